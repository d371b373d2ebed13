import numpy as np
import pytest
from moorpy.Catenary import catenary
from scipy.spatial.transform import Rotation

from moorwatch_training.simulator.line_damage import LineState
from moorwatch_training.simulator.lines.loads import mooring_loads
from moorwatch_training.simulator.platform import Corrections
from sample_platform import PLATFORM, simulator

REST = (0.0, 0.0, 0.0)
HEALTHY, PARTED = LineState(), LineState(parted=True)


def tabulated(states, position, angles=REST, speed=REST):
    lines = simulator().mooring.lines(states, Corrections())
    return np.array(mooring_loads(lines, *(tuple(map(float, v)) for v in (position, angles, speed)), REST))


def direct(states, position, angles=REST):
    loads = np.zeros((2, 3))
    for line, state in zip(PLATFORM.lines, states, strict=True):
        if state.parted:
            continue
        growth = 1 + 0.1 * state.biofouling
        weight = 9.81 * (685 * growth - 1025 * np.pi / 4 * (0.333 * growth) ** 2)
        arm = Rotation.from_rotvec(angles).apply(line.fairlead)
        reach = position + arm - [*np.add(line.anchor, state.anchor_shift), -200]
        span = np.hypot(*reach[:2])
        _, _, horizontal, vertical, _ = catenary(span, reach[2], 850, 3.27e9, weight)
        force = np.append(horizontal * reach[:2] / span, vertical)
        loads += force, np.cross(arm, force)
    return loads


def test_a_line_at_rest_has_openfasts_tension():
    force, _ = tabulated([HEALTHY, PARTED, PARTED], (0.43, 0, -0.35), np.radians([0, -1.51, 0]))
    assert np.linalg.norm(force) == pytest.approx(2.42e6, rel=0.01)


@pytest.mark.parametrize("biofouling", [0, 0.4, 1])
def test_one_line_follows_moorpy_from_slack_to_taut(biofouling):
    states = [LineState(biofouling), PARTED, PARTED]
    surges = np.linspace(-100, 49, 31)
    for surge in surges:
        found, exact = tabulated(states, (surge, 0, 0)), direct(states, (surge, 0, 0))
        assert np.linalg.norm(found[0] - exact[0]) < 0.005 * np.linalg.norm(exact[0]), surge
    assert tabulated(states, (surges[-1], 0, 0))[0, 0] < 100 * tabulated(states, (surges[0], 0, 0))[0, 0] < 0


@pytest.mark.parametrize("seed", range(20))
def test_three_damaged_lines_follow_moorpy_in_any_pose(seed):
    rng = np.random.default_rng(seed)
    states = [LineState(rng.random(), tuple(rng.uniform(-10, 10, 2))) for _ in range(3)]
    position, angles = rng.uniform(-1, 1, 3) * [20, 20, 5], np.radians(rng.uniform(-6, 6, 3))
    force_error, moment_error = np.linalg.norm(
        tabulated(states, position, angles) - direct(states, position, angles), axis=1
    )
    pretension = 2.42e6
    assert force_error < 0.005 * pretension
    assert moment_error < 0.005 * pretension * 58


def test_an_anchor_dragged_fully_moves_twenty_metres_towards_the_platform():
    assert simulator().mooring.dragged_inward(0, 1.0) == pytest.approx((20, 0))
    assert simulator().mooring.dragged_inward(1, 0.5) == pytest.approx((-5, -10 * np.sin(np.pi / 3)), abs=1e-3)


def test_line_drag_only_takes_energy_out():
    for speed in np.random.default_rng(0).normal(0, 1, (50, 3)):
        drag = tabulated([HEALTHY] * 3, REST, speed=speed)[0] - tabulated([HEALTHY] * 3, REST)[0]
        assert drag @ speed < 0
