"""One Gaussian in each marginal against the field models' three, and posteriors with two modes."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from moorwatch.bundles.bundle import load_bundle
from moorwatch.bundles.manifest import scaled
from moorwatch.posterior.copula import Copula
from moorwatch.posterior.draws import Draws
from moorwatch.quantities import Array
from moorwatch_training.evaluation.coverage import covers
from moorwatch_training.evaluation.markup import COLOURS
from moorwatch_training.field.encoder import COMPONENTS, examples, input_scaling, train_encoder
from moorwatch_training.field.posteriors import encoder_columns, exact_posteriors, fit_blocks
from moorwatch_training.field.sensors import SENSOR_SETS
from moorwatch_training.field.training import split
from moorwatch_training.networks.cases import Cases, Split, count, matrix, select
from moorwatch_training.networks.mlp import predict
from moorwatch_training.networks.settings import Schedule
from moorwatch_training.study.bench import Arrays, Bench
from moorwatch_training.study.findings import Findings, Section

SHOWN_MODEL, SHOWN_CASES = "tilt-gnss", 3
DRAWS, VALIDATION_CASES, TEST_CASES = 4, 2000, 5000
EDGES = np.linspace(0, 1, 51)
VALLEY = (0.04, 0.12)  # between the mode of health and a mode of damage


def run(bench: Bench) -> Findings:
    plan, sizes = bench.plan, (bench.plan.field_cases, VALIDATION_CASES, TEST_CASES)
    cases = Split(*(select(part, slice(n)) for part, n in zip(split(bench.dataset("field")), sizes, strict=True)))
    pairs = [(model, components) for model in SENSOR_SETS for components in (1, COMPONENTS)]
    jobs = {f"{model} K={k}": partial(_test_heads, model, k, cases, plan.field_encoder) for model, k in pairs}
    heads = bench.results("modes", jobs)

    records: list[dict[str, Any]] = []
    rows = [["encoder", "log density of the truth", "RMS error", "covers, %", "width of the interval"]]
    manifest = load_bundle(SHOWN_MODEL).manifest
    truth = matrix(cases.test, manifest.damage)
    for name in jobs:
        posterior = Copula.from_heads(manifest.damage, heads[name])
        said = posterior.summary(manifest.prior_variance)
        figures = {
            "log_density": posterior.log_density(truth).mean(),
            "rmse": np.sqrt(np.mean((said.mean - truth) ** 2)),
            "coverage": np.mean(covers(said.low, said.high, truth)),
            "width": np.mean(said.high - said.low),
        }
        records.append({"encoder": name} | figures)
        rows.append([name, *(f"{100 * x:.1f}" if key == "coverage" else f"{x:.3f}" for key, x in figures.items())])
    single = Copula.from_heads(manifest.damage, heads[f"{SHOWN_MODEL} K=1"])
    sections = [
        Section(
            "On the field models",
            f"Each encoder is trained alike on {count(cases.train):,} cases, over the shipped decoder, and judged on "
            f"{len(truth):,} others. K is the number of Gaussians in each marginal. Figures are over all six values.",
            rows,
        ),
        Section(
            "Two modes",
            "The test cases whose exact posterior is most clearly split: either this line is sound, or it is not and "
            "another explains the rest. The mixture is the shipped, quantized encoder, as the agent reads it.",
            figures={"modes": _two_modes(select(cases.test, slice(plan.exact_cases)), single)},
        ),
    ]
    return Findings("Mixture marginals", records, sections)


def _test_heads(model: str, components: int, cases: Split, schedule: Schedule) -> Arrays:
    bundle, rng = load_bundle(model), np.random.default_rng(0)
    damage = bundle.manifest.damage
    parts = examples(bundle, cases.train, DRAWS, rng), examples(bundle, cases.validation, 1, rng)
    inputs = input_scaling(parts[0], damage)
    training, validation = ([scaled(inputs, part), matrix(part, damage)] for part in parts)
    encoder = train_encoder(training, validation, schedule, rng, components)
    return predict(encoder, scaled(inputs, encoder_columns(fit_blocks(bundle, cases.test, error_seed=0))))


def _two_modes(cases: Cases, single: Copula) -> Figure:
    bundle = load_bundle(SHOWN_MODEL)
    names, blocks = bundle.manifest.damage, list(fit_blocks(bundle, cases, error_seed=0))
    shipped, exact = bundle.posterior(encoder_columns(blocks)), list(exact_posteriors(bundle.manifest.prior, blocks))
    splits = np.array([_split(draws) for draws in exact])
    figure = Figure((11, 3.4), layout="constrained")
    for axes, case in zip(figure.subplots(1, SHOWN_CASES, sharey=True), np.argsort(-splits.max(axis=1)), strict=False):
        value = splits[case].argmax()
        shares = np.histogram(exact[case].values[:, value], EDGES, weights=exact[case].weights)[0]
        axes.stairs(shares, EDGES, fill=True, color="0.8", label="exact")
        rivals = {"one Gaussian": single, f"mixture of {COMPONENTS}": shipped}
        for (label, posterior), colour in zip(rivals.items(), (COLOURS[1], COLOURS[0]), strict=True):
            shares = np.diff(posterior[case].marginals.cdf(EDGES[:, None])[:, value])
            axes.stairs(shares, EDGES, color=colour, linewidth=1.8, label=label, baseline=None)
        axes.axvline(cases[names[value]][case], color="black", linestyle=":", label="truth")
        axes.set(xlabel=names[value], yscale="log", ylim=(1e-3, 1))
    figure.supylabel("chance in each step of 0.02", fontsize="medium")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _split(draws: Draws) -> Array:
    """For each value: the lesser mode's mass, less what lies in the valley between them."""
    beyond_health, damaged = (draws.probability_above(edge) for edge in VALLEY)
    return np.minimum(1 - beyond_health, damaged) - 20 * (beyond_health - damaged)
