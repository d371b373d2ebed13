import numpy as np
import pytest

from moorwatch.monitor.measurement import describe_motion
from moorwatch.quantities import Series, Window
from moorwatch.windows.spikes import without_spikes


def sea(rate, size=1.0):
    time = np.arange(1800 * rate) / rate
    noise = np.random.default_rng(0).normal(0, 0.01, len(time))
    return time, size * (0.5 + 0.3 * np.sin(0.22 * time) + 0.1 * np.sin(0.7 * time)) + noise


def window_of(time, values, channel="roll"):
    return Window(0.0, {channel: Series(time, values)})


@pytest.mark.parametrize("rate", [1, 10, 100])
@pytest.mark.parametrize(("size", "burst"), [(0.9, 1), (-5, 3), (90, 1)])
def test_spikes_leave_the_features_as_they_were(rate, size, burst):
    time, clean = sea(rate)
    spiky, places = clean.copy(), np.arange(0, len(time) - burst, 397)[1:, None] + np.arange(burst)
    spiky[places] += size
    found, expected = (describe_motion(window_of(time, values), 0.0) for values in (spiky, clean))
    assert (expected.status, found.status) == ("ok", "degraded")
    assert found.reasons == [f"spikes: roll had spikes or sudden zeros in {places.size} samples, which were left out."]
    assert found.features["roll"] == pytest.approx(expected.features["roll"], rel=0.02)


@pytest.mark.parametrize("rate", [1, 10])
@pytest.mark.parametrize("first", [0, 700, 1750])
def test_zeros_from_a_sensor_that_restarts_are_left_out_of_all_its_channels(rate, first):
    time, pitch = sea(rate)
    whole = {"roll": (pitch - 0.5) / 3, "pitch": pitch + 2}
    blank = (time >= first) & (time < first + 50)
    window = Window(0.0, {name: Series(time, np.where(blank, 0, values)) for name, values in whole.items()})
    kept, lost = without_spikes(window)
    assert lost == dict.fromkeys(whole, 50 * rate)
    np.testing.assert_array_equal(kept.channels["roll"].values, whole["roll"][~blank])


def test_a_spike_in_the_first_and_last_sample_is_found():
    time, values = sea(10)
    values[[0, -1]] = 9
    assert without_spikes(window_of(time, values))[1] == {"roll": 2}


@pytest.mark.parametrize("rate", [1, 10])
def test_real_motion_is_left_alone(rate):
    time, calm = sea(rate)
    rng = np.random.default_rng(1)
    motions = {
        "a storm": 10 * calm,
        "a jump": calm + 4 * (time > 1000),
        "a late squall": calm + 3 * np.sin(0.6 * time) * np.exp(-(((time - 1700) / 30) ** 2)),
        "a coarse sensor": np.round(calm / 3, 1),
        "a coarse sensor that rests at 0": np.round((calm - 0.5) / 6, 1),
        "a noisy sensor": calm + rng.normal(0, 0.3, len(time)),
        "a heading around north": (calm - 0.5) % 360,
    }
    lost = {name: without_spikes(window_of(time, values, "yaw"))[1]["yaw"] for name, values in motions.items()}
    assert lost == dict.fromkeys(motions, 0)


def test_a_channel_that_is_mostly_wild_is_still_rejected():
    time, values = sea(10)
    values[::14] += 20
    found = describe_motion(window_of(time, values), 0.0)
    assert (found.status, found.reasons[0].partition(":")[0]) == ("rejected", "outliers")
