"""How each asset stands now, and in which order they deserve attention."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from moorwatch.alarms.annunciator import UNEXPLAINED
from moorwatch.messages.report import Report
from moorwatch.messages.status import Status
from moorwatch.shore.intake.recorder import CLOCK_SLACK
from moorwatch.shore.store.assets import Asset, all_assets
from moorwatch.shore.store.database import Database
from moorwatch.shore.store.reports import REJECTED, reports_at
from moorwatch.shore.view.levels import ALARM_TITLES, Quantity, Value, values_of, worst

DAY = 86400
SILENT_HOURS = 2.0
BLIND_SECONDS = 6 * 3600  # of nothing but rejected windows
COLLECTOR_SECONDS = 120  # without a heartbeat

# In order of concern. Nothing can be ruled out on a silent platform, so it ranks above a suspicion.
STATES = {
    "alarm": "Alarm",
    "silent": "Silent",
    "suspect": "Suspect",
    "blind": "No diagnosis",
    "unknown": "Partly unknown",
    "undecided": "Undecided",
    "clear": "Clear",
}
# The reasons that blame a sensor, and not the weather or the model.
SENSOR_CODES = {"no_channel", "too_few_samples", "sample_rate", "impossible_values", "stuck_sensor", "outliers", "gap"}
SENSOR_CODES |= {"spikes", "no_weather", "no_waves"}


@dataclass(frozen=True)
class Standing:
    asset: Asset
    latest: Report | None
    judged: Report | None  # the last that was not rejected
    day: list[tuple[int, list[str]]]  # status and reason codes of the last day's windows, the latest last
    now: float
    silent_after: float

    @cached_property
    def status(self) -> Status | None:
        return self.asset.status

    @property
    def age(self) -> float | None:
        return self.now - self.latest.window.end.timestamp() if self.latest else None

    @property
    def offline(self) -> bool:
        """A replay that has ended says nothing about the platform."""
        return self.status is not None and self.status.mode == "service" and not self.status.online

    @property
    def silent(self) -> bool:
        return self.offline or self.age is None or not -CLOCK_SLACK <= self.age <= self.silent_after

    @property
    def blind(self) -> bool:
        return self.asset.judged is None or (self.asset.latest or 0) - self.asset.judged >= BLIND_SECONDS

    @cached_property
    def values(self) -> list[Value]:
        current = not (self.silent or self.blind or UNEXPLAINED in self.asset.alarms)
        return values_of(self.latest, self.judged, current) if self.latest else []

    @cached_property
    def lines(self) -> dict[int, Value]:
        """Each line's worst value."""
        ordered = sorted(self.values, key=lambda value: value.concern, reverse=True)
        return dict(
            sorted({value.quantity.line: value for value in ordered if value.quantity.line is not None}.items())
        )

    @cached_property
    def state(self) -> str:
        top = worst(self.values)
        holds = {"alarm": self.asset.alarms, "silent": self.silent, "blind": self.blind or not top}
        return next(state for state in STATES if holds.get(state) or (top and top.level == state))

    @property
    def alarms(self) -> list[tuple[Quantity, float | None, Value | None]]:
        """Each with the time since which it stands, and its damage value if it has one."""
        values = {value.quantity.name: value for value in self.values}
        return [
            (Quantity.of(alarm.name), alarm.since.timestamp() if alarm.since else None, values.get(alarm.name))
            for alarm in (self.latest.alarms if self.latest else [])
        ]

    @property
    def usable(self) -> int:
        return sum(status != REJECTED for status, _ in self.day)

    @cached_property
    def sensor_faults(self) -> list[str]:
        """What the platform says is wrong now, and what spoilt the latest window or a tenth of the day's."""
        status = self.status if self.status and self.status.online else None
        faults = [
            f"{name} disconnected" for name, each in (status.sensors if status else {}).items() if not each.connected
        ]
        faults += [problem.partition(":")[0].replace("_", " ") for problem in (status.problems if status else [])]
        counts = Counter(code for _, codes in self.day for code in codes if code in SENSOR_CODES)
        faults += [
            code.replace("_", " ")
            for code, count in counts.most_common()
            if code in self.day[-1][1] or count > len(self.day) / 10
        ]
        return list(dict.fromkeys(faults))

    @property
    def concern(self) -> tuple[object, ...]:
        """Motion that nothing explains may be a parted line, so it comes before slow damage."""
        top = worst(self.values)
        urgent = any(name in ALARM_TITLES for name in self.asset.alarms)
        damage = top.concern if top and top.level in ("alarm", "suspect") else (len(STATES), 0.0)
        return list(STATES).index(self.state), not urgent, damage, not self.sensor_faults, _natural(self.asset.name)


def standing_of(database: Database, asset: Asset, now: float, silent_after: float) -> Standing:
    kept = reports_at(database, asset.id, [start for start in (asset.judged, asset.latest) if start is not None])
    rows = database.rows(
        "SELECT status, codes FROM reports WHERE asset_id = ? AND start > ? AND start <= ? ORDER BY start",
        asset.id,
        (asset.latest or 0) - DAY,
        asset.latest or 0,
    )
    latest, judged = kept[-1] if kept else None, None if asset.judged is None else kept[0]
    return Standing(asset, latest, judged, [(status, codes.split()) for status, codes in rows], now, silent_after)


def ranked(database: Database, now: float, silent_after: float) -> list[Standing]:
    standings = [standing_of(database, asset, now, silent_after) for asset in all_assets(database)]
    return sorted(standings, key=lambda standing: standing.concern)


@dataclass(frozen=True)
class Intake:
    """How the collector is doing. If it has stopped, every platform looks silent."""

    heartbeat: int | None
    stopped: bool
    set_aside: int
    unsent: int

    @classmethod
    def of(cls, database: Database, now: float) -> "Intake":
        beat = database.fact("heartbeat")
        return cls(
            heartbeat=int(beat) if beat else None,
            stopped=beat is not None and now - int(beat) > COLLECTOR_SECONDS,
            set_aside=database.next_id("set_aside") - 1,
            unsent=database.value("SELECT count(*) FROM alarm_changes WHERE due IS NOT NULL"),
        )


def _natural(name: str) -> str:
    """T2 before T10."""
    stem = name.rstrip("0123456789")
    return stem.casefold() + name[len(stem) :].zfill(20)
