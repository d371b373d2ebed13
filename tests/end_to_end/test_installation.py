"""What a plain install brings, and what the agent may import."""

import ast
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from sample_reports import json_lines
from sample_site import SAMPLE, write_recording, write_weather

CHECKOUT = Path(__file__).parents[2]
AGENT = CHECKOUT / "agent/moorwatch"
REPLAY = ["replay", SAMPLE.path, "--model", "paper", *SAMPLE.weather_flags, "--json"]
NEVER = {"tensorflow", "keras", "pandas", "moorwatch_training"}


def run(*words, **options):
    done = subprocess.run(words, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def assert_same_damage(out, moorwatch):
    (there,), (here,) = json_lines(out), json_lines(moorwatch(*REPLAY).out)
    assert there["status"] == "ok"
    for name, estimate in here["damage"].items():
        assert there["damage"][name] == pytest.approx(estimate, abs=0.005)


@pytest.mark.parametrize("package", [AGENT, CHECKOUT / "training/moorwatch_training"], ids=["agent", "training"])
def test_no_two_classes_share_a_name(package):
    modules = [ast.parse(path.read_text()) for path in package.rglob("*.py")]
    names = Counter(node.name for module in modules for node in module.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_a_replay_to_a_broker_loads_nothing_heavy(mosquitto, tmp_path):
    words = ["replay", write_recording(tmp_path / "a.csv"), "--metocean", write_weather(tmp_path / "weather.csv")]
    words += ["--model", "paper", "--broker", mosquitto().url, "--state", tmp_path / "state"]
    program = "import sys; from moorwatch.commands.main import main; assert main() == 0; print(*sys.modules)"
    loaded = set(run(sys.executable, "-c", program, *words).stdout.splitlines()[-1].split())
    assert "paho" in loaded
    assert not loaded & (NEVER | {"scipy", "matplotlib", "amqtt"})


def test_the_old_runtime_gives_the_same_report(tflite_python, moorwatch):
    done = run(tflite_python, "-m", "moorwatch", *REPLAY)
    assert done.stderr == ""
    assert_same_damage(done.stdout, moorwatch)


def test_the_wheel_works_elsewhere_without_tensorflow(tmp_path, moorwatch):
    """Built from the source archive, and installed with its dependencies in a new environment."""
    run(sys.executable, "-m", "hatchling", "build", "--target", "sdist", "--directory", tmp_path, cwd=CHECKOUT)
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
    run(*pip, "wheel", "--no-deps", "--no-build-isolation", "--no-cache-dir", *tmp_path.glob("*.tar.gz"), cwd=tmp_path)
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    pip += ["--python", tmp_path / "venv/bin/python"]
    run(*pip, "install", "--no-compile", *tmp_path.glob("*.whl"))
    installed = run(*pip, "freeze").stdout.lower()
    assert "moorwatch" in installed
    assert not [name for name in NEVER if name in installed]

    elsewhere = {"cwd": tmp_path, "env": {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}}
    done = run(tmp_path / "venv/bin/moorwatch", *REPLAY, **elsewhere)
    assert done.stderr == ""
    assert_same_damage(done.stdout, moorwatch)
