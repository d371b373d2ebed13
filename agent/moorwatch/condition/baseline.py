"""Whether the weather of a commissioning was varied enough."""

from collections.abc import Iterator, Sequence

import numpy as np

from moorwatch.quantities import WindowRecord

FEWEST_WINDOWS, ADVISED_WINDOWS = 6, 12
ADVISED_SPEED_RANGE = 4.0  # m/s
ADVISED_SECTOR = 120.0  # degrees
ADVISED_DAYS = 2.0


def weaknesses(windows: Sequence[WindowRecord]) -> Iterator[str]:
    """A zero error can be told from an error in the wind's loads only if the wind has changed."""
    if len(windows) < ADVISED_WINDOWS:
        yield f"there are only {len(windows)} windows, and {ADVISED_WINDOWS} or more are advised"
    speeds = [window.values["wind_speed"] for window in windows]
    if max(speeds) - min(speeds) < ADVISED_SPEED_RANGE:
        yield f"the wind stayed between {min(speeds):.1f} and {max(speeds):.1f} m/s"
    headings = np.sort(
        [window.values.get("wind_from", window.values.get("nacelle_heading", 0)) % 360 for window in windows]
    )
    sector = 360 - np.diff(headings, append=headings[0] + 360).max()
    if sector < ADVISED_SECTOR:
        yield f"the wind came from a sector only {sector:.0f} degrees wide"
    days = (windows[-1].start - windows[0].start) / 86400
    if days < ADVISED_DAYS:
        yield f"the windows span only {24 * days:.1f} hours, in which one current can pass for a zero error"
