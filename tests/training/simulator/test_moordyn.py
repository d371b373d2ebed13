"""MoorDyn files as people write them, and moorings that cannot be."""

import re

import numpy as np
import pytest

from moorwatch.errors import InputError
from moorwatch_training.simulator.line_damage import LineState
from moorwatch_training.simulator.moordyn.damaged import DamagedCopy
from moorwatch_training.simulator.moordyn.legs import read_mooring
from moorwatch_training.simulator.platform import load_platform
from moorwatch_training.simulator.seaworthiness import check_platform
from reference_data import shared
from sample_moorings import DESIGNS, moordyn_text, platform_file
from sample_platform import PLATFORM

VERSION_1 = """--------- MoorDyn v1 ---------
a title
--------- LINE TYPES ---------
1 NTypes - how many
Name Diam MassDen EA BA/-zeta Can Cat Cdn Cdt
(-) (m) (kg/m) (N) (N-s/-) (-) (-) (-) (-)
main\t0.333\t685 3.27D+09 -1 0.82 0.27 2.0 0.4
--------- CONNECTION PROPERTIES ---------
2 NConnects - how many
Node Type X Y Z M V FX FY FZ CdA CA
(-) (-) (m) (m) (m) (kg) (m^3) (kN) (kN) (kN) (m^2) (-)
1 VESSEL -58 0 -14 0 0 0 0 0 0 0
2 fixed -837.6 0 -200 0 0 0 0 0 0 0
--------- LINE PROPERTIES ---------
1 NLines - how many
Line LineType UnstrLen NumSegs NodeAnch NodeFair Flags
(-) (-) (m) (-) (-) (-) (-)
1 main 850 50 2 1 -
--------- SOLVER OPTIONS ---------
"""
CLUMPS = moordyn_text(*DESIGNS["clumps"])
RODS = """--- ROD TYPES ---
TypeName Diam Mass/m Cd Ca CdEnd CaEnd
(name) (m) (kg/m) (-) (-) (-) (-)
link 0.3 400 1 1 0 0
--- RODS ---
ID RodType Attachment Xa Ya Za Xb Yb Zb NumSegs RodOutputs
(#) (name) (#/key) (m) (m) (m) (m) (m) (m) (-) (-)
{}
--- POINTS ---"""
BODIES = """--- BODIES ---
ID Attachment X0 Y0 Z0 r0 p0 y0 Mass CG* I* Volume CdA* Ca*
(#) (-) (m) (m) (m) (deg) (deg) (deg) (kg) (m) (kg-m^2) (m^3) (m^2) (-)
{}
--- POINTS ---"""


def read(folder, text, encoding="utf-8"):
    (folder / "lines.dat").write_text(text, encoding, newline="\r\n")
    mooring = read_mooring(folder / "lines.dat", 200)
    mooring.log_notes()
    return mooring


