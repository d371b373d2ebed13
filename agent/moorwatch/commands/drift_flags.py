"""The flags that say how far a site's sensors drift."""

import argparse

from pydantic import ValidationError

from moorwatch.bundles.drift import Drift
from moorwatch.errors import InputError


def add_drift_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sensors that drift more than the model assumes")
    for name, setting in Drift.model_fields.items():
        group.add_argument(f"--{name}-drift", type=float, metavar="SD", help=setting.description)


def drift_from(args: argparse.Namespace) -> Drift:
    try:
        return Drift(**{name: getattr(args, f"{name}_drift") for name in Drift.model_fields})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"--{fault['loc'][0]}-drift {fault['input']}: {fault['msg'].lower()}.") from error
