from dataclasses import replace

import numpy as np
import pytest

from moorwatch_training.simulator.line_damage import LineState
from moorwatch_training.simulator.simulation import STEP, Case, Simulator
from moorwatch_training.simulator.waves import Sea
from moorwatch_training.simulator.wind import Wind
from moorwatch_training.validation.measures import natural_period
from sample_platform import PLATFORM, simulator

STORM = Case(Wind(14, 20), operating=True, seas=(Sea(5, 11, 50),), wave_drift=1.0)


def run(case, seed=0):
    return simulator().run(case, np.random.default_rng(seed))


@pytest.fixture(scope="module")
def fine():
    return Simulator(PLATFORM, STEP / 4)


def test_a_seed_repeats_its_run_and_another_does_not():
    np.testing.assert_array_equal(run(STORM)["roll"], run(STORM)["roll"])
    assert np.std(run(STORM)["roll"] - run(STORM, seed=1)["roll"]) > run(STORM)["roll"].std()


@pytest.mark.parametrize("operating", [True, False])
def test_turning_weather_and_damage_by_120_degrees_turns_the_motion(operating):
    """With drag that is the same in all directions, as OpenFAST's is not."""
    round_drag = PLATFORM.corrections.model_copy(update={"cross_drag": 1.0})
    symmetric = Simulator(PLATFORM.model_copy(update={"corrections": round_drag}))

    def motion(line):
        angle, turn = 120 * line, np.exp(2j * np.pi / 3 * line)
        index = [0, 2, 1][line]  # anticlockwise, line 3 follows line 1
        lines = [LineState()] * 3
        lines[index] = LineState(0.7, simulator().mooring.dragged_inward(index, 0.5))
        current = 0.4j * turn
        weather = {"wind": Wind(14, 20 + angle), "seas": (Sea(5, 11, 50 + angle),)}
        case = replace(STORM, **weather, operating=operating, current=(current.real, current.imag), lines=(*lines,))
        m = symmetric.run(case, np.random.default_rng(0))
        return [(m["surge"] + 1j * m["sway"]) / turn, (m["roll"] + 1j * m["pitch"]) / turn, m["heave"], m["yaw"]]

    for line in (1, 2):
        for turned, first in zip(motion(line), motion(0), strict=True):
            assert np.sqrt(np.mean(np.abs(turned - first) ** 2)) < 0.03 * first.std()


@pytest.mark.parametrize(("name", "offset"), [("surge", 15), ("heave", 3), ("roll", 4), ("yaw", 6)])
def test_periods_hold_at_a_quarter_of_the_step(fine, name, offset):
    periods = [natural_period({"time": s.time} | s.release(Case(), {name: offset}), name) for s in (simulator(), fine)]
    assert periods[0] == pytest.approx(periods[1], rel=0.003)


@pytest.mark.parametrize("speed", [8, 18])
def test_motion_in_waves_holds_at_a_quarter_of_the_step(fine, speed):
    """Both steps draw the same waves. They would draw different gusts, so the wind is steady."""
    case = replace(STORM, wind=Wind(speed, 20, turbulence=0))
    coarse, exact = run(case), fine.run(case, np.random.default_rng(0))
    for name in ("surge", "sway", "heave", "roll", "pitch", "yaw"):
        assert coarse[name].std() == pytest.approx(exact[name].std(), rel=0.03), name
        assert coarse[name].mean() == pytest.approx(exact[name].mean(), abs=0.02 * exact[name].std()), name


def test_current_holds_the_platform_where_drag_balances_the_lines():
    """The lines' stiffness follows from the surge period; OpenFAST gives 134 s."""
    speed = 0.2
    shift = run(Case(current=(0.0, speed)))["sway"].mean() - run(Case())["sway"].mean()
    drag = PLATFORM.hull.drag.horizontal * PLATFORM.corrections.hull_drag * speed**2
    stiffness = (20.25e6 + 12.64e6) * (2 * np.pi / 134) ** 2  # structure and WAMIT's added mass
    assert shift == pytest.approx(drag / stiffness, rel=0.1)


@pytest.mark.parametrize(("parted", "turn"), [((0,), 0), ((1,), 240), ((0, 1, 2), 0)])
def test_a_platform_whose_upwind_line_has_parted_drifts_off_and_stays_finite(parted, turn):
    lines = tuple(LineState(parted=line in parted) for line in range(3))
    motion = run(replace(STORM, wind=Wind(14, 20 + turn), seas=(Sea(5, 11, 50 + turn),), lines=lines))
    assert all(np.isfinite(values).all() for values in motion.values())
    assert np.hypot(motion["surge"], motion["sway"])[-1] > 50
    assert np.hypot(motion["roll"], motion["pitch"]).max() < 15


@pytest.mark.parametrize("speed", [0.0, 3.0, 25.0, 45.0])
@pytest.mark.parametrize("sea", [Sea(15, 8.2), Sea(15, 20), Sea(0.1, 1)])
def test_the_corners_of_the_weather_stay_upright(speed, sea):
    motion = run(Case(Wind(speed), operating=3 <= speed <= 25, seas=(sea,)))
    assert np.hypot(motion["roll"], motion["pitch"]).max() < 20
