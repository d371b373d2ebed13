"""`moorwatch report`: write the integrity report of a period, for one asset or the fleet."""

import argparse
import time
from pathlib import Path

from moorwatch.commands.store_flags import add_silence_flag, add_store_flag, silent_seconds
from moorwatch.errors import InputError
from moorwatch.shore.intake.actions import named_asset
from moorwatch.shore.integrity.period import period_of
from moorwatch.shore.integrity.tables import integrity_report
from moorwatch.shore.integrity.workbook import as_workbook
from moorwatch.shore.store.assets import all_assets
from moorwatch.shore.store.opening import open_store
from moorwatch.shore.web.pages import report_file
from moorwatch.state.files import replacing
from moorwatch.times import parse_time

BEGINNINGS = {"html": b"<!doctype html", "xlsx": b"PK\x03\x04"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_flag(parser)
    parser.add_argument("--asset", metavar="ID", help="only this asset (default: the fleet)")
    parser.add_argument("--since", metavar="TIME", help="as in 2026-01-01 (default: a year before --until)")
    parser.add_argument("--until", metavar="TIME", help="the period ends just before this (default: now)")
    parser.add_argument("--html", type=Path, metavar="FILE", help="one file to read and print")
    parser.add_argument("--xlsx", type=Path, metavar="FILE", help="the same tables as a spreadsheet")
    add_silence_flag(parser)


def run(args: argparse.Namespace) -> int:
    paths = {form: path for form in BEGINNINGS if (path := getattr(args, form))}
    if not paths:
        raise InputError("the report needs a file. Add --html FILE, --xlsx FILE or both.")
    for form, path in paths.items():
        _check_place(form, path)
    now = time.time()
    since, until = (
        None if (text := getattr(args, name)) is None else parse_time(text, f"--{name}") for name in ("since", "until")
    )
    with open_store(args.db) as database:
        assets = all_assets(database) if args.asset is None else [named_asset(database, args.asset)]
        report = integrity_report(database, assets, period_of(since, until, now), now, silent_seconds(args), args.asset)
    for form, path in paths.items():
        with replacing(path) as file:
            file.write(report_file(report).encode() if form == "html" else as_workbook(report))
    return 0


def _check_place(form: str, path: Path) -> None:
    """A slip must not cost the database."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"--{form} {path} is a folder, or is in none. Name a file in a folder that exists.")
    if path.exists():
        with path.open("rb") as file:
            if file.read(len(BEGINNINGS[form])) not in (b"", BEGINNINGS[form]):
                raise InputError(f"--{form} {path} exists, and is another kind of file. Name a new one.")
