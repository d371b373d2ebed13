"""The shipped models on OpenFAST runs that nothing was trained, fitted or tuned on."""

import shlex
import subprocess
import sys

import pytest

from reference_data import shared

FIELD_SETS = [(runs, model) for runs in ("field", "history") for model in ("roll", "tilt", "tilt-gnss")]


@pytest.mark.parametrize(("runs", "model"), [("aligned", "paper"), *FIELD_SETS])
def test_every_target_of_the_reference_holds(runs, model):
    score("reference", runs, "--model", model)


@pytest.mark.parametrize("log", ["basic", "scada", "metered"])
@pytest.mark.parametrize("model", ["tilt-gnss", "tilt", "roll"])
def test_the_condition_holds_at_a_working_site(model, log):
    score("sites", "condition", "--model", model, "--log", log)


def score(folder, *words):
    command = shlex.join([sys.executable, "-m", "moorwatch"])
    script = shared(folder, "score.py")
    done = subprocess.run([sys.executable, script, *words, "--command", command], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
