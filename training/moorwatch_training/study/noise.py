"""The whole agent on poor sensors: commissioned, and then judging the same half hours under each disturbance."""

import time
from functools import partial
from typing import Any

import numpy as np

from moorwatch.alarms.settings import AlarmSettings
from moorwatch.bundles.family import load_family
from moorwatch.diagnosis.diagnoser import Diagnoser
from moorwatch.diagnosis.loading import diagnoser_of
from moorwatch.errors import InputError
from moorwatch.messages.report import Estimate, Report
from moorwatch.monitor.commissioning import Work, commission, usable_windows
from moorwatch.monitor.monitor import Monitor
from moorwatch.observation.observations import field_of
from moorwatch.quantities import WINDOW_SECONDS, Array, Series, Weather, Window
from moorwatch.sources.options import REFERENCE_HEADING
from moorwatch.state.database import open_database
from moorwatch.state.ledger import Ledger
from moorwatch.state.outbox import Outbox
from moorwatch.times import YEAR
from moorwatch_training.campaign.field_design import draw_damage
from moorwatch_training.evaluation.coverage import covers
from moorwatch_training.simulator.platform import load_platform
from moorwatch_training.simulator.simulation import Simulator
from moorwatch_training.site.recordings import record
from moorwatch_training.study.bench import Arrays, Bench
from moorwatch_training.study.disturbances import disturbances
from moorwatch_training.study.findings import Findings, Section

MODEL, ASSET = "tilt-gnss", "study"
HEALTHY = np.arange(16) * 42  # windows, over two weeks
DAMAGED = round(YEAR / WINDOW_SECONDS) + np.arange(16) * 21  # over a week, a year later
SUMS = ("scored", "flagged", "false_alarms", "missed", "window_squares", "window_covered", "squares", "covered")

Judged = list[tuple[Window, Weather, float]]


def run(bench: Bench) -> Findings:
    jobs = {f"platform {seed}": partial(_platform, seed) for seed in range(bench.plan.platforms)}
    sums = np.array([each["sums"] for each in bench.results("noise", jobs).values()])
    records: list[dict[str, Any]] = []
    rows = [["sensors", "commissioned", "scored, %", "flagged, %", "window: error", "covers, %"]]
    rows[0] += ["condition: error", "covers, %", "false alarms", "missed"]
    for name, part in zip(disturbances(np.random.default_rng(0)), sums.swapaxes(0, 1), strict=True):
        working = np.isfinite(part[:, 0]).sum()
        total = dict(zip(SUMS, np.nansum(part, axis=0), strict=True))
        with np.errstate(invalid="ignore"):
            figures = {
                "commissioned": working,
                "scored": total["scored"] / (working * len(DAMAGED)),
                "flagged": total["flagged"] / (working * len(DAMAGED)),
                "window_rmse": np.sqrt(total["window_squares"] / total["scored"]),
                "window_coverage": total["window_covered"] / total["scored"],
                "condition_rmse": np.sqrt(total["squares"] / working),
                "condition_coverage": total["covered"] / working,
                "false_alarms": total["false_alarms"],
                "missed": total["missed"],
            }
        records.append({"sensors": name} | figures)
        forms = (".0f", ".0%", ".0%", ".3f", ".0%", ".3f", ".0%", ".0f", ".0f")
        rows.append([name, *(f"{x:{form}}".rstrip("%") for x, form in zip(figures.values(), forms, strict=True))])
    text = (
        f"{len(jobs)} simulated platforms with `{MODEL}`. Each is commissioned on {len(HEALTHY)} windows, and a year "
        f"later has random damage, judged on {len(DAMAGED)} windows in a week. Every channel is disturbed, also in the "
        "commissioning. Flagged windows are degraded or rejected. A false alarm is one on a value below 0.1, at any "
        "time; missed is an anchor above 0.25 with no alarm at the end."
    )
    return Findings("Coloured noise, spikes and drift", records, [Section("Error and coverage", text, rows)])


def _platform(seed: int) -> Arrays:
    family, simulator, rng = load_family(MODEL), Simulator(load_platform()), np.random.default_rng([seed, *b"noise"])
    truth, numbers = np.array(draw_damage(len(family.chosen.manifest.damage), rng)), [*HEALTHY, *DAMAGED]
    damage = np.outer(np.arange(len(numbers)) >= len(HEALTHY), truth)
    recorded, sums = list(record(simulator, field_of(family.chosen), numbers, damage, rng)), []
    for disturb, drift in disturbances(rng).values():
        windows: Judged = []
        for start, (weather, motion) in zip(WINDOW_SECONDS * np.array(numbers), recorded, strict=True):
            channels = {
                name: Series(start + simulator.time, values + disturb(name, simulator.time, start / YEAR, rng))
                for name, values in motion.items()
            }
            windows.append((Window(start, channels), weather, start))
        sums.append(_sums(_reports(diagnoser_of(family, drift), windows), family.chosen.manifest.damage, truth))
    return {"sums": np.array(sums)}


def _reports(diagnoser: Diagnoser, windows: Judged) -> list[Report]:
    """Empty if the commissioning is refused."""
    with open_database(None) as database:
        try:
            healthy = usable_windows(diagnoser, windows[: len(HEALTHY)], REFERENCE_HEADING)
            commission(diagnoser, Ledger(database, ASSET), healthy, Work(), REFERENCE_HEADING, time.time())
        except InputError:
            return []
        monitor = Monitor(diagnoser, database, Outbox(database), ASSET, AlarmSettings(), remember=True)
        return [monitor.report(*each)[0] for each in windows[len(HEALTHY) :]]


def _sums(reports: list[Report], names: tuple[str, ...], truth: Array) -> list[float]:
    """In the order of SUMS."""
    if not reports or not reports[-1].condition:
        return [np.nan] * len(SUMS)

    def judged(estimates: dict[str, Estimate]) -> Array:
        mean, low, high = np.array(
            [(estimates[name].mean, estimates[name].low, estimates[name].high) for name in names]
        ).T
        return np.array([np.mean((mean - truth) ** 2), np.mean(covers(low, high, truth))])

    scored = [judged(report.damage) for report in reports if report.damage]
    raised, standing = ({alarm.name for each in some for alarm in each.alarms} for some in (reports, reports[-1:]))
    values = dict(zip(names, truth, strict=True))
    return [
        len(scored),
        sum(report.status != "ok" for report in reports),
        sum(name in raised and value < AlarmSettings().threshold for name, value in values.items()),
        sum(name.endswith("anchor") and name not in standing and value > 0.25 for name, value in values.items()),
        *sum(scored, np.zeros(2)),
        *judged(reports[-1].condition),
    ]
