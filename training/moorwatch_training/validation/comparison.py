"""The simulator against OpenFAST, target by target."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from moorwatch.quantities import CHANNEL_UNITS, Array
from moorwatch_training.simulator.line_damage import LineState
from moorwatch_training.simulator.simulation import Simulator
from moorwatch_training.validation import measures
from moorwatch_training.validation.measures import START_UP_SECONDS, Motion
from moorwatch_training.validation.reference import SEEDS, STEADY_SETS, Run

PERIODS, SHIFTS, STEADY, SPREADS = "Natural period", "Shift by damage", "Steady mean", "Median error in SD"
PERIOD_LIMIT = 0.03
SHIFT_LIMIT = 0.05
SHIFT_FLOORS = {"surge": 0.1, "sway": 0.1, "roll": 0.005, "pitch": 0.005}
STEADY_LIMIT = 0.03  # degrees
SD_LIMIT = 0.15
SD_CHANNELS = ("roll", "pitch", "surge", "sway")
MIN_SOUND_SECONDS = 200.0  # after start-up; a mean over less says little


@dataclass(frozen=True)
class Check:
    """`ours` and `theirs` are in `unit`; `error` and `limit` too, unless `relative`."""

    target: str
    where: str
    channel: str
    unit: str
    ours: float
    theirs: float
    error: float
    limit: float
    relative: bool = False
    judged: bool = True  # False where OpenFAST's own figure is unsound
    note: str = ""

    @property
    def missed(self) -> bool:
        return self.judged and not abs(self.error) <= self.limit


@dataclass(frozen=True)
class Spreads:
    """SD of SD_CHANNELS in the turbulent runs of one set."""

    ours: Array  # (run, seed, channel)
    theirs: Array  # (run, channel)


@dataclass(frozen=True)
class Comparison:
    checks: list[Check]
    decays: list[tuple[str, Motion, Motion]]  # the motion released, ours, theirs
    winds: list[tuple[Run, dict[str, float], dict[str, float]]]  # sound, healthy runs with our means and theirs
    spreads: dict[str, Spreads]


def compare(simulator: Simulator, runs: list[Run]) -> Comparison:
    decays = [(next(iter(run.release)), run.simulate(simulator), run.motion) for run in runs if run.set == "decay"]
    steady = [run for run in runs if run.set in STEADY_SETS]
    turbulent = dict.fromkeys(run.set for run in runs if run.set not in ("decay", *STEADY_SETS))
    spreads = {name: _spreads(simulator, [run for run in runs if run.set == name]) for name in turbulent}
    checks = [_period(*decay) for decay in decays]
    for run in steady:
        twins = [other for other in steady if _healthy(other) and replace(other.case, lines=run.case.lines) == run.case]
        if twins and not _healthy(run):
            checks += _shifts(simulator, run, twins[0])
    for run in steady:
        checks += _steady_means(simulator, run)
    for name, spread in spreads.items():
        checks += _median_errors(name, spread)
    winds = [
        (run, measures.settled(run.simulate(simulator)), measures.settled(run.motion))
        for run in steady
        if run.case.operating and _healthy(run) and measures.unstable_from(run.motion) is None
    ]
    return Comparison(checks, decays, winds, spreads)


def _healthy(run: Run) -> bool:
    return all(line == LineState() for line in run.case.lines)


def _period(name: str, our_motion: Motion, their_motion: Motion) -> Check:
    ours, theirs = (measures.natural_period(motion, name) for motion in (our_motion, their_motion))
    return Check(PERIODS, "decay", name, "s", ours, theirs, ours / theirs - 1, PERIOD_LIMIT, relative=True)


def _mean_checks(
    simulator: Simulator, target: str, runs: list[Run], limits: dict[str, float], share: float
) -> Iterator[Check]:
    """Means of the first run, less those of any second one. An unstable run is judged on its sound start."""

    def checks(where: str, ours: list[dict[str, float]], theirs: list[dict[str, float]], note: str) -> Iterator[Check]:
        for name, floor in limits.items():
            a, b = (means[0][name] - sum(other[name] for other in means[1:]) for means in (ours, theirs))
            limit = max(floor, share * abs(b))
            yield Check(target, where, name, CHANNEL_UNITS[name], a, b, a - b, limit, judged=not note, note=note)

    onsets = [measures.unstable_from(run.motion) for run in runs if run.case.operating]
    onset = min((time for time in onsets if time is not None), default=None)
    yield from checks(
        runs[0].name,
        [measures.settled(run.simulate(simulator)) for run in runs],
        [measures.settled(run.motion) for run in runs],
        "" if onset is None else f"OpenFAST is unstable from {onset:g} s",
    )
    if onset is not None and onset - START_UP_SECONDS >= MIN_SOUND_SECONDS:
        yield from checks(
            f"{runs[0].name}, {START_UP_SECONDS:g} to {onset:g} s",
            [measures.means(run.simulate_start(simulator), START_UP_SECONDS, onset) for run in runs],
            [measures.means(run.motion, START_UP_SECONDS, onset) for run in runs],
            "",
        )


def _shifts(simulator: Simulator, damaged: Run, healthy: Run) -> Iterator[Check]:
    return _mean_checks(simulator, SHIFTS, [damaged, healthy], SHIFT_FLOORS, SHIFT_LIMIT)


def _steady_means(simulator: Simulator, run: Run) -> Iterator[Check]:
    return _mean_checks(simulator, STEADY, [run], dict.fromkeys(("roll", "pitch"), STEADY_LIMIT), 0.0)


def _spreads(simulator: Simulator, runs: list[Run]) -> Spreads:
    def spread(motion: Motion) -> list[float]:
        return [motion[name].std() for name in SD_CHANNELS]

    ours = [[spread(run.simulate(simulator, seed=seed)) for seed in range(SEEDS)] for run in runs]
    return Spreads(np.array(ours), np.array([spread(run.motion) for run in runs]))


def _median_errors(name: str, spreads: Spreads) -> Iterator[Check]:
    ours = spreads.ours.mean(axis=1)
    errors = np.median(np.abs(ours / spreads.theirs - 1), axis=0)
    # What a perfect simulator would score: each of our seeds against the mean of the others.
    others = (SEEDS * ours[:, None] - spreads.ours) / (SEEDS - 1)
    chance = np.median(np.abs(others / spreads.ours - 1), axis=(0, 1))
    for i, channel in enumerate(SD_CHANNELS):
        typical = float(np.median(ours[:, i])), float(np.median(spreads.theirs[:, i]))
        where, note = f"{len(ours)} {name} runs", f"chance alone gives {chance[i]:.1%}"
        yield Check(SPREADS, where, channel, CHANNEL_UNITS[channel], *typical, errors[i], SD_LIMIT, True, note=note)
