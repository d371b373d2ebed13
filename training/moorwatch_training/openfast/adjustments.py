"""What a published deck needs before it can run in any weather. Each change is logged once, and made in every case."""

import logging
import math
from pathlib import Path

from moorwatch.errors import InputError
from moorwatch.sources.file import decode, open_input
from moorwatch_training.openfast.input_text import InputText
from moorwatch_training.simulator.platform import Platform

log = logging.getLogger(__name__)

SECOND_ORDER = {"MnDrift": "d", "NewmanApp": "d", "DiffQTF": "d", "SumQTF": "s"}  # with the letter that ends a QTF file
FULL_QTF_FROM = 10  # WAMIT's files from this number on have two periods before their headings
LEAST_HEADING_RANGE = 300.0  # degrees
LOWEST_WIND = 2.0  # m above the sea, so that a tower's foot stays within the grid in a trough
SWAY_ROOM = 120.0  # m on each side of the rotor: the offset of a slack mooring, and the lean
MASS_SLACK = 0.005


def without_narrow_qtfs(hydro: InputText) -> dict[str, object]:
    """Switches off the second-order forces whose WAMIT file lacks headings. OpenFAST aborts on a wave beyond them."""
    changes: dict[str, object] = {}
    for switch, letter in SECOND_ORDER.items():
        if hydro.has(switch) and (number := round(hydro.number(switch))):
            path = Path(f"{hydro.named('PotFile')}.{number}{letter * (number >= FULL_QTF_FROM)}")
            if not path.is_file():
                continue  # OpenFAST will say so, and the deck may be complete where it runs
            headings = _headings(path, column=1 + (number >= FULL_QTF_FROM))
            if max(headings) - min(headings) < LEAST_HEADING_RANGE:
                span = f"{min(headings):g} to {max(headings):g} degrees"
                log.warning(
                    "%s: the cases have %s 0, since %s has only the headings %s", hydro.path, switch, path.name, span
                )
                changes[switch] = 0
    return changes


def _headings(path: Path, column: int) -> set[float]:
    with open_input(path) as file:
        rows = (line.split() for block in file.text_blocks() for line in decode(block).splitlines())
        cells = {row[column] for row in rows if len(row) > column and row[0][-1].isdigit()}
    try:
        return set(map(float, cells)) or {0.0}
    except ValueError:
        raise InputError(f"{path}: its headings are not numbers. Give the numeric output of WAMIT.") from None


def wide_enough_grid(turbsim: InputText, platform: Platform) -> dict[str, object]:
    """A grid that holds the rotor of a fixed turbine misses the tower's foot, and a rotor that has drifted."""
    hub = platform.rotor.hub_height
    height = 2 * (hub - LOWEST_WIND)
    least = {"GridHeight": height, "GridWidth": max(height, 2 * math.floor(platform.rotor.radius + SWAY_ROOM))}
    changes: dict[str, object] = {key: size for key, size in least.items() if turbsim.number(key) < size}
    if changes:
        sizes = " and ".join(f"{key} {size:g} m" for key, size in changes.items())
        log.warning("%s: the cases have %s, to hold the tower and the drifting rotor", turbsim.path, sizes)
        changes |= {"HubHt": hub, "GridHeight": height}
    return changes


def note_other_mass(structure: InputText, platform: Platform) -> None:
    if abs((mass := structure.number("PtfmMass")) / platform.hull.mass - 1) > MASS_SLACK:
        log.warning(
            "%s: PtfmMass is %g kg, and the platform file's hull.mass %g. Give both the same ballast",
            structure.path,
            mass,
            platform.hull.mass,
        )
