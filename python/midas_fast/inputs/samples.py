"""The periods of a target that `sample` and `exclude` choose."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.errors import DataError
from midas_fast._base.types import Bools
from midas_fast.inputs.timeline import Timeline

_Ranges = tuple[tuple[Any, Any], ...]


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
        limits.check_size(
            exclude.shape[0] if hasattr(exclude, "shape") else len(exclude),
            limits.REACH,
            "The length of exclude",
            "Give ranges.",
        )
        exclude = list(exclude)
    is_range = (
        isinstance(exclude, tuple)
        and len(exclude) == 2
        and all(map(pd.api.types.is_scalar, exclude))
    )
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


def excluded_slots(target: Timeline, exclude: _Ranges) -> Bools:
    """Which of the target's slots are left out."""
    excluded = np.zeros(len(target.values), bool)
    for ends in exclude:
        first, last = _slots(target, ends, "exclude")
        if first > last + 1 and None not in ends:
            raise DataError(f"exclude has the range {ends!r}. Give (first, last), in that order.")
        excluded[max(first, 0) : max(last + 1, 0)] = True
    return excluded


def position_warnings(target: Timeline, argument: str) -> list[str]:
    """For an argument that chooses periods of a series without dates."""
    if not target.first_number:
        return []
    return [
        f"{argument} counts the rows of {target.name!r} from 0, but its index numbers them from "
        f"{target.first_number}. To be sure which rows are meant, pass it as an array or index "
        "it by date."
    ]
