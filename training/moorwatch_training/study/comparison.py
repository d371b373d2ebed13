"""The paper's nine models, on its own problem, with one decoder for all."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from moorwatch.posterior.draws import Draws
from moorwatch.posterior.normal import LOG_SQRT_2PI
from moorwatch.quantities import Array
from moorwatch_training.evaluation.exact import exact_posterior
from moorwatch_training.evaluation.markup import COLOURS
from moorwatch_training.networks import paper
from moorwatch_training.networks.backend import keras, tf
from moorwatch_training.networks.families import NINE
from moorwatch_training.networks.settings import PaperSettings
from moorwatch_training.study.bench import Arrays, Bench
from moorwatch_training.study.claims import CLEAR, PRINTED_BONUS, best_of, claim_rows
from moorwatch_training.study.contest import Problem, against_truth, compete, stacked
from moorwatch_training.study.findings import Findings, Section, spread
from moorwatch_training.study.scores import exact_cells, records_of, scores_of

BETA = PaperSettings().beta
SHOWN_CASES, CELLS = 4, 60
_CENTRES = (np.arange(CELLS) + 0.5) / CELLS
GRID = np.stack(np.meshgrid(_CENTRES, _CENTRES), axis=-1).reshape(-1, 1, 2).repeat(SHOWN_CASES, axis=1)


@dataclass(frozen=True)
class DecoderLikelihood:
    """With its constant, which puts the ELBO on the scale of the paper's table. Inputs are features, then weather."""

    decoder: keras.Model

    def __call__(self, damage: tf.Tensor, inputs: tf.Tensor) -> tf.Tensor:
        count = len(paper.FEATURES)
        both = tf.concat([damage, tf.repeat(inputs[None, :, count:], damage.shape[0], axis=0)], axis=-1)
        expected = self.decoder(tf.reshape(both, (-1, both.shape[-1])))["features"]
        chi2 = (inputs[:, :count] - tf.reshape(expected, (damage.shape[0], -1, count))) / BETA
        return -0.5 * tf.reduce_sum(chi2**2, axis=-1) - count * float(np.log(BETA) + LOG_SQRT_2PI)


def run(bench: Bench) -> Findings:
    plan, problem = bench.plan, _problem(bench)
    jobs = {
        each.name: partial(compete, problem, each, plan.encoder, plan.seeds, plan.exact_cases, GRID) for each in NINE
    }
    results = bench.results("comparison", jobs | {"exact": partial(_exact, problem, plan.exact_cases)})
    exact = results.pop("exact")
    scores = {each.name: scores_of(results[each.name], exact, each.parameters(problem.dimension)) for each in NINE}
    for name, each in scores.items():
        each["elbo_as_printed"] = each["elbo"] + PRINTED_BONUS * (name == "copula")

    rows = [
        ["model", "parameters", "training, s", "test ELBO", "BIC", "mean KL", "median KL", "covers, %", "RMS error"]
    ]
    forms = {"training_seconds": ".0f", "elbo": ".3f", "bic": ".0f", "mean_kl": ".4f", "median_kl": ".4f"}
    for name, each in scores.items():
        cells = [spread(each[key], form) for key, form in forms.items()]
        rows.append([name, str(each["parameters"][0]), *cells, spread(100 * each["coverage"], ".1f")])
        rows[-1].append(spread(each["rmse"], ".3f"))
    rows.append(["copula as printed", "", "", spread(scores["copula"]["elbo_as_printed"], ".3f"), *[""] * 5])
    rows.append(["exact posterior", *[""] * 4, "0", "0", *exact_cells(exact)])
    prior = [f"{average(exact['prior_kl']):.4f}" for average in (np.mean, np.median)]
    rows.append(["the prior", *[""] * 4, *prior, "", ""])
    chosen = {name: results[name] for name in (best_of(scores, "diagonal"), best_of(scores, "full"), "copula")}
    sections = [
        Section(
            "The nine models",
            f"Mean ± SD over {plan.seeds} seeds, after {plan.encoder.epochs} epochs on {len(problem.train):,} cases. "
            f"Training is processor time on one thread. ELBO is the mean, and BIC the total, of {len(problem.test):,} "
            f"test cases. KL from the exact posterior, coverage of the 90% intervals and error are for the first "
            f"{len(exact['covered']):,}. The paper's noise level and prior are not those of the cases, so even the "
            "exact posterior does not cover 90%.",
            rows,
        ),
        Section(
            "The paper's claims",
            f"A claim holds or fails if its margin is over {CLEAR:g} standard errors from 0, across seeds. The "
            f"printed constant adds {PRINTED_BONUS:.3f} to the copula's ELBO, and changes nothing else.",
            claim_rows(scores),
        ),
        Section(
            "ELBO across the test cases",
            "The best of each kind, with the first seed. Most of the ELBO's spread is the case's own evidence, which "
            "no posterior changes. KL leaves that out.",
            figures={"violins": _violins(chosen, exact)},
        ),
        Section(
            "Four test cases",
            "The first four, which are random draws. Each row shares one colour scale. The cross is the true damage.",
            figures={"cases": _cases(chosen, exact, problem.truth)},
        ),
    ]
    return Findings("The paper's comparison", list(records_of(scores)), sections)


