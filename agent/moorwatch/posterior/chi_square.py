"""Limits for χ² tests. scipy.special would cost the service 18 MB."""

import math
from functools import cache


@cache
def chi2_limit(tail: float, degrees: int) -> float:
    """The value that a χ² variable with these degrees of freedom exceeds with probability `tail`."""
    low, high = 0.0, 1000.0  # far above any limit in use
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if _tail(middle / 2, degrees) > tail else (low, middle)
    return high


def _tail(half: float, degrees: int) -> float:
    """The upper incomplete gamma function, which is a finite sum at whole and half orders."""
    orders = (degrees / 2 - step for step in range(1, degrees // 2 + 1))
    terms = sum(math.exp(order * math.log(half) - half - math.lgamma(order + 1)) for order in orders)
    return terms + degrees % 2 * math.erfc(math.sqrt(half))
