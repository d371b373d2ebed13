"""A contestant's figures, one for each seed."""

from collections.abc import Iterator, Mapping

import numpy as np

from moorwatch_training.study.bench import Arrays


def scores_of(result: Arrays, exact: Arrays, parameters: int) -> Arrays:
    """BIC is the paper's, as a total over the test cases: -2 Σ E[log likelihood] + p log N."""
    divergence = exact["log_evidence"] - result["close_elbo"]
    return {
        "parameters": np.full(len(divergence), parameters),
        "training_seconds": result["seconds"],
        "elbo": result["elbo"].mean(axis=1),
        "median_elbo": np.median(result["elbo"], axis=1),
        "bic": -2 * result["likelihood"].sum(axis=1) + parameters * np.log(result["elbo"].shape[1]),
        "mean_kl": divergence.mean(axis=1),
        "median_kl": np.median(divergence, axis=1),
        "p99_kl": np.quantile(divergence, 0.99, axis=1),
        "coverage": result["close_covered"].mean(axis=(1, 2)),
        "rmse": np.sqrt(np.mean(result["close_error"] ** 2, axis=(1, 2))),
    }


def records_of(scores: Mapping[str, Arrays]) -> Iterator[dict[str, object]]:
    for name, columns in scores.items():
        for seed in range(len(columns["elbo"])):
            yield {"model": name, "seed": seed} | {key: column[seed].item() for key, column in columns.items()}


def exact_cells(exact: Arrays) -> list[str]:
    """Coverage in per cent, and RMS error."""
    return [f"{100 * exact['covered'].mean():.1f}", f"{np.sqrt(np.mean(exact['error'] ** 2)):.3f}"]
