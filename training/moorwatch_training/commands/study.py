"""`moorwatch study`: the paper's comparison, and its future work. Run it again to resume."""

import argparse
import importlib
import os
from pathlib import Path

from moorwatch_training.commands.numbers import whole_number
from moorwatch_training.study import bench

# Each is a module of the study. The first is the default, and its files are called `results`.
PARTS = ("comparison", "modes", "dimensions", "noise", "uncertainty")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for the data, tables and pages")
    parser.add_argument(
        "--part", nargs="+", choices=PARTS, default=PARTS[:1], help=f"see docs/study.md (default: {PARTS[0]})"
    )
    parser.add_argument("--quick", action="store_true", help="a trial on few cases, in minutes")
    parser.add_argument(
        "--workers", type=whole_number(1), default=os.cpu_count() or 1, metavar="N", help="default: all cores"
    )


def run(args: argparse.Namespace) -> int:
    place = bench.Bench(args.out, bench.QUICK if args.quick else bench.Plan(), args.workers)
    place.claim()
    bench.use_one_thread()
    for part in dict.fromkeys(args.part):
        findings = importlib.import_module(f"moorwatch_training.study.{part}").run(place)
        stem = "results" if part == PARTS[0] else part
        findings.write(args.out, stem, args.quick)
        print(f"{findings.text()}\n\nWrote {args.out / stem}.csv and {args.out / stem}.html\n", flush=True)
    return 0
