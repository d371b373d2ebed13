"""Where in a NetCDF file's other dimensions the site is: its grid point or station, the hub's height, the surface."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from moorwatch.quantities import Array
from moorwatch.sources.file import InputFile
from moorwatch.sources.geometry import SitePlane
from moorwatch.sources.mounting import site_in_degrees
from moorwatch.sources.options import ReadOptions

FARTHEST_POINT = 60_000.0  # m; ERA5's waves are half a degree apart
MOST_POINTS = 4_000_000
MOST_LAYERS = 100
POINTS_TRIED = 9  # the nearest may be land
# Along these, the first layer that has a value counts: the one nearest the surface, or ERA5's final release.
LAYERED = ("depth", "deph", "expver")


class Place:
    def __init__(
        self, file: InputFile, dataset: Any, along: str, variables: Sequence[Any], options: ReadOptions
    ) -> None:
        self.options, self._file, self._dataset, self._along = options, file, dataset, along
        sizes = {name: len(dataset.dimensions[name]) for each in variables for name in each.dimensions if name != along}
        self._at = {name: 0 for name, size in sizes.items() if size == 1}
        for name in sizes.keys() - self._at.keys():
            if sizes[name] > MOST_POINTS:
                raise file.error(f"its dimension {name} is over {MOST_POINTS:,} long", "Download a smaller area")
            if name in options.where and name in dataset.variables:
                self._at[name] = self._chosen(name, options.where[name][0])
            elif name.lower().startswith("height") and name in dataset.variables:
                self._at[name] = int(np.nanargmin(np.abs(numbers(dataset[name][:]) - options.hub_height)))
        self._find_site(variables, sizes)
        for name in sizes.keys() - self._at.keys():
            if name.lower() not in LAYERED or sizes[name] > MOST_LAYERS:
                raise file.error(f"it has {sizes[name]} series along {name!r}", f"Choose one with --where {name}=VALUE")

    def read(self, variable: Any, rows: slice, beside: Any = None) -> Array:
        """A flag is read in the layer in which the variable `beside` it has its value."""
        layers = self._layers(variable, rows)
        filled = layers if beside is None else self._layers(beside, rows)
        return layers[np.arange(len(layers)), np.isnan(filled).argmin(axis=1)]

    def _layers(self, variable: Any, rows: slice, at: dict[str, int] | None = None) -> Array:
        at = self._at | (at or {})
        left = [name for name in variable.dimensions if name not in at]
        values = numbers(
            variable[tuple(rows if name == self._along else at.get(name, slice(None)) for name in variable.dimensions)]
        )
        layers = np.moveaxis(values, left.index(self._along), 0)
        return layers.reshape(len(layers), math.prod(layers.shape[1:]))

    def height(self, variable: Any) -> float | None:
        for name in (*variable.dimensions, *attribute(variable, "coordinates").split()):
            if name.lower().startswith("height") and name in self._dataset.variables:
                return float(np.atleast_1d(numbers(self._dataset[name][...]))[self._at.get(name, 0)])
        return None

    def _chosen(self, name: str, wanted: str) -> int:
        labels = [f"{label:g}" if isinstance(label, float) else str(label) for label in self._dataset[name][:].tolist()]
        if wanted not in labels:
            raise self._file.error(f"{name} is never {wanted!r}", f"Give --where one of {', '.join(labels[:10])}")
        return labels.index(wanted)

    def _find_site(self, variables: Sequence[Any], sizes: dict[str, int]) -> None:
        latitude, longitude = (self._coordinate(*names) for names in (("latitude", "lat"), ("longitude", "lon")))
        if latitude is None or longitude is None:
            return
        across = list(dict.fromkeys((*latitude.dimensions, *longitude.dimensions)))
        if not set(across) <= sizes.keys():
            return
        if self.options.site is None:
            if set(across) <= self._at.keys():
                return
            raise self._file.error("it holds several places", "Give the platform's position with --site LAT,LON")
        if math.prod(sizes[name] for name in across) > MOST_POINTS:
            raise self._file.error(f"its grid has over {MOST_POINTS:,} points", "Download a smaller area")
        north, east = (
            numbers(each[...]).reshape([sizes[name] if name in each.dimensions else 1 for name in across])
            for each in (latitude, longitude)
        )
        site = site_in_degrees(self.options.site, self.options.epsg)
        north, east = np.broadcast_arrays(north, east)
        near = np.flatnonzero(np.abs(north - site[0]) < 1)
        distances = np.linalg.norm(SitePlane(*site, 90).place(north.flat[near], east.flat[near]), axis=0)
        points = [
            (at, distance, dict(zip(across, map(int, np.unravel_index(at, north.shape)), strict=True)))
            for distance, at in sorted(zip(distances.tolist(), near.tolist(), strict=True))
            if distance <= FARTHEST_POINT
        ]
        points = [
            point for point in points if all(self._at.get(name, index) == index for name, index in point[2].items())
        ]
        if not points:
            raise self._file.error("it has no point within 60 km of the site", "Check --site, which is LAT,LON")
        at, distance, indices = max(points[:POINTS_TRIED], key=lambda point: self._filled(variables, point[2]))
        self._at |= indices
        self._file.remark(
            f"it is read at {north.flat[at]:.3f}, {east.flat[at]:.3f}, {distance / 1000:.0f} km from the site"
        )

    def _filled(self, variables: Sequence[Any], at: dict[str, int]) -> int:
        """How many variables have a value there at the start."""
        rest = {name: 0 for each in variables for name in each.dimensions if name not in (self._along, *self._at)}
        return sum(not np.isnan(self._layers(each, slice(0, 3), rest | at)).all() for each in variables)

    def _coordinate(self, *names: str) -> Any:
        variables = self._dataset.variables.values()
        return next(
            (each for each in variables if each.name.lower() in names or attribute(each, "standard_name") == names[0]),
            None,
        )


def attribute(variable: Any, name: str) -> str:
    return str(variable.getncattr(name))[:500] if name in variable.ncattrs() else ""


def numbers(values: Any) -> Array:
    """With NaN for what the file marks as missing or out of its valid range."""
    return np.ma.filled(np.ma.asarray(values, float), np.nan)
