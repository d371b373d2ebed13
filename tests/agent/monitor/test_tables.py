from moorwatch.commands.tables import DamageTable
from sample_reports import sample_report


def test_a_table_has_one_heading_and_a_count():
    table = DamageTable()
    reports = [sample_report(0), sample_report(1, status="rejected", reasons=["gap: 5 minutes"], damage=None)]
    text = "\n".join(line for report in reports for line in table.lines(report))
    assert text.count("taken as zeroed") == 1
    assert text.splitlines()[-4:] == [
        "window start       status    coverage  damage              mean  90% interval  information  verdict",
        "2026-01-05 00:00Z  ok           99.0%  line2_biofouling    0.21  0.00 to 0.41         0.35"
        "  cannot tell: the model is not calibrated",
        "2026-01-05 00:30Z  rejected     99.0%",
        "    gap: 5 minutes",
    ]
    assert table.total() == "2 windows: 1 ok, 0 degraded, 1 rejected."


def test_what_the_sensors_cannot_see_is_marked():
    blind = {"line2_anchor": {"mean": 0.4, "sd": 0.27, "low": 0, "high": 0.8, "information": -0.001}}
    assert list(DamageTable().lines(sample_report(damage=blind)))[-1].endswith(
        " 0.00  cannot tell: the sensors cannot see it"
    )


def test_text_from_a_file_cannot_steer_the_terminal():
    assert list(DamageTable().lines(sample_report(reasons=["a\x1b[2Jb"])))[-1] == "    a?[2Jb"
