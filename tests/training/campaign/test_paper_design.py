import numpy as np
import pytest
from scipy import stats

from moorwatch_training.campaign.paper_design import PAPER
from moorwatch_training.simulator.line_damage import LineState
from sample_platform import simulator


@pytest.fixture(scope="module")
def draws():
    rng = np.random.default_rng(0)
    return [PAPER.draw(simulator(), rng) for _ in range(5000)]


def column(draws, name):
    return np.array([draw.columns[name] for draw in draws])


def test_weather_fills_the_papers_ranges_short_of_breaking(draws):
    hs, tp, wind = (column(draws, name) for name in ("hs", "tp", "wind_speed"))
    assert 2 <= hs.min() < 2.05 and 14.95 < hs.max() <= 15
    assert 3 <= tp.min() < 3.5 and 14.95 < tp.max() <= 15  # a 2 m sea breaks below 3 s
    assert stats.kstest(wind, stats.uniform(1, 29).cdf).pvalue > 0.01
    assert 0.14 < (hs / (9.81 * tp**2 / (2 * np.pi))).max() <= 1 / 7


@pytest.mark.parametrize("name", ["line2_biofouling", "line2_anchor"])
def test_damage_is_a_folded_gaussian_that_covers_the_scale(draws, name):
    damage, width = column(draws, name), PAPER.constants["folded_width"]
    assert stats.kstest(damage, stats.truncnorm(0, 1 / width, scale=width).cdf).pvalue > 0.01
    counts, _ = np.histogram(damage, 10, (0, 1))
    assert counts.sum() == len(damage) and counts.min() > 0.005 * len(damage)


def test_each_case_is_what_its_columns_say(draws):
    for draw in draws[:200]:
        case, told = draw.case, draw.columns
        (sea,) = case.seas
        assert (sea.hs, sea.tp, case.wind.speed) == (told["hs"], told["tp"], told["wind_speed"])
        assert sea.direction == case.wind.direction == 0
        assert case.operating == (3 <= told["wind_speed"] <= 25)
        damaged = LineState(told["line2_biofouling"], (20 * told["line2_anchor"], 0))
        assert case.lines == (LineState(), damaged, LineState())
