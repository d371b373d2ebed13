"""Many trials as figures, and the figures as text."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.stats import chi2

from moorwatch.damage import RELEASED_KINDS, DamageValues
from moorwatch.quantities import CHANNEL_UNITS
from moorwatch.times import DAY, YEAR
from moorwatch_training.evaluation.figures import Figures
from moorwatch_training.field.figures import rounded
from moorwatch_training.lifetime.trials import STEP_DAYS, Found, Intervals, Trial


def summarise(trials: Sequence[Trial], days: int) -> Figures:
    false_alarms, years = (
        Counter(name for trial in trials for name in trial.false_alarms),
        len(trials) * days * DAY / YEAR,
    )
    kinds = dict.fromkeys(kind for trial in trials for kind in trial.steps)
    figures: Figures = {
        "platforms": len(trials),
        "days": days,
        "false_alarms": dict(false_alarms),
        "false_alarms_a_year": poisson_rate(false_alarms.total(), years),
        "most_false_alarms": max(len(trial.false_alarms) for trial in trials),
        "used": np.mean([trial.used for trial in trials]),
        "healthy": _interval_figures([trial.healthy for trial in trials]),
        "damaged": _interval_figures([trial.damaged for trial in trials]),
        "steps": {kind: _step_figures([each.steps[kind] for each in trials if kind in each.steps]) for kind in kinds},
        "residuals": {},
    }
    for source in trials[0].residuals:
        residuals = np.concatenate([trial.residuals[source] for trial in trials])
        # A few wild windows rule the SD of a short trial. The spread is half the range of the middle 68%.
        spreads = np.diff(np.quantile(residuals, [0.16, 0.84], axis=0), axis=0)[0] / 2
        moments = zip(CHANNEL_UNITS, residuals.mean(axis=0), residuals.std(axis=0), spreads, strict=True)
        figures["residuals"][source] = {
            name: {"mean": mean, "sd": sd, "spread": spread} for name, mean, sd, spread in moments
        }
    return rounded(figures)


def poisson_rate(count: int, years: float) -> dict[str, float]:
    """With Garwood's exact 95% interval."""
    low, high = chi2.ppf(0.025, 2 * count) / 2 if count else 0.0, chi2.ppf(0.975, 2 * count + 2) / 2
    return {"rate": count / years, "low": float(low) / years, "high": float(high) / years}


def _interval_figures(runs: Sequence[Intervals]) -> Figures:
    kinds = runs[0].kinds or DamageValues.of_chains(len(runs[0].width) // len(RELEASED_KINDS)).kind_of
    distinct = list(dict.fromkeys(kinds))

    def by_kind(part: str) -> np.ndarray:
        means = np.mean([getattr(run, part) for run in runs], axis=0)
        return np.array([means[np.equal(kinds, kind)].mean() for kind in distinct])

    parts = {"width": by_kind("width"), "rmse": np.sqrt(by_kind("squared_error")), "clear": by_kind("clear")}
    figures = {name: dict(zip(distinct, part, strict=True)) for name, part in parts.items()}
    return figures | {"coverage": by_kind("covered").mean()}


def _step_figures(found: Sequence[Found]) -> Figures:
    hours = np.array([np.inf if each.hours is None else each.hours for each in found])
    median = float(np.quantile(hours, 0.5, method="higher"))
    return {
        "tried": len(found),
        "found": int(np.isfinite(hours).sum()),
        "median_hours": median if np.isfinite(median) else None,
        "longest_hours": max(hours[np.isfinite(hours)].tolist(), default=None),
        "green_reports": sum(each.green for each in found),
        "other_alarms": dict(Counter(name for each in found for name in each.wrong)),
    }


def lines(figures: Figures) -> Iterator[str]:
    rate = figures["false_alarms_a_year"]
    yield f"{figures['platforms']} simulated platforms, {figures['days']} days each."
    yield f"{figures['used']:.1%} of all half hours gave an estimate."
    yield f"False alarms: {_counts(figures['false_alarms'])}; at most {figures['most_false_alarms']} on one platform."
    yield f"That is {rate['rate']:.3f} a year, with a 95% interval of {rate['low']:.3f} to {rate['high']:.3f}."
    for run, title in (("healthy", "While healthy"), ("damaged", "With growth and drag")):
        each = figures[run]
        yield f"{title}, `condition` covers the truth {each['coverage']:.1%} of the time."
        for kind in each["width"]:
            clear = f", clear in {each['clear'][kind]:.0%} of reports" if run == "healthy" else ""
            yield f"  {kind}: interval {each['width'][kind]:.3f} wide, RMS error {each['rmse'][kind]:.3f}{clear}"
    for kind, step in figures["steps"].items():
        median = (
            f", median {step['median_hours']:g} h, longest {step['longest_hours']:g} h" if step["median_hours"] else ""
        )
        yield (
            f"After {kind}: {step['found']} of {step['tried']} found in {STEP_DAYS} days{median}; "
            f"other alarms: {_counts(step['other_alarms'])}; clear meanwhile in {step['green_reports']} reports."
        )
    yield "Mean and SD of what the decoder leaves, in units of its own noise:"
    for source, channels in figures["residuals"].items():
        yield f"  {source:9}" + "".join(f"  {name} {c['mean']:+.2f} {c['sd']:.2f}" for name, c in channels.items())


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counts.items()) or "none"
