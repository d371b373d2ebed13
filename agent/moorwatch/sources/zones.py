"""Time zones, as files and people name them."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from moorwatch.quantities import Array

QUARTER = 900.0  # s; clocks change only at these steps
GPS = timezone(timedelta(seconds=18), "GPS time")  # it has no leap seconds, and is this far ahead since 2017
# Abbreviations that mean one offset, in hours, with a place that uses them. CST, IST, BST and others mean several.
ABBREVIATIONS = {
    name: (hours, place)
    for names, hours, place in [
        ("wet", 0, "Europe/Lisbon"),
        ("west", 1, "Europe/Lisbon"),
        ("cet mez", 1, "Europe/Berlin"),
        ("cest mesz", 2, "Europe/Berlin"),
        ("eet", 2, "Europe/Helsinki"),
        ("eest", 3, "Europe/Helsinki"),
        ("jst kst", 9, "Asia/Tokyo"),
        ("edt", -4, "America/New_York"),
        ("pdt", -7, "America/Los_Angeles"),
        ("aedt", 11, "Australia/Sydney"),
        ("nzdt", 13, "Pacific/Auckland"),
    ]
    for name in names.split()
}


def parse_zone(text: str) -> tzinfo:
    """UTC, an offset such as +01:00 or UTC-5, GPS, or a name such as Europe/Oslo. Raises ValueError."""
    if offset := re.fullmatch(r"(?:z|utc?|gmt)? ?(?:([-+])(\d\d?)(?::?([0-5]\d))?)?", text.lower()):
        size = timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    if text.lower() in ("gps", "gpst", "gps time"):
        return GPS
    if "/" in text:  # an abbreviation such as CST or IST means several zones
        try:
            return ZoneInfo(text)
        except (KeyError, OSError, ValueError):
            if text.lower() in _places():
                return ZoneInfo(_places()[text.lower()])
    raise ValueError(f"unknown time zone {text!r}")


def zone_abbreviated(name: str, clock: datetime) -> tzinfo | None:
    """None unless it is certain. CET in July is not: people write it for summer time too."""
    if name not in ABBREVIATIONS:
        return None
    hours, place = ABBREVIATIONS[name]
    try:
        offsets = {clock.replace(tzinfo=parse_zone(place), fold=fold).utcoffset() for fold in (0, 1)}
    except ValueError:  # this computer has no zone data
        return None
    return timezone(timedelta(hours=hours)) if timedelta(hours=hours) in offsets else None


def from_wall_clock(seconds: Array, zone: tzinfo) -> Array:
    """Unix seconds, from those that a local clock shows. NaN in the hour that summer time repeats or skips."""
    quarters, places = np.unique(np.nan_to_num(seconds) // QUARTER, return_inverse=True)
    offsets = np.full(len(quarters), np.nan)
    for at, quarter in enumerate(quarters.tolist()):
        clock = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=quarter * QUARTER)
        if (offset := clock.utcoffset()) is not None and offset == clock.replace(fold=1).utcoffset():
            offsets[at] = offset.total_seconds()
    return seconds - offsets[places]


@cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
