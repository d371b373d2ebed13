"""A copy of a MoorDyn file with one case's damage and tide. All that is no part of a mooring line stays as it is."""

from collections.abc import Sequence

import numpy as np

from moorwatch.quantities import Array
from moorwatch_training.simulator.line_damage import LineState
from moorwatch_training.simulator.line_description import Connector, LineType
from moorwatch_training.simulator.moordyn.legs import FileMooring
from moorwatch_training.simulator.moordyn.network import Link
from moorwatch_training.simulator.moordyn.tables import DEPTH_OPTIONS, Entry, as_number

HULL = [
    "---------------------- BODIES ----------------------",
    "ID   Attachment  X0   Y0   Z0   r0     p0     y0     Mass  CG*  I*        Volume  CdA*   Ca*",
    "(#)  (-)         (m)  (m)  (m)  (deg)  (deg)  (deg)  (kg)  (m)  (kg-m^2)  (m^3)   (m^2)  (-)",
    "1    Coupled     0    0    0    0      0      0      0     0    0         0       0      0",
]


class DamagedCopy:
    def __init__(self, mooring: FileMooring, water_density: float) -> None:
        """Raises InputError if its lines cannot be damaged one by one."""
        self._mooring, self._source, self._water_density = mooring, mooring.source, water_density
        anchors = [leg.anchor for leg in mooring.legs]
        for anchor in anchors:
            if anchors.count(anchor) > 1:
                raise self._source.error("two lines share an anchor", "Give each a point of its own", anchor.entry)
        for leg in mooring.legs:
            for joint in (leg.anchor, *(top for _, top in leg.everything)):
                own_point = joint.name.startswith("point") and "body" not in joint.entry.cells[1].lower()
                if not own_point and (joint is leg.anchor or (joint.role == "free" and joint.connector)):
                    raise self._source.error(f"{joint.name} cannot be damaged", "Make it a plain point", joint.entry)

    def text(self, states: Sequence[LineState], junctions: Sequence[Array], water_level: float = 0.0) -> list[str]:
        """`junctions` has for each line the places of its trunk's joints, from which MoorDyn then starts."""
        source, rows, added = self._source, {}, []
        for number, (leg, state, places) in enumerate(zip(self._mooring.legs, states, junctions, strict=True), 1):
            links = [link for link, _ in leg.everything if not link.is_rod]
            for index, link in enumerate(links):
                name = f"moorwatch{number}" + f"_{index}" * bool(index)
                cells, stretch = self._worn_type(link, state)
                added.append("  ".join([name, *cells[1:]]))
                length = stretch * link.length + state.extra_length * (index == 0)
                rows[link.entry] = source.changed(link.entry, {"type": name, "length": f"{length:.4f}"})
            moved = leg.anchor.place + np.append(state.anchor_shift, -water_level)
            rows[leg.anchor.entry] = source.changed(leg.anchor.entry, _coordinates(moved))
            starts = {top: place for (_, top), place in zip(leg.trunk, places, strict=False)}
            for _, joint in leg.everything:
                if joint.role == "free" and joint.name.startswith("point"):
                    worn = state.connector(Connector(**joint.connector), self._water_density)
                    values = {key: f"{value:.8g}" for key, value in worn if value or key in joint.connector}
                    rows[joint.entry] = source.changed(
                        joint.entry, values | _coordinates(starts.get(joint, joint.place))
                    )
        for entry in (source.options[name] for name in DEPTH_OPTIONS if name in source.options and water_level):
            if (depth := as_number(entry.name)) > 0:
                rows[entry] = [f"{depth + water_level:.4f}", *entry.cells[1:]]
        return self._assembled(rows, added)

    def _worn_type(self, link: Link, state: LineState) -> tuple[list[str], float]:
        """Its cells, and the factor on the length."""
        by = state.factors(LineType.model_validate(self._mooring.line_type(link)))
        factors = {"mass_per_metre": by.mass_per_metre, "diameter": by.diameter}
        if by.stiffness != 1:  # a negative damping is a ratio, and follows by itself
            factors |= {"axial_stiffness": by.stiffness}
            factors |= {"damping": by.stiffness} if self._source.number(link.type, "damping", 0.0) > 0 else {}
        values = {
            column: "|".join(f"{factor * value:.8g}" for value in self._source.numbers(link.type, column))
            for column, factor in factors.items()
        }
        return self._source.changed(link.type, values), by.length

    def _on_a_body(self) -> dict[Entry, list[str]]:
        """The fairleads' rows, moved to a new body. None for version 1, or for a file that has bodies.

        OpenFAST 4.1 lays a line out to where a coupled point is drawn, and then snaps its end to where the platform
        starts. That blows up a rope. With a body it gets the offset right, though not the angles.
        """
        source = self._source
        if source.tables["bodies"] or source.tables["types"][0].place("ei") is None:
            return {}
        fairleads = [top for leg in self._mooring.legs for _, top in leg.everything if top.role == "fairlead"]
        return {
            top.entry: source.changed(top.entry, {"attachment": "Body1"})
            for top in fairleads
            if top.name.startswith("point")
        }

    def _assembled(self, rows: dict[Entry, list[str]], added_types: list[str]) -> list[str]:
        source, fairleads = self._source, self._on_a_body()
        text, types = [[row] for row in source.text], source.tables["types"]
        for entry, cells in (rows | fairleads).items():
            text[entry.number - 1] = ["  ".join(cells)]
        for number in source.headings["types"]:
            if (words := source.text[number - 1].split(None, 1))[1:] and words[1].lower().startswith("ntypes"):
                text[number - 1] = [f"{len(types) + len(added_types)}  {words[1]}"]  # version 1 counts its rows
        text[types[-1].number - 1] += added_types
        if fairleads:
            for number in source.headings.get("bodies", ()):
                text[number - 1] = []
            text[min(source.headings[table][0] for table in ("rods", "points") if table in source.headings) - 1][:0] = (
                HULL
            )
        return [row for rows_here in text for row in rows_here]


def _coordinates(place: Array) -> dict[str, str]:
    return {axis: f"{value:.4f}" for axis, value in zip("xyz", place, strict=True)}
