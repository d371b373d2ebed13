"""Quality flags: which names are flags, of what, and which of their values mean that a reading is sound."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

Scheme = Literal["good", "bad", "qc", "other"]

# "good" is a column that says yes of a sound reading, and "bad" one that says yes of a poor one.
SCHEMES: dict[str, Scheme] = dict.fromkeys(["valid", "isvalid", "validity", "good", "isgood", "ok"], "good")
SCHEMES["dataavailability"] = "good"
SCHEMES |= dict.fromkeys(["questionable", "substituted", "interpolated", "invalid", "bad", "suspect", "filled"], "bad")
SCHEMES |= dict.fromkeys(["qc", "qcflag", "qcagg", "qartod", "qualitycontrol", "flagprimary", "primaryflag"], "qc")
SCHEMES |= dict.fromkeys(["quality", "qualityflag", "qualitycode", "opcquality", "dataquality", "qual"], "other")
SCHEMES |= dict.fromkeys(["flag", "flags", "status", "statuscode", "qf", "q", "fixtype", "fixmode", "error"], "other")
YES, NO = {"1", "true", "yes", "y"}, {"0", "false", "no", "n"}
_SOUND = re.compile(r"good|ok$|pass|valid$|normal$|probably.good|no.qc|not.evaluated")
_POOR = re.compile(
    r"bad|uncertain|invalid|fail|suspect|question|substit|interpol|missing|not.valid|stale|probably.bad"
    r"|aligning|not.aligned|initiali[sz]ing|unsettled"
)
_SUSPICIOUS = re.compile(r"qual|flag|qc|valid|fix|solution|status|(?:pos|position|sol|gps|gnss)(?:type|mode)|carrsoln")
# QARTOD and OceanSITES agree that 3 and above are suspect, bad, missing or not measured.
QC_POOR_FROM = 3
OPC_GOOD, OPC_UA_POOR = range(192, 220), 1 << 30


@dataclass(frozen=True)
class Flag:
    """`subject` is the start of the name, as `hs` in `hs_qc`. It is empty for a flag of the whole row."""

    subject: str
    scheme: Scheme


@lru_cache(maxsize=1024)
def flag_named(name: str) -> Flag | None:
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower())
    for split in range(len(words)):
        if scheme := SCHEMES.get("".join(words[split:])):
            return Flag("_".join(words[:split]), scheme)
    if len(words) > 1 and (scheme := SCHEMES.get(words[0])):  # as in QC_hs
        return Flag("_".join(words[1:]), scheme)
    return Flag(name, "other") if _SUSPICIOUS.search("".join(words)) else None


def is_sound(scheme: Scheme, text: str, good: Sequence[str] | None = None, opc: bool = False) -> bool | None:
    """None for a code that makers use in different ways. `good` are the sound values, if the user has named them.

    `opc` says that the column has OPC's 192 in it, beside which 0 is bad. Elsewhere 0 is often good.
    """
    word = plain_code(text)
    if good is not None:
        return word in map(plain_code, good)
    if word in ("", "nan"):
        return True
    if scheme in ("good", "bad") and word in YES | NO:
        return (word in YES) == (scheme == "good")
    if _SOUND.match(word) or _POOR.match(word):
        return bool(_SOUND.match(word))
    if not re.fullmatch(r"\d{1,10}", word):
        return None
    if scheme == "qc":
        return int(word) < QC_POOR_FROM
    return int(word) in OPC_GOOD if opc else False if int(word) >= OPC_UA_POOR else None


def plain_code(text: str) -> str:
    """One spelling for 1 and 1.0, or for Good and GOOD."""
    return re.sub(r"^(\d+)[.,]0*$", r"\1", text.strip(" \"'").lower())
