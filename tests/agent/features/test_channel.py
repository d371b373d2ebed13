import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy import integrate, interpolate, signal

from moorwatch.features.channel import FEATURE_NAMES, channel_features
from moorwatch.features.grid import sample_step
from moorwatch.features.settings import FeatureSettings
from moorwatch.features.spectrum import segment_spectra
from moorwatch.quantities import Series
from reference_data import shared

SETTINGS = FeatureSettings()


def sea(seed):
    """Roll as a function of time: a resonance at 0.035 Hz and waves at 0.11 Hz, with random phases."""
    rng = np.random.default_rng(seed)
    f = np.linspace(0.005, 0.3, 300) + rng.uniform(-4e-4, 4e-4, 300)
    shape = np.exp(-(((f - 0.035) / 0.003) ** 2)) + 0.4 * np.exp(-(((f - 0.11) / 0.012) ** 2))
    shape += 0.08 * np.exp(-(((f - 0.14) / 0.05) ** 2))
    fine = np.arange(-2, 1802, 0.25)
    roll = 0.3 + 0.08 * np.sin(2 * np.pi * np.outer(fine, f) + rng.uniform(0, 7, 300)) @ shape
    return interpolate.CubicSpline(fine, roll)


def features(time, values):
    return channel_features(Series(np.asarray(time, float), np.asarray(values, float)), SETTINGS)


def welch(values, rate):
    return signal.welch(values, fs=rate, window="hann", nperseg=round(400 * rate), detrend="constant")


def scipy_features(values, rate):
    f, s = welch(values, rate)
    low, high, band = (f > 0) & (f < 0.0501), (f > 0.0501) & (f < 0.4001), f < 0.4001
    m0 = 2 * np.pi * integrate.trapezoid((f * s)[band], f[band])
    peaks = {"f1": f[low][s[low].argmax()], "f2": f[high][s[high].argmax()]}
    return {"mean": values.mean(), "sd": values.std(ddof=1), **peaks, "m0": m0}


@pytest.mark.parametrize("rate", [0.8, 1, 2.5, 5, 10, 50])
@pytest.mark.parametrize("start", [0, 1.8e9])
def test_even_samples_equal_scipy(rate, start):
    time = np.arange(round(1800 * rate)) / rate
    values = sea(1)(time) + np.random.default_rng(1).normal(0, 0.05, len(time))
    spectra = segment_spectra(Series(start + time, values), SETTINGS)
    f, s = welch(values, rate)
    np.testing.assert_allclose(spectra.frequency, f[:161], rtol=1e-12)
    np.testing.assert_allclose(spectra.density(), s[:161], rtol=1e-9)
    assert features(start + time, values) == pytest.approx(scipy_features(values, rate), rel=1e-9)


def test_cross_spectrum_equals_scipy():
    time = np.arange(4500) / 2.5
    a, b = sea(1)(time), sea(2)(time)
    x, y = (segment_spectra(Series(time, values), SETTINGS).segments for values in (a, b))
    expected = signal.csd(a, b, fs=2.5, nperseg=1000)[1][:161]
    np.testing.assert_allclose((x.conj() * y).mean(axis=0), expected, rtol=1e-7, atol=1e-15)


def test_two_sines_give_the_analytic_values():
    time = np.arange(18000) / 10
    values = 1 + 2 * np.sin(2 * np.pi * 0.05 * time) + 3 * np.sin(2 * np.pi * 0.1 * time)
    m0 = 2 * np.pi * (0.05 * 2 + 0.1 * 4.5)
    assert features(time, values) == pytest.approx({"mean": 1, "sd": 6.5**0.5, "f1": 0.05, "f2": 0.1, "m0": m0}, 1e-4)


def jitter(time, rng):
    return time + rng.uniform(-0.3, 0.3, len(time)) * (time[1] - time[0])


def dropouts(time, rng):
    return time[rng.random(len(time)) > 0.02]


def gaps(time, rng):
    for start in rng.uniform(0, 1800, 3):
        time = time[(time < start) | (time > start + 12)]
    return time


# The table in docs/features.md: mean (as a share of the SD), SD, m0.
TOLERANCES = [
    (lambda time, rng: time, 0.005, 0.005, 0.01),
    (jitter, 0.01, 0.01, 0.04),
    (dropouts, 0.02, 0.015, 0.03),
    (gaps, 0.03, 0.02, 0.08),
]


@pytest.mark.parametrize("seed", range(5))
def test_the_same_motion_gives_the_same_features(seed):
    roll, rng = sea(seed), np.random.default_rng(seed)
    trained = np.arange(4500) / 2.5
    expected = features(trained, roll(trained))
    f, s = welch(roll(trained), 2.5)
    for rate in (1, 5, 10, 50):
        for spoil, mean, sd, m0 in TOLERANCES:
            time = spoil(np.arange(1800 * rate) / rate, rng)
            got = features(1.8e9 + time, roll(time) + rng.normal(0, 0.01, len(time)))
            assert got["mean"] == pytest.approx(expected["mean"], abs=mean * expected["sd"])
            assert got["sd"] == pytest.approx(expected["sd"], rel=sd)
            noise = 2 * np.pi * (0.01 * SETTINGS.f_max) ** 2 / rate  # white noise's own share of the band
            assert got["m0"] - noise == pytest.approx(expected["m0"], rel=m0)
            for peak in ("f1", "f2"):  # only a bin of nearly the same height may take over
                assert np.interp(got[peak], f, s) > 0.8 * np.interp(expected[peak], f, s)


