"""Platforms that are not ours: other sources of hull and lines, wrong files, and NAUTILUS-10."""

import re

import numpy as np
import pytest

from moorwatch.bundles.bundle import load_bundle
from moorwatch.errors import InputError
from moorwatch_training.campaign.dataset import load_dataset, write_chunk, write_recipe
from moorwatch_training.campaign.runner import make_recipe, simulate_chunk
from moorwatch_training.simulator import hull as geometry
from moorwatch_training.simulator.hydrodynamics import solve
from moorwatch_training.simulator.hydrostatics import load_hydrostatics
from moorwatch_training.simulator.platform import SHIPPED, load_platform
from moorwatch_training.simulator.seaworthiness import check_platform
from moorwatch_training.simulator.simulation import Case, Simulator
from moorwatch_training.simulator.waves import Sea
from moorwatch_training.validation.measures import natural_periods
from posteriors import coverage_on
from reference_data import shared
from sample_platform import PLATFORM, simulator, wamit, wamit_file

TEXT = (SHIPPED / "volturnus-s.toml").read_text()
SHAPES = re.search(r"columns = \[.*?pontoons = \[.*?\n\]\n", TEXT, re.DOTALL)[0]
LINES = TEXT[TEXT.index("[line_types.chain]") : TEXT.index("# From `moorwatch fit`")]


def platform_from(folder, text):
    (folder / "mine.toml").write_text(text)
    return load_platform(folder / "mine.toml")


def with_mesh(folder, corners):
    rows = "\n".join(" ".join(map(str, corner)) for corner in corners.reshape(-1, 3))
    (folder / "hull.gdf").write_text(f"a hull\n1 9.81\n0 0\n{len(corners)}\n{rows}\n")
    return platform_from(folder, TEXT.replace(SHAPES, 'mesh = "hull.gdf"\n'))


def test_wamit_and_moordyn_files_give_the_same_platform(tmp_path):
    moordyn = shared("reference", "platform", "IEA-15-240-RWT-UMaineSemi_MoorDyn.dat")
    text = f'moordyn = "{moordyn}"\n' + TEXT.replace(LINES, "").replace(SHAPES, f'wamit = "{wamit_file()}"\n')
    platform = platform_from(tmp_path, text)
    check_platform(platform)
    assert platform.line_types["main"] == PLATFORM.line_types["chain"]
    assert [line.model_copy(update={"type": "chain"}) for line in platform.lines] == list(PLATFORM.lines)
    theirs, case = Simulator(platform), Case(seas=(Sea(4, 10, direction=200),), wave_drift=1)
    assert natural_periods(theirs) == pytest.approx(natural_periods(simulator()), rel=0.03)
    motions = [each.run(case, np.random.default_rng(0)) for each in (theirs, simulator())]
    for name in ("heave", "roll", "pitch"):
        assert np.corrcoef(motions[0][name], motions[1][name])[0, 1] > 0.9
        assert motions[0][name].std() == pytest.approx(motions[1][name].std(), rel=0.1)


def test_a_mesh_has_the_hydrostatics_of_the_shapes_that_it_was_made_from(tmp_path):
    meshed, shaped = load_hydrostatics(with_mesh(tmp_path, geometry.panels(PLATFORM.hull))), load_hydrostatics(PLATFORM)
    assert meshed.volume == pytest.approx(shaped.volume, rel=2e-3)
    assert np.diag(meshed.stiffness) == pytest.approx(np.diag(shaped.stiffness), rel=5e-3)


