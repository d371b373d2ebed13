"""A report as rows, and back."""

import math
import re
from collections.abc import Iterator, Sequence

import zstandard
from pydantic import BaseModel

from moorwatch.messages.report import CLOCK_FAULT, BaselineInfo, Expectation, Report, SiteInfo, has_code
from moorwatch.shore.store.alarms import Arrival
from moorwatch.shore.store.database import Store
from moorwatch.times import CLOCK_SLACK

STATUSES = ("ok", "degraded", "rejected")  # stored as the place in this list
REJECTED = STATUSES.index("rejected")
MEASURES = ("hs", "wind_speed", "roll_sd", "pitch_sd", "excursion")
FAR = 2**40  # seconds; later than any window
CHUNK = 500

_CODE = re.compile(r"([a-z0-9_]{1,40}):")
_JOINED = "FROM reports JOIN payloads ON payloads.id = payload_id WHERE asset_id = ?"
_SOUND = f"start <= received + {int(CLOCK_SLACK)} AND codes = replace(codes, '{CLOCK_FAULT}', '')"  # as in `arrival_of`


def arrival_of(report: Report, received: int) -> Arrival:
    start = int(report.window.start.timestamp())
    misdated = start > received + CLOCK_SLACK or has_code(report.reasons, CLOCK_FAULT)
    return Arrival(report, received if misdated else start, misdated)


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


def reports_at(database: Store, asset_id: int, starts: Sequence[int]) -> list[Report]:
    """Of those windows that have one, in time order."""
    if not starts:
        return []
    marks = ", ".join("?" * len(starts))
    rows = database.rows(f"SELECT body {_JOINED} AND start IN ({marks}) ORDER BY start", asset_id, *starts)
    return [Report.model_validate_json(unpack(body)) for (body,) in rows]


def payloads_between(database: Store, asset_id: int, since: int = 0, until: int = FAR) -> Iterator[bytes]:
    """In time order, a few to a transaction: a slow reader must not hold up the writer's checkpoints."""
    statement = f"SELECT start, body {_JOINED} AND start >= ? AND start < ? ORDER BY start LIMIT {CHUNK}"
    while rows := database.rows(statement, asset_id, since, until):
        yield from (unpack(body) for _, body in rows)
        since = rows[-1][0] + 1


class Whereabouts(BaseModel):
    """The part of a report that says where the platform lay. It is read several times as fast as all of it."""

    site: SiteInfo | None = None
    baseline: BaselineInfo | None = None
    features: dict[str, dict[str, float | None]]
    expected: dict[str, Expectation] | None = None


def whereabouts_between(database: Store, asset_id: int, since: int, until: int) -> list[Whereabouts]:
    """For a few windows."""
    rows = database.rows(f"SELECT body {_JOINED} AND start >= ? AND start < ? ORDER BY start", asset_id, since, until)
    return [Whereabouts.model_validate_json(unpack(body)) for (body,) in rows]


def count_between(database: Store, asset_id: int, since: int, until: int) -> int:
    return database.value(
        "SELECT count(*) FROM reports WHERE asset_id = ? AND start >= ? AND start < ?", asset_id, since, until
    )


def latest_sites(database: Store) -> dict[str, tuple[int, int, tuple[float, float] | None]]:
    """By name: each asset's id, the start of its latest window, and its latitude and longitude if that gives them."""
    found = {}
    for name, number, latest, body in database.rows(
        "SELECT name, assets.id, latest, (SELECT body FROM reports JOIN payloads ON payloads.id = payload_id "
        "WHERE asset_id = assets.id AND start = latest) FROM assets WHERE latest IS NOT NULL"
    ):
        site = Whereabouts.model_validate_json(unpack(body)).site if body else None
        found[name] = number, latest, site.position if site else None
    return found


def arrivals_after(database: Store, asset_id: int, time: int, count: int) -> Iterator[Arrival]:
    """The first few with a sound date, and then the last."""
    statement = f"SELECT body, received {_JOINED} AND start > ? AND {_SOUND} ORDER BY start"
    for ending in (f"LIMIT {count}", "DESC LIMIT 1"):
        for body, received in database.rows(f"{statement} {ending}", asset_id, time):
            yield arrival_of(Report.model_validate_json(unpack(body)), received)


def arrivals_until(database: Store, asset_id: int, time: int, count: int) -> Iterator[tuple[Arrival, int]]:
    """The last few that start no later than `time`, each with when it was received."""
    statement = f"SELECT body, received {_JOINED} AND start <= ? ORDER BY start DESC LIMIT {count}"
    for body, received in database.rows(statement, asset_id, time):
        yield arrival_of(Report.model_validate_json(unpack(body)), received), received


def start_before(database: Store, asset_id: int, time: int) -> int | None:
    return database.value("SELECT max(start) FROM reports WHERE asset_id = ? AND start < ?", asset_id, time)


def sound_start_before(database: Store, asset_id: int, time: int, judged: bool = False) -> int | None:
    """The last window with a sound date that starts before a time; with `judged`, the last that was not rejected."""
    statement = f"SELECT start {_JOINED} AND start < ? AND status < ? AND {_SOUND} ORDER BY start DESC LIMIT 1"
    return database.value(statement, asset_id, time, REJECTED + (not judged))


def start_after(database: Store, asset_id: int, time: int) -> int | None:
    return database.value("SELECT min(start) FROM reports WHERE asset_id = ? AND start > ?", asset_id, time)
