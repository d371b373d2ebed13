"""A MoorDyn file's points, bodies, rods and lines as joints and the links between them."""

import math
import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.spatial.transform import Rotation

from moorwatch.quantities import Array
from moorwatch_training.simulator.moordyn.tables import DEPTH_OPTIONS, REMEDY, Entry, MoorDynFile, as_number

Role = Literal["anchor", "fairlead", "free", "other turbine"]

ROLES: dict[str, Role] = {
    **dict.fromkeys(("fix", "anch", "pinned", "ground"), "anchor"),
    **dict.fromkeys(("ves", "coupled", "cpld", "fair"), "fairlead"),
    **dict.fromkeys(("free", "con", "point"), "free"),
}
HULL_RADIUS = 150.0  # m; a coupled body further than this from the first is another platform


@dataclass(eq=False)
class Joint:
    name: str
    entry: Entry
    role: Role
    place: Array
    connector: dict[str, float] = field(default_factory=dict)  # mass, volume and drag_area, if they are not 0
    links: list["Link"] = field(default_factory=list)


@dataclass(eq=False)
class Link:
    """A line, or a free rod."""

    name: str
    entry: Entry
    type: Entry
    length: float
    ends: tuple[Joint, Joint]

    def beyond(self, joint: Joint) -> Joint:
        return self.ends[self.ends[0] is joint]

    @property
    def is_rod(self) -> bool:
        return self.name.startswith("rod")


