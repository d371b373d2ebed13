"""`moorwatch add-mooring`: a bundle and its platform file in, a bundle that also gives tension and partings out."""

import argparse
from pathlib import Path

from moorwatch.bundles.bundle import find_bundle
from moorwatch_training.commands.platform_flags import add_platform_flag
from moorwatch_training.export.mooring import add_mooring
from moorwatch_training.simulator.platform import load_platform


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="NAME|DIR", help="a model with a position, such as one from `export`")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the new bundle; may be the same folder")
    add_platform_flag(parser)


def run(args: argparse.Namespace) -> int:
    manifest = add_mooring(find_bundle(args.model), load_platform(args.platform), args.out)
    print(f"{manifest.name} {manifest.version} in {args.out} now gives tension, fatigue and partings.")
    return 0
