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
from midas_fast.inputs.dates import read_extent
from midas_fast.inputs.filling import Fill, fill_holes
from midas_fast.inputs.numbering import Numbered
from midas_fast.inputs.periods import Ambiguity
from midas_fast.inputs.placement import place_rows, row_name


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
        return None if self.row_labels is None else getattr(self.row_labels.dtype, "tz", None)

    def span(self) -> str:
        first, last = (self.calendar.label(slot + self.origin) for slot in (self.first, self.last))
        return f"{first} to {last}"

    def labels(self, slots: Ints) -> "pd.Index[Any]":
        """The caller's own labels for observed slots, so that results align with their data."""
        if self.row_labels is None:
            return pd.Index(slots, copy=True)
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

    def outline(self) -> tuple[Any, ...]:
        """All that a model's rows and its warnings about dates depend on, if there is no gap."""
        extent = self.first, self.last, len(self.values), self.origin, self.first_number
        zone = repr(self.zone)  # dateutil's zones cannot be hashed
        return self.name, self.calendar, extent, zone, self.ambiguity, self.warnings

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
        return position(row) if index is None else row_name(index, row)

    values = as_floats(raw, name, where)
    first, last, count = check_magnitude(values, name, where)
    if count == 0:
        raise DataError(f"{name!r} has no observations. Check how it was selected or computed.")
    missing = np.isnan(values) if count < len(raw) else None
    placement = None if index is None else place_rows(index, missing, name, is_term)
    if placement is None:
        series = Timeline(
            name, Positions(m), values, first, last, last - first >= count, None, index
        )
        return series if index is None else _by_row_numbers(series, index.to_numpy(np.int64))
    calendar, rows, has_gaps, ambiguity = placement
    if rows is not None:
        values = np.where(rows >= 0, values[rows], np.nan) if has_gaps else values[rows]
    last = len(values) - 1
    return Timeline(name, calendar, values, 0, last, has_gaps, rows, index, ambiguity=ambiguity)


def _by_row_numbers(series: Timeline, numbers: Ints) -> Timeline:
    """A row that was dropped from the middle leaves a gap, and does not close up."""
    slots, series = numbers - numbers[0], series._replace(first_number=int(numbers[0]))
    if slots[-1] + 1 == len(slots):
        return series
    rows = np.full(slots[-1] + 1, -1)
    rows[slots] = np.arange(len(slots))
    return series.with_values(np.where(rows >= 0, series.values[rows], np.nan))._replace(rows=rows)
