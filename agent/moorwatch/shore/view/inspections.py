"""What an inspection found, beside what moorwatch said of that line at the time."""

from dataclasses import dataclass

from moorwatch.damage import line_and_kind
from moorwatch.shore.store.actions import Action, Inspection, actions_of
from moorwatch.shore.store.assets import Asset
from moorwatch.shore.store.database import Store
from moorwatch.shore.store.reports import reports_at, sound_start_before
from moorwatch.shore.view.levels import Value, values_of
from moorwatch.times import DAY

OLDEST_WORD = 7 * DAY  # an earlier report does not speak of that time


@dataclass(frozen=True)
class FindingRow:
    title: str
    measured: str | None
    said: str | None
    within: bool | None = None  # whether the measured value lies in the 90% interval


@dataclass(frozen=True)
class InspectionRecord:
    action: Action
    inspection: Inspection
    window: int | None  # the start of the report that is quoted
    rows: list[FindingRow]


def inspections_of(database: Store, asset: Asset) -> list[InspectionRecord]:
    """The latest first. The report is the last before the date, so it cannot have profited from any work that day."""
    records = []
    for action in actions_of(database, asset.id):
        if (found := action.inspection) is None:
            continue
        start = sound_start_before(database, asset.id, found.date, judged=True)
        start = start if start is not None and found.date - start <= OLDEST_WORD else None
        reports = reports_at(database, asset.id, [] if start is None else [start])
        values = [value for report in reports for value in values_of(report) if value.quantity.line == found.line]
        by_kind = {line_and_kind(value.quantity.name)[1]: value for value in values}
        rows = [_row(value, found.measured.get(kind)) for kind, value in by_kind.items()]
        rows += [
            FindingRow(name, f"{number:g}", None) for name, number in found.measured.items() if name not in by_kind
        ]
        records.append(InspectionRecord(action, found, start, rows))
    return sorted(records, key=lambda each: (each.inspection.date, each.action.time), reverse=True)


def _row(value: Value, measured: float | None) -> FindingRow:
    quantity, said = value.quantity, value.estimate
    amount = None if measured is None else quantity.amount(measured / quantity.scale)
    if said is None or not value.seen:
        return FindingRow(quantity.kind, amount, f"{value.level}: {value.why}")
    words = f"{value.level}: {quantity.amount(said.mean)} ({quantity.figure(said.low)} to {quantity.figure(said.high)})"
    return FindingRow(
        quantity.kind, amount, words, None if measured is None else said.low <= measured / quantity.scale <= said.high
    )
