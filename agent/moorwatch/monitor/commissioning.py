"""Makes a baseline from windows, unless that would hide damage, and says how good it is."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from moorwatch.alarms.annunciator import Annunciator
from moorwatch.alarms.settings import AlarmSettings
from moorwatch.condition.baseline import ADVISED_WINDOWS, FEWEST_WINDOWS, weaknesses
from moorwatch.condition.keeper import Keeper
from moorwatch.condition.shifts import find_step, shift_between
from moorwatch.diagnosis.bundle import Bundle
from moorwatch.errors import InputError
from moorwatch.field.diagnose import prepare
from moorwatch.field.family import Family
from moorwatch.messages.report import UNEXPLAINED, WATCH_CIRCLE
from moorwatch.monitor.dating import soundly_dated
from moorwatch.monitor.examination import examine
from moorwatch.monitor.platform import claim_platform
from moorwatch.monitor.requests import changing
from moorwatch.quantities import CHANNEL_UNITS, WINDOW_SECONDS, Observed, Weather, Window
from moorwatch.sources.live.settings import Site
from moorwatch.state.ledger import Ledger, row_of
from moorwatch.state.records import Commissioning
from moorwatch.times import minute

log = logging.getLogger(__name__)

FITTING_SHARE = 0.8  # with a mirrored wind vane, zero errors alone can account for more than half
ODD_DEPARTURE = 5.0  # SDs
KNOWN_CHANCE = 0.7  # of damage above the usual threshold, from which it must not be absorbed into a baseline
HELD = (
    "So the baseline in force stays, with its alarms and the damage that is known. After swapping or moving a sensor, "
    "commission with --sensor CHANNEL. After a repair, add --repaired NAME; after an inspection of all "
    "lines, --inspected."
)


@dataclass(frozen=True)
class Work:
    """What was done to the platform, on the word of the person `by`."""

    sensors: Sequence[str] = ()  # channels whose sensor was swapped or moved
    cleaned: Sequence[int] = ()  # lines
    repaired: Sequence[str] = ()  # damage values
    inspected: bool = False  # every line was found sound, or made so
    by: str = "unknown"
    note: str = ""


@dataclass(frozen=True)
class Outcome:
    asset: str
    commissioning: Commissioning
    windows: int
    offsets: dict[str, tuple[float, float]]  # by channel: zero error and its SD
    warnings: list[str]

    def lines(self) -> Iterator[str]:
        made = self.commissioning
        source = (
            f"{self.asset} from {self.windows} windows, {minute(made.first)} to {minute(made.last + WINDOW_SECONDS)}"
        )
        if made.held:
            yield f"Recorded a commissioning of {source}, but did not put it in force: it could hide damage."
            return
        yield f"Commissioned {source}."
        yield from (f"{name} is 0 from the first of them." for name in made.cleaned)
        yield from (f"The alarm {each.alarm.name} is closed, on the word of {made.by}." for each in made.closed)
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
    family: Family, ledger: Ledger, windows: Sequence[Observed], work: Work, heading: float, now: float
) -> Outcome:
    """Nothing is stored unless it succeeds. A Monitor on the same database must `forget()` afterwards."""
    bundle, windows = family.chosen, soundly_dated(windows, now)
    made = _requested(bundle, windows, work, now)
    with changing(ledger) as alarms:
        claim_platform(ledger, bundle.manifest, heading)
        made = (_plan_whole if made.whole else _plan_partial)(bundle, ledger, alarms, windows, made)
        if made.declared and not made.held:
            cause = f"{'inspected' if work.inspected else 'repaired'}{f': {work.note}' * bool(work.note)}"
            closed = alarms.declare(made.declared, now, work.by, cause, until=made.last)
            made = made.model_copy(update={"closed": tuple(closed)})
        own = [window for window in windows if window.start <= made.last]
        _record(ledger, made, own, windows)
        warnings = [*made.concerns, *[HELD] * made.held]
        if alarms.standing:
            names = ", ".join(alarm.name for alarm in alarms.standing)
            warnings.append(
                f"the alarm for {names} still stands, since a baseline is no evidence that its fault is gone. Once "
                "that is known, declare it with --inspected or --repaired, or with `moorwatch alarms --close NAME`."
            )
        if made.held:
            return Outcome(ledger.asset, made, len(own), {}, warnings)
        return _tried(bundle, ledger, made, own, warnings, cut=len(own) < len(windows))


def _requested(bundle: Bundle, windows: Sequence[Observed], work: Work, now: float) -> Commissioning:
    manifest = bundle.manifest
    cleaned = {f"line{line}_biofouling" for line in work.cleaned}
    if not cleaned <= set(manifest.damage):
        raise InputError(
            f"there is no such line to clean. The lines are numbered from 1 to {len(manifest.damage) // 2}."
        )
    if strange := sorted(set(work.repaired) - set(manifest.damage)):
        raise InputError(f"--repaired takes one of {', '.join(manifest.damage)}, and not {strange[0]!r}.")
    if unseen := sorted(set(work.sensors) - set(_channels_of(windows))):
        raise InputError(f"these windows have no usable {', '.join(unseen)} for `{manifest.name}`. Give ones that do.")
    made = Commissioning(first=windows[0].start, last=windows[-1].start, made=now, by=work.by, note=work.note)
    if work.inspected:  # which covers all other work
        return made.model_copy(update={"declared": (*manifest.damage, UNEXPLAINED, WATCH_CIRCLE)})
    mended = tuple(sorted({*cleaned, *work.repaired}))
    return made.model_copy(update={"sensors": tuple(sorted(set(work.sensors))), "cleaned": mended, "declared": mended})


def _plan_whole(
    bundle: Bundle, ledger: Ledger, alarms: Annunciator, windows: Sequence[Observed], made: Commissioning
) -> Commissioning:
    """With a step in the windows, only those before it are taken as healthy."""
    concerns, last = [], made.last
    old = [] if made.declared else Keeper(bundle, ledger).baselines
    if step := find_step(bundle, windows):
        concerns.append(f"the windows hold a step after {minute(step.before + WINDOW_SECONDS)}: {step}.")
    if step and not old:
        last = step.before
        concerns[0] += (
            " Only those before it are taken as healthy, and the rest are evidence. If the step was a repair or a "
            "sensor swap, run `commission --undo`, and give only the windows after it."
        )
    if old:
        concerns += [f"the alarm for {alarm.name} stands." for alarm in alarms.standing]
        swapped = {channel for each in old for channel in each.sensors}
        before = {window.start: window for window in ledger.windows(old[0].first, old[0].last)}
        comparable = [_without_means(window, swapped) for window in before.values()]
        if shift := shift_between(bundle, comparable, [each for each in windows if each != before.get(each.start)]):
            concerns.append(f"the windows differ from the last baseline by more than drift explains: {shift}.")
        concerns += [
            f"under the last baseline they show {words}." for words in _known(bundle, ledger, windows).values()
        ]
    return made.model_copy(update={"last": last, "concerns": tuple(concerns), "held": bool(old and concerns)})


def _plan_partial(
    bundle: Bundle, ledger: Ledger, alarms: Annunciator, windows: Sequence[Observed], made: Commissioning
) -> Commissioning:
    """A new zero takes up whatever shifted while its sensor was changed, and that may have been damage."""
    if not any(each.whole and each.first < made.first for each in Keeper(bundle, ledger).baselines):
        raise InputError(
            f"{ledger.asset} has no baseline from before these windows. Commission it without --sensor, --cleaned "
            "and --repaired."
        )
    if not made.sensors:
        return made
    before = _known(bundle, ledger, windows)
    after = _known(bundle, ledger, windows, made)
    absorbed = [name for name in before if name not in after and name not in made.declared]
    concerns = [
        f"the new zero takes up what looked like {before[name]}. Undo this if no sensor moved." for name in absorbed
    ]
    if alarmed := [name for name in absorbed if name in alarms.state.standing]:
        concerns = [f"the new zero would take up {before[name]}, whose alarm stands." for name in alarmed]
    return made.model_copy(update={"concerns": tuple(concerns), "held": bool(alarmed)})


def _known(
    bundle: Bundle, ledger: Ledger, windows: Sequence[Observed], trial: Commissioning | None = None
) -> dict[str, str]:
    """By name and in words, the damage that is probable at the last of the windows. It leaves the ledger as it was."""
    with ledger.database.trial():
        ledger.put_rows(map(row_of, windows), replace=False)
        if trial:
            ledger.put_commissioning(trial)
        draws = Keeper(bundle, ledger).condition_at(windows[-1].start).estimate()
    chances, means = draws.chance_above(AlarmSettings().threshold), draws.weights @ draws.values
    names = bundle.manifest.damage
    return {names[i]: f"{names[i]} of {means[i]:.2f}" for i in np.flatnonzero(chances >= KNOWN_CHANCE)}


def _record(ledger: Ledger, made: Commissioning, own: Sequence[Observed], windows: Sequence[Observed]) -> None:
    """Its `own` windows replace any that are stored for their times. The same commissioning twice counts once."""
    rows = {} if made.held else dict(map(row_of, own))
    displaced = tuple(row for row in ledger.rows(made.first, made.last) if rows.get(row[0], row[1]) != row[1])
    ledger.put_rows(rows.items())
    ledger.put_rows(map(row_of, windows), replace=False)
    same = {"first", "last", "sensors", "cleaned", "declared", "held", "undone"}
    previous = list(ledger.commissionings().values())[-1:]
    if (
        displaced
        or made.closed
        or [each.model_dump(include=same) for each in previous] != [made.model_dump(include=same)]
    ):
        ledger.put_commissioning(made.model_copy(update={"displaced": displaced}))


def _tried(
    bundle: Bundle, ledger: Ledger, made: Commissioning, own: Sequence[Observed], warnings: list[str], cut: bool
) -> Outcome:
    """Runs the filter through the new baseline. One that was `cut` short at a step may have few windows."""
    keeper = Keeper(bundle, ledger)
    tracker = keeper.condition_at(made.last).tracker
    odd = [window.start for window in own if window.start in keeper.unexplained]
    if len(own) - len(odd) < max(0 if cut else FEWEST_WINDOWS, FITTING_SHARE * len(own)):
        raise InputError(
            f"{len(odd)} of the {len(own)} windows do not fit the model, whatever the zero errors. Check the "
            "sensors' axes, signs and units, the platform's heading, and the weather's directions and times."
        )
    seen = _channels_of(own)
    warnings += [f"the window of {minute(start)} does not fit the others, and was left out" for start in odd]
    if unseen := [channel for channel in bundle.manifest.channels if channel not in keeper.zeroed_channels]:
        warnings.append(f"no window has a usable {', '.join(unseen)}, so their zero errors are still unknown")
    if odd_ones := [name for name, size in tracker.departures().items() if abs(size) > ODD_DEPARTURE]:
        warnings.append(
            f"the platform departs far from the model in {', '.join(odd_ones).replace('_', ' ')}. Check its heading, "
            "the wind vane's zero, the sensors' axes, and that the model was made for this platform."
        )
    if (made.whole or made.sensors) and (weak := list(weaknesses(own))):
        warnings.append(
            f"the weather was not varied enough: {'; '.join(weak)}. The baseline holds, but intervals will be wider. "
            "Commission again when more windows are in."
        )
    offsets = {channel: tracker.offset(f"{channel}.mean") for channel in seen}
    return Outcome(ledger.asset, made, len(own) - len(odd), offsets, warnings)


def _channels_of(windows: Sequence[Observed]) -> list[str]:
    return [channel for channel in CHANNEL_UNITS if any(channel in window.channels for window in windows)]


def _without_means(window: Observed, channels: set[str]) -> Observed:
    dropped = {f"{channel}.mean" for channel in channels}
    return Observed(window.start, window.channels, {k: v for k, v in window.values.items() if k not in dropped})
