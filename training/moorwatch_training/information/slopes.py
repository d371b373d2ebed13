"""How a platform's mean position answers damage and each error, straight from the simulator."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from tqdm import tqdm

from moorwatch.bundles.field_model import FieldModel, PredictedFeature
from moorwatch.observation.basis import Basis
from moorwatch.observation.inputs import facing, turn
from moorwatch.observation.model import ObservationModel, band_effects
from moorwatch.quantities import CHANNEL_UNITS, Array, Weather
from moorwatch_training.campaign.departures import DEPARTURES, GATES
from moorwatch_training.campaign.field_design import describe
from moorwatch_training.field.allowance import BAND_ERRORS, MEANS, OFFSETS
from moorwatch_training.networks.cases import Cases, count
from moorwatch_training.simulator.simulation import Simulator
from moorwatch_training.site.recordings import weather_of

# Those that act with a log of wind and waves alone.
BASIC_GATES = (None, "by_anemometer", "has_vane", "no_misalignment", "no_density", "no_level", "no_current", "stopped")
BASIC = {name: spread for name, spread in DEPARTURES.items() if GATES.get(name) in BASIC_GATES}
DAMAGE_STEP = 0.3
REPEATS = 12  # half hours of the same weather, for their chance scatter


def allowances(simulator: Simulator) -> FieldModel:
    """The errors that a field model allows for in the means. Nothing is scaled, since no network reads it."""
    observations = {
        name: PredictedFeature(centre=0, scale=1, noise_scale=1, offset=OFFSETS[name], band_error=BAND_ERRORS[name])
        for name in MEANS
    }
    rotor = simulator.platform.rotor
    return FieldModel(observations=observations, departures=BASIC, cut_in=rotor.cut_in, cut_out=rotor.cut_out)


def simulated_response(simulator: Simulator, weather: Cases, seed: int) -> ObservationModel:
    """Its features are MEANS, and its nuisances those of `allowances`. It is linear in damage."""
    rows = tqdm(range(count(weather)), desc="slopes", unit="sea", disable=None, leave=False)
    found = [_slopes(simulator, weather_of(weather, row), [seed, row]) for row in rows]
    healthy, by_damage, by_departure, noise = map(np.array, zip(*found, strict=True))
    bands = turn(band_effects(allowances(simulator), weather), MEANS, facing(weather))
    values = len(simulator.mooring.values)
    offsets = np.broadcast_to(np.eye(len(MEANS)), noise.shape)
    return ObservationModel(
        healthy, by_damage, np.concatenate([by_departure, offsets, bands], axis=2), noise, Basis(values, values)
    )


def _slopes(simulator: Simulator, weather: Weather, seed: list[int]) -> tuple[Array, Array, Array, Array]:
    """Each change is simulated in the very same waves and gusts, so that their chance cancels."""
    values, none = len(simulator.mooring.values), dict.fromkeys(BASIC, 0.0)
    means = partial(_means, simulator, weather, seed)
    repeats = np.array([means(none, [0.0] * values, repeat) for repeat in range(REPEATS)])
    damaged = np.array([means(none, list(step), 0) for step in DAMAGE_STEP * np.eye(values)])
    sizes = {name: spread.total for name, spread in BASIC.items()}
    departed = [(means(none | {name: size}, [0.0] * values, 0) - repeats[0]) / size for name, size in sizes.items()]
    return repeats.mean(axis=0), (damaged - repeats[0]).T / DAMAGE_STEP, np.transpose(departed), np.cov(repeats.T)


def _means(
    simulator: Simulator, weather: Weather, seed: list[int], off: dict[str, float], damage: Sequence[float], repeat: int
) -> Array:
    rng = np.random.default_rng([*seed, repeat])
    motion = simulator.run(describe(simulator, weather, off, damage, rng).case, rng)
    return np.array([motion[channel].mean() for channel in CHANNEL_UNITS])
