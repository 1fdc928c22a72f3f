"""One variable of many series, from a wide table or a long one, to be taken a few at a time."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from midas_fast._base import Bools, DataError, Floats, Ints, core, limits
from midas_fast._base.checks import as_array, as_floats
from midas_fast._base.types import Codes, Status
from midas_fast.inputs.calendars.periods import SECONDS_A_DAY, is_date
from midas_fast.inputs.calendars.stamps import Stamps, read_stamps
from midas_fast.inputs.containers import as_pandas, is_polars_frame, polars_columns
from midas_fast.inputs.many.long import LongRows, in_order, places_among

_CELLS_AT_A_TIME = 1 << 20


class Dates(NamedTuple):
    """The rows of a wide table, or the distinct dates of a long one in order of time."""

    labels: "pd.Index[Any]"
    stamps: Stamps
    others_gap: float | None = None  # see `read_spacing`


class Flaw(NamedTuple):
    """Why one series cannot be used."""

    status: Status
    sentence: str


@dataclass(frozen=True, eq=False)
class WideStack:
    name: str
    table: np.ndarray[Any, Any]  # (members, length), in the caller's dtype and layout
    index: "pd.Index[Any] | None"
    labels: "pd.Index[Any] | None"
    dates: Dates | None = None
    order: Ints | None = None  # the row of `table` for each member, or -1; unless they are the same
    flaws = None

    def __len__(self) -> int:
        return len(self.table if self.order is None else self.order)

    @property
    def usual_length(self) -> int:
        return self.table.shape[1]

    def take(self, members: slice | Ints) -> "WideStack":
        """With a table of float64, which is a view where the input allows."""
        if self.order is None:
            rows = self.table[members].astype(np.float64, copy=False)
        else:
            rows = self.table[self.order[members]].astype(np.float64, copy=False)
            rows[self.order[members] < 0] = np.nan
        return WideStack(self.name, rows, None, None, self.dates)

    def for_ids(self, ids: "pd.Index[Any]") -> "WideStack":
        """An id that it lacks gets a series with no values."""
        assert self.labels is not None
        if not self.labels.is_unique:
            repeated = self.labels[self.labels.duplicated()][0]
            raise DataError(f"{self.name!r} has the column {repeated!r} twice. Keep one.")
        order = places_among(self.labels, ids).astype(np.int64)
        return replace(self, labels=ids, order=order)

    def for_core(self) -> core.DatedSeries:
        assert self.dates is not None
        return core.DatedSeries(self.table, self.dates.stamps.for_core(), None)

    def date_codes(self, members: Ints, rows: Ints) -> Ints:
        """The place among `dates` of a row of each member."""
        return rows

    def bits_seen(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """For each member, those of any date on which it has a value."""
        return np.bitwise_or.reduce(bits * ~np.isnan(self.table), axis=1)

    def observed_anywhere(self) -> Bools:
        """Which dates or positions have a value in at least one member."""
        members, length = self.table.shape
        observed = np.zeros(length, bool)
        begin, count = 0, 1
        while begin < members and not observed.all():
            observed |= ~np.isnan(self.table[begin : begin + count]).all(axis=0)
            begin, count = begin + count, min(8 * count, max(1, _CELLS_AT_A_TIME // length))
        return observed

    def stand_in(self) -> Any:
        """A series with a value wherever any member has one."""
        values = np.where(self.observed_anywhere(), np.arange(1.0, self.usual_length + 1), np.nan)
        return values if self.index is None else pd.Series(values, self.index)


def read_wide(data: Any, name: str) -> WideStack:
    """A (members, length) array, or a frame with a column a member."""
    data = as_pandas(data)
    if is_polars_frame(data):
        data = polars_columns(data)
    table, index, labels = as_array(data, name), None, None
    if isinstance(data, pd.DataFrame):
        table, index, labels = table.T, data.index, data.columns
    if table.ndim != 2 or table.size == 0:
        raise DataError(
            f"{name!r} has shape {table.shape}. Pass an mf.Long, an array with a row a series, or "
            "a DataFrame with a column a series. With one target, a term must hold the many series."
        )
    members, length = table.shape
    limits.check_size(members, limits.SERIES, "The number of series", "Split the batch.")
    limits.check_size(length, limits.OBSERVATIONS, f"The length of {name!r}", "Shorten it.")
    if table.dtype.kind not in "fiub":
        table = _as_numbers(table, name, index, labels)
    stack = WideStack(name, table, index, labels)
    if index is None or (stamps := read_stamps(index, name)) is None:
        return stack
    gaps = np.diff(np.unique(stamps.days[stack.observed_anywhere()]))
    return replace(stack, dates=Dates(index, stamps, float(gaps.min()) if len(gaps) else None))


def _as_numbers(table: np.ndarray[Any, Any], name: str, index: Any, labels: Any) -> Floats:
    length = table.shape[1]
    if labels is not None:
        for label, first in zip(labels, table[:, 0], strict=True):
            if isinstance(first, (pd.Timestamp, pd.Period)) or is_date(first):
                raise DataError(
                    f"{name!r} has dates in its column {label!r}. If it has a column a series, put "
                    f"them in the index with set_index({label!r}). If it has a row for each id and "
                    f"date, pass mf.Long(table, id=..., date={label!r}, value=...)."
                )

    def where(cell: int) -> str:
        member, row = divmod(cell, length)
        if labels is None:
            return f"position {row} of series {member}"
        return f"{index[row]} of series {labels[member]!r}"

    return as_floats(table, name, where)


@dataclass(frozen=True, eq=False)
class LongStack:
    """The members' values end to end, each member's in order of time. They are private copies."""

    name: str
    values: Floats
    offsets: Ints  # Member b has the values from offsets[b] to offsets[b + 1].
    moments: Codes  # the place of each value's date among `dates`
    dates: Dates
    labels: "pd.Index[Any] | None"
    flaws: np.ndarray[Any, Any] | None  # for each member a `Flaw` or None, if any has one

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def usual_length(self) -> int:
        return len(self.values) // len(self) + 1

    def take(self, members: slice | Ints) -> "LongStack":
        """For a slice its arrays are views."""
        rows: slice | Ints
        if isinstance(members, slice):
            starts = self.offsets[members.start : members.stop + 1]
            offsets, rows = starts - starts[0], slice(starts[0], starts[-1])
        else:
            counts = np.diff(self.offsets)[members]
            offsets = np.concatenate([[0], np.cumsum(counts)])
            rows = np.repeat(self.offsets[members] - offsets[:-1], counts) + np.arange(offsets[-1])
        flaws = None if self.flaws is None else self.flaws[members]
        own = self.values[rows], offsets, self.moments[rows]
        return LongStack(self.name, *own, self.dates, None, flaws)

    def for_core(self) -> core.DatedSeries:
        stamps = self.dates.stamps.for_core()
        return core.DatedSeries(self.values, stamps, self.offsets, self.moments)

    def date_codes(self, members: Ints, rows: Ints) -> Ints:
        """The place among `dates` of a row of each member."""
        return self.moments[self.offsets[members] + rows].astype(np.int64)

    def bits_seen(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """For each member that has rows, those of any date on which it has a value."""
        own = np.append(bits[self.moments] * ~np.isnan(self.values), np.uint8(0))
        return np.bitwise_or.reduceat(own, self.offsets[:-1])


Stack = WideStack | LongStack


class Grouped(NamedTuple):
    stacks: list[LongStack]  # one for each column of values
    others: "pd.Index[Any]"  # the table's ids that were not asked for
    warnings: list[str]


def group_rows(
    rows: LongRows, names: list[str], ids: "pd.Index[Any] | None", threads: int
) -> Grouped:
    """The series of these ids, or by default of all the table's in their order."""
    owners, keys, columns = rows
    is_null, warnings = owners.are_null(), []
    if is_null.any():
        warnings.append(rows_without_id(names[0], int(owners.counts()[is_null].sum())))
    if ids is None:
        ids = in_order(owners.labels[~is_null])
    member_of = (
        np.arange(len(ids)) if ids.equals(owners.labels) else places_among(ids, owners.labels)
    )
    groups = core.RowGroups(owners.codes, member_of, len(ids), threads)
    dates, ranks = _in_time(keys.labels, names[0])
    flaws: list[Any] = [None] * len(columns)
    if (ranks < 0).any():
        undated = np.flatnonzero((ranks < 0)[keys.codes])
        members, labels = member_of[owners.codes[undated]], keys.labels[keys.codes[undated]]
        flaws = [
            _undated(name, np.where(pd.isna(column[undated]), -1, members), labels, len(ids))
            for name, column in zip(names, columns, strict=True)
        ]
    moments, offsets = groups.looked_up(keys.codes, np.maximum(ranks, 0)), groups.offsets()
    # The codes of the dates are as long as the table, and have served.
    del rows, keys
    values = []
    for place, (name, column) in enumerate(zip(names, columns, strict=True)):
        if column.dtype == object:
            members = member_of[owners.codes]
            column, flaws[place] = _numbers(name, column, members, flaws[place], len(ids))
        values.append(groups.values(column))
    core.sort_members(offsets, moments, values, threads)
    stacks = [
        LongStack(name, own, offsets, moments, dates, ids, flawed)
        for name, own, flawed in zip(names, values, flaws, strict=True)
    ]
    return Grouped(stacks, owners.labels[(member_of < 0) & ~is_null], warnings)


