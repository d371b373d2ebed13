"""Lines of several parts: against MoorPy's own reading of a file, and against results by hand."""

import moorpy
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from moorwatch_training.simulator.line_damage import LineState, Parting
from moorwatch_training.simulator.lines.hanging import BUOYANCY, LENGTH, LOAD, STIFFNESS, WEIGHT, hang
from moorwatch_training.simulator.lines.loads import mooring_loads
from moorwatch_training.simulator.moordyn.damaged import DamagedCopy
from moorwatch_training.simulator.moordyn.legs import read_mooring
from moorwatch_training.simulator.mooring import Mooring
from moorwatch_training.simulator.platform import Corrections, load_platform
from reference_data import shared
from sample_moorings import DAMAGE, DESIGNS, design_file, moordyn_text, platform_file
from sample_platform import simulator

STILL = (0.0, 0.0, 0.0)
GONE = LineState(parted=True)
# How far the platform may move, the share of a full drag that is tried, and the damage beside that and growth.
PUBLIC = {
    "semi_taut": (25, 1.0, "creep = 4\nsoftening = 30\ncorrosion = 10"),
    "buoyed": (8, 0.4, "buoy = 100\ncorrosion = 10"),
}


def loads(mooring, states, position=STILL, angles=STILL, **more):
    lines = mooring.lines(states, Corrections())
    return np.array(mooring_loads(lines, tuple(map(float, position)), tuple(map(float, angles)), STILL, STILL, **more))


def by_moorpy(path, position, angles):
    """Each fairlead's place and force, or None if MoorPy does not come to a balance."""
    system = moorpy.System(file=str(path))
    system.initialize()
    body, turn = system.bodyList[0], Rotation.from_rotvec(angles)
    body.setPosition([*(position + turn.apply(body.r6[:3].copy())), *turn.as_euler("xyz")])
    system.solveEquilibrium(tol=1e-4, maxIter=80, no_fail=True)
    ends = [(system.pointList[n - 1].r, system.pointList[n - 1].getForces(xyz=True)) for n in body.attachedP]
    left = max(np.abs(point.getForces(xyz=True)[:2]).max() for point in system.pointList if point.type == 0)
    return ends if left < 0.002 * min(np.linalg.norm(force) for _, force in ends) + 100 else None


@pytest.mark.parametrize("name", [*PUBLIC, *DESIGNS])
def test_forces_and_tensions_are_moorpys_within_two_per_cent_at_any_offset_and_damage(tmp_path, name):
    reach, drag, damage = (
        PUBLIC.get(name) or (6, 0.2, DAMAGE[name]) if name in (*PUBLIC, "taut") else (20, 1, DAMAGE[name])
    )
    text = shared("moorings", f"{name}.dat").read_text() if name in PUBLIC else moordyn_text(*DESIGNS[name])
    mooring = Mooring(load_platform(platform_file(tmp_path, text, damage, ballasted=False)))
    copy, rng, solved = DamagedCopy(read_mooring(tmp_path / "lines.dat", 200), 1025), np.random.default_rng(1), 0
    for _ in range(8):
        sizes = dict(zip(mooring.damage.names, rng.choice([0, 0.3, 0.6, 1], len(mooring.damage)), strict=True))
        states = [
            mooring.state(n, sizes, mooring.dragged_inward(n, drag * sizes[f"line{n + 1}_anchor"])) for n in range(3)
        ]
        position, angles = rng.uniform(-1, 1, 3) * [reach, reach, 3], np.radians(rng.uniform(-6, 6, 3))
        turn = Rotation.from_rotvec(angles)
        starts = [
            leg.junctions(position + turn.apply(leg.fairlead), each)
            for leg, each in zip(mooring.legs, states, strict=True)
        ]
        # Another start than our own answer, or MoorPy would have nothing to do.
        (tmp_path / "damaged.dat").write_text("\n".join(copy.text(states, [each + 0.5 for each in starts])) + "\n")
        if not (ends := by_moorpy(tmp_path / "damaged.dat", position, angles)):
            continue
        solved += 1
        theirs = np.reshape([(force, np.cross(place - position, force)) for place, force in ends], (3, -1, 2, 3)).sum(
            axis=1
        )
        for own, each in zip(states, theirs, strict=True):
            ours = loads(mooring, [state if state is own else GONE for state in states], position, angles)
            assert (np.linalg.norm(ours - each, axis=1) < 0.02 * np.linalg.norm(each, axis=1)).all()
        restoring = theirs[:, 0, :2].sum(axis=0)
        assert np.hypot(*loads(mooring, states, position, angles)[0, :2] - restoring) < 0.02 * np.hypot(*restoring)
    assert solved >= 4


