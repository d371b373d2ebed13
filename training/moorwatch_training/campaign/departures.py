"""The ways in which a real platform, its weather and its instruments depart from what the model is told.

Each is zero on average. The field campaign draws them, the decoder learns their effect, and the agent carries them as
nuisances. Their sizes are engineering judgement, not measurements.
"""

import math

from moorwatch.bundles.field_model import AS_BUILT, ErrorBudget
from moorwatch.quantities import FULL_ANCHOR_SHIFT
from moorwatch_training.simulator.mooring import Mooring

DEPARTURES = {
    # True less reported. Logarithms for factors, degrees for angles.
    "wind_speed": ErrorBudget(white=0.03, gauss_markov=0.01, bias=0.02),
    "wind_direction": ErrorBudget(white=2.0, gauss_markov=0.5, bias=1.5),
    "nacelle_heading": ErrorBudget(white=0.4, bias=1.5),
    "power": ErrorBudget(white=0.003, bias=0.02),
    "blade_pitch": ErrorBudget(white=0.03, bias=0.3),
    # A current's push is its velocity times its speed, in m²/s². A meter at one depth misses some of it.
    "meter_x": ErrorBudget(white=0.002, gauss_markov=0.003),
    "meter_y": ErrorBudget(white=0.002, gauss_markov=0.003),
    # What an instrument would tell, where there is none.
    "yaw_error": ErrorBudget(white=2.5, gauss_markov=1.0, bias=1.0),
    "air_density": ErrorBudget(gauss_markov=0.022, bias=0.008),
    "water_level": ErrorBudget(white=0.7, gauss_markov=0.3),
    "current_x": ErrorBudget(white=0.012, gauss_markov=0.024, bias=0.012),
    "current_y": ErrorBudget(white=0.012, gauss_markov=0.024, bias=0.012),
    "derating": ErrorBudget(white=0.2),  # beyond the depth that is assumed
    # Never reported. A lateral shear is the share by which the wind is faster one radius to the left.
    "shear": ErrorBudget(white=0.03, gauss_markov=0.04, bias=0.02),
    "turbulence": ErrorBudget(white=0.18, gauss_markov=0.2, bias=0.15),
    "lateral_shear": ErrorBudget(white=0.005, gauss_markov=0.004),
    "wake_shear": ErrorBudget(white=0.07),
    "wake_speed": ErrorBudget(white=0.06),
    # From 0 to 1, less a half: whether a stopped rotor idles, and whether the current acts on the hull's own motion.
    "idling": ErrorBudget(white=0.2, gauss_markov=0.2, bias=0.3),
    "current_coupling": ErrorBudget(bias=0.3),
    # The platform against its description.
    "current_drag": ErrorBudget(bias=0.15),
    "wave_drift": ErrorBudget(white=0.1, gauss_markov=0.1, bias=0.4),
    "thrust": ErrorBudget(white=0.005, bias=0.015),
    "pitched_thrust": ErrorBudget(white=0.01, bias=0.04),
    "torque": ErrorBudget(bias=0.02),
    "tilt_stiffness": ErrorBudget(bias=0.01),
    "line_weight": ErrorBudget(bias=0.005),
    "overhang_moment": ErrorBudget(bias=0.015),
    "shear_moment": ErrorBudget(bias=0.15),
    "skew_moment": ErrorBudget(bias=0.2),
    "side_force": ErrorBudget(bias=0.15),
    "tower_drag": ErrorBudget(bias=0.15),
    "wave_force": ErrorBudget(bias=0.05),
}
# By departure, the decoder's input without which it has no effect.
GATES = {
    "wind_speed": "by_anemometer",
    "wind_direction": "has_vane",
    "nacelle_heading": "has_nacelle",
    "power": "has_power",
    "blade_pitch": "has_signals",
    "yaw_error": "no_misalignment",
    "air_density": "no_density",
    "water_level": "no_level",
    "derating": "derated",
    "wake_shear": "waked",
    "wake_speed": "waked_anemometer",
    "idling": "stopped",
    **dict.fromkeys(("current_x", "current_y"), "no_current"),
    **dict.fromkeys(("meter_x", "meter_y", "current_coupling", "current_drag"), "has_current"),
}
# As built. A line that is too long hangs as if its anchor were too near, so the two are one value: 3.6 m.
SLACK = ErrorBudget(bias=0.18)
PRETENSION_ERROR = 0.2  # in its logarithm. A stiff line is tensioned on site, and so lies nearer to its drawing.
ASIDE = ErrorBudget(bias=3.0)  # m that an anchor lies off its line's bearing
WIND_CURRENT = {"along": ErrorBudget(bias=0.025), "across": ErrorBudget(bias=0.01)}
# Of the tanks' gauges: along x and y as shares of the greatest moment, and in their gain.
GAUGE = ErrorBudget(white=0.003, gauss_markov=0.002)
BALLAST_ERRORS = {"x": GAUGE, "y": GAUGE, "gain": ErrorBudget(bias=0.02)}


def aside(line: int) -> str:
    return f"{AS_BUILT}line{line}_aside"


def slack(line: int) -> str:
    return f"{AS_BUILT}line{line}_anchor"


def slack_sd(mooring: Mooring) -> float:
    """On the anchor's damage scale."""
    if mooring.is_plain:
        return SLACK.bias
    metres = [
        leg.at_pull(leg.pieces(), math.exp(PRETENSION_ERROR) * leg.at_rest.horizontal).span - leg.span
        for leg in mooring.legs
    ]
    return min(SLACK.bias, round(min(metres) / FULL_ANCHOR_SHIFT, 3))


def departures_for(lines: int) -> dict[str, ErrorBudget]:
    return DEPARTURES | {aside(line): ASIDE for line in range(1, lines + 1)}
