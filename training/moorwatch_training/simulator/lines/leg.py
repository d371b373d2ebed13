"""One line from its anchor to the hull, whatever it is made of, as a string of pieces in a vertical plane."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from moorwatch.quantities import Array
from moorwatch_training.simulator.line_damage import LineState
from moorwatch_training.simulator.line_description import Connector, Line, LineType, Segment
from moorwatch_training.simulator.lines.hanging import BUOYANCY, LENGTH, LOAD, STIFFNESS, WEIGHT, hang
from moorwatch_training.simulator.platform import Platform
from moorwatch_training.simulator.sections import GRAVITY

SOUND = LineState()
PULL_NODES = 96
PULL_RANGE = (1e-4, 1.5)  # of the breaking load


class Pose(NamedTuple):
    """A leg in equilibrium. Places are x + iz from the anchor, at the ends of its pieces."""

    horizontal: float
    vertical: float  # at the fairlead
    places: np.ndarray

    @property
    def span(self) -> float:
        return float(self.places[-1].real)

    @property
    def tension(self) -> float:
        return math.hypot(self.horizontal, self.vertical)


@dataclass(frozen=True)
class Hinge:
    """A bridle swings about the axis through its fairleads. Its junction is `reach` from `centre`, square to that."""

    centre: Array
    axis: Array
    ends: tuple[float, float]  # of the fairleads, along the axis
    reach: float  # 0 if the branches cannot meet

    @classmethod
    def of(cls, fairleads: Array, lengths: Sequence[float]) -> "Hinge":
        apart = max(math.dist(*fairleads), 1e-3)
        axis = (fairleads[1] - fairleads[0]) / apart
        along = (apart**2 + lengths[0] ** 2 - lengths[1] ** 2) / (2 * apart)
        reach = math.sqrt(max(lengths[0] ** 2 - along**2, 0.0))
        return cls(fairleads[0] + along * axis, axis, (-along, apart - along), reach)


class Leg:
    def __init__(self, platform: Platform, line: Line) -> None:
        self.line, self._types, self.water_density = line, platform.line_types, platform.site.water_density
        self.depth = line.anchor_depth or platform.site.water_depth
        self.anchor = np.array([*line.anchor, -self.depth])
        self.fairlead = hinge.centre if (hinge := self.hinge()) else np.array(line.fairlead)
        self.span, self.height = math.dist(self.fairlead[:2], line.anchor), self.depth + self.fairlead[2]

    def segments(self, parts: Sequence[Segment | Connector] | None = None) -> list[tuple[LineType, float]]:
        """Types and lengths. By default of those from the anchor up to the fairlead or the bridle."""
        return [(self._types[part.type], part.length) for part in parts or self.line.parts if isinstance(part, Segment)]

    @cached_property
    def strength(self) -> float:
        """Of the weakest segment, in N. One branch of a bridle may have to bear all."""
        return min(kind.strength for kind, _ in self.segments(self.line.every_part))

    @cached_property
    def pulls(self) -> Array:
        """Horizontal, from nearly slack to well beyond breaking. Tables have a row for each."""
        return self.strength * np.geomspace(*PULL_RANGE, PULL_NODES)

    def hinge(self, state: LineState = SOUND) -> Hinge | None:
        if not self.line.bridle:
            return None
        lengths = [sum(row[LENGTH] for row in self._rows(branch.parts, state)) for branch in self.line.bridle]
        return Hinge.of(np.array([branch.fairlead for branch in self.line.bridle]), lengths)

    def pieces(self, state: LineState = SOUND, weight_factor: float = 1.0) -> Array:
        """One row for each segment, with the columns of hanging.py. A bridle is one more, in its plane of symmetry."""
        rows = list(self._rows(self.line.parts, state))
        rows[0][LENGTH] += state.extra_length
        if self.line.bridle and (hinge := self.hinge(state)):
            branches = [np.array(list(self._rows(branch.parts, state))) for branch in self.line.bridle]
            weight = sum(weights_of(each).sum() for each in branches)
            # Each branch bears what balances the other along the axis, and stretches by that.
            shares = np.array([hinge.ends[1], -hinge.ends[0]]) / (hinge.ends[1] - hinge.ends[0])
            stretch = sum(
                (share * each[:, LENGTH].sum() / hinge.reach) ** 2 * (each[:, LENGTH] / each[:, STIFFNESS]).sum()
                for share, each in zip(shares, branches, strict=True)
            )
            rows.append([hinge.reach, weight / hinge.reach, hinge.reach / stretch, 0.0, 0.0])
        pieces = np.array(rows)
        pieces[:, WEIGHT] *= weight_factor * state.weight_factor
        return pieces

    def at_pull(self, pieces: Array, horizontal: float, lift: float = 0.0) -> Pose:
        shape = np.empty((len(pieces), 2))
        vertical = hang(pieces, self.depth, horizontal, self.height + lift, 0.0, shape)[1]
        return Pose(horizontal, vertical, np.append(0, shape[:, 0].cumsum() + 1j * shape[:, 1]))

    def at_span(self, pieces: Array, span: float, lift: float = 0.0) -> Pose:
        """Beyond the ends of `pulls`, it is the pose at that end."""

        def excess(log_pull: float) -> float:
            return self.at_pull(pieces, math.exp(log_pull), lift).span - span

        low, high = np.log(self.pulls[[0, -1]])
        log_pull = low if excess(low) >= 0 else high if excess(high) <= 0 else brentq(excess, low, high, xtol=1e-10)
        return self.at_pull(pieces, math.exp(log_pull), lift)

    def junctions(self, fairlead: Array, state: LineState = SOUND, water_level: float = 0.0) -> Array:
        """Where each piece's upper end lies, with the fairlead at this place."""
        anchor = self.anchor + np.append(state.anchor_shift, -water_level)
        *reach, height = fairlead - anchor
        pose = self.at_span(self.pieces(state), math.hypot(*reach), height - self.height)
        return anchor + np.column_stack([np.outer(pose.places.real[1:] / pose.span, reach), pose.places.imag[1:]])

    @cached_property
    def at_rest(self) -> Pose:
        return self.at_span(self.pieces(), self.span)

    def _rows(self, parts: Sequence[Segment | Connector], state: LineState) -> Iterator[list[float]]:
        """A row is handed on before the connectors above it are added to it."""
        row = [0.0] * 5
        for part in parts:
            if isinstance(part, Segment):
                kind = self._types[part.type]
                by = state.factors(kind)
                mass = by.mass_per_metre * kind.mass_per_metre - self.water_density * by.diameter**2 * kind.area
                yield (row := [by.length * part.length, GRAVITY * mass, by.stiffness * kind.axial_stiffness, 0.0, 0.0])
            else:
                worn = state.connector(part, self.water_density)
                row[LOAD] += GRAVITY * worn.mass
                row[BUOYANCY] += GRAVITY * self.water_density * worn.volume


def weights_of(pieces: Array) -> Array:
    """In water, of each piece with what hangs at its upper end."""
    return pieces[:, LENGTH] * pieces[:, WEIGHT] + pieces[:, LOAD] - pieces[:, BUOYANCY]


def divided(pieces: Array, count: int) -> tuple[Array, np.ndarray]:
    """Cut into about this many, to show the shape. Also the index of the piece that each is cut from."""
    counts = np.maximum(np.round(count * pieces[:, LENGTH] / pieces[:, LENGTH].sum()), 2).astype(int)
    short = pieces.repeat(counts, axis=0)
    short[:, LENGTH] /= counts.repeat(counts)
    short[np.setdiff1d(np.arange(len(short)), counts.cumsum() - 1), LOAD:] = 0.0
    return short, np.arange(len(pieces)).repeat(counts)
