"""Pairs the features that were observed with what a field model's decoder expects in that weather."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from moorwatch.bundles.field_model import FieldModel
from moorwatch.bundles.manifest import DECODER, Description
from moorwatch.observation.basis import Basis
from moorwatch.observation.inputs import Columns, decoder_inputs, observe, observed_by
from moorwatch.observation.model import ObservationModel, gates, respond
from moorwatch.quantities import Array

RUNNING_WIND = "running_wind_speed"  # among a manifest's ranges
# What adds up over windows. The slow motion's axis corrects the measured wind direction. The other features depend
# too much on the kind of sensor, and the simulator's error in them repeats in too many ways to carry.
TRACKED = (".mean", ".axis_cos", ".axis_sin")


class Networks(Protocol):
    """A bundle, or the training run that it comes from."""

    @property
    def manifest(self) -> Description: ...

    def run(self, network: str, values: Mapping[str, Any]) -> dict[str, Array]: ...


@dataclass(frozen=True)
class NuisancePrior:
    """What is known of the nuisances before a window is seen."""

    mean: Array  # (cases, nuisances)
    covariance: Array  # (cases, nuisances, nuisances), or only its diagonal

    @classmethod
    def zeroed(cls, field: FieldModel) -> "NuisancePrior":
        """For a platform with no baseline, whose sensors are taken as zeroed, and its mooring as drawn."""
        variances = np.square(field.total_sds * ~field.needs_baseline)[None]
        return cls(np.zeros_like(variances), variances)


@dataclass(frozen=True)
class Observations:
    """A batch of windows: y, and its observation model."""

    names: tuple[str, ...]
    observed: Array  # (cases, names)
    model: ObservationModel

    def only(self, names: Sequence[str]) -> "Observations":
        """Those features whose names are, or end with, one of `names`."""
        kept, rows = _ending_with(self.names, tuple(names))
        return self if kept == self.names else Observations(kept, self.observed[:, rows], self.model.rows(rows))

    def tracked(self) -> "Observations":
        return self.only(TRACKED)

    def means(self) -> "Observations":
        return self.only([".mean"])

    def __getitem__(self, cases: slice | np.ndarray) -> "Observations":
        return Observations(self.names, self.observed[cases], self.model.cases(cases))


def field_of(networks: Networks) -> FieldModel:
    assert networks.manifest.field is not None
    return networks.manifest.field


def read(networks: Networks, cases: Columns, channels: Sequence[str] | None = None) -> Observations:
    """Run the decoder on `cases`, which hold weather and features. By default the model's own channels are read."""
    field, manifest = field_of(networks), networks.manifest
    weather = manifest.within_ranges(cases)
    running, speed = manifest.ranges[RUNNING_WIND], weather["wind_speed"]
    weather["wind_speed"] = np.where(weather["operating"] > 0, running.nearest(speed), speed)
    inputs = decoder_inputs(weather)
    model = respond(field, Basis.of(manifest.values), networks.run(DECODER, inputs), weather, gates(field, inputs))
    every = tuple(field.observations)
    names, rows = _ending_with(every, observed_by(every, tuple(channels or manifest.channels)))
    return Observations(names, observe(cases, names), model if names == every else model.rows(rows))


@lru_cache(maxsize=32)
def _ending_with(names: tuple[str, ...], endings: tuple[str, ...]) -> tuple[tuple[str, ...], np.ndarray]:
    rows = [row for row, name in enumerate(names) if name.endswith(endings)]
    return tuple(names[row] for row in rows), np.array(rows, np.intp)
