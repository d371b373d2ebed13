"""Small tables, written to the current folder and read as the commands read them."""

from pathlib import Path

import numpy as np
import pandas as pd

from moorwatch.commands.main import _Parser
from moorwatch.commands.reading import add_reading_flags, read_options
from moorwatch.sources.metocean import read_metocean
from moorwatch.windows.recorded import read_windows
from site_exports import START, sines

SECONDS = np.arange(1800.0)
MOTION = {name: values.round(3) for name, values in sines(SECONDS).items()}
NOON = "2026-07-05T12:00:00Z"


def write(texts):
    paths = [Path(f"{name}.csv") for name in "abcdef"[: len(texts)]]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text.replace("|", "\n") + "\n")
    return paths


def options(flags, paths):
    parser = _Parser()
    add_reading_flags(parser)
    args = parser.parse_args(flags)
    args.files = paths
    return read_options(args)


def weather(*texts, flags=()):
    """What is known of the window from noon UTC. A bar ends a line."""
    paths = write(texts)
    average = read_metocean(paths, options(flags, paths)).average(START, START + 1800)
    return {name: value for name, value in vars(average).items() if value is not None}


def windows(*texts, flags=()):
    paths = write(texts)
    return list(read_windows(paths, options(flags, paths)))


def table(header, *columns):
    return "|".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def frame():
    return pd.DataFrame({"roll_deg": MOTION["roll"]}, pd.to_datetime(START + SECONDS, unit="s"))
