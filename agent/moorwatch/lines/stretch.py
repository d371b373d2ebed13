"""What a line's stretch does to its tension in waves, where it is too soft for its static shapes to hold.

The line's elasticity is a spring in series with its shape's stiffness, mass and drag. docs/tension.md has the method.
"""

import numpy as np

from moorwatch.bundles.mooring_model import Stretch
from moorwatch.quantities import Array

LEAST_DIVISOR = 0.5  # a real line is damped more at its resonance than drag at this speed accounts for
MOST_STRETCH_SHARE = 0.95  # of the static compliance


def elastic_tension(
    stretch: Stretch,
    static: Array,
    dynamic: Array,
    step: float,
    along: float,
    stiffness: float,
    mass: float,
    damping: float,
) -> Array:
    """One line's tension, from the parts that its static shapes give.

    `along` is the span that 1 m more of line is worth. The last three are tension by span, at its usual tightness.
    """
    omega = 2 * np.pi * np.fft.rfftfreq(len(static), step)
    elastic = 1 / (along * stretch.compliance)
    moving = 1j * omega * damping - mass * omega**2
    yielding = _at_least(1 + moving / (elastic - min(stiffness, MOST_STRETCH_SHARE * elastic)), LEAST_DIVISOR)

    # A rope has no time to stretch as far as its static stiffness would let it.
    quick = max(stretch.dynamic_stiffness[0] + stretch.dynamic_stiffness[1] * static.mean(), stretch.static_stiffness)
    delayed = along * stretch.rope_length * (1 / stretch.static_stiffness - 1 / quick)
    lag = 1j * omega * stretch.relaxation_time
    stiffening = _at_least(1 - (stiffness + moving / yielding) * delayed * lag / (1 + lag), LEAST_DIVISOR / 2)

    ramp = np.linspace(static[0], static[-1], len(static))
    ramp += (static - ramp).mean()
    spectrum = (np.fft.rfft(static - ramp) + np.fft.rfft(dynamic) / yielding) / stiffening
    return ramp + np.fft.irfft(spectrum, len(static))


def _at_least(values: np.ndarray, size: float) -> np.ndarray:
    return values * np.maximum(size / np.maximum(np.abs(values), 1e-9), 1.0)
