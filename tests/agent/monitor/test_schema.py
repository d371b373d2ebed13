import json
import math
import re
from pathlib import Path

import pytest
from pydantic import ValidationError

from moorwatch.messages.report import Report
from moorwatch.posterior.copula import Copula
from sample_reports import sample_report

CHECKOUT = Path(__file__).parents[3]


def test_a_report_survives_the_wire():
    report = sample_report(asset="Tårn 7")
    assert Report.model_validate_json(report.to_json()) == report
    assert "\n" not in report.to_json()


def test_times_are_written_in_utc():
    window = {"start": "2026-01-05T07:00:00+01:00", "end": "2026-01-05T06:30:00Z", "samples": 1, "coverage": 0}
    assert json.loads(sample_report(window=window).to_json())["window"]["start"] == "2026-01-05T06:00:00Z"


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_number_that_json_lacks_is_refused(value):
    with pytest.raises(ValidationError):
        sample_report(features={"roll": {"mean": value}})


def test_later_fields_are_kept_and_a_later_schema_is_refused():
    assert json.loads(sample_report(later=[1]).to_json())["later"] == [1]
    with pytest.raises(ValidationError):
        sample_report(schema=2)


def test_the_manual_shows_a_whole_valid_report():
    example = re.findall(r"```json\n(.*?)```", (CHECKOUT / "docs/report.md").read_text(), re.DOTALL)[0]
    report = Report.model_validate_json(example)
    assert json.loads(report.to_json()) == json.loads(example)
    means, _ = Copula.from_json(report.copula).marginals.moments()
    assert means == pytest.approx([each.mean for each in report.damage.values()], abs=0.005)
