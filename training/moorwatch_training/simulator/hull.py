"""The wetted hull as panels, and its hydrostatics, from columns and pontoons that may overlap."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import shapely
from shapely import LineString, Point, Polygon
from shapely.geometry.base import BaseGeometry

from moorwatch.quantities import Array
from moorwatch_training.simulator.platform import Hull
from moorwatch_training.simulator.sections import GRAVITY

SNAP = 1e-3  # m; joins edges that meet only to rounding
MIN_PANEL_AREA = 1e-2


def layers(hull: Hull, sides: int | None = None) -> list[tuple[float, float, BaseGeometry]]:
    """(bottom, top, footprint) of each slice in which the cross-section stays the same."""
    shapes = []
    for column in hull.columns:
        count = sides or 4 * max(3, round(np.pi * column.diameter / hull.panel_size / 4))
        equal_area = np.sqrt(2 * np.pi / count / np.sin(2 * np.pi / count))
        disc = Point(column.centre).buffer(equal_area * column.diameter / 2, quad_segs=count // 4)
        shapes.append((column.bottom, min(column.top, 0.0), disc))
    for pontoon in hull.pontoons:
        strip = LineString([pontoon.start, pontoon.end]).buffer(pontoon.width / 2, cap_style="flat")
        shapes.append((pontoon.bottom, min(pontoon.top, 0.0), strip))
    levels = sorted({z for bottom, top, _ in shapes for z in (bottom, top)} | {0.0})
    return [
        (low, high, shapely.union_all([s for bottom, top, s in shapes if bottom <= low < top], grid_size=SNAP))
        for low, high in pairwise(levels)
    ]


def hydrostatic_stiffness(hull: Hull, water_density: float) -> Array:
    """Buoyancy's 6 x 6 stiffness about the origin, without the structure's weight."""
    slices = layers(hull, sides=256)
    volumes = np.array([(top - bottom) * footprint.area for bottom, top, footprint in slices])
    buoyancy_height = volumes @ [(bottom + top) / 2 for bottom, top, _ in slices] / volumes.sum()
    stiffness = np.zeros((6, 6))
    for triangle in shapely.constrained_delaunay_triangles(slices[-1][2]).geoms:
        corners = np.array(triangle.exterior.coords)
        x, y = ((corners[:-1] + corners[1:]) / 2).T  # edge midpoints integrate quadratics exactly
        lift = np.stack([np.ones(3), y, -x])  # rise of the waterplane for unit heave, roll and pitch
        stiffness[2:5, 2:5] += triangle.area / 3 * lift @ lift.T
    stiffness[[3, 4], [3, 4]] += hull.displaced_volume * buoyancy_height
    return water_density * GRAVITY * stiffness


def volume(hull: Hull) -> float:
    return sum((top - bottom) * footprint.area for bottom, top, footprint in layers(hull, sides=256))


def is_mirrored(hull: Hull) -> bool:
    """Whether the hull is the same on both sides of y = 0."""
    return all(
        footprint.symmetric_difference(shapely.transform(footprint, lambda xy: xy * [1, -1])).area
        < 1e-3 * footprint.area
        for _, _, footprint in layers(hull)
    )


def panels(hull: Hull, half: bool = False) -> Array:
    """Corners (panel, 4, xyz), anticlockwise seen from the water. `half` keeps y > 0 only."""
    keep = shapely.box(-1e4, 0 if half else -1e4, 1e4, 1e4)
    found: list[Array] = []
    below: BaseGeometry = Polygon()
    for bottom, top, whole in layers(hull):
        footprint = whole & keep
        found += _flat_panels(footprint - below, bottom, hull.panel_size, up=False)
        found += _flat_panels(below - footprint, bottom, hull.panel_size, up=True)
        found += _wall_panels(footprint, bottom, top, hull.panel_size, half)
        below = footprint
    return np.array(found)


def lid_panels(hull: Hull, half: bool = False) -> Array:
    """Panels inside the waterline, which remove the boundary-element method's irregular frequencies."""
    inside = layers(hull)[-1][2].buffer(-hull.panel_size / 4) & shapely.box(-1e4, 0 if half else -1e4, 1e4, 1e4)
    return np.array(list(_flat_panels(inside.simplify(hull.panel_size / 4), 0.0, 1.5 * hull.panel_size, up=False)))


def _polygons(shape: BaseGeometry) -> list[Polygon]:
    parts = shapely.get_parts(shapely.orient_polygons(shape))
    return [part for part in parts if isinstance(part, Polygon) and part.area > MIN_PANEL_AREA]


def _wall_panels(footprint: BaseGeometry, bottom: float, top: float, size: float, half: bool) -> Iterator[Array]:
    # Flow changes fastest at edges and at the surface, so rows crowd towards both ends.
    even = np.linspace(0, 1, int(np.ceil((top - bottom) / size)) + 2)
    heights = bottom + (top - bottom) * (even + (1 - np.cos(np.pi * even)) / 2) / 2
    for polygon in _polygons(footprint.simplify(size / 100).segmentize(1.15 * size)):
        for ring in (polygon.exterior, *polygon.interiors):
            for a, b in pairwise(ring.coords):
                if half and max(abs(a[1]), abs(b[1])) < SNAP:
                    continue
                for low, high in pairwise(heights):
                    yield np.array([(*a, low), (*b, low), (*b, high), (*a, high)])


def _flat_panels(region: BaseGeometry, height: float, size: float, up: bool) -> Iterator[Array]:
    for polygon in _polygons(region):
        west, south, east, north = polygon.bounds
        for x in np.arange(west, east, size):
            for y in np.arange(south, north, size):
                for cell in _polygons(polygon & shapely.box(x, y, x + size, y + size)):
                    is_quad = len(cell.exterior.coords) <= 5 and cell.area > 0.999 * cell.convex_hull.area
                    for piece in [cell] if is_quad else _polygons(shapely.constrained_delaunay_triangles(cell)):
                        corners = [(*xy, height) for xy in piece.exterior.coords[:-1]][:: 1 if up else -1]
                        yield np.array((corners + corners[:1])[:4])
