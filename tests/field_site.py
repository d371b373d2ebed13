"""One simulated platform with zero errors in its sensors: healthy at first, then with a dragged anchor."""

import os
from dataclasses import asdict, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from moorwatch.alarms.settings import AlarmSettings
from moorwatch.bundles.bundle import load_bundle
from moorwatch.diagnosis.loading import load_diagnoser
from moorwatch.monitor.commissioning import Work, commission, usable_windows
from moorwatch.monitor.monitor import Monitor
from moorwatch.quantities import CHANNEL_UNITS, WINDOW_SECONDS, Series, Weather, Window
from moorwatch.state.ledger import Ledger
from moorwatch.state.outbox import Outbox
from moorwatch_training.simulator.platform import DEFAULT_PLATFORM, load_platform
from moorwatch_training.simulator.simulation import Simulator
from moorwatch_training.site.climate import draw_climate
from moorwatch_training.site.recordings import record

FIRST = float(np.datetime64("2026-01-05T00:00", "s").astype(float))
APART = 16  # windows
COMMISSIONING, HEALTHY, DAMAGED = slice(16), slice(16, 24), slice(24, 40)
DRAG = 0.5  # of line 2's anchor
NO_GNSS = dict.fromkeys(("surge", "sway", "yaw"))
NOW = FIRST + 200 * 86400  # by the clock of the computer that replays them
# What may befall a database file.
LOSSES = {
    "emptied": lambda path: os.truncate(path, 0),
    "halved": lambda path: os.truncate(path, path.stat().st_size // 2),
    "removed": lambda path: path.unlink(),
}

load_diagnoser = cache(load_diagnoser)


class HalfHour(NamedTuple):
    window: Window
    weather: Weather
    start: float


@cache
def simulator():
    return Simulator(load_platform(DEFAULT_PLATFORM))


@cache
def half_hours():
    numbers, damage = APART * np.arange(DAMAGED.stop), np.zeros((DAMAGED.stop, 6))
    damage[DAMAGED, 4] = DRAG
    return simulated(numbers, damage)


def simulated(numbers, damage, steady_from=None, turbine=None):
    """`steady_from` is a window's number, and the weather from then on. Each `turbine` has errors of its own."""
    field, rng = load_bundle("tilt-gnss").manifest.field, np.random.default_rng(0)
    climate = draw_climate(max(numbers) + 1, field.cut_in, field.cut_out, rng)
    for name, value in steady_from[1].items() if steady_from else ():
        climate[name][steady_from[0] :] = value
    rng = rng if turbine is None else np.random.default_rng([1, turbine])
    recorded = record(simulator(), field, numbers, damage, rng, climate)
    found = []
    for start, (weather, motion) in zip(FIRST + WINDOW_SECONDS * numbers, recorded, strict=True):
        channels = {name: Series(start + simulator().time, values) for name, values in motion.items()}
        found.append(HalfHour(Window(float(start), channels), weather, float(start)))
    return found


def shifted(half_hour, **shifts):
    """With channels moved by a constant, or left out where that is None."""
    channels = {
        name: Series(series.time, series.values + shifts.get(name, 0.0))
        for name, series in half_hour.window.channels.items()
        if shifts.get(name, 0.0) is not None
    }
    return half_hour._replace(window=Window(half_hour.start, channels))


def write_site(folder, some):
    """The words that give a command these half hours and their weather."""
    folder.mkdir(parents=True)
    names = ["hs", "tp", "wind_speed", "wind_from", "wave_from", "operating"]
    weather, paths = [",".join(["time", *names])], []
    for window, conditions, start in some:
        stamps = (1000 * window.channels["roll"].time).round().astype("datetime64[ms]").astype(str)
        columns = [np.char.mod("%.3f", series.values) for series in window.channels.values()]
        header = ",".join(["time", *(f"{name}_{CHANNEL_UNITS[name]}" for name in window.channels)])
        paths.append(folder / f"{start:.0f}.csv")
        paths[-1].write_text("\n".join([header, *map(",".join, zip(stamps, *columns, strict=True))]) + "\n")
        cells = ",".join(f"{asdict(conditions)[name]:.5g}" for name in names)
        weather += [f"{np.datetime64(int(start) + seconds, 's')},{cells}" for seconds in (0, 600, 1200)]
    (folder / "weather.csv").write_text("\n".join(weather) + "\n")
    return [*paths, "--metocean", folder / "weather.csv"]


def redated(half_hour, start):
    channels = {
        name: Series(series.time + (start - half_hour.start), series.values)
        for name, series in half_hour.window.channels.items()
    }
    return HalfHour(Window(float(start), channels), half_hour.weather, float(start))


def in_a_row(some, first, apart=WINDOW_SECONDS):
    return [redated(each, first + apart * number) for number, each in enumerate(some)]


def without_wind(half_hour):
    return half_hour._replace(weather=replace(half_hour.weather, wind_speed=None))


class Platform:
    """An asset's state, and what `commission` and `replay` do with it."""

    def __init__(self, database, now=NOW, asset="T07"):
        self.database, self.ledger, self.now = database, Ledger(database, asset), now

    def commission(self, some, model="tilt-gnss", heading=90.0, **work):
        diagnoser = load_diagnoser(model)
        windows = usable_windows(diagnoser, some, heading)
        return commission(diagnoser, self.ledger, windows, Work(**work), heading, self.now)

    def monitor(self, model="tilt-gnss", heading=90.0, remember=True, position=None, **alarms):
        outbox, settings = Outbox(self.database), AlarmSettings(**alarms)
        parts = load_diagnoser(model), self.database, outbox, self.ledger.asset, settings
        return Monitor(*parts, remember, heading, lambda: self.now, position=position)

    def replay(self, some, *settings, **options):
        """Each call starts afresh from the database, as a new process would."""
        monitor = self.monitor(*settings, **options)
        reports = [monitor.report(*each)[0] for each in some]
        monitor.back_up()
        return reports


def alarms(report):
    return [alarm.name for alarm in report.alarms]


def codes(report):
    return [reason.partition(":")[0] for reason in report.reasons]


def means(estimates):
    return [each.mean for each in estimates.values()]
