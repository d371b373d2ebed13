"""The one place that tells the paper's model from a field model."""

from pathlib import Path

from moorwatch.bundles.drift import Drift
from moorwatch.bundles.family import Family, load_family
from moorwatch.diagnosis.diagnoser import Diagnoser
from moorwatch.diagnosis.field import FieldDiagnoser
from moorwatch.diagnosis.paper import PaperDiagnoser


def diagnoser_of(family: Family, drift: Drift | None = None) -> Diagnoser:
    if family.chosen.manifest.field is None:
        return PaperDiagnoser(family)
    return FieldDiagnoser(drift.allowed_in(family) if drift else family)


def load_diagnoser(name_or_dir: str | Path, drift: Drift | None = None) -> Diagnoser:
    return diagnoser_of(load_family(name_or_dir), drift)
