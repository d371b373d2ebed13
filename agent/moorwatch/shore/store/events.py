"""The events of the fast path, with their traces. Their alarms are in the register, like any other."""

from moorwatch.messages.event import Event
from moorwatch.shore.store.database import Store

FIRST_VERSION = 3  # of the tables
MOST_OF_AN_ASSET = 200


def add_event(database: Store, asset_id: int, event: Event, received: int) -> bool:
    """False if it is there already."""
    assert event.alarm.since
    key = asset_id, event.alarm.name, int(event.alarm.since.timestamp()), event.alarm.number
    if database.value("SELECT 1 FROM events WHERE asset_id = ? AND alarm = ? AND time = ? AND number = ?", *key):
        return False
    database.insert("events", [(database.next_id("events"), *key, received, event.to_json())])
    # Name by name, so that a restless watch circle pushes no parting out.
    database.rows(
        "DELETE FROM events WHERE asset_id = ? AND alarm = ? AND id NOT IN "
        "(SELECT id FROM events WHERE asset_id = ? AND alarm = ? ORDER BY id DESC LIMIT ?)",
        *key[:2] * 2,
        MOST_OF_AN_ASSET,
    )
    return True


def events_of(database: Store, asset_id: int, most: int = 2**31) -> list[Event]:
    """The latest first."""
    if database.version < FIRST_VERSION:
        return []
    rows = database.rows(
        "SELECT body FROM events WHERE asset_id = ? ORDER BY time DESC, id DESC LIMIT ?", asset_id, most
    )
    return [Event.model_validate_json(body) for (body,) in rows]
