"""The real command, through a real Mosquitto, to a subscriber."""

import subprocess
import sys

import pytest

from brokers import free_port
from sample_reports import json_lines
from sample_site import write_recording, write_weather

WINDOWS = 75  # more than are ever in flight, or held in memory
REPORTS = "moorwatch/T07/report"


@pytest.fixture(scope="module")
def words(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    recording, weather = write_recording(site / "roll.csv", WINDOWS), write_weather(site / "weather.csv", WINDOWS)
    return ["replay", recording, "--metocean", weather, "--model", "paper", "--asset", "T07", "--json"]


def test_every_line_printed_arrives_over_tls_with_a_login(words, mosquitto, certificates, subscribe, tmp_path):
    acl = "user T07\ntopic readwrite farm/north/T07/#"
    broker = mosquitto(certificates=certificates, users={"T07": "hush-hush"}, acl=acl)
    shore = subscribe(broker.open_port)
    (tmp_path / "password").write_text("hush-hush\n")
    flags = ["--broker", broker.url.replace("//", "//T07@"), "--topic-prefix", "farm/north"]
    flags += ["--password-file", tmp_path / "password", "--ca-file", certificates / "ca.pem"]
    done = subprocess.run([sys.executable, "-m", "moorwatch", *words, *flags], capture_output=True)
    assert (done.returncode, done.stderr.decode()) == (0, f"moorwatch: 75 reports were acknowledged by {broker.url}\n")
    shore.catch_up()
    assert [message.payload for message in shore.on("farm/north/T07/report")] == done.stdout.splitlines()
    assert [report["status"] for report in json_lines(done.stdout)] == ["ok"] * WINDOWS
    assert [status["online"] for status in shore.wait_for("farm/north/T07/status")] == [True, False]


def test_a_broker_that_is_down(words, moorwatch):
    code, out, err = moorwatch(*words, "--broker", f"mqtt://me:hush-hush@127.0.0.1:{free_port()}")
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert "connection refused" in err
    assert "hush" not in err


def test_a_broker_that_denies(words, moorwatch, mosquitto):
    code, _, err = moorwatch(*words, "--broker", mosquitto(acl="topic readwrite moorwatch/T07/status").url)
    assert (code, err.count("\n")) == (1, 1)
    assert f"refused a report on {REPORTS}" in err


def test_a_broker_that_dies_midway(words, moorwatch, mosquitto, monkeypatch):
    broker = mosquitto()
    printed = []

    def print_and_kill(line, **_):
        printed.append(line)
        if len(printed) == 15:
            broker.kill()

    monkeypatch.setattr("moorwatch.commands.replay.print", print_and_kill, raising=False)
    code, _, err = moorwatch(*words, "--broker", broker.url)
    assert (code, err.count("\n")) == (1, 1)
    assert "--state" in err


def test_the_next_replay_delivers_the_backlog(words, moorwatch, mosquitto, subscribe, tmp_path):
    broker = mosquitto()
    broker.kill()
    words = [*words, "--broker", broker.url, "--state", tmp_path / "state"]
    code, out, err = moorwatch(*words)
    assert code == 1
    assert f"{WINDOWS} reports were undelivered" in err
    backlog = json_lines(out)

    broker.start()
    shore = subscribe(broker.open_port)
    code, out, _ = moorwatch(*words)
    shore.catch_up()
    assert code == 0
    assert shore.wait_for(REPORTS) == backlog == json_lines(out)

    assert moorwatch(*words).code == 0  # nothing waits now, so these come from the history
    shore.catch_up()
    assert shore.wait_for(REPORTS) == backlog * 2
