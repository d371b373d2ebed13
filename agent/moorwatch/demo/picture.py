"""Draws what arrived beside the truth."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from moorwatch.demo.samples import Sample
from moorwatch.messages.report import Report
from moorwatch.posterior.copula import Copula

LABELS = {"line2_biofouling": "Biofouling (1 = +10% mass)", "line2_anchor": "Anchor shift (1 = 20 m)"}
BLUE, ORANGE = "#0072b2", "#d55e00"  # distinct to the colour-blind
SHADES = {0.9: "#cfe4f2", 0.5: "#8dbde0"}  # by the probability that a region holds
GRID = (np.arange(200) + 0.5) / 200


def draw(results: Sequence[tuple[Sample, Report]], path: Path) -> None:
    figure = Figure(figsize=(3.1 * len(results) + 0.4, 4.6), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    for axes, (sample, report) in zip(panels, results, strict=True):
        _draw_run(axes, sample, report)
    panels[0].set_ylabel(LABELS["line2_anchor"])
    figure.suptitle("Damage to mooring line 2, from half an hour of roll in OpenFAST simulations", fontweight="bold")
    legend = [
        Line2D([], [], color=ORANGE, marker="*", markersize=14, linestyle="", label="truth"),
        Line2D([], [], color=BLUE, marker="o", label="reported mean and 90% intervals"),
        *(
            Line2D([], [], color=shade, linewidth=10, label=f"joint {mass:.0%} region")
            for mass, shade in SHADES.items()
        ),
    ]
    figure.legend(handles=legend, loc="outside lower center", ncols=len(legend), frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def _draw_run(axes: Axes, sample: Sample, report: Report) -> None:
    if report.damage and report.copula:
        _draw_regions(axes, Copula.from_json(report.copula))
        across, up = (report.damage[name] for name in LABELS)
        axes.plot([across.low, across.high], [up.mean] * 2, [across.mean] * 2, [up.low, up.high], color=BLUE)
        axes.plot(across.mean, up.mean, "o", color=BLUE)
    x, y = (sample.truth[name] for name in LABELS)
    axes.plot(x, y, "*", color=ORANGE, markersize=17, markeredgecolor="white", clip_on=False, zorder=5)
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", xlabel=LABELS["line2_biofouling"])
    axes.set_title(f"{sample.name}: {report.status}\n{sample.weather_text}", fontsize=10)


def _draw_regions(axes: Axes, posterior: Copula) -> None:
    """Shade the smallest regions that hold each probability."""
    coordinates = dict(zip(LABELS, np.meshgrid(GRID, GRID), strict=True))
    density = np.exp(posterior.log_density(np.stack([coordinates[name] for name in posterior.names], axis=-1)))
    falling = np.sort(density, axis=None)[::-1]
    for mass, shade in SHADES.items():
        level = falling[np.searchsorted(falling.cumsum(), mass * falling.sum())]
        axes.contourf(GRID, GRID, density, [level, 2 * falling[0]], colors=[shade])
