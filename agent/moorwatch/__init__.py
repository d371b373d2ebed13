"""Mooring-line damage of a floating wind turbine, from sensors above the water. See docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from moorwatch.version import __version__

if TYPE_CHECKING:
    from moorwatch.api import *  # noqa: F403

__all__ = [  # noqa: F405
    "AlarmSettings",
    "Copula",
    "Drift",
    "InputError",
    "LineSettings",
    "MoorwatchError",
    "ReadOptions",
    "Report",
    "__version__",
    "commission",
    "joint_posterior",
    "read_recordings",
    "read_weather",
    "replay",
    "to_table",
]


def __getattr__(name: str) -> Any:
    """The names are loaded on first use, so that each command imports only what it needs."""
    if name not in __all__:
        raise AttributeError(f"module 'moorwatch' has no attribute {name!r}")
    return getattr(import_module("moorwatch.api"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
