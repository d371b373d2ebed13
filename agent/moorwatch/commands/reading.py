"""The flags that settle what a file leaves open. docs/inputs.md explains them."""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

from moorwatch.errors import InputError
from moorwatch.sources.file_settings import COLUMN_ROLES, checked_unit
from moorwatch.sources.nmea import ATTITUDE_SENTENCES
from moorwatch.sources.options import DEFAULT_OPTIONS, ReadOptions, matches
from moorwatch.sources.vocabulary import MOTION
from moorwatch.sources.zones import parse_zone

EVERY_FILE = None  # the scope of flags before any --for


class _Scoped(argparse.Action):
    """Keeps a flag's value, as a field of ReadOptions, under the last --for before it."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, option_string: Any = None) -> None:
        scopes = namespace.__dict__.setdefault("reading", [(EVERY_FILE, {})])
        fields = scopes[-1][1]
        if self.dest == "_for":
            scopes.append((value, {}))
        elif (name := self.dest.removeprefix("_")) == "flip":
            fields[name] = fields.get(name, frozenset()) | {value}
        elif name in ("where", "good"):
            fields.setdefault(name, {}).setdefault(value[0], []).extend(value[1])
        elif name in ("columns", "units"):
            fields.setdefault(name, {})[value[0]] = value[1]
        else:
            fields[name] = True if self.nargs == 0 else value


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    # Else argparse takes the -12,4,18 of an antenna, or a southern site, for a flag.
    parser._negative_number_matcher = re.compile(r"^-\.?\d")

    def group(title: str, text: str | None = None) -> Callable[..., None]:
        arguments = parser.add_argument_group(title, text)

        def add(flag: str, meaning: str, field: str | None = None, **more: Any) -> None:
            name = field or flag.removeprefix("--").replace("-", "_")
            arguments.add_argument(flag, action=_Scoped, dest=f"_{name}", help=meaning, **more)

        return add

    add = group("files that do not explain themselves", "`moorwatch inspect FILE` shows which of these a file needs.")
    add("--for", "the reading flags after this hold only for files of that name, such as 'scada*'", metavar="PATTERN")
    add("--column", "a column's name or a tag, as in roll=Tilt_X", "columns", type=_pair, metavar="WHAT=NAME")
    add("--unit", "a column's unit, as in roll=rad or wave_from=deg-to", "units", type=_unit, metavar="WHAT=UNIT")
    add("--date-order", "how to read a date such as 01/02/2026", choices=["dmy", "mdy", "ymd"])
    add("--timezone", "for times that name none: +01:00, Europe/Oslo (default: UTC)", type=_zone, metavar="ZONE")
    add("--stamp", "where in its period a weather row's time lies (default: start)", choices=["start", "middle", "end"])
    add("--where", "read only such rows, as in turbine=T07", type=_codes(None), metavar="COLUMN=VALUE")
    add("--good", "the codes of a quality flag that mean a sound value", type=_codes(","), metavar="COLUMN=CODES")
    add("--sheet", "the sheet of a workbook", metavar="NAME")
    add("--rate", "the sample rate of an NMEA or TSS1 log without times", type=positive, metavar="HZ")
    add("--sentence", "the NMEA sentence to take tilt from", type=str.upper, choices=ATTITUDE_SENTENCES)

    add = group("the site, and how its sensors sit", "--config gives these too.")
    add("--site", "the tower's design position: degrees, or easting and northing", type=_site, metavar="LAT,LON")
    add("--epsg", "the map grid of eastings and northings, such as 32630", type=_epsg, metavar="CODE")
    add("--heading", "the compass bearing of the platform's +x axis (default: 90)", type=_bearing, metavar="DEG")
    add("--facing", "that of a sensor's forward mark (default: along +x)", type=_bearing, metavar="DEG")
    add("--flip", "reverse a channel's sign", choices=list(MOTION), metavar="CHANNEL")
    add("--antenna", "metres from the tower's axis at sea level", type=_antenna, metavar="X,Y,Z")
    add(
        "--min-fix",
        "the worst fix to use (default: differential)",
        choices=["plain", "differential", "rtk_float", "rtk"],
    )
    add("--wind-height", "the anemometer's height, if it is not at the hub", type=positive, metavar="M")
    add("--hub-height", "the height to which wind is brought (default: 150)", type=positive, metavar="M")
    add("--on-nacelle", "the wind's direction is an angle from the nacelle", nargs=0)
    add("--platform-axes", "the config's mounting is not applied, since the file has had it already", nargs=0)


def read_options(args: argparse.Namespace, base: ReadOptions = DEFAULT_OPTIONS) -> ReadOptions:
    """The flags, over `base` from a config file."""
    (_, shared), *scopes = getattr(args, "reading", [(EVERY_FILE, {})])
    paths: Sequence[Path] = [*getattr(args, "files", ()), *(getattr(args, "metocean", None) or ())]
    files = dict(base.files)
    for pattern, fields in scopes:
        if not any(matches(pattern, path) for path in paths):
            raise InputError(f"--for {pattern} fits none of the files. Give a file's name, or a pattern in quotes.")
        if misplaced := fields.keys() & {"heading", "hub_height"}:
            raise InputError(f"--{min(misplaced).replace('_', '-')} is the platform's. Put it before any --for.")
        files[pattern] = {**files.pop(pattern, {}), **fields}
    return replace(base, files=files, **shared)


def end_if_unusable(unusable: Sequence[InputError]) -> None:
    """After the work on the other files, so that a script still learns of it."""
    if unusable:
        count = "one file was" if len(unusable) == 1 else f"{len(unusable)} files were"
        raise InputError(f"{count} unusable, and left out: see above. The rest were used.")


def _pair(text: str) -> tuple[str, str]:
    what, _, value = (part.strip() for part in text.partition("="))
    if what.lower() not in COLUMN_ROLES or not value:
        raise argparse.ArgumentTypeError(f"{text!r} must be one of {', '.join(COLUMN_ROLES)}, then = and a value")
    return what.lower(), value


def _unit(text: str) -> tuple[str, str]:
    what, unit = _pair(text)
    try:
        return what, checked_unit(what, unit)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _codes(separator: str | None) -> Callable[[str], tuple[str, list[str]]]:
    def parse(text: str) -> tuple[str, list[str]]:
        column, _, values = (part.strip() for part in text.partition("="))
        if not column or not values:
            raise argparse.ArgumentTypeError(f"{text!r} must be a column's name, then = and a value")
        return column, values.split(separator) if separator else [values]

    return parse


def _zone(text: str) -> tzinfo:
    try:
        return parse_zone(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a zone such as UTC, +01:00 or Europe/Oslo") from None


def _numbers(text: str, count: int, largest: float, example: str) -> tuple[float, ...]:
    try:
        numbers = tuple(float(part) for part in text.split(","))
    except ValueError:
        numbers = ()
    if len(numbers) != count or not all(abs(number) <= largest for number in numbers):
        raise argparse.ArgumentTypeError(f"{text!r} is not {count} numbers, such as {example}")
    return numbers


def _site(text: str) -> tuple[float, ...]:
    site = _numbers(text, 2, 1e8, "56.5,-1.75")
    if 90 < abs(site[0]) <= 360 >= abs(site[1]):
        raise argparse.ArgumentTypeError(f"{site[0]:g} is not a latitude. Give that first, and then the longitude")
    return site


def _antenna(text: str) -> tuple[float, ...]:
    return _numbers(text, 3, 400, "-12,4.5,18")


def _epsg(text: str) -> int:
    if not (code := re.fullmatch(r"(?:epsg:)?([1-9]\d{3,5})", text.lower())):
        raise argparse.ArgumentTypeError(f"{text!r} is not a code such as 32630")
    return int(code[1])


def number_between(low: float, high: float, unit: str = "") -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text.replace(",", ".") if unit else text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {low:g} to {high:g} {unit}".rstrip())
        return value

    return parse


positive = number_between(0.001, 10_000)
_bearing = number_between(0, 360, "degrees")
