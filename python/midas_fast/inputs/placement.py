"""The calendar of a dated series, and the row that fills each of its slots."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.errors import DataError
from midas_fast._base.types import Bools, Ints
from midas_fast.inputs.calendars import Calendar
from midas_fast.inputs.dates import Stamps, read_stamps
from midas_fast.inputs.frequency import Observations, infer_calendar
from midas_fast.inputs.periods import Ambiguity

_LONGEST_EMPTY_TAIL = 7


class Placement(NamedTuple):
    calendar: Calendar
    rows: Ints | None  # for each slot, or -1; None where rows and slots are the same
    has_gaps: bool
    ambiguity: Ambiguity | None


def place_rows(index: Any, missing: Bools | None, name: str, is_term: bool) -> Placement | None:
    """None if the index only numbers the rows. `missing` marks any rows without a value."""
    if type(index) not in (pd.DatetimeIndex, pd.PeriodIndex) or len(index) > limits.REMEMBERED_ROWS:
        return _place(index, missing, name, is_term)
    holes = None if missing is None else missing.tobytes()
    request = _Request((index.array.asi8.tobytes(), holes, is_term, index.dtype, index.freq))
    request.arguments = index, missing, name, is_term
    return _remembered(request)


class _Request(tuple[Any, ...]):
    """All that settles a placement, as a key that also carries the arguments of `_place`."""

    arguments: tuple[Any, Bools | None, str, bool]

    def __hash__(self) -> int:
        # Frequencies with holidays are slow to hash.
        return hash(self[0])


# Users fit many models on the same dates, and reading those costs as much as a small fit.
@lru_cache(maxsize=32)
def _remembered(request: _Request) -> Placement | None:
    return _place(*vars(request).pop("arguments"))


def _place(index: Any, missing: Bools | None, name: str, is_term: bool) -> Placement | None:
    stamps = read_stamps(index, name)
    if stamps is None:
        return None
    rows = _in_time_order(stamps, None if missing is None else np.flatnonzero(~missing))
    observed = stamps
    tail: tuple[int, ...] = ()
    if rows is not None:
        observed = stamps.take(rows)
        if len(repeats := np.flatnonzero(np.diff(observed.instants) == 0)):
            raise DataError(
                f"{name!r} has the repeated date {row_name(index, rows[repeats[0]])}. If one row "
                "is a copy or a revision of the other, keep the later with "
                "series.groupby(level=0).last(). If they are separate observations, combine them, "
                "or index a panel by (entity, date)."
            )
        tail = empty_tail(stamps.days, int(observed.days[-1]))
    padded = len(stamps.days) >= 1.8 * len(observed.days)
    calendar, slots, ambiguity, _ = infer_calendar(
        Observations(name, observed, is_term, padded, empty_tail=tail)
    )
    has_gaps = int(slots[-1]) + 1 != len(slots)
    if has_gaps:
        given, rows = rows, np.full(slots[-1] + 1, -1)
        rows[slots] = np.arange(len(slots)) if given is None else given
    if rows is not None:
        rows.setflags(write=False)
    return Placement(calendar, rows, has_gaps, ambiguity)


def row_name(index: "pd.Index[Any]", row: int) -> str:
    return str(index[row]).removesuffix(" 00:00:00")


def empty_tail(days: Ints, last_observed: int) -> tuple[int, ...]:
    """The first few days that have a row after the last that has a value."""
    later = days[days > last_observed]
    return tuple(np.unique(later)[:_LONGEST_EMPTY_TAIL].tolist()) if len(later) else ()


def _in_time_order(stamps: Stamps, observed: Ints | None) -> Ints | None:
    """The observed rows from oldest to newest, or None if that is all rows as they stand."""
    if observed is None:
        if (stamps.instants[1:] > stamps.instants[:-1]).all():
            return None
        observed = np.arange(len(stamps.instants))
    return observed[np.argsort(stamps.instants[observed], kind="stable")]
