"""Unix seconds to and from text. Everything is in UTC."""

from datetime import UTC, datetime, timedelta

from moorwatch.errors import InputError

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
HOUR, DAY, YEAR = 3600.0, 86400.0, 365.25 * 86400
CLOCK_SLACK = 300.0  # seconds by which a window may start after "now" before a clock must be wrong


def moment(seconds: float) -> datetime:
    return EPOCH + timedelta(seconds=seconds)


def parse_time(text: str, what: str) -> int:
    try:
        time = datetime.fromisoformat(text.strip().upper())
        return int(time.replace(tzinfo=time.tzinfo or UTC).timestamp())
    except (ValueError, OverflowError):
        raise InputError(f"{what} {text[:40]!r} is not a time. Write 2026-01-05 or 2026-01-05T06:00:00Z.") from None


def iso(seconds: float) -> str:
    return f"{moment(seconds):%Y-%m-%dT%H:%M:%SZ}"


def minute(seconds: float) -> str:
    return f"{moment(seconds):%Y-%m-%d %H:%M}Z"


def readable(seconds: float) -> str:
    time = moment(seconds)
    return f"{time.day} {time:%b %Y, %H:%M}"


def duration(seconds: float) -> str:
    for size, unit, from_count in ((YEAR, "years", 2), (DAY, "days", 2), (HOUR, "h", 1.5)):
        if seconds >= from_count * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 0) / 60:.0f} min"
