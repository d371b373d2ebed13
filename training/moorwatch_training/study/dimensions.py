"""The copula against mixtures as the damage values grow in number, on a platform with six lines."""

import cmath
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp

from moorwatch.posterior.likelihood import Likelihood
from moorwatch.posterior.sampling import SpikeAndSlab, draw_posterior
from moorwatch.quantities import Array
from moorwatch_training.information.choice import commissioned, spells_of_weather
from moorwatch_training.information.linear import WEEK, precisions
from moorwatch_training.information.slopes import allowances, simulated_response
from moorwatch_training.networks.backend import tf
from moorwatch_training.networks.families import COPULA, PosteriorFamily
from moorwatch_training.simulator.line_description import Line
from moorwatch_training.simulator.platform import Platform, load_platform
from moorwatch_training.simulator.simulation import Simulator
from moorwatch_training.study.bench import Arrays, Bench, Plan
from moorwatch_training.study.contest import Problem, against_truth, compete, stacked
from moorwatch_training.study.findings import Findings, Section, spread
from moorwatch_training.study.scores import exact_cells, records_of, scores_of

FAMILIES = (
    PosteriorFamily("diagonal"),
    PosteriorFamily("diagonal", 10),
    PosteriorFamily("full"),
    PosteriorFamily("full", 2),
    COPULA,
)
UNKNOWN_LINES = ((2,), (0, 2, 4), (0, 1, 2, 3, 4, 5))  # the others are known to be healthy
SPLAY = 0.1  # radians between each of a pair of lines and the line that they replace
LAYERS = ((128, "relu"), (128, "tanh"), (128, "relu"))
FIRST_POWER = 1e-3  # without it, full covariance does not learn 12 values
EXACT_DRAWS = 2**14
EXACT_SHARE = 0.3  # of the plan's exact cases


@dataclass(frozen=True)
class LinearLikelihood:
    """Observed is `root` · damage, plus unit noise. The encoder sees it standardised."""

    root: Array

    @property
    def scale(self) -> Array:
        return np.sqrt(1 + (self.root**2).sum(axis=1) / 12)

    def draw(self, cases: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Inputs, and the true damage."""
        damage = rng.random((cases, len(self.root)))
        return ((damage - 0.5) @ self.root.T + rng.standard_normal(damage.shape)) / self.scale, damage

    def __call__(self, damage: tf.Tensor, inputs: tf.Tensor) -> tf.Tensor:
        expected = tf.tensordot(damage - 0.5, self.root.T.astype(np.float32), 1)
        return -0.5 * tf.reduce_sum((inputs * self.scale.astype(np.float32) - expected) ** 2, axis=-1)

    def exact(self, inputs: Array, truth: Array) -> Arrays:
        rows = []
        for observed, damage in zip(inputs * self.scale + self.root.sum(axis=1) / 2, truth, strict=True):
            draws = draw_posterior(
                Likelihood(observed[None] @ self.root, (self.root.T @ self.root)[None]), SpikeAndSlab(0, 1), EXACT_DRAWS
            )
            fit = logsumexp(draws.log_weights) - observed @ observed / 2
            rows.append(against_truth(draws, damage) | {"log_evidence": fit})
        return stacked(rows)


def run(bench: Bench) -> Findings:
    plan, jobs = bench.plan, dict[str, Any]()
    precision = bench.results("dimensions", {"precision": _precision})["precision"]["precision"]
    cases = round(EXACT_SHARE * plan.exact_cases)
    for lines in UNKNOWN_LINES:
        values = [*lines, *(line + len(precision) // 2 for line in lines)]
        problem, likelihood = _problem(precision[np.ix_(values, values)], plan, cases)
        jobs[f"{len(values)} exact"] = partial(likelihood.exact, problem.test, problem.truth)
        for family in FAMILIES:
            jobs[f"{len(values)} {family.name}"] = partial(
                compete, problem, family, plan.linear_encoder, plan.seeds, cases
            )
    results = bench.results("dimensions", jobs)

    records: list[dict[str, object]] = []
    rows = [["model", "values", "parameters", "training, s", "mean KL", "covers, %", "RMS error"]]
    for count in (2 * len(lines) for lines in UNKNOWN_LINES):
        exact = results[f"{count} exact"]
        scores = {f.name: scores_of(results[f"{count} {f.name}"], exact, f.parameters(count)) for f in FAMILIES}
        records += [{"values": count} | record for record in records_of(scores)]
        for name, each in scores.items():
            cells = [spread(each["training_seconds"], ".0f"), spread(each["mean_kl"], ".3f")]
            cells += [spread(100 * each["coverage"], ".1f"), spread(each["rmse"], ".3f")]
            rows.append([name, str(count), str(each["parameters"][0]), *cells])
        rows.append(["exact posterior", str(count), "", "", "0", *exact_cells(exact)])
    text = (
        "Biofouling and anchor drag of one, three and six lines, with a uniform prior. The evidence is a week of tilt, "
        "position and heading, linearised from the simulator. So the exact posterior is a truncated Gaussian, which is "
        f"the full mixture's own family, and it covers 90%. Mean ± SD over {plan.seeds} seeds, on {cases} test cases, "
        f"after {plan.linear_encoder.epochs} epochs of the ELBO on {plan.linear_cases:,}, with the likelihood "
        "brought in gradually. Training is processor time."
    )
    return Findings("2, 6 and 12 damage values", records, [Section("Cost and accuracy", text, rows)])


def with_doubled_lines(platform: Platform) -> Platform:
    """Each line becomes a pair of half its section, so that the platform floats and sways much as before."""

    def splayed(line: Line, angle: float) -> Line:
        assert line.fairlead
        fairlead = complex(*line.fairlead[:2])
        anchor = fairlead + (complex(*line.anchor) - fairlead) * cmath.exp(1j * angle)
        return line.model_copy(update={"anchor": (anchor.real, anchor.imag)})

    shares = {"mass_per_metre": 0.5, "axial_stiffness": 0.5, "diameter": 0.5**0.5}
    kinds = {
        name: kind.model_copy(update={key: share * getattr(kind, key) for key, share in shares.items()})
        for name, kind in platform.line_types.items()
    }
    lines = tuple(splayed(line, angle) for line in platform.lines for angle in (-SPLAY, SPLAY))
    return platform.model_copy(update={"line_types": kinds, "lines": lines})


def _precision() -> Arrays:
    simulator = Simulator(with_doubled_lines(load_platform()))
    field = allowances(simulator)
    response = simulated_response(simulator, spells_of_weather(field, WEEK.spells, None, np.random.default_rng(0)), 0)
    return {"precision": precisions(response, response.by_damage.shape[2], commissioned(field), WEEK)[0]}


def _problem(precision: Array, plan: Plan, test_cases: int) -> tuple[Problem, LinearLikelihood]:
    strengths, axes = np.linalg.eigh(precision)
    likelihood, rng = LinearLikelihood((axes * np.sqrt(strengths.clip(0))).T), np.random.default_rng(0)
    train, validation = (likelihood.draw(cases, rng)[0] for cases in (plan.linear_cases, plan.linear_cases // 30))
    return Problem(train, validation, *likelihood.draw(test_cases, rng), likelihood, LAYERS, FIRST_POWER), likelihood
