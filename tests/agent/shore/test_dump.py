"""Reports out as CSV and JSON, and in from files."""

import csv
import io
import json

import pandas as pd
import pytest

from moorwatch.shore.messages import LARGEST_MESSAGE, Message
from moorwatch.shore.store import reports
from sample_reports import json_lines, sample_report
from shore_site import DRAGGED, field_report, fill, rejected_report, stored

FORMULAS = ["=1+1", "-2+3", "@SUM(A1)", "+1", " =1", "\t=1", "\r=1", "＝1", 'a;=1;"=2', "a\n=1", 'a",=1']


def test_one_row_a_report_whatever_its_model(moorwatch, location, monkeypatch):
    monkeypatch.setattr(reports, "CHUNK", 2)
    alarmed = field_report(2, "Ø2", {"line9_anchor": DRAGGED}, ["line9_anchor"], features={"roll": {"mean": -0.31}})
    fill(location, sample_report(0, "A"), rejected_report(1, "Ø2"), alarmed, field_report(0, "Ø2"))
    table = pd.read_csv(io.StringIO(moorwatch("dump", "--db", location).out))
    assert list(zip(table["asset"], table["seq"], strict=True)) == [("A", 1), ("Ø2", 1), ("Ø2", 2), ("Ø2", 3)]
    assert table["features.roll.mean"].tolist() == [0.31, 0.31, 0.31, -0.31]
    assert table["condition.line9_anchor.high"].fillna(0).tolist() == [0, 0, 0, 0.45]
    assert (table["reasons"][2], table["alarms"][3]) == ("stuck_sensor: roll did not change", "line9_anchor")
    chosen = ["--asset", "Ø2", "--since", "2026-01-05T01:30+01:00", "--until", "2026-01-05 01:00"]
    assert [report["seq"] for report in json_lines(moorwatch("dump", "--db", location, "--json", *chosen).out)] == [2]


@pytest.mark.parametrize("flags", [[], ["--set-aside"]])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_cell_is_a_formula(moorwatch, tmp_path, flags, separator):
    hostile = [field_report(i, "=A1", raised=[text], reasons=[text], **{text: text}) for i, text in enumerate(FORMULAS)]
    rubbish = [Message.of(text, text.encode()) for text in FORMULAS]
    out = moorwatch("dump", "--db", fill(tmp_path / "fleet.db", *hostile, *rubbish), *flags).out
    assert len(out.splitlines()) == 1 + len(FORMULAS)
    cells = [cell.strip() for row in csv.reader(out.splitlines(), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@＝"))]
    assert "'=1+1" in out


def test_an_empty_fleet_still_has_a_header(moorwatch, tmp_path):
    out = moorwatch("dump", "--db", fill(tmp_path / "fleet.db"), "--bom").out
    assert out == "\ufeffasset,seq,window.start,window.end,status,reasons,alarms\n"


@pytest.mark.parametrize("flags", [["--asset", "T9"], ["--since", "05/01/2026"], ["--set-aside", "--asset", "T07"]])
def test_a_choice_that_cannot_be_meant_is_an_error(moorwatch, tmp_path, flags):
    assert moorwatch("dump", "--db", fill(tmp_path / "fleet.db", field_report()), *flags)[:2] == (2, "")


def test_a_fleet_moves_between_engines_through_a_file(moorwatch, tmp_path, postgresql):
    spread = json.dumps(json.loads(field_report(5).to_json()), indent=2).encode()
    source = fill(tmp_path / "a.db", field_report(0), field_report(0, "B"), Message.of("moorwatch/T07/report", spread))
    (tmp_path / "all.jsonl").write_text(moorwatch("dump", "--db", source, "--json").out)
    words = ["collect", "--db", postgresql.new_database(), "--file", tmp_path / "all.jsonl"]
    assert moorwatch(*words).out == "3 stored, 0 already there, 0 set aside.\n"
    assert moorwatch(*words).out == "0 stored, 3 already there, 0 set aside.\n"
    assert stored(words[2]) == stored(source)


@pytest.mark.parametrize(
    "encoding, end", [("utf-8-sig", "\r\n"), ("utf-16", "\r\n\r\n"), ("utf-32", "\n"), ("utf-8", "\r")]
)
def test_a_file_as_other_systems_save_it(moorwatch, tmp_path, encoding, end):
    lines = [field_report(number, "Ø1").to_json() for number in range(2)]
    (tmp_path / "in").write_bytes(end.join(["", *lines]).encode(encoding))
    assert moorwatch("collect", "--db", tmp_path / "fleet.db", "--file", tmp_path / "in").code == 0
    assert stored(tmp_path / "fleet.db") == [json.loads(line) for line in lines]


def test_bad_lines_are_named_and_the_good_are_kept(moorwatch, tmp_path):
    lines = [
        field_report(0).to_json(),
        "{" * 3 * LARGEST_MESSAGE,
        field_report(1, "Ø1").to_json(),
        field_report(2).to_json(),
    ]
    (tmp_path / "in").write_bytes("\n".join(lines).encode("cp1252"))
    outcome = moorwatch("collect", "--db", tmp_path / "fleet.db", "--file", tmp_path / "in")
    assert outcome[:2] == (2, "2 stored, 0 already there, 2 set aside.\n")
    assert "line 2 (oversized" in outcome.err and "line 3 (malformed" in outcome.err


def test_a_file_of_another_kind_is_refused_whole(moorwatch, tmp_path):
    (tmp_path / "in").write_text("time,roll_deg\n" * 5)
    outcome = moorwatch("collect", "--db", tmp_path / "fleet.db", "--file", tmp_path / "in")
    assert outcome.code == 2 and "line 1: this is not a report" in outcome.err


def test_parquet_has_the_columns_of_the_csv_with_their_types(location, moorwatch, tmp_path):
    fill(location, *map(field_report, range(3)))
    assert moorwatch("dump", "--db", location, "--parquet", tmp_path / "a").code == 0
    table, text = pd.read_parquet(tmp_path / "a"), pd.read_csv(io.StringIO(moorwatch("dump", "--db", location).out))
    assert list(table) == list(text) and list(table["seq"]) == list(text["seq"])
    assert list(table["window.start"]) == list(pd.to_datetime(text["window.start"]))
    assert list(table["condition.line1_anchor.mean"]) == list(text["condition.line1_anchor.mean"])
