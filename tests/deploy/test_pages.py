"""Types the commands of the installation pages into a shell, under a temporary root, as far as a first commissioning.

Only the processor's name and the root differ. sudo, the editor and systemctl are stand-ins.
"""

import json
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.request import urlopen

import pytest

from brokers import free_port, wait_until
from field_site import COMMISSIONING, half_hours, in_a_row
from moorwatch.quantities import Series
from moorwatch.service.archive import Archive
from moorwatch.service.faults import Faults
from moorwatch.service.weather_archive import WeatherArchive
from reference_data import unavailable
from running_service import emulated, write_motion

CHECKOUT = Path(__file__).parents[2]
TARGET = {"x86_64": "x86-64", "aarch64": "aarch64"}.get(platform.machine())
ACL = (CHECKOUT / "deploy/mosquitto/moorwatch.acl").read_text()


def commands(page, *sections):
    parts = (CHECKOUT / "docs" / page).read_text("utf-8").split("\n## ")
    text = "".join(part for part in parts if part.partition("\n")[0] in sections)
    lines = [line for block in re.findall(r"```sh\n(.*?)```", text, re.DOTALL) for line in block.splitlines()]
    return [shlex.split(re.sub("aarch64|x86-64", TARGET, line), comments=True) for line in lines]


class Computer:
    def __init__(self, root, stack, edit):
        self.root, self._stack, self._edit = root, stack, edit
        self.home = root / "home"
        self.home.mkdir(parents=True)
        self.environment = os.environ | {"PYTHONPATH": "", "STATE_DIRECTORY": f"{root}/var/lib/moorwatch"}

    def rooted(self, text):
        return re.sub(r"(?<![\w/])/(etc|usr/local|var/lib|run)/", rf"{self.root}/\1/", text)

    def type(self, words):
        program, *words = map(self.rooted, words[words[0] == "sudo" :])
        if program == "nano":
            return self._edit(Path(words[0]))
        if program == "systemctl":
            assert words[:2] == ["enable", "--now"]
            return [self._start(unit) for unit in words[2:]]
        if program == "pip":
            return self._run(sys.executable, "-c", f"import {words[-1]}")
        if program == "moorwatch":
            default = [] if "--config" in words else ["--config", self.rooted("/etc/moorwatch/moorwatch.toml")]
            return self._run(self.rooted("/usr/local/bin/moorwatch"), *words, *default)
        if program == "python3" and "build_wheels" in words[0]:
            words = ["{}.{}".format(*sys.version_info) if word == "3.11" else word for word in words]
            version = [] if "--python" in words else ["--python", "{}.{}".format(*sys.version_info)]
            self._run(sys.executable, CHECKOUT / words[0], *words[1:], *version)
            return [folder.rename(self.home / folder.name) for folder in (self.home / "dist").iterdir()]
        return (
            self._run(sys.executable, *words, "--root", self.root)
            if program == "python3"
            else self._run(program, *words)
        )

    def _run(self, *words):
        done = subprocess.run(words, cwd=self.home, env=self.environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{words}\n{done.stdout}{done.stderr}"
        return done.stdout

    def _start(self, name):
        """From the installed unit's own lines."""
        unit = self.rooted((self.root / f"etc/systemd/system/{name}.service").read_text())
        values = dict(
            word.split("=", 1) for line in re.findall(r"(?m)^Environment=(.*)", unit) for word in line.split()
        )
        for path in re.findall(r"(?m)^EnvironmentFile=-(.*)", unit):
            values |= dict(re.findall(r"(?m)^(\w+)=(.*)", self.rooted(Path(path).read_text())))
        credentials = self.root / f"run/credentials/{name}.service"
        credentials.mkdir(parents=True)
        for secret in Path(re.search(r"LoadCredential=secrets:(.*)", unit)[1]).iterdir():
            shutil.copy(secret, credentials / f"secrets_{secret.name}")
        state = self.root / "var/lib" / re.search(r"StateDirectory=(.*)", unit)[1]
        state.mkdir(parents=True, exist_ok=True)
        start = re.search(r"ExecStart=(.*)", unit)[1].replace("%d", str(credentials))
        words = re.sub(r"\$\{?(\w+)\}?", lambda found: values.get(found[1], ""), start).split()
        log = self.root / f"{name}.log"
        environment = self.environment | {"CREDENTIALS_DIRECTORY": str(credentials)}
        process = self._stack.enter_context(
            subprocess.Popen(
                words, env=environment, stdout=self._stack.enter_context(log.open("w")), stderr=subprocess.STDOUT
            )
        )
        self._stack.callback(process.terminate)
        wait_until(
            lambda: re.search("collecting|http://|connected to", log.read_text()) or process.poll() is not None, name
        )
        assert process.poll() is None, log.read_text()


def archive_some_days(state):
    """As if the service had recorded them."""
    archive = Archive(state / "archive")
    for window, weather, start in in_a_row(half_hours()[COMMISSIONING], (time.time() // 1800 - 200) * 1800, 5 * 3600):
        archive.store(start, {name: window.channels[name] for name in ("roll", "pitch")})
        times = window.channels["roll"].time[::600]
        known = {name: Series(times, 0 * times + value) for name, value in vars(weather).items() if value is not None}
        WeatherArchive(archive, Faults()).store(start, known)


def test_a_platform_and_shore_are_installed_by_the_book(tmp_path, mosquitto, certificates):
    if sys.platform != "linux" or not TARGET:
        unavailable("the installer is for Linux")
    broker, port = (
        mosquitto(certificates=certificates, users={"T01": "secret", "collector": "secret"}, acl=ACL),
        free_port(),
    )

    def edit_shore(path):
        text = path.read_text().replace("localhost:8883", f"127.0.0.1:{broker.port}").replace("#COLLECT", "COLLECT")
        path.write_text(f"{text}SERVE_OPTIONS=--port {port}\n")

    def edit_platform(path):
        text = path.read_text().partition("[sensors.tilt]")[0].replace("T07", "T01")
        text = text.replace("shore.example.com", f"127.0.0.1:{broker.port}")
        path.write_text(re.sub(r"# (password_file|ca_file)", r"\1", text) + sensors)

    with ExitStack() as stack:
        sensors = stack.enter_context(emulated(write_motion(tmp_path / "a.csv"), "tcp://127.0.0.1:0", "modbus-tcp:0"))
        shore, aboard = (
            Computer(tmp_path / "shore", stack, edit_shore),
            Computer(tmp_path / "aboard", stack, edit_platform),
        )
        for computer, typed in (
            (shore, commands("shore.md", "As services")),
            (aboard, commands("installation.md", "Install")),
        ):
            shutil.copy(certificates / "ca.pem", computer.home)
            (computer.home / "password").write_text("secret\n")
            said = [computer.type(words) for words in typed]
        assert "not commissioned" in said[-1]
        archive_some_days(aboard.root / "var/lib/moorwatch")
        (commissioning,) = commands("installation.md", "Commission")
        assert "Commissioned T01 from 16 windows" in aboard.type(commissioning)

        def fleet():
            with urlopen(f"http://127.0.0.1:{port}/api/v1/fleet") as page:
                return [asset["asset"] for asset in json.load(page)["assets"]]

        wait_until(lambda: fleet() == ["T01"], "shore to hear of the platform")
        shore._run(
            shore.rooted("/usr/local/bin/moorwatch"),
            "dump",
            "--db",
            shore.rooted("/var/lib/moorwatch-shore/fleet.db"),
            "--parquet",
            "a",
        )
        with pytest.raises(AssertionError, match="shore is installed here"):
            shore.type(["python3", str(aboard.home / f"moorwatch-{TARGET}/install.py")])
