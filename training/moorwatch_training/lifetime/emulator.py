"""Features for years of windows, without simulating each.

A window borrows a simulated case with nearly its weather, and the decoder moves that case's features to the platform's
own damage and errors. So the noise, and whatever the decoder gets wrong in that weather, are the simulator's.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from moorwatch.errors import InputError
from moorwatch.observation.observations import Networks, Observations, field_of, read
from moorwatch.quantities import Array
from moorwatch_training.networks.cases import Cases, count, matrix, select

NEIGHBOURS = 12  # to choose among, so that a spell of weather does not repeat one case's noise


class Emulator:
    def __init__(self, model: Networks, cases: Cases) -> None:
        """`cases` must be ones that the model was not trained on. Those with optional inputs are left out."""
        self._model = model
        self.cases = select(cases, np.isnan(cases["current_speed"]) & np.isnan(cases["nacelle_heading"]))
        if count(self.cases) < 10 * NEIGHBOURS:
            raise InputError(f"Only {count(self.cases)} cases of the data set can be used. Simulate more.")
        self._tree = KDTree(_places(self.cases))

    def choose(self, weather: Cases, rng: np.random.Generator) -> np.ndarray:
        """For each window, the row of `cases` that stands for it."""
        near = self._tree.query(_places(weather), NEIGHBOURS)[1]
        return near[np.arange(len(near)), rng.integers(NEIGHBOURS, size=len(near))]

    def observations(self, rows: np.ndarray, damage: Array, errors: Array) -> Observations:
        """These cases, with `damage` (rows, values) and `errors` (rows, nuisances) in place of their own."""
        field, cases = field_of(self._model), select(self.cases, rows)
        own, own_errors = read(self._model, cases), np.zeros_like(errors)
        own_errors[:, : len(field.departures)] = matrix(cases, [f"departure.{name}" for name in field.departures])
        noise = own.observed - own.model.expected(matrix(cases, self._model.manifest.damage), own_errors)
        return replace(own, observed=own.model.expected(damage, errors) + noise)


def _places(weather: Cases) -> Array:
    """A step of 1 is about equally unlike in each direction."""
    wind = 4 * np.exp(1j * np.radians(weather["wind_from"]))
    others = [weather["wind_speed"] / 1.5, 20 * weather["operating"], 2 * np.log(weather["hs"])]
    return np.column_stack([wind.real, wind.imag, *others])
