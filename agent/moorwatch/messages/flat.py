"""A report as one row of a table."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

LEFT_OUT = ("schema", "copula")


def flat_fields(report: dict[str, Any]) -> Iterator[tuple[str, object]]:
    """The fields of a report's JSON under dotted names, without those that are null."""
    joined = {
        "reasons": " | ".join(report["reasons"]),
        "alarms": " | ".join(alarm["name"] for alarm in report.get("alarms", [])),
        "problems": " | ".join(report.get("problems", [])) or None,
    }
    return _flat(report | joined | dict.fromkeys(LEFT_OUT), "")


def _flat(part: Mapping[str, Any], lead: str) -> Iterator[tuple[str, object]]:
    for key, value in part.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{lead}{key}.")
        elif value is not None and value != []:
            yield lead + key, json.dumps(value) if isinstance(value, list) else value
