"""Reports for tests of what stores and carries them."""

import json
from datetime import UTC, datetime, timedelta

from moorwatch.alarms import life
from moorwatch.messages.event import Event
from moorwatch.messages.report import Report

FIRST = datetime(2026, 1, 5, tzinfo=UTC)


def sample_report(number=0, asset="T07", **changes):
    """The report of the `number`th half hour from FIRST."""
    start = FIRST + timedelta(minutes=30 * number)
    fields = {
        "asset": asset,
        "seq": number + 1,
        "window": {"start": start, "end": start + timedelta(minutes=30), "samples": 17885, "coverage": 0.99},
        "status": "ok",
        "reasons": [],
        "model": {"name": "paper", "version": "1"},
        "metocean": {"hs": 2.6, "tp": 9.1, "wind_speed": 11.2},
        "features": {"roll": {"mean": 0.31, "sd": 0.22, "f1": 0.035, "f2": 0.11, "m0": 0.013}},
        "damage": {"line2_biofouling": {"mean": 0.21, "sd": 0.14, "low": 0.0, "high": 0.41, "information": 0.35}},
        "copula": None,
    }
    return Report.model_validate(fields | changes)


def sample_event(time=None):
    time = time or FIRST.timestamp()
    trace = {"start": time - 12, "step": 4, "channels": {"surge": [1.0, 1.2, None, 9.0], "roll": [None, None]}}
    return Event(asset="T07", alarm=life.raised("line1_parted", 1, time, "it no longer pulls"), trace=trace)


def json_lines(text):
    """Strictly: every line is an object, and NaN and Infinity are not JSON."""

    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    objects = [json.loads(line, parse_constant=refuse) for line in text.splitlines()]
    assert all(isinstance(each, dict) for each in objects)
    return objects
