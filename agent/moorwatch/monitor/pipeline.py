"""The step from a measured window to what its report says. `replay`, the service, commissioning and trials share it."""

from dataclasses import dataclass
from typing import Any

from moorwatch.alarms.annunciator import Annunciator
from moorwatch.condition.history import History
from moorwatch.diagnosis.diagnoser import Diagnoser, Diagnosis
from moorwatch.monitor.assessment import assess
from moorwatch.monitor.dating import date_window
from moorwatch.monitor.estimates import estimate_condition
from moorwatch.monitor.findings import problems_of, report_fields
from moorwatch.monitor.measurement import Measurement
from moorwatch.quantities import Weather, rejects


@dataclass(frozen=True)
class Findings:
    diagnosis: Diagnosis
    fields: dict[str, Any]  # of the report


def judge(
    measured: Measurement,
    weather: Weather,
    diagnoser: Diagnoser,
    history: History | None,
    alarms: Annunciator,
    now: float,
    repeated: bool = False,
) -> Findings:
    """Take one window through diagnosis, condition and alarms. `history` and `alarms` are changed by it.

    `weather` is as it would meet a platform whose +x points east. With no `history`, the window stands alone.
    """
    at = date_window(measured.start, now, history, repeated)
    problems = problems_of(at, diagnoser, history, alarms)
    diagnosis = Diagnosis([])
    if not rejects(measured.reasons):
        diagnosis = diagnoser.diagnose(measured.bundle, at.start, measured.features, weather, history, not at.astray)
    estimate = estimate_condition(history, diagnoser.family, at) if history else None
    assessment = assess(measured, diagnosis, estimate, diagnoser, at)
    verdicts = alarms.judge(at, assessment)
    return Findings(diagnosis, report_fields(measured, diagnosis, estimate, at, alarms, verdicts, problems))
