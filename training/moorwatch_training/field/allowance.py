"""Which features a field model reads, and how far its sensors and the simulator may be off in each.

The simulator's part is sized on the OpenFAST runs that it was fitted to, and then widened: two OpenFAST decks of the
same platform already differ by 0.05 degrees in mean roll. The sensors' part suits a good attitude sensor and
differential GNSS.
"""

from moorwatch.bundles.field_model import ErrorBudget
from moorwatch.features.channel import FEATURE_NAMES
from moorwatch.features.window import PAIR_FEATURE_NAMES, PAIRS
from moorwatch.quantities import CHANNEL_UNITS

MEANS = tuple(f"{channel}.mean" for channel in CHANNEL_UNITS)
OBSERVATIONS = (
    *MEANS,
    *(f"{pair}.{name}" for pair in PAIRS for name in PAIR_FEATURE_NAMES),
    *(f"{channel}.{name}" for name in FEATURE_NAMES[1:] for channel in CHANNEL_UNITS),
)

_TILT = ErrorBudget(white=0.003, gauss_markov=0.005, bias=0.01, random_walk=0.015)
_POSITION = ErrorBudget(white=0.05, gauss_markov=0.05, bias=0.05, random_walk=0.05)
OFFSETS = {
    "roll.mean": _TILT,
    "pitch.mean": _TILT,
    "surge.mean": _POSITION,
    "sway.mean": _POSITION,
    "yaw.mean": ErrorBudget(white=0.02, gauss_markov=0.03, bias=0.05, random_walk=0.05),
}
AXIS_OFFSET = ErrorBudget(white=0.03, bias=0.03)
LOG_OFFSET = ErrorBudget(white=0.08, gauss_markov=0.05, bias=0.12)
# The highest peak in the wave band jumps between peaks, and in OpenFAST's runs at other moments than in ours.
WAVE_PEAK_OFFSET = ErrorBudget(white=0.3, gauss_markov=0.05, bias=0.2)

# In the wind's axes: "roll" and "sway" are across the wind.
BAND_ERRORS = {
    "roll.mean": ErrorBudget(bias=0.015),
    "pitch.mean": ErrorBudget(bias=0.02),
    "surge.mean": ErrorBudget(bias=0.1),
    "sway.mean": ErrorBudget(bias=0.1),
    "yaw.mean": ErrorBudget(bias=0.08),
} | {f"{pair}.axis_{part}": ErrorBudget(bias=0.05) for pair in PAIRS for part in ("cos", "sin")}


def offset(name: str) -> ErrorBudget:
    if name.endswith(".f2"):
        return WAVE_PEAK_OFFSET
    return OFFSETS.get(name, AXIS_OFFSET if ".axis_" in name else LOG_OFFSET)