def with_cable(text, names=("dynamic", "modules"), bending=2e4):
    """A lazy wave, on rods of no length."""
    types = f"{names[0]} 0.16 44 4.7e8 -1 {bending} 1.2 1 0 0\n{names[1]} 0.3 56 4.7e8 -1 {bending} 1.2 1 0 0\n"
    rods = [
        "1 link Coupled 5 0 -20 5 0 -20 0 -",
        "2 link Free 60 0 -90 61 0 -90 0 -",
        "3 link Fixed 205 0 -200 205 0 -200 0 -",
    ]
    text = text.replace("--- POINTS ---", types + RODS.format("\n".join(rods)))
    return text.replace("--- OPTIONS", f"90 {names[0]} R1A R2A 150 9 -\n91 {names[1]} R2B R3A 170 9 -\n--- OPTIONS")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_version_1_is_read_and_damaged(tmp_path, encoding):
    mooring = read(tmp_path, VERSION_1, encoding)
    assert mooring.sections()["line_types"]["main"] == PLATFORM.line_types["chain"].model_dump(exclude_none=True)
    damaged = DamagedCopy(mooring, 1025).text([LineState(1.0, (20, 1))], [np.zeros((1, 3))])
    assert damaged[3].split()[:2] == ["2", "NTypes"]
    sections = read(tmp_path, "\n".join(damaged)).sections()
    assert sections["lines"][0]["anchor"] == [-817.6, 1]
    assert sections["line_types"]["moorwatch1"]["mass_per_metre"] == 753.5


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace("AttachA AttachB", "EndA EndB").replace("Mass Volume", "M V"),
        lambda text: text.replace("Coupled", "Body1"),
        lambda text: text.replace("Coupled", "Turbine1").replace("Free", "Connect").replace("Fixed", "ANCHOR"),
        lambda text: (
            text.replace("Coupled", "Body1")
            .replace("-14.000", "-4")
            .replace("--- POINTS ---", BODIES.format("1 Coupled 0 0 -10 0 0 0 0 0 0 0 0 0"))
        ),
        lambda text: text.replace("Coupled", "Body1").replace(
            "--- POINTS ---", BODIES.format("1 Free 0 0 0 0 0 0 2e7 0 0 2e4 0 0")
        ),
        lambda text: text.replace("-200.000", "seabed"),
        lambda text: re.sub(r"(?m)^(\d+ chain) (\d+) (\d+)", r"\1 P\3 P\2", text),
        lambda text: text.replace("\n", "  # a remark\n\n").replace(" ", "\t"),
        lambda text: re.sub(r"(?<=\.\d{3}) ", ", ", text),
        with_cable,
        lambda text: with_cable(text, ("cable", "cable_buoyancy"), bending=0),
    ],
)
def test_another_spelling_gives_the_same_lines(tmp_path, respell):
    assert respell(CLUMPS) != CLUMPS
    assert read(tmp_path, respell(CLUMPS)).sections() == read(tmp_path, CLUMPS).sections()


def test_a_turned_body_turns_its_fairleads(tmp_path):
    text = CLUMPS.replace("Coupled", "Body1").replace(
        "--- POINTS ---", BODIES.format("1 Coupled 0 7 0 0 0 90 0 0 0 0 0 0")
    )
    assert read(tmp_path, text).sections()["lines"][0]["fairlead"] == pytest.approx([0, -51, -14])


def test_a_free_rod_is_a_stiff_segment_and_a_free_body_a_connector(tmp_path):
    text = CLUMPS.replace("--- POINTS ---", RODS.format("1 link Free -400 0 -190 -396 0 -187 2 -"))
    text = text.replace("1 chain 1 2", "1 chain 1 R1A").replace("2 chain 2 3", "2 chain R1B 3")
    text = text.replace("--- POINTS ---", BODIES.format("1 Free -300 0 -150 0 0 0 900 0 0 2 0 0")).replace(
        "3 Free", "3 Body1"
    )
    assert read(tmp_path, text).sections()["lines"][0]["segments"][1:4] == [
        {"type": "rod link", "length": 5},
        {"type": "chain", "length": 60},
        {"mass": 40900, "volume": 7},
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (with_cable, "line 90 + line 91: taken for a power cable, and left out"),
        (lambda text: text.replace("--- LINES", "77 Fixed 0 0 -200 0 0 0 0\n--- LINES"), "no line ends at point 77"),
        (lambda text: text.replace("--- OPTIONS", "--- FAILURE ---\n1 2 1 60 0\n--- OPTIONS"), "section FAILURE"),
        (lambda text: text.replace("200 WtrDpth", "bed.txt WtrDpth"), "the seabed's shape is left out"),
        (lambda text: text.replace("200 WtrDpth", "0.7 mu_kT"), "the seabed's friction is left out"),
        (lambda text: text, "line 2 in reports is the file's line 4 + line 5 + line 6"),
    ],
)
def test_what_is_left_out_gets_a_note(tmp_path, caplog, change, words):
    assert len(read(tmp_path, change(CLUMPS)).legs) == 3
    assert words in caplog.text


def test_mooring_lines_that_all_bend_or_are_all_called_cable_are_no_power_cables(tmp_path):
    assert len(read(tmp_path, CLUMPS.replace("chain", "steel_cable").replace("-1 0 2.0", "-1 100 2.0")).legs) == 3


