"""What each heuristic of the filter costs, on platforms that are drawn from `tilt-gnss`'s own decoder.

Each row runs the same windows with the heuristic and without it. docs/theory.md explains them.
"""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.rows import Row
from moorwatch.bundles.bundle import load_bundle
from moorwatch.quantities import WINDOW_SECONDS, Array
from moorwatch.tuning import TUNING, Tuning
from moorwatch_training.campaign.field_design import draw_damage
from moorwatch_training.evaluation.coverage import covers
from moorwatch_training.site.decoder_windows import draw_windows, follow

PLATFORMS = 40
COMMISSIONING = np.arange(0, 336, 8)
WATCHED = 180 * 48 + np.arange(0, 14 * 48, 4)  # two weeks, half a year later
LEAST_COVERAGE = 0.85


@dataclass(frozen=True)
class Comparison:
    heuristic: str
    without: str
    tuning: Tuning
    current: float = 1.0  # scales the force of the site's current


COMPARISONS = (
    Comparison(
        "Damage as a random walk that is divided out, with jumps",
        "told that damage is constant, which is exact here",
        replace(TUNING, damage_noise=(0.0, 0.0), takeover_log_odds=(99.0, 99.0, 99.0)),
    ),
    Comparison(
        "The noise mixture, collapsed",
        "with one Gaussian of the decoder's size",
        replace(TUNING, noise_scales=(1.0,), weather_scales=(1.0,), noise_scale_prior=(1.0,), tail_degrees=1e6),
    ),
    Comparison(
        "Copying the usual filter over the slack one", "never copying", replace(TUNING, regime_copy_below=0.0), 0.1
    ),
    Comparison("Two regimes, at a slack site", "the usual regime alone", replace(TUNING, slack_force=1.0), 0.1),
    Comparison(
        "1,024 draws, reweighted from window to window",
        "16,384 new draws",
        replace(TUNING, draws=16384, least_effective_share=np.inf),
    ),
)


def measure() -> list[Row]:
    rows, shipped = [], {}
    for each in COMPARISONS:
        if each.current not in shipped:
            shipped[each.current] = _estimates(TUNING, each)
        found, other = shipped[each.current], _estimates(each.tuning, each)
        apart = np.abs(found[1] - other[1])
        rows.append(
            Row(
                what=each.heuristic,
                measured=f"{_words(found)}; the means differ by {apart.mean():.4f}, at most {apart.max():.3f}",
                baseline=f"{_words(other)}, {each.without}",
                budget=f"coverage of {LEAST_COVERAGE:.0%}",
                met=covers(found[2], found[3], found[0]).mean() >= LEAST_COVERAGE,
            )
        )
    return rows


def _estimates(tuning: Tuning, site: Comparison) -> Array:
    """(truth, mean, low and high; platforms; values) at the end."""
    bundle, numbers, found = load_bundle("tilt-gnss"), np.concatenate([COMMISSIONING, WATCHED]), []
    manifest = bundle.manifest
    for seed in range(PLATFORMS):
        rng = np.random.default_rng(seed)
        truth = np.array(draw_damage(len(manifest.damage), rng))
        windows = draw_windows(bundle, numbers, np.outer(numbers >= WATCHED[0], truth), rng, site.current)
        condition = follow(manifest, numbers[: len(COMMISSIONING)], windows, len(COMMISSIONING), tuning)
        for each in condition.regimes.filters.values() if not any(tuning.damage_noise) else ():
            each.reset_damage(range(len(truth)), tuning.unknown_variance)
        for row in range(len(COMMISSIONING), len(numbers)):
            condition.add(numbers[row] * WINDOW_SECONDS, windows[row : row + 1])
        said = condition.posterior().summary(manifest.prior_variance)
        found.append([truth, said.mean, said.low, said.high])
    return np.array(found).swapaxes(0, 1)


def _words(estimates: Array) -> str:
    truth, mean, low, high = estimates
    growth, anchors = (np.sqrt(np.mean(part**2)) for part in np.split(mean - truth, 2, axis=1))
    covered = covers(low, high, truth).mean()
    width = np.mean(high - low)
    return f"RMS error {growth:.3f} in growth and {anchors:.3f} in anchors, coverage {covered:.0%}, width {width:.3f}"
