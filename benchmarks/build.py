"""A whole `build` at its default size, for the semi-taut mooring. Its bundles are left in data/benchmark-build."""

import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.rows import Row

FOLDER = Path(__file__).parents[1] / "data" / "benchmark-build"
WORDS = ("build", "volturnus-s-semi-taut", "--seed", "1", "--workers", "2")
BUDGET_MINUTES = 30
OPENFAST_DAYS = 100_000 * 45 / 2 / 86400


def measure() -> list[Row]:
    shutil.rmtree(FOLDER, ignore_errors=True)
    began, before = time.monotonic(), _processor_seconds()
    subprocess.run([sys.executable, "-m", "moorwatch", *WORDS, "--out", FOLDER], check=True)
    minutes, used = (time.monotonic() - began) / 60, (_processor_seconds() - before) / 60
    return [
        Row(
            what=f"`moorwatch {' '.join(WORDS)}`: 100,000 cases, and three bundles with their pages",
            measured=f"{minutes:.1f} minutes, with {used:.1f} of processor time",
            baseline=f"{OPENFAST_DAYS:.0f} days for the cases in a coarsened OpenFAST (quoted, not measured here)",
            budget=f"{BUDGET_MINUTES} minutes on two cores",
            met=minutes <= BUDGET_MINUTES,
        )
    ]


def _processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
