"""Fixtures that any test may use."""

import logging
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest

import brokers
from moorwatch.commands.main import main
from reference_data import unavailable

CHECKOUT = Path(__file__).resolve().parents[1]


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def _forget_log_handlers():
    """The command's handler writes to the standard error of the test that ran it, which is closed afterwards."""
    yield
    for package in ("moorwatch", "moorwatch_training"):
        logging.getLogger(package).handlers.clear()


@pytest.fixture
def moorwatch(capfd):
    """Runs the command in this process: moorwatch("replay", path, ...) -> (code, out, err)."""

    def run(*words):
        capfd.readouterr()
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
        return Outcome(code, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    return brokers.make_certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture
def mosquitto(tmp_path):
    """Starts real brokers: mosquitto(acl=..., users=..., certificates=...). See brokers.Mosquitto."""
    started = []

    def start(**options):
        started.append(brokers.Mosquitto(tmp_path / f"mosquitto{len(started)}", **options))
        return started[-1]

    yield start
    for broker in started:
        broker.kill()


@pytest.fixture
def subscribe():
    """Starts subscribers to every topic: subscribe(broker.open_port). See brokers.Subscriber."""
    started = []

    def start(port):
        started.append(brokers.Subscriber(port))
        return started[-1]

    yield start
    for subscriber in started:
        subscriber.close()


@pytest.fixture(scope="session")
def tflite_python():
    """A Python with the agent, tflite-runtime 2.14 and numpy 1, and no other runtime."""
    python = CHECKOUT / ".venv-tflite/bin/python"
    if not python.exists() or subprocess.run([python, "-c", "import tflite_runtime"], capture_output=True).returncode:
        unavailable(".venv-tflite is absent: `make test` builds it on Linux with Python 3.11")
    return python


@pytest.fixture(scope="session")
def postgresql():
    from shore_site import PostgreSQL

    server = PostgreSQL()
    yield server
    server.remove()


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    """What --db takes, for each engine."""
    if request.param == "sqlite":
        return str(tmp_path / "fleet ?#%.db")
    return request.getfixturevalue("postgresql").new_database()
