"""One series, cleaned and laid out on its calendar."""

from collections.abc import Callable
from datetime import tzinfo
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats, Ints, core, limits
from midas_fast._base.checks import as_array, as_floats, check_magnitude, coefficient, position
from midas_fast._base.errors import RepeatedPeriodError
from midas_fast.inputs.calendars.periods import format_day, period_index, period_label
from midas_fast.inputs.calendars.rules import final_ambiguity, read_spacing, stated_calendar
from midas_fast.inputs.calendars.stamps import Ambiguity, Stamps, read_extent, read_stamps
from midas_fast.inputs.containers import as_pandas

Fill = Literal["previous"] | float
_FLOAT = np.dtype(np.float64)


class Timeline(NamedTuple):
    name: str
    calendar: core.Calendar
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
        return type(self.calendar) is not core.Positions

    @property
    def zone(self) -> tzinfo | None:
        return None if self.row_labels is None else getattr(self.row_labels.dtype, "tz", None)

    def label(self, slot: int) -> str:
        return period_label(self.calendar, slot)

    def periods(self, slots: Ints) -> "pd.Index[Any]":
        return period_index(self.calendar, slots)

    def span(self) -> str:
        return f"{self.label(self.first + self.origin)} to {self.label(self.last + self.origin)}"

    def labels(self, slots: Ints) -> "pd.Index[Any]":
        """The caller's own labels for observed slots, so that results align with their data."""
        if self.row_labels is None:
            return pd.Index(slots, copy=True)
        return self.row_labels[slots if self.rows is None else self.rows[slots]]

    def extent_of(self, label: Any, name: str) -> tuple[int, int]:
        """The first and last day of a date or a period; or else a position, twice.

        Years and quarters that are given as text or numbers are those of this series' calendar.
        """
        if self.dated:
            return read_extent(label, name, self.calendar.year_end, self.calendar.spacing)
        if isinstance(label, bool) or not isinstance(label, (int, np.integer)) or label < 0:
            remedy = "Give a position, from 0."
            raise DataError(f"{name} is {label!r}, but {self.name!r} has no dates. {remedy}")
        slot = min(int(label), 2**40) - self.origin
        return slot, slot

    def slot_of(self, label: Any, name: str, *, last: bool = False) -> int:
        """The slot of a date; or of the first or last part of a longer period; or of a position."""
        return self.calendar.slots_named(*self.extent_of(label, name))[last]

    def with_values(self, values: Floats) -> "Timeline":
        """Other values on the same slots; there must be at least one."""
        first, last, count = check_magnitude(values, self.name)
        return self._replace(values=values, first=first, last=last, has_gaps=last - first >= count)

    def filling(self, fill: Fill | None) -> "Timeline":
        """With any holes between its first and last values filled."""
        if fill is None:
            return self
        if not self.has_gaps:
            return self._replace(fill=fill)
        values = core.fill_holes(self.values, filler(fill))
        filled = np.flatnonzero(np.isnan(self.values) & ~np.isnan(values))
        return self._replace(values=values, has_gaps=False, fill=fill, filled=filled)


def read_fill(fill: Any, name: str) -> Fill:
    if not isinstance(fill, str):
        return coefficient(fill, name)
    if fill != "previous":
        raise DataError(f"{name} is {fill!r}. Use 'previous', a number, or None.")
    return "previous"


def filler(fill: Fill) -> float:
    """As the core takes it, with NaN for the previous value."""
    return np.nan if isinstance(fill, str) else fill


def read_series(data: Any, name: str, m: int = 1, *, is_term: bool = False) -> Timeline:
    """Validate a series and lay it out. `m` is used only if it has no dates."""
    raw, index = one_column(data, name)
    values = raw.copy() if raw.dtype is _FLOAT else as_floats(raw, name, _row_namer(index))
    first, last, count = core.extent(values) or check_magnitude(values, name, _row_namer(index))
    if count == 0:
        raise no_observations(name)
    has_gaps, stamps = last - first >= count, None
    if index is not None:
        if not has_gaps and (stated := stated_calendar(index, first, count)):
            if count == len(values):
                return Timeline(name, stated, values, 0, last, False, None, index)
            rows = np.arange(first, last + 1)
            return Timeline(name, stated, values[rows], 0, count - 1, False, rows, index)
        stamps = read_stamps(index, name)
    if stamps is None:
        series = Timeline(name, core.Positions(m, 0), values, first, last, has_gaps, None, index)
        return series if index is None else _by_row_numbers(series, index.to_numpy(np.int64))
    return _placed(name, values, count, index, stamps, is_term)


