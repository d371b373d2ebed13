"""The TSS1 motion telegram. No I/O: files and live links feed it one line at a time."""

import re
from collections import Counter

from moorwatch.sources.readings import Attitude, Sentence

# There is no checksum, so the fixed layout is all that can show damage.
TELEGRAM = re.compile(rb":[0-9A-Fa-f]{6} [ +-]\d{4}([UGHFughf? ])([ +-]\d{4}) ([ +-]\d{4})")


class Tss1Parser:
    """`dropped` counts the lines left out, by cause."""

    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()
        self.heard = 0  # whole lines, usable or not

    def parse(self, line: bytes) -> Sentence | None:
        line = line.strip()
        if not line:
            return None
        telegram = TELEGRAM.fullmatch(line)
        if not telegram or max(abs(int(telegram[2])), abs(int(telegram[3]))) > 9000:
            self.dropped["malformed lines"] += 1
            return None
        self.heard += 1
        if telegram[1] not in b"UGHF ":  # some sensors leave the status blank
            self.dropped["lines from a sensor that had not settled"] += 1
            return None
        return Sentence("TSS1", (Attitude(int(telegram[2]) / 100, int(telegram[3]) / 100),))
