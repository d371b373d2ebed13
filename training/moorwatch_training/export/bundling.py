"""Chooses a quantization by measurement, and refuses a model that it changes too much or that is miscalibrated."""

from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np

from moorwatch.bundles.bundle import Bundle
from moorwatch.bundles.manifest import ENCODER, MANIFEST_FILE, Description, Manifest, Quantization
from moorwatch.bundles.runtime import QuantizedNetwork
from moorwatch.errors import MoorwatchError
from moorwatch.posterior.copula import Copula
from moorwatch_training.export.quantize import quantize
from moorwatch_training.export.writing import network_entry, write_bundle
from moorwatch_training.folders import check_destination
from moorwatch_training.model_kinds import kind_of
from moorwatch_training.networks.cases import Cases
from moorwatch_training.networks.run import TrainingRun

MAX_SHIFT = 0.01
SHARE_OF_CASES = 0.99


@dataclass(frozen=True)
class QuantizedRun:
    """A bundle in memory, still without its version, and the content of its files."""

    bundle: Bundle
    contents: dict[str, bytes]


def export(run: TrainingRun, name: str, folder: Path, page: Path | None = None) -> Manifest:
    """A field model's evaluation `page` is written even if the model is then refused, to show why."""
    check_destination(folder, MANIFEST_FILE)
    quantized = quantize_run(run, name)
    manifest = quantized.bundle.manifest
    measured = manifest.recipe.figures["quantization"]
    if not measured["test_shift"] <= MAX_SHIFT:
        raise MoorwatchError(
            f"Not exported: as {manifest.networks[ENCODER].quantization}, the better quantization, the posterior's "
            f"mean or SD moves by up to {measured['test_shift']:.4f} in {SHARE_OF_CASES:.0%} of the test cases, and "
            f"{MAX_SHIFT} is allowed. Train with more cases or epochs, or with another --seed."
        )
    kind = kind_of(run)
    figures = kind.evaluate(quantized.bundle, run.cases.test, reference=run)
    if page:
        kind.write_page(page, f"Evaluation of {name}", figures)
    figures.pop("by_weather", None)  # too large for a manifest
    if faults := figures.get("faults"):
        raise MoorwatchError(
            f"Not exported, because it is not calibrated: {'; '.join(faults)}. Train with more cases or epochs."
        )
    recipe = manifest.recipe.model_copy(update={"figures": manifest.recipe.figures | figures})
    return write_bundle(manifest.model_copy(update={"recipe": recipe}), quantized.contents, folder)


def quantize_run(run: TrainingRun, name: str) -> QuantizedRun:
    """The validation cases choose the quantization, so that the test cases can judge it."""
    calibration = {network: run.inputs(network, run.cases.train) for network in run.networks}
    kinds: tuple[Quantization, ...] = get_args(Quantization)
    encoders = {kind: quantize(run.networks[ENCODER], calibration[ENCODER], kind) for kind in kinds}
    validation, test = (kind_of(run).encoder_cases(run, part) for part in (run.cases.validation, run.cases.test))
    shifts = {kind: _shift(run, encoders[kind], validation) for kind in kinds}
    best = min(kinds, key=shifts.__getitem__)
    chosen = dict.fromkeys(run.networks, best) | dict(kind_of(run).fixed_quantization)
    contents = {
        network: encoders[best] if network == ENCODER else quantize(model, calibration[network], chosen[network])
        for network, model in run.networks.items()
    }
    measured = {"validation_shift": shifts, "test_shift": _shift(run, encoders[best], test)}
    manifest = Manifest(
        **{field: getattr(run.manifest, field) for field in Description.model_fields},
        name=name,
        version="",
        networks={
            network: network_entry(
                network, content, chosen[network], run.manifest.networks[network].inputs, run.cases.train
            )
            for network, content in contents.items()
        },
        recipe=run.manifest.recipe.model_copy(update={"figures": {"quantization": measured}}),
    )
    networks = {network: QuantizedNetwork(content) for network, content in contents.items()}
    return QuantizedRun(Bundle(manifest, networks), contents)


def posterior_shift(one: Copula, other: Copula) -> float:
    """In 99% of the cases, no damage value's mean or SD differs by more than this."""
    worst = np.abs(np.stack(one.marginals.moments()) - np.stack(other.marginals.moments())).max(axis=(0, 2))
    return float(np.quantile(worst, SHARE_OF_CASES, method="inverted_cdf"))


def _shift(run: TrainingRun, encoder: bytes, cases: Cases) -> float:
    heads = QuantizedNetwork(encoder)(run.inputs(ENCODER, cases))
    return posterior_shift(run.posterior(cases), Copula.from_heads(run.manifest.damage, heads))
