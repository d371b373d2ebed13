"""`moorwatch add-mooring`."""

import numpy as np
import pytest

from moorwatch.bundles.bundle import find_bundle, load_bundle


def numbers(part):
    if isinstance(part, dict):
        part = [part[name] for name in sorted(part)]
    return [number for each in part for number in numbers(each)] if isinstance(part, list) else [part]


@pytest.mark.parametrize(
    ("model", "flags"), [("tilt-gnss", []), ("nautilus-10-tilt-gnss", ["--platform", "nautilus-10"])]
)
def test_the_shipped_moorings_are_what_it_makes(moorwatch, tmp_path, model, flags):
    assert moorwatch("add-mooring", model, *flags, "--out", tmp_path / "new").code == 0
    made, shipped = (
        load_bundle(folder).manifest.model_dump(mode="json") for folder in (tmp_path / "new", find_bundle(model))
    )
    ours, theirs = (np.nan_to_num(np.array(numbers(each["mooring"]), float)) for each in (made, shipped))
    assert ours == pytest.approx(theirs, rel=1e-3, abs=1e-3)
    assert made["networks"] == shipped["networks"]


@pytest.mark.parametrize(("model", "cause"), [("tilt", "has no position"), ("nautilus-10-tilt-gnss", "--platform")])
def test_it_refuses_a_model_that_it_cannot_serve(moorwatch, tmp_path, model, cause):
    outcome = moorwatch("add-mooring", model, "--out", tmp_path / "new")
    assert (outcome.code, cause in outcome.err, (tmp_path / "new").exists()) == (2, True, False)