@pytest.mark.parametrize("seed", range(12))
def test_any_string_of_weights_and_floats_hangs_where_its_energy_is_least(seed):
    """MoorPy fails on arches over the seabed. Here SciPy finds the seabed's reactions on a line of short bars."""
    rng, pull, height = np.random.default_rng(seed), 5e5, 120.0
    pieces = np.zeros((6, 5))
    pieces[:, LENGTH], pieces[:, STIFFNESS] = 5 * rng.integers(8, 36, 6), 1e9
    pieces[:, WEIGHT] = rng.choice([6000, 3000, 50, -1000], 6, p=[0.5, 0.2, 0.1, 0.2])
    pieces[:-1, LOAD:] = rng.choice([0, 3e5], (5, 2), p=[0.6, 0.4])
    shape, counts = np.empty((6, 2)), (pieces[:, LENGTH] / 5).astype(int)
    hang(pieces, 1e4, pull, height, 0.0, shape)

    halves = np.repeat(2.5 * pieces[:, WEIGHT], counts)
    weights = np.append(0, halves[:-1] + halves[1:])
    weights[counts.cumsum()[:-1]] += pieces[:-1, LOAD] - pieces[:-1, BUOYANCY]

    def bars(reactions):
        vertical = (weights / pull - reactions).cumsum()
        tension = np.hypot(1, vertical)
        return vertical, tension, 5 * (1 / tension + pull / 1e9) * (1 + 1j * vertical)

    def energy(reactions):
        vertical, tension, steps = bars(reactions)
        total = 5 * (tension + tension**2 * pull / 2e9).sum() - height * vertical[-1]
        return total, height - steps.imag[::-1].cumsum()[::-1]

    bounds, options = [(None, None)] + [(0, None)] * (len(weights) - 1), {"ftol": 0, "gtol": 1e-4, "maxiter": 20_000}
    least = minimize(energy, np.zeros(len(weights)), jac=True, bounds=bounds, options=options).x
    places = bars(least)[2].cumsum()[counts.cumsum() - 1]
    assert shape[:, 0].cumsum() + 1j * shape[:, 1] == pytest.approx(places, abs=0.1)


def test_a_bridle_resists_yaw_as_moorpys_does_and_still_nearly_with_a_slack_branch(tmp_path):
    mooring = Mooring(load_platform(design_file(tmp_path, "bridles")))
    copy = DamagedCopy(read_mooring(tmp_path / "lines.dat", 200), 1025)
    for yaw, error in zip(np.radians([1, 5, 12, 25]), (0.02, 0.02, 0.02, 0.04), strict=True):
        starts = [leg.junctions(Rotation.from_euler("z", yaw).apply(leg.fairlead)) for leg in mooring.legs]
        (tmp_path / "copy.dat").write_text("\n".join(copy.text([LineState()] * 3, starts)) + "\n")
        theirs = sum(np.cross(*end)[2] for end in by_moorpy(tmp_path / "copy.dat", np.zeros(3), [0, 0, yaw]))
        assert loads(mooring, (), angles=(0, 0, yaw))[1, 2] == pytest.approx(theirs, rel=error)


def test_an_anchor_at_another_depth_has_a_seabed_of_its_own(tmp_path, caplog):
    radius, parts, _ = DESIGNS["clumps"]
    pulls = []
    for depths in ((200, 230, 170), (230, 230, 230)):
        path = platform_file(tmp_path, moordyn_text(radius, parts, depths=depths), ballasted=False)
        pulls.append([leg.at_rest.tension for leg in Mooring(load_platform(path)).legs])
    assert pulls[0][2] < pulls[0][0] < pulls[0][1] == pytest.approx(pulls[1][1])
    assert "the anchors are 200, 230, 170 m deep" in caplog.text


