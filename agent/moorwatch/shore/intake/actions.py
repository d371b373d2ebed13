"""What a person does to an alarm onshore. It changes shore's record only: nothing is sent to the platform."""

from collections.abc import Sequence

from moorwatch.alarms import life
from moorwatch.errors import InputError
from moorwatch.shore.intake.alarm_changes import AlarmChanges
from moorwatch.shore.store.assets import Asset, find_asset, save_assets
from moorwatch.shore.store.database import Store
from moorwatch.shore.store.opening import open_store
from moorwatch.shore.store.reports import reports_at


def handle_alarms(
    location: str, name: str, now: float, acknowledge: Sequence[str], close: Sequence[str], by: str, note: str
) -> list[str]:
    """Then lists the asset's alarms."""
    with open_store(location) as database:  # a writer would make a mistyped file
        asset = _asset(database, name)
    if acknowledge or close:
        with open_store(location, write=True) as database, database.transaction():
            asset = _asset(database, name)
            for alarm in acknowledge:
                acknowledge_alarm(asset, alarm, now, by, note)
            for alarm in close:
                close_alarm(database, asset, alarm, now, by, note)
            AlarmChanges(database, announce=database.fact("webhook") == "True").settle(asset, now)
            save_assets(database, [asset])
    alarms = sorted((each.alarm for each in asset.record.alarms.occurrences), key=life.stands, reverse=True)
    return [line for alarm in alarms for line in life.history_lines(alarm)] + ["No alarm stands."] * (not asset.alarms)


def acknowledge_alarm(asset: Asset, name: str, now: float, by: str, note: str) -> None:
    occurrences = asset.record.alarms.occurrences
    waiting = [
        each for each in occurrences if each.alarm.name == name and each.alarm.state in (life.RAISED, life.RETURNED)
    ]
    if not waiting:
        raise InputError(f"no alarm {name!r} of {asset.name} waits to be acknowledged. List them without flags.")
    for each in waiting:
        each.alarm = life.acknowledged(each.alarm, now, by, note)


def close_alarm(database: Store, asset: Asset, name: str, now: float, by: str, note: str) -> None:
    """Only one that the platform no longer reports. Otherwise the two would disagree, and shore would show green."""
    if name not in asset.alarms:
        raise InputError(f"no alarm {name!r} of {asset.name} stands. List them without flags.")
    if any(
        alarm.name == name for report in reports_at(database, asset.id, [asset.latest or 0]) for alarm in report.alarms
    ):
        raise InputError(f"{asset.name} still reports the alarm {name}. Close it there, with --config or --state.")
    for each in asset.record.alarms.occurrences:
        if each.alarm.name == name and each.stands:
            each.alarm = life.closed(each.alarm, now, by, note)
            each.inferred = max(asset.latest or 0, each.time) + 1, 2**62  # a later report that lists it reopens it


def _asset(database: Store, name: str) -> Asset:
    if (asset := find_asset(database, name)) is None:
        raise InputError(f"{database.name} has no asset {name!r}. Name one with --asset.")
    return asset
