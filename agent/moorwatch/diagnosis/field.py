"""A field model: its decoder gives the window's likelihood, and its encoder turns that into the posterior."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from moorwatch.bundles.bundle import Bundle
from moorwatch.condition.history import History
from moorwatch.diagnosis import validity
from moorwatch.diagnosis.diagnoser import Diagnoser, Diagnosis, known_values
from moorwatch.features.window import Features
from moorwatch.messages.report import NOT_COMMISSIONED, UNEXPLAINED
from moorwatch.observation.damage_fit import fit_damage, is_explained
from moorwatch.observation.encoder_inputs import encoder_inputs
from moorwatch.observation.inflation import observations_of
from moorwatch.observation.inputs import observed_by
from moorwatch.observation.observations import RUNNING_WIND, NuisancePrior, field_of
from moorwatch.quantities import Reason, Weather, WindowRecord, rejects
from moorwatch.state.ledger import Ledger

PARKED_SHARE = 0.1  # of the time that the wind would let a turbine run
MOST_YAW_ERROR = 20.0  # degrees
WAVES = ("hs", "tp", "wave_from")

NO_DAMAGE_FITS = Reason("rejected", UNEXPLAINED, "no damage in the model accounts for the platform's mean position")


class FieldDiagnoser(Diagnoser):
    without_baseline = NOT_COMMISSIONED

    def lacking_weather(self, known: Collection[str]) -> list[str]:
        needed = ["wind_speed"] if "nacelle_heading" in known else ["wind_speed", "wind_from"]
        return [name for name in needed if name not in known]

    def history(self, ledger: Ledger) -> History:
        return History(self.family.chosen, ledger)

    def diagnose(
        self, bundle: Bundle, start: float, features: Features, weather: Weather, history: History | None, join: bool
    ) -> Diagnosis:
        record, reasons = self._record(bundle, start, known_values(features, weather))
        if rejects(reasons):
            return Diagnosis(reasons)
        observations, explained = observations_of(bundle, [record], record.channels), None
        if history and join:
            prior, explained = history.add(record, observations)
        else:
            prior = history.present_prior() if history else NuisancePrior.zeroed(field_of(bundle))
        if explained is None:
            explained = is_explained(observations, prior, np.zeros(len(self.manifest.damage)))
        if not explained:
            return Diagnosis([*reasons, NO_DAMAGE_FITS], None, False, record)
        return Diagnosis(reasons, bundle.posterior(encoder_inputs(fit_damage(observations, prior)))[0], True, record)

    def _record(self, bundle: Bundle, start: float, values: dict[str, float]) -> tuple[WindowRecord, list[Reason]]:
        """What this bundle uses of a window, and what is amiss with that."""
        channels = bundle.manifest.channels
        needed = observed_by(tuple(field_of(bundle).observations), channels)
        record = WindowRecord(
            start, channels, {name: x for name, x in values.items() if "." not in name or name in needed}
        )
        reasons = self._missing(values, needed)
        if not self.lacking_weather(values) and (absent := [name for name in WAVES if name not in values]):
            reasons.append(
                Reason("degraded", "no_waves", f"{', '.join(absent)} unknown, so the estimate allows for any")
            )
        if rejects(reasons):
            return record, reasons
        if "operating" not in values:
            record = _with_likelier_state(bundle, record)
            state = "running" if record.values["operating"] else "parked"
            text = f"the log does not say whether the turbine ran; from wind and motion it is taken as {state}"
            reasons.append(Reason("degraded", "operating_unknown", text))
        running = {RUNNING_WIND: values["wind_speed"]} if record.values["operating"] else {}
        return record, reasons + validity.check_ranges(values | running, bundle.manifest.ranges) + _yaw_error(values)


def _with_likelier_state(bundle: Bundle, record: WindowRecord) -> WindowRecord:
    """The window as parked or as running, whichever explains its motion better."""
    field, wind_speed = field_of(bundle), record.values["wind_speed"]
    parked, running = (replace(record, values=record.values | {"operating": state}) for state in (0.0, 1.0))
    if bundle.manifest.ranges[RUNNING_WIND].nearest(wind_speed) != wind_speed:
        return parked
    # Zero errors must not decide this, so it rests on how much the platform moves, not on where it lies.
    both, prior = observations_of(bundle, [parked, running], record.channels), NuisancePrior.zeroed(field)
    both = both.only([name for name in both.names if not name.endswith(".mean")])
    deviance = fit_damage(both, prior).least_chi2 + np.linalg.slogdet(both.model.covariance(prior.covariance))[1]
    parked_odds = PARKED_SHARE if field.cut_in <= wind_speed <= field.cut_out else 1 / PARKED_SHARE
    return parked if deviance[0] - 2 * math.log(parked_odds) < deviance[1] else running


def _yaw_error(values: dict[str, float]) -> list[Reason]:
    if not {"nacelle_heading", "wind_from"} <= values.keys():
        return []
    off = abs((values["nacelle_heading"] - values["wind_from"] + 180) % 360 - 180)
    text = f"the nacelle is turned {off:.0f} degrees from the wind, and the model assumes that it faces it"
    return [Reason("rejected", "yaw_error", text)] if off > MOST_YAW_ERROR else []
