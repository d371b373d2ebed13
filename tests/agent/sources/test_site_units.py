"""The units, heights and directions that a site's files state are believed."""

import numpy as np
import pytest

from moorwatch.sources.metocean import read_metocean
from site_exports import START, stamps
from site_tables import MOTION, NOON, SECONDS, table, weather, windows, write

pytestmark = pytest.mark.usefixtures("in_a_folder")


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("Wave direction (going to)", "76", {"wave_from": 256}),
        ("Wave direction (towards) [deg]", "76", {"wave_from": 256}),
        ("WaveDirTo", "76", {"wave_from": 256}),
        ("sea_surface_wave_to_direction", "76", {"wave_from": 256}),
        ("Wave direction (relative to true north)", "256", None),
        ("wind_to_direction,current_from", "10,300", {"wind_from": 190, "current_to": 120}),
        ("Wind direction (relative),nacelle_heading", "-20,10", {"wind_from": 350, "nacelle_heading": 10}),
        ("u10,v10,u100,v100", "1,1,3,4", {"wind_speed": 5 * 1.5**0.14, "wind_from": 216.8699}),
        ("uo,vo", "0.3,0", {"current_speed": 0.3, "current_to": 90}),
        ("wind_speed_10m (km/h),wind_speed_120m (km/h)", "1,36", {"wind_speed": 10 * 1.25**0.14}),
        ("wind_direction,operating", "WSW,Stopped", {"wind_from": 247.5, "operating": False}),
        ("hs,unit", "10,ft", {"hs": 3.048}),
        ("hs,hs_unit,wind_speed,wind_speed_unit", "2,m,36,km/h", {"hs": 2, "wind_speed": 10}),
        ("WMET.HorWdSpd,WNAC.Dir", "8,200", {"wind_speed": 8, "nacelle_heading": 200}),
    ],
)
def test_directions_components_and_heights(header, row, expected):
    if expected is None:  # neither turned nor taken as from the nacelle
        assert weather(f"time,{header}|{NOON},{row}", flags=["--unit", "wave_from=deg"]) == {"wave_from": 256}
    else:
        assert weather(f"time,{header}|{NOON},{row}") == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("title", "header", "expected"),
    [
        ("Wind speed in km/h, wave height in cm", "wind_speed,hs", {"wind_speed": 10, "hs": 2}),
        ("Units: wind=km/h; Hs [cm]", "wind_speed,hs", {"wind_speed": 10, "hs": 2}),
        ("Wind speed in knots", "wind_speed (km/h),hs_cm", {"wind_speed": 10, "hs": 2}),
        ("Anemometer height: 15 m", "wind_speed (km/h),hs_cm", {"wind_speed": 10 * 10**0.14, "hs": 2}),
        ("Wind farm in Fife. Hub height: 15 m. Power in kW", "wind_speed,hs_cm", {"wind_speed": 36, "hs": 2}),
    ],
)
def test_a_title_gives_the_units_and_heights_that_the_columns_do_not(title, header, expected):
    assert weather(f"# {title}|time,{header}|{NOON},36,200") == pytest.approx(expected)


def test_a_unit_flag_keeps_a_files_sense_unless_it_names_one():
    text = f"time,Wave direction (going to)|{NOON},76"
    assert weather(text, flags=["--unit", "wave_from=deg"]) == {"wave_from": 256}
    assert weather(text, flags=["--unit", "wave_from=deg-from"]) == {"wave_from": 76}
    assert weather(f"Wave directions: oceanographic convention|time,mwd|{NOON},76") == {"wave_from": 256}


def test_a_wind_without_a_unit_gets_a_note_unless_it_has_our_name(caplog):
    weather(f"time,wind_speed|{NOON},7")
    assert not caplog.text
    weather(f"time,windspeed|{NOON},7")
    assert "'windspeed' names no unit and is read as m/s" in caplog.text


def test_a_title_may_say_that_the_angles_are_radians():
    (window,) = windows("# Angles in radians|" + table("time,roll", stamps(START + SECONDS), MOTION["roll"] / 100))
    np.testing.assert_allclose(window.channels["roll"].values, np.degrees(MOTION["roll"] / 100))


@pytest.mark.parametrize("cell", ["12,480.5", "12.480,5", "12\xa0480,5", "12\u202f480.5", "12'480.5"])
def test_thousands_may_be_grouped(cell):
    (path,) = write([f"time;wind_speed;power_kw|{NOON};9;{cell}|2026-07-05T12:10:00Z;9;980"])
    assert read_metocean(path).average(START, START + 1800).power_kw == pytest.approx((12480.5 + 980) / 2)
