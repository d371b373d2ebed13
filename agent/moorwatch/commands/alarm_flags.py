"""The flags that set when alarms are raised."""

import argparse

from pydantic import ValidationError

from moorwatch.alarms.settings import AlarmSettings
from moorwatch.errors import InputError

FLAGS = {
    "threshold": ("--alarm-threshold", "DAMAGE"),
    "probability": ("--alarm-probability", "P"),
    "limit": ("--trend-limit", "DAMAGE"),
    "watch_circle": ("--watch-circle", "M"),
    "overload": ("--overload", "SHARE"),
}


def add_alarm_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("alarms")
    for name, (flag, metavar) in FLAGS.items():
        setting = AlarmSettings.model_fields[name]
        meaning = f"{setting.description} (default: {setting.default or 'off'})"
        group.add_argument(
            flag, dest=f"alarm_{name}", type=float, default=setting.default, metavar=metavar, help=meaning
        )


def alarm_settings(args: argparse.Namespace) -> AlarmSettings:
    try:
        return AlarmSettings(**{name: getattr(args, f"alarm_{name}") for name in FLAGS})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{FLAGS[str(fault['loc'][0])][0]} {fault['input']}: {fault['msg'].lower()}.") from error
