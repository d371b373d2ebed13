"""Is this the platform that the model was made for? Compares its natural periods and its response to waves."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from moorwatch.bundles.manifest import Description
from moorwatch.features.resonance import BANDS, RESONANCE
from moorwatch.observation.observations import NuisancePrior, Observations
from moorwatch.quantities import Array, Reason, WindowRecord
from moorwatch.tuning import TUNING

WRONG_PLATFORM = "wrong_platform"
# The logarithm of the prominence from which a peak is a resonance.
CLEAR = {"tilt": 1.5, "roll": 1.5, "yaw": 0.7, "surge": 0.7}
ADVICE = "Check that the model is this platform's, and the recording's time column"


def motions_of(channels: Collection[str]) -> list[str]:
    """Those whose period these channels show. The first is judged: the others change with load and damage."""
    return ["tilt" if "pitch" in channels else "roll", *(name for name in ("surge", "yaw") if name in channels)]


def resonance_names(channels: Collection[str]) -> list[str]:
    return [f"{RESONANCE}.{motion}_{part}" for motion in motions_of(channels) for part in ("period", "prominence")]


def usual_periods(windows: Mapping[str, Array]) -> dict[str, float]:
    """By motion, the median period in those of these windows that show one clearly."""
    found: dict[str, float] = {}
    for motion in BANDS:
        if (periods := windows.get(f"{RESONANCE}.{motion}_period")) is not None:
            clear = windows[f"{RESONANCE}.{motion}_prominence"] >= CLEAR[motion]
            found |= {motion: round(float(np.median(periods[clear])), 1)} if clear.any() else {}
    return found


def measured_periods(windows: Sequence[WindowRecord], channels: Collection[str]) -> dict[str, float]:
    names = resonance_names(channels)
    return usual_periods({name: np.array([each.values.get(name, np.nan) for each in windows]) for name in names})


def check_platform(manifest: Description, values: Mapping[str, float], logged: Observations) -> list[Reason]:
    """Neither test uses a mean, so neither needs a baseline."""
    return _wave_response(logged) or _natural_period(manifest, values, logged)


def _wave_response(logged: Observations) -> list[Reason]:
    """A noisy sensor multiplies the faint motion of a calm too, so the excess must also be large in itself."""
    for row, name in enumerate(logged.names):
        if name in ("roll.m0", "pitch.m0"):
            found, expected = math.exp(logged.observed[0, row]), math.exp(logged.model.healthy[0, row])
            if found > TUNING.most_wave_response**2 * expected + TUNING.sensor_m0:
                text = (
                    f"the motion is not this platform's: its {name.partition('.')[0]} answers the waves "
                    f"{(found / expected) ** 0.5:.0f} times as strongly as the model's. {ADVICE}"
                )
                return [Reason("rejected", WRONG_PLATFORM, text)]
    return []


def _natural_period(manifest: Description, values: Mapping[str, float], logged: Observations) -> list[Reason]:
    motion = motions_of(manifest.channels)[0]
    period, prominence = (values.get(f"{RESONANCE}.{motion}_{part}") for part in ("period", "prominence"))
    if period is None or prominence is None or not (usual := manifest.periods.get(motion)):
        return []
    shift = math.log(period / usual)
    if abs(shift) <= TUNING.period_tolerance:
        return []
    # A long swell can make a peak too, though a blunter one.
    swell = "tp" not in values or abs(math.log(period / values["tp"])) < TUNING.swell_width
    text = f"the natural period of {motion} is {period:.1f} s, and the model's is {usual:.1f} s. {ADVICE}"
    if prominence >= (TUNING.swell_prominence if swell else CLEAR[motion]):
        return [Reason("rejected", WRONG_PLATFORM, f"the motion is not this platform's: {text}")]
    # Along the wind, roll alone shows only a blunt peak. The rest of the spectrum must then be shifted too.
    if prominence + abs(_slowness(manifest, logged)) >= TUNING.faint_period_score:
        return [Reason("degraded", WRONG_PLATFORM, f"the motion may not be this platform's: {text}")]
    return []


def _slowness(manifest: Description, logged: Observations) -> float:
    """By how many SDs all frequencies are lower than the decoder expects, by generalised least squares."""
    assert manifest.field
    spectral = logged.only([".sd", ".f1", ".f2", ".m0"])
    direction = np.array([not name.endswith(".sd") for name in spectral.names], np.float64)
    weights = np.linalg.solve(spectral.model.covariance(NuisancePrior.zeroed(manifest.field).covariance)[0], direction)
    return float(weights @ (spectral.model.healthy - spectral.observed)[0] / (weights @ direction) ** 0.5)
