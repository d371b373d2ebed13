"""Many trials as figures, and the figures as text."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from moorwatch.bundles.manifest import Description
from moorwatch_training.evaluation.figures import Figures
from moorwatch_training.field.figures import rounded
from moorwatch_training.lifetime.trials import STEP_DAYS, Trial


def summarise(manifest: Description, trials: Sequence[Trial], days: int) -> Figures:
    errors = np.reshape([trial.growth_error for trial in trials], (len(trials), 2, -1))
    clear = np.reshape([trial.clear for trial in trials], errors.shape)
    figures: Figures = {
        "platforms": len(trials),
        "days": days,
        "false_alarms": dict(Counter(name for trial in trials for name in trial.false_alarms)),
        "most_false_alarms": max(len(trial.false_alarms) for trial in trials),
        "healthy_clear": dict(zip(("biofouling", "anchor"), clear.mean(axis=(0, 2)), strict=True)),
        "healthy_coverage": np.mean([trial.covered for trial in trials]),
        "growth_coverage": np.mean([trial.growth_covered for trial in trials]),
        "growth_rmse": dict(zip(("biofouling", "anchor"), np.sqrt((errors**2).mean(axis=(0, 2))), strict=True)),
        "steps": {kind: _step_figures(trials, kind) for kind in trials[0].steps},
        "unexplained": {kind: sum(trial.unexplained[kind] for trial in trials) for kind in trials[0].unexplained},
        "residuals": {},
    }
    for source in trials[0].residuals:
        residuals = np.concatenate([trial.residuals[source] for trial in trials])
        moments = zip(manifest.channels, residuals.mean(axis=0), residuals.std(axis=0), strict=False)
        figures["residuals"][source] = {name: {"mean": mean, "sd": sd} for name, mean, sd in moments}
    return rounded(figures)


def _step_figures(trials: Sequence[Trial], kind: str) -> Figures:
    hours = np.array([trial.steps[kind].hours for trial in trials])
    median = float(np.quantile(hours, 0.5, method="higher"))
    return {
        "found": int(np.isfinite(hours).sum()),
        "median_hours": median if np.isfinite(median) else None,
        "longest_hours": max(hours[np.isfinite(hours)].tolist(), default=None),
        "green_reports": sum(trial.steps[kind].green for trial in trials),
        "other_alarms": dict(Counter(name for trial in trials for name in trial.steps[kind].wrong)),
    }


def lines(figures: Figures) -> Iterator[str]:
    count, errors = figures["platforms"], figures["growth_rmse"]
    yield f"{count} simulated platforms, {figures['days']} days each."
    yield f"False alarms: {_counts(figures['false_alarms'])}; at most {figures['most_false_alarms']} on one platform."
    clear = figures["healthy_clear"]
    yield f"Healthy anchors are clear in {clear['anchor']:.0%} of reports, and growth in {clear['biofouling']:.0%}."
    yield f"At the end, `condition` covers {figures['healthy_coverage']:.0%} of the healthy values."
    yield (
        f"With growth and drag it covers {figures['growth_coverage']:.0%}; "
        f"RMS error {errors['biofouling']:.3f} in biofouling, {errors['anchor']:.3f} in anchors."
    )
    for kind, step in figures["steps"].items():
        median = (
            f", median {step['median_hours']:g} h, longest {step['longest_hours']:g} h" if step["median_hours"] else ""
        )
        yield (
            f"After {kind}: {step['found']} of {count} found in {STEP_DAYS} days{median}; "
            f"other alarms first: {_counts(step['other_alarms'])}; clear meanwhile in {step['green_reports']} reports."
        )
    yield f"`unexplained` in the first window, of {count}: {_counts(figures['unexplained'])}."
    yield "Mean and SD of what the decoder leaves, in units of its own noise:"
    for source, channels in figures["residuals"].items():
        yield f"  {source:9}" + "".join(f"  {name} {c['mean']:+.2f} {c['sd']:.2f}" for name, c in channels.items())


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counts.items()) or "none"
