"""`moorwatch export`: a training run in, a quantized bundle out."""

import argparse
from pathlib import Path

from moorwatch.bundles.manifest import ENCODER
from moorwatch_training.export.mooring import has_position
from moorwatch_training.model_kinds import kind_of_design


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("training_run", type=Path, metavar="RUN", help="a folder made by `moorwatch train`")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the bundle's folder, which gives the model its name"
    )


def run(args: argparse.Namespace) -> int:
    # TensorFlow takes seconds to load, which --help should not wait for.
    from moorwatch_training.export.bundling import MAX_SHIFT, SHARE_OF_CASES, export
    from moorwatch_training.networks.run import load_run

    manifest = export(load_run(args.training_run), args.out.resolve().name, args.out)
    measured = manifest.recipe.figures["quantization"]
    print(f"Exported {manifest.name} {manifest.version} to {args.out}, as {manifest.networks[ENCODER].quantization}.")
    print(f"Largest shift of the posterior's mean or SD, in {SHARE_OF_CASES:.0%} of the cases (at most {MAX_SHIFT})")
    print("  validation: " + ", ".join(f"{kind} {shift:.4f}" for kind, shift in measured["validation_shift"].items()))
    print(f"  test: {measured['test_shift']:.4f}\n")
    print(kind_of_design(manifest.recipe.campaign["design"]).describe(manifest.recipe.figures))
    if has_position(manifest):
        print(
            f"\nFor tension and partings, now run: moorwatch add-mooring {args.out} --out {args.out} [--platform FILE]"
        )
    return 0
