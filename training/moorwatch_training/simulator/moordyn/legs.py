"""Finds a MoorDyn file's mooring lines among its links. What is no part of one gets a note, or an error."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from moorwatch_training.simulator.moordyn.network import Joint, JointNetwork, Link
from moorwatch_training.simulator.moordyn.tables import DEPTH_OPTIONS, REMEDY, MoorDynFile, as_number

TYPE_FIGURES = ("mass_per_metre", "diameter", "axial_stiffness", "drag_coefficient", "added_mass_coefficient")
SEABED_SLACK = 1.0  # m
ROD_STIFFNESS = 1e10  # N
SEA_WATER = 1025.0
CABLE_NAMES = re.compile(r"cable|umbilical|lazy|iac|\dkv", re.IGNORECASE)
# Options that change how lines lie or pull, by what is left out when they are set.
UNMODELLED_OPTIONS = {
    "the seabed's friction": ("mu_kt", "mu_ka", "mu_kn", "frictioncoefficient"),
    "the seabed's shape": ("seafloorfile",),
    "the water's motion along the lines": ("waterkin", "wavekin", "currents"),
}

Route = list[tuple[Link, Joint]]  # upwards: links, each with the joint at its upper end


@dataclass(frozen=True)
class FileLeg:
    anchor: Joint
    trunk: Route
    branches: list[Route]  # of its bridle

    @property
    def everything(self) -> Route:
        return [each for route in (self.trunk, *self.branches) for each in route]


@dataclass(frozen=True)
class FileMooring:
    source: MoorDynFile
    legs: list[FileLeg]
    water_depth: float | None

    def log_notes(self) -> None:
        self.source.file.log_notes(set())

    def sections(self) -> dict[str, Any]:
        """`line_types` and `lines`, as a platform file would have them."""
        links = [link for leg in self.legs for link, _ in leg.everything]
        return {
            "line_types": {_type_name(link): self.line_type(link) for link in links},
            "lines": [self._line(leg) for leg in self.legs],
        }

    def line_type(self, link: Link) -> dict[str, Any]:
        source, entry = self.source, link.type
        if link.is_rod:
            figures = {name: source.number(entry, name) for name in TYPE_FIGURES if name != "axial_stiffness"}
            return figures | {"axial_stiffness": ROD_STIFFNESS, "material": "wire", "breaking_load": ROD_STIFFNESS}
        figures = {name: source.number(entry, name) for name in TYPE_FIGURES}
        static, *dynamic = source.numbers(entry, "axial_stiffness")
        figures |= dict(zip(("dynamic_stiffness", "dynamic_stiffness_by_load"), dynamic, strict=False))
        if dynamic and (damping := sum(source.numbers(entry, "damping"))) > 0:
            # Two springs in series, each with its damper. One that stiffens with load is taken at a strain of 1%.
            stiff = max(dynamic[0] + sum(dynamic[1:]) * 0.01 * static, 1.001 * static)
            figures["relaxation_time"] = damping * (stiff - static) / (stiff * static)
        return figures

    def _line(self, leg: FileLeg) -> dict[str, Any]:
        line = _strand(leg.trunk) | {"anchor": leg.anchor.place[:2].tolist()}
        if self.water_depth is None or abs(leg.anchor.place[2] + self.water_depth) > SEABED_SLACK:
            line["anchor_depth"] = -float(leg.anchor.place[2])
        return line | ({"bridle": [_strand(branch) for branch in leg.branches]} if leg.branches else {})


def read_mooring(path: Path, water_depth: float | None) -> FileMooring:
    """Raises InputError. Lines are numbered in the order of their first segments."""
    source = MoorDynFile(path)
    network, remark, legs = JointNetwork(source, water_depth), source.file.remark, []
    groups = network.groups()
    signs = [_signs_of_cable(source, group) for group in groups]
    for group, own in zip(groups, signs, strict=True):
        roles = {end.role for link in group for end in link.ends}
        if own & {"named", "stiff"} and len(own) > min(map(len, signs)):
            remark(f"{_listed(group)}: taken for a power cable, and left out. Commissioning absorbs its steady pull")
        elif roles >= {"fairlead", "other turbine"}:
            cause = f"{_listed(group)}: a line that is shared with another turbine is not modelled"
            raise source.error(cause, "Give a mooring in which every line ends at an anchor", group[0].entry)
        elif "other turbine" in roles:
            remark(f"{_listed(group)}: another turbine's, and left out")
        else:
            legs.append(_leg(source, group))
    if not legs:
        raise source.file.error("no line holds the platform", REMEDY)
    if any(len(leg.everything) > 1 for leg in legs):
        made_of = (_listed([link for link, _ in leg.everything]) for leg in legs)
        remark("; ".join(f"line {number} in reports is the file's {links}" for number, links in enumerate(made_of, 1)))
    _note_the_rest(source, network, legs, water_depth)
    return FileMooring(source, legs, water_depth)


def _signs_of_cable(source: MoorDynFile, group: list[Link]) -> set[str]:
    """A mooring line may show any of them, but a cable shows more than the lines beside it."""
    lines = [link.type for link in group if not link.is_rod]
    water = [SEA_WATER * math.pi / 4 * source.number(each, "diameter") ** 2 for each in lines]
    signs = {
        "named": any(CABLE_NAMES.search(each.name) for each in lines),
        "stiff": all(source.number(each, "ei", 0.0) > 0 for each in lines),
        "floating": any(source.number(each, "mass_per_metre") < mass for each, mass in zip(lines, water, strict=True)),
        "on rods": any(end.name.startswith("rod") for link in group for end in link.ends),
    }
    return {name for name, shown in signs.items() if shown}


def _leg(source: MoorDynFile, group: list[Link]) -> FileLeg:
    for link in group:
        if loose := next((end for end in link.ends if end.role == "free" and len(end.links) == 1), None):
            cause = f"{link.name} has a loose end: {loose.name} is free, and holds nothing else"
            remedy = "Fix it, or join it to another line. A pendant's clump weight or buoy belongs on its junction"
            raise source.error(cause, remedy, link.entry)
    ends = [(link, end) for link in group for end in link.ends if end.role != "free"]
    anchors = [(link, end) for link, end in ends if end.role == "anchor"]
    if (
        len(anchors) == 1
        and len(ends) in (2, 3)
        and len({end for link in group for end in link.ends}) == len(group) + 1
    ):
        trunk = _route(*anchors[0])
        last, junction = trunk[-1]
        onward = [link for link in junction.links if link is not last] if junction.role == "free" else []
        return FileLeg(anchors[0][1], trunk, [_route(link, junction) for link in onward])
    cause = f"{_listed(group)}: this joins {len(anchors)} anchors to {len(ends) - len(anchors)} fairleads"
    raise source.error(
        cause, "Lead each line from one anchor to one fairlead, or to the two of a bridle", group[0].entry
    )


def _route(link: Link, start: Joint) -> Route:
    """Up to a fairlead or a fork."""
    route = [(link, joint := link.beyond(start))]
    while joint.role == "free" and len(joint.links) == 2:
        link = joint.links[joint.links[0] is link]
        route.append((link, joint := link.beyond(joint)))
    return route


def _strand(route: Route) -> dict[str, Any]:
    parts: list[dict[str, Any]] = []
    for link, top in route:
        parts.append({"type": _type_name(link), "length": link.length})
        if top.role == "free" and top.connector:
            parts.append(top.connector)
    fairlead = {"fairlead": top.place.tolist()} if top.role == "fairlead" else {}
    return (parts[0] if len(parts) == 1 else {"segments": parts}) | fairlead


def _type_name(link: Link) -> str:
    return f"rod {link.type.name}" if link.is_rod else link.type.name


def _listed(links: list[Link]) -> str:
    return " + ".join(link.name for link in sorted(links, key=lambda link: link.entry.number))


def _note_the_rest(source: MoorDynFile, network: JointNetwork, legs: list[FileLeg], water_depth: float | None) -> None:
    remark, used = source.file.remark, {joint.name for joint in network.joints.values() if joint.links}
    if idle := sorted({joint.name for joint in network.joints.values()} - used):
        remark(f"no line ends at {', '.join(idle)}: left out")
    for title in source.other_sections:
        remark(f"the section {title} is left out")
    for what, names in UNMODELLED_OPTIONS.items():
        if any(as_number(source.options[name].name) != 0 for name in names if name in source.options):
            remark(f"{what} is left out")
    if any(math.isnan(as_number(source.options[name].name)) for name in DEPTH_OPTIONS if name in source.options):
        remark("the seabed's shape is left out")
    depths = [-leg.anchor.place[2] for leg in legs]
    if water_depth is not None and max(abs(depth - water_depth) for depth in depths) > SEABED_SLACK:
        remark(
            f"the anchors are {', '.join(f'{depth:g}' for depth in depths)} m deep, and each line gets a level seabed "
            f"at its own. The waves are those of the platform file's water_depth, {water_depth:g} m: check it"
        )
