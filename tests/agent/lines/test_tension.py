from dataclasses import replace

import numpy as np
import pytest
from moorpy.Catenary import catenary
from scipy.spatial.transform import Rotation

from field_site import simulator
from moorwatch.lines.fatigue import BOUND_SDS
from moorwatch.lines.statics import CHANNELS
from moorwatch.lines.tension import estimate_tensions
from moorwatch.quantities import Series, Weather
from moorwatch_training.simulator.lines.chain_tables import wet_weight
from parting_site import WEATHER, as_drawn, cut, sensed


def moorpy_tension(line, roll, pitch, surge, sway, yaw, rise, slack):
    platform = simulator().platform
    drawn, kind = platform.lines[line], platform.line_types["chain"]
    arm = Rotation.from_euler("xyz", [roll, pitch, yaw], degrees=True).apply(drawn.fairlead)
    x, y, z = np.add(arm, [surge, sway, rise])
    span = np.hypot(x - drawn.anchor[0], y - drawn.anchor[1]) - slack
    weight = wet_weight(kind, platform.site) * platform.corrections.line_weight
    info = catenary(span, platform.site.water_depth + z, drawn.length, kind.axial_stiffness, weight)[4]
    return np.hypot(info["HF"], info["VF"])


@pytest.mark.parametrize("seed", range(12))
def test_the_static_pull_is_moorpy_s_at_any_pose_tide_and_drag(seed):
    rng = np.random.default_rng(seed)
    readings, tide, slack = rng.uniform(-1, 1, 5) * [6, 6, 18, 18, 5], rng.uniform(-3, 3), rng.uniform(-2, 15, 3)
    moored = replace(as_drawn(), slack=slack)
    reach = moored.reach(moored.pose(readings[:, None]), tide)
    ours = np.hypot(*moored.pull(moored.tightness(reach), reach.lift))[:, 0]
    rise = tide + moored.model.heave.at_rest
    assert ours == pytest.approx([moorpy_tension(line, *readings, rise, slack[line]) for line in range(3)], rel=0.005)


def still(noise, rate=5):
    time, rng = np.arange(1800 * rate) / rate, np.random.default_rng(0)
    return {
        name: Series(time, rng.normal(0, noise * (0.1 if name in CHANNELS[:2] else 1), len(time))) for name in CHANNELS
    }


def test_at_rest_the_tension_is_openfast_s_and_a_noisy_position_wears_nothing():
    """OpenFAST has 2.42 MN. Taken at its word, this noise would be a range of over 60 kN."""
    found = estimate_tensions(as_drawn(), still(0.2), WEATHER)
    assert found.mean.value == pytest.approx(2420, rel=0.01)
    assert found.range.value.max() < 12


@pytest.mark.parametrize("change", ["1 Hz", "a gap", "no heading", "jitter"])
def test_the_way_of_sampling_hardly_matters(change):
    channels, rng = sensed(), np.random.default_rng(0)
    whole, time = estimate_tensions(as_drawn(), channels, WEATHER), channels["roll"].time
    times = {
        "1 Hz": np.arange(0.0, 1799, 0.8),
        "a gap": time[(time < 700) | (time > 790)],
        "jitter": np.sort(time + rng.uniform(-0.05, 0.05, len(time))),
    }.get(change, time)
    changed = {name: Series(times, np.interp(times, time, each.values)) for name, each in channels.items()}
    if change == "no heading":
        del changed["yaw"]
    found = estimate_tensions(as_drawn(), changed, WEATHER)
    assert found.mean.value == pytest.approx(whole.mean.value, rel=0.01)
    assert found.range.value == pytest.approx(whole.range.value, rel=0.06)


def test_the_bounds_carry_each_thing_that_is_not_known():
    channels = cut(sensed(), 0, 1800)
    known = replace(WEATHER, water_level=0.0)
    sure = estimate_tensions(as_drawn(), channels, known)
    assert (estimate_tensions(as_drawn(), channels, WEATHER).mean.sd > 1.3 * sure.mean.sd).all(), "the tide"
    assert (estimate_tensions(as_drawn(), channels, Weather(water_level=0.0)).range.sd > sure.range.sd).all(), "heave"

    doubted = replace(as_drawn(), covariance=np.diag([0, 0, 2.0, 0, 0, 0, 0, 0]) ** 2)
    found = estimate_tensions(doubted, channels, known)
    by_drag = estimate_tensions(replace(as_drawn(), slack=np.array([2.0 * BOUND_SDS, 0, 0])), channels, known)
    assert np.exp(-BOUND_SDS * found.mean.sd[0]) == pytest.approx(by_drag.mean.value[0] / sure.mean.value[0], abs=0.015)
    assert found.mean.sd[1:] == pytest.approx(sure.mean.sd[1:])