def test_a_shared_line_is_refused_by_name():
    with pytest.raises(InputError, match=r"line 36: line 1 \+ line 2 \+ line 3: a line that is shared"):
        read_mooring(shared("moorings", "shared_line.dat"), 600)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2 fixed", "2 Connect", "line 18: line 1 has a loose end: point 2 is free"),
        ("50 2 1", "50 2 7", "line 18: line 1 has a loose end: there is no point 7"),
        ("2 fixed", "2 Vessel", "line 1: this joins 0 anchors to 2 fairleads"),
        ("2 fixed", "2 glued", "line 13: the attachment 'glued'"),
        ("2 fixed", "1 fixed", "line 13: 1 is in the table of POINTS twice"),
        ("1 main 850", "1 rope 850", "line 18: the line type 'rope'"),
        ("0.333", "0,333", "line 7: the diameter '0,333' is not a number"),
        ("3.27D+09", "curve.txt", "curves in other files are not read"),
        ("LINE PROPERTIES", "OUTPUTS", "no table of LINES"),
        ("a title", "a title\n" * 200_000, "it holds over 1 MB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_file_that_cannot_be_simulated_is_named(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, VERSION_1.replace(old, new)).sections()


@pytest.mark.parametrize(
    ("design", "old", "new", "words"),
    [
        ("taut", "5 rope 6 7 508", "5 rope 6 7 530", "line 2 is slack"),
        ("taut", "8 rope 10 11 508", "8 rope 10 11 460", "line 3 is too short"),
        ("taut", "4 light 5 6 30 ", "4 rope 5 6 120 ", "m of rope on the seabed"),
        ("clumps", "4 chain 5 6 480", "4 rope 5 6 480", "line 2 has 4"),
        ("buoys", "10000.0 50", "10000.0 500", "line 1 has a buoy at the surface"),
        ("bridles", " 52 10", " 11 10", "line 1 has a bridle whose branches cannot meet"),
        ("clumps", "8 Coupled", "8 Free", "line 6 has a loose end"),
    ],
)
def test_an_impossible_mooring_is_named_before_any_work(moorwatch, tmp_path, design, old, new, words):
    text = moordyn_text(*DESIGNS[design])
    path = platform_file(tmp_path, text.replace(old, new), ballasted=False)
    code, _, err = moorwatch("build", path, "--out", tmp_path / "out")
    assert old in text and code == 2 and words in err
    assert not (tmp_path / "out").exists()


def test_a_tendon_is_refused_as_one(moorwatch, tmp_path):
    path = platform_file(tmp_path, moordyn_text(58, [("wire", 185.9)]), ballasted=False)
    code, _, err = moorwatch("build", path, "--check")
    assert code == 2 and "line 1 runs straight down" in err


def test_lines_that_hardly_hold_the_yaw_are_shown_and_refused(moorwatch, tmp_path):
    text = moordyn_text(740, [("light", 850)]).replace("-58.000", "-1").replace("29.000", "0.5")
    code, out, err = moorwatch("build", platform_file(tmp_path, text.replace("50.229", "0.87")), "--check")
    assert code == 2 and "Line 3: 850 m of chain" in out and "is hardly held in yaw" in err


@pytest.mark.parametrize("seed", range(4))
def test_a_garbled_file_is_read_or_refused_but_never_crashes(tmp_path, seed):
    rng, cells = np.random.default_rng(seed), re.split(r"( )", with_cable(moordyn_text(*DESIGNS["bridles"])))
    words, codes = ["0", "-1", "1e30", "2", "4", "", "Free", "Body2", "R1A", "1|2|3|4", "nan", "\n", "Fixed"], set()
    for _ in range(60):
        garbled = list(cells)
        for place in rng.integers(0, len(cells) // 2, 2):
            garbled[2 * place] = rng.choice(words)
        try:
            check_platform(load_platform(platform_file(tmp_path, "".join(garbled), ballasted=False)))
            codes.add("read")
        except InputError:
            codes.add("refused")
    assert codes == {"read", "refused"}
