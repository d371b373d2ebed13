"""Does its worst to a service process, and then checks what a subscriber received. Needs Linux and Mosquitto.

`python tests/fault_campaign.py` runs the full campaign; end_to_end/test_fault_campaign.py runs a short one.
"""

import argparse
import json
import random
import resource
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

import fast_service
from brokers import Mosquitto, wait_until
from fast_service import World, write_config
from moorwatch.messages.resend import LARGEST_RANGE, request
from moorwatch.service.reporter import LONGEST_REPEAT

WINDOW, DAY = 1800, 86400
# After a restart, Mosquitto 2.0.11 with access rules queues nothing for an anonymous session until it reconnects.
SHORE = "\nuser shore\ntopic readwrite moorwatch/#"
ALLOWED = "topic readwrite moorwatch/#" + SHORE
DENIED = "topic read moorwatch/#\ntopic write moorwatch/T07/status" + SHORE
CLOCK_ERRORS = (7, -20, -2700, 3 * 3600, 10 * 365 * DAY)  # each is corrected again, which is a step too
LARGEST_TO_FILL = 1 << 30


class Shore:
    """A subscriber with a lasting session."""

    def __init__(self, port):
        self.payloads, self.status = [], {}
        self.subscribed = threading.Event()
        self.client = Client(CallbackAPIVersion.VERSION2, "shore", clean_session=False)
        self.client.username_pw_set("shore")
        self.client.reconnect_delay_set(0.05, 0.2)
        self.client.on_connect = lambda client, *_: client.subscribe("moorwatch/T07/+", qos=1)
        self.client.on_subscribe = lambda *_: self.subscribed.set()
        self.client.on_message = self._receive
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_until(self.subscribed.is_set, "a subscription")
        self.seqs, self.starts = set(), set()

    def _receive(self, _client, _data, message):
        content = json.loads(message.payload)
        if message.topic.endswith("report"):
            self.payloads.append(message.payload)
            self.seqs.add(content["seq"])
            self.starts.add(start_of(content))
        elif message.topic.endswith("status"):
            self.status = content

    def hears_of(self, code):
        return any(problem.startswith(code) for problem in self.status.get("problems", ()))


def start_of(report):
    return datetime.fromisoformat(report["window"]["start"]).timestamp()