def _placed(
    name: str, values: Floats, count: int, index: Any, stamps: Stamps, is_term: bool
) -> Timeline:
    """The core measures the spacing of the `count` values, and places them as the rules say."""
    rule = partial(read_spacing, stamps.declared, is_term)
    (_, ambiguity), placed = core.place_series(values, stamps.for_core(), rule)
    calendar, moved, rows, drifts, repeat = placed
    if repeat is not None:
        row, other, frequency = repeat
        if not frequency:
            raise _repeated_date(name, _row_namer(index)(row))
        remedy = "index the series by a pd.IntervalIndex of its periods"
        raise repeated_period(repr(name), frequency, stamps.days[[row, other]], remedy)
    if rows is not None:
        values = moved
    ambiguity = final_ambiguity(stamps, ambiguity, calendar, drifts)
    slots = len(values)
    extent = 0, slots - 1, slots > count
    return Timeline(name, calendar, values, *extent, rows, index, ambiguity=ambiguity)


def one_column(data: Any, name: str) -> tuple[np.ndarray[Any, Any], "pd.Index[Any] | None"]:
    """The raw values of a single series, and its index if it has one."""
    if isinstance(data, pd.Series):
        values, index = data.to_numpy(), data.index
    else:
        data = as_pandas(data)
        values, index = as_array(data, name), None
        if isinstance(data, pd.DataFrame):
            index = data.index
        if values.ndim == 2 and values.shape[-1] == 1:
            values = values[:, 0]
    if values.ndim != 1:
        found = f"has shape {values.shape}" if values.ndim else f"is a {type(data).__name__}"
        raise DataError(
            f"{name!r} must be one series, but {found}. Pass a Series or a 1-D array, with any "
            "dates in the index; to fit many series at once, use fit_many."
        )
    if len(values) > limits.OBSERVATIONS:
        limits.check_size(len(values), limits.OBSERVATIONS, f"The length of {name}", "Shorten it.")
    return values, index


def _row_namer(index: "pd.Index[Any] | None") -> Callable[[int], str]:
    if index is None:
        return position
    return lambda row: str(index[row]).removesuffix(" 00:00:00")


def _by_row_numbers(series: Timeline, numbers: Ints) -> Timeline:
    """A row that was dropped from the middle leaves a gap, and does not close up."""
    slots, series = numbers - numbers[0], series._replace(first_number=int(numbers[0]))
    if slots[-1] + 1 == len(slots):
        return series
    rows = np.full(slots[-1] + 1, -1)
    rows[slots] = np.arange(len(slots))
    return series.with_values(np.where(rows >= 0, series.values[rows], np.nan))._replace(rows=rows)


def no_observations(name: str) -> DataError:
    return DataError(f"{name!r} has no observations. Check how it was selected or computed.")


def _repeated_date(name: str, date: str) -> DataError:
    return DataError(
        f"{name!r} has the repeated date {date}. If one row is a copy or a revision of the other, "
        "keep the later with series.groupby(level=0).last(). If they are separate observations, "
        "combine them, or index a panel by (entity, date)."
    )


def repeated_period(owner: str, frequency: str, days: Ints, remedy: str) -> DataError:
    """For two `days` in one period. `remedy` serves if both values are real."""
    if frequency == "daily":
        remedy = "combine them, as with resample('D').mean()"
    return RepeatedPeriodError(
        f"{owner} is {frequency}, but one period is repeated: it has values dated "
        f"{format_day(days[0])} and {format_day(days[1])}. If one is misdated or is a copy, "
        f"correct it. If both are real, {remedy}."
    )
