"""Tests whether the platform's mean position and tilt shifted within a set of windows, by generalised least squares.

The windows' errors are those that the filter carries. The zero errors are free, so no baseline is needed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from moorwatch.condition.tracker import SLOW_SECONDS, SPRING_SECONDS, TIDE_SECONDS
from moorwatch.diagnosis.bundle import Bundle
from moorwatch.field.diagnose import read_all
from moorwatch.field.reading import field_of
from moorwatch.quantities import CHANNEL_UNITS, Array, Observed
from moorwatch.times import YEAR

MOST_WINDOWS = 64  # closer ones share their errors, and add little
SHORTEST_RUN = 2  # windows on either side of a step
SHIFT_CHI2 = 35.0  # five channels pass it by chance once in 670,000 tries
OUTLIER_CHI2, MOST_OUTLIERS = 30.0, 0.2  # of one window against all others; the share that may exceed it
FREE_VARIANCE = 1e4  # stands for a value that may be anything


@dataclass(frozen=True)
class Shift:
    before: float  # the start of the last window before it
    sizes: dict[str, float]  # by channel, in degrees or metres, of those that stand out

    def __str__(self) -> str:
        return ", ".join(f"{channel} {size:+.2f} {CHANNEL_UNITS[channel]}" for channel, size in self.sizes.items())


def find_step(bundle: Bundle, windows: Sequence[Observed]) -> Shift | None:
    """The likeliest step among windows in time order. None if there is none, or if they fit no better with one."""
    windows = _spread(windows, MOST_WINDOWS)
    shift, outliers = _test(bundle, windows, range(SHORTEST_RUN, len(windows) - SHORTEST_RUN + 1))
    return shift if outliers <= MOST_OUTLIERS else None


def shift_between(bundle: Bundle, old: Sequence[Observed], new: Sequence[Observed]) -> Shift | None:
    """How far `new` lies from `old`, if that is more than drift and chance explain."""
    old, new = _spread(old, MOST_WINDOWS // 2), _spread(new, MOST_WINDOWS // 2)
    return _test(bundle, [*old, *new], [len(old)])[0] if old and new else None


def _spread(windows: Sequence[Observed], count: int) -> list[Observed]:
    return [windows[row] for row in np.linspace(0, len(windows) - 1, min(count, len(windows))).round().astype(int)]


def _test(bundle: Bundle, windows: Sequence[Observed], splits: Sequence[int]) -> tuple[Shift | None, float]:
    """The best shift from any row in `splits` on, and the share of the windows that do not fit even with it."""
    field, reading = field_of(bundle), read_all(bundle, windows, list(CHANNEL_UNITS)).tracked()
    response, residuals = reading.response, reading.observed - reading.response.healthy
    row, feature = np.nonzero(np.isfinite(residuals))
    by_channel = np.array(reading.names)[feature, None] == [f"{channel}.mean" for channel in CHANNEL_UNITS]
    residual = residuals[row, feature]
    white = response.covariance(field.variances["window"][None])[row[:, None], feature[:, None], feature]
    white = white * (row[:, None] == row)
    starts = np.array([window.start for window in windows])[row]
    lasting = _lasting_covariance(bundle, response.by_unknown[row, feature], starts)
    lasting += FREE_VARIANCE * (by_channel @ by_channel.T)

    # The worst outlier is set aside first, since it also spoils what is predicted for its neighbours.
    outliers = np.zeros(len(windows), bool)
    while True:
        covariance = lasting + white + np.diag(FREE_VARIANCE * outliers[row])
        precision = np.linalg.inv(covariance)
        fits = [_fit(precision, residual, by_channel * (row >= split)[:, None]) for split in splits]
        best = int(np.argmax([chi2 for chi2, _, _ in fits]))
        step = by_channel * (row >= splits[best])[:, None]
        misfits = _misfits(np.linalg.inv(covariance + FREE_VARIANCE * (step @ step.T)), residual, row) * ~outliers
        if misfits.max() <= OUTLIER_CHI2 or outliers.mean() > MOST_OUTLIERS:
            break
        outliers[misfits.argmax()] = True
    chi2, sizes, scores = fits[best]
    clearest = {name: float(sizes[i]) for i, name in enumerate(CHANNEL_UNITS) if scores[i] >= min(3, scores.max())}
    shift = Shift(windows[splits[best] - 1].start, clearest) if chi2 > SHIFT_CHI2 else None
    return shift, float(outliers.mean())


def _lasting_covariance(bundle: Bundle, sensitivity: Array, times: Array) -> Array:
    """Between all observations, from the errors that outlast a window."""
    field = field_of(bundle)
    variances, apart, years = field.variances, np.abs(times[:, None] - times), (times - times.min()) / YEAR
    current = np.array([name.startswith("current") for name in field.unknowns])
    parts: list[tuple[Array, Array | float]] = [
        (variances["fixed"], 1.0),
        (variances["slow"], np.exp(-apart / SLOW_SECONDS)),
        (variances["slow"] * current, np.exp(-apart / SPRING_SECONDS) * np.cos(2 * np.pi * apart / TIDE_SECONDS)),
        (variances["drift"], np.minimum(years[:, None], years)),
    ]
    return sum(((sensitivity * variance) @ sensitivity.T * correlation for variance, correlation in parts), 0 * apart)


def _fit(precision: Array, residual: Array, step: Array) -> tuple[float, Array, Array]:
    """The χ² that a step takes away, its size in each channel, and each size in SDs."""
    weighted = precision @ step
    covariance = np.linalg.inv(step.T @ weighted + np.eye(step.shape[1]) / FREE_VARIANCE)
    sizes = covariance @ (residual @ weighted)
    return float(sizes @ (residual @ weighted)), sizes, np.abs(sizes) / np.sqrt(covariance.diagonal())


def _misfits(precision: Array, residual: Array, row: np.ndarray) -> Array:
    """Each window's χ² from what all the others predict for it."""
    weighted = precision @ residual
    own = [np.flatnonzero(row == each) for each in range(row[-1] + 1)]
    return np.array([weighted[at] @ np.linalg.solve(precision[np.ix_(at, at)], weighted[at]) for at in own])