def rows_without_id(name: str, count: int) -> str:
    return (
        f"{count:,} row(s) of {name!r} have no id, and are left out. Give them one, or drop them."
    )


def _in_time(labels: "pd.Index[Any]", name: str) -> tuple[Dates, Ints]:
    """The distinct dates in order, and the place among them of each label; -1 if it is no date."""
    is_dated = ~np.asarray(labels.isna())
    if pd.api.types.is_string_dtype(labels.dtype):
        is_spelled = np.array([is_date(label) for label in labels], bool)
        if 2 * is_spelled.sum() > len(labels):
            is_dated = is_spelled
    ranks = np.full(len(labels), -1)
    # The core needs a date even where no row has one.
    dates: Any = labels[is_dated] if is_dated.any() else pd.DatetimeIndex(["1970-01-01"])
    are_counts = dates.dtype.kind in "iuf" and dates.min() < 1000
    if are_counts or (stamps := read_stamps(dates, name)) is None:
        raise DataError(
            f"The dates of {name!r} are numbers, such as {dates[0]}, which do not say how periods "
            "of different lengths line up. Give dates, or pass arrays with a row a series."
        )
    _, first, places = np.unique(stamps.instants, return_index=True, return_inverse=True)
    ranks[is_dated] = places[: is_dated.sum()]
    stamps = stamps.take(first)
    if stamps.local is not None and not (stamps.local % (SECONDS_A_DAY * stamps.ticks)).any():
        stamps = stamps._replace(local=None)  # Their days say it all, and are quicker to read.
    return Dates(dates[first], stamps), ranks


