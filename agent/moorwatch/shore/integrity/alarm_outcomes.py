"""Each alarm that stood in a period, with what people did about it and how it ended."""

import json
from dataclasses import dataclass

from moorwatch.shore.integrity.period import Period
from moorwatch.shore.store.actions import Action, actions_of
from moorwatch.shore.store.assets import Asset
from moorwatch.shore.store.database import Store
from moorwatch.shore.view.fleet import TROUBLES


@dataclass
class AlarmOutcome:
    name: str
    since: int
    cause: str
    ended: int | None = None
    outcome: str = "still stands"
    actions: tuple[Action, ...] = ()


def outcomes_of(database: Store, asset: Asset, period: Period) -> list[AlarmOutcome]:
    found, open_ones = [], dict[str, AlarmOutcome]()
    for name, change, time, body in database.rows(
        "SELECT alarm, change, time, body FROM alarm_changes WHERE asset_id = ? ORDER BY id", asset.id
    ):
        told = json.loads(body)
        if name in TROUBLES and told.get("kind") == "trouble":
            continue
        if change != "cleared":
            found.append(AlarmOutcome(name, time, told.get("cause") or ""))
        if change == "raised":
            open_ones[name] = found[-1]
        elif change == "missed":
            found[-1].ended, found[-1].outcome = time, "had ended before shore heard of it"
        elif ended := open_ones.pop(name, None):
            ended.ended = max(time, ended.since)
            ended.outcome = f"{told.get('cause') or 'ended'}{', by ' + told['by'] if told.get('by') else ''}"
    found += [
        AlarmOutcome(name, each.since, "")
        for name, each in asset.record.alarms.standing.items()
        if name not in open_ones
    ]
    actions = actions_of(database, asset.id)
    for each in found:
        # A report that comes late may move an occurrence's start, so the nearest one has the action.
        own = [other.since for other in found if other.name == each.name]
        each.actions = tuple(
            action
            for action in actions
            if action.alarm == each.name and min(own, key=lambda since: abs(since - (action.since or 0))) == each.since
        )
    return [each for each in found if each.since < period.until and (each.ended is None or each.ended >= period.since)]
