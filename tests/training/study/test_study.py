"""The study's parts, far smaller even than --quick."""

import csv
import os
from functools import partial

import numpy as np
import pytest
from scipy import integrate

from moorwatch.errors import InputError
from moorwatch_training.campaign.dataset import load_dataset
from moorwatch_training.networks.backend import tf
from moorwatch_training.networks.families import COPULA, NINE, PosteriorFamily
from moorwatch_training.networks.settings import Schedule
from moorwatch_training.simulator.seaworthiness import check_platform
from moorwatch_training.study import bench, dimensions, modes, noise
from moorwatch_training.study.contest import Problem, compete, training_draws
from moorwatch_training.study.scores import scores_of
from sample_platform import PLATFORM
from toy_campaign import toy_dataset

STEP = Schedule(epochs=1, batch_size=256, learning_rate=1e-3)
TINY = bench.Plan(seeds=2, decoder=STEP, encoder=STEP, field_encoder=STEP, exact_cases=5, platforms=1, climates=1)
LINEAR = dimensions.LinearLikelihood(np.array([[9.0, 6.0], [0.0, 3.0]]))


@pytest.fixture
def study(moorwatch, monkeypatch, tmp_path):
    """Runs a part, and gives its CSV's rows. Eagerly, since a few steps take less time than tracing them."""

    def run(part, stem=None):
        outcome = moorwatch("study", "--quick", "--part", part, "--workers", 1, "--out", tmp_path)
        assert outcome.code == 0, outcome.err
        with (tmp_path / f"{stem or part}.csv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    monkeypatch.setattr(bench, "QUICK", TINY)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    tf.config.run_functions_eagerly(True)
    yield run
    tf.config.run_functions_eagerly(False)


def test_the_comparison_has_nine_models_and_resumes(study, monkeypatch, tmp_path):
    monkeypatch.setattr(bench.Bench, "dataset", lambda *_: toy_dataset(100))
    rows = study("comparison", "results")
    assert [(row["model"], row["seed"]) for row in rows] == [(each.name, seed) for each in NINE for seed in "01"]
    assert len({(row["elbo"], row["mean_kl"]) for row in rows}) == 18
    assert all(float(row["mean_kl"]) > 0 for row in rows)
    gains = [float(row["elbo_as_printed"]) - float(row["elbo"]) for row in rows]
    assert gains == pytest.approx([0] * 16 + [0.919] * 2, abs=1e-3)
    page = (tmp_path / "results.html").read_text("utf-8")
    assert (page.count("<svg"), page.count("<table"), "draw no conclusions" in page) == (2, 2, True)

    (tmp_path / "work/comparison/copula.npz").unlink()
    again = study("comparison", "results")
    assert again[:16] == rows[:16]  # even the times
    assert [row["elbo"] for row in again] == [row["elbo"] for row in rows]


def test_bic_is_the_total_over_the_test_cases():
    result = dict.fromkeys(("elbo", "close_elbo"), np.zeros((1, 100))) | {"likelihood": np.full((1, 100), 7.0)}
    result |= dict.fromkeys(("close_covered", "close_error"), np.zeros((1, 100, 2))) | {"seconds": np.ones(1)}
    assert scores_of(result, {"log_evidence": np.zeros(100)}, 5)["bic"] == pytest.approx([-1400 + 5 * np.log(100)])


def test_the_sources_of_uncertainty_add_up_and_tilt_cannot_see_an_anchor(study):
    rows = {(row["bundle"], row["span"], row["damage"]): row for row in study("uncertainty")}
    for row in rows.values():
        assert sum(float(row[part]) for part in ("sensor", "weather", "model", "unseen")) == pytest.approx(1, abs=1e-4)
    assert float(rows["tilt", "window", "anchor"]["unseen"]) > 0.9
    assert float(rows["tilt-gnss", "week", "anchor"]["sd"]) < 0.05


def test_spikes_do_not_change_what_the_agent_finds(study, monkeypatch):
    every = noise.disturbances
    monkeypatch.setattr(noise, "disturbances", lambda rng: {x: every(rng)[x] for x in ("clean", "spikes 5°")})
    clean, spiky = study("noise")
    assert (clean["flagged"], spiky["flagged"], spiky["scored"]) == ("0", "1", "1")
    assert float(spiky["condition_rmse"]) == pytest.approx(float(clean["condition_rmse"]), abs=0.005)


def test_mixture_marginals_are_compared_with_single_ones(study, monkeypatch, field_data):
    monkeypatch.setattr(bench.Bench, "dataset", lambda *_: load_dataset(field_data))
    monkeypatch.setattr(modes, "SENSOR_SETS", ["tilt-gnss"])
    single, mixture = study("modes")
    assert float(mixture["log_density"]) > float(single["log_density"])


def test_the_linear_problems_evidence_is_quadratures():
    inputs, truth = LINEAR.draw(3, np.random.default_rng(0))
    for case, found in zip(inputs, LINEAR.exact(inputs, truth)["log_evidence"], strict=True):

        def density(z, case=case):
            return np.exp(LINEAR(z[:, None].astype(np.float32), case[None].astype(np.float32)))[:, 0]

        assert found == pytest.approx(np.log(integrate.cubature(density, [0, 0], [1, 1], rtol=1e-3).estimate), abs=0.01)


@pytest.mark.parametrize(
    ("family", "first_power"), [(COPULA, 1.0), (PosteriorFamily("full"), 1e-3)], ids=["copula", "full"]
)
def test_a_trained_contestant_comes_near_the_exact_posterior(family, first_power):
    rng = np.random.default_rng(0)
    (train, _), (test, truth) = LINEAR.draw(2000, rng), LINEAR.draw(100, rng)
    problem = Problem(train, train[:200], test, truth, LINEAR, [(32, "tanh")], first_power)
    result = compete(problem, family, Schedule(epochs=20, batch_size=100, learning_rate=0.03), 1, 100)
    exact = LINEAR.exact(test, truth)
    scores = scores_of(result, exact, 5)
    assert 0 < scores["median_kl"][0] < 0.1
    assert scores["coverage"][0] == pytest.approx(exact["covered"].mean(), abs=0.05)


def test_the_weights_of_training_draws_have_no_bias():
    """One strongly coupled Gaussian, much of it outside the box, drawn 20,000 times."""
    heads = {"location": [0.3, -0.2, 0.4], "scale": [0.0, -2.0, -2.0], "coupling": [2.0, -2.5, 1.5]}
    heads = {name: tf.constant([head] * 20000) for name, head in heads.items()}
    totals = training_draws(PosteriorFamily("full"), heads, 3, tf.constant([1, 2])).weight.numpy().sum(axis=0)
    assert totals.mean() == pytest.approx(1, abs=4 * totals.std() / np.sqrt(len(totals)))


def test_the_platform_with_doubled_lines_still_floats_at_its_draft():
    doubled = dimensions.with_doubled_lines(PLATFORM)
    check_platform(doubled)
    assert len({line.anchor for line in doubled.lines}) == 6


def test_workers_give_the_same_results_and_a_folder_keeps_its_plan(tmp_path):
    jobs = {str(size): partial(dict, squares=np.arange(size) ** 2) for size in (2, 3)}
    assert bench.Bench(tmp_path, TINY, workers=2).results("part", jobs)["3"]["squares"].tolist() == [0, 1, 4]
    bench.Bench(tmp_path, TINY, 1).claim()
    with pytest.raises(InputError, match="another size"):
        bench.Bench(tmp_path, bench.Plan(), 1).claim()
