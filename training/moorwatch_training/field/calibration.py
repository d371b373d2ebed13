"""Whether posteriors are as sure as they should be. Computing is kept apart from judging."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from moorwatch.posterior.copula import INTERVAL_MASS, Copula
from moorwatch.quantities import Array
from moorwatch_training.evaluation.coverage import covers

COVERAGE_LIMITS = (0.87, 0.95)
MOST_RANK_SHIFT = 0.03  # of the mean rank from a half
MOST_RANK_DISTANCE = 0.06  # Kolmogorov-Smirnov, from uniform
CHANCE_SDS = 3.0  # with few cases, a limit widens to what chance alone would pass
ENOUGH_CASES = 900  # from here on, chance widens no limit on coverage
RANK_BINS = 20
JOINT_DRAWS = 100


def rank_figures(ranks: Array) -> dict[str, Any]:
    """Ranks in [0, 1] are uniform when the posterior is calibrated (Talts et al., simulation-based calibration)."""
    ordered, steps = np.sort(ranks), np.arange(len(ranks) + 1) / len(ranks)
    return {
        "mean_rank": float(ranks.mean()),
        "rank_distance": float(max((steps[1:] - ordered).max(), (ordered - steps[:-1]).max())),
        "rank_shares": (np.histogram(ranks, RANK_BINS, (0, 1))[0] / len(ranks)).round(4).tolist(),
    }


def marginal_figures(posteriors: Copula, truth: Array) -> dict[str, dict[str, Any]]:
    low, high = posteriors.marginals.shortest_interval(INTERVAL_MASS)
    covered, ranks = covers(low, high, truth).mean(axis=0), np.clip(posteriors.marginals.cdf(truth), 0, 1)
    return {
        name: {"coverage": float(covered[i])} | rank_figures(ranks[:, i]) for i, name in enumerate(posteriors.names)
    }


def joint_figures(posteriors: Copula, truth: Array, rng: np.random.Generator) -> dict[str, Any]:
    """The truth's rank is the mass of the smallest region of highest density that holds it."""
    denser = (posteriors.log_density(posteriors.sample(JOINT_DRAWS, rng)) > posteriors.log_density(truth)).sum(axis=0)
    ranks = (denser + rng.random(len(truth))) / (JOINT_DRAWS + 1)
    return {"cases": len(truth), "coverage": float((ranks < INTERVAL_MASS).mean())} | rank_figures(ranks)


def faults(figures: Mapping[str, Mapping[str, Any]], cases: int) -> Iterator[str]:
    """What is wrong with the result of `marginal_figures`. Nothing, for a calibrated model."""
    chance = CHANCE_SDS / np.sqrt(cases)
    by_chance = chance * np.sqrt(INTERVAL_MASS * (1 - INTERVAL_MASS))
    least, most = min(COVERAGE_LIMITS[0], INTERVAL_MASS - by_chance), max(COVERAGE_LIMITS[1], INTERVAL_MASS + by_chance)
    for name, each in figures.items():
        if not least <= each["coverage"] <= most:
            kind = "narrow" if each["coverage"] < least else "wide"
            yield f"{name} is too {kind}: its 90% interval covers {each['coverage']:.1%}, not {least:.0%} to {most:.0%}"
        if abs(each["mean_rank"] - 0.5) > max(MOST_RANK_SHIFT, chance / np.sqrt(12)):
            side = "low" if each["mean_rank"] > 0.5 else "high"
            yield f"{name} is biased {side}: the truth's mean rank is {each['mean_rank']:.3f}, not 0.5"
        elif each["rank_distance"] > max(MOST_RANK_DISTANCE, 0.6 * chance):
            yield f"{name} has the wrong shape: its ranks are {each['rank_distance']:.3f} from uniform"
