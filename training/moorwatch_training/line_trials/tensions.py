"""Gives the product an OpenFAST run as noisy sensors would, and compares its tension with MoorDyn's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfiltfilt

from moorwatch.bundles.mooring_model import MooringModel
from moorwatch.damage import DamageValues
from moorwatch.lines.fatigue import BOUND_SDS
from moorwatch.lines.motion import BAND
from moorwatch.lines.rainflow import equivalent_range
from moorwatch.lines.statics import CHANNELS, Moored
from moorwatch.lines.tension import estimate_tensions
from moorwatch.lookout.sightings import Watch, look
from moorwatch.lookout.track import track_of
from moorwatch.quantities import WINDOW_SECONDS, Series, Weather
from moorwatch.sources.outb import read_outb_channels
from moorwatch_training.validation.reference import Run

NOISE = {"roll": 0.01, "pitch": 0.01, "surge": 0.1, "sway": 0.1, "yaw": 0.1}
QUANTITIES = ("mean", "maximum", "range")


class Compared(NamedTuple):
    errors: np.ndarray  # (QUANTITIES, lines): logarithms of ours over MoorDyn's
    sds: np.ndarray
    partings: int


def compare_run(model: MooringModel, run: Run, channels_of_lines: Sequence[str]) -> Compared:
    """The product is told the true damage and line lengths, so this judges its line model and not its condition."""
    rng, time, moored = np.random.default_rng(list(run.name.encode())), run.motion["time"], _truly(model, run)
    channels = {name: Series(time, rng.normal(run.motion[name], NOISE[name])) for name in CHANNELS}
    wave_from = (270 - run.case.seas[0].direction + rng.normal(0, 10)) % 360
    found = estimate_tensions(moored, channels, Weather(wave_from=wave_from, water_level=run.case.water_level))
    ours = found.mean, found.peak, found.range

    table = read_outb_channels(run.path, list(channels_of_lines))
    # Above the band, MoorDyn's tension is mostly the ripple of its own segments.
    theirs = sosfiltfilt(
        butter(4, BAND, fs=1 / time[1], output="sos"), np.array([table[name] for name in channels_of_lines]) / 1000
    )
    true = [theirs.mean(axis=1), theirs.max(axis=1), [equivalent_range(each, time[-1]) for each in theirs]]
    sightings = look(track_of(channels, 0.0, WINDOW_SECONDS), 0, Watch(moored)).sightings
    return Compared(
        np.log([each.value for each in ours]) - np.log(true), np.array([each.sd for each in ours]), len(sightings)
    )


def lines(compared: list[Compared]) -> Iterator[str]:
    errors, sds = (np.concatenate([getattr(each, part) for each in compared], axis=1) for part in ("errors", "sds"))
    yield f"{len(compared)} runs, {errors.shape[1]} lines. Partings raised: {sum(each.partings for each in compared)}."
    for name, error, sd in zip(QUANTITIES, errors, sds, strict=True):
        size, covered = np.abs(np.expm1(error)), np.mean(np.abs(error) <= BOUND_SDS * sd)
        yield (
            f"{name}: median error {np.median(size):.1%}, worst {size.max():.1%}, bias {np.expm1(error.mean()):+.1%}; "
            f"the bounds cover {covered:.0%}, and are {np.median(2 * np.sinh(BOUND_SDS * sd)):.0%} wide."
        )


def _truly(model: MooringModel, run: Run) -> Moored:
    """Anchors go by where they are, since some runs move them down-wave."""
    states = run.case.lines
    outward = np.array([complex(*leg.anchor) / abs(complex(*leg.anchor)) for leg in model.legs])
    nearer = -(np.array([complex(*each.anchor_shift) for each in states]) / outward).real
    worn = Moored.as_drawn(model).with_damage(DamageValues(list(run.damage)), np.array(list(run.damage.values())))
    return replace(worn, slack=nearer + [each.extra_length for each in states])
