"""The flags that describe the chain, for its breaking load and its fatigue."""

import argparse
from typing import get_args

from pydantic import ValidationError

from moorwatch.errors import InputError
from moorwatch.lines.chain import LineSettings

CHOSEN = {"curve": "--fatigue-curve", "grade": "--chain-grade"}
NUMBERS = {
    "chain_mm": ("--chain-mm", "MM", "the model's"),
    "corrosion_mm": ("--corrosion-mm", "MM", "0"),
    "breaking_load_kn": ("--breaking-load", "KN", "none"),
    "design_factor": ("--design-factor", "N", "1"),
}


def add_line_flags(parser: argparse.ArgumentParser) -> None:
    group, settings = parser.add_argument_group("tension and fatigue"), LineSettings.model_fields
    for name, flag in CHOSEN.items():
        meaning = f"{settings[name].description} (default: {settings[name].default})"
        group.add_argument(flag, dest=name, choices=get_args(settings[name].annotation), help=meaning)
    for name, (flag, metavar, default) in NUMBERS.items():
        group.add_argument(
            flag, dest=name, type=float, metavar=metavar, help=f"{settings[name].description} (default: {default})"
        )


def line_settings(args: argparse.Namespace) -> LineSettings:
    try:
        return LineSettings(
            **{name: value for name in (*CHOSEN, *NUMBERS) if (value := getattr(args, name)) is not None}
        )
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{NUMBERS[str(fault['loc'][0])][0]} {fault['input']}: {fault['msg'].lower()}.") from error
