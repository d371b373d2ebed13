"""How fast each damage value changes, from its daily estimates."""

from dataclasses import dataclass

import numpy as np

from moorwatch.posterior.copula import Summary
from moorwatch.quantities import Array
from moorwatch.times import DAY, YEAR
from moorwatch.tuning import TUNING

INTERVAL_SDS = 1.645  # 90%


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
        if self.mean < TUNING.significant_trend_sds * self.sd or low >= limit:
            return None
        slowest, fastest = self.interval
        return max(limit - high, 0) / fastest * YEAR / DAY, (limit - low) / slowest * YEAR / DAY


class DailyEstimates:
    def __init__(self, names: tuple[str, ...], table: Array | None = None) -> None:
        """`table` has one row a day: its time, each value's mean, and each value's SD."""
        self._names = names
        self.table = np.empty((0, 1 + 2 * len(names))) if table is None else table
        self._rates: dict[str, Rate] | None = None

    def is_due(self, time: float) -> bool:
        return not len(self.table) or time - self.table[-1, 0] >= DAY

    def add(self, time: float, summary: Summary[Array]) -> None:
        kept = self.table[self.table[:, 0] > time - TUNING.trend_days * DAY]
        self.table = np.vstack([kept, np.concatenate([[time], summary.mean, summary.sd])])
        self._rates = None

    def rates(self) -> dict[str, Rate]:
        """Of the values that have enough days behind them."""
        if self._rates is None:
            means, sds = np.split(self.table[:, 1:].T, 2)
            fitted = {name: fit_rate(self.table[:, 0], means[i], sds[i]) for i, name in enumerate(self._names)}
            self._rates = {name: rate for name, rate in fitted.items() if rate}
        return self._rates


def fit_rate(times: Array, means: Array, sds: Array) -> Rate | None:
    """Fit a line to daily estimates. A jump is not a trend, so only the days after one count. None with too few."""
    if len(times) < TUNING.fewest_trend_days:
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
