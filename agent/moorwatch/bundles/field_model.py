"""What a field model adds to a manifest. docs/bundles.md describes each field."""

import math
from functools import cached_property

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat, model_serializer

from moorwatch.quantities import Array

# The wind-speed bands in which the model may be wrong in different ways. The parked turbine is one more.
BAND_SPEEDS = (4.0, 8.0, 12.0, 20.0)
BANDS = len(BAND_SPEEDS) + 1
AS_BUILT, WIND_CURRENT, GAUGES = "as_built.", "wind_current.", "ballast."  # how the names of such nuisances begin
CURRENT = ("current_x", "current_y")
STORED_AS = {"white": "window", "gauss_markov": "slow", "bias": "fixed", "random_walk": "drift"}


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True)


class ErrorBudget(Record):
    """SDs of the parts of one error. Only the first averages out over a day, and the last two never do."""

    white: NonNegativeFloat = Field(default=0.0, validation_alias="window")  # new in every window
    gauss_markov: NonNegativeFloat = Field(default=0.0, validation_alias="slow")  # lasts for a spell of weather
    bias: NonNegativeFloat = Field(default=0.0, validation_alias="fixed")  # the same for the platform's life
    random_walk: NonNegativeFloat = Field(default=0.0, validation_alias="drift")  # after one year

    @model_serializer
    def _as_stored(self) -> dict[str, float]:
        return {stored: getattr(self, part) for part, stored in STORED_AS.items()}

    @property
    def total(self) -> float:
        """The SD in one window of a new platform."""
        return math.hypot(self.white, self.gauss_markov, self.bias)


class PredictedFeature(Record):
    """One feature that the decoder predicts. `centre` and `scale` undo the scaling of its outputs."""

    centre: float
    scale: PositiveFloat
    noise_scale: PositiveFloat
    offset: ErrorBudget  # of the sensor, and of the simulator in all weather
    band_error: ErrorBudget = ErrorBudget()  # of the simulator in one wind-speed band, in the wind's axes


class FieldModel(Record):
    observations: dict[str, PredictedFeature]
    departures: dict[str, ErrorBudget]  # of the real platform and weather from what the decoder is told
    cut_in: float
    cut_out: float
    # By departure, the decoder's input that switches it on. An error of an instrument acts only where that is used.
    gates: dict[str, str] = Field(default={})
    # By damage value, how far the mooring may have been built from its drawing, on the damage scale.
    as_built: dict[str, ErrorBudget] = Field(default={})
    # Of the push of a current that the wind drives, along the wind and across it, in m²/s² at 10 m/s.
    wind_current: dict[str, ErrorBudget] = Field(default={})
    most_ballast: PositiveFloat | None = None  # t m that a platform which trims itself can move
    ballast: dict[str, ErrorBudget] = Field(default={})  # of its gauges, as shares of that: `x`, `y` and `gain`

    @cached_property
    def banded(self) -> list[int]:
        """The rows of the features that have a band error."""
        return [row for row, each in enumerate(self.observations.values()) if each.band_error.total]

    @cached_property
    def nuisances(self) -> dict[str, ErrorBudget]:
        """All that is neither damage nor noise, in the order of an observation model's columns."""
        names = list(self.observations)
        offsets = {f"offset.{name}": each.offset for name, each in self.observations.items()}
        bands = {
            f"band{band}.{names[row]}": self.observations[names[row]].band_error
            for row in self.banded
            for band in range(BANDS)
        }
        driven = {f"{WIND_CURRENT}{name}": each for name, each in self.wind_current.items()}
        built = {f"{AS_BUILT}{name}": each for name, each in self.as_built.items()}
        gauges = {f"{GAUGES}{name}": each for name, each in self.ballast.items()}
        return self.departures | offsets | bands | driven | gauges | built

    @cached_property
    def is_ballast(self) -> np.ndarray:
        return np.array([name.startswith(GAUGES) for name in self.nuisances])

    @cached_property
    def needs_baseline(self) -> np.ndarray:
        """Which nuisances only a commissioning can learn. Until then they are taken as 0, as the zero errors are."""
        return np.array([name.startswith((AS_BUILT, WIND_CURRENT)) for name in self.nuisances])

    @cached_property
    def variances(self) -> dict[str, Array]:
        """By part of an ErrorBudget, the variance of each nuisance."""
        return {part: np.array([getattr(each, part) for each in self.nuisances.values()]) ** 2 for part in STORED_AS}

    @cached_property
    def total_sds(self) -> Array:
        """Each nuisance's `total`."""
        return np.array([each.total for each in self.nuisances.values()])

    @cached_property
    def scaling(self) -> Array:
        """Rows of centre, scale and noise scale."""
        return np.array([(each.centre, each.scale, each.noise_scale) for each in self.observations.values()]).T
