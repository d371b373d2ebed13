"""What is kept about each asset, beside its reports."""

import json
from dataclasses import dataclass, field
from typing import Any

from moorwatch.messages.status import Status
from moorwatch.shore.store.database import Database
from moorwatch.shore.store.numbering import Numbering

_SELECT = "SELECT id, name, reports, latest, judged, alarms, numbering, status FROM assets"


@dataclass
class Asset:
    id: int
    name: str
    reports: int = 0
    latest: int | None = None  # the start of the window that says how the asset is now
    judged: int | None = None  # and of the last one that was not rejected
    alarms: list[str] = field(default_factory=list)
    numbering: Numbering = field(default_factory=Numbering)
    status_json: str | None = None

    @property
    def status(self) -> Status | None:
        return Status.model_validate_json(self.status_json) if self.status_json else None


def all_assets(database: Database) -> list[Asset]:
    return sorted(map(_from_row, database.rows(_SELECT)), key=lambda asset: asset.name)


def find_asset(database: Database, name: str) -> Asset | None:
    found = database.rows(f"{_SELECT} WHERE name = ?", name) if name.isprintable() else []
    return _from_row(found[0]) if found else None


def save_assets(database: Database, assets: list[Asset]) -> None:
    changing = ("reports", "latest", "judged", "alarms", "numbering", "status")
    database.each(
        "INSERT INTO assets VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET "
        + ", ".join(f"{column} = excluded.{column}" for column in changing),
        map(_to_row, assets),
    )


def _to_row(asset: Asset) -> tuple[object, ...]:
    alarms, numbering = json.dumps(asset.alarms), json.dumps(vars(asset.numbering))
    return asset.id, asset.name, asset.reports, asset.latest, asset.judged, alarms, numbering, asset.status_json


def _from_row(row: tuple[Any, ...]) -> Asset:
    number, name, reports, latest, judged, alarms, numbering, status = row
    return Asset(number, name, reports, latest, judged, json.loads(alarms), Numbering(**json.loads(numbering)), status)
