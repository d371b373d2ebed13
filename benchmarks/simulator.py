"""One simulated case, from drawing its weather to its features."""

import sys
import tempfile
import time
from pathlib import Path

from benchmarks.rows import Row
from moorwatch_training.campaign.runner import DESIGNS, make_recipe, simulate_chunk
from moorwatch_training.simulator.platform import Platform, load_platform
from moorwatch_training.simulator.simulation import Simulator

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))  # the tests' moorings
import sample_moorings

CASES = 300
BUDGET_MS, ANY_MOORING_MS = 45, 20
OPENFAST_SECONDS = 45


def measure() -> list[Row]:
    rows = [_row(load_platform(), design, "plain chain", BUDGET_MS) for design in DESIGNS]
    rows.append(_row(load_platform("volturnus-s-semi-taut"), "field", "the semi-taut mooring", ANY_MOORING_MS))
    with tempfile.TemporaryDirectory() as folder:
        for name in sample_moorings.DESIGNS:
            platform = load_platform(sample_moorings.design_file(Path(folder), name))
            rows.append(_row(platform, "field", f"the tests' mooring `{name}`", ANY_MOORING_MS))
    return rows


def _row(platform: Platform, design: str, mooring: str, budget: float) -> Row:
    simulator, recipe = Simulator(platform), make_recipe(platform, design, CASES, seed=1, chunk_size=CASES)
    simulate_chunk(0, simulator, make_recipe(platform, design, 1, seed=0))  # tables and compiling, done once
    began = time.process_time()  # of all threads together, so this is one core's time
    simulate_chunk(0, simulator, recipe)
    each = 1000 * (time.process_time() - began) / CASES
    return Row(
        what=f"One `{design}` case on {mooring}: 400 s of settling, 30 minutes and their features",
        measured=f"{each:.1f} ms of processor time (mean of {CASES})",
        baseline=f"{OPENFAST_SECONDS} s or more for a coarsened OpenFAST deck (quoted, not measured here)",
        budget=f"{budget} ms on one core",
        met=each <= budget,
    )
