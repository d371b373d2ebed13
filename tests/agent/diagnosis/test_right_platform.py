"""On OpenFAST's `sea` runs, played too fast or too slowly."""

import csv
from functools import cache

import numpy as np
import pytest

from field_site import COMMISSIONING, FIRST, HalfHour, Platform, codes, half_hours
from moorwatch.errors import InputError
from moorwatch.quantities import CHANNEL_UNITS, Series, Weather, Window
from moorwatch.sources.outb import read_outb_channels
from moorwatch.state.database import open_database
from reference_data import shared


@pytest.fixture
def platform():
    with open_database(None) as database:
        yield Platform(database)


@cache
def seas():
    with shared("reference", "cases.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["case"].startswith("sea_")]
    found = []
    for number, row in enumerate(rows):
        start, names = FIRST + 86400 * (30 + number), {name: f"Ptfm{name.title()}" for name in CHANNEL_UNITS}
        run = read_outb_channels(shared("reference", "runs", f"{row['case']}.outb"), list(names.values()))
        time = start + run["Time"] - run["Time"][0]
        sizes = [float(row[name]) for name in ("hs", "tp", "wind_speed")]
        bearings = [(270 - float(row[name])) % 360 for name in ("wind_dir", "wave_dir")]
        window = Window(start, {name: Series(time[:9000], run[channel][:9000]) for name, channel in names.items()})
        found.append(HalfHour(window, Weather(*sizes, *bearings, row["parked"] == "0"), start))
    return found


def stretched(half_hour, factor):
    """Every period times `factor`. What is too short for the window goes on backwards."""
    channels = {}
    for name, series in half_hour.window.channels.items():
        seconds = series.time - half_hour.start
        played = 1799 - np.abs(seconds / factor % 3598 - 1799)
        channels[name] = Series(series.time, np.interp(played, seconds, series.values))
    return half_hour._replace(window=Window(half_hour.start, channels))


@pytest.mark.parametrize("model", ["roll", "tilt", "tilt-gnss"])
def test_the_platforms_own_motion_passes(platform, model):
    assert not any("wrong_platform" in codes(report) for report in platform.replay(seas(), model, remember=False))


@pytest.mark.parametrize("factor", [0.6, 2 / 3, 4 / 3, 1.5])
@pytest.mark.parametrize("model", ["roll", "tilt", "tilt-gnss"])
def test_periods_that_are_a_third_off_are_not_ok_in_four_windows_of_five(platform, model, factor):
    reports = platform.replay([stretched(each, factor) for each in seas()], model, remember=False)
    named = [report for report in reports if "wrong_platform" in codes(report)]
    assert len(named) >= 0.8 * len(reports)
    assert all(report.status != "ok" and "natural period" in " ".join(report.reasons) for report in named)


def test_with_a_baseline_such_motion_clears_nothing_and_cannot_be_commissioned(platform):
    text = str(platform.commission(half_hours()[COMMISSIONING]))
    measured, model = (float(word) for word in text.partition("\ntilt ")[2].split()[0:3:2])
    assert measured == pytest.approx(28.9, abs=0.5) and model == pytest.approx(28.9, abs=0.3)
    for report in platform.replay([stretched(each, 0.6) for each in half_hours()[16:24]]):
        assert "wrong_platform" in codes(report)
        assert not any(verdict.level == "clear" for verdict in report.verdicts.values())
    with pytest.raises(InputError, match=r"natural period of tilt is 1[67]\.\d s, and the model's is 28\.\d s"):
        platform.commission([stretched(each, 0.6) for each in half_hours()[COMMISSIONING]], inspected=True)


@pytest.mark.parametrize("model", ["roll", "tilt"])
def test_a_real_buoys_motion_is_rejected(moorwatch, tmp_path, model):
    weather = tmp_path / "weather.csv"
    weather.write_text("time,hs,tp,wind_speed,wind_from,wave_from,operating\n2020-12-01T00:00:00Z,2,12,6,320,300,1\n")
    buoy = shared("recordings", "doe_buoy_z06_imu.csv")
    out = moorwatch("replay", buoy, "--model", model, "--metocean", weather, "--json").out
    assert "wrong_platform: the motion is not this platform's" in out and '"damage":null' in out.replace(" ", "")
