"""Simulated half hours in which a line parts, and the whole way from live sensors to the webhook."""

import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np

from brokers import Mosquitto
from fast_service import write_config
from field_site import FIRST, HalfHour, simulator
from moorwatch.bundles.bundle import load_bundle
from moorwatch.lines.statics import CHANNELS, Moored
from moorwatch.quantities import CHANNEL_UNITS, WINDOW_SECONDS, Series, Weather, Window
from moorwatch.service.spool import CODES, ROW, Spool, window_of
from moorwatch.state.database import open_database
from moorwatch.state.outbox import CAPACITY, Outbox
from moorwatch_training.simulator.line_damage import LineState, Parting
from moorwatch_training.simulator.simulation import Case
from moorwatch_training.simulator.waves import Sea
from moorwatch_training.simulator.wind import Wind
from running_service import Running, emulated
from shore_site import Command, field_report
from webhooks import receiving

ONSET = 900.0
WEATHER = Weather(hs=2.0, tp=8.0, wind_speed=9.0, wind_from=270.0, wave_from=270.0, operating=True)
RUNNING = Case(wind=Wind(9.0, 0.0, turbulence=0.11), operating=True, seas=(Sea(2.0, 8.0),), wave_drift=0.8)
NOISE = {"roll": 0.01, "pitch": 0.01, "surge": 0.05, "sway": 0.05, "yaw": 0.05}
LIVE_SECONDS = 25.0  # before the parting; an earlier run of the service left the rest in the spool


@cache
def as_drawn(model="tilt-gnss"):
    return Moored.as_drawn(load_bundle(model).manifest.mooring)


def parting(line, onset=ONSET, left=0.0, case=RUNNING, lines=3):
    states = (LineState(parting=Parting(onset, left) if each == line else None) for each in range(1, lines + 1))
    return replace(case, lines=tuple(states))


def sensed(case=RUNNING, start=0.0, seed=0, through=simulator):
    rng = np.random.default_rng(seed)
    motion = through().run(case, rng)
    return {name: Series(start + through().time, rng.normal(motion[name], NOISE[name])) for name in CHANNELS}


def cut(channels, first, end):
    own = {name: (series.time >= first) & (series.time < end) for name, series in channels.items()}
    return {name: Series(series.time[own[name]], series.values[own[name]]) for name, series in channels.items()}


def in_windows(channels, until=np.inf):
    """As `replay` would cut them."""
    times = channels["roll"].time
    starts = sorted({window_of(each) for each in times[times < until][[0, -1]]})
    return [HalfHour(Window(at, cut(channels, at, min(at + WINDOW_SECONDS, until))), WEATHER, at) for at in starts]


def half_hour(case=RUNNING, number=400, seed=0):
    (only,) = in_windows(sensed(case, FIRST + WINDOW_SECONDS * number, seed))
    return only


def spool(state, channels):
    for window, _, start in in_windows(channels):
        for name, series in window.channels.items():
            rows = np.empty(len(series.time), ROW)
            rows["code"], rows["time"], rows["value"] = CODES[name], series.time, series.values
            Spool(state / "spool").append(start, rows.tobytes())


@contextmanager
def parting_live(folder, backlog, acl=None):
    """Line 1 parts under the real service, in real time, while it works off a backlog of reports."""
    channels, live_from, state = sensed(parting(1)), ONSET - LIVE_SECONDS, folder / "state"
    live = cut(channels, live_from, WINDOW_SECONDS)
    header = ",".join(["time", *(f"{name}_{CHANNEL_UNITS[name]}" for name in live)])
    table = np.column_stack([FIRST + live["roll"].time, *(series.values for series in live.values())])
    np.savetxt(folder / "motion.csv", table, "%.3f", ",", header=header, comments="")
    with open_database(state) as database, database.transaction():
        for number in range(backlog):
            Outbox(database, backlog).add(field_report(number - backlog, "T01"))

    with ExitStack() as stack:
        users = {"T01": "secret", "collector": "secret"}
        broker, hook = Mosquitto(folder / "broker", users=users, acl=acl), stack.enter_context(receiving())
        stack.callback(broker.kill)
        (folder / "password").write_text("secret")
        login = ["--broker", broker.url.replace("//", "//collector@"), "--password-file", folder / "password"]
        collector = Command(folder, "collect", "--db", folder / "fleet.db", "--webhook", hook.url, *login)
        stack.callback(collector.kill)
        collector.wait_for("collecting from")

        sensors = stack.enter_context(emulated(folder / "motion.csv", "tcp:0", "modbus-tcp:0"))
        began = time.time()
        before = cut(channels, 0.0, live_from)
        spool(state, {name: Series(each.time + began - live_from, each.values) for name, each in before.items()})
        more = f'password_file = "password"\n{sensors}[storage]\noutbox_reports = {max(backlog, CAPACITY)}\n'
        config = write_config(folder, broker.url.replace("//", "//T01@"), "tilt-gnss", more=more)
        config.write_text(config.read_text().replace("T07", "T01"))
        service = stack.enter_context(Running(config))
        yield SimpleNamespace(
            broker=broker, hook=hook, service=service, collector=collector, onset=began + LIVE_SECONDS
        )
