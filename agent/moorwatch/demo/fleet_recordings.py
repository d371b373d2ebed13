"""The demo's five simulated turbines: what befalls each, and its recordings as a site would keep them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from moorwatch.demo.samples import RUNS
from moorwatch.quantities import CHANNEL_UNITS, WINDOW_SECONDS

FILE = RUNS / "fleet.npz"  # each channel as differences of counts, which compress well
RATE = 1.0
STEPS = {"deg": 0.005, "m": 0.02}
WEATHER = ("hs", "tp", "wind_speed", "wind_from", "wave_from", "operating")
COMMISSIONING = 12
WINDOWS = [*range(0, 144, 12), *range(144, 168)]  # half hours: one in six hours for three days, then twelve hours whole
TILT = ("roll", "pitch")
TILT_GNSS = (*TILT, "surge", "sway", "yaw")


class Damage(NamedTuple):
    name: str
    value: float
    first: int


class DemoTurbine(NamedTuple):
    name: str
    model: str
    channels: tuple[str, ...]
    story: str
    damage: Damage | None = None
    windows: int = len(WINDOWS)
    parting: tuple[int, float] | None = None  # the line, and the seconds into the last window


TURBINES = (
    DemoTurbine("T01", "tilt-gnss", TILT_GNSS, "drags an anchor", Damage("line2_anchor", 0.5, COMMISSIONING + 12)),
    DemoTurbine("T02", "tilt-gnss", TILT_GNSS, "stays healthy"),
    DemoTurbine("T03", "tilt", TILT, "stays healthy, and has no GNSS"),
    DemoTurbine("T04", "tilt", TILT, "falls silent", windows=COMMISSIONING + 12),
    DemoTurbine("T05", "tilt-gnss", TILT_GNSS, "parts a line", parting=(3, 1500.0)),
)


def starts_until(now: float) -> list[int]:
    """Of each window, so that the last has just ended."""
    last = now // WINDOW_SECONDS - 1
    return [int((last - WINDOWS[-1] + window) * WINDOW_SECONDS) for window in WINDOWS]


def write_recordings(folder: Path, starts: list[int]) -> None:
    """`weather.csv`, and for each turbine `NAME-healthy.csv` and `NAME-today.csv`."""
    with np.load(FILE) as stored:
        times = np.add.outer(starts, np.arange(0, WINDOW_SECONDS, 600))
        weather = {
            name: np.repeat(values, times.shape[1]) for name, values in zip(WEATHER, stored["weather"].T, strict=True)
        }
        _write(folder / "weather.csv", times, weather)
        times = np.add.outer(starts, np.arange(0, WINDOW_SECONDS, 1 / RATE))
        for turbine in TURBINES:
            motion = {
                f"{name}_{CHANNEL_UNITS[name]}": stored[f"{turbine.name}.{name}"].cumsum(axis=1)
                * STEPS[CHANNEL_UNITS[name]]
                for name in turbine.channels
            }
            for part, rows in (("healthy", slice(COMMISSIONING)), ("today", slice(COMMISSIONING, turbine.windows))):
                columns = {name: values[rows] for name, values in motion.items()}
                _write(folder / f"{turbine.name}-{part}.csv", times[rows], columns)


def _write(path: Path, times: np.ndarray, columns: dict[str, np.ndarray]) -> None:
    cells = [np.char.mod("%.5g", values.ravel()) for values in columns.values()]
    stamps = np.datetime_as_string(times.ravel().astype("datetime64[s]"), timezone="UTC")
    rows = [",".join(["time", *columns]), *map(",".join, zip(stamps, *cells, strict=True))]
    path.write_text("\n".join(rows) + "\n")
