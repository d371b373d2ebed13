"""Boils a simulator down to the mechanics that a platform carries in its bundle, for tension and partings."""

import numpy as np
from scipy.signal import stft

from moorwatch.bundles.mooring_model import HeaveGuess, Leg, MooringModel, SlowHull
from moorwatch_training.simulator.line_curves import line_table, rounded
from moorwatch_training.simulator.sections import GRAVITY
from moorwatch_training.simulator.simulation import Case, Simulator
from moorwatch_training.simulator.waves import Sea

WAVE_BAND = (0.035, 0.25)  # Hz
SEAS = [Sea(hs, tp, heading) for hs, tp in ((1.5, 6), (2.5, 9), (4, 13), (4, 18)) for heading in range(0, 360, 25)]
SEGMENT_SECONDS = 200.0
MOST_GAIN = 1.5
RIDGE = 0.03  # shift and lean are nearly in step at some frequencies, and a sensor's noise must not be amplified there


def mooring_model(simulator: Simulator) -> MooringModel:
    platform = simulator.platform
    tables = [line_table(simulator.mooring, line, platform.corrections) for line in range(len(platform.lines))]
    keys = [table.model_dump_json() for table in tables]
    distinct = dict(zip(keys, tables, strict=True))
    legs = [
        Leg(table=list(distinct).index(key), fairlead=tuple(leg.fairlead), anchor=leg.line.anchor)
        for key, leg in zip(keys, simulator.mooring.legs, strict=True)
    ]
    return MooringModel(
        tables=tuple(distinct.values()), legs=tuple(legs), hull=_slow_hull(simulator), heave=_heave_guess(simulator)
    )


def _slow_hull(simulator: Simulator) -> SlowHull:
    body, mass = simulator.slow_body()
    toppling = GRAVITY * (body.weight_arm[2] + body.sag.by_tilt)
    by_axis = {
        "mass": (mass[0, 0], mass[1, 1]),
        "coupling": (mass[0, 4], -mass[1, 3]),
        "inertia": (mass[4, 4], mass[3, 3]),
        "righting": (body.stiffness[4, 4] - toppling, body.stiffness[3, 3] - toppling),
    }
    return SlowHull.model_validate(
        {name: rounded(np.array(pair)) for name, pair in by_axis.items()}
        | {"drag": round(body.drag[0]), "drag_height": body.drag_height}
        | {"thrust_height": round(simulator.platform.rotor.hub_height + GRAVITY * body.sag.by_hub_force, 1)}
        | {"trim": GRAVITY * simulator.platform.ballast.most_moment if simulator.platform.ballast else 0.0}
    )


def _heave_guess(simulator: Simulator) -> HeaveGuess:
    """By least squares at each frequency, over seas from every side."""
    rng, spectra = np.random.default_rng(0), []
    for sea in SEAS:
        motion, along = simulator.run(Case(seas=(sea,)), rng), np.exp(-1j * np.radians(sea.direction))
        shift = (along * (motion["surge"] + 1j * motion["sway"])).real
        lean = (along * (np.radians(motion["pitch"]) - 1j * np.radians(motion["roll"]))).real
        signals = np.array([shift, lean, motion["heave"]]) / sea.hs
        frequency, _, spectrum = stft(
            signals, 1 / simulator.step, nperseg=round(SEGMENT_SECONDS / simulator.step), detrend="constant"
        )
        spectra.append(spectrum)
    band = (frequency >= WAVE_BAND[0]) & (frequency <= WAVE_BAND[1])
    every = np.concatenate(spectra, axis=2)[:, band]
    cross = np.einsum("ift,jft->fij", every.conj(), every)
    factors = np.linalg.solve(cross[:, :2, :2] * (1 + RIDGE * np.eye(2)), cross[:, :2, 2:])[..., 0]
    # Least squares keeps only the part that it can explain, and fatigue needs all of the power.
    explained = np.einsum("fi,fij,fj->f", factors.conj(), cross[:, :2, :2], factors).real
    factors *= np.minimum(np.sqrt(cross[:, 2, 2].real / explained), MOST_GAIN)[:, None]
    by_shift, by_lean = ((rounded(each.real), rounded(each.imag)) for each in factors.T)
    at_rest = round(float(simulator.run(Case(), rng)["heave"].mean()), 3)
    return HeaveGuess(at_rest=at_rest, frequency=rounded(frequency[band]), by_shift=by_shift, by_lean=by_lean)
