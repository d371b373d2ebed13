"""A second copy of what must outlive a lost database: the baseline, the alarms, fatigue, and the latest windows.

It is in two files for each asset, so that the large part is written only when a commissioning changes it.
"""

import hashlib
import logging
from pathlib import Path
from typing import Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from moorwatch.state.fatigue import FatigueBook, FatigueState
from moorwatch.state.files import replacing
from moorwatch.state.ledger import Ledger, Row
from moorwatch.state.outbox import Outbox
from moorwatch.state.records import AlarmState, Commissioning, PlatformIdentity, in_force

FOLDER = "backup"
LATEST_WINDOWS = 24  # enough to find known damage again
VERSION_1_FILE = "baseline.json"

log = logging.getLogger(__name__)


class Copy(BaseModel):
    format: Literal[1] = 1
    asset: str
    evidence: list[Row]


class BaselineCopy(Copy):
    revision: int  # of the alarm state, which every commissioning saves
    platform: PlatformIdentity | None
    commissionings: list[Commissioning]


class AlarmsCopy(Copy):
    seq: int
    alarms: AlarmState
    fatigue: FatigueState | None = None


class Version1Copy(Copy):
    """What the service kept beside a database of version 1."""

    baselines: list[tuple[int, str]]


Kind = TypeVar("Kind", bound=Copy)


class Backup:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._outbox, self._asset = ledger, Outbox(ledger.database), ledger.asset
        self._state, self._fatigue = ledger.database.folder, FatigueBook(ledger.database, ledger.asset)
        self._stem = hashlib.sha256(ledger.asset.encode()).hexdigest()[:16]  # an asset's name need not suit a file

    def save_alarms(self) -> None:
        if self._state and (alarms := self._ledger.alarm_state()):
            seq, rows = (
                self._outbox.last_seq(self._asset),
                self._ledger.rows_until(alarms.time or np.inf, LATEST_WINDOWS),
            )
            copy = AlarmsCopy(asset=self._asset, evidence=rows, seq=seq, alarms=alarms, fatigue=self._fatigue.state())
            self._write("alarms", copy)

    def save_baseline(self) -> None:
        """Does nothing if the copy is up to date."""
        commissionings = list(self._ledger.commissionings().values())
        if not (self._state and commissionings):
            return
        rows: set[Row] = set()
        for each in in_force(commissionings):
            rows.update(self._ledger.rows(each.first, each.last))
            if not each.whole:  # a swap keeps the damage that was known before it
                rows.update(self._ledger.rows_until(each.first, LATEST_WINDOWS))
        revision = (self._ledger.alarm_state() or AlarmState()).revision
        copy = BaselineCopy(
            asset=self._asset,
            evidence=sorted(rows),
            revision=revision,
            platform=self._ledger.platform(),
            commissionings=commissionings,
        )
        kept = self._read(self._path("baseline"), BaselineCopy)
        if kept and kept.model_copy(update={"revision": revision}) == copy:
            return
        if self._write("baseline", copy) and self._read(self._state / VERSION_1_FILE, Version1Copy):
            (self._state / VERSION_1_FILE).unlink()

    def restore(self) -> None:
        """Put back what the database lacks, and note the loss in the alarm state. A sound database is not changed."""
        if not self._state:
            return
        database, ledger = self._ledger.database, self._ledger
        with database.transaction():
            stored, copy = ledger.alarm_state(), self._read(self._path("alarms"), AlarmsCopy)
            revision = stored.revision if stored else -1
            behind = self._restore_baseline(revision)
            if copy:
                self._outbox.continue_after(self._asset, copy.seq)
                if copy.alarms.revision > revision:
                    stored, behind = copy.alarms, True
            if not (behind or database.loss):
                return
            ledger.put_rows(copy.evidence if copy else [], replace=False)
            self._fatigue.restore(copy.fatigue if copy else None)
            alarms = stored or self._from_last_report()
            text = (
                f"the state database was {database.loss or 'lost, or replaced by an older one'}. "
                + ("The baseline was recovered. " if ledger.commissionings() else "There is no baseline. ")
                + ("The alarms were recovered." if alarms else "Whether an alarm stood is not known: see the shore.")
            )
            alarms = alarms or AlarmState()
            alarms.loss = alarms.reports, text
            baseline = self._read(self._path("baseline"), BaselineCopy)
            alarms.revision = max(alarms.revision, baseline.revision if baseline else 0)
            ledger.save_alarm_state(alarms)
        database.loss = None
        log.error("state_lost: %s", text)
        self.save_alarms()

    def _restore_baseline(self, revision: int) -> bool:
        """Whether the database lacked some of it."""
        assert self._state
        ledger, platform, newer = self._ledger, None, False
        if copy := self._read(self._path("baseline"), BaselineCopy):
            kept, rows, platform, newer = copy.commissionings, copy.evidence, copy.platform, copy.revision > revision
        elif old := self._read(self._state / VERSION_1_FILE, Version1Copy):
            kept, rows = [Commissioning.model_validate_json(stored) for _, stored in old.baselines], old.evidence
        else:
            return False
        lacking = newer or len(kept) > len(ledger.commissionings())
        if lacking:
            ledger.replace_commissionings(kept)
        if platform and (lacking or not ledger.platform()):
            ledger.save_platform(platform)
        return bool(ledger.put_rows(rows, replace=lacking) or lacking)

    def _from_last_report(self) -> AlarmState | None:
        if (report := self._outbox.newest(self._asset)) is None:
            return None
        start = report.window.start
        return AlarmState(time=start.timestamp(), since={a.name: (a.since or start).timestamp() for a in report.alarms})

    def _path(self, part: str) -> Path:
        assert self._state
        return self._state / FOLDER / f"{self._stem}-{part}.json"

    def _read(self, path: Path, kind: type[Kind]) -> Kind | None:
        try:
            copy = kind.model_validate_json(path.read_bytes())
        except (OSError, ValidationError):
            return None
        return copy if copy.asset == self._asset else None

    def _write(self, part: str, copy: Copy) -> bool:
        """The database has it all, so a copy that cannot be written stops nothing."""
        path = self._path(part)
        try:
            path.parent.mkdir(exist_ok=True)
            with replacing(path) as file:
                file.write(copy.model_dump_json().encode())
        except OSError as error:
            log.warning("the second copy %s cannot be written: %s", path, error.strerror)
            return False
        return True
