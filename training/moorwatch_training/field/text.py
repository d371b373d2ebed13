"""A field model's figures as tables, for the terminal and the page."""

from moorwatch_training.evaluation.figures import Figures
from moorwatch_training.field.calibration import ENOUGH_CASES

Rows = list[list[str]]


def is_calibrated(figures: Figures) -> bool:
    return not figures["faults"] and figures["cases"] >= ENOUGH_CASES


def verdict(figures: Figures) -> list[str]:
    cases = f"{figures['cases']:,} simulated cases that the model was not trained on"
    if is_calibrated(figures):
        return [f"Calibrated, on {cases}."]
    if figures["faults"]:
        return [f"Not calibrated: {fault}." for fault in figures["faults"]]
    return [f"No fault found on {cases}. That is too few to call it calibrated, which takes {ENOUGH_CASES}."]


def score_rows(figures: Figures) -> Rows:
    rows = [["value", "covers", "prior covers", "RMS error", "prior's error", "over exact", "information"]]
    for name, each in figures["damage"].items():
        prior = figures["prior"][name]
        cells = [f"{each['coverage']:.1%}", f"{prior['coverage']:.1%}", f"{each['rmse']:.3f}", f"{prior['rmse']:.3f}"]
        rows.append([name, *cells, f"{each['excess_error']:+.1%}", f"{each['information']:.2f}"])
    return rows


def variant_rows(figures: Figures) -> Rows:
    rows = [["value", "no added errors: covers", "RMS error", "no wave sensor: covers", "RMS error"]]
    for name in figures["damage"]:
        variants = (figures[kind][name] for kind in ("without_added_errors", "without_waves"))
        rows.append([name, *(cell for v in variants for cell in (f"{v['coverage']:.1%}", f"{v['rmse']:.3f}"))])
    return rows


def detection_rows(figures: Figures) -> Rows:
    rows = [["smallest that alarms", "in a window", "in a day", "in a week"]]
    for name, sizes in figures["detectable"].items():
        rows.append([name, *("not seen" if size is None else f"{size:.2f}" for size in sizes.values())])
    return rows


def meanings(figures: Figures) -> list[str]:
    """Older figures have neither kinds nor groups."""
    kinds = [f"A damage of 1 is: {'; '.join(figures['kinds'].values())}."] if "kinds" in figures else []
    alike = figures.get("alike", [])
    return kinds + [f"These look alike, and raise their line's alarm: {', '.join(group)}." for group in alike]


def describe(figures: Figures) -> str:
    joint = f"The joint 90% region covers {figures['joint']['coverage']:.1%}."
    tables = (aligned(rows(figures)) for rows in (score_rows, variant_rows, detection_rows))
    return "\n\n".join(["\n".join([*verdict(figures), joint]), *tables, "\n".join(meanings(figures))]).rstrip()


def aligned(rows: Rows) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)
