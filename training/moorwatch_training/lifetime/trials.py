"""One platform's year: healthy throughout, and branches from it in which something goes wrong."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from moorwatch.alarms.annunciator import Annunciator
from moorwatch.alarms.settings import AlarmSettings
from moorwatch.diagnosis.diagnoser import Diagnoser
from moorwatch.messages.report import UNEXPLAINED, Report
from moorwatch.monitor.commissioning import Work, commission
from moorwatch.monitor.measurement import Measurement
from moorwatch.monitor.monitor import Monitor
from moorwatch.monitor.pipeline import judge
from moorwatch.observation.observations import Observations
from moorwatch.quantities import WINDOW_SECONDS, Array, Weather
from moorwatch.sources.live.settings import REFERENCE_HEADING
from moorwatch.state.database import open_database
from moorwatch.state.ledger import Ledger
from moorwatch.state.outbox import Outbox
from moorwatch.times import HOUR, YEAR
from moorwatch_training.campaign.field_design import draw_damage
from moorwatch_training.evaluation.coverage import covers
from moorwatch_training.lifetime.emulator import Emulator
from moorwatch_training.lifetime.life import Life
from moorwatch_training.simulator.simulation import Simulator

DAY_WINDOWS = 48
LATER = 50 * YEAR  # the clock of the trial, whose windows are dated from 1970
# Platforms take turns: the fewest windows that are advised, over three days, and a whole week.
COMMISSIONINGS = (np.arange(12) * 12, np.arange(7 * DAY_WINDOWS))
STEPS = {"an anchor dragged 5 m": ("anchor", 0.25), "biofouling of 0.3": ("biofouling", 0.3)}
STEP_DAYS = 21  # after which a step counts as missed
KNOCK = 0.5  # degrees
FLOODING = 2e7  # kg m: 400 t of water in an outer column
GROWTH_STRIDE = 8
COMPARED_WINDOWS = 40


Measured = tuple[Measurement, Weather]


@dataclass(frozen=True)
class Found:
    hours: float  # infinite if missed
    wrong: list[str]  # other alarms that rose before it, or with it
    green: int  # reports that called the damaged value clear


@dataclass(frozen=True)
class Trial:
    false_alarms: list[str]
    clear: Array  # by value, the share of the healthy run's reports
    covered: np.ndarray  # by value, at the end of the healthy run
    steps: dict[str, Found]
    unexplained: dict[str, bool]  # in the first window
    growth_covered: np.ndarray
    growth_error: Array
    residuals: dict[str, Array]  # emulated and simulated: (windows, means), in SDs of the decoder's noise


class Watched:
    """A commissioned platform under the product's own monitor, with its state in memory."""

    def __init__(self, diagnoser: Diagnoser, ledger: Ledger, healthy: Iterable[Measured]) -> None:
        records = [judge(*each, diagnoser, None, Annunciator(), LATER).diagnosis.record for each in healthy]
        commission(diagnoser, ledger, [each for each in records if each], Work(), REFERENCE_HEADING, LATER)
        self._database, outbox = ledger.database, Outbox(ledger.database, DAY_WINDOWS)
        self._monitor = Monitor(
            diagnoser, ledger.database, outbox, ledger.asset, AlarmSettings(), True, now=lambda: LATER
        )

    def report(self, measured: Measured) -> Report:
        return self._monitor.report_all([measured])[0][0]

    @contextmanager
    def branch(self) -> Iterator[None]:
        """What happens inside is forgotten."""
        with self._database.trial():
            yield
        self._monitor.forget()


