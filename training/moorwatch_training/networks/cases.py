"""From a campaign's columns to what networks train on: the split, and the scaling."""

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from moorwatch.bundles.manifest import Input, Range
from moorwatch.errors import InputError
from moorwatch.quantities import Array

Cases = dict[str, Array]  # named columns of equal length

MIN_CASES = 50

log = logging.getLogger(__name__)


class Split(NamedTuple):
    train: Cases
    validation: Cases
    test: Cases


def count(cases: Cases) -> int:
    return len(next(iter(cases.values())))


def select(cases: Cases, rows: slice | np.ndarray) -> Cases:
    return {name: column[rows] for name, column in cases.items()}


def matrix(cases: Cases, names: Sequence[str]) -> Array:
    return np.column_stack([cases[name] for name in names])


def named_columns(columns: Mapping[str, Array], names: Sequence[str]) -> Cases:
    if absent := [name for name in names if name not in columns]:
        raise InputError(f"The data set has no {', '.join(absent)}. Simulate one with the model's own design.")
    return {name: columns[name] for name in names}


def complete(cases: Cases) -> Cases:
    """Without the cases in which a feature could not be computed."""
    whole = np.logical_and.reduce([np.isfinite(column) for column in cases.values()])
    if not whole.any():
        raise InputError("No case has all its values. Simulate the data set again.")
    if not whole.all():
        log.warning("Left out %d of %d cases, which lack a value.", (~whole).sum(), len(whole))
    return select(cases, whole)


def first_test_case(total: int) -> int:
    return total * 9 // 10


def split(cases: Cases) -> Split:
    """70%, 20% and 10%, in order. Cases are independent draws, and so no seed can leak a test case into training."""
    total = count(cases)
    if total < MIN_CASES:
        raise InputError(f"The data set has {total} cases, and training needs at least {MIN_CASES}. Simulate more.")
    first, second = total * 7 // 10, first_test_case(total)
    return Split(*(complete(select(cases, rows)) for rows in (slice(first), slice(first, second), slice(second, None))))


def observed_range(column: Array) -> Range:
    return Range(low=column.min(), high=column.max())


def min_max(cases: Cases, names: Sequence[str]) -> tuple[Input, ...]:
    """Scale each column to [0, 1]; a constant one becomes 0."""
    return tuple(Input(name=name, offset=cases[name].min(), scale=float(np.ptp(cases[name])) or 1.0) for name in names)
