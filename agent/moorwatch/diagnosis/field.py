"""A field model: its decoder gives the window's likelihood, and its encoder turns that into the posterior."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from moorwatch.bundles.bundle import Bundle
from moorwatch.bundles.field_model import FieldModel
from moorwatch.condition.history import History
from moorwatch.diagnosis import validity
from moorwatch.diagnosis.diagnoser import Diagnoser, Diagnosis, known_values
from moorwatch.diagnosis.right_platform import check_platform, resonance_names
from moorwatch.features.window import Features
from moorwatch.messages.report import NOT_COMMISSIONED, UNEXPLAINED
from moorwatch.observation.damage_fit import fit_damage, misfit
from moorwatch.observation.encoder_inputs import encoder_inputs
from moorwatch.observation.inflation import observations_of
from moorwatch.observation.inputs import MOST_MISALIGNMENT, misalignment, observed_by
from moorwatch.observation.observations import RUNNING_WIND, NuisancePrior, Observations, field_of
from moorwatch.observation.situations import settle
from moorwatch.quantities import BALLAST, Array, Reason, Weather, WindowRecord, rejects
from moorwatch.state.ledger import Ledger
from moorwatch.tuning import TUNING

PARKED_SHARE = 0.1  # of the time that the wind would let a turbine run
UNSTEERED_MISALIGNMENT = 20.0  # degrees, for a bundle of format 1
IDLING_RPM, FEATHERED = 2.5, 60.0  # the latter in degrees of blade pitch
ADRIFT = 20.0  # metres from where the weather would put a sound platform
MILD = ("air_density", "water_level")  # beyond their range they are taken at its edge, which beats not knowing them
WAVES = ("hs", "tp", "wave_from")

NO_DAMAGE_FITS = Reason("rejected", UNEXPLAINED, "no damage in the model accounts for the platform's mean position")
LOG_CONTRADICTED = Reason(
    "degraded", "turbine_signals", "the motion does not fit what the log says of the turbine, so that was set aside"
)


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
        observations, healthy = observations_of(bundle, [record], record.channels), np.zeros(len(self.manifest.damage))
        reasons += check_platform(bundle.manifest, record.values, observations)
        if history:
            joining = join and not rejects(reasons)
            settled, prior, explained, in_doubt = (history.add if joining else history.compare)(record, observations)
            first_misfit = explained is False and not in_doubt
        else:
            prior, explained, first_misfit = NuisancePrior.zeroed(field_of(bundle)), None, False
            settled = settle(bundle, record, observations, prior, healthy)
        observations = settled.observations
        expected = _expected_means(observations, prior, healthy)
        if explained is None:
            explained = misfit(observations, prior, healthy) <= 1
        if not explained:
            judged = None if first_misfit and _may_be_chance(observations, prior, healthy) else False
            return Diagnosis([*reasons, NO_DAMAGE_FITS], None, judged, None if rejects(reasons) else record, expected)
        if rejects(reasons):
            return Diagnosis(reasons)
        reasons += [LOG_CONTRADICTED] * settled.situation.contradicts_log
        posterior = bundle.posterior(encoder_inputs(fit_damage(observations, prior)))[0]
        return Diagnosis(reasons, posterior, True, record, expected, settled.situation.words)

    def _record(self, bundle: Bundle, start: float, values: dict[str, float]) -> tuple[WindowRecord, list[Reason]]:
        """What this bundle uses of a window, and what is amiss with that."""
        channels = bundle.manifest.channels
        needed = observed_by(tuple(field_of(bundle).observations), channels)
        kept = {*needed, *resonance_names(channels)}
        record = WindowRecord(
            start, channels, {name: x for name, x in values.items() if "." not in name or name in kept}
        )
        reasons = self._missing(values, needed)
        if not self.lacking_weather(values) and (absent := [name for name in WAVES if name not in values]):
            reasons.append(
                Reason("degraded", "no_waves", f"{', '.join(absent)} unknown, so the estimate allows for any")
            )
        reasons += _ballast(values, field_of(bundle))
        if rejects(reasons):
            return record, reasons
        if field_of(bundle).gates:
            record = replace(record, values=record.values | _state_from_signals(values))
        if "operating" not in values and "operating_share" in values and "operating" in record.values:
            text = f"the turbine ran for {values['operating_share']:.0%} of the window, so the estimate is wider"
            reasons.append(Reason("degraded", "operating_unknown", text))
        elif "operating" not in record.values:
            record = _with_likelier_state(bundle, record)
            state = "running" if record.values["operating"] else "parked"
            text = f"the log does not say whether the turbine ran; from wind and motion it is taken as {state}"
            reasons.append(Reason("degraded", "operating_unknown", text))
        running = {RUNNING_WIND: values["wind_speed"]} if record.values["operating"] else {}
        ranges = bundle.manifest.ranges
        checked = {name: value for name, value in (values | running).items() if name not in MILD}
        mild = validity.check_ranges({name: values[name] for name in MILD if name in values}, ranges)
        reasons += [*validity.check_ranges(checked, ranges), *(replace(each, status="degraded") for each in mild)]
        return record, reasons + _yaw_error(record.values, field_of(bundle))


def _expected_means(observations: Observations, prior: NuisancePrior, healthy: Array) -> dict[str, tuple[float, float]]:
    model = observations.model
    means, variances = model.expected(healthy[None], prior.mean)[0], model.covariance(prior.covariance)[0].diagonal()
    return {
        name.removesuffix(".mean"): (mean, variance**0.5)
        for name, mean, variance in zip(observations.names, means.tolist(), variances.tolist(), strict=True)
        if name.endswith(".mean") and math.isfinite(mean + variance)
    }


def _may_be_chance(observations: Observations, prior: NuisancePrior, healthy: Array) -> bool:
    """Whether a window misfits on its own, and no worse than a squall or an unlogged stop now and then makes it."""
    return (
        not _is_adrift(observations, prior, healthy) and 1 < misfit(observations, prior, healthy) <= TUNING.lone_misfit
    )


def _is_adrift(observations: Observations, prior: NuisancePrior, healthy: Array) -> bool:
    """In metres, since a drifting platform's noise is so inflated that its χ² stays small."""
    position = observations.only(["surge.mean", "sway.mean"])
    return float(np.linalg.norm(position.observed - position.model.expected(healthy[None], prior.mean))) > ADRIFT


