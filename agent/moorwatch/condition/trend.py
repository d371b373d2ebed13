"""How fast each damage value changes, from its daily estimates."""

from dataclasses import dataclass

import numpy as np

from moorwatch.quantities import Array
from moorwatch.times import DAY, YEAR

KEPT_DAYS = 365
FEWEST_DAYS = 14
INTERVAL_SDS = 1.645
SIGNIFICANT_SDS = 2.33


@dataclass(frozen=True)
class Rate:
    """Change in a year."""

    mean: float
    sd: float

    @property
    def interval(self) -> tuple[float, float]:
        return self.mean - INTERVAL_SDS * self.sd, self.mean + INTERVAL_SDS * self.sd

    def days_to(self, limit: float, low: float, high: float) -> tuple[float, float] | None:
        """For a value now between `low` and `high`. None unless it is rising, and may still be below the limit."""
        if self.mean < SIGNIFICANT_SDS * self.sd or low >= limit:
            return None
        slowest, fastest = self.interval
        return max(limit - high, 0) / fastest * YEAR / DAY, (limit - low) / slowest * YEAR / DAY


def fit_rate(times: Array, means: Array, sds: Array) -> Rate | None:
    """A jump is not a trend, so only the days after one count. None with too few days."""
    if len(times) < FEWEST_DAYS:
        return None
    years, centred = (times - times.mean()) / YEAR, means - means.mean()
    rate = float(years @ centred / (years @ years))
    # The error of one day is mostly that of its neighbours, so many days are no surer than the two ends.
    quarter = len(times) // 4
    sd = float(
        np.hypot(sds[:quarter].mean(), sds[-quarter:].mean()) / (years[-quarter:].mean() - years[:quarter].mean())
    )

    before = np.arange(1, len(times))
    by_step = centred.cumsum()[:-1] ** 2 * len(times) / (before * (len(times) - before))
    left_by_line, left_by_step = centred @ centred - rate * (years @ centred), centred @ centred - by_step.max()
    if abs(rate) > sd and left_by_step < left_by_line / 2:
        after = int(by_step.argmax()) + 1
        return fit_rate(times[after:], means[after:], sds[after:])
    return Rate(rate, sd)
