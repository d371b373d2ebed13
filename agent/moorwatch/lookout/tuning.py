"""The fast path's tuning values. Forces are in meganewtons. `moorwatch partings` measures what a change does."""

from dataclasses import dataclass
from typing import NamedTuple


class Horizon(NamedTuple):
    """One guess at when a line parted, and the steps that are averaged to test it."""

    age: int
    latest: int  # for the low push, which grows as the hull moves off
    sudden: int  # on each side of the parting, for the high push: a gust takes longer to change it
    log_odds: float = 0.0  # against it: the shortest only saves time, and the longest can wait for more


@dataclass(frozen=True)
class PartingTuning:
    """Lengths are in steps of the track."""

    # A taut line shows at once, and a slack one only as the hull moves off. Long waves need long averages.
    horizons: tuple[Horizon, ...] = (
        Horizon(12, 12, 12, -7.0),
        Horizon(27, 14, 11),
        Horizon(29, 24, 20),
        Horizon(60, 30, 16, -2.5),
    )
    before: int = 30
    taper: float = 6.0  # of the Kaiser window that averages the waves out
    history: int = 240  # from which the usual changes are learned
    least_history: int = 45
    young_history: int = 30  # of this length, it may understate the variance by half
    # SDs that no history tells: a floor, and the model's error as a share of what changed.
    least_low: float = 0.015
    least_high: float = 0.02
    error_by_high: float = 0.04
    error_by_restoring: float = 0.04
    error_by_speed: float = 0.06  # for each m/s: drag, in an unknown current
    error_by_jolt: float = 0.1  # for each metre that a fix has jumped
    doubtful_jolt: float = 3.0  # m, from which the lines' modelled pull is not believed
    usual_jolts: float = 2.0  # times the mean, up to which a jolt is noise or waves
    missing_jolt: float = 1.0  # m that a step with no fix counts for, in that error
    # A jolt also says that the signal may be broken, as where two recordings are joined.
    jolt_log_odds: float = 4.0  # for each m² of it
    missing_log_odds: float = 0.5  # for each step with no fix
    most_jolt_log_odds: float = 14.0
    most_missing: int = 5
    # Without a parting
    low_degrees: float = 16.0  # of a Student-t: wave groups come with heavy tails
    high_degrees: float = 8.0
    turbine_share: float = 0.005  # of moments, in which the turbine does something of its own
    turbine_sd: float = 0.8
    most_low: float = 3.0  # beforehand; more is no moored platform
    # With one
    error_along: float = 0.12  # of the line's pull
    error_across: float = 0.05
    grown: float = 0.97  # of the loss, since the parting lies within the horizon
    outer_log_odds: float = -6.5  # of a parting far from the fairlead, which a dragging anchor can resemble
    most_misfit: float = 20.0  # χ² of four values
    log_odds: float = 12.5  # at which a line is named
    rival_log_odds: float = 5.0  # within which another line is mentioned too


PARTING = PartingTuning()
LEAD = PARTING.history + 2 * max(PARTING.horizons).age + PARTING.before  # steps that a verdict rests on
