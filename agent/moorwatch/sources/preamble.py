"""What the lines above a table's header say about it: its zone, which end of a period it stamps, its directions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from moorwatch.sources.names import Sense, sense_in
from moorwatch.sources.options import Stamp

_ZONE = re.compile(
    r"""(?:(?:time[ _-]?zone|\btz|zeitzone|utc[ _]offset)["']?\s*(?:[:=,;\t]|\bis\b)
        |\b(?:times|timestamps|time\ stamps|dates)\ (?:are\ (?:given\ |all\ )?(?:in\ )?|in\ )
            (?=local|utc|gmt|[a-z]{1,2}[sde]s?t\b|[a-z]+/[a-z]))
    [\s"',;]*(?P<zone>[^,;\t"']+)""",
    re.VERBOSE | re.IGNORECASE,
)
_PERIOD = r"(?:period|interval|averag\w*|bin|time ?step|hour)"
_STAMPS: dict[Stamp, str] = {
    "end": "end(?:ing)?",
    "start": "(?:start|begin(?:ning)?)",
    "middle": "(?:mid(?:dle)?|cent(?:re|er))",
}
_SUBJECTS = {"wave": "wave_from", "wind": "wind_from", "current": "current_to"}


@dataclass(frozen=True)
class Preamble:
    zone: str | None = None  # as it is written
    stamp: Stamp | None = None
    senses: dict[str, Sense] = field(default_factory=dict)


def read_preamble(lines: Sequence[str]) -> Preamble:
    lines = [line[:400].strip() for line in lines]
    about_times = (line for line in lines if re.search(r"stamp|\btimes\b|label|convention", line, re.IGNORECASE))
    stamp = next(filter(None, map(stamp_in, about_times)), None)
    return Preamble(_zone(lines), stamp, _senses(lines))


def stamp_in(text: str) -> Stamp | None:
    """From words such as "end of period" and "interval_start"."""
    text = re.sub(r"[_-]|(?<=[a-z])(?=[A-Z])", " ", text).lower()
    found = [
        stamp
        for stamp, word in _STAMPS.items()
        if re.search(rf"\b{word} of (?:\w+ ){{0,3}}{_PERIOD}|{_PERIOD} {word}\b|(?:time|stamp)s?\W+{word}\W*$", text)
    ]
    return found[0] if len(found) == 1 else None


def _zone(lines: Sequence[str]) -> str | None:
    for names, values in pairwise(re.split(r"[,;\t]", line.replace('"', "")) for line in lines):
        # Open-Meteo shifts a whole file by one offset, whatever summer time does in the zone that it names.
        seconds = dict(zip(names, values, strict=False)).get("utc_offset_seconds", "")
        if re.fullmatch(r"-?\d{1,5}", seconds):
            hours, minutes = divmod(abs(int(seconds)) // 60, 60)
            return f"UTC{'-' if int(seconds) < 0 else '+'}{hours:02}:{minutes:02}"
    return next((found["zone"].strip(" .") for line in lines if (found := _ZONE.search(line))), None)


def _senses(lines: Sequence[str]) -> dict[str, Sense]:
    senses: dict[str, Sense] = {}
    for clause in (clause for line in lines for clause in re.split(r"[.;]", line.lower())):
        said = re.findall(r"going to|towards|oceanographic|coming from|meteorological", clause)
        if re.search("direction|convention", clause) and (sense := sense_in(" ".join(said))):
            subjects = [name for word, name in _SUBJECTS.items() if word in clause]
            senses |= dict.fromkeys(subjects or _SUBJECTS.values(), sense)
    return senses