def test_a_gap_is_not_closed_up():
    time = np.delete(np.arange(18000), np.r_[6000:6125, 12000:12005]) / 10
    values = 2 * np.sin(2 * np.pi * 0.04 * time)
    got = features(time, values)
    assert len(time) == 17870
    assert got["sd"] == pytest.approx(1.41, abs=0.01)
    assert got["f1"] == 0.04
    assert got["m0"] == pytest.approx(2 * np.pi * 0.04 * 2, rel=0.01)
    # The gap is half a period, so closing it would cancel the peak in the segments around it.
    closed = welch(values, 10)[1].max()
    whole = welch(2 * np.sin(2 * np.pi * 0.04 * np.arange(18000) / 10), 10)[1].max()
    assert closed < 0.9 * whole < segment_spectra(Series(time, values), SETTINGS).density().max()


def test_one_lost_sample_at_the_end_does_not_cost_a_segment():
    time = np.arange(18000) / 10
    values = sea(3)(time)
    assert features(time[:-1], values[:-1]) == pytest.approx(features(time, values), rel=1e-3)


def test_a_rate_that_does_not_divide_the_segment_keeps_the_frequency_grid():
    time = np.arange(0, 1800, 0.7003)
    got = features(time, np.sin(2 * np.pi * 0.035 * time) + np.sin(2 * np.pi * 0.11 * time))
    assert (got["f1"], got["f2"]) == (0.035, 0.11)


def test_buoy_recording_agrees_with_scipy():
    table = pd.read_csv(shared("recordings", "doe_buoy_z06_imu.csv"), parse_dates=["time"])
    time, roll = (table.time - table.time[0]).dt.total_seconds().to_numpy(), table.roll_deg.to_numpy()
    got = features(time, roll)
    assert got["mean"] == pytest.approx(-0.852109, abs=1e-6)
    assert got["sd"] == pytest.approx(2.761428 * (17910 / 17909) ** 0.5, abs=1e-6)
    expected = scipy_features(np.interp(np.arange(16000) / 10, time, roll), 10)
    got = features(time[time < 1600], roll[time < 1600])
    assert got == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(("centre", "low"), [(179.5, -180), (-179.5, -180), (0.2, 0), (-0.2, 0)])
def test_a_wrapping_angle_is_joined_up(centre, low):
    time = np.arange(4500) / 2.5
    yaw = centre + 5 * (sea(4)(time) - 0.3)
    assert features(time, (yaw - low) % 360 + low) == pytest.approx(features(time, yaw))


@pytest.mark.parametrize(
    ("time", "known"),
    [
        ([], ()),
        ([0], ("mean",)),
        ([0, 1], ("mean", "sd")),
        (np.arange(100) / 10, ("mean", "sd", "f2", "m0")),
        (np.arange(1000) / 10, FEATURE_NAMES),
        (np.arange(0, 1800, 5), ("mean", "sd", "f1")),
        (np.arange(0, 1800, 60), ("mean", "sd")),
    ],
)
def test_what_cannot_be_computed_is_none(time, known):
    got = features(time, np.sin(np.asarray(time, float)))
    assert tuple(name for name, value in got.items() if value is not None) == known


def test_a_constant_has_no_peaks():
    assert features(np.arange(1800), np.full(1800, 0.1)) == {"mean": 0.1, "sd": 0, "f1": None, "f2": None, "m0": 0}


def test_any_sampling_gives_finite_features():
    rng = np.random.default_rng(0)
    for _ in range(200):
        time = np.unique(np.cumsum(10 ** rng.uniform(-6, rng.uniform(-5, 3), rng.integers(1, 300))) % 1800)
        got = features(time, rng.normal(size=len(time)))
        assert all(value is None or np.isfinite(value) for value in got.values())


def test_sample_step_sees_through_jitter_losses_and_bursts():
    rng, time = np.random.default_rng(0), np.arange(18000) / 10
    bursts = np.floor(time) + time % 1 / 100
    for spoiled in (jitter(time, rng), time[rng.random(18000) > 0.3], gaps(jitter(time, rng), rng), bursts):
        assert sample_step(Series(spoiled, spoiled)) == pytest.approx(0.1, rel=2e-3)


@pytest.mark.parametrize("bad", [{"f_lim": 0.5}, {"segment_seconds": 10}, {"f_max": float("nan")}, {"window": "x"}])
def test_impossible_settings_are_refused(bad):
    with pytest.raises(ValidationError):
        FeatureSettings(**bad)
