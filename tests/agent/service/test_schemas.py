"""docs/ must say what the code does. To write the schemas again: python tests/agent/service/test_schemas.py"""

import json
import re
from pathlib import Path

import jsonschema
import pytest

from moorwatch.messages.event import Event
from moorwatch.messages.report import Report
from moorwatch.messages.resend import Resend
from moorwatch.messages.status import Presence, Status
from moorwatch.service.config_file import read_config

CHECKOUT = Path(__file__).resolve().parents[3]
DOCS = CHECKOUT / "docs"
MODELS = {"report": Report, "status": Status, "resend": Resend, "event": Event}


def schema_of(model):
    schema = model.model_json_schema()
    schema["required"] = list(dict.fromkeys(["schema", *schema["required"]]))
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema


def published(name):
    return json.loads((DOCS / "schemas" / f"{name}.json").read_text())


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (DOCS / page).read_text())


@pytest.mark.parametrize("name", MODELS)
def test_the_published_schema_is_the_code_s(name):
    jsonschema.Draft202012Validator.check_schema(published(name))
    assert published(name) == schema_of(MODELS[name]), __doc__


def test_the_examples_and_a_will_fit_their_schemas():
    status, resend = map(json.loads, blocks("mqtt.md", "json"))
    jsonschema.validate(status, published("status"))
    jsonschema.validate(json.loads(blocks("partings.md", "json")[0]), published("event"))
    jsonschema.validate(resend, published("resend"))
    jsonschema.validate(json.loads(Presence("T07", "service").will()), published("status"))
    assert status.keys() == published("status")["properties"].keys()
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(status | {"outbox": {"backlog": "many"}}, published("status"))


def test_the_first_config_of_the_manual_is_valid(tmp_path):
    (tmp_path / "a.toml").write_text(blocks("configuration.md", "toml")[0])
    assert read_config(tmp_path / "a.toml").provided >= {"roll", "pitch", "hs", "tp", "wind_speed"}


def test_every_problem_and_counter_is_explained():
    code = "".join(path.read_text() for path in (CHECKOUT / "agent/moorwatch/service").glob("*.py"))
    used = set(re.findall(r'faults\.(?:report|hold|count)\(\s*"(\w+)"', code))
    assert len(used) > 15
    assert used <= set(re.findall(r"(?m)^\| `(\w+)` ", (DOCS / "troubleshooting.md").read_text()))


if __name__ == "__main__":
    for name, model in MODELS.items():
        (DOCS / "schemas" / f"{name}.json").write_text(json.dumps(schema_of(model), indent=1) + "\n")
