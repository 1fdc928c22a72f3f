"""One series, cleaned and laid out on its calendar."""

from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base.arrays import as_floats, check_magnitude, one_column, position
from midas_fast._base.errors import DataError
from midas_fast._base.types import Floats, Ints
from midas_fast.inputs.calendars import Calendar, Positions
from midas_fast.inputs.containers import as_pandas
from midas_fast.inputs.dates import Stamps, read_extent, read_stamps
from midas_fast.inputs.filling import Fill, fill_holes
from midas_fast.inputs.frequency import Observations, infer_calendar, plain_layout
from midas_fast.inputs.numbering import Numbered
from midas_fast.inputs.periods import Ambiguity

_LONGEST_EMPTY_TAIL = 7


class Timeline(NamedTuple):
    name: str
    calendar: Calendar
    values: Floats  # by slot, NaN where missing; a private copy
    first: int  # the first and last slots with a value
    last: int
    has_gaps: bool  # between those two
    rows: Ints | None  # the caller's row for each slot, or -1; None where they are the same
    row_labels: "pd.Index[Any] | None"  # the caller's index
    origin: int = 0  # what slot 0 is called, in a panel whose periods are numbered
    first_number: int | None = None  # the label of slot 0, where the index numbers the rows
    ambiguity: Ambiguity | None = None
    warnings: tuple[str, ...] = ()  # about how it was matched to a target
    fill: Fill | None = None
    filled: Ints | None = None  # the slots that it filled

    @property
    def dated(self) -> bool:
        return self.calendar.dated

    @property
    def zone(self) -> tzinfo | None:
        return getattr(self.row_labels, "tz", None)

    def span(self) -> str:
        first, last = (self.calendar.label(slot + self.origin) for slot in (self.first, self.last))
        return f"{first} to {last}"

    def labels(self, slots: Ints) -> "pd.Index[Any]":
        """The caller's own labels for observed slots, so that results align with their data."""
        if self.row_labels is None:
            return pd.Index(slots)
        return self.row_labels[slots if self.rows is None else self.rows[slots]]

    def slot_of(self, label: Any, name: str, *, last: bool = False) -> int:
        """The slot of a date; or of the first or last part of a longer period; or of a position.

        Years and quarters that are given as text or numbers are those of this series' calendar.
        """
        calendar = self.calendar
        if self.dated:
            extent = read_extent(label, name, calendar.year_end, calendar.spacing)
            return calendar.slots_named(*extent)[last]
        if isinstance(label, bool) or not isinstance(label, (int, np.integer)) or label < 0:
            raise DataError(
                f"{name} is {label!r}, but {self.name!r} has no dates. Give a position, from 0."
            )
        return min(int(label), 2**40) - self.origin

    def numbered(self) -> Numbered:
        return Numbered(self.name, self.first_number, len(self.values))

    def with_values(self, values: Floats) -> "Timeline":
        """Other values on the same slots; there must be at least one."""
        first, last, count = check_magnitude(values, self.name)
        return self._replace(values=values, first=first, last=last, has_gaps=last - first >= count)

    def filling(self, fill: Fill | None) -> "Timeline":
        """With any holes between its first and last values filled."""
        if fill is None or not self.has_gaps:
            return self if fill is None else self._replace(fill=fill)
        values, holes, sources = fill_holes(self.values, fill)
        rows = np.arange(len(values)) if self.rows is None else self.rows
        filled = np.flatnonzero(holes)
        return self._replace(
            values=values, has_gaps=False, rows=rows[sources], fill=fill, filled=filled
        )


def read_series(data: Any, name: str, m: int = 1, *, is_term: bool = False) -> Timeline:
    """Validate a series and lay it out. `m` is used only if it has no dates."""
    raw, index = one_column(as_pandas(data), name)

    def where(row: int) -> str:
        return position(row) if index is None else str(index[row]).removesuffix(" 00:00:00")

    values = as_floats(raw, name, where)
    first, last, count = check_magnitude(values, name, where)
    if count == 0:
        raise DataError(f"{name!r} has no observations. Check how it was selected or computed.")
    if count == len(raw) and (plain := plain_layout(index, is_term)):
        return Timeline(
            name, plain.calendar, values, 0, last, False, None, index, ambiguity=plain.ambiguity
        )
    stamps = None if index is None else read_stamps(index, name)
    if stamps is None:
        series = Timeline(
            name, Positions(m), values, first, last, last - first >= count, None, index
        )
        return series if index is None else _by_row_numbers(series, index.to_numpy(np.int64))

    rows = _in_time_order(stamps, np.flatnonzero(~np.isnan(values)) if count < len(raw) else None)
    observed = stamps
    tail: tuple[int, ...] = ()
    if rows is not None:
        observed = stamps.take(rows)
        if len(repeats := np.flatnonzero(np.diff(observed.instants) == 0)):
            raise DataError(
                f"{name!r} has the repeated date {where(rows[repeats[0]])}. If one row is a copy "
                "or a revision of the other, keep the later with series.groupby(level=0).last(). "
                "If they are separate observations, combine them, or index a panel by "
                "(entity, date)."
            )
        tail = empty_tail(stamps.days, int(observed.days[-1]))
    padded = len(raw) >= 1.8 * count
    calendar, slots, ambiguity, _ = infer_calendar(
        Observations(name, observed, is_term, padded, empty_tail=tail)
    )
    last = int(slots[-1])
    if last + 1 == len(slots):
        values = values if rows is None else values[rows]
        return Timeline(name, calendar, values, 0, last, False, rows, index, ambiguity=ambiguity)
    by_slot = np.full(last + 1, -1)
    by_slot[slots] = np.arange(len(slots)) if rows is None else rows
    values = np.where(by_slot >= 0, values[by_slot], np.nan)
    return Timeline(name, calendar, values, 0, last, True, by_slot, index, ambiguity=ambiguity)


def empty_tail(days: Ints, last_observed: int) -> tuple[int, ...]:
    """The first few days that have a row after the last that has a value."""
    return tuple(np.unique(days[days > last_observed])[:_LONGEST_EMPTY_TAIL].tolist())


def _by_row_numbers(series: Timeline, numbers: Ints) -> Timeline:
    """A row that was dropped from the middle leaves a gap, and does not close up."""
    slots, series = numbers - numbers[0], series._replace(first_number=int(numbers[0]))
    if slots[-1] + 1 == len(slots):
        return series
    rows = np.full(slots[-1] + 1, -1)
    rows[slots] = np.arange(len(slots))
    return series.with_values(np.where(rows >= 0, series.values[rows], np.nan))._replace(rows=rows)


def _in_time_order(stamps: Stamps, observed: Ints | None) -> Ints | None:
    """The observed rows from oldest to newest, or None if that is all rows as they stand."""
    if observed is None:
        if (stamps.instants[1:] > stamps.instants[:-1]).all():
            return None
        observed = np.arange(len(stamps.instants))
    return observed[np.argsort(stamps.instants[observed], kind="stable")]
