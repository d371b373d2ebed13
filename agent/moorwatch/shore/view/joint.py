"""One window's joint posterior, as the smallest regions that hold 50% and 90% of it, for pairs of damage values."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from contourpy import FillType, contour_generator

from moorwatch.errors import InputError
from moorwatch.messages.report import Report
from moorwatch.posterior.copula import Copula
from moorwatch.posterior.marginals import Marginals
from moorwatch.quantities import Array
from moorwatch.shore.messages import MOST_ITEMS
from moorwatch.shore.view.charts import BAND, BLUE, RED, Chart, Spec, damage_top, label
from moorwatch.shore.view.levels import DamageName

MASSES = {"outer": 0.9, "inner": 0.5}
CELLS = 36
MOST_COMPONENTS, MOST_LINES, MOST_TRADE_OFFS = 16, 16, 3
TRADE_OFF = 0.3  # the least correlation worth a picture of its own


@dataclass(frozen=True)
class Side:
    """One axis. `edges` join even steps and even shares, so that a narrow peak gets as many cells as the rest."""

    quantity: DamageName
    top: float
    edges: Array

    def axis(self) -> Spec:
        unit = f", {self.quantity.unit}" * bool(self.quantity.unit)
        return {"range": [0, self.top * self.quantity.scale], "title": {"text": label(self.quantity.title + unit)}}


@dataclass(frozen=True)
class Panel:
    across: Side
    up: Side
    correlation: float
    regions: dict[str, list[Array]]  # by the names in MASSES: rings of points in damage, of which some may be holes

    def chart(self, threshold: float) -> Chart:
        scales, data = np.array([self.across.quantity.scale, self.up.quantity.scale]), []
        for (name, mass), colour in zip(MASSES.items(), (BAND, BLUE), strict=True):
            points = [
                point for ring in self.regions[name] for point in (*(ring * scales).round(3).tolist(), (None, None))
            ]
            style = {"mode": "lines", "fill": "toself", "fillcolor": colour, "line": {"color": colour, "width": 1}}
            data.append(
                {"name": f"holds {mass:.0%}", "x": [x for x, _ in points], "y": [y for _, y in points], **style}
            )
        x, y = (min(threshold, 1) * scales).tolist()
        dashed = {"type": "line", "line": {"width": 1.2, "dash": "dash", "color": RED}}
        shapes = [dashed | {"x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1}]
        shapes.append(dashed | {"y0": y, "y1": y, "xref": "paper", "x0": 0, "x1": 1})
        layout = {"xaxis": self.across.axis(), "yaxis": self.up.axis(), "shapes": shapes, "hovermode": "closest"}
        return Chart(
            f"Correlation {round(self.correlation, 2) + 0:.2f}".replace("-", "−"), "", {"data": data, "layout": layout}
        )


def panels_of(report: Report, threshold: float) -> list[Panel]:
    """Each line's own pair, as in the paper, then the pairs across lines that are most easily taken for each other."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            copula = Copula.from_json(report.copula or {})
            if len(copula.names) > MOST_ITEMS or copula.marginals.weight.shape[1] > MOST_COMPONENTS:
                return []
            sides = _sides(copula, report, threshold)
            return [_panel(copula, pair, sides) for pair in _pairs(copula)]
    except (InputError, ArithmeticError, ValueError, IndexError):  # the parameters describe no density
        return []


def _pairs(copula: Copula) -> list[tuple[int, int]]:
    lines, strength = [DamageName.of(name).line for name in copula.names], np.abs(copula.correlation)
    pairs = list(combinations(range(len(lines)), 2))
    others = [pair for pair in pairs if lines[pair[0]] != lines[pair[1]] and strength[pair] >= TRADE_OFF]
    own = [pair for pair in pairs if lines[pair[0]] == lines[pair[1]]][:MOST_LINES]
    return own + sorted(others, key=lambda pair: -strength[pair])[:MOST_TRADE_OFFS] or pairs[:1]


def _sides(copula: Copula, report: Report, threshold: float) -> list[Side]:
    levels = np.concatenate([np.linspace(0, 1, CELLS + 1)[1:-1], [0.003, 0.997, 0.99]])
    quantiles = copula.marginals.quantile(levels[:, None], 1e-4).T
    sides = []
    for i, name in enumerate(copula.names):
        top = damage_top(quantiles[i, -1], threshold)
        edges = np.unique(np.concatenate([np.linspace(0, top, CELLS + 1), quantiles[i], [1]]).round(6))
        sides.append(Side(DamageName.of(name, report), top, edges))
    return sides


def _part(copula: Copula, chosen: list[int]) -> Copula:
    """A Gaussian copula's margin is the Gaussian copula of that part of the correlation matrix."""
    whole = copula.marginals
    marginals = Marginals(whole.weight[chosen], whole.location[chosen], whole.scale[chosen])
    cholesky = np.asarray(np.linalg.cholesky(copula.correlation[np.ix_(chosen, chosen)]), np.float64)
    return Copula(tuple(copula.names[i] for i in chosen), marginals, cholesky)


def _panel(copula: Copula, pair: tuple[int, int], sides: list[Side]) -> Panel:
    across, up = (sides[i] for i in pair)
    centres = np.meshgrid(*((side.edges[1:] + side.edges[:-1]) / 2 for side in (across, up)))
    height = np.maximum(_part(copula, list(pair)).log_density(np.stack(centres, axis=-1)), -100)
    order = np.argsort(height, axis=None)[::-1]
    held = (np.exp(height) * np.outer(np.diff(up.edges), np.diff(across.edges))).flat[order].cumsum()
    x, y = (_nodes(side.edges) for side in (across, up))
    tracer, regions = contour_generator(x, y, height, fill_type=FillType.OuterOffset), {}
    for name, mass in MASSES.items():
        level = height.flat[order[np.searchsorted(held, mass * held[-1])]]
        outlines = zip(*tracer.filled(level - 1e-9, np.inf), strict=True)
        regions[name] = [ring for points, ends in outlines for ring in np.split(points, ends[1:-1])]
    return Panel(across, up, float(copula.correlation[pair]), regions)


def _nodes(edges: Array) -> Array:
    """The cells' centres, with the outer two moved to the ends, so that a region can reach an axis."""
    return np.concatenate([edges[:1], (edges[1:-2] + edges[2:-1]) / 2, edges[-1:]])
