"""A shore for tests: reports of a three-line platform, ways to store them, a real PostgreSQL, and the commands."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from brokers import free_port, wait_until
from moorwatch.shore.intake.recorder import record
from moorwatch.shore.messages import Message
from moorwatch.shore.store.assets import all_assets, find_asset
from moorwatch.shore.store.opening import open_store
from moorwatch.shore.store.reports import payloads_between
from moorwatch.shore.view.fleet import view_of
from moorwatch.shore.web.machines import asset_object
from reference_data import unavailable
from sample_reports import FIRST, sample_report

NAMES = [f"line{line}_{kind}" for line in (1, 2, 3) for kind in ("biofouling", "anchor")]
CLEAR = {"mean": 0.02, "sd": 0.015, "low": 0.0, "high": 0.05, "information": 0.99}
PRIOR = {"mean": 0.2, "sd": 0.3, "low": 0.0, "high": 0.75, "information": 0.01}
DRAGGED = {"mean": 0.4, "sd": 0.03, "low": 0.35, "high": 0.45, "information": 0.99}
COPULA = {
    "names": NAMES,
    "weight": [[0.5, 0.3, 0.2]] * 6,
    "location": [[-0.02, 0.1, 0.4]] * 6,
    "scale": [[0.02, 0.08, 0.15]] * 6,
    "correlation": [0.5, 0.0, 0.0, 0.0, -0.4] + [0.0] * 10,
}


def time_of(number):
    return FIRST.timestamp() + 1800 * number


LATER = time_of(10_000)
BOUNDED = {"value": 2400, "low": 2300, "high": 2500}
SHARE = {"value": 0.11, "low": 0.1, "high": 0.12}
LOADS = {
    "tension": {"line1": dict.fromkeys(("mean_kn", "max_kn", "range_kn"), BOUNDED) | {"breaking_share": SHARE}},
    "fatigue": {
        "line1": {"used": SHARE, "years_left": BOUNDED, "since": time_of(0), "before": 0, "measured": 0.9, "filled": 0}
    },
    "parting_watch": 1,
}
PASSWORD = "a long enough password"


def field_report(number=0, asset="T07", values=None, raised=(), **changes):
    """Clear, but for `values`. `raised` names the alarms."""
    estimates = dict.fromkeys(NAMES, CLEAR) | (values or {})
    fields = {
        "model": {"name": "tilt-gnss", "version": "1"},
        "lines": {"line1": 270, "line2": 30, "line3": 150},
        "damage": estimates,
        "condition": estimates,
        "copula": COPULA,
        "alarms": [{"name": name} for name in raised],
    }
    return sample_report(number, asset, **fields | changes)


def commissioned_report(number=0, *named, baseline=1, **changes):
    """As version 1 sends it: with its limits, and the number of its baseline."""
    made = {"number": baseline, "start": time_of(-100), "end": time_of(-50)} if baseline else None
    return field_report(number, *named, **{"baseline": made, "limits": {"threshold": 0.1, "limit": 0.5}} | changes)


def alarmed_report(number, asset="T07", since=0, name="line2_anchor", **changes):
    alarms = [{"name": name, "since": time_of(since)}]
    return commissioned_report(number, asset, {"line2_anchor": DRAGGED}, alarms=alarms, **changes)


def rejected_report(number, asset="T07", reason="stuck_sensor: roll did not change", **changes):
    return field_report(number, asset, status="rejected", reasons=[reason], damage=None, copula=None, **changes)


def message(report):
    return Message.of(f"moorwatch/{report.asset}/report", report.to_json().encode())


def status(asset="T07", online=True, first=1, last=None, backlog=0, **more):
    fields = {"schema": 1, "asset": asset, "online": online, "time": None, "mode": "service", "version": "1"}
    if last:
        fields["outbox"] = {"backlog": backlog, "first_seq": first, "last_seq": last, "dropped": 0}
    return Message.of(f"moorwatch/{asset}/status", json.dumps(fields | more).encode())


def store(database, *items, now=LATER, announce=False):
    messages = [item if isinstance(item, Message) else message(item) for item in items]
    return record(database, messages, now, announce=announce)


def fill(location, *items, **options):
    with open_store(str(location), write=True) as database:
        store(database, *items, **options)
    return str(location)


def changes_in(database):
    return database.rows("SELECT alarm, change FROM alarm_changes ORDER BY id")


def shown(database, now, asset="T07"):
    """The asset as /api/v1/asset gives it."""
    return asset_object(view_of(database, find_asset(database, asset), now, 7200))


def stored(location):
    """Every report, by asset and time."""
    with open_store(str(location)) as database:
        return [json.loads(each) for asset in all_assets(database) for each in payloads_between(database, asset.id)]


def ask(location, statement):
    with open_store(str(location)) as database:
        return database.value(statement)


class Command:
    """`moorwatch` in a process of its own, with its output in files."""

    def __init__(self, folder, *words):
        self._files = [Path(tempfile.mkdtemp(dir=folder)) / name for name in ("out", "err")]
        with self._files[0].open("w") as out, self._files[1].open("w") as err:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "moorwatch", *map(str, words)], stdout=out, stderr=err
            )

    @property
    def out(self):
        return self._files[0].read_text()

    @property
    def err(self):
        return self._files[1].read_text()

    def wait_for(self, text, count=1):
        wait_until(lambda: (self.out + self.err).count(text) >= count or self.process.poll() is not None, repr(text))
        assert text in self.out + self.err, self.err
        return self

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()


class PostgreSQL:
    """A server of our own on loopback. It refuses to run as root, so root runs it as `postgres`."""

    def __init__(self):
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
        self.programs = Path(found[-1] or unavailable("PostgreSQL is not installed")).parent
        self.folder, self.port, self._made = Path(tempfile.mkdtemp()), free_port(), 0
        self._as = {"cwd": self.folder} | ({"user": "postgres"} if os.geteuid() == 0 else {})
        if "user" in self._as:
            shutil.chown(self.folder, "postgres")
        words = ["--pgdata=data", "--username=shore", "--auth=trust", "--no-sync", "--encoding=UTF8", "--locale=C"]
        subprocess.run([self.programs / "initdb", *words], check=True, capture_output=True, **self._as)
        self.start()

    def start(self):
        log = self.folder / "log"
        words = ["-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-F"]
        with log.open("w") as output:
            self.process = subprocess.Popen([self.programs / "postgres", *words], stderr=output, **self._as)
        wait_until(lambda: "ready to accept" in log.read_text() or self.process.poll() is not None, "PostgreSQL")
        assert self.process.poll() is None, log.read_text()

    def crash(self):
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def new_database(self):
        import psycopg

        self._made += 1
        address = f"postgresql://shore@127.0.0.1:{self.port}"
        with psycopg.connect(f"{address}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE fleet{self._made}")
        return f"{address}/fleet{self._made}"

    def remove(self):
        self.crash()
        shutil.rmtree(self.folder)
