"""The service in a simulated world, whose clock leaps ahead at each turn of the main loop.

Only the clock and the sensors are stand-ins. Run as `fast_service.py CONFIG WORLD`, the world lies in a file, so it
outlives the process and a test can change it from outside.
"""

import logging
import math
import signal
import sys
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import numpy as np

from moorwatch.demo.samples import samples
from moorwatch.service import memory
from moorwatch.service.clock import SystemClock
from moorwatch.service.service import Service
from moorwatch.sources.live.inputs import SensorHealth
from moorwatch.windows.recorded import read_windows

FIRST = 1767571200.0  # 2026-01-05T00:00Z
SAMPLE = samples()[2]
WEATHER = {"hs": SAMPLE.hs, "tp": SAMPLE.tp, "wind_speed": SAMPLE.wind_speed}
WEATHER |= {"wind_from": 270.0, "wave_from": 270.0, "operating": 1.0}
# time: the true one. error: of the system's clock. until: time stands still there. leap: seconds in a turn.
FIELDS = {"time": FIRST, "error": 0, "booted": FIRST - 100, "until": math.inf, "leap": 120, "rate": 2}
FIELDS |= {"plugged": 1, "synchronized": 1, "turns": 0, "patient": 0}
SENSORS = """
[sensors.motion]
type = "serial"
device = "simulated"
provides = ["roll", "pitch"]
[sensors.weather]
type = "file"
path = "simulated"
provides = ["hs", "tp", "wind_speed", "wind_from", "wave_from", "operating"]
"""
GNSS = """
[sensors.gnss]
type = "serial"
device = "gnss"
provides = ["surge", "sway", "yaw"]
antenna = [0, 0, 0]
[site]
latitude = 57
longitude = 2
"""


class World(SystemClock):
    def __init__(self, path=None):
        if path and path.exists():
            values = np.memmap(path, float)
        else:
            values = np.memmap(path, float, "w+", shape=len(FIELDS)) if path else np.empty(len(FIELDS))
            values[:] = list(FIELDS.values())
        self._values, self._places = values, {name: place for place, name in enumerate(FIELDS)}

    def __getitem__(self, name):
        return float(self._values[self._places[name]])

    def __setitem__(self, name, value):
        self._values[self._places[name]] = value

    def monotonic(self):
        return self["time"] - self["booted"]

    def offset(self):
        return self["booted"] + self["error"]

    def synchronized(self):
        return bool(self["synchronized"])

    def boot(self):
        return f"{self['booted']:.0f}"


@cache
def _run():
    return next(read_windows([SAMPLE.path])).channels


def motion(times, channels=("roll", "pitch")):
    """An OpenFAST run over and over, with noise, so that no two windows are alike."""
    noise = np.random.default_rng(int(times[0]) if len(times) else 0)
    return {
        name: np.interp(times % 1800, _run()[name].time - _run()[name].time[0], _run()[name].values)
        + noise.normal(0, 0.005, len(times))
        for name in channels
    }


def sense(world, clock, receive, seconds, channels=("roll", "pitch")):
    """Let time pass, and hand over what the sensors measured meanwhile."""
    before, rate = world["time"], world["rate"]
    world["time"] = after = before + seconds
    shift = clock.offset - world["booted"]
    if world["plugged"]:
        times = np.arange(math.ceil(before * rate), math.ceil(after * rate)) / rate
        columns = [values.tolist() for values in motion(times, channels).values()]
        for time, *values in zip((times + shift).tolist(), *columns, strict=True):
            receive(time, dict(zip(channels, values, strict=True)))
    for minute in range(math.ceil(before / 60), math.ceil(after / 60)):
        receive(60 * minute + shift, WEATHER)


class SimulatedInputs:
    def __init__(self, world, names):
        self._world, self._names = world, names

    def start(self):
        pass

    stop = start

    def health(self):
        return {
            name: SensorHealth(bool(self._world["plugged"]), 0.0, 0, 0, None, {}, {}, False) for name in self._names
        }


class FastService(Service):
    turn_seconds = 0.002

    def __init__(self, path, world, stack):
        self.world = world
        super().__init__(path, world, stack)

    def make_inputs(self):
        return SimulatedInputs(self.world, self.config.sensors)

    def _turn(self):
        world = self.world
        channels = tuple(name for name in _run() if name in self.config.provided)
        if not (world["patient"] and self._worker.busy) and not self.clock.pending_step():
            leap = max(0.0, min(world["leap"], world["until"] - world["time"]))
            sense(world, self.clock, self.recorder.add, leap, channels)
        super()._turn()
        world["turns"] += 1


def write_config(folder, url=None, model="paper", state="state", more=SENSORS):
    broker = f'[broker]\nurl = "{url}"\n' if url else ""
    path = folder / "moorwatch.toml"
    path.write_text(f'asset = "T07"\nmodel = "{model}"\nstate = "{state}"\n{broker}{more}')
    return path


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    memory.share_one_heap()
    with ExitStack() as opened:
        service = FastService(Path(sys.argv[1]), World(Path(sys.argv[2])), opened)
        signal.signal(signal.SIGTERM, lambda *_: setattr(service, "stopping", True))
        service.run()
