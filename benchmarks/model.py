"""The paper's model: training time, distance from the exact posterior, and the cost of quantizing.

By default it takes a few minutes, and extrapolates the training time. For full size, name a folder in
MOORWATCH_BENCH_DATA: 60,000 cases are simulated there unless it holds a data set already.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.rows import Row
from moorwatch.bundles.bundle import load_bundle
from moorwatch.bundles.manifest import ENCODER
from moorwatch_training.campaign.dataset import RECIPE_FILE, Dataset, load_dataset
from moorwatch_training.evaluation.figures import KL_CASES, MAX_MEDIAN_KL, Figures, exact_figures
from moorwatch_training.export.bundling import MAX_SHIFT, quantize_run
from moorwatch_training.model_kinds import held_out_cases
from moorwatch_training.networks import paper
from moorwatch_training.networks.cases import select
from moorwatch_training.networks.run import TrainingRun
from moorwatch_training.networks.settings import PaperSettings

FULL_CASES, QUICK_CASES = 60_000, 1_000
SEED = 2026  # not that of the shipped model's cases
QUICK_SHARES = (1 / 80, 1 / 4)  # of the epochs; two runs tell compiling from training
BUDGET_SECONDS = 600


def measure() -> list[Row]:
    folder = os.environ.get("MOORWATCH_BENCH_DATA")
    return _full(Path(folder)) if folder else _quick()


def _full(folder: Path) -> list[Row]:
    dataset = load_dataset(folder) if (folder / RECIPE_FILE).exists() else _simulate(folder, FULL_CASES)
    run, seconds = _train(dataset, share=1)
    bundle = quantize_run(run, "benchmark").bundle
    exact = exact_figures(bundle, run, select(run.cases.test, slice(KL_CASES)))
    return [
        _time_row(dataset.recipe.cases, seconds, "measured whole"),
        _kl_row("this model", exact),
        _shift_row("this model", bundle.manifest.networks[ENCODER].quantization, bundle.manifest.recipe.figures),
    ]


def _quick() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        dataset = _simulate(Path(folder), QUICK_CASES)
    # Each copy lies beside its original, so that the test cases stay apart from the training cases.
    repeated = {name: column.repeat(FULL_CASES // QUICK_CASES) for name, column in dataset.columns.items()}
    (_, short), (run, longer) = (_train(Dataset(dataset.recipe, repeated), share) for share in QUICK_SHARES)
    first, second = QUICK_SHARES
    seconds = longer + (longer - short) * (1 - second) / (second - first)
    how = f"extrapolated from {second:.0%} of the epochs, on {QUICK_CASES:,} cases repeated to that number"

    shipped, quantized = load_bundle("paper"), quantize_run(run, "benchmark").bundle.manifest
    exact = exact_figures(shipped, shipped, select(held_out_cases(shipped, dataset), slice(100)))
    return [
        _time_row(FULL_CASES, seconds, how),
        _kl_row("the shipped `paper`, on new cases", exact),
        _shift_row("the briefly trained model", quantized.networks[ENCODER].quantization, quantized.recipe.figures),
    ]


def _simulate(folder: Path, cases: int) -> Dataset:
    words = ["simulate", "--design", "paper", "--cases", str(cases), "--seed", str(SEED), "--out", str(folder)]
    subprocess.run([sys.executable, "-m", "moorwatch", *words], check=True, stdout=subprocess.DEVNULL)
    return load_dataset(folder)


def _train(dataset: Dataset, share: float) -> tuple[TrainingRun, float]:
    whole = PaperSettings()
    settings = whole.with_epochs(round(share * whole.decoder.epochs), round(share * whole.encoder.epochs))
    began = time.perf_counter()
    run = paper.train(dataset, settings)
    return run, time.perf_counter() - began


def _time_row(cases: int, seconds: float, how: str) -> Row:
    return Row(
        what=f"Training decoder and encoder on {cases:,} cases",
        measured=f"{seconds / 60:.1f} minutes ({how})",
        baseline="3.3 hours, as the paper reports for its own hardware",
        budget=f"{BUDGET_SECONDS // 60} minutes on two cores",
        met=seconds <= BUDGET_SECONDS,
    )


def _kl_row(which: str, exact: Figures) -> Row:
    return Row(
        what=f"Quantized encoder against the exact posterior: {which}",
        measured=f"median KL {exact['median_kl']:.4f} nats ({exact['cases']} cases)",
        baseline=f"{exact['median_kl_of_prior']:.4f} nats for always answering the prior",
        budget=f"{MAX_MEDIAN_KL} nats",
        met=exact["median_kl"] <= MAX_MEDIAN_KL,
    )


def _shift_row(which: str, chosen: str, figures: Figures) -> Row:
    shifts = figures["quantization"]
    others = [f"{shift:.4f} as {kind}" for kind, shift in shifts["validation_shift"].items() if kind != chosen]
    return Row(
        what=f"Quantized against float encoder: {which}",
        measured=f"posterior mean and SD within {shifts['test_shift']:.4f} in 99% of test cases, as {chosen}",
        baseline=f"{', '.join(others)}, on the validation cases",
        budget=f"{MAX_SHIFT}",
        met=shifts["test_shift"] <= MAX_SHIFT,
    )
