"""Describes a window's motion: its place in time, its quality and its features."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from moorwatch.features.settings import FeatureSettings
from moorwatch.features.window import PAIRS, Features, window_features
from moorwatch.messages.report import Motion, Origin, Status, WindowInfo
from moorwatch.quantities import WINDOW_SECONDS, Reason, Window
from moorwatch.times import moment
from moorwatch.windows.quality import Quality, assess
from moorwatch.windows.spikes import without_spikes

MAIN_CHANNEL = "roll"


@dataclass(frozen=True)
class Measured:
    """The features here are not rounded, as a report's are."""

    window: WindowInfo
    reasons: list[Reason]
    features: Features

    @property
    def of_channels(self) -> Features:
        return {name: each for name, each in self.features.items() if name not in PAIRS}

    @property
    def of_pairs(self) -> Features:
        return {name: each for name, each in self.features.items() if name in PAIRS}


class Timeline:
    """Gives each window its start. Undated ones are laid end to end from 1970, so that no two share one."""

    def __init__(self) -> None:
        self._undated = 0

    def start(self, window: Window) -> float:
        if window.dated:
            return window.start
        self._undated += 1
        return (self._undated - 1) * WINDOW_SECONDS


def measure(window: Window, start: float, qualities: Sequence[Quality], settings: FeatureSettings) -> Measured:
    """Features of every channel. `qualities` are those of the channels that are needed."""
    info = WindowInfo(
        start=moment(start),
        end=moment(start + WINDOW_SECONDS),
        samples=min(quality.samples for quality in qualities),
        coverage=min(quality.coverage for quality in qualities),
        undated=_origin(window),
    )
    features = window_features(window.channels, settings)
    return Measured(info, [reason for quality in qualities for reason in quality.reasons], features)


def describe_motion(window: Window, start: float) -> Motion:
    """With no model to say what is needed, roll decides the status, and a fault in another channel only degrades it."""
    needed = [MAIN_CHANNEL] if MAIN_CHANNEL in window.channels or not window.channels else list(window.channels)
    window, spikes = without_spikes(window)
    qualities = {name: assess(window, name, spikes.get(name, 0)) for name in {*needed, *window.channels}}
    measured = measure(window, start, [qualities[name] for name in needed], FeatureSettings())
    others = [reason for name in window.channels if name not in needed for reason in qualities[name].reasons]
    reasons = measured.reasons + [replace(reason, status="degraded") for reason in others]
    return Motion(
        window=measured.window, status=status_of(reasons), reasons=sentences(reasons), features=measured.of_channels
    )


def status_of(reasons: Sequence[Reason]) -> Status:
    if any(reason.status == "rejected" for reason in reasons):
        return "rejected"
    return "degraded" if reasons else "ok"


def sentences(reasons: Iterable[Reason]) -> list[str]:
    """Each reason once, those that reject first."""
    ordered = sorted(reasons, key=lambda reason: reason.status != "rejected")
    return list(dict.fromkeys(f"{reason.code}: {reason.text}" for reason in ordered))


def _origin(window: Window) -> Origin | None:
    if window.dated:
        return None
    # A file name may hold bytes that are not text, which JSON cannot carry.
    return Origin(file=(window.source or "").encode(errors="replace").decode(), seconds=window.start)
