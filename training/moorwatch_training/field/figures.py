"""The figures of one field model, float or quantized, on simulated cases that it was not trained on."""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

import numpy as np

from moorwatch.posterior.copula import INTERVAL_MASS, Summary
from moorwatch.posterior.likelihood import Likelihood
from moorwatch.posterior.sampling import draw_posterior
from moorwatch.quantities import Array
from moorwatch_training.evaluation.coverage import covers
from moorwatch_training.evaluation.figures import Figures, Model
from moorwatch_training.field.calibration import faults, joint_figures, marginal_figures
from moorwatch_training.field.detection import smallest_detectable
from moorwatch_training.field.posteriors import EXACT_DRAWS, encoder_columns, exact_posteriors, fit_blocks
from moorwatch_training.networks.cases import Cases, count, matrix

EXACT_CASES, JOINT_CASES = 2000, 1000
ERROR_SEED = 0
WAVES = ("hs", "tp", "wave_from")
_EDGES = {"wind_speed": (0, 3, 6, 9, 12, 18, np.inf), "hs": (0, 1, 2, 4, 7, np.inf), "wind_from": range(0, 361, 30)}


def evaluate(model: Model, cases: Cases, exact_cases: int = EXACT_CASES) -> Figures:
    manifest = model.manifest
    truth, variance = matrix(cases, manifest.damage), manifest.prior_variance
    blocks = list(fit_blocks(model, cases, ERROR_SEED))
    posteriors = model.posterior(encoder_columns(blocks))
    said = posteriors.summary(variance)
    exact = np.array(
        [each.weights @ each.values for each in islice(exact_posteriors(manifest.prior, blocks), exact_cases)]
    )
    first, joint = slice(len(exact)), slice(JOINT_CASES)
    no_waves = cases | dict.fromkeys(WAVES, np.full(count(cases), np.nan))

    def scores_of(some: Cases, seed: int | None) -> Figures:
        columns = encoder_columns(fit_blocks(model, some, seed))
        return _scores(manifest.damage, model.posterior(columns).summary(variance), truth)

    calibration = marginal_figures(posteriors, truth)
    excess = _rms(said.mean[first] - truth[first]) / _rms(exact - truth[first]) - 1
    scores = _scores(manifest.damage, said, truth)
    figures = {
        "cases": count(cases),
        "exact_cases": len(exact),
        "damage": {
            name: scores[name] | calibration[name] | {"excess_error": excess[i]}
            for i, name in enumerate(manifest.damage)
        },
        "prior": _scores(manifest.damage, _prior_answer(model, len(truth)), truth),
        "without_added_errors": scores_of(cases, None),
        "without_waves": scores_of(no_waves, ERROR_SEED),
        "joint": joint_figures(posteriors[joint], truth[joint], np.random.default_rng(ERROR_SEED)),
        "by_weather": {
            kind: {label: _scores(manifest.damage, said, truth, rows) for label, rows in groups if rows.any()}
            for kind, groups in _weather_groups(cases)
        },
        "detectable": smallest_detectable(model),
        "alike": [list(group) for group in manifest.alike],
        "kinds": {name: f"{kind.title} of {kind.amount(1)}" for name, kind in manifest.values.kinds.items()},
        "faults": list(faults(calibration, count(cases))),
    }
    return rounded(figures)


def rounded(figures: Any) -> Any:
    if isinstance(figures, dict):
        return {key: rounded(value) for key, value in figures.items()}
    return float(f"{figures:.4g}") if isinstance(figures, float) else figures


def _scores(names: tuple[str, ...], said: Summary[Array], truth: Array, rows: Any = slice(None)) -> Figures:
    columns = {
        "rmse": _rms((said.mean - truth)[rows]),
        "coverage": covers(said.low, said.high, truth)[rows].mean(axis=0),
        "information": said.information[rows].mean(axis=0),
    }
    return {name: {key: float(column[i]) for key, column in columns.items()} for i, name in enumerate(names)}


def _prior_answer(model: Model, cases: int) -> Summary[Array]:
    prior, variance = model.manifest.prior, model.manifest.prior_variance
    draws = draw_posterior(Likelihood(np.zeros((1, 1)), np.zeros((1, 1, 1))), prior.spike_and_slab, EXACT_DRAWS)
    parts = (draws.mean, np.sqrt(variance), 0.0, draws.quantiles(np.array([INTERVAL_MASS]))[0], 0.0)
    return Summary(*(np.broadcast_to(part, (cases, len(variance))) for part in parts))


def _weather_groups(cases: Cases) -> Iterator[tuple[str, list[tuple[str, np.ndarray]]]]:
    for name, edges in _EDGES.items():
        yield (
            name,
            [
                (f"{low}+" if np.isinf(high) else f"{low}-{high}", (low <= cases[name]) & (cases[name] < high))
                for low, high in pairwise(edges)
            ],
        )
    running, metered = cases["operating"] > 0, np.isfinite(cases["current_speed"])
    heading = np.isfinite(cases["nacelle_heading"])
    states = [("running", running), ("parked", ~running), ("current known", metered), ("nacelle known", heading)]
    if "rotor_rpm" in cases:
        states.append(("turbine's signals", running & np.isfinite(cases["rotor_rpm"])))
    yield "state", states


def _rms(errors: Array) -> Array:
    return np.sqrt(np.mean(errors**2, axis=0))
