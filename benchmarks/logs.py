"""What each part of a weather log adds to one window of `tilt-gnss`, on the very same simulated cases.

MOORWATCH_BENCH_FIELD may name a data set of the field design. Otherwise one is simulated, in a minute or two.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.rows import Row
from moorwatch.bundles.bundle import Bundle, load_bundle
from moorwatch_training.campaign.dataset import load_dataset
from moorwatch_training.campaign.field_design import TRUE
from moorwatch_training.campaign.instruments import INSTRUMENTS, LOGS, as_logged, can_lack
from moorwatch_training.evaluation.coverage import covers
from moorwatch_training.field.posteriors import encoder_columns, fit_blocks
from moorwatch_training.model_kinds import first_held_out
from moorwatch_training.networks.cases import Cases, count, matrix, select

CASES, SEED = 12_000, 3
STILL_WATER = 0.1  # m/s
CHANCE = 1.01  # by which factor an error may grow without the input being to blame
BASIC, SCADA = LOGS["basic"], LOGS["scada"]
# What is added, the log without it, the log with it, and whether only cases in still water count.
ADDITIONS = (
    ("The nacelle's heading", BASIC, (*BASIC, "nacelle"), False),
    ("The turbine's signals", BASIC, SCADA, False),
    ("A current meter", BASIC, (*BASIC, "meter"), False),
    ("A current meter and a tide gauge, with the turbine's signals", SCADA, LOGS["metered"], False),
    ("Knowing that the water is still", BASIC, (*BASIC, "meter"), True),
)


def measure() -> list[Row]:
    bundle = load_bundle("tilt-gnss")
    cases = _cases(bundle)
    still = select(cases, np.hypot(cases[f"{TRUE}current_x"], cases[f"{TRUE}current_y"]) < STILL_WATER**2)
    rows = []
    for what, before, after, in_still_water in ADDITIONS:
        some = still if in_still_water else cases
        old, new = _scores(bundle, some, before), _scores(bundle, some, after)
        met = new[0] <= CHANCE * old[0] and new[1] <= CHANCE * old[1]
        rows.append(Row(f"{what}, {count(some):,} cases", _words(*new), _words(*old), "no larger error", met))
    return rows


def _cases(bundle: Bundle) -> Cases:
    with tempfile.TemporaryDirectory() as folder:
        if not (given := os.environ.get("MOORWATCH_BENCH_FIELD")):
            words = ["simulate", "--design", "field", "--cases", str(CASES), "--seed", str(SEED), "--out", folder]
            subprocess.run([sys.executable, "-m", "moorwatch", *words], check=True, stdout=subprocess.DEVNULL)
        dataset = load_dataset(Path(given or folder))
    first = first_held_out(bundle, dataset)
    cases = select(dataset.columns, slice(first, first + CASES))
    return select(cases, np.logical_and.reduce(list(can_lack(cases).values())))


def _scores(bundle: Bundle, cases: Cases, instruments: tuple[str, ...]) -> tuple[float, float, float]:
    """The RMS errors in growth and in anchors, and the coverage. Curtailment and wakes are taken as recognised."""
    logged = as_logged(cases, {name: name in instruments for name in INSTRUMENTS}, np.random.default_rng(0))
    said = bundle.posterior(encoder_columns(fit_blocks(bundle, logged, 0))).summary(bundle.manifest.prior_variance)
    truth = matrix(cases, bundle.manifest.damage)
    growth, anchors = (float(np.sqrt(np.mean(part**2))) for part in np.split(said.mean - truth, 2, axis=1))
    return growth, anchors, float(covers(said.low, said.high, truth).mean())


def _words(growth: float, anchors: float, covered: float) -> str:
    return f"RMS error {growth:.3f} in growth and {anchors:.3f} in anchors, coverage {covered:.1%}"
