"""A fleet of 200 with two years of reports, and a tenth of that: bulk intake, live intake, and the pages.

It needs Mosquitto, and 20 GB in the temporary folder. SHORE_DAYS shortens the two years. SHORE_DB names the database
to fill and keep instead, such as an empty one in PostgreSQL; a later run goes on from what that holds.
"""

import os
import shutil
import socket
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from urllib.request import urlopen

import psutil
from paho.mqtt.publish import multiple

from benchmarks._fleet import ALARM, WINDOW, messages, name_of
from benchmarks.rows import Row
from moorwatch.shore.intake.files import take_in
from moorwatch.shore.store.assets import all_assets
from moorwatch.shore.store.opening import open_store

TURBINES, DAYS = 200, 730
LIVE_WINDOWS = 50
LIVE_BUDGET, PAGE_BUDGET, REPORT_BUDGET = 500, 0.5, 5.0
REPORT = "A year's report of one asset"
GROWTH_BUDGET = 2  # times the cost of a report
PAGES = {
    "Fleet page": "",
    "Farm page": "farm",
    "Alarm page": f"alarm?id={name_of(99)}&name={ALARM}",
    "Asset page": f"asset?id={name_of(99)}",
    "Asset page, all": f"asset?id={name_of(99)}&span=all",
    "Metrics": "metrics",
    REPORT: f"report?id={name_of(99)}",
}
REPEATS = 7


class Cost(NamedTuple):
    wall: float
    cpu: float


class Stage(NamedTuple):
    reports: int
    bulk: Cost | None  # of one report, as is `live`
    live: Cost
    pages: dict[str, Cost]


