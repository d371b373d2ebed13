"""`moorwatch inspect`: show what is understood of each file, and what was assumed. It stores nothing."""

import argparse
import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from moorwatch.commands.reading import add_reading_flags
from moorwatch.commands.site import add_site_flag, site_setup
from moorwatch.errors import InputError
from moorwatch.sources.inspection import inspect_file
from moorwatch.text import printable
from moorwatch.times import duration, iso

MOST_IGNORED = 20

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="recordings and weather files")
    parser.add_argument("--json", action="store_true", help="print one JSON object for each file and kind")
    add_site_flag(parser)
    add_reading_flags(parser)


def run(args: argparse.Namespace) -> int:
    options, code = site_setup(args).options, 0
    for path in args.files:
        try:
            for found in inspect_file(path, options):
                print(json.dumps(found) if args.json else "\n".join(map(printable, _lines(found))), flush=True)
        except InputError as error:
            log.error("%s", error)
            code = error.exit_code
    return code


def _lines(found: dict[str, Any]) -> Iterator[str]:
    quantities = found["quantities"]
    first, last = min(each["first"] for each in quantities.values()), max(each["last"] for each in quantities.values())
    yield f"{found['file']}: {found['kind']}, in {found['format']}"
    stamp = f"; each marks its period's {found['stamp']}" if found["stamp"] else ""
    yield f"  times    {found['times']}{'; zone: ' + found['zone'] if found['zone'] else ''}{stamp}"
    span = f"{iso(first)} to {iso(last)}" if found["dated"] else f"{first:g} s to {last:g} s"
    yield f"  span     {span} ({_length(last - first)})"
    yield from (f"  source   {name} = {value}" for name, value in found["sources"].items())
    for name, each in quantities.items():
        yield f"  {name:<16} {each['from']}: {each['low']:.7g} to {each['high']:.7g} {each['unit']}".rstrip()
        step = each["step"]
        rate = "" if not step else f" at {1 / step:.3g} Hz" if step < 2 else f", one each {_length(step)}"
        gaps = f"gaps: {each['gaps']}, up to {_length(each['longest_gap'])}" if each["gaps"] else "no gaps"
        yield f"  {'':<16} {each['count']:,} values{rate}; {gaps}{'; not in time order' * bool(each['steps_back'])}"
    if ignored := found["ignored"]:
        more = f" and {len(ignored) - MOST_IGNORED} more" * (len(ignored) > MOST_IGNORED)
        yield f"  ignored  {', '.join(map(repr, ignored[:MOST_IGNORED]))}{more}; --column WHAT=NAME reads one"
    yield from (f"  left out {what}: {count:,}" for what, count in found["left_out"].items())
    yield from (f"  assumed  {text}" for text in found["assumptions"])
    yield ""


def _length(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else duration(seconds)
