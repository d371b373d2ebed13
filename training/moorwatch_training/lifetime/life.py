"""One platform's life in a wind farm, and what its sensors then give: emulated, or simulated in full."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from moorwatch.bundles.family import Family
from moorwatch.diagnosis.right_platform import resonance_names
from moorwatch.features.resonance import RESONANCE
from moorwatch.features.window import Features
from moorwatch.messages.report import WindowInfo
from moorwatch.monitor.measurement import Measurement
from moorwatch.observation.inputs import ASSUMED, LINEAR_FEATURES, observed_by
from moorwatch.observation.observations import Networks, Observations, field_of, read
from moorwatch.quantities import CHANNEL_UNITS, TURBINE_SIGNALS, WINDOW_SECONDS, Array, Weather
from moorwatch.times import moment
from moorwatch_training.campaign.field_design import TRUE, describe
from moorwatch_training.campaign.operation import Operation
from moorwatch_training.campaign.runner import measure
from moorwatch_training.lifetime.emulator import ROWS_SHARE, Emulator
from moorwatch_training.networks.cases import Cases
from moorwatch_training.simulator.simulation import Simulator
from moorwatch_training.site.farm import draw_farm
from moorwatch_training.site.recordings import weather_of

BLOCK = 128
LOST_WEATHER = {"turbine": (*TURBINE_SIGNALS, "nacelle_heading", "air_density"), "waves": ("hs", "tp", "wave_from")}

Measured = tuple[Measurement, Weather]


class Life:
    """Windows are numbered from 0. Damage is one row of values, or one for each window asked for."""

    def __init__(
        self, model: Networks, judge: Family, emulator: Emulator, windows: int, rng: np.random.Generator
    ) -> None:
        """`model` is the emulator's, and `judge` the bundles that the windows are measured for."""
        self._model, self._judge, self._emulator, self._field, self._rng = model, judge, emulator, field_of(model), rng
        self._farm = draw_farm(self._field, windows, rng)
        self._rows = emulator.choose(self._farm.climate, rng)

    def recorded(self, windows: np.ndarray) -> np.ndarray:
        """Which of these windows were recorded at all."""
        return ~self._farm.outages["all"][windows]

    def each(self, windows: np.ndarray, damage: Array) -> Iterator[Measured]:
        """Emulated, as the monitor takes them. Those that were not recorded are left out."""
        kept = self.recorded(windows)
        windows, damage = windows[kept], np.broadcast_to(damage, (len(windows), damage.shape[-1]))[kept]
        for first in range(0, len(windows), BLOCK):
            some = windows[first : first + BLOCK]
            cases, block = self.emulate(some, damage[first : first + BLOCK])
            yield from (self.measured(window, cases, block, row) for row, window in enumerate(some))

    def emulate(self, windows: np.ndarray, damage: Array) -> tuple[Cases, Observations]:
        where = self._rows[windows], self._farm.climate["wind_from"][windows]
        return self._emulator.cases(*where), self._emulator.observations(*where, damage, self._farm.errors[windows])

    def simulate(
        self, simulator: Simulator, window: int, damage: Array, parted: int | None = None, flooding: complex = 0
    ) -> tuple[Cases, Observations]:
        """`parted` counts lines from 0. `flooding` is the moment of mass taken in, in kg m along x and y."""
        errors = dict(zip(self._field.nuisances, self._farm.errors[window], strict=True))
        case = self._emulator.cases(self._rows[[window]], self._farm.climate["wind_from"][[window]])
        case |= dict.fromkeys(("operating_share", ROWS_SHARE), np.array([np.nan]))
        operation = Operation(**{name: case[f"{TRUE}{name}"][0] for name in ASSUMED})
        draw = describe(simulator, weather_of(case, 0), errors, list(damage), self._rng, operation)
        lines = tuple(replace(line, parted=index == parted) for index, line in enumerate(draw.case.lines))
        moved = complex(*draw.case.ballast_moment) + flooding
        draw = replace(draw, case=replace(draw.case, lines=lines, ballast_moment=(moved.real, moved.imag)))
        found = measure(simulator, draw, tuple(CHANNEL_UNITS), self._model.manifest.features, self._rng)
        case |= {name: np.array([value]) for name, value in found.items() if np.isfinite(case[name][0])}
        observations = read(self._model, case, tuple(CHANNEL_UNITS))
        sensed = np.array([error * name.startswith(("offset.", "band")) for name, error in errors.items()])
        return case, replace(observations, observed=observations.observed + observations.model.by_nuisance @ sensed)

    def residual(self, window: int, damage: Array, cases: Cases, observations: Observations) -> Array:
        """What the decoder leaves of one window's means, in SDs of its own noise."""
        means = observations.means()
        expected = self._emulator.expected(means, cases, damage[None], self._farm.errors[None, window])
        return (means.observed - expected)[0] / np.sqrt(means.model.noise[0].diagonal())

    def measured(self, window: int, cases: Cases, observations: Observations, row: int = 0) -> Measured:
        start, out = float(window * WINDOW_SECONDS), [name for name, at in self._farm.outages.items() if at[window]]
        bundle = ("gnss" in out and self._judge.best_for(["roll", "pitch"])) or self._judge.chosen
        live = observed_by(observations.names, bundle.manifest.channels)
        features: Features = {RESONANCE: {}}
        for name, value in zip(observations.names, observations.observed[row].tolist(), strict=True):
            if name in live:
                group, _, feature = name.partition(".")
                features.setdefault(group, {})[feature] = value if name.endswith(LINEAR_FEATURES) else math.exp(value)
        for name in resonance_names(bundle.manifest.channels):
            features[RESONANCE][name.partition(".")[2]] = float(cases[name][row]) or None
        weather = weather_of(cases | {"operating_share": cases[ROWS_SHARE]}, row)
        weather = replace(weather, **{name: None for lost in out for name in LOST_WEATHER.get(lost, ())})
        info = WindowInfo(start=moment(start), end=moment(start + WINDOW_SECONDS), samples=0, coverage=1)
        return Measurement(start, info, bundle, features, []), weather
