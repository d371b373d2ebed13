"""Notices a column that may tell several sources apart, although its name does not say so."""

import re

import numpy as np

from moorwatch.quantities import Array
from moorwatch.sources.names import split_name
from moorwatch.sources.time_column import is_number

_NAMING = re.compile(r"(?:unit|source|origin|serial|member|model|mast|mmsi|wmo|point)?(?:id|name|no|number)?")
_PLACING = re.compile(r"lat(?:itude)?|lon(?:gitude)?|height|altitude|depth|level")  # in weather, where they stay
MOST_ORIGINS = 200  # a column with more values counts rows, or measures something
FEWEST_ROWS = 3
# A buoy swings on its mooring, and a sensor's depth goes with the tide.
LEAST_APART = {"lat": 0.05, "lon": 0.05, "hei": 5.0, "alt": 5.0, "dep": 5.0, "lev": 5.0}


def may_name_an_origin(heading: str, motion: bool) -> bool:
    name = split_name(heading)[0]
    return bool(name and (_NAMING.fullmatch(name) or (not motion and _PLACING.fullmatch(name))))


class OriginSpans:
    """When each of a column's values has rows. Sources that follow each other are harmless."""

    def __init__(self, heading: str) -> None:
        self._least_apart = LEAST_APART.get(split_name(heading)[0][:3], 0.0)
        self._first, self._last = np.full(MOST_ORIGINS, np.inf), np.full(MOST_ORIGINS, -np.inf)
        self._rows = np.zeros(MOST_ORIGINS, int)

    def add(self, codes: Array, time: Array) -> None:
        known = codes < MOST_ORIGINS
        at = codes[known].astype(int)
        np.minimum.at(self._first, at, time[known])
        np.maximum.at(self._last, at, time[known])
        np.add.at(self._rows, at, 1)

    def rivals(self, words: list[str]) -> tuple[str, str] | None:
        """Two values whose rows lie among each other. `words` are in the order of their codes."""
        often = [code for code in np.flatnonzero(self._rows >= FEWEST_ROWS).tolist() if words[code]]
        pairs = (
            (words[one], words[other])
            for at, one in enumerate(often)
            for other in often[at + 1 :]
            if self._first[one] < self._last[other] and self._first[other] < self._last[one]
        )
        return next((pair for pair in pairs if self._differ(*pair)), None)

    def _differ(self, *words: str) -> bool:
        if not all(map(is_number, words)):
            return True
        one, other = (float(word.replace(",", ".")) for word in words)
        return abs(one - other) > self._least_apart
