from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from moorwatch.bundles.bundle import load_bundle
from moorwatch.observation.inflation import inflate_noise
from moorwatch.observation.observations import field_of, read
from moorwatch_training.site.climate import draw_climate


@pytest.fixture(scope="module")
def usual():
    bundle = load_bundle("tilt-gnss")
    field = field_of(bundle)
    weather = draw_climate(5, field.cut_in, field.cut_out, np.random.default_rng(0))
    observations = read(bundle, weather | dict.fromkeys(field.observations, np.ones(5)))
    return replace(observations, observed=observations.model.healthy), field.total_sds


def added_variance(usual, **changed):
    observations, nuisance_sds = usual
    observed = observations.observed.copy()
    for name, value in changed.items():
        observed[:, observations.names.index(name.replace("_", "."))] = value
    extra = inflate_noise(replace(observations, observed=observed), nuisance_sds).model.noise - observations.model.noise
    return {name: extra[:, row, row] for row, name in enumerate(observations.names) if extra[:, row].any()}


def test_usual_motion_and_a_missing_channel_change_nothing(usual):
    assert added_variance(usual) == added_variance(usual, yaw_sd=np.nan, surge_sd=np.nan) == {}


def test_the_variance_that_is_added_to_a_mean_is_what_coloured_noise_leaves_in_it(usual):
    """Simulated: 4,000 windows at 1 Hz of noise that forgets in three minutes."""
    keeps, rng = np.exp(-1 / 180), np.random.default_rng(0)
    noise = lfilter([8.0 * np.sqrt(1 - keeps**2)], [1, -keeps], rng.standard_normal((4000, 2700)))[:, 900:]
    added = added_variance(usual, roll_sd=np.log(np.sqrt(noise.var(axis=1).mean())))
    assert set(added) == {"roll.mean", "lean.axis_cos", "lean.axis_sin"}
    assert added["roll.mean"] == pytest.approx(noise.mean(axis=1).var(), rel=0.15)
