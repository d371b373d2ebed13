"""The shipped models on OpenFAST runs that nothing was trained, fitted or tuned on."""

import re
import shlex
import subprocess
import sys

import pytest

from reference_data import shared

FIGURES = r"(\w+): median error ([\d.]+)%.* cover (\d+)%"
FIELD_SETS = [(runs, model) for runs in ("field", "history") for model in ("roll", "tilt", "tilt-gnss")]


@pytest.mark.parametrize(("runs", "model"), [("aligned", "paper"), *FIELD_SETS])
def test_every_target_of_the_reference_holds(runs, model):
    score("reference", runs, "--model", model)


@pytest.mark.parametrize("log", ["basic", "scada", "metered"])
@pytest.mark.parametrize("model", ["tilt-gnss", "tilt", "roll"])
def test_the_condition_holds_at_a_working_site(model, log):
    score("sites", "condition", "--model", model, "--log", log)


@pytest.mark.parametrize("part", ["events", "tension"])
def test_partings_are_named_and_tension_is_right_at_a_working_site(part):
    score("sites", part)


def test_tension_agrees_with_moordyn_and_no_whole_line_is_called_parted(moorwatch):
    """On the `sea` runs, by which the line model's one factor and its errors were set."""
    code, out, _ = moorwatch("tensions", "tilt-gnss", shared("reference"), "--sets", "sea")
    figures = {name: (float(error), int(covered)) for name, error, covered in re.findall(FIGURES, out)}
    assert code == 0 and "Partings raised: 0" in out
    assert figures["mean"][0] < 1 and figures["maximum"][0] < 1 and figures["range"][0] < 6
    assert min(covered for _, covered in figures.values()) >= 90


def score(folder, *words):
    command = shlex.join([sys.executable, "-m", "moorwatch"])
    script = shared(folder, "score.py")
    done = subprocess.run([sys.executable, script, *words, "--command", command], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