def _undated(name: str, members: Ints, labels: "pd.Index[Any]", count: int) -> np.ndarray[Any, Any]:
    """A flaw for each member that has one of these rows, whose labels are no dates."""
    flaws = np.full(count, None)
    for member, first in zip(*np.unique(members, return_index=True), strict=True):
        date = "no date" if pd.isna(labels[first]) else f"the date {labels[first]!r}"
        if member >= 0:
            sentence = f"{name!r} has a value with {date}. Date that row, or drop it."
            flaws[member] = Flaw(Status.BAD_DATES, sentence)
    return flaws


def _numbers(
    name: str, objects: np.ndarray[Any, Any], members: Ints, flaws: Any, count: int
) -> tuple[Floats, Any]:
    """The values of a column of objects, and a flaw for each member with one that is no number."""
    values = np.asarray(pd.to_numeric(objects, errors="coerce").real, np.float64)
    rows = np.flatnonzero(np.isnan(values) & ~pd.isna(objects))
    if not len(rows):
        return values, flaws
    if np.isnan(values).all():
        raise DataError(
            f"{name!r} holds no numbers, but values such as {objects[rows[0]]!r}. Name a column of "
            "numbers. For categories, make a column of zeros and ones for each."
        )
    flaws = np.full(count, None) if flaws is None else flaws.copy()
    for member, first in zip(*np.unique(members[rows], return_index=True), strict=True):
        if member >= 0:
            cause = f"{name!r} has {objects[rows[first]]!r} where a number belongs"
            flaws[member] = Flaw(Status.BAD_VALUES, f"{cause}. Correct it, or make it null.")
    return values, flaws
