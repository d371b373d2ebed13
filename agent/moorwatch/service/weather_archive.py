"""The weather beside the archive's recordings: ten-minute means, in one file a day that `--metocean` reads."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from moorwatch.errors import InputError
from moorwatch.quantities import WINDOW_SECONDS, Series, Weather
from moorwatch.service.archive import Archive
from moorwatch.service.faults import Faults
from moorwatch.service.spool import WEATHER
from moorwatch.sources.metocean import read_metocean
from moorwatch.sources.weather_log import WAVE_AGE, WeatherLog
from moorwatch.state.files import replacing
from moorwatch.times import iso

FILE_NAME = "weather.csv"
HEADER = ",".join(["time", *WEATHER])
MEAN_SECONDS = 600.0


class WeatherArchive:
    def __init__(self, archive: Archive, faults: Faults) -> None:
        self._archive, self._faults = archive, faults

    def store(self, start: float, weather: Mapping[str, Series]) -> None:
        """Storing a window again replaces its rows."""
        if not (rows := list(_rows(start, weather))):
            return
        path = self._path(start)
        path.parent.mkdir(parents=True, exist_ok=True)
        first, end = iso(start), iso(start + WINDOW_SECONDS)
        stored = path.read_text(errors="replace").splitlines() if path.exists() else []
        kept = [row for row in stored if row.startswith(path.parent.name) and not first <= row < end]
        # On the day of an upgrade, the earlier rows lack the columns that were added at the end.
        rows += [row + "," * (HEADER.count(",") - stored[0].count(",")) for row in kept]
        with replacing(path) as file:
            file.write("\n".join([HEADER, *sorted(rows), ""]).encode())

    def files(self, start: float) -> list[Path]:
        """Those that a window's weather comes from."""
        return sorted(path for path in {self._path(start - WAVE_AGE), self._path(start)} if path.exists())

    def average(self, start: float) -> Weather:
        paths = self.files(start)
        while paths:
            try:
                return read_metocean(paths).average(start, start + WINDOW_SECONDS)
            except InputError:
                self._faults.count("archive_damaged")
                paths.pop(0)
        return Weather()

    def _path(self, time: float) -> Path:
        return self._archive.day(time) / FILE_NAME


def _rows(start: float, weather: Mapping[str, Series]) -> Iterator[str]:
    distinct = {name: _distinct(series) for name, series in weather.items()}
    for at in np.arange(start, start + WINDOW_SECONDS, MEAN_SECONDS):
        means = {name: _mean(name, series, at, start) for name, series in distinct.items()}
        if any(mean is not None for mean in means.values()):
            yield ",".join([iso(at), *("" if (v := means.get(name)) is None else f"{v:.3f}" for name in WEATHER)])


def _distinct(series: Series) -> Series:
    """A watched file gives its rows again after a restart."""
    last = np.append(np.diff(series.time) > 0, True)
    return Series(series.time[last], series.values[last])


def _mean(name: str, series: Series, at: float, start: float) -> float | None:
    """A value that came too late for its own window stands at the start of this one, if this has no other."""
    own = series.values[slice(*np.searchsorted(series.time, [at, at + MEAN_SECONDS]))]
    if not len(own) and (at > start or series.time[-1] >= start):
        return None
    if name == "operating" and len(own):
        return float(own.mean())  # the share of the time: it is judged over the whole window
    return getattr(WeatherLog({name: series}).average(at, at + MEAN_SECONDS), name)
