import numpy as np
import pytest

from moorwatch.bundles.manifest import scaled
from moorwatch.errors import InputError
from moorwatch_training.networks.cases import min_max, split


def test_the_split_is_70_20_10_without_overlap():
    parts = split({"case": np.arange(60000.0)})
    assert [len(part["case"]) for part in parts] == [42000, 12000, 6000]
    assert len(np.unique(np.concatenate([part["case"] for part in parts]))) == 60000


def test_cases_without_a_feature_are_left_out_and_counted(caplog):
    feature = np.ones(100)
    feature[[3, 5]] = np.nan
    assert [len(part["case"]) for part in split({"case": np.arange(100.0), "roll.f1": feature})] == [68, 20, 10]
    assert "Left out 2 of 70" in caplog.text


def test_too_few_cases_are_refused():
    with pytest.raises(InputError, match="at least 50"):
        split({"case": np.arange(49.0)})


def test_min_max_maps_to_the_unit_interval_and_survives_a_constant():
    cases = {"hs": np.array([2.0, 6.0, 10.0]), "roll.f1": np.full(3, 0.03)}
    assert scaled(min_max(cases, ["hs", "roll.f1"]), cases).tolist() == [[0, 0], [0.5, 0], [1, 0]]