def _ballast(values: dict[str, float], field: FieldModel) -> list[Reason]:
    if field.most_ballast and not values.keys() >= set(BALLAST):
        return [Reason("degraded", "no_ballast", "the ballast is not logged, so the mean tilt is no evidence")]
    if not field.most_ballast and any(values.get(name) for name in BALLAST):
        text = "the log has ballast, and this model knows none. Build one from a platform file with [ballast]"
        return [Reason("degraded", "ballast_ignored", text)]
    return []


def _state_from_signals(values: dict[str, float]) -> dict[str, float]:
    """The blades say whether the rotor pushes. A log's own flag often says only whether there was power."""
    if "operating_share" in values:
        return {"operating": float(values["operating_share"] > 0.5)}
    if {"rotor_rpm", "blade_pitch_deg"} <= values.keys():
        turning, feathered = values["rotor_rpm"] > IDLING_RPM, values["blade_pitch_deg"] > FEATHERED
        if turning != feathered:
            return {"operating": float(turning)}
    if "operating" not in values and values.get("power_kw", 0) > 0:
        return {"operating": 1.0}
    return {}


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


def _yaw_error(values: dict[str, float], field: FieldModel) -> list[Reason]:
    """In a calm the vane points anywhere, and it hardly matters."""
    calm = not values["operating"] and values["wind_speed"] < field.cut_in
    if calm or not {"nacelle_heading", "wind_from"} <= values.keys():
        return []
    off = abs(misalignment(values["wind_from"], values["nacelle_heading"]))
    most = MOST_MISALIGNMENT if field.gates else UNSTEERED_MISALIGNMENT
    text = f"the nacelle is turned {off:.0f} degrees from the wind, and the model allows for {most:.0f}"
    return [Reason("rejected", "yaw_error", text)] if off > most else []
