"""The kinds of damage that a model knows, and which line and kind each of its values is.

A value is named `line2_creep`, and runs from 0 to 1. Its kind says what 1 amounts to. A bundle brings its own kinds,
so no stage has code for one.
"""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from pydantic import BaseModel, ConfigDict, PositiveFloat

from moorwatch.quantities import FULL_ANCHOR_SHIFT

BIOFOULING, ANCHOR = "biofouling", "anchor"
DAMAGED = "damaged"  # ends the name of a line's own alarm, for damage whose kind cannot be told

_NAME = re.compile(r"line(\d{1,3})_(.+)")


class DamageKind(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    title: str
    scale: PositiveFloat  # what a damage of 1 amounts to
    unit: str
    sudden: bool = False  # it comes at once and to one line. Other kinds come slowly, and may come to all lines alike.

    def amount(self, damage: float) -> str:
        return amount(damage, self.scale, self.unit)


# Every line has these two, with these meanings.
RELEASED_KINDS = {
    BIOFOULING: DamageKind(title="biofouling", scale=10.0, unit="% mass"),
    ANCHOR: DamageKind(title="anchor shift", scale=FULL_ANCHOR_SHIFT, unit="m", sudden=True),
}


def amount(damage: float, scale: float, unit: str) -> str:
    return f"{damage * scale:.3g}{'' if unit.startswith('%') else ' '}{unit}"


def value_name(line: int, kind: str) -> str:
    return f"line{line}_{kind}"


def line_and_kind(name: str) -> tuple[int | None, str]:
    match = _NAME.fullmatch(name)
    return (int(match[1]), match[2]) if match else (None, name)


class DamageValues:
    """A field model's values are every line's biofouling, then every line's anchor, and then any others."""

    def __init__(
        self,
        names: Sequence[str],
        kinds: Mapping[str, DamageKind] = RELEASED_KINDS,
        alike: Sequence[Sequence[str]] = (),
    ) -> None:
        self.names, self.kinds = tuple(names), kinds
        self.line_of, self.kind_of = zip(*map(line_and_kind, names), strict=True)
        self.lines = self.kind_of.count(ANCHOR)
        self.alike = [[self.names.index(name) for name in group] for group in alike]
        # By the name of a line's own alarm, the rows of its values that look like another.
        self.line_alarms: dict[str, list[int]] = {}
        for rows in self.alike:
            self.line_alarms.setdefault(value_name(self.line_of[rows[0]], DAMAGED), []).extend(rows)

    @classmethod
    def of_chains(cls, lines: int) -> "DamageValues":
        return cls([value_name(line, kind) for kind in RELEASED_KINDS for line in range(1, lines + 1)])

    def __len__(self) -> int:
        return len(self.names)

    def kind(self, row: int) -> DamageKind:
        return self.kinds[self.kind_of[row]]

    @cached_property
    def sudden(self) -> np.ndarray:
        return np.array([self.kinds[kind].sudden for kind in self.kind_of], bool)

    @cached_property
    def shared(self) -> np.ndarray:
        """(slow kinds, values): which values are of each."""
        return np.array([np.equal(self.kind_of, name) for name, kind in self.kinds.items() if not kind.sudden], float)

    @cached_property
    def alarms(self) -> np.ndarray:
        """(alarms, values): which values raise each. Every value's own alarm comes first, and then the lines'."""
        own = np.eye(len(self), dtype=bool)
        return np.vstack([own, *(own[rows].any(axis=0) for rows in self.line_alarms.values())])

    def by_onset(self, slow: float, sudden: float) -> np.ndarray:
        return np.where(self.sudden, sudden, slow)