class Campaign:
    def __init__(self, folder, seed, model, disk=None):
        """`disk` is a folder on a small file system of its own, to be filled. Without one, writes are forbidden."""
        self.random, self.counts, self.disk = random.Random(seed), Counter(), disk
        self.broker = Mosquitto(folder / "broker", acl=ALLOWED, lasting=True)
        self.shore = Shore(self.broker.open_port)
        self.world, self.state = World(folder / "world"), (disk or folder) / "state"
        config = write_config(folder, self.broker.url, model, self.state)
        self.command = [sys.executable, fast_service.__file__, config, folder / "world"]
        self.early = set()  # windows that a clock far ahead passed through
        self.log, self.expected, self.since = [], set(), self.world["time"]
        self.start()

    def start(self):
        self.turns = self.world["turns"]
        self.process = subprocess.Popen(self.command, stderr=subprocess.PIPE, text=True)
        self.reader = threading.Thread(target=self.log.extend, args=(self.process.stderr,))
        self.reader.start()

    def kill(self):
        assert self.process.poll() is None, "".join(self.log[-30:])
        self.process.kill()
        self.process.wait()
        self.reader.join()
        self.process.stderr.close()
        self.counts["kills"] += 1

    def close(self):
        self.process.kill()
        self.process.wait()
        self.shore.client.disconnect()
        self.shore.client.loop_stop()
        self.broker.kill()

    def wait(self, condition, what):
        def met():
            assert self.process.poll() is None, "".join(self.log[-30:])
            return condition()

        wait_until(met, what)

    def live(self, seconds):
        end = self.world["time"] + seconds
        while (now := self.world["time"]) < end:
            self.wait(lambda now=now: self.world["time"] > now, "time to pass")

    def kill_at_random(self):
        """One kill in five falls while the service starts."""
        if self.random.random() > 0.2:
            self.wait(lambda: self.world["turns"] > self.turns, "the service to start")
        time.sleep(self.random.uniform(0, 0.4))
        self.kill()
        self.start()

    def set_clock(self, error):
        """Each half hour that the old clock passed through is expected, unless the new one puts it ahead."""
        first, last = (int((time + self.world["error"]) // WINDOW) for time in (self.since, self.world["time"]))
        if self.world["error"] - error > LONGEST_REPEAT:
            self.early |= {WINDOW * number for number in range(first, last + 2)}
        last = min(last, int((self.world["time"] + error) // WINDOW))
        self.expected |= {WINDOW * number for number in range(first + 1, last)}
        self.world["error"] = error
        self.since = self.world["time"]

    def restart_broker(self):
        self.broker.stop()
        self.live(self.random.uniform(0, 2 * WINDOW))
        self.broker.start()

    def deny_reports(self):
        self.broker.set_acl(DENIED)
        self.wait(lambda: self.shore.hears_of("report_refused"), "news of the refusal")
        self.kill_at_random()
        self.live(2 * WINDOW)
        self.broker.set_acl(ALLOWED)

    def step_clock(self, error):
        for each in (error, 0):
            self.set_clock(each)
            self.live(3 * WINDOW)
            self.kill_at_random()

    def boot_in_1970(self):
        """The windows are expected under their true dates."""
        self.kill()
        self.world["booted"] = self.world["time"] - 30
        self.world["error"], self.world["synchronized"] = -self.world["booted"], 0
        self.start()
        self.wait(lambda: self.shore.hears_of("clock_unset"), "news of the clock")
        self.live(2 * WINDOW)
        self.kill_at_random()
        self.live(WINDOW)
        self.world["error"], self.world["synchronized"] = 0, 1
        self.kill_at_random()

    def unplug_sensor(self):
        self.world["plugged"] = 0
        self.wait(lambda: self.shore.hears_of("sensor_silent"), "news of the sensor")
        self.kill_at_random()
        self.live(2 * WINDOW)
        self.world["plugged"] = 1

    def fill_disk(self):
        """Time stands still after a few windows: memory holds hours of samples, and this world races through days."""
        self.live(WINDOW)
        self.world["until"] = self.world["time"] + 8 * WINDOW
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        if not self.disk:
            resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))

        def full_and_told():
            if self.disk:  # again and again, as the service makes room
                with suppress(OSError), (self.disk / "filler").open("ab", buffering=0) as filler:
                    while True:
                        filler.write(bytes(1 << 20))
            if self.world["time"] >= self.world["until"]:
                self.world["until"] += 60
            return self.shore.hears_of("spool") and self.shore.hears_of("storage")

        self.wait(full_and_told, "news of the full disk")
        if self.disk:
            (self.disk / "filler").unlink()
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, limits)
        self.world["until"] = float("inf")
        self.wait(lambda: not self.shore.hears_of("spool"), "the disk to take samples again")

    def cut_link(self, days):
        self.broker.stop()
        for _ in range(3):
            self.live(1)
            self.world["leap"], self.world["patient"] = 900, 1
            self.live(days * DAY / 3)
            self.world["leap"], self.world["patient"] = 120, 0
            self.live(WINDOW)
            self.kill_at_random()
        self.broker.start()
        self.kill_at_random()

    def catch_up(self):
        self.live(2 * WINDOW)
        self.set_clock(0)
        self.world["leap"] = 5
        while missing := self.expected.difference(self.shore.starts.copy()):
            self.wait(lambda some=missing: some & self.shore.starts.copy(), f"the windows {sorted(missing)[:9]}")
        self.world["leap"] = 120

    def crash_broker(self):
        """It forgets reports that it has acknowledged. Only a request to resend brings those back."""
        self.shore.client.disconnect()
        self.shore.client.loop_stop()
        heard = max(self.shore.seqs)
        self.wait(lambda: self.rows("SELECT max(seq) FROM outbox WHERE NOT waiting")[0] > heard + 2, "more reports")
        self.broker.kill()
        self.shore.status = {}
        self.broker.start()
        self.shore.client.reconnect()
        self.shore.client.loop_start()
        self.wait(lambda: max(self.shore.seqs) > heard + 2, "the service to return")
        gap = sorted(set(range(1, max(self.shore.seqs))) - self.shore.seqs)
        assert gap
        for first in range(gap[0], gap[-1] + 1, LARGEST_RANGE):
            self.shore.client.publish(
                "moorwatch/T07/resend", request(first, min(first + LARGEST_RANGE - 1, gap[-1])), 1
            )
        self.wait(lambda: self.shore.seqs >= set(gap), "the reports that were asked for")
        self.counts["reports asked for again"] = len(gap)

    def rows(self, query):
        with closing(sqlite3.connect(f"file:{self.state / 'moorwatch.db'}?mode=ro", uri=True)) as database:
            return [value for (value,) in database.execute(query)]

    def run(self, kills, outage_days, rounds, clock_errors=CLOCK_ERRORS):
        faults = [(self.restart_broker,), (self.deny_reports,), (self.boot_in_1970,), (self.unplug_sensor,)]
        faults += [(self.fill_disk,), *((self.step_clock, error) for error in clock_errors)]
        faults = [*faults * rounds, (self.cut_link, outage_days), *[(self.kill_at_random,)] * kills]
        self.random.shuffle(faults)
        for fault, *arguments in faults:
            fault(*arguments)
            self.counts[fault.__name__] += 1
        self.catch_up()  # so far, nothing was asked for again
        self.crash_broker()
        self.catch_up()
        self.process.terminate()
        assert self.process.wait() == 0
        self.reader.join()
        return self.verdict()

    def verdict(self):
        payloads = list(self.shore.payloads)
        reports = [json.loads(payload) for payload in dict.fromkeys(payloads)]
        starts = Counter(map(start_of, reports))
        assert self.expected <= starts.keys()
        twice = {start for start, count in starts.items() if count > 1}
        assert twice <= self.early, "a window came with two different contents"
        assert sorted(report["seq"] for report in reports) == list(range(1, len(reports) + 1))
        assert min(starts) >= fast_service.FIRST - DAY, "a window was dated in 1970"
        assert not [line for line in self.log if "Traceback" in line], "".join(self.log)
        assert self.rows("PRAGMA integrity_check") == ["ok"]
        assert set(self.rows("SELECT start FROM evidence")) <= set(self.rows("SELECT window_start FROM outbox"))
        self.counts.update(f"reports {report['status']}" for report in reports)
        self.counts.update({"windows expected": len(self.expected), "repeats": len(payloads) - len(reports)})
        return self.counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kills", type=int, default=200, help="besides those that go with other faults")
    parser.add_argument("--model", default="tilt")
    parser.add_argument("--disk", type=Path, help="an empty folder on a file system of 200 MB to 1 GB, to be filled")
    args = parser.parse_args()
    if args.disk and shutil.disk_usage(args.disk).total > LARGEST_TO_FILL:
        parser.error("--disk must lie on a small file system of its own, such as a tmpfs")
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Campaign(Path(folder), args.seed, args.model, args.disk)) as it,
    ):
        counts = it.run(args.kills, outage_days=30, rounds=3)
    print(
        "Every window arrived, with two contents only where a clock was far ahead.",
        *(f"{n:>6} {what}" for what, n in counts.items()),
        sep="\n",
    )


if __name__ == "__main__":
    main()
