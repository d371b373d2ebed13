"""Peak memory on one file of each format, at a usual size and at ten times that. Needs Linux."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.replay import MEMORY_GROWTH, REPLAY, cost_of
from benchmarks.rows import Row
from benchmarks.site import FIRST_DAY

# The usual rows, their rate in Hz, a writer with its defaults, and the usual reader.
FORMATS: dict[str, tuple[int, int, Callable[[pd.DataFrame, Path], object], str]] = {
    "parquet": (864_000, 10, lambda table, path: table.to_parquet(path), "pandas.read_parquet"),
    "nc": (864_000, 10, lambda table, path: xr.Dataset.from_dataframe(table).to_netcdf(path), "xarray.load_dataset"),
    "xlsx": (86_400, 1, lambda table, path: table.to_excel(path), "pandas.read_excel"),
    "long.csv": (
        86_400,
        1,
        lambda table, path: table.melt(ignore_index=False, var_name="tag").to_csv(path),
        "pandas.read_csv",
    ),
}


def measure() -> Iterator[Row]:
    for ending, (rows, rate, write, reader) in FORMATS.items():
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"{days}.{ending}") for days in (1, 10)]
            for path, count in zip(paths, (rows, 10 * rows), strict=True):
                write(_motion(count, rate), path)
            usual, large = (cost_of(REPLAY, "features", path, "--json") for path in paths)
            whole = cost_of(f"import {reader.partition('.')[0]}\n{reader}(sys.argv[1])", paths[1])
        if large.output.count('"ok"') != 480:
            raise RuntimeError(f"not every window of the {ending} file was read")
        yield Row(
            what=f"`features` on one {ending} file at {rate} Hz: peak resident memory, for a day and for ten",
            measured=f"{usual.megabytes:.0f} MB and {large.megabytes:.0f} MB, in {large.seconds:.0f} s",
            baseline=f"{whole.megabytes:.0f} MB and {whole.seconds:.0f} s for {reader} on the ten",
            budget=f"constant (within {MEMORY_GROWTH - 1:.0%})",
            met=large.megabytes <= MEMORY_GROWTH * usual.megabytes,
        )


def _motion(rows: int, rate: int) -> pd.DataFrame:
    times = FIRST_DAY + np.arange(rows) * np.timedelta64(1000 // rate, "ms")
    values = np.random.default_rng(0).normal(0, 0.3, (rows, 2)).round(4)
    return pd.DataFrame(values, pd.Index(times, name="time"), ["roll_deg", "pitch_deg"])
