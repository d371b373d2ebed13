"""Where a platform that trims itself has its ballast. No one rule is assumed: a model must hold for any."""

import cmath
import math
from dataclasses import replace

import numpy as np

from moorwatch.quantities import TONNE, Weather
from moorwatch_training.campaign.operation import Operation
from moorwatch_training.simulator.platform import Ballast

UPWIND_SHARE, UPWIND_SD = 0.8, 35.0  # of cases, and degrees. In the rest the pumps lag behind a change of wind.
MOST_LAGGING = 0.4  # of the greatest moment
PUMPING_SHARE, MOST_PUMPED = 0.3, 0.5  # of cases, and of the greatest moment


def draw_trim(
    ballast: Ballast, weather: Weather, operation: Operation, rng: np.random.Generator
) -> tuple[Weather, Operation]:
    assert weather.wind_from is not None
    if rng.random() < UPWIND_SHARE:
        size, bearing = rng.random(), 90 - weather.wind_from + rng.normal(0, UPWIND_SD)
    else:
        size, bearing = MOST_LAGGING * rng.random(), rng.uniform(0, 360)
    moment = cmath.rect(size * ballast.most_moment / TONNE, math.radians(bearing))
    pumped = MOST_PUMPED * rng.random() ** 2 * ballast.most_moment * (rng.random() < PUMPING_SHARE)
    change = cmath.rect(pumped, rng.uniform(0, 2 * math.pi))
    weather = replace(weather, ballast_x_tm=moment.real, ballast_y_tm=moment.imag)
    return weather, replace(operation, pumped=(change.real, change.imag))
