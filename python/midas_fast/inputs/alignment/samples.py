"""The periods of a target that `sample` and `exclude` choose."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Bools, DataError, limits
from midas_fast.inputs.alignment.series import Lagged
from midas_fast.inputs.calendars.stamps import read_extent
from midas_fast.inputs.series import Timeline

_Ranges = tuple[tuple[Any, Any], ...]
# Lags commonly cost a sample its first period or two, and a ragged edge its last. More is notable
# if it is also this share of the sample, or more than a year.
_NOTABLE_LOSS, _NOTABLE_SHARE, _NOTABLE_LOSS_DAYS = 3, 0.05, 370


def sample_periods(target: Timeline, sample: Any) -> range:
    """The target's slots from `sample[0]` to `sample[1]`; None leaves a side open."""
    if sample is None:
        return range(target.first, target.last + 1)
    if not isinstance(sample, (tuple, list)) or len(sample) != 2:
        raise DataError(f"sample must be a pair (first, last), not {sample!r}.")
    first, last = _slots(target, sample, "sample")
    first, last = max(first, target.first), min(last, target.last)
    if first > last:
        raise DataError(
            f"sample={tuple(sample)!r} holds no period of {target.name!r}, which runs from "
            f"{target.span()}. Give (first, last), in that order and within the data."
        )
    return range(first, last + 1)


def _slots(target: Timeline, ends: Sequence[Any], name: str) -> tuple[int, int]:
    first = target.first if ends[0] is None else target.slot_of(ends[0], name)
    return first, target.last if ends[1] is None else target.slot_of(ends[1], name, last=True)


def read_exclude(exclude: Any) -> _Ranges:
    """As (first, last) ranges. A tuple of two periods is one range, as it is for `sample`."""
    if exclude is None:
        return ()
    if isinstance(exclude, (set, range)) or getattr(exclude, "ndim", 0) == 1:
        length = exclude.shape[0] if hasattr(exclude, "shape") else len(exclude)
        limits.check_size(length, limits.REACH, "The length of exclude", "Give ranges.")
        exclude = list(exclude)
    is_pair = isinstance(exclude, tuple) and len(exclude) == 2
    is_range = is_pair and all(map(pd.api.types.is_scalar, exclude))
    items = [exclude] if is_range or not isinstance(exclude, (list, tuple)) else exclude
    ranges = []
    for item in items:
        if isinstance(item, (bool, np.bool_)):
            raise DataError("exclude takes periods, and not a mask. Pass y.index[mask].")
        pair = tuple(item) if isinstance(item, (list, tuple)) else (item, item)
        if item is None or len(pair) != 2 or not all(map(pd.api.types.is_scalar, pair)):
            raise DataError(
                "exclude takes a list of periods and (first, last) ranges, such as "
                "['2008Q4', ('2020Q1', '2020Q4')]."
            )
        ranges.append((pair[0], pair[1]))
    return tuple(ranges)


def excluded_ranges(target: Timeline, exclude: _Ranges) -> list[tuple[int, int]]:
    """The first and last slot of each."""
    ranges = []
    for ends in exclude:
        first, last = _slots(target, ends, "exclude")
        if first > last + 1 and None not in ends:
            raise DataError(f"exclude has the range {ends!r}. Give (first, last), in that order.")
        ranges.append((first, last))
    return ranges


def excluded_slots(target: Timeline, exclude: _Ranges) -> Bools:
    """Which of the target's slots are left out."""
    excluded = np.zeros(len(target.values), bool)
    for first, last in excluded_ranges(target, exclude):
        excluded[max(first, 0) : max(last + 1, 0)] = True
    return excluded


def check_range(ends: Any, name: str) -> None:
    """Refuse what could be no (first, last) pair of periods on any calendar."""
    if not isinstance(ends, (tuple, list)) or len(ends) != 2:
        raise DataError(f"{name} must be a pair (first, last), not {ends!r}.")
    first, last = (None if end is None else read_extent(end, name) for end in ends)
    if first is not None and last is not None and first.first > last.last:
        raise DataError(f"{name} runs from {ends[0]!r} to {ends[1]!r}. Give the earlier first.")


def named_range(target: Timeline, ends: Sequence[Any], name: str) -> tuple[Any, Any]:
    """The days of both labels, from which the core finds the slots on any calendar of this kind."""
    first, last = (None if end is None else target.extent_of(end, name) for end in ends)
    return first, last


class Coverage(NamedTuple):
    """Which of a target's slots have all the lags of a series."""

    series: Timeline
    lags: int
    covered: Bools

    @staticmethod
    def of(source: Lagged, target: Timeline) -> "Coverage":
        covered = source.has_all(target, np.arange(len(target.values)))
        return Coverage(source.series, source.lags, covered)


def shortfall_warnings(
    target: Timeline, sample: Any, coverages: Sequence[Coverage], own_lags: int = 0
) -> list[str]:
    """Of a stated first or last period that a series' own start or end keeps far out of reach.

    The target's first `own_lags` values could not have been rows in any case.
    """
    stated = sample_periods(target, sample)
    periods = np.arange(max(stated.start, target.first + own_lags), stated.stop)
    if not coverages or not len(periods):
        return []
    found = []
    sides = ("first", sample[0], periods), ("last", sample[1], periods[::-1])
    for side, bound, from_the_edge in sides:
        losses = [int(each.covered[from_the_edge].argmax()) for each in coverages]
        lost = max(losses)
        is_long = target.dated and lost * target.calendar.spacing > _NOTABLE_LOSS_DAYS
        is_notable = lost >= _NOTABLE_LOSS and (is_long or lost >= _NOTABLE_SHARE * len(periods))
        if bound is None or not is_notable:
            continue
        series, lags, _ = coverages[losses.index(lost)]
        first, last = sorted(from_the_edge[[0, lost - 1]] + target.origin)
        found.append(
            f"The {side} {lost:,} periods of the stated sample, {target.label(first)} to "
            f"{target.label(last)}, are left out: they lack some of the {lags:,} lag(s) of "
            f"{series.name!r}, which runs from {series.span()}. Use fewer lags or a longer "
            "series, or state a sample without those periods."
        )
    return found


def position_warnings(target: Timeline, argument: str) -> list[str]:
    """For an argument that chooses periods of a series without dates."""
    if not target.first_number:
        return []
    return [
        f"{argument} counts the rows of {target.name!r} from 0, but its index numbers them from "
        f"{target.first_number}. To be sure which rows are meant, pass it as an array or index "
        "it by date."
    ]
