"""A report as rows, and back."""

import math
import re
from collections.abc import Iterator, Sequence

import zstandard

from moorwatch.messages.report import Report
from moorwatch.shore.store.database import Database

STATUSES = ("ok", "degraded", "rejected")  # stored as the place in this list
REJECTED = STATUSES.index("rejected")
MEASURES = ("hs", "wind_speed", "roll_sd", "pitch_sd", "excursion")
FAR = 2**40  # seconds; later than any window
CHUNK = 500

_CODE = re.compile(r"([a-z0-9_]{1,40}):")
_JOINED = "FROM reports JOIN payloads ON payloads.id = payload_id WHERE asset_id = ?"


def code_of(reason: str) -> str:
    match = _CODE.match(reason)
    return match[1] if match else "other"


def summary_columns(report: Report) -> tuple[object, ...]:
    """From `status` on: what charts of years need without opening each payload."""
    roll, pitch, surge, sway = (report.features.get(channel, {}) for channel in ("roll", "pitch", "surge", "sway"))
    x, y = surge.get("mean"), sway.get("mean")
    excursion = None if x is None or y is None else math.hypot(x, y)
    measures = (report.metocean.hs, report.metocean.wind_speed, roll.get("sd"), pitch.get("sd"), excursion)
    return (
        STATUSES.index(report.status),
        " ".join(dict.fromkeys(map(code_of, report.reasons))),
        len(report.alarms),
        # PostgreSQL refuses what its REAL cannot hold, at either end.
        *(round(value, 6) if value is not None and 0 <= value < 1e6 else None for value in measures),
    )


def unpack(body: bytes) -> bytes:
    return zstandard.decompress(body)


def reports_at(database: Database, asset_id: int, starts: Sequence[int]) -> list[Report]:
    """Of those windows that have one, in time order."""
    if not starts:
        return []
    marks = ", ".join("?" * len(starts))
    rows = database.rows(f"SELECT body {_JOINED} AND start IN ({marks}) ORDER BY start", asset_id, *starts)
    return [Report.model_validate_json(unpack(body)) for (body,) in rows]


def payloads_between(database: Database, asset_id: int, since: int = 0, until: int = FAR) -> Iterator[bytes]:
    """In time order, a few to a transaction: a slow reader must not hold up the writer's checkpoints."""
    statement = f"SELECT start, body {_JOINED} AND start >= ? AND start < ? ORDER BY start LIMIT {CHUNK}"
    while rows := database.rows(statement, asset_id, since, until):
        yield from (unpack(body) for _, body in rows)
        since = rows[-1][0] + 1


def start_before(database: Database, asset_id: int, time: int, judged: bool = False) -> int | None:
    """The last window that starts before a time; with `judged`, the last that was not rejected."""
    return database.value(
        "SELECT start FROM reports WHERE asset_id = ? AND start < ? AND status < ? ORDER BY start DESC LIMIT 1",
        asset_id,
        time,
        REJECTED + (not judged),
    )


def start_after(database: Database, asset_id: int, time: int) -> int | None:
    return database.value("SELECT min(start) FROM reports WHERE asset_id = ? AND start > ?", asset_id, time)
