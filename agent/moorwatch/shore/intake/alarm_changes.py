"""Turns what the register concludes into changes, which are history and wait for the webhook."""

import json
import uuid
from collections.abc import Callable, Iterable
from typing import Any

from moorwatch.alarms import life
from moorwatch.messages.report import Report
from moorwatch.shore.store.alarms import Arrival, Occurrence
from moorwatch.shore.store.assets import Asset
from moorwatch.shore.store.database import Store
from moorwatch.times import iso


class AlarmChanges:
    def __init__(self, database: Store, announce: bool) -> None:
        """With `announce`, each change waits for the webhook. Without, it is only history."""
        self._database, self._announce = database, announce

    def follow(self, asset: Asset, arrival: Arrival, later: Callable[[], Iterable[Arrival]]) -> None:
        """For every new report, in whatever order. Ends go first: an alarm may have ended and risen again."""
        register = asset.record.alarms
        if register.occurrences or arrival.report.ended_alarms or arrival.report.alarms:
            register.take_ends(arrival)
            self.settle(asset, arrival.time, arrival.report)
            register.take_standing(arrival, later)
            self.settle(asset, arrival.time, arrival.report)
            register.forget_old()

    def settle(self, asset: Asset, time: float, report: Report | None = None) -> None:
        """Note each way in which the register differs from what was announced."""
        register = asset.record.alarms
        standing = register.standing
        for name in asset.announced:
            if name not in standing:
                ends = [life.end_of(each.alarm) for each in register.occurrences if each.alarm.name == name]
                end = max(filter(None, ends), key=lambda event: event.time, default=None)
                cause, at = (end.cause, end.time.timestamp()) if end else ("it rose before commissioning", time)
                self.add(asset, name, "cleared", at, cause, report, by=end and end.by)
        for name, each in standing.items():
            if name not in asset.announced:
                self._add_rise(asset, each, "raised", report)
        for each in register.occurrences:
            if not (each.told or each.stands):
                self._add_rise(asset, each, "missed", report)
            each.told = True
        asset.announced = list(standing)

    def add(
        self, asset: Asset, name: str, change: str, time: float, cause: str, report: Report | None = None, **more: Any
    ) -> None:
        estimate = (report.condition or report.damage or {}).get(name) if report else None
        body = {
            "schema": 1,
            "id": str(uuid.uuid4()),
            "asset": asset.name,
            "alarm": name,
            "change": change,
            "time": iso(time),
            "window_start": iso(report.window.start.timestamp() if report else asset.latest or time),
            "estimate": estimate.model_dump(mode="json") if estimate else None,
            "kind": "alarm",
            "cause": cause,
            "by": None,
        }
        row = (asset.id, name, change, int(time), json.dumps(body | more), 0, 0 if self._announce else None)
        self._database.insert("alarm_changes", [(self._database.next_id("alarm_changes"), *row)])

    def _add_rise(self, asset: Asset, occurrence: Occurrence, change: str, report: Report | None) -> None:
        alarm = occurrence.alarm
        assert alarm.since
        self.add(
            asset, alarm.name, change, alarm.since.timestamp(), alarm.events[0].cause if alarm.events else "", report
        )
