"""Runs the product's fast path on many incidents, and counts."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

from moorwatch.bundles.bundle import load_bundle
from moorwatch.bundles.mooring_model import MooringModel
from moorwatch.errors import InputError
from moorwatch.lookout.sightings import Watch, look
from moorwatch.lookout.track import STEP, track_of
from moorwatch.messages.report import parted_line
from moorwatch.quantities import WINDOW_SECONDS, Window
from moorwatch.windows.spikes import without_spikes
from moorwatch_training.line_trials.incidents import HARMLESS, PLACES, draw_incident, with_dropout
from moorwatch_training.line_trials.tilt_alone import tilt_log_odds
from moorwatch_training.simulator.platform import load_platform
from moorwatch_training.simulator.simulation import Simulator

KINDS = (*PLACES, *HARMLESS)
PROMPT, LATE = 60.0, 180.0  # s
CHUNK = 50


class Result(NamedTuple):
    kind: str
    seconds: float | None  # from the onset to the first parting that was named
    wrong: bool  # a line was named that had not parted
    slack: bool  # the line that parted was in the lee of a running turbine
    by_tilt: float  # the log odds from tilt alone: of the right line in time, or else of any line ever


def run_incidents(
    model: str, platform: str, counts: Mapping[str, int], seed: int, workers: int, dropouts: bool = False
) -> Iterator[Result]:
    """Each depends only on the seed, its kind and its number."""
    _rig(model, platform)
    cases = [(kind, number) for kind, count in counts.items() for number in range(count)]
    trial = partial(_try, model, platform, seed, dropouts)
    if workers == 1:
        yield from map(trial, cases)
        return
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        yield from pool.map(trial, cases, chunksize=CHUNK)


def summarise(results: list[Result]) -> dict[str, dict[str, float | None]]:
    """By kind. `tilt_alone` is the share that it would name promptly, at a limit that no harmless incident passes."""
    by_kind = defaultdict(list)
    for result in results:
        by_kind[result.kind].append(result)
    tilt_limit = max((each.by_tilt for each in results if each.kind in HARMLESS), default=np.inf)
    figures: dict[str, dict[str, float | None]] = {}
    for kind, some in by_kind.items():
        figures[kind] = {"tried": len(some), "wrong": sum(each.wrong for each in some)}
        if kind in HARMLESS:
            continue
        seconds = np.array([np.inf if each.wrong or each.seconds is None else each.seconds for each in some])
        figures[kind] |= {
            "prompt": float(np.mean(seconds <= PROMPT)),
            "late": float(np.mean(seconds <= LATE)),
            "ever": float(np.isfinite(seconds).mean()),
            "median_seconds": float(np.median(seconds[np.isfinite(seconds)])) if np.isfinite(seconds).any() else None,
            "slack_among_slow": sum(each.slack for each, taken in zip(some, seconds, strict=True) if taken > PROMPT),
            "tilt_alone": float(np.mean([each.by_tilt > tilt_limit for each in some])),
        }
    return figures


def lines(figures: Mapping[str, Mapping]) -> Iterator[str]:
    for kind, each in figures.items():
        if kind in HARMLESS:
            yield f"{kind}: {each['wrong']} false partings in {each['tried']} half hours."
            continue
        median = "" if each["median_seconds"] is None else f", in a median of {each['median_seconds']:.0f} s"
        yield (
            f"{each['tried']} partings, {kind}: {each['prompt']:.1%} named within {PROMPT:g} s, "
            f"{each['late']:.1%} within {LATE:g} s and {each['ever']:.1%} at all{median}; {each['wrong']} wrong. "
            f"Of those not named in {PROMPT:g} s, {each['slack_among_slow']} were in a running turbine's lee. "
            f"Tilt alone would name {each['tilt_alone']:.1%}."
        )


def _try(model: str, platform: str, seed: int, dropouts: bool, case: tuple[str, int]) -> Result:
    (kind, number), (mooring, simulator) = case, _rig(model, platform)
    rng = np.random.default_rng([seed, KINDS.index(kind), number])
    incident = draw_incident(simulator, mooring, kind, rng)
    if dropouts:
        incident = with_dropout(incident, rng)
    track = track_of(without_spikes(Window(0.0, incident.channels))[0].channels, 0.0, WINDOW_SECONDS)
    outlook, by_tilt = look(track, 0, Watch(incident.moored)), tilt_log_odds(incident.moored, track)
    seconds, wrong, slack = None, False, False
    for sighting in outlook.sightings:
        seconds = sighting.time - incident.onset
        wrong = incident.line is None or parted_line(sighting.name) != incident.line + 1 or seconds < 0
    if incident.line is not None:
        by_tilt = by_tilt[incident.line, round(incident.onset / STEP) : round((incident.onset + PROMPT) / STEP)]
        downwind = np.exp(1j * np.radians(incident.case.wind.direction))
        slack = incident.case.operating and (complex(*mooring.legs[incident.line].anchor) / downwind).real > 0
    return Result(kind, seconds, wrong, bool(slack), float(by_tilt.max()))


@cache
def _rig(model: str, platform: str) -> tuple[MooringModel, Simulator]:
    return mooring_of(model, platform), Simulator(load_platform(platform))


def mooring_of(model: str, platform: str) -> MooringModel:
    manifest = load_bundle(model).manifest
    if manifest.mooring is None:
        raise InputError(f"`{manifest.name}` has no mooring. Take a model with a position, after `add-mooring`.")
    if manifest.recipe.campaign["platform_sha256"] != load_platform(platform).sha256:
        raise InputError(
            f"`{manifest.name}` is of the platform `{manifest.recipe.campaign['platform']}`. Give its --platform."
        )
    return manifest.mooring
