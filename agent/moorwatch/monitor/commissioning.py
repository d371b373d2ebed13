"""Makes a baseline from windows, and says how good it is."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from moorwatch.alarms.annunciator import UNEXPLAINED
from moorwatch.condition.baseline import ADVISED_WINDOWS, FEWEST_WINDOWS, Baseline, weaknesses
from moorwatch.condition.keeper import Keeper
from moorwatch.errors import InputError
from moorwatch.field.diagnose import Observed, prepare
from moorwatch.field.family import Family
from moorwatch.monitor.examination import examine
from moorwatch.quantities import CHANNEL_UNITS, WINDOW_SECONDS, Weather, Window
from moorwatch.sources.live.settings import Site
from moorwatch.state.database import Database
from moorwatch.state.ledger import Ledger
from moorwatch.times import moment

log = logging.getLogger(__name__)

FITTING_SHARE = 0.8  # with a mirrored wind vane, zero errors alone can account for more than half
ODD_DEPARTURE = 5.0  # SDs


@dataclass(frozen=True)
class Outcome:
    asset: str
    baseline: Baseline
    windows: int
    offsets: dict[str, tuple[float, float]]  # by channel: zero error and its SD
    warnings: list[str]

    def lines(self) -> Iterator[str]:
        start, end = moment(self.baseline.first), moment(self.baseline.last + WINDOW_SECONDS)
        span = f"{start:%Y-%m-%d %H:%M}Z to {end:%Y-%m-%d %H:%M}Z"
        yield f"Commissioned {self.asset} from {self.windows} windows, {span}."
        for name in self.baseline.cleaned:
            yield f"{name} is 0 from the first of them."
        yield "\nchannel  zero error  uncertainty (SD)"
        for channel, (offset, sd) in self.offsets.items():
            yield f"{channel:<7}  {offset:>10.3f}  {sd:.3f} {CHANNEL_UNITS[channel]}"


def usable_windows(
    family: Family, windows: Iterable[tuple[Window, Weather, float]], heading: float = 90.0
) -> list[Observed]:
    manifest = family.chosen.manifest
    if manifest.field is None:
        raise InputError(f"the model `{manifest.name}` cannot use a baseline. Choose a field model, such as `roll`.")
    usable, faults, site = [], Counter[str](), Site(heading=heading)
    for window, weather, start in windows:
        examined = examine(family, window, start)
        observed, reasons = None, examined.reasons
        if examined.usable:
            observed, reasons = prepare(
                examined.bundle, start, examined.measured.features, site.as_at_reference(weather)
            )
        if observed:
            usable.append(observed)
        else:
            faults[next(reason.code for reason in reasons if reason.status == "rejected")] += 1
    causes = ", ".join(f"{count} {code}" for code, count in faults.most_common())
    if len(usable) < FEWEST_WINDOWS:
        raise InputError(
            f"only {len(usable)} windows are usable{f' (rejected: {causes})' * bool(faults)}, and commissioning needs "
            f"{FEWEST_WINDOWS}. Give recordings of {ADVISED_WINDOWS} or more half hours, with their weather."
        )
    if faults:
        log.warning("left out %d rejected windows: %s", faults.total(), causes)
    return usable


def commission(
    family: Family,
    database: Database,
    asset: str,
    windows: Sequence[Observed],
    sensors: Sequence[str] = (),
    cleaned_lines: Sequence[int] = (),
) -> Outcome:
    """Nothing is stored unless it succeeds. A Monitor on the same database must `keeper.forget()` afterwards."""
    manifest = family.chosen.manifest
    windows = sorted(windows, key=lambda window: window.start)
    cleaned = tuple(f"line{line}_biofouling" for line in sorted(set(cleaned_lines)))
    if not set(cleaned) <= set(manifest.damage):
        raise InputError(
            f"there is no such line to clean. The lines are numbered from 1 to {len(manifest.damage) // 2}."
        )
    seen = [channel for channel in CHANNEL_UNITS if any(channel in window.channels for window in windows)]
    if unseen := sorted(set(sensors) - set(seen)):
        raise InputError(f"these windows have no usable {', '.join(unseen)} for `{manifest.name}`. Give ones that do.")
    baseline = Baseline(
        first=windows[0].start, last=windows[-1].start, sensors=tuple(sorted(set(sensors))), cleaned=cleaned
    )

    ledger = Ledger(database, asset)
    keeper = Keeper(family.chosen, ledger)
    with database.transaction():
        if not baseline.whole and not any(each.whole and each.first < baseline.first for each in ledger.baselines()):
            raise InputError(
                f"{asset} has no baseline from before these windows. Commission it without --sensor and --cleaned."
            )
        odd = keeper.commission(baseline, windows)
        if len(windows) - len(odd) < max(FEWEST_WINDOWS, FITTING_SHARE * len(windows)):
            raise InputError(
                f"{len(odd)} of the {len(windows)} windows do not fit the model, whatever the zero errors. Check the "
                "sensors' axes, signs and units, the platform's heading, and the weather's directions and times."
            )
        # Alarms that rested on the old baseline start again. They return if the evidence still holds.
        standing = ledger.standing()
        for name in (UNEXPLAINED, *(manifest.damage if baseline.whole else cleaned)):
            standing.since.pop(name, None)
        ledger.save_standing(standing)
        tracker = keeper.condition().tracker
        offsets = {channel: tracker.offset(f"{channel}.mean") for channel in seen}

    warnings = [
        f"the window of {moment(start):%Y-%m-%d %H:%M}Z does not fit the others, and was left out" for start in odd
    ]
    if unseen := [channel for channel in manifest.channels if channel not in seen]:
        warnings.append(f"no window has a usable {', '.join(unseen)}, so their zero errors are still unknown")
    if odd_ones := [name for name, size in tracker.departures().items() if abs(size) > ODD_DEPARTURE]:
        warnings.append(
            f"the platform departs far from the model in {', '.join(odd_ones).replace('_', ' ')}. Check its heading, "
            "the wind vane's zero, the sensors' axes, and that the model was made for this platform."
        )
    if (baseline.whole or sensors) and (weak := list(weaknesses(windows))):
        warnings.append(
            f"the weather was not varied enough: {'; '.join(weak)}. The baseline holds, but intervals will be wider. "
            "Commission again when more windows are in."
        )
    return Outcome(asset, baseline, len(windows) - len(odd), offsets, warnings)
