"""The charting library, from the package that its makers publish. Its Python part is never imported."""

import gzip
from functools import cache
from importlib.metadata import distribution, version
from pathlib import Path

ADDRESS = f"static/plotly-{version('plotly')}.js"  # which changes with it, so a browser may keep it for good


@cache
def script() -> bytes:
    return Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js"))).read_bytes()


@cache
def packed_script() -> bytes:
    return gzip.compress(script(), 6)
