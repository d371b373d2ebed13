"""The flags for the config file's tables [alarms], [drift] and [lines]. Their meanings and defaults come from there."""

import argparse
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from moorwatch.alarms.settings import AlarmSettings
from moorwatch.bundles.drift import Drift
from moorwatch.errors import InputError
from moorwatch.lines.chain import LineSettings

Table = TypeVar("Table", bound=BaseModel)


@dataclass(frozen=True)
class SettingFlags(Generic[Table]):
    """`flags` has for each setting its flag, and the name of its number. A setting without one is a choice."""

    title: str
    table: type[Table]
    flags: Mapping[str, str]

    def add_to(self, parser: argparse.ArgumentParser) -> None:
        group = parser.add_argument_group(self.title)
        for name, words in self.flags.items():
            setting, (flag, _, number) = self.table.model_fields[name], words.partition(" ")
            meaning = f"{setting.description}{f' (default: {setting.default})' * (setting.default is not None)}"
            if number:
                group.add_argument(flag, dest=flag, type=float, metavar=number, help=meaning)
            else:
                group.add_argument(flag, dest=flag, choices=get_args(setting.annotation), help=meaning)

    def over(self, base: Table, args: argparse.Namespace) -> Table:
        flags = {name: words.split()[0] for name, words in self.flags.items()}
        given = {name: value for name, flag in flags.items() if (value := getattr(args, flag)) is not None}
        try:
            return self.table(**(base.model_dump() | given))
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(f"{flags[str(fault['loc'][0])]} {fault['input']}: {fault['msg'].lower()}.") from error


ALARM_FLAGS = SettingFlags(
    "alarms",
    AlarmSettings,
    {
        "threshold": "--alarm-threshold DAMAGE",
        "probability": "--alarm-probability P",
        "limit": "--trend-limit DAMAGE",
        "watch_circle": "--watch-circle M",
        "overload": "--overload SHARE",
    },
)
DRIFT_FLAGS = SettingFlags(
    "sensors that drift more than the model assumes", Drift, {name: f"--{name}-drift SD" for name in Drift.model_fields}
)
LINE_FLAGS = SettingFlags(
    "tension and fatigue",
    LineSettings,
    {
        "curve": "--fatigue-curve",
        "grade": "--chain-grade",
        "chain_mm": "--chain-mm MM",
        "corrosion_mm": "--corrosion-mm MM",
        "breaking_load_kn": "--breaking-load KN",
        "design_factor": "--design-factor N",
    },
)
