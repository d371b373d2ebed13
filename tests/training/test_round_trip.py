import json

import numpy as np

from moorwatch.bundles.bundle import load_bundle
from moorwatch.demo.samples import samples
from moorwatch_training.networks.run import load_run


def test_simulate_train_export_replay(moorwatch, tmp_path):
    """The agent's report is what the float model says of the same window. So small a model need not be good."""
    data, run, bundle = tmp_path / "data", tmp_path / "run", tmp_path / "small"
    for command in (
        ("simulate", "--design", "paper", "--cases", 200, "--seed", 7, "--workers", 1, "--out", data),
        ("train", data, "--epochs", 60, "--decoder-epochs", 1000, "--out", run),
        ("export", run, "--out", bundle),
    ):
        outcome = moorwatch(*command)
        assert outcome.code == 0, outcome.err

    trained, compared = load_run(run), 0
    for sample in samples():
        outcome = moorwatch("replay", sample.path, "--model", bundle, *sample.weather_flags, "--json")
        assert outcome.code == 0, outcome.err
        report = json.loads(outcome.out)
        assert report["model"] == {"name": "small", "version": load_bundle(bundle).manifest.version}
        if report["damage"]:  # 200 cases may not span every run's features
            values = report["metocean"] | {f"roll.{name}": value for name, value in report["features"]["roll"].items()}
            said = [[report["damage"][name][key] for name in trained.manifest.damage] for key in ("mean", "sd")]
            np.testing.assert_allclose(said, trained.posterior(values)[0].marginals.moments(), atol=0.01)
            compared += 1
    assert compared >= 2
