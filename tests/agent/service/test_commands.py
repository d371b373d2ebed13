"""`check`, `status` and `commission --config`."""

import json

import pytest

from brokers import free_port, wait_until
from fast_service import FIRST, write_config
from moorwatch.service.control import ask
from running_service import emulated, write_motion

WINDOW = 1800
TCP = '[sensors.mru]\ntype = "tcp"\nhost = "127.0.0.1"\nport = {}\nprovides = ["roll"]\n'


def reach(service, windows):
    service.world["until"] = FIRST + windows * WINDOW + 240
    wait_until(lambda: service._status()["status"]["outbox"]["last_seq"] == windows, f"{windows} reports")


def test_the_printed_sample_passes_the_check_offline(moorwatch, tmp_path):
    (tmp_path / "sample.toml").write_text(moorwatch("check", "--sample").out)
    check = moorwatch("check", "--config", tmp_path / "sample.toml")
    assert (check.code, check.err) == (0, "")
    assert "is valid" in check.out


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"model": "tlit"}, "neither a folder nor a shipped model"),
        ({"url": "http://me:hunter2@127.0.0.1"}, "mqtt:// or mqtts://"),
        ({"url": "mqtts://127.0.0.1", "more": 'ca_file = "no.pem"\n' + TCP.format(1)}, "no.pem: No such file"),
        ({"state": "moorwatch.toml"}, "is a file"),
    ],
)
@pytest.mark.parametrize("command", ["check", "run"])
def test_what_stops_the_service_fails_the_check(moorwatch, tmp_path, settings, cause, command):
    outcome = moorwatch(command, "--config", write_config(tmp_path, **settings))
    assert (outcome.code, cause in outcome.err, "hunter2" in outcome.err) == (2, True, False)


def test_missing_weather_is_a_warning_and_a_check_leaves_no_state(moorwatch, tmp_path):
    check = moorwatch("check", "--config", write_config(tmp_path, more=TCP.format(1)))
    assert (check.code, (tmp_path / "state").exists()) == (0, False)
    assert "no sensor provides hs, tp, wind_speed" in check.err


def test_a_probe_shows_live_values_and_publishes_nothing(moorwatch, tmp_path, mosquitto, subscribe):
    broker = mosquitto()
    shore = subscribe(broker.open_port)
    with emulated(
        write_motion(tmp_path / "a.csv", rate=5), "tcp://127.0.0.1:0", "modbus-tcp:0", format="tss1"
    ) as sensors:
        check = moorwatch(
            "check", "--config", write_config(tmp_path, broker.url, more=sensors), "--probe", "--wait", 60
        )
    assert check.code == 0, check.out
    assert ["hs", "4.187", "m"] in [line.split() for line in check.out.splitlines()]
    assert " Hz." in check.out and "accepts the login" in check.out
    shore.catch_up()
    assert [message.topic for message in shore.messages] == ["marker"]


def test_a_probe_names_what_fails(moorwatch, tmp_path):
    config = write_config(tmp_path, f"mqtt://127.0.0.1:{free_port()}", more=TCP.format(free_port()))
    check = moorwatch("check", "--config", config, "--probe", "--wait", 0.3)
    assert (check.code, check.out.count("FAILED")) == (1, 2)
    assert "the probe failed for: mru, broker" in check.err


def test_status_with_no_service(moorwatch, tmp_path):
    status = moorwatch("status", "--config", write_config(tmp_path))
    assert (status.code, "no service is running" in status.err) == (1, True)


def test_status_and_probe_ask_a_running_service(moorwatch, threaded, tmp_path):
    service = threaded(state="long" * 30)  # too long for a socket's address
    reach(service, 1)
    config = ("--config", tmp_path / "moorwatch.toml")
    assert "window   2026-01-05 00:00Z, ok" in moorwatch("status", *config).out
    assert json.loads(moorwatch("status", *config, "--json").out)["outbox"]["backlog"] == 1
    assert moorwatch("check", *config, "--probe").out.count("as the running service hears it") == 2
    assert (service.config.state / "control.sock").stat().st_mode & 0o777 == 0o600
    second = moorwatch("run", *config)
    assert (second.code, "in use by another moorwatch" in second.err) == (1, True)
    assert ask(service.config.state, "status")


def test_commissioning_the_live_service_equals_commissioning_from_its_archive(moorwatch, threaded, tmp_path):
    service, config = threaded(model="tilt"), ("--config", tmp_path / "moorwatch.toml")
    reach(service, 2)
    early = moorwatch("commission", *config)
    assert (early.code, "only 2 windows are usable" in early.err) == (2, True)
    assert moorwatch("commission", *config, "--cleaned", 2).code == 2
    reach(service, 8)
    live = moorwatch("commission", *config, "--since", "2026-01-05T01:30+01:00")
    assert live.out.startswith("Commissioned T07 from 7 windows, 2026-01-05 00:30Z to 2026-01-05 04:00Z.")

    day = service.config.state / "archive" / "2026-01-05"
    flags = ["--metocean", day / "weather.csv", "--model", "tilt", "--asset", "T07", "--state", tmp_path / "other"]
    replayed = moorwatch("commission", *sorted(day.glob("*.gz"))[1:], *flags)
    assert (replayed.code, replayed.out) == (0, live.out)
    assert replayed.err and live.err.endswith(replayed.err)  # the service, in this process, logs there too
    reach(service, 9)
    assert service._status()["status"]["commissioned"]
    assert service._reporter._outbox.find("T07", FIRST + 8 * WINDOW).baseline.number == 1


def test_status_works_while_the_config_has_a_fault_whose_text_stays_text(moorwatch, threaded, tmp_path):
    reach(threaded(), 1)
    path = tmp_path / "moorwatch.toml"
    for fault, words in (("= broken", "not TOML"), ('"\\u001b[2J" = 1', "is not a setting"), ("state = ''", "")):
        sound = path.read_text()
        path.write_text(f"{fault}\n{sound}")
        status = moorwatch("status", "--config", path)
        assert (status.code, "running for" in status.out, words in status.err, "\x1b" in status.err) == (
            0,
            True,
            True,
            False,
        )
        path.write_text(sound)


def test_check_asks_the_configured_model_what_it_needs(moorwatch, tmp_path):
    def check(model, weather, state="s"):
        sensors = 'a = { type = "udp", port = 1, provides = ["roll"] }\n'
        sensors += f'b = {{ type = "file", path = "w", provides = {weather} }}'
        (tmp_path / "c.toml").write_text(f'asset = "T07"\nmodel = "{model}"\nstate = "{state}"\n[sensors]\n{sensors}')
        return moorwatch("check", "--config", tmp_path / "c.toml").err

    assert "rejected" not in check("roll", ["wind_speed", "wind_from"])
    assert "no sensor provides wind_from," in check("roll", ["hs", "tp", "wind_speed"])
    assert "no sensor provides hs, tp," in check("paper", ["wind_speed"])
    assert "`state`: it is empty" in check("roll", ["hs"], state="")
