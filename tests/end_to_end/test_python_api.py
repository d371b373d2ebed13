import re
from pathlib import Path

import pytest

import moorwatch as package
from field_site import COMMISSIONING, DRAG, HEALTHY, half_hours, write_site
from moorwatch.diagnosis.copula import Copula
from sample_reports import json_lines

PAGE = (Path(__file__).parents[2] / "docs/python.md").read_text(encoding="utf-8")


def test_the_example_finds_the_dragged_anchor_as_the_commands_do(tmp_path, monkeypatch, moorwatch):
    monkeypatch.chdir(tmp_path)
    steps = [("commission", "may", COMMISSIONING), ("replay", "june", slice(HEALTHY.stop - 2, None), "--json")]
    for command, month, part, *flags in steps:
        words = write_site(Path(month), half_hours()[part])
        done = moorwatch(command, *words, "--model", "tilt-gnss", "--state", "other", "--asset", "T07", *flags)
        for path in words[:-2]:
            path.rename(path.with_name(f"motion{path.name}"))
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], found := {})

    assert json_lines("\n".join(report.to_json() for report in found["reports"])) == json_lines(done.out)
    assert list(found["table"]["verdicts.line2_anchor.level"].iloc[[0, -1]] == "alarm") == [False, True]
    assert found["table"]["condition.line2_anchor.mean"].iloc[-1] == pytest.approx(DRAG, abs=0.1)
    said = [each.mean for each in found["reports"][-1].damage.values()]
    assert found["draws"].mean(axis=0) == pytest.approx(said, abs=0.02)


def test_the_page_lists_every_public_name():
    listed = re.findall(r"`(\w+)", " ".join(re.findall(r"^\| (.*?) \|", PAGE, re.MULTILINE)))
    assert sorted(listed) == dir(package)
    assert all(getattr(package, name) for name in listed)
    assert package.Copula is Copula


def test_a_pattern_that_matches_nothing_is_named(tmp_path):
    with pytest.raises(package.InputError, match=r"\*\.csv: there is no such file"):
        package.read_recordings(tmp_path / "*.csv")
