import numpy as np
import pytest

from moorwatch_training.simulator.blade_elements import THRUST, TORQUE, coefficients
from moorwatch_training.simulator.simulation import Case
from moorwatch_training.simulator.wind import RotorWind, Wind
from reference_data import shared
from sample_platform import PLATFORM, simulator

# Tip-speed ratio and blade pitch along the operating curve, from cut-in towards cut-out.
CURVE = [(13, 3), (10.5, 1), (9, 0), (8, 6), (7, 10), (5.5, 15), (4.5, 19)]
TABLE_SHEAR = 0.2  # ROSCO's toolbox, which wrote the table, always takes this exponent, and the shaft's tilt


@pytest.mark.parametrize(("ratio", "pitch"), CURVE)
def test_thrust_and_torque_follow_the_published_rotor_table(ratio, pitch):
    lines = shared("reference", "platform", "Cp_Ct_Cq.IEA15MW.txt").read_text().splitlines()
    pitches, ratios, _, *rows = (np.array(line.split(), float) for line in lines if line.strip() and line[0] != "#")
    _, thrust, torque = np.reshape(rows, (3, len(ratios), -1))[:, list(ratios).index(ratio), list(pitches).index(pitch)]
    radius = PLATFORM.rotor.radius
    wind = Wind(1.0, turbulence=0, shear=TABLE_SHEAR)
    disc_mean = RotorWind(PLATFORM.rotor, 8, 1.0).draw(wind, PLATFORM.corrections, np.random.default_rng(0))[0, 0]
    axial = disc_mean * np.cos(np.radians(PLATFORM.rotor.shaft_tilt))
    found = coefficients(PLATFORM.rotor.blade, np.array(axial / ratio), 1.0, np.radians(np.array(pitch)))
    found *= ratio**2 / (np.pi / 2 * radius**2)
    assert found[THRUST] == pytest.approx(thrust, rel=0.05)
    assert found[TORQUE] / radius == pytest.approx(torque, rel=0.1)


@pytest.mark.parametrize(("wind", "rpm"), [(5, 5.0), (8, 9 * 8 / 120.97 * 30 / np.pi), (16, 7.56), (24, 7.56)])
def test_the_controller_holds_least_speed_then_tip_speed_ratio_then_rated_speed(wind, rpm):
    motion = simulator().run(Case(Wind(wind, turbulence=0), operating=True), np.random.default_rng(0))
    assert motion["rotor_speed"] == pytest.approx(rpm, rel=0.03)
