"""Each kind of mooring, from its MoorDyn file to a trained model at a small size."""

import re

import numpy as np
import pytest

from moorwatch.observation.observations import read
from moorwatch_training.campaign.dataset import Dataset
from moorwatch_training.campaign.runner import make_recipe, simulate_chunk
from moorwatch_training.field.training import train
from moorwatch_training.networks.cases import matrix
from moorwatch_training.networks.settings import FieldSettings
from moorwatch_training.simulator.mechanics import mooring_model
from moorwatch_training.simulator.platform import load_platform
from moorwatch_training.simulator.simulation import Simulator
from sample_moorings import design_file

KINDS = {"taut": {"creep", "softening"}, "clumps": {"clump", "corrosion"}, "buoys": {"buoy"}, "bridles": {"corrosion"}}


@pytest.mark.parametrize("name", KINDS)
def test_it_passes_the_check_and_simulates_and_trains(moorwatch, tmp_path, name):
    path = design_file(tmp_path, name)
    code, out, _ = moorwatch("build", path, "--check")
    differences = re.findall(r"MoorPy's pull differs by at most ([\d.]+)%", out)
    assert code == 0 and len(differences) == 3 and max(map(float, differences)) < 2

    platform = load_platform(path)
    simulator, recipe = Simulator(platform), make_recipe(platform, "field", cases=500, seed=1)
    run = train(Dataset(recipe, simulate_chunk(0, simulator, recipe)[1]), FieldSettings(draws=1).with_epochs(40, 1))
    assert run.manifest.kinds.keys() == KINDS[name] and run.manifest.damage == simulator.mooring.damage.names
    assert run.manifest.field.as_built["line1_anchor"].bias == recipe.constants["slack_sd"] <= 0.18

    test = read(run, run.cases.test).only(["surge.mean", "sway.mean"])
    left = test.observed - test.model.expected(
        matrix(run.cases.test, run.manifest.damage), 0 * test.model.by_nuisance[:, 0]
    )
    assert np.all(left.std(axis=0) < 0.8 * test.observed.std(axis=0))
    assert mooring_model(simulator).tables[0].changes.keys() == {"biofouling", *KINDS[name]}
