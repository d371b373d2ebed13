import numpy as np
import pytest
import rainflow

from moorwatch.lines.rainflow import cycles, equivalent_range


def test_the_example_of_astm_e1049():
    whole, halves = cycles(np.array([-2.0, 1, -3, 5, -1, 3, -4, 4, -2]))
    assert (whole.tolist(), sorted(halves)) == ([4], [3, 4, 6, 8, 8, 9])


@pytest.mark.parametrize("seed", range(30))
def test_the_counts_are_those_of_the_rainflow_package(seed):
    """Rounding gives flat stretches and equal ranges."""
    rng = np.random.default_rng(seed)
    signal = np.convolve(rng.normal(0, 5, rng.integers(30, 2000)), np.ones(rng.integers(1, 9))).round(seed % 3)
    counts = {}
    for ranges, weight in zip(cycles(signal), (1, 0.5), strict=True):
        for size in ranges.round(6).tolist():
            counts[size] = counts.get(size, 0) + weight
    assert counts == dict(rainflow.count_cycles(signal, ndigits=6))


def test_a_sine_wave_s_equivalent_range_is_known():
    signal = 50 * np.cos(2 * np.pi * np.arange(3601) / 16)  # a period of 8 s
    assert equivalent_range(signal, 1800) == pytest.approx(100 / 8 ** (1 / 3))


@pytest.mark.parametrize("signal", [[3.0], [3.0, 3.0, 3.0]])
def test_a_constant_has_no_range(signal):
    assert equivalent_range(np.array(signal), 1) == 0
