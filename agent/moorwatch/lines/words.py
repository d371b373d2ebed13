"""Tension and fatigue for people."""

from moorwatch.messages.report import Bounded, Fatigue, Tension


def bounded_words(each: Bounded, form: str) -> str:
    return f"{each.value:{form}} ({each.low:{form}} to {each.high:{form}})"


def tension_words(tension: Tension) -> str:
    share = f", {tension.breaking_share.value:.0%} of its breaking load" if tension.breaking_share else ""
    mean, peak, size = (bounded_words(each, ".0f") for each in (tension.mean_kn, tension.max_kn, tension.range_kn))
    return f"mean {mean}, range {size}, maximum {peak} kN{share}"


def fatigue_words(fatigue: Fatigue) -> str:
    left = f", with {bounded_words(fatigue.years_left, '.0f')} years left" if fatigue.years_left else ""
    return (
        f"{bounded_words(fatigue.used, '.3%')} of its life is used{left}; "
        f"{fatigue.measured:.0%} of the time since {fatigue.since:%Y-%m-%d} was measured"
    )
