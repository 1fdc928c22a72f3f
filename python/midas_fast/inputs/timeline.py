"""One series, cleaned and laid out on its calendar."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base.arrays import as_floats, check_magnitude, one_column, position
from midas_fast._base.errors import DataError
from midas_fast._base.types import Floats, Ints
from midas_fast.inputs.calendars import Calendar, Positions
from midas_fast.inputs.dates import Stamps, read_day, read_stamps
from midas_fast.inputs.frequency import infer_calendar


class Timeline(NamedTuple):
    name: str
    calendar: Calendar
    values: Floats  # by slot, NaN where missing; a private copy
    first: int  # the first and last slots with a value
    last: int
    has_gaps: bool  # between those two
    rows: Ints | None  # the caller's row for each slot, or -1; None where they are the same
    row_labels: "pd.Index[Any] | None"  # the caller's index
    origin: int = 0  # the number of slot 0, where periods are numbered and not dated

    @property
    def dated(self) -> bool:
        return type(self.calendar) is not Positions

    def span(self) -> str:
        first, last = (self.calendar.label(slot + self.origin) for slot in (self.first, self.last))
        return f"{first} to {last}"

    def labels(self, slots: Ints) -> "pd.Index[Any]":
        """The caller's own labels for observed slots, so that results align with their data."""
        if self.row_labels is None:
            return pd.Index(slots)
        return self.row_labels[slots if self.rows is None else self.rows[slots]]

    def slot_of(self, label: Any, name: str, *, last: bool = False) -> int:
        """The slot of a date; or of the first or last part of a longer period; or of a position."""
        if self.dated:
            day = read_day(label, name, last=last)
            slot = self.calendar.containing(day)
            if last and self.calendar.frequency == "daily":
                return int(self.calendar.last_slots(np.array([day + 1]))[0])
            return slot
        if isinstance(label, bool) or not isinstance(label, (int, np.integer)) or label < 0:
            raise DataError(
                f"{name} is {label!r}, but {self.name!r} has no dates. Give a position, from 0."
            )
        return min(int(label), 2**40) - self.origin


def read_series(data: Any, name: str, m: int = 1) -> Timeline:
    """Validate a series and lay it out. `m` is used only if it has no dates."""
    raw, index = one_column(data, name)

    def where(row: int) -> str:
        return position(row) if index is None else str(index[row]).removesuffix(" 00:00:00")

    values = as_floats(raw, name, where)
    first, last, count = check_magnitude(values, name, where)
    if count == 0:
        raise DataError(f"{name!r} has no observations. Check how it was selected or computed.")
    stamps = None if index is None else read_stamps(index, name)
    if stamps is None:
        return Timeline(name, Positions(m), values, first, last, last - first >= count, None, index)

    rows = _in_time_order(stamps, np.flatnonzero(~np.isnan(values)) if count < len(raw) else None)
    if rows is not None:
        repeats = np.flatnonzero(np.diff(stamps.instants[rows]) == 0)
        if len(repeats):
            raise DataError(
                f"{name!r} has the repeated date {where(rows[repeats[0]])}. Keep one value a "
                "date, for example with series[~series.index.duplicated(keep='last')]."
            )
    days = stamps.days if rows is None else stamps.days[rows]
    calendar, slots = infer_calendar(days, stamps.period, name)
    last = int(slots[-1])
    if last + 1 == len(slots):
        values = values if rows is None else values[rows]
        return Timeline(name, calendar, values, 0, last, False, rows, index)
    by_slot = np.full(last + 1, -1)
    by_slot[slots] = np.arange(len(slots)) if rows is None else rows
    values = np.where(by_slot >= 0, values[by_slot], np.nan)
    return Timeline(name, calendar, values, 0, last, True, by_slot, index)


def _in_time_order(stamps: Stamps, observed: Ints | None) -> Ints | None:
    """The observed rows from oldest to newest, or None if that is all rows as they stand."""
    if observed is None:
        if (stamps.instants[1:] > stamps.instants[:-1]).all():
            return None
        observed = np.arange(len(stamps.instants))
    return observed[np.argsort(stamps.instants[observed], kind="stable")]
