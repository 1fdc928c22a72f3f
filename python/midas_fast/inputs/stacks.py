"""Many series side by side, read a few at a time so that a large table is never copied."""

import mmap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Bools, DataError, Floats, Ints, core, limits
from midas_fast._base.checks import as_array, as_floats
from midas_fast.inputs.calendars.rules import final_ambiguity, read_spacing
from midas_fast.inputs.calendars.stamps import Stamps, read_stamps
from midas_fast.inputs.containers import as_frame, as_pandas, is_polars_frame, polars_columns
from midas_fast.inputs.series import Timeline, filler

_CELLS_AT_A_TIME = 1 << 20
_MOST_COPIED_BYTES = 8 << 20


@dataclass(frozen=True, eq=False)
class Stack:
    name: str
    table: np.ndarray[Any, Any]  # (members, length), in the caller's dtype and layout
    index: "pd.Index[Any] | None"
    labels: "pd.Index[Any] | None"
    order: Ints | None = None  # the row of `table` for each member, if they differ

    def take(self, members: slice | Ints) -> Floats:
        """(members, length) as float64; a view where the input allows."""
        rows = self.table[members if self.order is None else self.order[members]]
        return rows.astype(np.float64, copy=False)

    def observed_anywhere(self) -> Bools:
        """Which dates or positions have a value in at least one member."""
        members, length = self.table.shape
        observed = np.zeros(length, bool)
        begin, count = 0, 1
        while begin < members and not observed.all():
            observed |= ~np.isnan(self.table[begin : begin + count]).all(axis=0)
            begin, count = begin + count, min(8 * count, max(1, _CELLS_AT_A_TIME // length))
        return observed

    def stand_in(self, observed: Bools) -> Any:
        """A series with this stack's dates and the given pattern of missing values."""
        values = np.where(observed, np.arange(1.0, len(observed) + 1), np.nan)
        return values if self.index is None else pd.Series(values, self.index)


def read_stack(data: Any, name: str, like: Stack | None = None) -> Stack | None:
    """A (members, length) array or a frame with a column a member; None for a single series.

    The members of a frame are matched by label to those of `like`.
    """
    data = as_pandas(data)
    data = polars_columns(data) if is_polars_frame(data) else data
    table = as_array(data, name)
    index, labels, order = None, None, None
    if isinstance(data, pd.DataFrame):
        table, index, labels = table.T, data.index, data.columns
    if like is not None and (table.ndim == 1 or _is_one_column(data, table, like)):
        return None
    if table.ndim != 2 or table.size == 0:
        raise DataError(
            f"{name!r} has shape {table.shape}. Pass an array with a row a series, or a DataFrame "
            "with a column a series. With one target, a term must hold the many series."
        )
    members, length = table.shape
    limits.check_size(members, limits.SERIES, "The number of series", "Split the batch.")
    limits.check_size(length, limits.OBSERVATIONS, f"The length of {name!r}", "Shorten it.")
    if like is not None:
        order = _match_members(labels, members, name, like)
    if table.dtype.kind not in "fiub":

        def where(cell: int) -> str:
            member, row = divmod(cell, length)
            if index is None or labels is None:
                return f"position {row} of series {member}"
            return f"{index[row]} of series {labels[member]!r}"

        table = as_floats(table, name, where)
    return Stack(name, table, index, labels, order)


def read_stacks(y: Any, terms: Sequence[tuple[str, Any]]) -> list[Stack | None]:
    """The target's stack and each named term's, with None for a series that all members share."""
    leader = None
    if _is_one_series(y):
        leader = next((n for n, (_, data) in enumerate(terms) if not _is_one_series(data)), None)
    if leader is not None:
        like = read_stack(terms[leader][1], terms[leader][0])
        assert like is not None
        # A frame of one column that the term also has is a batch of one.
        frame = as_frame(y)
        if frame is None or like.labels is None or frame.columns[0] not in like.labels:
            own = (
                like if n == leader else read_stack(data, name, like)
                for n, (name, data) in enumerate(terms)
            )
            return [None, *own]
    like = read_stack(y, "Y")
    return [like, *(read_stack(data, name, like) for name, data in terms)]


def _is_one_series(data: Any) -> bool:
    frame = as_frame(data)
    return as_array(data, "Y").ndim == 1 if frame is None else frame.shape[1] == 1


def _is_one_column(data: Any, table: np.ndarray[Any, Any], like: Stack) -> bool:
    if isinstance(data, pd.DataFrame):
        # A frame that holds just one of Y's columns more likely lacks the others than is shared.
        return len(table) == 1 and (like.labels is None or data.columns[0] not in like.labels)
    return table.ndim == 2 and table.shape[1] == 1 and len(table) != len(like.table)


def _match_members(
    labels: "pd.Index[Any] | None", members: int, name: str, like: Stack
) -> Ints | None:
    if labels is None or like.labels is None:
        if members != len(like.table):
            raise DataError(
                f"{name!r} has {members:,} series and {like.name!r} has {len(like.table):,}. "
                "Give one for each, or one 1-D series that all share."
            )
        return None
    if labels.equals(like.labels):
        return None
    if not labels.is_unique:
        repeated = labels[labels.duplicated()][0]
        raise DataError(f"{name!r} has the column {repeated!r} twice. Keep one.")
    order = labels.get_indexer(like.labels)
    if (order < 0).any():
        raise DataError(
            f"{name!r} has no column {like.labels[order < 0][0]!r}. Give it the columns of "
            f"{like.name!r}, or pass one Series that all share."
        )
    return order.astype(np.int64)


class StackDates(NamedTuple):
    """How to lay out the members of a stack, given only their values."""

    stand_in: Timeline  # the series on the rows that any member has
    stamps: Stamps | None
    is_term: bool

    @staticmethod
    def of(stack: Stack, stand_in: Timeline, is_term: bool) -> "StackDates":
        stamps = None if stack.index is None else read_stamps(stack.index, stack.name)
        return StackDates(stand_in, stamps, is_term)

    def place(self, table: Floats, threads: int) -> "PlacedStack":
        """Each row of the table as `read_series` lays it out by itself."""
        series, stamps = self.stand_in, self.stamps
        fill = None if series.fill is None else filler(series.fill)
        if stamps is None:
            if series.rows is not None:
                table = np.where(series.rows >= 0, table[:, series.rows], np.nan)
            if fill is not None:
                table = core.fill_holes(table, fill)
            stack = core.SeriesStack.on_one_calendar(table, series.calendar)
            return PlacedStack(stack, np.zeros(len(table), np.int64), lambda member: series)

        dated = core.DatedSeries(table, stamps.for_core(), None)
        spacings = dated.measure_each(threads)
        read = partial(read_spacing, stamps.declared, self.is_term)
        verdicts = [read(each, others_gap=series.calendar.spacing) for each in spacings]
        placed = dated.place_each([reading for reading, _ in verdicts], fill, threads)

        def timeline(member: int) -> Timeline:
            calendar, values, _, drifts, _ = placed.member(member)
            _, ambiguity = verdicts[placed.spacing_of(member)]
            ambiguity = final_ambiguity(stamps, ambiguity, calendar, drifts)
            last = len(values) - 1
            return series._replace(calendar=calendar, values=values, last=last, ambiguity=ambiguity)

        return PlacedStack(core.SeriesStack.placed(placed), placed.kinds(), timeline)


class PlacedStack(NamedTuple):
    for_core: core.SeriesStack
    # By member: a number that those with like calendars share, or -1 if its dates cannot be read.
    kinds: Ints
    timeline: Callable[[int], Timeline]  # a member's dates, to be checked


class KeptStacks(NamedTuple):
    """The series of a batch, held so that they can be read again without any risk of a crash."""

    stacks: list[Stack | None]
    are_private: bool  # Otherwise their owner may change them.
    files: list[tuple[mmap.mmap, int]]  # mapped anew, each with the length that it needs

    def are_readable(self) -> bool:
        return all(mapping.size() >= length for mapping, length in self.files)


def keep_stacks(stacks: Sequence[Stack | None]) -> KeptStacks | None:
    """A copy if they are small. None if any lies in memory that could be taken away.

    NumPy keeps its own arrays alive. A mapping can be closed under them, so a file gets another.
    """
    if sum(stack.table.nbytes for stack in stacks if stack) <= _MOST_COPIED_BYTES:
        copies = [stack and replace(stack, table=stack.table.copy()) for stack in stacks]
        return KeptStacks(copies, True, [])
    kept = KeptStacks([], False, [])
    for stack in stacks:
        if stack is None:
            kept.stacks.append(None)
            continue
        owner = table = stack.table
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        if owner.base is not None:
            if not isinstance(owner, np.memmap) or owner.mode == "c":
                return None
            try:
                with open(owner.filename or "", "rb") as stream:
                    mapping = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
                start = owner.offset + table.ctypes.data - owner.ctypes.data
                table = np.ndarray(table.shape, table.dtype, mapping, start, table.strides)
            except (OSError, TypeError, ValueError):
                return None
            kept.files.append((mapping, owner.offset + owner.nbytes))
        kept.stacks.append(replace(stack, table=table.view()))
    return kept
