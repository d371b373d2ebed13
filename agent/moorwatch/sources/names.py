"""What a column's heading says: its name and unit, the height of a wind, and which way a direction points."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

from moorwatch.sources.vocabulary import BEARING, LENGTH, POWER, SPEED, TIME
from moorwatch.sources.zones import ABBREVIATIONS

Sense = Literal["from", "to", "relative"]

# Endings that leave a column's meaning alone: Roll_Avg is roll, but roll_rate is not.
ENDINGS = {"avg", "mean", "smp", "utc", "gmt", "local", "iso", "iso8601", "unix", *BEARING, *LENGTH, *SPEED, *TIME}
ENDINGS |= {*POWER, "rpm", "kgm3"}
ZONE_ENDINGS = {"gpst", "bst", "cst", "est", "mst", "pst", *ABBREVIATIONS}  # of a time alone
NOT_UNITS = {"", "-", "avg", "mean", "smp"}
SENSES: dict[str, Sense] = dict.fromkeys(["to", "toward", "towards", "going", "oceanographic"], "to")
SENSES |= {"from": "from", "coming": "from", "meteorological": "from", "relative": "relative", "rel": "relative"}
# What may stand around a name in a historian's tag, beside words with a digit, such as T07.
TAG_WORDS = "mru imu ins gnss gps inclinometer tilt platform floater hull buoy scada met metocean wtg turbine pv value"
OTHER_BODIES = ("blade", "nacelle", "tower", "rotor", "hub", "vessel", "bl")

_SENSE_WORD = re.compile(rf"(?<![a-z])(?:{'|'.join(SENSES)})(?![a-z])")
_OFFSET_AT_THE_END = re.compile(r"(?<=\w)[, _]+(?:utc|gmt) ?[-+]\d[\d:]*$")
_WINDY = re.compile(r".*wind|(?:ws|wd|wspd|wdir|u|v)(?![a-z])")
_HEIGHT = re.compile(r"(?:[ _]at|@)?[ _]?(?<![\d.])(\d{1,3}(?:\.\d+)?)[ _]?m(?![a-z/])")
_BARE_HEIGHT = re.compile(r"(?:(?<=^[uv])|(?<=^w[sd]))_?([1-9]\d?0)(?![\da-z])")


def unit_key(text: str) -> str:
    """One spelling for "(°)", "[Deg]" and "deg.", or for "m s^-1" and "m_s-1". It leaves out "going to"."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace("°", "deg").replace("−", "-")
    if _SENSE_WORD.search(text):
        text = re.sub(r"[-,;]", "", _SENSE_WORD.sub("", text))
    return re.sub(r"[\s_^.*()\[\]\"#]", "", text)


@lru_cache(maxsize=4096)
def split_name(heading: str) -> tuple[str, str]:
    """The bare name and the unit: ("windspeed", "kn") from "Wind speed [kn]" or "wind_speed_100m_kn"."""
    heading = _OFFSET_AT_THE_END.sub("", _without_height(_plain(heading))[0])
    units = []
    if brackets := re.fullmatch(r"([^(\[]+)((?:[(\[][^)\]]*[)\]][^\w(\[]*){1,3})", heading):
        heading = brackets[1]
        # A number in brackets is an index, as in Tilt(2).
        units += [unit_key(text) for text in re.findall(r"[(\[]([^)\]]*)", brackets[2]) if not text.isdigit()]
    words = re.findall(r"[^\W_]+", heading)
    if any(word.endswith(("dir", "direction")) for word in words):
        words = [word for word in words if word not in SENSES]
    while len(words) > 1:
        if len(words) > 2 and "/".join(words[-2:]) in (*SPEED, "kg/m3", "rad/s"):
            units.append("/".join(words[-2:]))
            del words[-2:]
        elif words[-1] in ENDINGS or (words[-1] in ZONE_ENDINGS and words[-2].endswith(("time", "stamp"))):
            units.append(words.pop())
        else:
            break
    name = "".join(words)
    if glued := re.fullmatch(r"(roll|pitch|yaw|heading)(deg|rad)|(surge|sway)(m)|(time|timestamp|datetime)(utc)", name):
        name, unit = (part for part in glued.groups() if part)
        units.append(unit)
    return name, " ".join(dict.fromkeys(unit for unit in units if unit not in NOT_UNITS))


def height_in(heading: str) -> float | None:
    """Metres, from u100 or wind_speed_10m."""
    return _without_height(_plain(heading))[1]


def sense_in(text: str) -> Sense | None:
    """Whether a direction is where something comes from, where it goes to, or an angle from the nacelle."""
    text = re.sub(r"(relative|referred|respect) to (true )?north|from (true )?north", "", _plain(text))
    senses = {SENSES[word] for word in _SENSE_WORD.findall(text)}
    return "relative" if "relative" in senses else senses.pop() if len(senses) == 1 else None


def without_owner(tag: str) -> str:
    """Roll from T07.MRU.Roll.PV. T07.Blade1.Pitch stays, since it is not the platform's pitch."""

    def is_filler(part: str) -> bool:
        word = part.lower().rstrip("./\\:_ -")
        numbered = re.fullmatch(r"[a-z]*\d+[a-z]?", word) and not word.startswith(OTHER_BODIES)
        return not word or word in TAG_WORDS.split() or bool(numbered and not _is_name_with_digit(word))

    name, bracket, unit = tag[:200].partition("(" if "(" in tag else "[")
    parts = re.findall(r"[^./\\:_ -]*[./\\:_ -]?", name)[:-1]
    while len(parts) > 1 and is_filler(parts[0]):
        del parts[0]
    while len(parts) > 1 and parts[-1].lower().strip() in ("pv", "value", "val"):
        del parts[-1]
    return "".join(parts) + bracket + unit


def _is_name_with_digit(word: str) -> bool:
    return re.fullmatch(r"v?hm0|(?:[uv]|w[sd])[1-9]\d?0", word) is not None


def _plain(heading: str) -> str:
    heading = re.sub(r"(?<=[a-z])(?=(?:To|From|Rel|Relative)(?![a-z]))", " ", heading[:300])
    return unicodedata.normalize("NFKC", heading.replace("º", "°")).lower().replace("°", " deg")


def _without_height(heading: str) -> tuple[str, float | None]:
    found = _WINDY.match(heading) and (_HEIGHT.search(heading) or _BARE_HEIGHT.search(heading))
    if not found or not 1 <= float(found[1]) <= 600:
        return heading, None
    return f"{heading[: found.start()]} {heading[found.end() :]}", float(found[1])
