import threading
from contextlib import ExitStack

import pytest

from brokers import PATIENCE
from moorwatch.mqtt.broker import parse_broker
from moorwatch.shore.intake.collector import Collector
from moorwatch.shore.store.opening import open_store
from shore_site import Command


@pytest.fixture
def database(location):
    with open_store(location, write=True) as opened:
        yield opened


@pytest.fixture
def sqlite(tmp_path):
    """For what does not depend on the engine."""
    with open_store(str(tmp_path / "fleet.db"), write=True) as opened:
        yield opened


@pytest.fixture
def command(tmp_path):
    with ExitStack() as stack:

        def start(*words):
            started = Command(tmp_path, *words)
            stack.callback(started.kill)
            return started

        yield start


@pytest.fixture
def collect():
    """Starts a collector in a thread, and returns what stops it."""
    with ExitStack() as stack:

        def start(location, url):
            own = stack.enter_context(ExitStack())
            collector = Collector(own.enter_context(open_store(location, write=True)), parse_broker(url), "moorwatch")
            thread = threading.Thread(target=collector.run)
            thread.start()
            own.callback(thread.join)
            own.callback(collector.stop.set)
            assert collector.listening.wait(PATIENCE)
            return own.close

        yield start
