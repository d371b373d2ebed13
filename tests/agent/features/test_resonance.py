import numpy as np
import pytest
from scipy import signal

from moorwatch.features.settings import FeatureSettings
from moorwatch.features.window import window_features
from moorwatch.quantities import Series

TIME = np.arange(0, 1800, 0.5)


def ringing(period, damping, rng):
    """A linear oscillator under gusts, whose spectrum falls with frequency."""
    omega, gusts = 2 * np.pi / period, signal.lfilter([1], [1, -0.99], rng.standard_normal(len(TIME)))
    return signal.lsim(([omega**2], [1, 2 * damping * omega, omega**2]), gusts, TIME)[1]


@pytest.mark.parametrize("period", [17.0, 22.0, 29.0, 40.0])
@pytest.mark.parametrize("wind", [0, 35, 90, 160])
def test_an_oscillators_period_is_found_across_the_wind_from_any_direction(period, wind):
    rng = np.random.default_rng([int(period), wind])
    lean = (ringing(1.3 * period, 0.7, rng) + 0.1j * ringing(period, 0.03, rng)) * np.exp(1j * np.radians(wind))
    channels = {"pitch": Series(TIME, lean.real), "roll": Series(TIME, -lean.imag)}
    found = window_features(channels, FeatureSettings())["resonance"]
    assert found["tilt_period"] == pytest.approx(period, rel=0.06)
    assert found["tilt_prominence"] > 1.5


def test_noise_has_no_prominent_peak_and_a_short_or_stuck_record_no_period():
    for seed in range(30):
        noise = Series(TIME, np.random.default_rng(seed).standard_normal(len(TIME)))
        assert window_features({"roll": noise}, FeatureSettings())["resonance"]["roll_prominence"] < 1
    for series in (Series(TIME[:40], np.sin(TIME[:40])), Series(TIME, np.ones(len(TIME)))):
        assert window_features({"roll": series}, FeatureSettings()).get("resonance", {}).get("roll_period") is None
