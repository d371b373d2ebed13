"""Finds out whether a commissioning would hide damage, and then cuts it short or holds it back."""

from collections.abc import Sequence
from itertools import compress

from moorwatch.alarms.annunciator import Annunciator
from moorwatch.alarms.settings import AlarmSettings
from moorwatch.bundles.bundle import Bundle
from moorwatch.condition.history import History
from moorwatch.condition.shifts import find_step, shift_between
from moorwatch.errors import InputError
from moorwatch.quantities import WINDOW_SECONDS, WindowRecord
from moorwatch.state.ledger import Ledger, row_of
from moorwatch.state.records import Commissioning
from moorwatch.times import minute
from moorwatch.tuning import TUNING


def plan_whole(
    bundle: Bundle, ledger: Ledger, alarms: Annunciator, windows: Sequence[WindowRecord], made: Commissioning
) -> Commissioning:
    """The commissioning of the whole platform, with its concerns. With a step, only the windows before it count."""
    concerns, last = [], made.last
    old = [] if made.declared else History(bundle, ledger).baselines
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


def plan_partial(
    bundle: Bundle, ledger: Ledger, alarms: Annunciator, windows: Sequence[WindowRecord], made: Commissioning
) -> Commissioning:
    """The same after a swap or a repair. A new zero takes up whatever shifted meanwhile, which may be damage."""
    if not any(each.whole and each.first < made.first for each in History(bundle, ledger).baselines):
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
    bundle: Bundle, ledger: Ledger, windows: Sequence[WindowRecord], trial: Commissioning | None = None
) -> dict[str, str]:
    """By name and in words, the damage that is probable at the last of the windows. It leaves the ledger as it was."""
    with ledger.database.trial():
        ledger.put_rows(map(row_of, windows), replace=False)
        if trial:
            ledger.put_commissioning(trial)
        draws = History(bundle, ledger).condition_at(windows[-1].start).posterior()
    values = bundle.manifest.values
    words = {name: f"{name} of {mean:.2f}" for name, mean in zip(values.names, draws.mean, strict=True)}
    words |= {name: " or ".join(values.names[row] for row in rows) for name, rows in values.line_alarms.items()}
    known = draws.probability_of_any(AlarmSettings().threshold, values.alarms) >= TUNING.known_probability
    return dict(compress(words.items(), known))


def _without_means(window: WindowRecord, channels: set[str]) -> WindowRecord:
    dropped = {f"{channel}.mean" for channel in channels}
    return WindowRecord(window.start, window.channels, {k: v for k, v in window.values.items() if k not in dropped})
