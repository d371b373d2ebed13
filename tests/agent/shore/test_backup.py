"""A store is copied while it is written to, and comes back whole on either engine."""

import threading
from itertools import count

import pytest

from moorwatch.shore import backup
from moorwatch.shore.intake.actions import act_on_alarm, record_inspection
from moorwatch.shore.messages import Message
from moorwatch.shore.store.opening import open_store
from sample_reports import sample_event
from shore_site import alarmed_report, ask, commissioned_report, fill, shown, status, store, stored, time_of


def everything(location):
    with open_store(location) as database:
        return {table: sorted(map(repr, database.rows(f"SELECT * FROM {table}"))) for table in database.tables()}


@pytest.mark.parametrize("engine", ["sqlite", "postgresql"])
def test_every_row_comes_back_and_work_goes_on(database, location, engine, moorwatch, tmp_path, request, monkeypatch):
    monkeypatch.setattr(backup, "ROWS_AT_ONCE", 3)
    event = Message.of("moorwatch/T07/event", sample_event(time_of(5)).to_json().encode())
    others = [status(), event, Message.of("moorwatch/T07/report", b"?"), commissioned_report(2, "T08")]
    store(database, *map(alarmed_report, range(10)), *others)
    store(database, alarmed_report(3, seq=50, status="degraded"))
    act_on_alarm(database, "T07", "shelve", "line2_anchor", time_of(10), "ops", "booked", 8)
    record_inspection(database, "T07", time_of(10), "ops", time_of(9), 2, "damaged", {"anchor": 7})
    before = everything(location)
    assert all(before.values()), "the story fills every table"

    target = str(tmp_path / "new.db") if engine == "sqlite" else request.getfixturevalue("postgresql").new_database()
    assert "11 reports" in moorwatch("backup", tmp_path / "copy", "--db", location).out
    assert moorwatch("restore", tmp_path / "copy", "--db", target).code == 0
    assert everything(target) == before
    with open_store(target, write=True) as restored:
        store(restored, alarmed_report(10))
        act_on_alarm(restored, "T07", "acknowledge", "line2_anchor", time_of(11), "ops")
        assert shown(restored, time_of(11))["reports"]["stored"] == 11
    assert ask(target, "SELECT count(*) FROM actions") == 3


def test_a_copy_made_during_intake_is_of_one_moment(database, location, tmp_path, monkeypatch):
    monkeypatch.setattr(backup, "ROWS_AT_ONCE", 2)
    store(database, *map(commissioned_report, range(100)))
    done = threading.Event()

    def collect():
        for number in count(100):
            store(database, commissioned_report(number))
            if done.is_set():
                return

    (collector := threading.Thread(target=collect)).start()
    try:
        held = backup.back_up(location, tmp_path / "copy")
    finally:
        done.set()
        collector.join()
    assert [report["seq"] for report in stored(tmp_path / "copy")] == list(range(1, held + 1))
    assert ask(tmp_path / "copy", "SELECT reports FROM assets") == held < len(stored(location))


def test_neither_overwrites_anything_and_a_cut_copy_restores_nothing(moorwatch, tmp_path):
    location, copy = fill(tmp_path / "db", *map(commissioned_report, range(200))), tmp_path / "copy"
    assert moorwatch("backup", copy, "--db", location).code == 0
    assert "exists" in moorwatch("backup", location, "--db", copy).err
    assert "already holds a fleet" in moorwatch("restore", copy, "--db", location).err
    assert len(stored(location)) == 200
    copy.write_bytes(copy.read_bytes()[:-50_000])
    code, _, err = moorwatch("restore", copy, "--db", tmp_path / "new.db")
    assert code and "Traceback" not in err and not ((tmp_path / "new.db").exists() and stored(tmp_path / "new.db"))
