import json
import random

import pytest

from moorwatch.state import database as module
from moorwatch.state.database import FILE_NAME, open_database
from moorwatch.state.outbox import Outbox
from sample_reports import sample_report

COUNT, PAGE = 200, 4096


@pytest.fixture
def payloads(tmp_path):
    with open_database(tmp_path) as database, database.transaction():
        return [Outbox(database).add(sample_report(number)).to_json() for number in range(COUNT)]


def ruin_a_page(folder, seed):
    chance, data = random.Random(seed), bytearray((folder / FILE_NAME).read_bytes())
    at = data.index(b'"seq":%d,' % chance.randrange(1, COUNT)) // PAGE * PAGE
    data[at : at + PAGE] = chance.randbytes(PAGE)
    (folder / FILE_NAME).write_bytes(data)


@pytest.mark.parametrize("seed", range(5))
def test_a_ruined_page_costs_only_its_reports(tmp_path, payloads, seed):
    ruin_a_page(tmp_path, seed)
    with open_database(tmp_path) as database:
        outbox = Outbox(database)
        saved = [message.payload for message in outbox.waiting(COUNT)]
        assert saved == [payload for payload in payloads if payload in saved]
        assert COUNT - 10 <= len(saved) < COUNT
        assert outbox.add(sample_report(COUNT)).seq == COUNT + 1


def test_a_salvage_that_was_interrupted_is_done_at_the_next_start(tmp_path, payloads, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    ruin_a_page(tmp_path, 0)
    with monkeypatch.context() as killed, pytest.raises(KeyboardInterrupt):
        killed.setattr(module, "salvage", interrupted)
        open_database(tmp_path).__enter__()
    with open_database(tmp_path) as database:
        assert json.loads(Outbox(database).waiting(1)[0].payload)["seq"] == 1
        assert database.counter("databases_set_aside") == 1
