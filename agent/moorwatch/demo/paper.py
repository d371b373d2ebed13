"""The paper's model on OpenFAST runs that it never saw: what a subscriber received, beside the truth."""

import queue
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from moorwatch.demo.broker import HOST
from moorwatch.demo.picture import draw
from moorwatch.demo.running import PATIENCE_SECONDS, run
from moorwatch.demo.samples import Sample, samples
from moorwatch.messages.report import UNSEEN, Report
from moorwatch.messages.topics import DEFAULT_PREFIX, report_topic

TOPIC = report_topic(DEFAULT_PREFIX, "+")
ROW = "{:<10}  {:<30}  {:<8}  {:<10}  {:>5}  {:>5}  {:<12}  {:<7}  {:>11}"


def show_paper(port: int, picture: Path) -> None:
    results = []
    with _subscription(port) as inbox:
        for sample in samples():
            words = ["replay", sample.path.name, "--model", "paper", *sample.weather_flags, "--asset", sample.name]
            run(sample.path.parent, *words, "--broker", f"mqtt://{HOST}:{port}")
            results.append((sample, Report.model_validate_json(inbox.get(timeout=PATIENCE_SECONDS))))
    print(f"\nWhat a subscriber to {TOPIC} received, beside the true damage to line 2 (0 is healthy):\n")
    print("\n".join(_table(results)))
    draw(results, picture)


@contextmanager
def _subscription(port: int) -> Iterator[queue.SimpleQueue[bytes]]:
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    subscribed = threading.Event()
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = lambda _client, _data, message: inbox.put(bytes(message.payload))
    client.connect(HOST, port)
    client.subscribe(TOPIC, qos=1)
    client.loop_start()
    try:
        if not subscribed.wait(PATIENCE_SECONDS):
            sys.exit("The embedded broker did not take the subscription.")
        yield inbox
    finally:
        client.disconnect()
        client.loop_stop()


def _table(results: Sequence[tuple[Sample, Report]]) -> Iterator[str]:
    yield ROW.format("run", "weather", "status", "damage", "truth", "mean", "90% interval", "covers", "information")
    covered = []
    for sample, report in results:
        lead = [sample.name, sample.weather_text, report.status]
        for name, truth in sample.truth.items():
            cells = ["-"] * 4
            if report.damage:
                said = report.damage[name]
                covered.append(said.low <= truth <= said.high)
                interval = f"{said.low:.2f} to {said.high:.2f}"
                cells = [f"{said.mean:.2f}", interval, "yes" if covered[-1] else "no", f"{said.information:.2f}"]
            yield ROW.format(*lead, name.removeprefix("line2_"), f"{truth:.2f}", *cells)
            lead = [""] * len(lead)
        yield from (f"    {reason}" for reason in report.reasons)
    yield f"\n{sum(covered)} of {len(covered)} intervals cover the truth. The model never saw these runs."
    yield f"Information below {UNSEEN} means that roll cannot see this damage, and the answer is close to the prior."
