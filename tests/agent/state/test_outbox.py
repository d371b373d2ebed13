import json

import pytest

from moorwatch.state.database import open_database
from moorwatch.state.outbox import CAPACITY, Outbox
from sample_reports import FIRST, sample_report


def waiting(outbox):
    return [json.loads(message.payload)["seq"] for message in outbox.waiting(limit=100)]


def release_all(outbox):
    outbox.release(outbox.waiting(limit=100))


def test_reports_and_seq_outlast_the_process(tmp_path):
    with open_database(tmp_path) as database:
        outbox = Outbox(database)
        outbox.add(sample_report(0))
        release_all(outbox)
        second = outbox.add(sample_report(1, seq=99))
    with open_database(tmp_path) as database:
        outbox = Outbox(database)
        assert outbox.add(sample_report(2)).seq == 3
        assert outbox.add(sample_report(2, asset="T08")).seq == 1
        assert waiting(outbox) == [2, 3, 1]
        assert outbox.waiting(limit=1)[0].payload == second.to_json()
        assert outbox.waiting_seqs("T07") == {2, 3}


def test_a_report_is_committed_with_its_state_or_not_at_all():
    with open_database(None) as database:
        outbox = Outbox(database)
        with pytest.raises(KeyboardInterrupt), database.transaction():
            database.count("evidence")
            outbox.add(sample_report())
            raise KeyboardInterrupt
        assert (database.counter("evidence"), outbox.backlog()) == (0, 0)
        assert outbox.add(sample_report()).seq == 1


def test_the_cap_drops_the_oldest_and_counts_only_the_unsent():
    assert CAPACITY >= 366 * 48
    with open_database(None) as database:
        outbox = Outbox(database, capacity=3)
        outbox.add(sample_report(0))
        release_all(outbox)
        for number in range(1, 6):
            outbox.add(sample_report(number))
        assert (waiting(outbox), outbox.dropped()) == ([4, 5, 6], 2)
        assert outbox.find("T07", FIRST.timestamp()) is None


def test_history_can_be_found_and_sent_again():
    with open_database(None) as database:
        outbox = Outbox(database)
        reports = [outbox.add(sample_report(number)) for number in range(4)]
        release_all(outbox)
        assert outbox.find("T07", FIRST.timestamp() + 1800) == reports[1]
        assert outbox.send_again("T08", 1, 9) == 0
        assert outbox.send_again("T07", 3, 9) == 2
        assert waiting(outbox) == [3, 4]
