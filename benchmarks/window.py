"""One window at 10 Hz, from samples in memory to the report's JSON."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from scipy.signal import welch

from benchmarks.rows import Row
from benchmarks.site import PER_WINDOW, RATE, SAMPLE, SENSOR_NOISE
from moorwatch.alarms.settings import AlarmSettings
from moorwatch.field.family import load_family
from moorwatch.monitor.monitor import Monitor
from moorwatch.quantities import WINDOW_SECONDS, Series, Weather, Window
from moorwatch.state.database import open_database
from moorwatch.state.outbox import Outbox
from moorwatch.windows.recorded import read_windows

BUDGET_MS = 10
REPEATS = 200
WEATHER = Weather(SAMPLE.hs, SAMPLE.tp, SAMPLE.wind_speed, wind_from=270, wave_from=270, operating=True)


def measure() -> list[Row]:
    return [_row(model) for model in ("paper", "roll", "tilt", "tilt-gnss")]


def _row(model: str) -> Row:
    family = load_family(model)
    manifest = family.chosen.manifest

    def median_report(remember: bool) -> float:
        with open_database(None) as database:
            monitor = Monitor(family, database, Outbox(database), "T07", AlarmSettings(), remember)

            def report(window: Window) -> str:
                made, _ = monitor.report(window, WEATHER, window.start)
                if not made.damage:
                    raise RuntimeError(f"the window was not diagnosed: {made.reasons}")
                return made.to_json()

            return _median_ms(report, manifest.channels)

    segment = int(manifest.features.segment_seconds * RATE)
    baseline = _median_ms(
        lambda window: [welch(each.values, fs=RATE, nperseg=segment) for each in window.channels.values()],
        manifest.channels,
    )
    alone = median_report(remember=False)
    with_condition = f"; {median_report(remember=True):.1f} ms with the condition" if manifest.field else ""
    return Row(
        what=f"One window at 10 Hz with `{model}`: quality, features, inference, report",
        measured=f"{alone:.1f} ms (median of {REPEATS}){with_condition}",
        baseline=f"{baseline:.1f} ms for scipy.signal.welch alone",
        budget=f"{BUDGET_MS} ms",
        met=alone <= BUDGET_MS,
    )


def _windows(channels: tuple[str, ...]) -> Iterator[Window]:
    run, seconds, rng = (
        next(read_windows([SAMPLE.path])).channels,
        np.arange(PER_WINDOW) / RATE,
        np.random.default_rng(0),
    )
    clean = {name: np.interp(seconds, run[name].time - run[name].time[0], run[name].values) for name in channels}
    for start in WINDOW_SECONDS * np.arange(REPEATS):
        noisy = {name: rng.normal(values, SENSOR_NOISE) for name, values in clean.items()}
        yield Window(float(start), {name: Series(start + seconds, values) for name, values in noisy.items()})


def _median_ms(job: Callable[[Window], object], channels: tuple[str, ...]) -> float:
    taken = []
    for window in _windows(channels):
        began = time.thread_time()
        job(window)
        taken.append(1000 * (time.thread_time() - began))
    return float(np.median(taken))
