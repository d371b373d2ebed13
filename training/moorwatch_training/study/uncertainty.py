"""Where the shipped field models' uncertainty comes from."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from moorwatch.bundles.bundle import load_bundle
from moorwatch.observation.observations import field_of, read
from moorwatch_training.evaluation.markup import COLOURS
from moorwatch_training.field.sensors import SENSOR_SETS
from moorwatch_training.information.choice import commissioned, spells_of_weather
from moorwatch_training.information.linear import WEEK, WINDOW
from moorwatch_training.information.sources import SOURCES, UNSEEN, split_variance
from moorwatch_training.study.bench import Bench
from moorwatch_training.study.findings import Findings, Section

PARTS = (*SOURCES, UNSEEN)
TEXT = (
    "Per cent of the variance that is left, for the best linear estimate. A window has zeroed sensors and no "
    f"baseline; a week is a year after {WEEK.healthy_days} days of commissioning. Sensor is noise, zero error and "
    "drift. Weather is the error of the reported wind, and the current, shear and turbulence that nobody "
    "reports. Model is how the platform differs from its file, and the simulator from the sea. Unseen stays when all "
    "three are perfect: damage that does not move these channels, or less than the chance of waves and gusts does."
)


def run(bench: Bench) -> Findings:
    records: list[dict[str, Any]] = []
    for model in SENSOR_SETS:
        bundle = load_bundle(model)
        field, prior = field_of(bundle), bundle.manifest.prior_variance
        weather = spells_of_weather(field, bench.plan.climates * WEEK.spells, None, np.random.default_rng(0))
        observations = read(bundle, weather | dict.fromkeys(field.observations, np.ones_like(weather["hs"])))
        splits = {
            "window": split_variance(field, observations.model, field.variances, WINDOW, prior),
            "week": split_variance(field, observations.tracked().model, commissioned(field), WEEK, prior),
        }
        for span, split in splits.items():
            for kind in ("biofouling", "anchor"):
                lines = [name.endswith(kind) for name in bundle.manifest.damage]
                variances = {part: float(split[part][lines].mean()) for part in PARTS}
                whole = sum(variances.values())
                shares = {part: variance / whole for part, variance in variances.items()}
                records.append({"bundle": model, "span": span, "damage": kind, "sd": whole**0.5} | shares)
    rows = [[_label(each), f"{each['sd']:.3f}", *(f"{100 * each[part]:.0f}" for part in PARTS)] for each in records]
    section = Section("Sources", TEXT, [["", "SD left", *PARTS], *rows], {"uncertainty": _bars(records)})
    return Findings("Where the uncertainty comes from", records, [section])


def _label(record: dict[str, Any]) -> str:
    return f"{record['bundle']}, {record['span']}: {record['damage']}"


def _bars(records: list[dict[str, Any]]) -> Figure:
    figure = Figure((9, 4.5), layout="constrained")
    axes, left = figure.add_subplot(xlabel="SD left, split by the shares of its variance"), np.zeros(len(records))
    for part, colour in zip(PARTS, (*COLOURS[:3], "0.8"), strict=True):
        widths = np.array([each["sd"] * each[part] for each in records])
        axes.barh(list(map(_label, records)), widths, left=left, color=colour, label=part)
        left += widths
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=len(PARTS))
    return figure
