"""Tests whether the platform's mean position and tilt shifted within a set of windows, by generalised least squares.

The windows' errors are those that the filter carries. The zero errors are free, so no baseline is needed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from moorwatch.bundles.bundle import Bundle
from moorwatch.condition.states import StateLayout
from moorwatch.observation.inflation import observations_of
from moorwatch.observation.inputs import observed_by
from moorwatch.observation.observations import NuisancePrior, Observations, field_of
from moorwatch.observation.situations import settle
from moorwatch.posterior.chi_square import chi2_limit
from moorwatch.quantities import CHANNEL_UNITS, Array, WindowRecord
from moorwatch.tuning import TUNING

MOST_WINDOWS = 64  # closer ones share their errors, and add little
SHORTEST_RUN = 2  # windows on either side of a step
FREE_VARIANCE = 1e4  # stands for a value that may be anything


@dataclass(frozen=True)
class Shift:
    before: float  # the start of the last window before it
    sizes: dict[str, float]  # by channel, in degrees or metres, of those that stand out

    def __str__(self) -> str:
        return ", ".join(f"{channel} {size:+.2f} {CHANNEL_UNITS[channel]}" for channel, size in self.sizes.items())


def find_step(bundle: Bundle, windows: Sequence[WindowRecord]) -> Shift | None:
    """The likeliest step among windows in time order. None if there is none, or if they fit no better with one."""
    windows = _evenly(windows, MOST_WINDOWS)
    shift, outliers = _test(bundle, windows, range(SHORTEST_RUN, len(windows) - SHORTEST_RUN + 1))
    return shift if outliers <= TUNING.most_outliers else None


def shift_between(bundle: Bundle, old: Sequence[WindowRecord], new: Sequence[WindowRecord]) -> Shift | None:
    """How far `new` lies from `old`, if that is more than drift and chance explain."""
    old, new = _evenly(old, MOST_WINDOWS // 2), _evenly(new, MOST_WINDOWS // 2)
    return _test(bundle, [*old, *new], [len(old)])[0] if old and new else None


def _evenly(windows: Sequence[WindowRecord], count: int) -> list[WindowRecord]:
    return [windows[row] for row in np.linspace(0, len(windows) - 1, min(count, len(windows))).round().astype(int)]


def _test(bundle: Bundle, windows: Sequence[WindowRecord], splits: Sequence[int]) -> tuple[Shift | None, float]:
    """The best shift from any row in `splits` on, and the share of the windows that do not fit even with it."""
    field, observations = field_of(bundle), _settled(bundle, windows)
    model, residuals = observations.model, observations.observed - observations.model.healthy
    row, feature = np.nonzero(np.isfinite(residuals))
    by_channel = np.array(observations.names)[feature, None] == [f"{channel}.mean" for channel in CHANNEL_UNITS]
    residual = residuals[row, feature]
    white = model.covariance(field.variances["white"][None])[row[:, None], feature[:, None], feature]
    white = white * (row[:, None] == row)
    starts = np.array([window.start for window in windows])[row]
    lasting = StateLayout(field, 0, TUNING).covariance(model.by_nuisance[row, feature], starts)
    lasting += FREE_VARIANCE * (by_channel @ by_channel.T)

    # The worst outlier is set aside first, since it also spoils what is predicted for its neighbours.
    outlier_limits = np.array([chi2_limit(TUNING.outlier_tail, int(count)) for count in np.bincount(row)])
    outliers = np.zeros(len(windows), bool)
    while True:
        covariance = lasting + white + np.diag(FREE_VARIANCE * outliers[row])
        precision = np.linalg.inv(covariance)
        fits = [_fit(precision, residual, by_channel * (row >= split)[:, None]) for split in splits]
        best = int(np.argmax([chi2 for chi2, _, _ in fits]))
        step = by_channel * (row >= splits[best])[:, None]
        chi2s = _chi2_of_each(np.linalg.inv(covariance + FREE_VARIANCE * (step @ step.T)), residual, row) * ~outliers
        if (chi2s <= outlier_limits).all() or outliers.mean() > TUNING.most_outliers:
            break
        outliers[(chi2s / outlier_limits).argmax()] = True
    chi2, sizes, scores = fits[best]
    clearest = {name: float(sizes[i]) for i, name in enumerate(CHANNEL_UNITS) if scores[i] >= min(3, scores.max())}
    shift = (
        Shift(windows[splits[best] - 1].start, clearest)
        if chi2 > chi2_limit(TUNING.shift_tail, int(by_channel.any(axis=0).sum()))
        else None
    )
    return shift, float(outliers.mean())


def _settled(bundle: Bundle, windows: Sequence[WindowRecord]) -> Observations:
    """Each in its likely situation, or days of curtailment would pass for a step. The zero errors are only guessed."""
    field, logged = field_of(bundle), observations_of(bundle, windows, list(CHANNEL_UNITS)).tracked()
    mean, variances = np.zeros((1, len(field.nuisances))), np.square(field.total_sds)[None]
    for channel, unit in CHANNEL_UNITS.items():
        row, column = logged.names.index(f"{channel}.mean"), list(field.nuisances).index(f"offset.{channel}.mean")
        residuals = logged.observed[:, row] - logged.model.healthy[:, row]
        mean[0, column] = np.median(residuals[np.isfinite(residuals)]) if np.isfinite(residuals).any() else 0.0
        variances[0, column] = TUNING.zero_sd[unit != "deg"] ** 2
    prior, healthy = NuisancePrior(mean, variances), np.zeros(len(bundle.manifest.damage))
    for row, window in enumerate(windows):
        own = logged[row : row + 1].only(observed_by(logged.names, window.channels))
        model = settle(bundle, window, own, prior, healthy, thorough=True).observations.model
        rows = [logged.names.index(name) for name in own.names]
        logged.model.healthy[row, rows], logged.model.by_nuisance[row, rows] = model.healthy[0], model.by_nuisance[0]
        logged.model.noise[row][np.ix_(rows, rows)] = model.noise[0]
    return logged


def _fit(precision: Array, residual: Array, step: Array) -> tuple[float, Array, Array]:
    """The χ² that a step takes away, its size in each channel, and each size in SDs."""
    weighted = precision @ step
    covariance = np.linalg.inv(step.T @ weighted + np.eye(step.shape[1]) / FREE_VARIANCE)
    sizes = covariance @ (residual @ weighted)
    return float(sizes @ (residual @ weighted)), sizes, np.abs(sizes) / np.sqrt(covariance.diagonal())


def _chi2_of_each(precision: Array, residual: Array, row: np.ndarray) -> Array:
    """Each window's χ² from what all the others predict for it."""
    weighted = precision @ residual
    own = [np.flatnonzero(row == each) for each in range(row[-1] + 1)]
    return np.array([weighted[at] @ np.linalg.solve(precision[np.ix_(at, at)], weighted[at]) for at in own])
