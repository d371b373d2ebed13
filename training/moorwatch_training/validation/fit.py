"""Finds the platform file's [corrections] from OpenFAST runs."""

import logging
from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from moorwatch.errors import InputError
from moorwatch.quantities import Array
from moorwatch_training.simulator.platform import Corrections
from moorwatch_training.simulator.simulation import Simulator
from moorwatch_training.validation.measures import natural_period, settled, swings
from moorwatch_training.validation.reference import MOTIONS, SEEDS, STEADY_SETS, Run

# How far each factor may plausibly be from 1. This holds those that the runs hardly constrain.
STATIC = {
    "tilt_stiffness": 0.05,
    "overhang_moment": 0.05,
    "line_weight": 0.02,
    "tower_drag": 0.3,
    "thrust": 0.05,
    "pitched_thrust": 0.2,
    "torque": 0.05,
    "pitch_travel": 0.05,
    "wind_estimate": 0.05,
    "shear_moment": 0.3,
    "skew_moment": 0.5,
    "wake_skew_moment": 0.5,
    "side_force": 0.3,
    "parked_side_force": 0.3,
    "parked_torque": 0.3,
}
DECAY = {
    **{"line_drag": 0.5, "hull_drag": 0.1, "tilt_drag": 0.5, "yaw_drag": 0.5},
    **{"surge_inertia": 0.05, "heave_inertia": 0.05, "tilt_inertia": 0.05},
}
SEA = {
    "cross_drag": 2.0,
    "small_gusts": 0.3,
    "turbulent_thrust": 0.03,
    "gusts": 0.2,
    "gust_gradients": 0.2,
    "cross_gusts": 0.5,
    "wave_force": 0.05,
}
# Errors that count alike, in m, degrees and rpm.
MEAN_TOLERANCES = {
    **{"surge": 0.1, "sway": 0.1, "heave": 0.02, "roll": 0.005, "pitch": 0.005, "yaw": 0.05},
    **{"rotor_speed": 0.03, "blade_pitch": 0.2},
}
PERIOD_TOLERANCE = 0.003
SWING_TOLERANCE = 0.01
SD_TOLERANCE = 0.15
SEA_MEAN_TOLERANCE = 0.05  # of the run's SD


def fit_corrections(simulator: Simulator, runs: list[Run]) -> Corrections:
    """Means of the steady runs settle the static factors; decays, inertia and drag; and seas, gusts and waves."""
    steady = [run for run in runs if run.set in STEADY_SETS]
    seas = [run for run in runs if run.set == "sea"]
    decays = [run for run in runs if run.set == "decay"]
    if not (steady and seas and decays):
        raise InputError("A fit needs decay_, steady_ and sea_ runs. Add the missing kind to cases.csv.")

    def static_errors(corrections: Corrections) -> Array:
        errors = []
        for run in steady:
            ours, theirs = settled(run.simulate(simulator, corrections)), settled(run.motion)
            errors += [(ours[name] - theirs[name]) / tolerance for name, tolerance in MEAN_TOLERANCES.items()]
        return np.array(errors)

    def decay_errors(corrections: Corrections) -> Array:
        errors = []
        for run in decays:
            (name,) = run.release
            ours, theirs = run.simulate(simulator, corrections), run.motion
            period = natural_period(theirs, name)
            errors.append((natural_period(ours, name) / period - 1) / PERIOD_TOLERANCE)
            errors.append((swings(ours, name, 5 * period) / swings(theirs, name, 5 * period) - 1) / SWING_TOLERANCE)
        return np.array(errors)

    def sea_errors(corrections: Corrections) -> Array:
        errors = []
        for run in seas:
            motions = [run.simulate(simulator, corrections, seed) for seed in range(SEEDS)]
            for name in MOTIONS:
                ours, theirs = np.array([motion[name] for motion in motions]), run.motion[name]
                errors.append(np.log(ours.std(axis=1).mean() / theirs.std()) / SD_TOLERANCE)
                errors.append((ours.mean() - theirs.mean()) / (SEA_MEAN_TOLERANCE * theirs.std()))
        return np.array(errors)

    corrections = Corrections()
    for kind, spreads, errors in (
        ("steady", STATIC, static_errors),
        ("decay", DECAY, decay_errors),
        ("sea", SEA, sea_errors),
    ):
        logging.getLogger(__name__).info("Fitting %d factors to the %s runs.", len(spreads), kind)
        corrections = _fit(corrections, spreads, errors)
    return corrections.model_copy(update={"cross_drag": abs(corrections.cross_drag)})  # only its square counts


def _fit(start: Corrections, spreads: dict[str, float], errors: Callable[[Corrections], Array]) -> Corrections:
    def corrections(steps: Array) -> Corrections:
        factors = {name: 1 + spread * float(step) for (name, spread), step in zip(spreads.items(), steps, strict=True)}
        return start.model_copy(update=factors)

    def residuals(shifted: Array) -> Array:
        return np.append(errors(corrections(shifted - 10)), shifted - 10)

    # The solver's difference step is relative, so the unknowns are kept away from zero.
    # The soft loss limits the pull of a run in which OpenFAST itself went wrong.
    found = least_squares(residuals, np.full(len(spreads), 10.0), loss="soft_l1", diff_step=2e-3, ftol=2e-3)
    return corrections(found.x - 10)