@pytest.mark.parametrize("seed", range(5))
def test_a_plain_chain_hangs_alike_in_both_kinds_of_table(seed):
    rng, mooring = np.random.default_rng(seed), simulator().mooring
    growth, shift, position = rng.random(), tuple(rng.uniform(-10, 10, 2)), rng.uniform(-1, 1, 3) * [25, 25, 5]
    plain, general = (
        loads(mooring, [LineState(growth, shift, corrosion=worn), GONE, GONE], position) for worn in (0, 1e-12)
    )
    assert general[0] == pytest.approx(plain[0], abs=0.003 * np.linalg.norm(plain[0]))


def test_a_weightless_rope_is_a_spring_and_a_heavy_chain_a_catenary():
    pieces, shape = np.zeros((1, 5)), np.empty((1, 2))
    pieces[0, [LENGTH, WEIGHT, STIFFNESS]] = 500 / 1.01, 0, 1e8
    assert hang(pieces, 400.0, 0.8e6, 300.0, 0.0, shape)[1] == pytest.approx(0.6e6)
    assert shape[0] == pytest.approx([400, 300])
    pieces[0, [LENGTH, WEIGHT, STIFFNESS]] = 900, 1000, 1e18
    hanging = np.sqrt(100**2 + 2 * 100 * 400)
    assert hang(pieces, 400.0, 4e5, 100.0, 0.0, shape)[1] == pytest.approx(1000 * hanging)
    assert shape[0, 0] == pytest.approx(900 - hanging + 400 * np.arccosh(1 + 100 / 400))


def test_a_rope_has_its_dynamic_stiffness_at_first_and_its_static_one_in_the_end(tmp_path):
    """The reference is the same line with a rope that is always as stiff, and long enough for the same pretension."""
    mooring = Mooring(load_platform(design_file(tmp_path, "taut")))
    tension, away = mooring.legs[0].at_rest.tension, (2.0, 0.0, 0.0)
    length = 508 * (1 + tension / 2.5e8) / (1 + tension / 4e8)
    text = moordyn_text(600, [("light", 30), ("rope", length), ("light", 30)]).replace("2.5e8|4e8 4e11|1e7", "4e8 -1")
    stiff = Mooring(load_platform(platform_file(tmp_path, text)))

    def rise(of, relaxing):
        at = (loads(of, [LineState(), GONE, GONE], place, relaxing=relaxing)[0] for place in (away, STILL))
        return np.subtract(*map(np.linalg.norm, at))

    assert rise(mooring, 0.4) == pytest.approx(rise(stiff, 0.4), rel=0.05)
    assert rise(mooring, 0.4) > 1.3 * rise(mooring, 1e9)
    lines = mooring.lines([LineState(), GONE, GONE], Corrections())
    assert lines.ropes[0, 4] == pytest.approx(4e11 * 1.5e8 / (4e8 * 2.5e8), rel=1e-3)
    *_, last = (mooring_loads(lines, away, STILL, STILL, STILL, relaxing=10.0)[0] for _ in range(400))
    assert last == pytest.approx(loads(mooring, [LineState(), GONE, GONE], away)[0], rel=2e-3)


def test_what_is_left_of_a_parted_rope_hangs_by_its_own_weight():
    mooring = Mooring(load_platform("volturnus-s-semi-taut"))
    force = loads(mooring, [LineState(parting=Parting(0.0, left=150.0)), GONE, GONE], time=1.0)[0]
    assert force == pytest.approx([0, 0, -150 * 9.81 * (22.42 - 1025 * np.pi / 4 * 0.1438**2)])


def test_the_shipped_semi_taut_lines_are_the_public_files(tmp_path):
    text = shared("moorings", "semi_taut.dat").read_text()
    ours, theirs = (load_platform(each) for each in ("volturnus-s-semi-taut", platform_file(tmp_path, text)))
    assert ours.hull.mass == pytest.approx(theirs.hull.mass, rel=1e-4)
    found = [loads(Mooring(each), (), (9, -14, 1), (0.02, 0.03, 0.04), relaxing=0.4) for each in (ours, theirs)]
    assert found[0] == pytest.approx(found[1], rel=1e-4)
