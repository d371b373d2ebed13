"""What the condition costs in whole commands: a replay, and a restart and a late window after two years."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.rows import Row
from benchmarks.site import FIRST_DAY, SAMPLE, SENSOR_NOISE, WINDOWS_A_DAY
from moorwatch.quantities import CHANNEL_UNITS, WINDOW_SECONDS
from moorwatch.state.database import open_database
from moorwatch.state.ledger import Ledger, row_of
from moorwatch.windows.recorded import read_windows

COMMISSIONING, REPLAYED, YEARS = 12, 400, 2
MOST_RATIO, MOST_SECONDS = 3.0, 10.0
REPEATS = 3
TILT = ("roll", "pitch")
ORIGIN = FIRST_DAY - 3 * 365  # so that the last window lies in the past


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        seconds = {channels: _replay_and_features(folder, channels) for channels in (tuple(CHANNEL_UNITS), TILT)}
        (replay, features), (lean_replay, lean_features) = seconds.values()
        row = Row(
            what=f"Replay of {REPLAYED} windows at 1 Hz with `tilt`, on a commissioned platform (best of {REPEATS})",
            measured=f"{replay:.2f} s on a file of five channels, which is {replay / features:.1f} times the baseline; "
            f"{lean_replay:.2f} s or {lean_replay / lean_features:.1f} times on roll and pitch alone",
            baseline=f"{features:.2f} s and {lean_features:.2f} s for `features` on the same files",
            budget=f"{MOST_RATIO:g} times, on five channels",
            met=replay <= MOST_RATIO * features,
        )
        return [row, *_after_years(folder, folder / "state")]


def _replay_and_features(folder: Path, channels: Sequence[str]) -> tuple[float, float]:
    healthy, later = write_windows(folder, 0, COMMISSIONING), write_windows(folder, COMMISSIONING, REPLAYED, channels)
    replays, features, state = [], [], folder / "state"
    for _ in range(REPEATS):
        shutil.rmtree(state, ignore_errors=True)
        _seconds("commission", *healthy, "--state", state)
        features.append(_seconds("features", later[0], "--json"))
        replays.append(_seconds("replay", *later, "--state", state, "--json"))
    return min(replays), min(features)


def _after_years(folder: Path, state: Path) -> list[Row]:
    """The years are the replayed windows over and over, with two half hours missing."""
    first, last = COMMISSIONING + REPLAYED, YEARS * 365 * WINDOWS_A_DAY
    late = {"a day": last - WINDOWS_A_DAY, "a year": last // 2}
    with open_database(state) as database, database.transaction():
        ledger = Ledger(database, "turbine")
        stored = ledger.windows(-np.inf, np.inf)
        numbers = (number for number in range(first, last) if number not in late.values())
        starts = ((number, stored[0].start + number * WINDOW_SECONDS) for number in numbers)
        ledger.put_rows(row_of(replace(stored[number % first], start=start)) for number, start in starts)

    def replay(*numbers: int) -> float:
        return sum(_seconds("replay", *write_windows(folder, each, 1), "--state", state, "--json") for each in numbers)

    whole = replay(last)
    times = {"A restart and one window": replay(last + 1)}
    for turn, (age, number) in enumerate(late.items()):
        times[f"A window that is {age} late, and the next"] = replay(number, last + 2 + turn)
    baseline = f"{whole:.1f} s to compute the condition afresh, as for a new model"
    return [
        Row(f"{what}, after {YEARS} years", f"{taken:.1f} s", baseline, f"{MOST_SECONDS:g} s", taken <= MOST_SECONDS)
        for what, taken in times.items()
    ]


def write_windows(folder: Path, first: int, count: int, channels: Sequence[str] = TILT) -> list[str | Path]:
    """A recording at 1 Hz and its weather, as the words that give them to a command."""
    run, rng = next(read_windows([SAMPLE.path])).channels, np.random.default_rng(first)
    seconds = np.arange(int(first * WINDOW_SECONDS), int((first + count) * WINDOW_SECONDS))
    stamps = (ORIGIN + seconds.astype("timedelta64[s]")).astype(str)
    columns = [
        np.char.mod(
            "%.3f", rng.normal(np.interp(seconds % WINDOW_SECONDS, each.time - each.time[0], each.values), SENSOR_NOISE)
        )
        for each in (run[name] for name in channels)
    ]
    recording, weather = folder / f"{first}.csv", folder / f"{first}-weather.csv"
    header = ",".join(["time", *(f"{name}_{CHANNEL_UNITS[name]}" for name in channels)])
    recording.write_text("\n".join([header, *map(",".join, zip(stamps, *columns, strict=True))]) + "\n")
    rows = (f"{stamp}Z,{SAMPLE.hs},{SAMPLE.tp},{SAMPLE.wind_speed},270,270,1\n" for stamp in stamps[::600])
    weather.write_text("time,hs,tp,wind_speed,wind_from,wave_from,operating\n" + "".join(rows))
    return [recording, "--metocean", weather, "--model", "tilt"]


def _seconds(*words: str | Path) -> float:
    began = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "moorwatch", *words], capture_output=True, text=True, check=True)
    taken = time.perf_counter() - began
    if words[0] == "replay" and not all(json.loads(line)["damage"] for line in done.stdout.splitlines()):
        raise RuntimeError("a window was not diagnosed")
    return taken
