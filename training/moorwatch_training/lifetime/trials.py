"""One platform's year: healthy throughout, and branches from it in which something goes wrong."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from moorwatch.alarms.annunciator import Annunciator
from moorwatch.alarms.settings import AlarmSettings
from moorwatch.damage import DAMAGED, value_name
from moorwatch.diagnosis.diagnoser import Diagnoser
from moorwatch.errors import InputError
from moorwatch.messages.report import UNEXPLAINED, Report
from moorwatch.monitor.commissioning import Work, commission
from moorwatch.monitor.monitor import Monitor
from moorwatch.monitor.pipeline import judge
from moorwatch.observation.observations import Networks
from moorwatch.quantities import WINDOW_SECONDS, Array
from moorwatch.sources.options import REFERENCE_HEADING
from moorwatch.state.database import open_database
from moorwatch.state.ledger import Ledger
from moorwatch.state.outbox import Outbox
from moorwatch.times import DAY, HOUR, YEAR
from moorwatch_training.campaign.field_design import draw_damage
from moorwatch_training.evaluation.coverage import covers
from moorwatch_training.lifetime.emulator import Emulator
from moorwatch_training.lifetime.life import Life, Measured
from moorwatch_training.simulator.simulation import Simulator

DAY_WINDOWS = 48
LATER = 50 * YEAR  # the clock of the trial, whose windows are dated from 1970
# Platforms take turns: the fewest windows that are advised, over three days, and a whole week.
COMMISSIONINGS = (np.arange(12) * 12, np.arange(7 * DAY_WINDOWS))
STEPS = {
    "an anchor dragged 5 m": ("anchor", 0.25),
    "an anchor dragged 3 m": ("anchor", 0.15),
    "3% more line mass": ("biofouling", 0.3),
}
DECLARED_STEP = 0.5  # of each kind that the platform declares
STEP_DAYS = 14  # after which a step counts as missed
KNOCK = 0.5  # degrees
KNOCK_DAYS = 3  # for which a knocked sensor is watched for damage alarms, after its own
FLOODING = 2e7  # kg m: 400 t of water in an outer column
GROWTH_STRIDE = 12
COMPARED_WINDOWS = 40


class Found(BaseModel):
    hours: float | None  # None if missed
    wrong: list[str]  # other alarms that rose before it, or with it
    green: int  # reports that called the damaged value clear


class Intervals(BaseModel):
    """Of `condition` over a run, as means over its reports. Each list has one entry for each damage value."""

    covered: list[float]
    width: list[float]
    squared_error: list[float]
    clear: list[float]
    kinds: list[str] = []  # absent if they are the released two


class Trial(BaseModel):
    false_alarms: list[str]
    used: float  # the share of the healthy run's half hours that gave an estimate
    healthy: Intervals
    damaged: Intervals  # of a run with growth and drag as the prior has them
    steps: dict[str, Found]
    residuals: dict[str, list[list[float]]]  # emulated and simulated: (windows, means), in SDs of the decoder's noise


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


@dataclass(frozen=True)
class Rig:
    """The `diagnoser` judges windows that the `emulator` makes with `model`, which is mostly its own."""

    diagnoser: Diagnoser
    model: Networks
    emulator: Emulator
    simulator: Simulator


def run_trial(rig: Rig, days: int, seed: int, number: int) -> Trial:
    rng, names = np.random.default_rng([seed, number]), rig.diagnoser.manifest.damage
    commissioning, healthy = COMMISSIONINGS[number % 2], np.zeros(len(names))
    windows = commissioning[-1] + 1 + np.arange(days * DAY_WINDOWS)
    spare = (STEP_DAYS + KNOCK_DAYS) * DAY_WINDOWS
    life = Life(rig.model, rig.diagnoser.family, rig.emulator, windows[-1] + 1 + spare, rng)
    recorded = windows[life.recorded(windows)]
    onset, line = int(rng.choice(recorded)), int(rng.integers(rig.diagnoser.manifest.values.lines))
    # Growth is steady; anchors go at once.
    final, sparse = np.array(draw_damage(len(names), rng)), recorded[::GROWTH_STRIDE]
    grown = np.linspace(0, 1, len(sparse)) * min(days * DAY_WINDOWS * WINDOW_SECONDS / YEAR, 1)
    at_once, kinds = rig.diagnoser.manifest.values.sudden, rig.diagnoser.manifest.values.kind_of
    path = final * np.column_stack([sparse >= rng.choice(sparse) if sudden else grown for sudden in at_once])

    with open_database(None) as database:
        try:
            platform = Watched(rig.diagnoser, Ledger(database, "trial"), life.each(commissioning, healthy))
        except InputError:  # an outage took too many, so a technician would give all that there are of those days
            platform = Watched(rig.diagnoser, Ledger(database, "trial"), life.each(np.arange(windows[0]), healthy))
        with platform.branch():
            damaged = [_estimates(platform.report(measured)) for measured in life.each(sparse, path)]
        false_alarms, used, sound = [], 0, []
        for window, measured in zip(recorded, life.each(recorded, healthy), strict=True):
            if window == onset:
                steps = _faults(platform, life, rig, onset, line, rng)
            report = platform.report(measured)
            false_alarms += _raised_by(report)
            used += report.damage is not None
            sound.append(_estimates(report))

    compared = [(window, np.array(draw_damage(len(names), rng))) for window in rng.choice(windows, COMPARED_WINDOWS)]
    residuals = {
        "emulated": [life.residual(w, z, *life.emulate(np.array([w]), z[None])).tolist() for w, z in compared],
        "simulated": [life.residual(w, z, *life.simulate(rig.simulator, w, z)).tolist() for w, z in compared],
    }
    return Trial(
        false_alarms=false_alarms,
        used=used / len(windows),
        healthy=_intervals(sound, healthy, kinds),
        damaged=_intervals(damaged, path, kinds),
        steps=steps,
        residuals=residuals,
    )


def _faults(
    platform: Watched, life: Life, rig: Rig, onset: int, line: int, rng: np.random.Generator
) -> dict[str, Found]:
    """Each fault in a branch of its own, from the window `onset` on. Steps that the sensors cannot see are left out."""
    manifest = rig.diagnoser.manifest
    healthy, after = np.zeros(len(manifest.damage)), onset + np.arange(STEP_DAYS * DAY_WINDOWS)
    steps = {}
    declared = {
        f"{each.title} of {each.amount(DECLARED_STEP)}": (kind, DECLARED_STEP) for kind, each in manifest.kinds.items()
    }
    for label, (kind, size) in (STEPS | declared).items():
        if (name := value_name(line + 1, kind)) in manifest.visible:
            alarms = [name, *[value_name(line + 1, DAMAGED)] * any(name in group for group in manifest.alike)]
            steps[label] = _until(platform, life.each(after, size * (np.array(manifest.damage) == name)), alarms, name)
    steps[f"a roll sensor knocked by {KNOCK} degrees"] = _until(
        platform, map(_knocked, life.each(after, healthy)), [UNEXPLAINED], lingering=KNOCK_DAYS * DAY
    )
    flooding = FLOODING * np.exp(2j * np.pi * rng.random())

    def simulated(**fault: Any) -> Iterator[Measured]:
        for window in after[:DAY_WINDOWS].tolist():
            yield life.measured(window, *life.simulate(rig.simulator, window, healthy, **fault))

    return steps | {
        "a parted line": _until(platform, simulated(parted=line), [UNEXPLAINED], f"line{line + 1}_anchor"),
        "flooding": _until(platform, simulated(flooding=flooding), [UNEXPLAINED]),
    }


def _until(
    platform: Watched,
    windows: Iterable[Measured],
    alarms: Collection[str],
    damaged: str | None = None,
    lingering: float = 0.0,
) -> Found:
    wrong, green, first, raised = set[str](), 0, math.inf, math.inf
    with platform.branch():
        for measured in windows:
            report, start = platform.report(measured), measured[0].start
            wrong.update(name for name in _raised_by(report) if name not in alarms)
            green += damaged is not None and _is_clear(report, damaged)
            first = min(first, start)
            if any(each.name in alarms for each in report.alarms):
                raised = min(raised, start)
            if start >= raised + lingering:
                break
    hours = (raised - first + WINDOW_SECONDS) / HOUR
    return Found(hours=hours if math.isfinite(hours) else None, wrong=sorted(wrong), green=green)


def _raised_by(report: Report) -> list[str]:
    return [alarm.name for alarm in report.alarms if alarm.since == report.window.start]


def _is_clear(report: Report, name: str) -> bool:
    return report.verdicts is not None and report.verdicts[name].level == "clear"


def _estimates(report: Report) -> Array:
    """For each damage value, its condition's mean, low and high, and whether it is clear."""
    condition = report.condition or {}
    return np.array([(each.mean, each.low, each.high, _is_clear(report, name)) for name, each in condition.items()])


def _intervals(estimates: list[Array], truth: Array, kinds: Sequence[str]) -> Intervals:
    mean, low, high, clear = np.array(estimates).transpose(2, 0, 1)
    parts = {"covered": covers(low, high, truth), "width": high - low, "squared_error": (mean - truth) ** 2}
    means = {name: part.mean(axis=0).tolist() for name, part in (parts | {"clear": clear}).items()}
    return Intervals(**means, kinds=list(kinds))


def _knocked(measured: Measured) -> Measured:
    window, weather = measured
    roll = window.features["roll"]
    return replace(window, features=window.features | {"roll": roll | {"mean": (roll["mean"] or 0) + KNOCK}}), weather
