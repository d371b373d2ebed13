"""What a site's files flag as poor is left out, and two sources are not blended."""

import numpy as np
import pytest

from moorwatch.windows.quality import assess
from site_exports import START, sines, stamps
from site_tables import MOTION, NOON, SECONDS, table, weather, windows

pytestmark = pytest.mark.usefixtures("in_a_folder")


@pytest.mark.parametrize(
    ("heading", "good", "poor"),
    [
        ("quality", "Good", "Uncertain"),
        ("Quality", "192", "0"),
        ("hs_qc", "1", "4"),
        ("waveFlagPrimary", "1", "3"),
        ("valid", "TRUE", "FALSE"),
        ("Substituted", "0", "1"),
        ("Data Availability", "1", "0"),
        ("status", "OK", "Aligning"),
        ("StatusCode", "0", "2147483648"),
    ],
)
def test_flagged_values_are_left_out_and_counted(heading, good, poor, caplog):
    assert weather(f"time,hs,{heading}|{NOON},2,{good}|2026-07-05T12:10Z,9,{poor}") == {"hs": 2}
    assert f"values flagged in {heading!r}: 1" in caplog.text


def test_a_flag_speaks_only_of_its_own_column_and_unknown_codes_get_a_note(caplog):
    assert weather(f"time,hs,tp,tp_qc,temp,temp_qc|{NOON},2,8,4,1,4") == {"hs": 2}
    text = f"time,hs,status|{NOON},2,0|2026-07-05T12:10Z,4,7"
    assert weather(text) == {"hs": 3} and "--good status=" in caplog.text
    assert weather(text, flags=["--good", "status=0"]) == {"hs": 2}


def test_two_sources_of_a_field_are_not_averaged(caplog):
    buoy = "time,hs,wind_speed|2026-07-05T12:12Z,2,4"
    scada = "time,wind_speed|" + "|".join(f"2026-07-05T12:{minute}0Z,7" for minute in "012")
    assert weather(buoy, scada) == {"hs": 2, "wind_speed": 7} and "both give wind_speed" in caplog.text
    assert weather(scada, buoy) == {"hs": 2, "wind_speed": 4}
    caplog.clear()
    parts = f"time,hs|{NOON},1|2026-07-05T12:10Z,2", "time,hs|2026-07-05T12:20Z,3"
    assert weather(*parts) == weather(*parts[::-1]) == weather(parts[0], *parts) == {"hs": 2}
    assert not caplog.text


@pytest.mark.parametrize(
    ("heading", "cells", "mixed"),
    [
        ("name", ["Nord", "Syd"] * 6, True),
        ("latitude", [56.5, 56.9] * 6, True),
        ("height", [40, 150] * 6, True),
        ("latitude", [56.501, 56.502] * 6, False),
        ("source", ["buoy"] * 6 + ["model"] * 6, False),
        ("id", range(12), False),
    ],
)
def test_sources_that_take_turns_under_any_name_get_a_note(heading, cells, mixed, caplog):
    text = table(f"time,{heading},hs", stamps(START + 150 * np.arange(12)), cells, [2, 4] * 6)
    assert weather(text) == {"hs": 3} and (f"--where {heading}={cells[0]}" in caplog.text) == mixed
    assert not mixed or weather(text, flags=["--where", f"{heading}={cells[0]}"]) == {"hs": 2}


def test_each_tag_may_have_a_sensor_of_its_own():
    rows = f"hs,{NOON},2,buoy|wind_speed,{NOON},7,mast"
    assert weather(f"tag,time,value,sensor|{rows}") == {"hs": 2, "wind_speed": 7}


def test_two_turbines_recordings_are_not_interleaved(caplog):
    own, other = (
        table("time,roll_deg", stamps(START + SECONDS + late), MOTION["roll"] + zero)
        for late, zero in ((0, 0), (0.4, 0.2))
    )
    assert len(windows(own, other)[0].channels["roll"].time) < 5 and "two files disagree on roll" in caplog.text
    same = table("time,roll_deg", stamps(START + SECONDS + 0.4), sines(SECONDS + 0.4)["roll"])
    assert len(windows(own, same)[0].channels["roll"].time) == 3600


@pytest.mark.parametrize("decimals", [2, 3, 6])
@pytest.mark.parametrize(("seconds", "status"), [(30, None), (120, "degraded"), (610, "rejected"), (1790, "rejected")])
def test_a_line_drawn_across_an_outage_is_found(seconds, status, decimals):
    pitch, first = sines(SECONDS)["pitch"], 4
    pitch[first : first + seconds + 1] = np.linspace(pitch[first], pitch[first + seconds], seconds + 1)
    (window,) = windows(table("time,pitch_deg", stamps(START + SECONDS), pitch.round(decimals)))
    assert [reason.status for reason in assess(window, "pitch").reasons][:1] == [status] * bool(status)
