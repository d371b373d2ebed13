"""Features for years of windows, without simulating each.

A window borrows a simulated case with nearly its weather and operation, and the decoder moves that case's features to
the window's own wind direction, damage and errors. So the noise, the turbine's signals, and whatever the decoder gets
wrong in that weather are the simulator's.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from moorwatch.errors import InputError
from moorwatch.observation.inputs import ASSUMED, turn
from moorwatch.observation.observations import Networks, Observations, field_of, read
from moorwatch.quantities import BALLAST, CHANNEL_UNITS, Array
from moorwatch_training.campaign.field_design import TRUE
from moorwatch_training.campaign.instruments import INSTRUMENTS, LOGS, as_logged, can_lack, has_every_instrument
from moorwatch_training.field.decoder import built_damage, departures_of
from moorwatch_training.networks.cases import Cases, count, select

NEIGHBOURS = 12  # to choose among, so that a spell of weather does not repeat one case's noise
TURNED = ("wind_from", "wave_from", "nacelle_heading")
ROWS_SHARE = "logged_share"  # the `operating_share` that a log's rows give, which may miss a late stop


class Emulator:
    def __init__(self, model: Networks, cases: Cases, log: str) -> None:
        """`cases` must be ones that the model was not trained on. `log` is one of LOGS that has no current meter."""
        if not (has_every_instrument(cases) and field_of(model).as_built):
            raise InputError("The model or the data set is of format 1, with no wind farm in it. Make them again.")
        self._model, cases = model, select(cases, np.logical_and.reduce(list(can_lack(cases).values())))
        if count(cases) < 10 * NEIGHBOURS:
            raise InputError(f"Only {count(cases)} cases of the data set can be used. Simulate more.")
        shown = {name: name in LOGS[log] for name in INSTRUMENTS}
        self._cases = as_logged(cases, shown, np.random.default_rng(0)) | {ROWS_SHARE: cases["operating_share"]}
        true = {name: cases[f"{TRUE}{name}"] for name in ASSUMED}
        self._tree = KDTree(_places(cases | true | {"switching": np.isfinite(cases[f"{TRUE}operating_share"])}))
        self._noise = self.noise_of(self._cases)

    def choose(self, climate: Cases, rng: np.random.Generator) -> np.ndarray:
        """For each window, the row of the case that stands for it: of its neighbours, the one longest unused."""
        near = rng.permuted(self._tree.query(_places(climate), NEIGHBOURS)[1], axis=1)
        last_used, rows = np.full(self._tree.n, -1), np.empty(len(near), np.intp)
        for window, candidates in enumerate(near):
            rows[window] = candidates[last_used[candidates].argmin()]
            last_used[rows[window]] = window
        return rows

    def cases(self, rows: np.ndarray, wind_from: Array) -> Cases:
        """With all their weather turned so that the wind comes from there."""
        cases = select(self._cases, rows)
        return cases | {name: (cases[name] + wind_from - cases["wind_from"]) % 360 for name in TURNED}

    def observations(self, rows: np.ndarray, wind_from: Array, damage: Array, errors: Array) -> Observations:
        """Those cases, with `damage` (rows, values) and `errors` (rows, nuisances) in place of their own."""
        cases = self.cases(rows, wind_from)
        observations = read(self._model, _with_true_ballast(cases), tuple(CHANNEL_UNITS))
        noise = turn(self._noise[rows], observations.names, np.radians(self._cases["wind_from"][rows] - wind_from))
        return replace(observations, observed=self.expected(observations, cases, damage, errors) + noise)

    def expected(self, observations: Observations, cases: Cases, damage: Array, errors: Array) -> Array:
        field, errors, damage = field_of(self._model), errors.copy(), damage.copy()
        lines = len(field.as_built)
        damage[:, lines : 2 * lines] += errors[:, -lines:]
        errors[:, -lines:] = 0.0
        errors[:, list(field.departures).index("derating")] = cases["departure.derating"]
        return observations.model.expected(damage, errors)

    def noise_of(self, cases: Cases) -> Array:
        field, own = field_of(self._model), read(self._model, _with_true_ballast(cases), tuple(CHANNEL_UNITS))
        errors = np.zeros((count(cases), len(field.nuisances)))
        errors[:, : len(field.departures)] = departures_of(field, cases)
        return own.observed - own.model.expected(built_damage(field, self._model.manifest.damage, cases), errors)


def _with_true_ballast(cases: Cases) -> Cases:
    return cases | {name: cases[f"{TRUE}{name}"] for name in BALLAST if f"{TRUE}{name}" in cases}


def _places(weather: Cases) -> Array:
    """A step of 1 is about equally unlike in each direction."""
    wind = 1.2 * np.exp(1j * np.radians(weather["wind_from"]))
    others = [weather["wind_speed"] / 1.2, np.log(weather["hs"]), weather["steering"] / 6]
    states = [20 * weather["operating"], 4 * weather["waked"], 6 * weather["switching"]]
    deratings = [4 * weather[name] + 3 * (weather[name] > 0) for name in ("torque_derating", "pitch_derating")]
    return np.column_stack([wind.real, wind.imag, *others, *states, *deratings])
