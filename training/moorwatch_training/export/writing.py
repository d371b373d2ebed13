"""Puts quantized networks and their manifest into a folder."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from moorwatch.bundles.bundle import load_bundle
from moorwatch.bundles.manifest import (
    MANIFEST_FILE,
    Input,
    Manifest,
    Network,
    Probe,
    Quantization,
    content_version,
    scaled,
)
from moorwatch.bundles.runtime import QuantizedNetwork
from moorwatch_training.folders import replacing
from moorwatch_training.networks.cases import Cases, select

_TEST_VECTORS = 4
# Runtimes may round differently: allow a few steps of the output, and no less than would go unseen in a posterior.
_TOLERANCE_STEPS, _MIN_TOLERANCE = 4, 0.005


def network_entry(
    name: str, content: bytes, quantization: Quantization, inputs: Sequence[Input], cases: Cases
) -> Network:
    """The first few of `cases` become the test vectors."""
    network = QuantizedNetwork(content)
    chosen = select(cases, slice(_TEST_VECTORS))
    answers = network(scaled(inputs, chosen))
    vectors = [
        Probe(
            inputs={each.name: chosen[each.name][row] for each in inputs},
            outputs={output: answers[output][row].round(6).tolist() for output in sorted(answers)},
        )
        for row in range(len(chosen[inputs[0].name]))
    ]
    return Network(
        file=f"{name}.tflite",
        sha256=hashlib.sha256(content).hexdigest(),
        quantization=quantization,
        inputs=tuple(inputs),
        outputs={output: answers[output].shape[1] for output in sorted(answers)},
        test_vectors=tuple(vectors),
        tolerance=max(_TOLERANCE_STEPS * network.resolution, _MIN_TOLERANCE),
    )


def write_bundle(manifest: Manifest, contents: Mapping[str, bytes], folder: Path) -> Manifest:
    """Returns the manifest with its version. An earlier bundle is replaced only by one that loads."""
    stored = manifest.model_dump(mode="json")
    stored = {"format": manifest.format, "name": manifest.name, "version": content_version(stored)} | {
        key: value for key, value in stored.items() if key != "version"
    }
    with replacing(folder, MANIFEST_FILE) as staging:
        for name, entry in manifest.networks.items():
            (staging / entry.file).write_bytes(contents[name])
        (staging / MANIFEST_FILE).write_text(json.dumps(stored, indent=1) + "\n", encoding="utf-8")
        return load_bundle(staging).manifest
