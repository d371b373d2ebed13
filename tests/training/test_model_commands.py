"""train, evaluate and export, on a data set whose answer is a formula."""

import json
import shutil
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from moorwatch.bundles.bundle import load_bundle
from moorwatch.commands.main import main
from moorwatch_training.networks import paper
from moorwatch_training.networks.backend import tf
from moorwatch_training.networks.fitting import fit
from moorwatch_training.networks.run import load_run, save_run
from moorwatch_training.networks.settings import PaperSettings
from toy_campaign import mean_roll, toy_dataset, write_dataset

CASES = 6000
# The formula needs no more, and it trains in a fraction of the time. test_round_trip.py has the full-size networks.
SMALL_ENCODER = ((48, "relu"), (48, "relu"), (48, "tanh"))


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_dataset(tmp_path_factory.mktemp("data"), toy_dataset(CASES))


@pytest.fixture(scope="module")
def run_folder(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(paper, "ENCODER_LAYERS", SMALL_ENCODER)
        assert main(["train", str(data), "--out", str(folder), "--epochs", "250", "--decoder-epochs", "150"]) == 0
    return folder


@pytest.fixture(scope="module")
def bundle_folder(run_folder, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bundles") / "toy"
    assert main(["export", str(run_folder), "--out", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def brief_runs():
    """Two trainings with one seed, and the weights after each fit. Compiling would take far longer than 3 epochs."""

    def fit_and_note(model, *rest):
        fit(model, *rest)
        fitted.append(weights(model))

    fitted = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(paper, "fit", fit_and_note)
        tf.config.run_functions_eagerly(True)
        try:
            runs = [paper.train(toy_dataset(100), PaperSettings(seed=1).with_epochs(3, 3)) for _ in range(2)]
        finally:
            tf.config.run_functions_eagerly(False)
    return runs[-1], fitted


def weights(model):
    return b"".join(each.tobytes() for each in model.get_weights())


def refused(outcome, *words, code=2):
    assert (outcome.code, outcome.out) == (code, "")
    assert all(word in outcome.err for word in words) and outcome.err.count("\n") == 1


def test_the_networks_are_the_papers_with_an_initialiser_to_suit_each_activation(brief_runs):
    networks = brief_runs[0].networks
    hidden = {name: [each for each in model.layers if "hidden" in each.name] for name, model in networks.items()}
    assert [layer.units for layer in hidden["encoder"]] == [100, 250, 300, 300, 200, 150, 100]
    assert [layer.units for layer in hidden["decoder"]] == [10, 30, 50, 70, 80]
    layers = hidden["encoder"] + hidden["decoder"]
    pairs = {(layer.activation.__name__, type(layer.kernel_initializer).__name__) for layer in layers}
    assert pairs == {("relu", "HeUniform"), ("tanh", "GlorotUniform")}
    assert networks["encoder"].get_layer("location").activation.__name__ == "linear"


def test_the_decoder_learns_the_jump_at_cut_out(run_folder):
    run, wind = load_run(run_folder), np.array([24.99, 25.01])
    values = {"hs": [5, 5], "tp": [10, 10], "line2_biofouling": [0.5, 0.5], "line2_anchor": [0.5, 0.5]}
    answer = run.run("decoder", values | {"wind_speed": wind, "operating": run.manifest.fixed_setting.operating(wind)})
    scaling = run.manifest.networks["encoder"].inputs[0]
    found = scaling.offset + scaling.scale * answer["features"][:, 0]
    np.testing.assert_allclose(found, mean_roll(wind, 0.5, 0.5), atol=0.03)


def test_a_seed_decides_the_weights_and_the_decoder_stays_frozen(brief_runs):
    run, fitted = brief_runs
    assert fitted[:2] == fitted[2:] == [weights(run.networks["decoder"]), weights(run.networks["encoder"])]


def test_nothing_stored_is_a_pickle(run_folder, bundle_folder):
    assert {path.name for path in bundle_folder.iterdir()} == {"manifest.json", "encoder.tflite", "decoder.tflite"}
    assert {path.suffix for path in run_folder.iterdir()} == {".json", ".keras", ".npz"}
    for path in run_folder.glob("*.keras"):
        with zipfile.ZipFile(path) as archive:
            assert sorted(archive.namelist()) == ["config.json", "metadata.json", "model.weights.h5"]


def test_the_bundle_records_its_recipe_and_the_measured_choice(bundle_folder):
    manifest = load_bundle(bundle_folder).manifest
    recipe = manifest.recipe
    assert manifest.name == "toy"
    assert recipe.campaign["constants"]["folded_width"] == 0.4 and recipe.campaign["seed"] == 1
    assert (recipe.training["seed"], recipe.training["beta"], recipe.training["encoder"]["epochs"]) == (0, 0.075, 250)
    assert "tensorflow" in recipe.libraries
    shifts = recipe.figures["quantization"]["validation_shift"]
    assert len(shifts) == 2 and shifts[manifest.networks["encoder"].quantization] == min(shifts.values())


def test_a_run_and_its_bundle_evaluate_alike(moorwatch, data, run_folder, bundle_folder):
    flags = ("--kl-cases", 15, "--json")
    floating = json.loads(moorwatch("evaluate", run_folder, *flags).out)
    quantized = json.loads(moorwatch("evaluate", bundle_folder, "--data", data, *flags).out)
    assert floating["cases"] == quantized["cases"] == CASES // 10
    assert 0 < floating["exact"]["median_kl"] < 0.05 < floating["exact"]["median_kl_of_prior"]
    assert quantized["exact"] == pytest.approx(floating["exact"], abs=0.02)
    assert floating["decoder"]["roll.f1"]["rmse"] == pytest.approx(0.005, rel=0.3)  # the formula's noise
    for figures in (floating, quantized):
        assert figures["damage"]["line2_biofouling"]["rmse"] < 0.2
        assert figures["damage"]["line2_biofouling"]["information"] > 0.3


def test_another_campaign_is_used_whole(moorwatch, bundle_folder, tmp_path):
    outcome = moorwatch(
        "evaluate", bundle_folder, "--data", write_dataset(tmp_path, toy_dataset(60, 2)), "--kl-cases", 2
    )
    assert (outcome.code, outcome.err) == (0, "")
    assert all(words in outcome.out for words in ("On 60 simulated cases", "roll.m0", "line2_anchor", "median KL"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, "trained on these cases"),
        ({"design": "field"}, "--design paper"),
        ({"feature_settings": {"f_lim": 0.1}}, "settings"),
    ],
)
def test_unsuitable_cases_are_not_evaluated(moorwatch, bundle_folder, tmp_path, change, words):
    dataset = toy_dataset(60)
    write_dataset(tmp_path, replace(dataset, recipe=dataset.recipe.model_copy(update=change)))
    refused(moorwatch("evaluate", bundle_folder, "--data", tmp_path), words)


def test_export_refuses_a_model_that_quantizing_changes_and_keeps_the_old_bundle(
    moorwatch, run_folder, bundle_folder, tmp_path
):
    run = load_run(run_folder)
    # One unit with a huge range makes the integer steps of its whole layer coarse, while the float model is unchanged.
    first, second = (run.networks["encoder"].get_layer(name) for name in ("hidden0", "hidden1"))
    (kernel, bias), (following, following_bias) = first.get_weights(), second.get_weights()
    kernel[:, 0], following[0] = 1e4, 0
    first.set_weights([kernel, bias])
    second.set_weights([following, following_bias])
    save_run(run, tmp_path / "run")
    old = shutil.copytree(bundle_folder, tmp_path / "old")
    refused(moorwatch("export", tmp_path / "run", "--out", old), "Not exported", "0.01 is allowed", code=1)
    assert load_bundle(old).manifest == load_bundle(bundle_folder).manifest


def test_other_files_are_never_overwritten(moorwatch, data, run_folder, tmp_path):
    (tmp_path / "manifest.json").write_text("mine")
    refused(moorwatch("train", data, "--out", tmp_path), "already holds")
    refused(moorwatch("export", run_folder, "--out", tmp_path), "already holds")
    refused(moorwatch("train", data, "--out", tmp_path / "manifest.json" / "run"), "cannot be written")
    assert (tmp_path / "manifest.json").read_text() == "mine"


@pytest.mark.parametrize("file", ["run.json", "encoder.keras", "test.npz"])
def test_a_damaged_run_is_named(moorwatch, run_folder, tmp_path, file):
    copy = shutil.copytree(run_folder, tmp_path / "run")
    (copy / file).write_bytes((copy / file).read_bytes()[:200])
    refused(moorwatch("export", copy, "--out", tmp_path / "bundle"), file, "train again")


def test_the_wrong_kind_of_folder_says_what_to_make(moorwatch, data, bundle_folder, tmp_path):
    refused(moorwatch("train", bundle_folder, "--out", tmp_path), "moorwatch simulate")
    refused(moorwatch("export", data, "--out", tmp_path), "moorwatch train")
    refused(moorwatch("evaluate", bundle_folder), "--data")
    refused(moorwatch("train", data, "--out", tmp_path, "--epochs", 0), "at least 1")
