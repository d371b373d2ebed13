"""The farm from above, with north up, in a box that is 100 units along its longer side."""

from collections.abc import Sequence
from dataclasses import dataclass

from moorwatch.shore.view.farm import NEIGHBOURHOOD, Farm
from moorwatch.shore.view.fleet import AssetView
from moorwatch.shore.view.plan import BARS

LEAST_SIDE = 1000.0  # m
ARROW_METRES = (2, 5, 10, 20, 50, 100, 200, 500, 1000, 20_000)


@dataclass(frozen=True)
class MapMark:
    standing: AssetView
    place: complex  # with y down, as in SVG
    arrow: complex | None


@dataclass(frozen=True)
class FarmMap:
    marks: list[MapMark]
    size: complex
    radius: float  # of a mark
    bar: tuple[int, float]  # metres, and units
    arrow_metres: int  # the shift that an arrow of 3 radii stands for


def maps_of(farm: Farm, standings: Sequence[AssetView]) -> list[FarmMap]:
    """One for each group of platforms that lie near each other."""
    left = {each.asset.name: each for each in standings if each.asset.name in farm.places}
    maps = []
    while left:
        group = [left.pop(next(iter(left)))]
        for member in group:
            here = farm.places[member.asset.name]
            group += [left.pop(name) for name in list(left) if abs(farm.places[name] - here) <= NEIGHBOURHOOD]
        maps.append(_map(farm, group))
    return maps


def _map(farm: Farm, group: list[AssetView]) -> FarmMap:
    places = [farm.places[each.asset.name].conjugate() for each in group]
    corner = complex(min(each.real for each in places), min(each.imag for each in places))
    size = complex(max(each.real for each in places), max(each.imag for each in places)) - corner
    scale = 100 / max(size.real, size.imag, LEAST_SIDE)
    radius = min(3.0, 14 / len(group) ** 0.5)
    shifts = [None if each.silent else farm.shift(each.asset.name) for each in group]
    longest = max((abs(shift) for shift in shifts if shift), default=0)
    metres = next((each for each in ARROW_METRES if longest <= 1.5 * each), ARROW_METRES[-1])
    marks = [
        MapMark(each, (place - corner) * scale, shift.conjugate() * 3 * radius / metres if shift else None)
        for each, place, shift in zip(group, places, shifts, strict=True)
    ]
    bar = max(length for length in BARS if length == BARS[0] or length * scale <= 25)
    return FarmMap(marks, size * scale, radius, (bar, bar * scale), metres)
