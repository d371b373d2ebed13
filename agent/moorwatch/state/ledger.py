"""One asset's windows, baselines, standing alarms and checkpoint, in the state database."""

import io
import json
import zipfile
from collections.abc import Mapping

import numpy as np

from moorwatch.alarms.annunciator import Standing
from moorwatch.condition.baseline import Baseline
from moorwatch.field.diagnose import Observed
from moorwatch.quantities import Array
from moorwatch.state.database import Database


class Ledger:
    def __init__(self, database: Database, asset: str) -> None:
        self._database, self._asset = database, asset

    def add_window(self, window: Observed, replace: bool = False) -> bool:
        """False if the window was there already, and stays as it was."""
        record = json.dumps({"channels": window.channels, "values": window.values}, separators=(",", ":"))
        verb = "REPLACE" if replace else "IGNORE"
        return self._change(f"INSERT OR {verb} INTO evidence VALUES (?, ?, ?)", window.start, record) > 0

    def starts(self, after: float) -> list[float]:
        return [
            start
            for (start,) in self._rows("SELECT start FROM evidence WHERE asset = ? AND start > ? ORDER BY 1", after)
        ]

    def window(self, start: float) -> Observed:
        stored = json.loads(self._rows("SELECT record FROM evidence WHERE asset = ? AND start = ?", start)[0][0])
        return Observed(start, tuple(stored["channels"]), stored["values"])

    def drop_windows_after(self, time: float) -> int:
        return self._change("DELETE FROM evidence WHERE asset = ? AND start > ?", time)

    def add_baseline(self, baseline: Baseline) -> None:
        self._change("INSERT INTO baselines (asset, baseline) VALUES (?, ?)", baseline.model_dump_json())

    def baselines(self) -> list[Baseline]:
        """In the order in which they were made."""
        rows = self._rows("SELECT baseline FROM baselines WHERE asset = ? ORDER BY id")
        return [Baseline.model_validate_json(stored) for (stored,) in rows]

    def standing(self) -> Standing:
        rows = self._rows("SELECT standing FROM alarms WHERE asset = ?")
        return Standing.model_validate_json(rows[0][0]) if rows else Standing()

    def save_standing(self, standing: Standing) -> None:
        self._change("INSERT OR REPLACE INTO alarms VALUES (?, ?)", standing.model_dump_json())

    def checkpoint(self, made_by: str) -> dict[str, Array] | None:
        """None unless there is one that is whole and was made by the same model and method."""
        rows = self._rows("SELECT arrays FROM checkpoints WHERE asset = ? AND made_by = ?", made_by)
        try:
            return dict(np.load(io.BytesIO(rows[0][0]))) if rows else None
        except (zipfile.BadZipFile, ValueError, EOFError):
            return None

    def save_checkpoint(self, made_by: str, arrays: Mapping[str, Array]) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)  # type: ignore[arg-type]
        self._change("INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?)", made_by, buffer.getvalue())

    def drop_checkpoint(self) -> None:
        self._change("DELETE FROM checkpoints WHERE asset = ?")

    def _rows(self, query: str, *values: object) -> list[tuple]:
        with self._database.transaction() as sql:
            return sql.execute(query, (self._asset, *values)).fetchall()

    def _change(self, statement: str, *values: object) -> int:
        with self._database.transaction() as sql:
            return sql.execute(statement, (self._asset, *values)).rowcount
