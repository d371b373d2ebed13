"""The condition as a report gives it, as of one window."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from moorwatch.alarms.assessment import Occasion
from moorwatch.bundles.family import Family
from moorwatch.condition.condition import Condition
from moorwatch.condition.history import History
from moorwatch.posterior.copula import INTERVAL_MASS, Summary
from moorwatch.posterior.draws import Draws
from moorwatch.quantities import Array
from moorwatch.tuning import TUNING


@dataclass(frozen=True)
class ConditionEstimate:
    history: History
    condition: Condition
    posterior: Draws
    declared: Draws  # the same, allowing for recent declarations of health
    summary: Summary[Array]


def estimate_condition(history: History, family: Family, at: Occasion) -> ConditionEstimate:
    """A declaration of health lowers an estimate, but does not narrow its interval.

    A value that the latest window could not see keeps its mean, but may since have become anything.
    """
    manifest, time = family.chosen.manifest, at.now if at.astray else at.start
    condition = history.condition_at(time)
    posterior = condition.posterior()
    declared = condition.with_declarations(posterior)
    plain, lowered = (each.summary(manifest.prior_variance) for each in (posterior, declared))

    latest = history.latest
    is_fresh = latest is not None and time - latest.start <= TUNING.fresh_time
    visible = visible_through(latest.channels, history, family) if latest and is_fresh else set()
    seen = np.array([name in visible for name in manifest.damage])
    prior_high = 1 - (1 - INTERVAL_MASS) / (1 - manifest.prior.healthy_share)
    summary = Summary(
        mean=np.where(seen, lowered.mean, plain.mean),
        sd=np.where(seen, plain.sd, np.maximum(plain.sd, np.sqrt(manifest.prior_variance))),
        low=np.where(seen, np.minimum(lowered.low, plain.low), plain.low),
        high=np.maximum(plain.high, np.where(seen, lowered.high, prior_high)),
        information=np.where(seen, plain.information, 0.0),
    )
    return ConditionEstimate(history, condition, posterior, declared, summary)


def visible_through(channels: Collection[str], history: History, family: Family) -> set[str]:
    """The damage values that these channels see. One that the baseline lacks sees nothing: its zero is unknown."""
    bundle = family.best_for(history.zeroed_channels.intersection(channels) if history.baselines else channels)
    return bundle.manifest.visible if bundle else set()
