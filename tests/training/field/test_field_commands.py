"""The shipped field models, and a small new one, on freshly simulated cases."""

import json
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy import stats

from moorwatch.bundles.bundle import load_bundle
from moorwatch.bundles.manifest import DECODER, ENCODER
from moorwatch.commands.main import main
from moorwatch.observation.inputs import decoder_inputs
from moorwatch.observation.observations import read
from moorwatch_training.campaign.dataset import load_dataset
from moorwatch_training.campaign.instruments import mixed_logs
from moorwatch_training.field.decoder import built_damage, departures_of, surprisal, training_matrices
from moorwatch_training.field.posteriors import encoder_columns, exact_posteriors, fit_blocks
from moorwatch_training.networks.cases import select
from moorwatch_training.networks.run import load_run, save_run
from posteriors import coverage_on

MODELS = ["roll", "tilt", "tilt-gnss"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text.append(data)


def test_the_shipped_models_share_a_decoder():
    assert len({load_bundle(name).manifest.networks[DECODER].sha256 for name in MODELS}) == 1


@pytest.mark.parametrize("name", MODELS)
def test_the_intervals_cover_the_truth_of_fresh_cases(name, field_data):
    assert 0.87 <= coverage_on(load_bundle(name), load_dataset(field_data).columns) <= 0.95


def test_evaluate_writes_the_page_of_a_bundle(moorwatch, field_data, tmp_path):
    words = ["--data", field_data, "--kl-cases", 200, "--json", "--out", tmp_path / "page.html"]
    code, out, err = moorwatch("evaluate", "tilt-gnss", *words)
    assert code == 0, err
    figures = json.loads(out)
    assert figures["faults"] == []
    for line in "123":
        anchor = f"line{line}_anchor"
        assert figures["damage"][anchor]["rmse"] < 0.4 * figures["prior"][anchor]["rmse"]
        assert figures["detectable"][anchor]["week"] <= figures["detectable"][anchor]["day"] <= 0.25
    page = Page((tmp_path / "page.html").read_text())
    assert (page.tags.count("svg"), page.tags.count("table")) == (2, 3)
    assert f"{figures['damage']['line1_anchor']['coverage']:.1%}" in page.text


@pytest.mark.parametrize("name", MODELS)
def test_the_encoder_agrees_with_the_exact_posterior(name, field_data):
    bundle = load_bundle(name)
    blocks = list(fit_blocks(bundle, select(load_dataset(field_data).columns, slice(60))))
    prior, variance = bundle.manifest.prior, bundle.manifest.prior_variance
    exact = [draws.summary(variance) for draws in exact_posteriors(prior, blocks)]
    means, _ = bundle.posterior(encoder_columns(blocks)).marginals.moments()
    # The expected squared error is the exact posterior's variance, plus the squared distance from its mean.
    least = np.mean([each.sd**2 for each in exact], axis=0).reshape(2, 3).sum(axis=1)
    added = np.mean((means - [each.mean for each in exact]) ** 2, axis=0).reshape(2, 3).sum(axis=1)
    assert (np.sqrt(1 + added / least) < 1.05).all()


def test_the_shipped_encoder_keeps_both_modes_of_a_split_posterior(field_data):
    """Either sound or clearly damaged, with next to nothing between: one Gaussian cannot say that."""
    bundle = load_bundle("tilt-gnss")
    blocks = list(fit_blocks(bundle, load_dataset(field_data).columns))
    edges, marginals = (0.04, 0.12), bundle.posterior(encoder_columns(blocks)).marginals
    exact = np.array([[d.probability_above(x) for x in edges] for d in exact_posteriors(bundle.manifest.prior, blocks)])
    said = np.stack([1 - marginals.cdf(np.array(edge)) for edge in edges], axis=1)
    split = (np.abs(exact[:, 1] - 0.5) < 0.35) & (exact[:, 0] - exact[:, 1] < 0.015)
    assert split.sum() >= 5
    assert np.median((said[:, 0] - said[:, 1])[split]) < 0.03
    assert np.median(np.abs(said - exact)[:, 1][split]) < 0.15


def test_the_decoders_loss_is_the_density_that_the_agent_uses(field_data):
    bundle, cases = load_bundle("tilt-gnss"), select(load_dataset(field_data).columns, slice(24))
    cases = mixed_logs(cases, np.random.default_rng(0))
    cases = {name: np.array(column) for name, column in bundle.manifest.within_ranges(cases).items()}
    field, observations = bundle.manifest.field, read(bundle, cases)
    heads = {name: head.astype(np.float32) for name, head in bundle.run(DECODER, decoder_inputs(cases)).items()}
    matrices = [each.astype(np.float32) for each in training_matrices(field, bundle.manifest.values, cases)[1:]]
    response = observations.model
    built = response.basis.terms(built_damage(field, bundle.manifest.damage, cases))
    expected = response.healthy + np.einsum("cft,ct->cf", response.by_damage, built)
    expected += np.einsum("cfu,cu->cf", response.by_nuisance[..., : len(field.departures)], departures_of(field, cases))
    density = [
        stats.multivariate_normal(mean, stats.Covariance.from_cholesky(np.linalg.cholesky(noise))).logpdf(seen)
        for mean, noise, seen in zip(expected, response.noise, observations.observed, strict=True)
    ]
    constant = np.log(np.sqrt(2 * np.pi) * field.scaling[2]).sum()
    assert surprisal(field, heads, *matrices).numpy() + constant == pytest.approx(-np.array(density), abs=0.05)


def test_export_refuses_a_model_that_is_too_sure(moorwatch, field_data, tmp_path):
    words = ["train", field_data, "--sensors", "roll", "--epochs", 1, "--decoder-epochs", 1, "--out", tmp_path / "run"]
    assert main(list(map(str, words))) == 0
    run = load_run(tmp_path / "run")
    scale = run.networks[ENCODER].get_layer("scale")
    scale.set_weights([scale.get_weights()[0], scale.get_weights()[1] - 2.5])
    save_run(run, tmp_path / "run")
    code, _, err = moorwatch("export", tmp_path / "run", "--out", tmp_path / "bundle")
    assert code != 0
    assert "too narrow" in err
    assert not (tmp_path / "bundle").exists()


def test_a_short_lifetime_finds_faults_and_its_emulator_matches_the_simulator(moorwatch, field_data):
    code, out, err = moorwatch("lifetime", "tilt-gnss", "--data", field_data, "--platforms", 3, "--days", 4, "--json")
    assert code == 0, err
    figures = json.loads(out)
    assert figures["false_alarms"] == {}
    dragged, parted = (figures["steps"][kind] for kind in ("an anchor dragged 5 m", "a parted line"))
    assert dragged["found"] == parted["found"] == figures["steps"]["flooding"]["found"] == 3
    assert (parted["median_hours"], parted["green_reports"], dragged["green_reports"]) == (0.5, 0, 0)
    assert parted["longest_hours"] <= 1
    for channel, simulated in figures["residuals"]["simulated"].items():
        for part in ("mean", "spread"):
            assert figures["residuals"]["emulated"][channel][part] == pytest.approx(simulated[part], abs=0.4)
