"""A data set and a training run of release 9126317 still serve."""

import tarfile
from pathlib import Path

import pytest

from moorwatch.bundles.bundle import load_bundle
from moorwatch_training.campaign.dataset import load_dataset
from moorwatch_training.field.posteriors import encoder_columns, fit_blocks
from moorwatch_training.networks.run import load_run
from posteriors import coverage_on


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("training")
    with tarfile.open(Path(__file__).with_name("9126317-training.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder


def test_todays_model_is_calibrated_on_its_data_set(made):
    assert 0.87 <= coverage_on(load_bundle("tilt"), load_dataset(made / "data").columns) <= 0.95


def test_its_run_gives_the_posterior_that_it_gave_then(made):
    run = load_run(made / "run")
    posterior = run.posterior(encoder_columns(fit_blocks(run, run.cases.test)))
    then = [0.1715, 0.1677, 0.1866, 0.1725, 0.1932, 0.1673]
    assert posterior.summary(run.manifest.prior_variance).mean[0] == pytest.approx(then, abs=1e-3)