def run_trial(
    diagnoser: Diagnoser, emulator: Emulator, simulator: Simulator, days: int, seed: int, number: int
) -> Trial:
    rng, names = np.random.default_rng([seed, number]), diagnoser.manifest.damage
    commissioning, healthy = COMMISSIONINGS[number % 2], np.zeros(len(names))
    windows = commissioning[-1] + 1 + np.arange(days * DAY_WINDOWS)
    life = Life(diagnoser.family.chosen, emulator, windows[-1] + 1 + STEP_DAYS * DAY_WINDOWS, rng)
    onset, line = int(rng.choice(windows)), int(rng.integers(len(names) // 2))
    # Growth is steady; anchors go at once.
    final, sparse = np.array(draw_damage(len(names), rng)), windows[::GROWTH_STRIDE]
    grown = np.linspace(0, 1, len(sparse)) * min(days * DAY_WINDOWS * WINDOW_SECONDS / YEAR, 1)
    path = final * np.column_stack([sparse >= rng.choice(sparse) if "anchor" in name else grown for name in names])

    with open_database(None) as database:
        platform = Watched(diagnoser, Ledger(database, "trial"), life.each(commissioning, healthy))
        with platform.branch():
            for measured in life.each(sparse, path):
                growth_report = platform.report(measured)
        false_alarms, clear = [], np.zeros(len(names))
        for window, measured in zip(windows, life.each(windows, healthy), strict=True):
            if window == onset:
                steps, unexplained = _faults(platform, life, simulator, names, onset, line, rng)
            report = platform.report(measured)
            false_alarms += _raised_by(report)
            clear += [_is_clear(report, name) for name in names]

    (_, low, high), (grown_mean, grown_low, grown_high) = _condition(report), _condition(growth_report)
    return Trial(
        false_alarms=false_alarms,
        clear=clear / len(windows),
        covered=covers(low, high, healthy),
        steps=steps,
        unexplained=unexplained,
        growth_covered=covers(grown_low, grown_high, path[-1]),
        growth_error=grown_mean - path[-1],
        residuals=_residuals(life, simulator, rng.choice(windows, COMPARED_WINDOWS), len(names), rng),
    )


def _faults(
    platform: Watched,
    life: Life,
    simulator: Simulator,
    names: tuple[str, ...],
    onset: int,
    line: int,
    rng: np.random.Generator,
) -> tuple[dict[str, Found], dict[str, bool]]:
    """Each fault in a branch of its own, from the window `onset` on."""
    healthy, after = np.zeros(len(names)), onset + np.arange(STEP_DAYS * DAY_WINDOWS)
    steps = {}
    for label, (kind, size) in STEPS.items():
        name = f"line{line + 1}_{kind}"
        steps[label] = _until(platform, life.each(after, size * (np.array(names) == name)), name, name)
    steps[f"a roll sensor knocked by {KNOCK} degrees"] = _until(
        platform, map(_knocked, life.each(after, healthy)), UNEXPLAINED
    )
    flooding = FLOODING * np.exp(2j * np.pi * rng.random())

    def simulated(**fault: Any) -> Iterator[Measured]:
        return (life.measured(window, life.simulate(simulator, window, healthy, **fault)) for window in after.tolist())

    sudden = {
        "parted line": _until(platform, simulated(parted=line), UNEXPLAINED, f"line{line + 1}_anchor"),
        "flooding": _until(platform, simulated(flooding=flooding), UNEXPLAINED),
    }
    return steps | sudden, {kind: each.hours * HOUR == WINDOW_SECONDS for kind, each in sudden.items()}


def _until(platform: Watched, windows: Iterable[Measured], alarm: str, damaged: str | None = None) -> Found:
    wrong, green = set[str](), 0
    with platform.branch():
        for count, measured in enumerate(windows, 1):
            report = platform.report(measured)
            wrong.update(name for name in _raised_by(report) if name != alarm)
            green += damaged is not None and _is_clear(report, damaged)
            if any(each.name == alarm for each in report.alarms):
                hours = count * WINDOW_SECONDS / HOUR
                break
        else:
            hours = math.inf
    return Found(hours, sorted(wrong), green)


def _raised_by(report: Report) -> list[str]:
    return [alarm.name for alarm in report.alarms if alarm.since == report.window.start]


def _is_clear(report: Report, name: str) -> bool:
    return report.verdicts is not None and report.verdicts[name].level == "clear"


def _condition(report: Report) -> Array:
    """Rows of mean, low and high."""
    return np.array([(each.mean, each.low, each.high) for each in (report.condition or {}).values()]).T


def _knocked(measured: Measured) -> Measured:
    window, weather = measured
    roll = window.features["roll"]
    return replace(window, features=window.features | {"roll": roll | {"mean": (roll["mean"] or 0) + KNOCK}}), weather


def _residuals(
    life: Life, simulator: Simulator, windows: np.ndarray, values: int, rng: np.random.Generator
) -> dict[str, Array]:
    def left(observations: Observations, window: int, damage: Array) -> Array:
        means = observations.means()
        expected = means.model.expected(damage[None], life.errors[None, window])
        return (means.observed - expected)[0] / np.sqrt(means.model.noise[0].diagonal())

    drawn = [(window, np.array(draw_damage(values, rng))) for window in windows]
    return {
        "emulated": np.array([left(life.emulate(np.array([w]), damage), w, damage) for w, damage in drawn]),
        "simulated": np.array([left(life.simulate(simulator, w, damage), w, damage) for w, damage in drawn]),
    }
