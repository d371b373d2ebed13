"""The integrity report, on a story whose figures can be counted by hand."""

import io
from datetime import datetime

import pytest
from openpyxl import load_workbook

from moorwatch.alarms import life
from moorwatch.shore.intake.actions import act_on_alarm, record_inspection
from moorwatch.shore.store.opening import open_store
from moorwatch.shore.web.app import make_app
from moorwatch.times import iso
from shore_site import (
    BOUNDED,
    CLEAR,
    LOADS,
    PRIOR,
    alarmed_report,
    commissioned_report,
    fill,
    rejected_report,
    store,
    time_of,
)

FORMULA = '=HYPERLINK("x")'


def window(number):
    """Rejected from 10 to 14, absent from 15 to 19, a storm in 33, and an alarm from 60 on."""
    peak = {"value": 9000, "low": 8000, "high": 9900} if number == 33 else BOUNDED
    loads = {
        "tension": {"line1": LOADS["tension"]["line1"] | {"max_kn": peak}},
        "fatigue": {"line1": LOADS["fatigue"]["line1"] | {"used": dict.fromkeys(BOUNDED, 0.1 + number / 1e4)}},
        "offset": {"centre": [1, 0], "reach": 31 if number == 33 else 9},
        "features": {"surge": {"mean": 13 if number == 33 else 4}, "sway": {"mean": 5}},
        "model": {"name": "tilt-gnss", "version": "a" if number < 50 else "b"},
    }
    if 10 <= number < 15:
        return rejected_report(number, **loads)
    return alarmed_report(number, since=60, **loads) if number >= 60 else commissioned_report(number, **loads)


@pytest.fixture
def fleet(location):
    values = {"line3_anchor": PRIOR, "line1_anchor": CLEAR | {"high": 0.3}}
    others = [commissioned_report(number, FORMULA, values) for number in range(100)]
    with open_store(location, write=True) as database:
        for number in (*range(15), *range(20, 100)):
            store(database, window(number))
        store(database, *others)
        act_on_alarm(database, "T07", "acknowledge", "line2_anchor", time_of(62), "ops", "ROV booked")
        record_inspection(database, "T07", time_of(95), "ops", time_of(90), 2, "damaged", {"anchor": 7}, FORMULA)
    return location


def tables(location, since=0, until=100, **query):
    web = make_app(location, None, 7200, lambda: time_of(200)).test_client()
    period = {"since": iso(time_of(since)), "until": iso(time_of(until))}
    found = web.get("/api/v1/integrity", query_string=period | query).json["tables"]
    return {name: table["rows"] for name, table in found.items()}


def test_its_figures(fleet):
    found = {name: [row[1:] for row in rows] for name, rows in tables(fleet, id="T07").items()}
    at = [iso(time_of(number)) for number in range(101)]
    assert found["availability"] == [[100, 95, 90, 0, 5, at[10], "stuck_sensor (5)"]]
    assert ["Line 2 anchor shift", "alarm", 8, 7, 9, "m", 2, None, at[100]] in found["condition"]
    assert found["offsets"] == [[31, at[33], 13, at[33]]]
    assert found["tensions"] == [["1", 9000, 8000, 9900, 11, at[33]]]
    assert found["fatigue"][0][:5] == ["1", 10.99, 10.99, 10.99, 0.99]
    ((name, since, _, ended, outcome, done),) = found["alarms"]
    assert (name, since, ended, outcome) == ("Line 2 anchor shift", at[60], None, "still stands")
    assert done == "2026-01-06 07:00Z acknowledge, ops: ROV booked"
    assert found["inspections"][0][:4] == [at[90], 2, "damaged", "anchor shift: 7.0 m"]
    assert [row[1:] for row in found["models"][:2]] == [
        ["tilt-gnss a", at[0], at[50], 45],
        ["tilt-gnss b", at[50], at[100], 50],
    ]


def test_lines_in_alarm_rank_first_and_then_those_of_which_least_is_known(fleet):
    found = tables(fleet)
    assert [row[:2] for row in found["ranking"][:3]] == [["T07", 2], [FORMULA, 3], [FORMULA, 1]]
    assert {row[2] for row in found["ranking"][3:]} == {"clear"}
    assert [FORMULA, "Line 3 anchor shift", "the sensors cannot see it", 100] in found["unseen"]
    assert [FORMULA, "Line 3 anchor shift", "unknown", None, None, None] in [row[:6] for row in found["condition"]]


def test_a_period_has_only_its_own_and_nothing_is_clear_on_old_reports(fleet):
    early, late = tables(fleet, 40, 50, id="T07"), tables(fleet, 120, 150, id="T07")
    assert (early["alarms"], early["inspections"], early["tensions"][0][2]) == ([], [], 2400)
    assert {row[2] for row in early["condition"]} == {"clear"}
    assert {row[2] for row in late["condition"]} == {"alarm", "unknown"} and late["availability"][0][1:4] == [30, 0, 0]
    assert len(late["alarms"]) == 1


def test_an_alarm_has_its_outcome(tmp_path):
    alarm = life.raised("line1_parted", 1, time_of(1), "it no longer pulls")
    location = fill(tmp_path / "db", commissioned_report(1, alarms=[alarm]))
    fill(location, commissioned_report(9, ended_alarms=[life.closed(alarm, time_of(9), "crew", "reconnected")]))
    assert tables(location)["alarms"][0][3:6] == ["it no longer pulls", iso(time_of(9)), "reconnected, by crew"]
    fill(location, alarmed_report(1, "T01"))
    then = tables(location, 0, 3)
    assert {tuple(row[2:4]) for row in then["condition"] if row[0] == "T07"} == {("unknown", None)}
    assert [row[:2] for row in then["ranking"][:2]] == [["T07", 1], ["T01", 2]]


def test_the_command_writes_a_page_and_a_spreadsheet_without_formulas(fleet, moorwatch, tmp_path):
    words = ["report", "--db", fleet, "--since", "2026-01-01", "--until", "2026-01-07T02:00"]
    assert moorwatch(*words, "--html", tmp_path / "r.html", "--xlsx", tmp_path / "r.xlsx").code == 0
    assert "ROV booked" in (tmp_path / "r.html").read_text()
    book = load_workbook(io.BytesIO((tmp_path / "r.xlsx").read_bytes()))
    assert list(book["tensions"].values)[1] == ("T07", "1", 9000, 8000, 9900, 11, datetime(2026, 1, 5, 16, 30))
    cells = [cell for sheet in book for row in sheet.rows for cell in row if cell.value == FORMULA]
    assert len(cells) > 5 and {cell.data_type for cell in cells} == {"s"}
    assert "another kind of file" in moorwatch(*words, "--html", tmp_path / "r.xlsx").err
    assert "ends before it begins" in moorwatch(*words, "--since", "2026-02-01", "--html", tmp_path / "r.html").err
