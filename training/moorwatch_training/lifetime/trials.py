"""One platform's year: healthy throughout, and branches from it in which something goes wrong."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from moorwatch.diagnosis.bundle import Bundle
from moorwatch.field.reading import Reading
from moorwatch.field.response import terms
from moorwatch.messages.report import UNEXPLAINED
from moorwatch.quantities import WINDOW_SECONDS, Array
from moorwatch.times import YEAR
from moorwatch_training.campaign.field_design import draw_damage
from moorwatch_training.lifetime.emulator import Emulator
from moorwatch_training.lifetime.life import Life
from moorwatch_training.lifetime.watch import Watch
from moorwatch_training.simulator.simulation import Simulator

DAY_WINDOWS = 48
# Platforms take turns: the fewest windows that are advised, over three days, and a whole week.
COMMISSIONINGS = (np.arange(12) * 12, np.arange(7 * DAY_WINDOWS))
STEPS = {"an anchor dragged 5 m": ("anchor", 0.25), "biofouling of 0.3": ("biofouling", 0.3)}
STEP_DAYS = 21  # after which a step counts as missed
KNOCK = 0.5  # degrees
FLOODING = 2e7  # kg m: 400 t of water in an outer column
GROWTH_STRIDE = 8
COMPARED_WINDOWS = 40


@dataclass(frozen=True)
class Found:
    hours: float  # infinite if missed
    wrong: list[str]  # other alarms that rose before it, or with it


@dataclass(frozen=True)
class Trial:
    false_alarms: list[str]
    covered: np.ndarray  # by value, at the end of the healthy run
    steps: dict[str, Found]
    unexplained: dict[str, bool]  # in the first window
    growth_covered: np.ndarray
    growth_error: Array
    residuals: dict[str, Array]  # emulated and simulated: (windows, means), in SDs of the decoder's noise


def run_trial(bundle: Bundle, emulator: Emulator, simulator: Simulator, days: int, seed: int, number: int) -> Trial:
    rng, names = np.random.default_rng([seed, number]), bundle.manifest.damage
    commissioning, healthy = COMMISSIONINGS[number % 2], np.zeros(len(names))
    windows = commissioning[-1] + 1 + np.arange(days * DAY_WINDOWS)
    life = Life(bundle, emulator, windows[-1] + 1 + STEP_DAYS * DAY_WINDOWS, rng)
    watch = Watch(bundle.manifest, commissioning, life.emulate(commissioning, healthy))
    growing, onset, line = watch.branch(), int(rng.choice(windows)), int(rng.integers(len(names) // 2))

    false_alarms: list[str] = []
    for window, reading in life.each(windows, healthy):
        if window == onset:
            before = watch.branch()
        false_alarms += sorted(watch.add(window, reading))

    faulty = {
        "parted line": life.simulate(simulator, onset, healthy, parted=line),
        "flooding": life.simulate(simulator, onset, healthy, flooding=FLOODING * np.exp(2j * np.pi * rng.random())),
    }
    after, steps = onset + np.arange(STEP_DAYS * DAY_WINDOWS), {}
    for label, (kind, size) in STEPS.items():
        name = f"line{line + 1}_{kind}"
        steps[label] = _step(before.branch(), life.each(after, size * (np.array(names) == name)), name)
    knocked = ((window, _knocked(reading)) for window, reading in life.each(after, healthy))
    steps[f"a roll sensor knocked by {KNOCK} degrees"] = _step(before.branch(), knocked, UNEXPLAINED)

    # Growth is steady; anchors go at once.
    final, sparse = np.array(draw_damage(len(names), rng)), windows[::GROWTH_STRIDE]
    grown = np.linspace(0, 1, len(sparse)) * min(days * DAY_WINDOWS * WINDOW_SECONDS / YEAR, 1)
    path = final * np.column_stack([sparse >= rng.choice(sparse) if "anchor" in name else grown for name in names])
    for window, reading in life.each(sparse, path):
        growing.condition.add(window * WINDOW_SECONDS, reading)
    end, grown_end = (each.condition.estimate().summary(bundle.manifest.prior_variance) for each in (watch, growing))
    return Trial(
        false_alarms=false_alarms,
        covered=end.low <= 0,
        steps=steps,
        unexplained={kind: UNEXPLAINED in before.branch().add(onset, reading) for kind, reading in faulty.items()},
        growth_covered=(grown_end.low <= path[-1]) & (path[-1] <= grown_end.high),
        growth_error=grown_end.mean - path[-1],
        residuals=_residuals(life, simulator, rng.choice(windows, COMPARED_WINDOWS), len(names), rng),
    )


def _step(watch: Watch, readings: Iterable[tuple[int, Reading]], alarm: str) -> Found:
    raised: set[str] = set()
    for count, (window, reading) in enumerate(readings, 1):
        raised |= watch.add(window, reading)
        if alarm in raised:
            return Found(count * WINDOW_SECONDS / 3600, sorted(raised - {alarm}))
    return Found(np.inf, sorted(raised))


def _knocked(reading: Reading) -> Reading:
    return replace(reading, observed=reading.observed + KNOCK * (np.array(reading.names) == "roll.mean"))


def _residuals(
    life: Life, simulator: Simulator, windows: np.ndarray, values: int, rng: np.random.Generator
) -> dict[str, Array]:
    def left(reading: Reading, window: int, damage: Array) -> Array:
        response = reading.response
        expected = response.healthy + response.by_damage @ terms(damage) + response.by_unknown @ life.errors[window]
        return (reading.observed - expected)[0] / np.sqrt(response.noise[0].diagonal())

    drawn = [(window, np.array(draw_damage(values, rng))) for window in windows]
    return {
        "emulated": np.array([left(life.emulate(np.array([w]), damage), w, damage) for w, damage in drawn]),
        "simulated": np.array([left(life.simulate(simulator, w, damage), w, damage) for w, damage in drawn]),
    }