def test_a_mesh_has_the_hydrodynamics_of_its_shapes_and_its_content_is_in_the_checksum(tmp_path):
    column = PLATFORM.hull.model_copy(update={"columns": PLATFORM.hull.columns[:1], "pontoons": (), "panel_size": 4.0})
    platform = with_mesh(tmp_path, geometry.panels(column))
    meshed, shaped = (
        solve(hull, PLATFORM.site, np.array([0.6]), np.array([0, 90])) for hull in (platform.hull, column)
    )
    assert np.diag(meshed.added_mass[0])[:5] == pytest.approx(np.diag(shaped.added_mass[0])[:5], rel=0.02)
    assert meshed.excitation[0, 0, [0, 2]] == pytest.approx(shaped.excitation[0, 0, [0, 2]], rel=0.02)
    assert with_mesh(tmp_path, 2 * geometry.panels(column)).sha256 != platform.sha256


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda corners: corners[:, ::-1], "face inward"),
        (lambda corners: corners[corners[:, :, 2].max(axis=1) > -19.9], "has a hole"),
        (lambda corners: corners - [0, 0, 5], "does not pierce the surface"),
        (lambda corners: corners * 0.3048, "but its hull holds"),
    ],
)
def test_a_wrong_mesh_is_named(tmp_path, spoil, words):
    coarse = PLATFORM.hull.model_copy(update={"panel_size": 8.0})
    with pytest.raises(InputError, match=words):
        check_platform(with_mesh(tmp_path, spoil(geometry.panels(coarse))))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("mass = 17.838e6", "mass = 17.838e3", "too light"),
        ("mass = 17.838e6", "mass = 19.838e6", "t too heavy"),
        ("0.0, -14.4]", "0.0, 14.4]", "is unstable: its metacentric height is -"),
        ("0.0, -14.4]", "0.0, -3.0]", "is too tender"),
        ("displaced_volume = 20206.35", "displaced_volume = 2020.6", "but its hull holds 20,"),
        ("hub_height = 150.0", "hub_height = 15.0", "hub_height above the blade's radius"),
        ("anchor = [-837.6, 0.0]", "anchor = [721.6, 0.0]", "is not held"),
        ("length = 850.0", "length = 790.0", "line 1 is too short: it is 790 m long, and its ends are 801 m apart"),
        ("length = 850.0", "length = 8500.0", "line 1 is slack"),
        ("water_depth = 200.0", "water_depth = 25.0", "line 1 needs its fairlead more than 16 m above"),
        ("diameter = 0.333", "diameter = 333", "line 1 floats up to the surface"),
        ("panel_size = 2.2", 'mesh = "absent.gdf"', "absent.gdf. Check the name"),
        ("format = 1", 'format = 1\nmoordyn = "lines.dat"', "Keep one of the two"),
    ],
)
def test_a_wrong_file_is_refused_before_any_work(moorwatch, tmp_path, old, new, words):
    (tmp_path / "mine.toml").write_text(TEXT.replace(old, new))
    code, _, err = moorwatch("build", tmp_path / "mine.toml", "--out", tmp_path / "out")
    assert code == 2 and words in err
    assert not (tmp_path / "out").exists()


def test_wamit_files_with_one_heading_are_refused(tmp_path):
    for suffix in (".1", ".3", ".hst"):
        rows = wamit_file().with_suffix(suffix).read_text().splitlines()
        kept = [row for row in rows if suffix != ".3" or float(row.split()[1]) == 0]
        (tmp_path / f"hull{suffix}").write_text("\n".join(kept))
    with pytest.raises(InputError, match="headings leave a gap of 360"):
        Simulator(platform_from(tmp_path, TEXT.replace(SHAPES, 'wamit = "hull"\n')))


def with_wamit(folder, height, key="", longest=200):
    """WAMIT's files as it writes them for a centre of gravity at this height."""
    for suffix in (".1", ".3"):
        rows = wamit_file().with_suffix(suffix).read_text().splitlines()
        (folder / f"hull{suffix}").write_text("\n".join(row for row in rows if float(row.split()[0]) < longest))
    table = np.loadtxt(wamit_file().with_suffix(".hst"))
    table[[21, 28], 2] -= PLATFORM.hull.displaced_volume * height
    np.savetxt(folder / "hull.hst", table, "%d %d %.6e")
    return load_hydrostatics(platform_from(folder, TEXT.replace(SHAPES, f'wamit = "hull"\n{key}\n'))).stiffness


@pytest.mark.parametrize("height", [0.0, -1.6, -2.2, -14.4, 4.0])
def test_the_weight_in_a_wamit_hst_file_is_not_counted_twice(tmp_path, caplog, height):
    assert np.diag(with_wamit(tmp_path, height)) == pytest.approx(
        np.diag(wamit().stiffness), rel=0.025 if height else 0
    )
    assert ("holds the weight of a body" in caplog.text) == bool(height)


def test_without_long_waves_the_platform_file_must_say_what_wamit_was_given(tmp_path, caplog):
    with_wamit(tmp_path, -1.6, longest=20)
    assert "cannot be told whether this holds the body's weight" in caplog.text
    stated = with_wamit(tmp_path, -1.6, "wamit_centre_of_gravity = -1.6", longest=20)
    assert np.diag(stated) == pytest.approx(np.diag(wamit().stiffness), rel=1e-5)


def test_nautilus_has_its_published_natural_frequencies():
    """LIFES50+ D4.2, table 24, which prints three decimals."""
    platform = load_platform("nautilus-10")
    check_platform(platform)
    found = {name: 1 / period for name, period in natural_periods(Simulator(platform)).items()}
    for name, published in {"surge": 0.008, "heave": 0.053, "pitch": 0.033, "yaw": 0.010}.items():
        assert abs(found[name] - published) <= 0.0005 + 0.05 * published


def test_the_nautilus_bundle_is_of_this_platform_file_and_covers_fresh_cases(tmp_path):
    bundle, platform = load_bundle("nautilus-10-tilt-gnss"), load_platform("nautilus-10")
    assert bundle.manifest.recipe.campaign["platform_sha256"] == platform.sha256
    recipe = make_recipe(platform, "field", cases=120, seed=77, chunk_size=120)
    write_recipe(tmp_path, recipe)
    write_chunk(tmp_path, *simulate_chunk(0, Simulator(platform), recipe))
    assert 0.86 <= coverage_on(bundle, load_dataset(tmp_path).columns) <= 0.95
