from dataclasses import replace

import numpy as np
import pytest

from moorwatch.diagnosis.bundle import load_bundle
from moorwatch.field.reading import Belief, field_of, read
from moorwatch.field.restlessness import allow_for_excess_motion
from moorwatch_training.lifetime.climate import draw_climate


@pytest.fixture(scope="module")
def usual():
    bundle = load_bundle("tilt-gnss")
    field = field_of(bundle)
    weather = draw_climate(5, field.cut_in, field.cut_out, np.random.default_rng(0))
    reading = read(bundle, weather | dict.fromkeys(field.observations, np.ones(5)))
    return replace(reading, observed=reading.response.healthy), Belief.zeroed(field)


def added_variance(usual, **changed):
    reading, belief = usual
    observed = reading.observed.copy()
    for name, value in changed.items():
        observed[:, reading.names.index(name.replace("_", "."))] = value
    extra = allow_for_excess_motion(replace(reading, observed=observed), belief).response.noise - reading.response.noise
    return {name: extra[:, row, row] for row, name in enumerate(reading.names) if extra[:, row].any()}


def test_usual_motion_and_a_missing_channel_change_nothing(usual):
    assert added_variance(usual) == added_variance(usual, yaw_sd=np.nan, surge_sd=np.nan) == {}


def test_a_restless_channel_loses_trust_in_its_own_mean_and_axis(usual):
    """Noise of SD s that forgets in t seconds leaves a variance of 2 s² t / T in the mean of T seconds."""
    added = added_variance(usual, roll_sd=np.log(8.0))
    assert set(added) == {"roll.mean", "lean.axis_cos", "lean.axis_sin"}
    assert added["roll.mean"] == pytest.approx(2 * 8.0**2 * 180 / 1800, rel=0.03)