class JointNetwork:
    def __init__(self, source: MoorDynFile, water_depth: float | None) -> None:
        self._source, self.links = source, list[Link]()
        stated = (as_number(source.options[name].name) for name in DEPTH_OPTIONS if name in source.options)
        self._depth = next((depth for depth in stated if math.isfinite(depth)), water_depth)
        self._origin = np.zeros(3)
        self._bodies = self._read_bodies()
        self.joints = {_digits(name): self._joint(entry, "point") for name, entry in source.by_name("points").items()}
        for name, entry in source.by_name("rods").items():
            self._add_rod(_digits(name), entry)
        types = source.by_name("types")
        for entry in source.by_name("lines").values():
            kind = self._type_of(entry, types, "line")
            ends = self._end(entry, "end_a"), self._end(entry, "end_b")
            self._link(Link(f"line {entry.name}", entry, kind, source.number(entry, "length"), ends))

    def groups(self) -> list[list[Link]]:
        """The links that free joints hold together, in the order of their first lines."""
        groups: list[list[Link]] = []
        seen: set[Link] = set()
        for first in sorted(self.links, key=lambda link: link.is_rod):
            if first not in seen:
                seen.add(first)
                groups.append(group := [first])
                for link in group:  # which grows meanwhile
                    new = {
                        each: None for end in link.ends if end.role == "free" for each in end.links if each not in seen
                    }
                    seen.update(new)
                    group.extend(new)
        return groups

    def _read_bodies(self) -> dict[str, tuple[Joint, Rotation]]:
        """If none is coupled, and no point either, the first free body is the hull, as MoorPy writes it."""
        source, bodies = self._source, {}
        for name, entry in source.by_name("bodies").items():
            role = self._role(entry) if entry.place("attachment") else "free"
            place, angles = (
                np.array([source.number(entry, axis) for axis in axes.split()]) for axes in ("x0 y0 z0", "r0 p0 y0")
            )
            # The last column of angles has the name of the second of place.
            angles[2] = as_number(entry.cells[(entry.place("p0") or 0) + 1])
            joint = Joint(f"body {entry.name}", entry, role, place, self._connector(entry))
            bodies[_digits(name)] = joint, Rotation.from_euler("xyz", np.nan_to_num(angles), degrees=True)
        hulls = [joint for joint, _ in bodies.values() if joint.role == "fairlead"]
        words = [source.cell(entry, "attachment").lower() for entry in source.tables["points"]]
        if not hulls and not any(
            ROLES[start] == "fairlead" and word.startswith(start) for word in words for start in ROLES
        ):
            hulls = [joint for joint, _ in bodies.values() if joint.role == "free"][:1]
        if hulls and np.hypot(*hulls[0].place[:2]) > HULL_RADIUS:
            self._origin[:2] = hulls[0].place[:2]
            source.file.remark(f"places are taken from {hulls[0].name}, which lies far from the file's origin")
        for joint in hulls:
            joint.role = "fairlead" if math.dist(joint.place, hulls[0].place) <= HULL_RADIUS else "other turbine"
        return bodies

    def _role(self, entry: Entry) -> Role:
        word = self._source.cell(entry, "attachment")
        if turbine := re.fullmatch(r"t(?:urbine)?(\d+)\D*", word.lower()):
            return "fairlead" if int(turbine[1]) == 1 else "other turbine"
        if role := next((role for start, role in ROLES.items() if word.lower().startswith(start)), None):
            return role
        raise self._source.error(f"the attachment {word!r} is not known", "Write Fixed, Free, Coupled or Body1", entry)

    def _joint(self, entry: Entry, what: str, end: str = "") -> Joint:
        """All that is fixed to a free body is one joint with it."""
        source, name = self._source, f"{what} {entry.name}"
        on_seabed = self._depth is not None and source.cell(entry, f"z{end}").lower() in ("seabed", "depth", "ground")
        height = -(self._depth or 0.0) if on_seabed else source.number(entry, f"z{end}")
        place = np.array([source.number(entry, f"x{end}"), source.number(entry, f"y{end}"), height])
        if any(source.number(entry, axis, 0.0) for axis in ("fx", "fy", "fz")):
            source.file.remark(f"the force on {name} is left out")
        if not (held := re.fullmatch(r"b(?:ody)?(\d+)\D*", source.cell(entry, "attachment").lower())):
            return Joint(name, entry, self._role(entry), place - self._origin, self._connector(entry))
        if (number := _digits(held[1])) not in self._bodies:  # the hull is often not listed
            return Joint(name, entry, "fairlead" if number == "1" else "other turbine", place)
        body, turn = self._bodies[number]
        if body.role != "free":
            return Joint(name, entry, body.role, body.place + turn.apply(place) - self._origin)
        source.file.remark(f"{body.name} is taken as a point, with its mass and volume")
        for key, value in self._connector(entry).items():
            body.connector[key] = body.connector.get(key, 0.0) + value
        return body

    def _connector(self, entry: Entry) -> dict[str, float]:
        return {
            key: value for key in ("mass", "volume", "drag_area") if (value := self._source.number(entry, key, 0.0))
        }

    def _add_rod(self, number: str, entry: Entry) -> None:
        a, b = self._joint(entry, "rod", "a"), self._joint(entry, "rod", "b")
        length = math.dist(a.place, b.place) * bool(self._source.number(entry, "numsegs", 1.0))
        self.joints |= {f"r{number}a": a, f"r{number}b": b if length else a}
        if length and a.role == "free":
            kind = self._type_of(entry, self._source.by_name("rod types"), "rod")
            self._link(Link(a.name, entry, kind, length, (a, b)))

    def _type_of(self, entry: Entry, types: dict[str, Entry], what: str) -> Entry:
        if (name := self._source.cell(entry, "type")).lower() not in types:
            raise self._source.error(
                f"the {what} type {name!r} is not defined", f"Add it to {what.upper()} TYPES", entry
            )
        return types[name.lower()]

    def _end(self, entry: Entry, column: str) -> Joint:
        cell = self._source.cell(entry, column)
        rod = re.fullmatch(r"r(?:od)?(\d+)([ab])", cell.lower())
        if (joint := self.joints.get(f"r{_digits(rod[1])}{rod[2]}" if rod else _digits(cell))) is None:
            raise self._source.error(f"line {entry.name} has a loose end: there is no point {cell}", REMEDY, entry)
        return joint

    def _link(self, link: Link) -> None:
        self.links.append(link)
        for end in link.ends:
            end.links.append(link)


def _digits(name: str) -> str:
    """`P07` and `7` are one point."""
    return re.sub(r"\D", "", name).lstrip("0") or name
