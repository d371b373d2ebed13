"""Gives a finished bundle the mechanics of its platform. Its networks stay as they are, and so does its baseline."""

from pathlib import Path

from moorwatch.bundles.bundle import load_bundle
from moorwatch.bundles.manifest import FORMAT, MANIFEST_FILE, Manifest
from moorwatch.errors import InputError
from moorwatch.quantities import POSITION
from moorwatch_training.export.writing import write_bundle
from moorwatch_training.folders import check_destination
from moorwatch_training.simulator.mechanics import mooring_model
from moorwatch_training.simulator.platform import Platform
from moorwatch_training.simulator.simulation import Simulator


def has_position(manifest: Manifest) -> bool:
    return set(POSITION) <= set(manifest.channels)


def add_mooring(source: Path, platform: Platform, folder: Path) -> Manifest:
    """Writes the bundle in `source` to `folder`, which may be the same. Returns its new manifest."""
    manifest = load_bundle(source).manifest
    if not has_position(manifest):
        raise InputError(f"`{manifest.name}` has no position, which tension and partings need. Take a tilt-gnss model.")
    if (made_for := manifest.recipe.campaign)["platform_sha256"] != platform.sha256:
        raise InputError(
            f"`{manifest.name}` was made from another file of the platform `{made_for['platform']}`. "
            "Give that file as --platform."
        )
    check_destination(folder, MANIFEST_FILE)
    contents = {name: (source / network.file).read_bytes() for name, network in manifest.networks.items()}
    added = {"format": FORMAT, "mooring": mooring_model(Simulator(platform))}
    return write_bundle(manifest.model_copy(update=added), contents, folder)
