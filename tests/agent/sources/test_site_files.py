"""What moorwatch says of a site's files, and what it keeps of them."""

import json
from pathlib import Path

import numpy as np
import pytest

from moorwatch.errors import InputError
from moorwatch.sources import weather_fields
from moorwatch.sources.metocean import read_metocean
from sample_reports import json_lines
from site_exports import START, stamps
from site_tables import MOTION, NOON, SECONDS, frame, table, weather, write

pytestmark = pytest.mark.usefixtures("in_a_folder")


def test_a_refusal_quotes_the_real_header():
    with pytest.raises(InputError, match="line 1: 'id,time,Hoyde' names none of hs"):
        weather(f"id,time,Hoyde|,UTC,meter|9,{NOON},2")


def test_fast_weather_is_kept_as_means_that_give_the_same_window(monkeypatch):
    text = table("time,wind_speed,wind_from", stamps(START + SECONDS), 8 + MOTION["pitch"], (5 * MOTION["yaw"]) % 360)
    exact = weather(text)
    monkeypatch.setattr(weather_fields, "MOST_AS_THEY_ARE", 100)
    assert weather(text) == pytest.approx(exact, abs=1e-3)
    assert len(read_metocean(Path("a.csv")).fields["wind_speed"].time) == 3


def test_one_unusable_file_does_not_stop_the_rest_and_none_of_it_is_used(moorwatch):
    good = table("time,roll_deg", stamps(START + SECONDS), MOTION["roll"])
    half_bad = table("time,roll_deg", stamps(START + 1800 + SECONDS), [0.1] * 100 + ["x"] * 1700)
    outcome = moorwatch("features", *write([half_bad, good]), "absent.csv", "--json")
    assert [(each["window"]["start"], each["status"]) for each in json_lines(outcome.out)] == [(NOON, "ok")]
    assert outcome.code == 2 and all(words in outcome.err for words in ("a.csv, line 102", "absent.csv", "2 files"))


def test_inspect_tells_what_was_understood_and_stores_nothing(moorwatch):
    kept = np.r_[0:600, 700:1800]
    paths = write(
        [table("Time,Roll,T\x1b[2J", frame().index[kept], MOTION["roll"][kept], kept), f"time,WS (kn)|{NOON},10", "x"]
    )
    outcome = moorwatch("inspect", *paths, "--json")
    motion, wind = map(json.loads, outcome.out.splitlines())
    assert outcome.code == 2 and "c.csv" in outcome.err
    assert (motion["kind"], motion["zone"], wind["kind"]) == ("motion", "UTC, assumed", "weather")
    assert (
        motion["quantities"]["roll"] | {"count": 1700, "step": 1, "gaps": 1, "longest_gap": 101}
        == motion["quantities"]["roll"]
    )
    assert wind["quantities"]["wind_speed"]["high"] == pytest.approx(5.144, abs=1e-3)
    text = moorwatch("inspect", paths[0]).out
    assert all(words in text for words in ("1 Hz", "--unit roll=rad", "--timezone", "ignored")) and "\x1b" not in text
    assert sorted(Path().iterdir()) == paths
