"""The linear model against hand results and against sampling."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from moorwatch.observation.basis import Basis
from moorwatch.observation.model import ObservationModel
from moorwatch_training.information.choice import rank_axes, spells_of_weather
from moorwatch_training.information.linear import WEEK, WINDOW, Horizon, bits_gained, precisions, variance_left
from moorwatch_training.information.slopes import allowances, simulated_response
from moorwatch_training.information.sources import source_of, split_variance
from sample_platform import simulator

FIELD = allowances(simulator())


def test_one_sensor_before_and_after_has_the_variance_of_a_difference():
    ones = np.ones((WEEK.spells, 1, 1))
    variances = dict(
        zip(("white", "gauss_markov", "bias", "random_walk"), np.array([[3.0], [0.2], [1e6], [0.5]]), strict=True)
    )
    found = precisions(ObservationModel(ones[..., 0], 2 * ones, ones, 1.8 * ones, Basis(1, 1)), 1, variances, WEEK)
    of_a_day = (1.8 + 3.0) / 48 + 0.2
    assert found.item() == pytest.approx(2**2 / (of_a_day / 14 + of_a_day / 7 + 0.5), rel=1e-4)


def test_one_bit_halves_an_interval():
    precision, prior = np.array([[[30.0, 0], [0, 0]]]), np.array([0.1, 0.1])
    assert bits_gained(precision, prior) == pytest.approx(1)
    assert_allclose(variance_left(precision, prior), [0.025, 0.1])


def random_response(cases, rng):
    sizes = np.array([spread.total for spread in FIELD.nuisances.values()])
    by_nuisance = rng.normal(size=(cases, 5, len(sizes))) / sizes / 6
    return ObservationModel(
        np.zeros((cases, 5)),
        rng.normal(0, 3, (cases, 5, 2)),
        by_nuisance,
        np.tile(np.eye(5), (cases, 1, 1)),
        Basis(2, 2),
    )


def test_the_variance_left_is_the_error_of_a_regression_on_sampled_cases():
    rng = np.random.default_rng(0)
    response, damage = random_response(1, rng), rng.random((200_000, 2)) * (rng.random((200_000, 2)) < 0.4)
    nuisances = rng.normal(
        0, [spread.total for spread in FIELD.nuisances.values()], (len(damage), len(FIELD.nuisances))
    )
    seen = damage @ response.by_damage[0].T + nuisances @ response.by_nuisance[0].T + rng.normal(size=(len(damage), 5))
    squares = np.linalg.lstsq(np.column_stack([seen, np.ones(len(seen))]), damage)[1]
    split = split_variance(FIELD, response, FIELD.variances, WINDOW, damage.var(axis=0))
    assert_allclose(sum(split.values()), squares / len(damage), rtol=0.02)


@pytest.mark.parametrize("source", ["sensor", "weather", "model"])
def test_a_source_that_does_nothing_gets_no_share(source):
    response = random_response(6, np.random.default_rng(1))
    response.by_nuisance[..., [source_of(name) == source for name in FIELD.nuisances]] = 0
    split = split_variance(FIELD, response, FIELD.variances, Horizon(2, 1, 48, 1.0), np.full(2, 0.1))
    assert [name for name, share in split.items() if (share < 1e-12).any()] == [source]


def test_the_simulators_slopes_are_openfasts_and_roll_is_blind_to_line_one():
    """In still air, OpenFAST gives these for a biofouling of 1: see docs/simulator.md."""
    weather = spells_of_weather(FIELD, 1, None, np.random.default_rng(0))
    calm = weather | {"wind_speed": np.array([0.5]), "operating": np.array([0.0]), "hs": np.array([0.5])}
    response = simulated_response(simulator(), calm, seed=0)
    assert_allclose(response.by_damage[0, :2, :2], [[0, -0.116], [-0.130, 0.070]], atol=0.012)

    days = response.cases(np.zeros(WEEK.spells, int))
    seen = {
        gain.sensors: gain.information["line1_biofouling"]
        for gain in rank_axes(FIELD, days, simulator().mooring.damage.names)
    }
    assert seen["0"] < 0.01 and seen["90"] > 0.3
