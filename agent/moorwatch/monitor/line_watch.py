"""The part of the pipeline that works on a window's samples, and not on its features: partings, tension and fatigue."""

from typing import Any

from moorwatch.alarms.annunciator import Annunciator
from moorwatch.alarms.assessment import Occasion
from moorwatch.bundles.manifest import Manifest
from moorwatch.condition.history import History
from moorwatch.lines.chain import LineSettings
from moorwatch.lines.tension import estimate_tensions
from moorwatch.lookout.circle import reach_of
from moorwatch.lookout.sightings import Watch
from moorwatch.messages.report import Offset
from moorwatch.monitor.fast_path import FastPath
from moorwatch.monitor.loading import Loading
from moorwatch.monitor.measurement import Measurement
from moorwatch.monitor.moored import watch_of
from moorwatch.quantities import POSITION, WINDOW_SECONDS, Weather
from moorwatch.state.fatigue import FatigueBook
from moorwatch.state.ledger import Ledger


class LineWatch:
    """Make a new one with each new History."""

    def __init__(
        self,
        manifest: Manifest,
        history: History | None,
        ledger: Ledger,
        settings: LineSettings,
        radius: float | None,
        bearings: dict[str, float] | None,
    ) -> None:
        self._manifest, self._radius = manifest, radius
        self._history = history if history and history.baselines else None
        self._fast_path = FastPath(ledger, bearings)
        book = FatigueBook(ledger.database, ledger.asset)
        self._loading = Loading(manifest.mooring, settings, book) if manifest.mooring else None
        self._latest: Watch | None = None

    def watch(self, time: float) -> Watch:
        """As of the last window that was judged. Before any, as of this time."""
        return self._latest or (self._learn(time) if self._loading or self._radius else Watch())

    def scan(self, measured: Measurement, at: Occasion, alarms: Annunciator) -> float | None:
        """Raises the fast path's alarms. Returns the share of the window that was watched for partings."""
        if not (self._loading or self._radius) or measured.track is None:
            return 0.0 if self._loading else None
        watched = self._fast_path.scan(measured.track, at, self.watch(at.now if at.astray else at.start - 1), alarms)
        return watched or (0.0 if self._loading else None)

    def offset(self, measured: Measurement, at: Occasion) -> Offset | None:
        if not (self._loading or self._radius) or measured.track is None:
            return None
        centre = self.watch(at.now if at.astray else at.start).centre
        return Offset(centre=(float(centre[0]), float(centre[1])), reach=reach_of(measured.track, centre))

    def loads(
        self, measured: Measurement, weather: Weather, at: Occasion, alarms: Annunciator, trusted: bool
    ) -> dict[str, Any]:
        """The report's `tension` and `fatigue`. A position that is not `trusted` would give any tension at all."""
        self._latest = None
        if not self._loading or measured.samples is None:
            return {}
        parted, found = alarms.parted_before(at.start + WINDOW_SECONDS, at.now), None
        zeroed = not self._history or set(POSITION) <= self._history.zeroed_channels
        if trusted and zeroed and measured.pose and (moored := self._learn(at.now if at.astray else at.start).moored):
            found = estimate_tensions(moored, measured.pose, weather)
        if self._history and not at.fault:
            self._loading.count(at.start, weather, found, parted)
        return {"tension": found and self._loading.tension(found, parted), "fatigue": self._loading.fatigue()}

    def _learn(self, time: float) -> Watch:
        condition = self._history.condition_at(time) if self._history else None
        self._latest = watch_of(self._manifest, condition, self._radius)
        return self._latest