def _problem(bench: Bench) -> Problem:
    prepared = paper.prepare(bench.dataset("paper"))
    train, validation, test = map(prepared.matrices, prepared.cases)

    def fitted() -> Arrays:
        weights = paper.train_decoder(train, validation, bench.plan.decoder, np.random.default_rng(0)).get_weights()
        return {str(number): each for number, each in enumerate(weights)}

    decoder = paper.new_decoder(train, np.random.default_rng(0))
    decoder.set_weights(list(bench.results("comparison", {"decoder": fitted})["decoder"].values()))
    decoder.trainable = False
    inputs = [np.column_stack([features, weather]) for _, weather, features in (train, validation, test)]
    return Problem(inputs[0], inputs[1], inputs[2], test[0], DecoderLikelihood(decoder), paper.ENCODER_LAYERS)


def _exact(problem: Problem, cases: int) -> Arrays:
    compiled, rng, rows = tf.function(problem.log_likelihood, autograph=False), np.random.default_rng(0), []

    def likelihood(damage: Array, case: int) -> Array:
        inputs = problem.test[[case]].astype(np.float32)
        return np.asarray(compiled(damage[:, None].astype(np.float32), inputs), np.float64)[:, 0]

    for case, truth in enumerate(problem.truth[:cases]):
        exact = exact_posterior(partial(likelihood, case=case), problem.dimension, rng)
        row = against_truth(Draws(exact.points, np.log(exact.weights + 1e-300)), truth)
        rows.append(row | {"log_evidence": np.array(exact.log_evidence), "prior_kl": np.array(exact.prior_kl)})
    shown = [likelihood(GRID[:, case], case) - rows[case]["log_evidence"] for case in range(SHOWN_CASES)]
    return stacked(rows) | {"density": np.exp(shown).T}


def _violins(chosen: Mapping[str, Arrays], exact: Arrays) -> Figure:
    figure = Figure((11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    elbos = {name: each["elbo"][0] for name, each in chosen.items()}
    elbos["copula\nas printed"] = elbos["copula"] + PRINTED_BONUS
    floor = min(np.quantile(each, 0.02) for each in elbos.values())
    elbos = {name: each[each > floor] for name, each in elbos.items()}
    gaps = {name: np.log10(np.maximum(exact["log_evidence"] - x["close_elbo"][0], 1e-4)) for name, x in chosen.items()}
    for axes, columns, label in ((left, elbos, "test ELBO, without the lowest 2%"), (right, gaps, "log₁₀ of KL, nats")):
        parts = axes.violinplot(list(columns.values()), showmedians=True, showextrema=False, widths=0.85)
        for body, colour in zip(parts["bodies"], COLOURS, strict=False):
            body.set(facecolor=colour, alpha=0.6)
        parts["cmedians"].set_color("black")
        axes.set_xticks(range(1, len(columns) + 1), list(columns))
        axes.set_ylabel(label)
        axes.grid(axis="y", color="0.92")
        axes.set_axisbelow(True)
    return figure


def _cases(chosen: Mapping[str, Arrays], exact: Arrays, truth: Array) -> Figure:
    densities = {"exact": exact["density"]} | {name: each["density"][0] for name, each in chosen.items()}
    figure = Figure((10, 9), layout="constrained")
    grid = figure.subplots(SHOWN_CASES, len(densities), sharex=True, sharey=True)
    for case, row in enumerate(grid):
        top = np.quantile([each[:, case] for each in densities.values()], 0.999)
        for axes, (name, density) in zip(row, densities.items(), strict=True):
            heights = density[:, case].reshape(CELLS, CELLS)
            image = axes.imshow(heights, origin="lower", extent=(0, 1, 0, 1), vmin=0, vmax=top, cmap="viridis")
            axes.contour(_CENTRES, _CENTRES, heights, np.linspace(0, top, 9)[1:-1], colors="white", linewidths=0.4)
            axes.plot(*truth[case], "X", color="white", markeredgecolor="black", markersize=9, clip_on=False)
            axes.set_title(name if case == 0 else "")
        figure.colorbar(image, ax=row, shrink=0.85, label="density")
    figure.supxlabel(paper.DAMAGE[0])
    figure.supylabel(paper.DAMAGE[1])
    return figure
