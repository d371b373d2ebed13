"""Finds a model bundle, checks it and loads it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from moorwatch.bundles.manifest import ENCODER, FORMAT, MANIFEST_FILE, Manifest, Network, content_version, scaled
from moorwatch.bundles.runtime import QuantizedNetwork
from moorwatch.errors import InputError
from moorwatch.posterior.copula import Copula
from moorwatch.quantities import Array

_PACKAGE = Path(__file__).resolve().parents[1]
_REMEDY = "Copy the whole bundle again, or export it again."


@dataclass(frozen=True)
class Bundle:
    manifest: Manifest
    networks: dict[str, QuantizedNetwork]

    def run(self, network: str, values: Mapping[str, Any]) -> dict[str, Array]:
        """A network's outputs (cases, size), from its unscaled inputs by name: numbers, or columns of cases."""
        inputs = self.manifest.networks[network].inputs
        return self.networks[network](scaled(inputs, self.manifest.within_ranges(values)))

    def posterior(self, values: Mapping[str, Any]) -> Copula:
        """A batch of posteriors. Unlike `diagnose`, it does not judge the inputs."""
        return Copula.from_heads(self.manifest.damage, self.run(ENCODER, values))


def shipped_bundles() -> dict[str, Path]:
    """They lie inside the package in a wheel, and at the top of a checkout."""
    inside = _PACKAGE / "firmware_models"
    folder = inside if inside.is_dir() else _PACKAGE.parents[1] / "firmware_models"
    return {path.parent.name: path.parent for path in sorted(folder.glob(f"*/{MANIFEST_FILE}"))}


def find_bundle(name_or_dir: str | Path) -> Path:
    """A bare name means the shipped bundle, whatever is in the working folder; `./paper` means the folder."""
    shipped = shipped_bundles()
    if isinstance(name_or_dir, str) and name_or_dir in shipped:
        return shipped[name_or_dir]
    folder = Path(name_or_dir).expanduser()
    if not folder.is_dir():
        raise InputError(
            f"No model `{name_or_dir}`: it is neither a folder nor a shipped model ({', '.join(shipped) or 'none'}). "
            "Give one of these names, or a folder made by `moorwatch export`."
        )
    return folder


def load_bundle(name_or_dir: str | Path) -> Bundle:
    folder = find_bundle(name_or_dir)
    manifest = _read_manifest(folder / MANIFEST_FILE)
    networks = {name: _load_network(folder / entry.file, entry) for name, entry in manifest.networks.items()}
    return Bundle(manifest, networks)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {_REMEDY}") from error


def _read_manifest(path: Path) -> Manifest:
    try:
        stored = json.loads(_read(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: it is not JSON ({error}). {_REMEDY}") from error
    if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
        raise InputError(f"{path} is not a moorwatch manifest: it has no format number. {_REMEDY}")
    if stored["format"] > FORMAT:
        raise InputError(
            f"{path} is from a newer moorwatch: it has format {stored['format']}, and this one reads up to {FORMAT}. "
            "Upgrade moorwatch."
        )
    if stored.get("version") != content_version(stored):
        raise InputError(f"{path} is damaged or was edited: its content does not match its checksum. {_REMEDY}")
    try:
        return Manifest.model_validate(stored)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{path} is intact, but this moorwatch cannot use it ({'.'.join(map(str, first['loc'])) or 'manifest'}: "
            f"{first['msg']}). It may be from a newer one: upgrade moorwatch, or export the bundle again."
        ) from error


def _load_network(path: Path, entry: Network) -> QuantizedNetwork:
    content = _read(path)
    if hashlib.sha256(content).hexdigest() != entry.sha256:
        raise InputError(f"{path} is damaged: it does not match the manifest's checksum. {_REMEDY}")
    try:
        network = QuantizedNetwork(content)
        errors = []
        for vector in entry.test_vectors:
            answer = network(scaled(entry.inputs, vector.inputs))
            errors += [np.abs(answer[name][0] - expected).max() for name, expected in vector.outputs.items()]
    except (ValueError, RuntimeError, KeyError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{path}: this TFLite runtime cannot run it ({cause}). Upgrade the runtime.") from error
    if max(errors) > entry.tolerance:
        raise InputError(
            f"{path} fails its test vectors on this machine: off by {max(errors):.3g}, and {entry.tolerance:.3g} is "
            "allowed. Install another version of the TFLite runtime, or export the bundle again."
        )
    return network
