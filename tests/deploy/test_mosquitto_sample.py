"""The sample broker set-up in real Mosquitto. Only its folder and its port are changed."""

import getpass
import json
import queue
import shutil
import ssl
import subprocess
from pathlib import Path

import pytest
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from brokers import PATIENCE, Mosquitto, free_port, program, wait_until
from sample_site import SAMPLE

FOLDER = Path(__file__).parents[2] / "deploy/mosquitto"
LOGINS = ("T01", "T02", "collector", "viewer")
TOPICS = [f"moorwatch/{asset}/{kind}" for asset in ("T01", "T02") for kind in ("report", "status", "resend", "event")]


class SampleBroker(Mosquitto):
    def __init__(self, folder, certificates, edit):
        self.folder, self.port, self.certificates = folder, free_port(), certificates
        shutil.copytree(certificates, folder / "certs")
        shutil.copy(FOLDER / "moorwatch.acl", folder)
        passwords = folder / "moorwatch.passwords"
        passwords.write_text("".join(f"{login}:secret-{login}\n" for login in LOGINS))
        subprocess.run([program("mosquitto_passwd"), "-U", passwords], check=True)
        sample = edit((FOLDER / "moorwatch.conf").read_text()).replace("/etc/mosquitto", str(folder))
        assert sample.count("\nlistener ") == 1
        sample = sample.replace("listener 8883", f"listener {self.port} 127.0.0.1")
        (folder / "mosquitto.conf").write_text(f"user {getpass.getuser()}\npersistence_location {folder}/\n{sample}")
        self.start()


class User:
    def __init__(self, broker, login, password=None, lasting=False, identity=None):
        self.heard, self._answers = [], queue.Queue()
        self.client = client = Client(CallbackAPIVersion.VERSION2, login or "", protocol=MQTTv5)
        client.tls_set(broker.certificates / "ca.pem", *identity or ())
        if login:
            client.username_pw_set(login, password or f"secret-{login}")
        client.on_connect = client.on_publish = client.on_subscribe = lambda *given: self._answers.put(given[3])
        client.on_message = lambda _client, _data, message: self.heard.append(message)
        session = Properties(PacketTypes.CONNECT)
        session.SessionExpiryInterval = 3600 * lasting
        client.connect("127.0.0.1", broker.port, clean_start=not lasting, properties=session)
        self.welcome = not self._answer().is_failure

    def _answer(self):
        self.until(lambda: not self._answers.empty())
        return self._answers.get()

    def until(self, condition):
        for _ in range(100 * PATIENCE):
            if condition():
                return
            if self.client.loop(0.01) and not condition():
                raise ConnectionError("the broker hung up")
        pytest.fail("gave up waiting")

    def may_send(self, topic, payload="x"):
        self.client.publish(topic, payload, qos=1)
        return not self._answer().is_failure

    def listen(self):
        """Its answer also follows all that the broker had for this user before."""
        self.client.subscribe("#", qos=1)
        self._answer()
        return self


@pytest.fixture
def start(tmp_path, certificates):
    started = []

    def start(edit=lambda text: text):
        started.append(SampleBroker(tmp_path, certificates, edit))
        return started[-1]

    yield start
    for broker in started:
        broker.kill()


def test_each_login_writes_and_reads_only_what_it_should(start):
    broker = start()
    users = {login: User(broker, login).listen() for login in LOGINS}
    tried = [*TOPICS, "moorwatch/T03/report", "moorwatch/viewer/report", "moorwatch/T01/other", "other"]
    assert {login: [topic for topic in tried if user.may_send(topic)] for login, user in users.items()} == {
        "T01": ["moorwatch/T01/report", "moorwatch/T01/status", "moorwatch/T01/event"],
        "T02": ["moorwatch/T02/report", "moorwatch/T02/status", "moorwatch/T02/event"],
        "collector": ["moorwatch/T01/resend", "moorwatch/T02/resend"],
        "viewer": [],
    }
    fleet = [topic for topic in TOPICS if not topic.endswith("resend")]
    assert {login: [message.topic for message in user.listen().heard] for login, user in users.items()} == {
        "T01": ["moorwatch/T01/status", "moorwatch/T01/resend"],
        "T02": ["moorwatch/T02/status", "moorwatch/T02/resend"],
        "collector": fleet,
        "viewer": fleet,
    }


def test_a_login_and_its_password_are_needed(start):
    broker = start()
    assert [User(broker, *login).welcome for login in (["T01"], ["T01", "wrong"], [None])] == [True, False, False]


def test_a_replay_arrives_under_its_own_asset_and_over_tls_only(start, moorwatch, tmp_path, certificates):
    broker = start()
    viewer = User(broker, "viewer").listen()
    (tmp_path / "password").write_text("secret-T01\n")
    replay = ["replay", SAMPLE.path, "--model", "paper", *SAMPLE.weather_flags, "--json"]
    replay += ["--password-file", tmp_path / "password"]
    secure = ["--broker", f"mqtts://T01@127.0.0.1:{broker.port}", "--ca-file", certificates / "ca.pem"]
    sent = moorwatch(*replay, *secure, "--asset", "T01")
    assert sent.code == 0 and sent.err.count("\n") == 1  # no warning of a refused status or will
    assert moorwatch(*replay, *secure, "--asset", "T02").code == 1
    assert moorwatch(*replay, "--broker", f"mqtt://T01@127.0.0.1:{broker.port}", "--asset", "T01").code == 1
    reports = [json.loads(each.payload) for each in viewer.listen().heard if each.topic.endswith("/report")]
    assert reports == [json.loads(sent.out)]


def test_reports_wait_for_an_absent_collector_through_a_crash(start):
    """More than the 1,000 that Mosquitto keeps by default."""
    broker = start(lambda text: text.replace("autosave_interval 30", "autosave_interval 1"))
    User(broker, "collector", lasting=True).listen().client.disconnect()
    platform, payloads = User(broker, "T01"), [f"report {seq} ".encode().ljust(100) for seq in range(1200)]
    assert all(platform.may_send("moorwatch/T01/report", payload) for payload in payloads)
    stored = broker.folder / "mosquitto.db"
    wait_until(lambda: stored.exists() and payloads[-1] in stored.read_bytes(), "the broker to save")
    broker.kill()
    broker.start()
    collector = User(broker, "collector", lasting=True)
    collector.until(lambda: len(collector.heard) >= len(payloads))
    assert [message.payload for message in collector.heard] == payloads


def test_a_client_certificate_can_be_the_login(start, certificates):
    broker = start(lambda text: text.replace("\n#cafile", "\ncafile").replace("\n#r", "\nr").replace("\n#u", "\nu"))
    acl = broker.folder / "moorwatch.acl"
    acl.write_text(acl.read_text().replace("user T01", "user client"))
    broker.kill()
    broker.start()
    user = User(broker, None, identity=(certificates / "client.pem", certificates / "client.key"))
    assert user.may_send("moorwatch/T01/report") and not user.may_send("moorwatch/T02/report")
    with pytest.raises((ConnectionError, ssl.SSLError)):
        User(broker, "T02")
