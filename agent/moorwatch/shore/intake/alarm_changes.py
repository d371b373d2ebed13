"""Turns the alarms that stand in each report into changes, stored in the same transaction as the report."""

import json
import uuid
from datetime import datetime

from moorwatch.messages.report import Report
from moorwatch.shore.store.assets import Asset
from moorwatch.shore.store.database import Database
from moorwatch.text import printable


class AlarmChanges:
    def __init__(self, database: Database, announce: bool) -> None:
        """With `announce`, each change waits for the webhook. Without, it is only history."""
        self._database, self._announce = database, announce

    def follow(self, asset: Asset, report: Report) -> None:
        """For an asset's latest report."""
        standing = _standing(report)
        for name in asset.alarms:
            if name not in standing:
                self._add(asset, report, name, "cleared", report.window.start)
        for name, since in standing.items():
            if name not in asset.alarms:
                self._add(asset, report, name, "raised", since)
        asset.alarms = list(standing)

    def look_back(self, asset: Asset, report: Report) -> None:
        """For a report that fills a gap: an alarm may have come and gone while reports were missing."""
        for name, since in _standing(report).items():
            before = self._database.rows(
                "SELECT change, time FROM alarm_changes WHERE asset_id = ? AND alarm = ? AND time <= ? "
                "ORDER BY time DESC, id DESC LIMIT 1",
                asset.id,
                name,
                int(report.window.start.timestamp()),
            )
            if not any(change == "raised" or time == int(since.timestamp()) for change, time in before):
                self._add(asset, report, name, "missed", since)

    def _add(self, asset: Asset, report: Report, name: str, change: str, time: datetime) -> None:
        estimate = (report.condition or report.damage or {}).get(name)
        body = {
            "schema": 1,
            "id": str(uuid.uuid4()),
            "asset": asset.name,
            "alarm": name,
            "change": change,
            "time": f"{time:%Y-%m-%dT%H:%M:%SZ}",
            "window_start": f"{report.window.start:%Y-%m-%dT%H:%M:%SZ}",
            "estimate": estimate.model_dump(mode="json") if estimate else None,
        }
        row = (asset.id, name, change, int(time.timestamp()), json.dumps(body), 0, 0 if self._announce else None)
        self._database.insert("alarm_changes", [(self._database.next_id("alarm_changes"), *row)])


def _standing(report: Report) -> dict[str, datetime]:
    start = report.window.start
    return {printable(alarm.name): min(alarm.since or start, start) for alarm in report.alarms}
