"""One window at 10 Hz on a commissioned platform, from samples in memory to the report's JSON, with the condition."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.signal import welch

from benchmarks.rows import Row
from benchmarks.site import PER_WINDOW, RATE, SAMPLE, SENSOR_NOISE
from moorwatch.alarms.settings import AlarmSettings
from moorwatch.bundles.bundle import load_bundle, shipped_bundles
from moorwatch.bundles.family import Family
from moorwatch.diagnosis.diagnoser import Diagnoser
from moorwatch.diagnosis.field import FieldDiagnoser
from moorwatch.diagnosis.loading import diagnoser_of, load_diagnoser
from moorwatch.monitor.commissioning import Work, commission, usable_windows
from moorwatch.monitor.monitor import Monitor
from moorwatch.observation.observations import field_of
from moorwatch.quantities import WINDOW_SECONDS, Array, Series, Weather, Window
from moorwatch.sources.options import REFERENCE_HEADING
from moorwatch.state.database import open_database
from moorwatch.state.ledger import Ledger
from moorwatch.state.outbox import Outbox
from moorwatch.windows.recorded import read_windows
from moorwatch_training.simulator.platform import load_platform
from moorwatch_training.simulator.simulation import Simulator
from moorwatch_training.site.recordings import record

BUDGET_MS, LINES_BUDGET_MS = 10, 20  # the latter with partings, tension and fatigue
COMMISSIONING, REPEATS = 24, 200
PASSES = 3  # the quickest counts, since other work on the machine can only slow one down
DRAG = 0.4  # of the last anchor, in the second half of the windows

HalfHour = tuple[Weather, Array, dict[str, Array]]  # with its times and channels


def measure() -> list[Row]:
    rows = []
    for model in shipped_bundles():
        diagnoser = load_diagnoser(model)
        rows.append(_row(model, diagnoser))
        if diagnoser.manifest.mooring:
            rows.append(_row(model, _without_mooring(diagnoser)))
    return rows


def _without_mooring(diagnoser: Diagnoser) -> Diagnoser:
    chosen, *others = diagnoser.family.bundles
    return diagnoser_of(
        Family((replace(chosen, manifest=chosen.manifest.model_copy(update={"mooring": None})), *others))
    )


def _row(model: str, diagnoser: Diagnoser) -> Row:
    manifest, learns = diagnoser.manifest, isinstance(diagnoser, FieldDiagnoser)
    half_hours = _simulated(manifest.recipe.campaign["platform"], model) if learns else _repeated()
    taken = min((_reporting(diagnoser, half_hours) for _ in range(PASSES)), key=np.median)

    def spectra(window: Window, _: Weather) -> object:
        segment = int(manifest.features.segment_seconds * RATE)
        return [welch(each.values, fs=RATE, nperseg=segment) for each in window.channels.values()]

    halves = np.median(np.split(taken, 2), axis=1)
    budget, more = (LINES_BUDGET_MS, ", partings, tension, fatigue") if manifest.mooring else (BUDGET_MS, "")
    return Row(
        what=f"One window at 10 Hz with `{model}`: quality, features, inference, condition{more}, alarms, report",
        measured=f"{halves[0]:.1f} ms, and {halves[1]:.1f} ms with damage (medians); {taken.mean():.1f} ms on average",
        baseline=f"{np.median(_milliseconds(spectra, half_hours, manifest.channels)):.1f} ms for scipy.signal.welch",
        budget=f"{budget} ms",
        met=halves.max() <= budget,
    )


def _reporting(diagnoser: Diagnoser, half_hours: list[HalfHour]) -> Array:
    manifest, learns = diagnoser.manifest, isinstance(diagnoser, FieldDiagnoser)
    with open_database(None) as database:
        if learns:
            healthy = usable_windows(
                diagnoser, _windows(half_hours, manifest.channels, 0, COMMISSIONING), REFERENCE_HEADING
            )
            commission(diagnoser, Ledger(database, "T07"), healthy, Work(), REFERENCE_HEADING, time.time())
        monitor = Monitor(diagnoser, database, Outbox(database), "T07", AlarmSettings(), remember=True)

        def report(window: Window, weather: Weather) -> str:
            made, _ = monitor.report(window, weather, window.start)
            if (
                not made.damage
                or bool(made.condition and made.baseline) != learns
                or bool(made.fatigue) != bool(manifest.mooring)
            ):
                raise RuntimeError(f"the window was not diagnosed in full: {made.reasons}")
            return made.to_json()

        return _milliseconds(report, half_hours, manifest.channels)


def _simulated(platform: str, model: str) -> list[HalfHour]:
    bundle, simulator, count = load_bundle(model), Simulator(load_platform(platform)), COMMISSIONING + REPEATS
    damage = np.zeros((count, len(bundle.manifest.damage)))
    damage[-REPEATS // 2 :, -1] = DRAG
    recorded = record(simulator, field_of(bundle), range(count), damage, np.random.default_rng(0))
    return [(weather, simulator.time, motion) for weather, motion in recorded]


def _repeated() -> list[HalfHour]:
    """An OpenFAST run in the paper's own setting."""
    roll = next(read_windows([SAMPLE.path])).channels["roll"]
    weather = Weather(SAMPLE.hs, SAMPLE.tp, SAMPLE.wind_speed, wind_from=270, wave_from=270, operating=True)
    return [(weather, roll.time - roll.time[0], {"roll": roll.values})] * (COMMISSIONING + REPEATS)


def _windows(
    half_hours: list[HalfHour], channels: tuple[str, ...], first: int, count: int
) -> Iterator[tuple[Window, Weather, float]]:
    seconds, rng = np.arange(PER_WINDOW) / RATE, np.random.default_rng(0)
    for number, (weather, times, motion) in enumerate(half_hours[first : first + count], first):
        start = number * WINDOW_SECONDS
        noisy = {name: rng.normal(np.interp(seconds, times, motion[name]), SENSOR_NOISE) for name in channels}
        yield Window(start, {name: Series(start + seconds, values) for name, values in noisy.items()}), weather, start


def _milliseconds(
    job: Callable[[Window, Weather], object], half_hours: list[HalfHour], channels: tuple[str, ...]
) -> Array:
    taken = []
    for window, weather, _ in _windows(half_hours, channels, COMMISSIONING, REPEATS):
        began = time.perf_counter()
        job(window, weather)
        taken.append(1000 * (time.perf_counter() - began))
    return np.array(taken)
