"""`moorwatch replay` of a month at 10 Hz, beside pandas and SciPy, in new processes. Needs Linux, and 1 GB free."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.rows import Row
from benchmarks.site import PER_WINDOW, RATE, WINDOWS_A_DAY, write_days, write_weather

REPEATS = 2
MEMORY_GROWTH = 1.10  # what still counts as constant, over ten times the data

# A child's ru_maxrss starts from its parent's, so each child reads its own peak.
PEAK = """
import atexit, re, sys
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], file=sys.stderr))
"""
REPLAY = """
from moorwatch.commands.main import main
sys.exit(main())
"""
# The least that could be done: it reads no times, so it could notice no gap.
BASELINE = f"""
import pandas, scipy.signal
for path in sys.argv[1:]:
    roll = pandas.read_csv(path)["roll_deg"].to_numpy().reshape(-1, {PER_WINDOW})
    scipy.signal.welch(roll, fs={RATE}, nperseg={400 * RATE})
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def measure(days: int = 30) -> list[Row]:
    few = max(days // 10, 1)
    with tempfile.TemporaryDirectory() as scratch:
        files = write_days(Path(scratch), days)
        flags = ["--model", "paper", "--metocean", str(write_weather(Path(scratch), days)), "--json"]
        small, small_baseline = cost_of(REPLAY, "replay", *files[:few], *flags), cost_of(BASELINE, *files[:few])
        turns = [(cost_of(REPLAY, "replay", *files, *flags), cost_of(BASELINE, *files)) for _ in range(REPEATS)]
    whole, baseline = (min(costs) for costs in zip(*turns, strict=True))
    diagnosed = sum(json.loads(line)["damage"] is not None for line in whole.output.splitlines())
    if diagnosed != days * WINDOWS_A_DAY:
        raise RuntimeError(f"only {diagnosed} of {days * WINDOWS_A_DAY} windows were diagnosed")
    return [
        Row(
            what=f"Replay of {days} days at 10 Hz: time (best of {REPEATS})",
            measured=f"{whole.seconds:.1f} s",
            baseline=f"{baseline.seconds:.1f} s for pandas.read_csv and scipy.signal.welch, leaving times unparsed",
            budget="no slower than the baseline",
            met=whole.seconds <= baseline.seconds,
        ),
        Row(
            what=f"Replay at 10 Hz: peak resident memory, for {few} and for {days} days",
            measured=f"{small.megabytes:.0f} MB and {whole.megabytes:.0f} MB",
            baseline=f"{small_baseline.megabytes:.0f} MB and {baseline.megabytes:.0f} MB, a day's file at a time",
            budget=f"constant (within {MEMORY_GROWTH - 1:.0%})",
            met=whole.megabytes <= MEMORY_GROWTH * small.megabytes,
        ),
    ]


def cost_of(program: str, *words: str | Path) -> Cost:
    began = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", PEAK + program, *words], capture_output=True, text=True)
    seconds = time.perf_counter() - began
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Cost(seconds, int(done.stderr.split()[-1]) * 1024 / 1e6, done.stdout)
