"""Many series side by side, read a few at a time so that the whole is never copied."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.arrays import as_array, as_floats
from midas_fast._base.errors import DataError
from midas_fast._base.types import Bools, Floats, Ints
from midas_fast.inputs.containers import as_frame, as_pandas, is_polars_frame, polars_columns

_CELLS_AT_A_TIME = 1 << 20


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

    def emptied(self) -> "Stack":
        """The dates without the members, to send to a worker."""
        return replace(self, table=self.table[:0].copy(), labels=None, order=None)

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
