"""One platform's weather and errors over time, and what its sensors then give: emulated, or simulated in full."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from moorwatch.bundles.bundle import Bundle
from moorwatch.features.window import Features
from moorwatch.messages.report import WindowInfo
from moorwatch.monitor.measurement import Measurement
from moorwatch.observation.inputs import LINEAR_FEATURES
from moorwatch.observation.observations import Observations, field_of, read
from moorwatch.quantities import WINDOW_SECONDS, Array, Weather
from moorwatch.times import moment
from moorwatch_training.campaign.field_design import describe
from moorwatch_training.campaign.runner import measure
from moorwatch_training.lifetime.emulator import Emulator
from moorwatch_training.networks.cases import select
from moorwatch_training.simulator.simulation import Simulator
from moorwatch_training.site.climate import draw_climate
from moorwatch_training.site.errors import draw_errors
from moorwatch_training.site.recordings import weather_of

BLOCK = 256


class Life:
    """Windows are numbered from 0. Damage is one row of values, or one for each window asked for."""

    def __init__(self, bundle: Bundle, emulator: Emulator, windows: int, rng: np.random.Generator) -> None:
        self._bundle, self._emulator, self._field, self._rng = bundle, emulator, field_of(bundle), rng
        self._rows = emulator.choose(draw_climate(windows, self._field.cut_in, self._field.cut_out, rng), rng)
        self.errors = draw_errors(self._field, windows, rng)

    def emulate(self, windows: np.ndarray, damage: Array) -> Observations:
        damage = np.broadcast_to(damage, (len(windows), damage.shape[-1]))
        return self._emulator.observations(self._rows[windows], damage, self.errors[windows])

    def each(self, windows: np.ndarray, damage: Array) -> Iterator[tuple[Measurement, Weather]]:
        """Emulated, as the monitor takes them."""
        damage = np.broadcast_to(damage, (len(windows), damage.shape[-1]))
        for first in range(0, len(windows), BLOCK):
            some = windows[first : first + BLOCK]
            block = self.emulate(some, damage[first : first + BLOCK])
            yield from (self.measured(window, block[row : row + 1]) for row, window in enumerate(some))

    def measured(self, window: int, observations: Observations) -> tuple[Measurement, Weather]:
        start = float(window * WINDOW_SECONDS)
        features: Features = {}
        for name, value in zip(observations.names, observations.observed[0].tolist(), strict=True):
            group, _, feature = name.partition(".")
            features.setdefault(group, {})[feature] = value if name.endswith(LINEAR_FEATURES) else math.exp(value)
        info = WindowInfo(start=moment(start), end=moment(start + WINDOW_SECONDS), samples=0, coverage=1)
        return Measurement(start, info, self._bundle, features, []), weather_of(
            self._emulator.cases, self._rows[window]
        )

    def simulate(
        self, simulator: Simulator, window: int, damage: Array, parted: int | None = None, flooding: complex = 0
    ) -> Observations:
        """`parted` counts lines from 0. `flooding` is the moment of mass taken in, in kg m along x and y."""
        manifest, errors, case = (
            self._bundle.manifest,
            self.errors[window],
            select(self._emulator.cases, self._rows[[window]]),
        )
        departures = dict(zip(self._field.departures, errors, strict=False))
        draw = describe(simulator, weather_of(case, 0), departures, list(damage), self._rng)
        lines = tuple(replace(line, parted=index == parted) for index, line in enumerate(draw.case.lines))
        draw = replace(draw, case=replace(draw.case, lines=lines, ballast_moment=(flooding.real, flooding.imag)))
        features = measure(simulator, draw, manifest.channels, manifest.features, self._rng)
        observations = read(self._bundle, case | {name: np.array([value]) for name, value in features.items()})
        added = observations.model.by_nuisance[..., len(departures) :] @ errors[len(departures) :]
        return replace(observations, observed=observations.observed + added)
