"""The figures of one model, float or quantized, on one set of cases."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from tqdm import tqdm

from moorwatch.bundles.bundle import Bundle
from moorwatch.bundles.manifest import DECODER, ENCODER, Input, scaled
from moorwatch.quantities import Array
from moorwatch_training.evaluation.coverage import covers
from moorwatch_training.evaluation.exact import LogLikelihood, elbo, exact_posterior
from moorwatch_training.networks.cases import Cases, count, matrix, select

if TYPE_CHECKING:  # a bundle is evaluated without TensorFlow
    from moorwatch_training.networks.run import TrainingRun

Model: TypeAlias = "Bundle | TrainingRun"
Figures = dict[str, Any]

MAX_MEDIAN_KL = 0.05
KL_CASES = 200
_NEAR_CUT_OUT = 0.5  # m/s


def evaluate(model: Model, cases: Cases, kl_cases: int = KL_CASES, reference: "Model | None" = None) -> Figures:
    """The exact posterior is that under the decoder of `reference`, by default the model's own."""
    return {
        "cases": count(cases),
        "damage": damage_figures(model, cases),
        "decoder": decoder_figures(model, cases),
        "exact": exact_figures(model, reference or model, select(cases, slice(kl_cases))),
    }


def damage_figures(model: Model, cases: Cases) -> Figures:
    """Against the true damage. `rmse_of_constant` is the error of always answering the cases' mean."""
    manifest = model.manifest
    said, truth = model.posterior(cases).summary(manifest.prior_variance), matrix(cases, manifest.damage)
    return _by_name(
        list(manifest.damage),
        rmse=_rms(said.mean - truth),
        rmse_of_constant=truth.std(axis=0),
        coverage=covers(said.low, said.high, truth).mean(axis=0),
        information=said.information.mean(axis=0),
    )


def decoder_figures(model: Model, cases: Cases) -> Figures:
    """RMS error in each feature's own unit, and as a share of its training range, which is the unit of beta."""
    features = _feature_inputs(model)
    error = model.run(DECODER, cases)["features"] - scaled(features, cases)
    figures = {"rmse": _rms(error) * [each.scale for each in features], "scaled_rmse": _rms(error)}
    if setting := model.manifest.fixed_setting:
        near = np.abs(cases["wind_speed"] - setting.cut_out) < _NEAR_CUT_OUT
        if near.any():
            figures["scaled_rmse_at_cut_out"] = _rms(error[near])
    return _by_name([each.name for each in features], **figures)


def exact_figures(model: Model, reference: Model, cases: Cases) -> Figures:
    """KL(model || exact) and the ELBO in nats, and how far the posterior's mean and SD are from the exact ones."""
    rng = np.random.default_rng(0)
    posteriors = model.posterior(cases)
    bounds, divergences, of_prior, moments = [], [], [], []
    for index in tqdm(range(count(cases)), desc="exact posterior", unit="case", disable=None, leave=False):
        likelihood = log_likelihood(reference, select(cases, slice(index, index + 1)))
        exact = exact_posterior(likelihood, len(posteriors.names), rng)
        bounds.append(elbo(posteriors[index], likelihood, rng))
        divergences.append(exact.log_evidence - bounds[-1])
        of_prior.append(exact.prior_kl)
        moments.append(exact.moments())
    mean_error, sd_error = np.stack(posteriors.marginals.moments()) - np.stack(moments, axis=1)
    return {
        "cases": count(cases),
        "median_kl": _figure(np.median(divergences)),
        "p95_kl": _figure(np.quantile(divergences, 0.95)),
        "median_kl_of_prior": _figure(np.median(of_prior)),
        "mean_elbo": _figure(np.mean(bounds)),
        "rms_mean_error": _figure(_rms(mean_error.ravel())),
        "rms_sd_error": _figure(_rms(sd_error.ravel())),
    }


def log_likelihood(model: Model, case: Cases) -> LogLikelihood:
    """The paper's likelihood of one case, less its constant: Gaussian noise of SD beta on the scaled features."""
    manifest = model.manifest
    observed = scaled(_feature_inputs(model), case)

    def at(damage: Array) -> Array:
        values = {name: np.broadcast_to(value, len(damage)) for name, value in case.items()}
        expected = model.run(DECODER, values | dict(zip(manifest.damage, damage.T, strict=True)))["features"]
        return -0.5 * (((observed - expected) / manifest.recipe.training["beta"]) ** 2).sum(axis=1)

    return at


def _feature_inputs(model: Model) -> list[Input]:
    """The decoder answers the encoder's features, in their order and with their scaling."""
    return [each for each in model.manifest.networks[ENCODER].inputs if "." in each.name]


def _rms(errors: Array) -> Array:
    return np.sqrt(np.mean(errors**2, axis=0))


def _figure(value: Any) -> float:
    return float(f"{value:.4g}")


def _by_name(names: list[str], **columns: Array) -> Figures:
    return {name: {key: _figure(column[row]) for key, column in columns.items()} for row, name in enumerate(names)}