def measure() -> Iterator[Row]:
    windows = 48 * int(os.environ.get("SHORE_DAYS", DAYS))
    with tempfile.TemporaryDirectory() as folder:
        location = os.environ.get("SHORE_DB", f"{folder}/fleet.db")
        plain = _plain_rate(Path(folder))
        tenth, whole = (_stage(location, Path(folder), count, windows) for count in (windows // 10, windows))
        size = f", {Path(location).stat().st_size / whole.reports:.0f} bytes a report" if "://" not in location else ""
    smaller = f"at {tenth.reports:,} reports"
    if whole.bulk and tenth.bulk:
        yield Row(
            what=f"Bulk intake, up to {whole.reports:,} reports",
            measured=f"{_rates(whole.bulk)}{size}",
            baseline=f"{_rates(tenth.bulk)} up to {tenth.reports:,}",
            budget=f"a report costs at most {GROWTH_BUDGET} times what it does at a tenth of the size",
            met=whole.bulk.cpu <= GROWTH_BUDGET * tenth.bulk.cpu,
        )
    yield Row(
        what=f"Live intake through Mosquitto, committed before it is acknowledged, at {whole.reports:,} reports",
        measured=_rates(whole.live),
        baseline=f"{_rates(tenth.live)} {smaller}; {plain:,.0f} a second for a bare INSERT and commit of each",
        budget=f"{LIVE_BUDGET} a second",
        met=1 / whole.live.wall >= LIVE_BUDGET,
    )
    for page, cost in whole.pages.items():
        budget = REPORT_BUDGET if page == REPORT else PAGE_BUDGET
        yield Row(
            what=f"{page}, over HTTP (median of {REPEATS})",
            measured=f"{cost.wall:.3f} s ({cost.cpu:.3f} s of CPU)",
            baseline=f"{tenth.pages[page].wall:.3f} s ({tenth.pages[page].cpu:.3f} s of CPU) {smaller}",
            budget=f"{budget:g} s",
            met=cost.wall <= budget,
        )


def _rates(cost: Cost) -> str:
    return f"{1 / cost.wall:,.0f} a second ({1 / cost.cpu:,.0f} a CPU second)"


def _stage(location: str, folder: Path, windows: int, in_all: int) -> Stage:
    with open_store(location, write=True) as database:
        held = all_assets(database)[-1:]
        done = held[0].reports if held else 0
        ahead = (held[0].latest or 0) + WINDOW if held else (int(time.time()) // WINDOW - in_all) * WINDOW
        first, wanted = ahead - done * WINDOW, range(done, windows - LIVE_WINDOWS)
        wall, cpu = time.perf_counter(), time.process_time()
        count = take_in(database, messages(TURBINES, first, wanted))["stored"]
        bulk = Cost((time.perf_counter() - wall) / count, (time.process_time() - cpu) / count) if count else None
    done = max(done, wanted.stop)
    live = _live(location, folder, first, range(done, done + LIVE_WINDOWS))
    stage = Stage(_stored(location), bulk, live, _pages(location))
    print(f"{'':<7} measured at {stage.reports:,} reports", flush=True)
    return stage


def _stored(location: str) -> int:
    with open_store(location) as database:
        return int(database.value("SELECT sum(reports) FROM assets"))


@contextmanager
def _running(*words: object, until: str) -> Iterator[tuple[psutil.Popen, str]]:
    """The process, and the line in which it said that it is ready."""
    process = psutil.Popen([*map(str, words)], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    try:
        line = next((line for line in process.stdout if until in line), None)
        if line is None:
            raise RuntimeError(f"{words} did not start")
        yield process, line
    finally:
        process.terminate()
        process.communicate()


def _cpu(process: psutil.Popen) -> float:
    return sum(process.cpu_times()[:2])


def _live(location: str, folder: Path, first: int, windows: range) -> Cost:
    """The reports wait at the broker while the collector is away, so that the sender is not what is timed."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = folder / "mosquitto.conf"
    settings.write_text(
        f"listener {port} 127.0.0.1\nallow_anonymous true\nmax_queued_messages 0\nconnection_messages false\n"
    )
    mosquitto = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin") or "mosquitto"
    collect = [sys.executable, "-m", "moorwatch", "collect", "--db", location, "--broker", f"mqtt://127.0.0.1:{port}"]
    with _running(mosquitto, "-c", settings, until=" running"):
        with _running(*collect, until="collecting"):
            before = _stored(location)
        sent = [
            (message.topic, message.payload, 1, False) for message in messages(TURBINES, first, windows, windows.start)
        ]
        multiple([*sent], "127.0.0.1", port)
        with _running(*collect, until="collecting") as (collector, _):
            wall, cpu, early = time.perf_counter(), _cpu(collector), _stored(location) - before
            while _stored(location) < before + len(sent):
                if collector.poll() is not None or time.perf_counter() > wall + 600:
                    raise RuntimeError("the collector did not store every report")
                time.sleep(0.05)
            count = len(sent) - early
            return Cost((time.perf_counter() - wall) / count, (_cpu(collector) - cpu) / count)


def _pages(location: str) -> dict[str, Cost]:
    serve = [sys.executable, "-m", "moorwatch", "serve", "--db", location, "--port", 0, "--silent-after", "inf"]
    costs = {}
    with _running(*serve, until="http://") as (server, line):
        for page, path in PAGES.items():
            taken = []
            for _ in range(REPEATS):
                wall, cpu = time.perf_counter(), _cpu(server)
                with urlopen(line.split()[-1] + path) as answer:
                    answer.read()
                taken.append((time.perf_counter() - wall, _cpu(server) - cpu))
            costs[page] = Cost(*map(statistics.median, zip(*taken, strict=True)))
    return costs


def _plain_rate(folder: Path, count: int = 1000) -> float:
    """What the obvious collector could reach at best on this disk, with no broker and no checks."""
    sample = list(islice(messages(TURBINES, 0, range(count)), count))
    with closing(sqlite3.connect(folder / "plain.db", isolation_level=None)) as plain:
        plain.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE reports (topic, payload)"
        )
        began = time.perf_counter()
        for message in sample:
            plain.execute("INSERT INTO reports VALUES (?, ?)", (message.topic, message.payload))
        return count / (time.perf_counter() - began)
