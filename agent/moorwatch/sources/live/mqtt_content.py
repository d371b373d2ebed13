"""What an MQTT message holds: its numbers, its time, and the flags, units and senders that stand beside them."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import tzinfo
from typing import Any

from moorwatch.sources.dates import LATEST, AmbiguousTime, DateParser
from moorwatch.sources.flags import flag_named, is_sound, plain_code
from moorwatch.sources.names import split_name, unit_key
from moorwatch.sources.row_sieve import GROUPS, SOURCE_NAMES
from moorwatch.sources.time_column import UNIX_FROM, unix_scale
from moorwatch.sources.vocabulary import LOGGED, RECORDED

MOST_PAYLOAD_BYTES = 1 << 16
_UNIT_LABEL = re.compile(r"(.{0,100}?)[ _]?(?:units?|uom)")
FIX_NAMES = RECORDED["fix_quality"].names.split()


def decode(payload: bytes | bytearray) -> Any:
    if len(payload) > MOST_PAYLOAD_BYTES:
        return None
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        return payload.decode(errors="replace") or None


def find(content: Any, key: str) -> Any:
    if isinstance(content, dict) and key in content:
        return content[key]
    for part in key.split("."):
        if isinstance(content, list) and part.isdecimal() and int(part) < len(content):
            content = content[int(part)]
        else:
            content = content.get(part) if isinstance(content, dict) else None
    return content


def number_in(item: Any, name: str) -> float | None:
    quantity = RECORDED.get(name) or LOGGED.get(name)
    if quantity and quantity.words and (word := "".join(filter(str.isalnum, str(item).lower()))) in quantity.words:
        return quantity.words[word]
    with suppress(ValueError, TypeError, OverflowError):
        return None if isinstance(item, bool) else float(item)
    return None


def time_in(item: Any, zone: tzinfo | None) -> float | None:
    """Unix time from seconds to nanoseconds, or a date and time as files spell them."""
    if (count := number_in(item, "time")) is not None:
        seconds = count * unix_scale(count)
        return seconds if UNIX_FROM <= seconds < LATEST else None
    with suppress(ValueError, OverflowError, AmbiguousTime):
        return DateParser(zone).parse(item) if isinstance(item, str) else None
    return None


def is_flagged(content: Any, key: str, name: str) -> bool:
    """Whether a quality flag of the whole message, or one beside the value, clearly speaks against it."""
    own = {name, key.rpartition(".")[2].lower(), "", "data"} | {group for group in GROUPS if name in GROUPS[group]}
    return any(
        (flag := flag_named(label)) and flag.subject in own and is_sound(flag.scheme, str(item)[:50]) is False
        for label, item in _beside(content, key)
    )


def fix_beside(content: Any, key: str) -> float | None:
    items = (item for label, item in _beside(content, key) if split_name(label)[0] in FIX_NAMES)
    return number_in(next(items, None), "fix_quality")


def unit_beside(content: Any, key: str, name: str) -> str | None:
    """As under `hs_unit`. A plain `unit` counts only if it fits, since it may be another value's."""
    own, units = key.rpartition(".")[2].lower(), (RECORDED.get(name) or LOGGED[name]).units
    texts = ((label, item) for label, item in _beside(content, key) if item and isinstance(item, str))
    owners = [(found[1], item[:50]) for label, item in texts if (found := _UNIT_LABEL.fullmatch(label.lower()))]
    fitting = (unit for owner, unit in owners if not owner and unit_key(unit) in units)
    return next((unit for owner, unit in owners if owner == own), None) or next(fitting, None)


def sender_beside(content: Any, key: str) -> str:
    """Which station or turbine the message says that it is from, as an ending for its topic."""
    named = ((label, item) for label, item in _beside(content, key) if split_name(label)[0] in SOURCE_NAMES)
    return "".join(f" {label[:30]}={str(item)[:30]}" for label, item in named if isinstance(item, str | int))


def is_chosen(content: Any, where: Mapping[str, str | int]) -> bool:
    return all(plain_code(str(find(content, key))) == plain_code(str(wanted)) for key, wanted in where.items())


def _beside(content: Any, key: str) -> list[tuple[str, Any]]:
    parent = find(content, key.rpartition(".")[0]) if "." in key else None
    return [pair for level in (parent, content) if isinstance(level, dict) for pair in level.items()]
