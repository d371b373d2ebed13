"""The paper's model, whose encoder reads the features themselves. It has no baseline, and adds up no evidence."""

from collections.abc import Collection

from moorwatch.bundles.bundle import Bundle
from moorwatch.bundles.manifest import ENCODER
from moorwatch.condition.history import History
from moorwatch.diagnosis import validity
from moorwatch.diagnosis.diagnoser import Diagnoser, Diagnosis, known_values
from moorwatch.features.window import Features
from moorwatch.quantities import Reason, Weather, rejects
from moorwatch.state.ledger import Ledger


class PaperDiagnoser(Diagnoser):
    without_baseline = "uncalibrated"

    def lacking_weather(self, known: Collection[str]) -> list[str]:
        settled = ["operating"] if self.manifest.fixed_setting else []  # from the wind speed
        return [name for name in self._inputs if "." not in name and name not in (*known, *settled)]

    def history(self, ledger: Ledger) -> None:
        return None

    def diagnose(
        self, bundle: Bundle, start: float, features: Features, weather: Weather, history: History | None, join: bool
    ) -> Diagnosis:
        reasons: list[Reason] = []
        if setting := bundle.manifest.fixed_setting:
            weather, reasons = validity.settle_operating(weather, setting)
            reasons += validity.check_directions(weather, setting)
        values = known_values(features, weather)
        reasons += self._missing(values, [name for name in self._inputs if "." in name])
        reasons += validity.check_ranges(values, bundle.manifest.ranges)
        return Diagnosis(reasons, None if rejects(reasons) else bundle.posterior(values)[0])

    @property
    def _inputs(self) -> list[str]:
        return [each.name for each in self.manifest.networks[ENCODER].inputs]
