"""Topic names, and the rules that keep a user's text from changing their meaning."""

from moorwatch.errors import InputError

DEFAULT_ASSET = "turbine"
DEFAULT_PREFIX = "moorwatch"
LONGEST_LEVEL = 64
LONGEST_PREFIX = 200
_RULE = f"1 to {LONGEST_LEVEL} printable characters, without / + or #, a leading $, or a space at either end"


def report_topic(prefix: str, asset: str) -> str:
    return f"{prefix}/{asset}/report"


def status_topic(prefix: str, asset: str) -> str:
    return f"{prefix}/{asset}/status"


def event_topic(prefix: str, asset: str) -> str:
    return f"{prefix}/{asset}/event"


def resend_topic(prefix: str, asset: str) -> str:
    return f"{prefix}/{asset}/resend"


def checked_asset(asset: str) -> str:
    if not _is_level(asset):
        raise InputError(f"the asset id {asset[:80]!r} cannot be part of an MQTT topic. Use {_RULE}.")
    return asset


def checked_prefix(prefix: str) -> str:
    """The prefix without a closing slash."""
    prefix = prefix.removesuffix("/")
    if len(prefix) > LONGEST_PREFIX or not all(map(_is_level, prefix.split("/"))):
        raise InputError(
            f"the topic prefix {prefix[:80]!r} cannot begin an MQTT topic. Use at most {LONGEST_PREFIX} characters: "
            f"names joined by /, each of {_RULE}."
        )
    return prefix


def _is_level(text: str) -> bool:
    return (
        0 < len(text) <= LONGEST_LEVEL
        and text.isprintable()
        and text == text.strip()
        and not text.startswith("$")
        and not set(text) & set("/+#")
    )
