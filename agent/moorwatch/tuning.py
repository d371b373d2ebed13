"""Every tuning value of the method, from the observation model to the alarms. docs/theory.md uses these names.

The sizes of the errors are not here: they belong to a platform and its sensors, and come with its bundle.
Checkpoints carry a digest of these values, so changing one makes the condition be computed again.
"""

from dataclasses import dataclass

from moorwatch.times import DAY, HOUR


@dataclass(frozen=True)
class Tuning:
    """Times are in seconds. A pair is for slow damage, as growth, and for sudden, as a drag, on the scale of 0 to 1."""

    # Process model
    damage_noise: tuple[float, float] = (0.25, 0.01)  # variance that damage gains in a year
    recent_noise: tuple[float, float] = (0.01, 0.001)  # and in a day, in the filter of recent windows
    known_variance: float = 1e-6  # of damage that is declared absent
    unknown_variance: float = 1.0  # of damage with no history
    gauss_markov_time: float = 36 * HOUR  # a spell of weather or current
    # The tide's constituents M2, S2, K1 and O1: period, and the SD of each amplitude over the current's `gauss_markov`.
    tides: tuple[tuple[float, float], ...] = (
        (12.4206012 * HOUR, 2.5),
        (12 * HOUR, 1.0),
        (23.9344697 * HOUR, 0.6),
        (25.8193417 * HOUR, 0.4),
    )
    tides_time: float = 365 * DAY  # in which those amplitudes change
    tide_rest_size: float = 0.7
    tide_rest_time: float = 5 * DAY  # the same, for what the other semi-diurnal constituents add to M2
    still_current_share: float = 0.5  # of the current's process noise, in still water; it grows with the current
    tide_roughness: float = 0.5  # what the tide's amplitudes count for in that growth
    zero_sd: tuple[float, float] = (0.5, 5.0)  # of a zero error around its first guess, in degrees and in metres
    unguessed_zero_sd: tuple[float, float] = (5.0, 50.0)  # the same, for a channel that gave no guess
    guess_windows: int = 48

    # Observation noise
    # Each kind of site has a variance in the means, over the decoder's, and one of the `site_weather`, over its budget.
    noise_scales: tuple[float, ...] = (0.1, 0.25, 0.1, 0.22, 0.5, 1.1, 3.0)
    weather_scales: tuple[float, ...] = (0.1, 0.1, 1.0, 1.0, 1.0, 1.0, 1.0)
    noise_scale_prior: tuple[float, ...] = (0.08, 0.08, 0.1, 0.15, 0.27, 0.27, 0.05)
    site_weather: tuple[str, ...] = ("yaw_error", "water_level", "shear", "lateral_shear", "turbulence")
    noise_scale_memory: float = 1440  # windows
    tail_degrees: float = 8.0  # of the Student-t that keeps one odd window from moving the filter far
    usual_motion_sds: float = 2.0  # by which the logarithm of a channel's SD may exceed the decoder's, at no cost
    excess_in_mean: float = 0.2  # of the excess variance: that of noise with a memory of three minutes
    excess_axis_sd: float = 0.5  # of the slow motion's axis, if all of the motion is excess

    # Situations that a log does not tell. Odds are against a turbine that runs freely; a grid shares its odds.
    torque_derating: tuple[float, tuple[float, ...]] = (0.15, (0.25, 0.6, 0.95, 1.35, 1.8))  # depths
    pitch_derating: tuple[float, tuple[float, ...]] = (0.06, (0.5, 0.95, 1.4))
    steering: tuple[float, tuple[float, ...]] = (0.06, (-22.0, -11.0, 11.0, 22.0))  # degrees
    wake_odds: float = 0.15
    mast_odds: float = 0.2  # that the wind of a waked turbine was measured outside the wake
    wake_speed: float = 0.82  # of the free wind, then
    freewheeling_wind: float = 1.4  # times cut-in
    wrong_log_odds: float = 1e-3
    free_damage_variance: float = 0.03  # while situations are weighed
    plain_tail: float = 0.4  # a window whose χ² is no rarer than this is taken as logged
    situation_tail: float = 0.01  # and beyond this the rarer situations are tried

    # The right platform
    period_tolerance: float = 0.18  # in the logarithm of the natural period of tilt
    swell_width: float = 0.25  # the same, from the waves' period, within which a peak may be theirs
    swell_prominence: float = 2.2  # and the logarithm of the prominence that it then needs
    faint_period_score: float = 1.9  # a blunt peak's prominence, plus the SDs by which the spectrum is shifted
    most_wave_response: float = 5.0  # times the model's
    sensor_m0: float = 0.5  # deg²/s, which noise or a sensor that feels accelerations may add

    # Update
    relinearise_step: float = 0.15  # change in damage for which an update is done again
    most_passes: int = 3
    # Each χ² limit is the value that chance exceeds with this probability, at the test's own degrees of freedom.
    unexplained_tail: float = 8.4e-16  # one for each channel: 65 for one, 80 for five. Real errors have heavier tails.
    lone_misfit: float = 3.0  # times that limit, up to which only a second such window raises the alarm
    out_of_range_tail: float = 0.0296  # one for each damage value: 14 for six

    # Jumps
    # For biofouling, anchors and a tilt sensor's zero.
    jumps_a_year: tuple[float, float, float] = (0.1, 0.1, 0.1)
    # What each kind adds to the variances of the same three, the last in deg². Growth shifts the platform as a small
    # drag does, so a jump that is taken for a drag leaves room for growth, and the posterior tells them apart.
    jump_variance: tuple[tuple[float, ...], ...] = ((0.1, 1e-4, 0.0), (0.05, 0.25, 0.0), (0.0, 0.0, 0.25))
    # In windows, one for each hypothesis. A large jump shows at once, and a small one needs a day.
    # A knock is large, and its hypothesis must be as fresh as any drag's, or a drag would be believed in its place.
    jump_horizons: tuple[tuple[int, ...], ...] = ((8, 48), (1, 3, 9, 36), (1,))
    forgotten_variance: float = 4.0  # far wider than the range of damage, so that the old value is forgotten
    doubted_windows: int = 6  # after an unexplained one, in which no jump of damage is taken
    least_knock: float = 0.2  # degrees; a smaller step in tilt could be damage
    takeover_log_odds: tuple[float, float, float] = (4.0, 6.5, 7.0)  # squalls mimic the last two far better than growth
    gaining_log_odds: float = -1.0  # since it began, from which a jump keeps its values from being clear
    most_window_log_odds: float = 13.0  # that one window may add, so that one wild window is no jump
    most_log_odds: float = 40.0  # lets a hypothesis fall quickly once its cause is gone

    # Regimes: a usual site, a slack site in a spell of current, and a slack site
    slack_force: float = 0.15  # of the usual current's
    regime_prior: tuple[float, float, float] = (0.7, 0.015, 0.285)
    # Changes in a year, from row to column. A slack site has six spells a year, of three days each.
    regime_rates: tuple[tuple[float, ...], ...] = ((0.0, 0.0, 0.1), (0.2, 0.0, 120.0), (0.2, 6.0, 0.0))
    regime_copy_below: float = 0.5  # probability that slack water was slack before, under which its past is replaced
    negligible_regime: float = 0.01

    # Posterior
    draws: int = 1024
    least_effective_share: float = 0.75  # of the effective number of draws, below which reweighting them will not do
    declaration_time: float = 60 * DAY  # in which a line that was declared healthy returns to the prior
    fresh_time: float = DAY  # without a usable window, after which the condition no longer speaks for the present

    # Computing the condition again takes every window near a baseline, the latest ones, and of the rest a few.
    near_time: float = 30 * DAY
    latest_windows: int = 1440
    sparse_time: float = 4 * HOUR

    # Trend
    trend_days: int = 365
    fewest_trend_days: int = 14
    significant_trend_sds: float = 2.33

    # Verdicts and alarms. The probabilities are those of damage above the threshold; the prior's is 0.36.
    season_growth: float = 0.11  # SD of the growth that the model's error may mimic, in a season unlike the baseline's
    season_time: float = 90 * DAY
    drag_response_error: float = 0.06  # of the shift that a drag causes, in any direction
    likely_probability: float = 0.5  # below which no alarm is weighed; no setting asks for less
    clear_probability: float = 0.05
    gone_probability: float = 0.2  # for an alarm to end, from all windows
    gone_window_probability: float = 0.5  # and from the last alone
    explained_windows: int = 6  # in a row, which end `unexplained`
    inside_share: float = 0.9  # of the watch circle's radius or the limit on tension, within which an alarm ends

    # Commissioning
    known_probability: float = 0.7  # of damage, from which no baseline may absorb it
    shift_tail: float = 1.5e-6  # one degree of freedom for each channel: 35 for five
    outlier_tail: float = 4.4e-4  # one for each tracked feature of a window: 30 for nine
    most_outliers: float = 0.2  # with a mirrored wind vane, zero errors alone can account for more than half


TUNING = Tuning()
