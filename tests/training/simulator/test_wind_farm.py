"""Derating, starts and stops, wakes, tide and line length, against what statics and the controller's law give."""

from dataclasses import replace

import numpy as np
import pytest
from moorpy.Catenary import catenary

from moorwatch_training.simulator.controller import Derating
from moorwatch_training.simulator.line_damage import LineState
from moorwatch_training.simulator.lines.chain_tables import wet_weight
from moorwatch_training.simulator.lines.loads import mooring_loads
from moorwatch_training.simulator.simulation import Case
from moorwatch_training.simulator.wind import Wind
from sample_platform import PLATFORM, simulator

STEADY = Case(Wind(14.0, turbulence=0), operating=True)
STILL = (0.0, 0.0, 0.0)


def run(case=STEADY, **changes):
    return simulator().run(replace(case, **changes), np.random.default_rng(0))


def last(motion):
    return {name: values[-500:].mean() for name, values in motion.items()}


@pytest.mark.parametrize(("torque", "speed"), [(1, 1), (0.4, 1), (0.5, 0.8)])
def test_above_rated_wind_the_power_is_the_share_of_15_mw_that_is_allowed(torque, speed):
    found = last(run(derating=Derating(torque, speed_share=speed)))
    assert found["power"] == pytest.approx(15_000 * torque * speed, rel=0.005)
    assert found["rotor_speed"] == pytest.approx(7.56 * speed, rel=0.005)


def test_derating_by_pitch_holds_the_blades_there_and_sheds_thrust_and_power():
    below_rated = replace(STEADY, wind=Wind(9.0, turbulence=0))
    free, held = last(run(below_rated)), last(run(below_rated, derating=Derating(least_pitch=7)))
    assert held["blade_pitch"] == pytest.approx(7, abs=0.05)
    assert held["surge"] < 0.75 * free["surge"] and held["power"] < 0.8 * free["power"]


@pytest.mark.parametrize("operating", [True, False])
def test_a_stop_or_a_start_leads_from_one_steady_state_to_the_other(operating):
    switched, before, after = (
        run(operating=operating, switch_at=500),
        run(operating=operating),
        run(operating=not operating),
    )
    assert switched["pitch"][:1200] == pytest.approx(before["pitch"][:1200], abs=1e-6)
    for name in ("pitch", "power", "blade_pitch"):
        assert last(switched)[name] == pytest.approx(last(after)[name], rel=0.01, abs=0.02)


def test_more_wind_on_the_left_turns_the_platform_clockwise():
    left, right = (last(run(wind=replace(STEADY.wind, lateral_shear=shear))) for shear in (0.1, -0.1))
    assert left["yaw"] < last(run())["yaw"] - 1 < right["yaw"] - 2


def test_a_parked_platforms_loads_grow_with_the_airs_density_and_an_idling_rotor_passes_no_torque():
    storm, rest = Case(Wind(25.0, turbulence=0)), last(run(Case()))
    usual, dense = last(run(storm)), last(run(storm, wind=replace(storm.wind, density=1.1)))
    assert dense["pitch"] - rest["pitch"] == pytest.approx(1.1 * (usual["pitch"] - rest["pitch"]), rel=0.01)
    assert abs(last(run(storm, idling=1.0))["roll"] - usual["roll"]) > 0.02


@pytest.mark.parametrize("coupling", [0.0, 0.5, 1.0])
def test_a_current_pushes_a_platform_at_rest_alike_however_it_is_coupled(coupling):
    drag = PLATFORM.hull.drag.horizontal * PLATFORM.corrections.hull_drag
    assert last(run(Case(current=(0.5, 0), current_coupling=coupling)))["push_x"] == pytest.approx(drag / 4, rel=0.005)


@pytest.mark.parametrize(("extra", "level"), [(5.0, 0.0), (-4.0, 0.0), (0.0, 2.0), (3.0, -1.5)])
def test_a_longer_line_and_a_higher_tide_pull_as_moorpy_says(extra, level):
    states = [LineState(extra_length=extra), LineState(parted=True), LineState(parted=True)]
    corrections, kind = PLATFORM.corrections.model_copy(update={"line_weight": 1.0}), PLATFORM.line_types["chain"]
    force, _ = mooring_loads(simulator().mooring.lines(states, corrections, level), STILL, STILL, STILL, STILL)
    exact = catenary(779.6, 186 + level, 850 + extra, kind.axial_stiffness, wet_weight(kind, PLATFORM.site))[4]
    assert (-force[0], -force[2]) == pytest.approx((exact["HF"], exact["VF"]), rel=0.003)
