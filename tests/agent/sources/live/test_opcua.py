"""The OPC UA source, against asyncua's real server as `emulate` runs it."""

import math
import re
import subprocess
import tomllib
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import pytest
from asyncua import ua

from brokers import free_port, wait_until
from live_sensors import Listener
from moorwatch.emulator.opcua import NODES, OpcUaOutlet
from moorwatch.errors import InputError
from moorwatch.service.config_file import read_config
from moorwatch.sources.live import opcua
from running_service import emulated, write_motion

CHECKOUT = Path(__file__).parents[4]
THEN = datetime(2026, 7, 5, 12, tzinfo=UTC)


@pytest.fixture(scope="module")
def server():
    with ExitStack() as stack:
        yield OpcUaOutlet(stack, "127.0.0.1", 0, ["roll", "hs", "operating"], 10)


def listen(settings):
    return Listener(clock=lambda: datetime.now(UTC).timestamp(), **settings)


def write(server, name, value, status=ua.StatusCodes.Good):
    sample = ua.DataValue(ua.Variant(value), ua.StatusCode(status), SourceTimestamp=THEN)
    server._call(server._server.write_attribute_value(server._nodes[name].nodeid, sample))


def test_values_keep_their_source_time_and_poor_ones_are_left_out(server, monkeypatch):
    monkeypatch.setattr(opcua, "HELD_SECONDS", 0.01)
    with listen(server.settings) as listener:
        listener.wait_dropped("values whose status is bad or uncertain", 3)  # nothing is known yet
        write(server, "roll", 9.0, ua.StatusCodes.UncertainLastUsableValue)
        write(server, "roll", 1.5)
        server.send({"operating": 1.0})
        assert listener.wait_for("roll") == [1.5] and listener.motion[0][0] == THEN.timestamp()
        assert set(listener.wait_for("operating", 4)) == {1.0}  # written once
        server.send({"operating": math.nan, "hs": 2.0})
        listener.wait_for("hs")
        count = len(listener.values("operating"))
        for number in (2, 3):  # a value that repeats is a sample too
            server.send({"hs": 2.0})
            listener.wait_for("hs", number)
        assert len(listener.values("operating")) == count
        assert listener.it.dropped == {"values whose status is bad or uncertain": 5}


def test_another_servers_certificate_and_an_unknown_client_are_refused(server, tmp_path):
    with listen(server.settings | {"server_cert_file": server.settings["cert_file"], "timeout": 2}) as listener:
        listener.wait_error("shows a certificate with the SHA-256")
    recipe = re.search(r"```sh\n(openssl.*?)```", (CHECKOUT / "docs/sensors.md").read_text(), re.DOTALL)[1]
    subprocess.run(["bash", "-ec", recipe], cwd=tmp_path, check=True, capture_output=True)
    own = {"cert_file": tmp_path / "opcua-client.pem", "key_file": tmp_path / "opcua-client.key"}
    with listen(server.settings | own) as stranger:
        stranger.wait_error("trusts cert_file")
    assert not listener.it.samples and not stranger.it.samples
    server._call(server._server.iserver.user_manager.add_user(own["cert_file"], "recipe"))
    with listen(server.settings | own) as trusted:
        trusted.wait_connected()
    with pytest.raises(InputError, match="is not the key of"):
        listen(server.settings | {"key_file": own["key_file"]})


def test_a_wrong_node_is_named_and_the_others_are_read(server):
    nodes = server.settings["nodes"] | {"tp": {"node": "ns=2;s=Nowhere"}}
    with listen(server.settings | {"nodes": nodes}) as listener:
        listener.wait_error("ns=2;s=Nowhere (BadNodeIdUnknown)")
        server.send({"hs": 3.0})
        wait_until(lambda: 3.0 in listener.values("hs"), "the value")


def test_it_comes_back_after_the_server_does():
    with ExitStack() as stack:
        server = OpcUaOutlet(stack, "127.0.0.1", free_port(), ["hs"], 1)
        with listen(server.settings) as listener:
            listener.wait_connected()
            server._call(server._server.stop())
            listener.wait_error("cannot connect")
            server._call(server._server.start())
            server.send({"hs": 2.5})
            assert listener.wait_for("hs")[0] == 2.5 and listener.it.reconnects == 1


def test_check_shows_the_values_and_finds_the_nodes(moorwatch, tmp_path):
    with emulated(write_motion(tmp_path / "a.csv", rate=5), "opcua://127.0.0.1:0") as tables:
        (tmp_path / "c.toml").write_text(f'asset = "T07"\nmodel = "tilt"\nstate = "state"\n{tables}')
        check = moorwatch("check", "--config", tmp_path / "c.toml", "--probe", "--wait", 60, "--browse", "wmet")
    assert check.code == 0, check.out + check.err
    assert ["hs", "4.187", "m"] in [line.split() for line in check.out.splitlines()]
    assert "ns=2;s=WMET.HorWdSpd  /Turbine/WMET.HorWdSpd = " in check.out and "Floater" not in check.out


def test_the_example_config_is_valid_and_has_the_emulators_names():
    path = CHECKOUT / "deploy/turbine-opcua.toml"
    assert read_config(path).provided == {"roll", "pitch", *NODES}
    nodes = tomllib.loads(path.read_text())["sensors"]["turbine"]["nodes"]
    assert {name: entry["node"].removeprefix("ns=2;s=") for name, entry in nodes.items()} == NODES


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"server_cert_file": None}, "needs server_cert_file"),
        ({"security": "none"}, "not verified"),
        ({"url": "opc.tcp://user:secret@host:4840"}, "url must be"),
    ],
)
def test_unsafe_settings_are_refused(server, change, message):
    with pytest.raises(ValueError, match=message):
        listen(server.settings | change)
