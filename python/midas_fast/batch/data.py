"""The variables of a batch: which differ by member, where they lie, and how they are matched."""

import mmap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from midas_fast._base import DataError
from midas_fast._base.checks import as_array
from midas_fast.inputs.containers import as_frame, as_pandas, split_columns
from midas_fast.inputs.many.keeping import keep
from midas_fast.inputs.many.long import Long, LongTable, long_table
from midas_fast.inputs.many.stacks import LongStack, Stack, WideStack, group_rows, read_wide
from midas_fast.inputs.series import no_observations


class LongColumn(NamedTuple):
    """A column of values of a long table that is yet to be read."""

    name: str
    table: LongTable
    place: int  # among the table's values


Source = Stack | LongColumn


def long_columns(data: Any, default_name: str) -> list[LongColumn]:
    """One for each column of values, or none unless the data are long."""
    table = long_table(data if isinstance(data, Long) else as_pandas(data))
    if table is None:
        return []
    names = [str(name) or default_name for name in table.values]
    return [LongColumn(name, table, place) for place, name in enumerate(names)]


def one_long_column(data: Any, name: str) -> LongColumn | None:
    columns = long_columns(data, name)
    if len(columns) > 1:
        raise DataError(
            f"{name!r} has the columns of values {[column.name for column in columns]}. Name one."
        )
    return columns[0] if columns else None


def is_one_series(data: Any) -> bool:
    if isinstance(data, LongColumn):
        return False
    frame = as_frame(data)
    return as_array(data, "Y").ndim == 1 if frame is None else frame.shape[1] == 1


def ids_of(source: Source) -> "pd.Index[Any] | None":
    if isinstance(source, LongColumn):
        return source.table.read_ids(1).labels
    return source.labels


def read_source(data: Any, name: str, leader: Source) -> Source | None:
    """None for one series that all members share. The `leader` says who the members are."""
    if isinstance(data, LongColumn):
        return data
    frame = as_frame(data)
    if frame is None:
        table = as_array(data, name)
        is_a_column = table.ndim == 2 and table.shape[1] == 1
        has_a_row_each = is_a_column and isinstance(leader, WideStack) and len(leader) == len(table)
        if table.ndim == 1 or (is_a_column and not has_a_row_each):
            return None
    elif frame.shape[1] == 1 and not names_members(frame, leader):
        # A frame with just one of the members more likely lacks the others than is shared.
        return None
    return read_wide(data, name)


def names_members(frame: pd.DataFrame, leader: Source) -> bool:
    """Whether most of a frame's columns are ids of the batch."""
    ids = ids_of(leader)
    if ids is None or ids.nlevels != frame.columns.nlevels:
        return False
    return bool(2 * frame.columns.isin(ids).sum() > frame.shape[1])


def exog_columns(exog: Any, leader: Source, *, reads_wide: bool) -> list[tuple[str, Any]]:
    """The name of each column, with its source or else the series that all members share.

    Only if `reads_wide` is a bare frame with a column a member taken for one regressor.
    """
    if exog is None:
        return []
    if isinstance(exog, Mapping):
        return [(str(name), _exog_column(own, str(name), leader)) for name, own in exog.items()]
    if isinstance(exog, (list, tuple)) and any(long_columns(part, "exog") for part in exog):
        return [pair for part in exog for pair in exog_columns(part, leader, reads_wide=reads_wide)]
    if columns := long_columns(exog, "exog"):
        return [(column.name, column) for column in columns]
    if reads_wide and (frame := as_frame(exog)) is not None and names_members(frame, leader):
        return [("exog", read_wide(frame, "exog"))]
    return split_columns(exog)


def _exog_column(data: Any, name: str, leader: Source) -> Any:
    if column := one_long_column(data, name):
        return column._replace(name=name)
    if isinstance(data, list):
        data = as_array(data, name)
    source = read_source(data, name, leader)
    return data if source is None else source


@dataclass(frozen=True, eq=False)
class BatchData:
    """For each series of a design its source, or None if all members share it."""

    sources: Sequence[Source | None]
    leader: int  # the place of the source whose ids are the members, unless `ids` are given
    ids: "pd.Index[Any] | None" = None
    size: int | None = None  # the number of members, once the sources are matched to them
    is_read: bool = False
    newcomers: Any = ()  # the leader's ids that are not among those given
    warnings: Sequence[str] = ()
    is_private: bool = True  # Otherwise the values may change after the fit.
    files: Sequence[tuple[mmap.mmap, int]] = ()  # that are mapped, with the lengths they need

    @property
    def stacks(self) -> list[Stack | None]:
        assert self.is_read
        return [None if isinstance(source, LongColumn) else source for source in self.sources]

    @property
    def stacked(self) -> tuple[bool, ...]:
        return tuple(source is not None for source in self.sources)

    @property
    def long_columns(self) -> list[LongColumn]:
        return [source for source in self.sources if isinstance(source, LongColumn)]

    def is_elsewhere(self, executor: Any) -> bool:
        """Whether workers should read it."""
        tables = [column.table for column in self.long_columns]
        return any(table.is_dask or (table.is_parquet and executor) for table in tables)

    def is_readable(self) -> bool:
        return all(mapping.size() >= length for mapping, length in self.files)

    def read(self, threads: int) -> "BatchData":
        """With every long table grouped, and every stack matched to the members."""
        if self.is_read:
            return self
        sources, ids, size = list(self.sources), self.ids, self.size
        newcomers, warnings = self.newcomers, list(self.warnings)
        leader = "the batch"
        grouped: dict[int, list[LongStack]] = {}
        for place in dict.fromkeys([self.leader, *range(len(sources))]):
            source = sources[place]
            if source is None:
                continue
            if isinstance(source, LongColumn):
                if id(source.table) not in grouped:
                    found = group_rows(
                        source.table.read(threads), self.names_in(source.table), ids, threads
                    )
                    grouped[id(source.table)], others = found.stacks, found.others
                    warnings += found.warnings
                stack: Stack = grouped[id(source.table)][source.place]
                shares_ids = len(grouped[id(source.table)][0].values) > 0
            else:
                stack, others, shares_ids = _matched(source, ids, size, leader)
            if size is None:
                ids, size, leader = stack.labels, len(stack), repr(stack.name)
            if not shares_ids:
                raise no_common_ids(source.name, others, ids)
            if place == self.leader:
                newcomers = others
            sources[place] = stack
        matched: Any = {"ids": ids, "size": size, "newcomers": newcomers, "warnings": warnings}
        return replace(self, sources=sources, is_read=True, **matched)

    def names_in(self, table: LongTable) -> list[str]:
        """Those of its columns of values."""
        names = [str(name) for name in table.values]
        for column in self.long_columns:
            if column.table is table:
                names[column.place] = column.name
        return names

    def kept(self, *, copying: bool) -> "BatchData | None":
        """In a form that is safe to read later; see `keep`."""
        places = [n for n, source in enumerate(self.sources) if isinstance(source, WideStack)]
        sources: list[Any] = list(self.sources)
        found = keep([sources[place] for place in places], copying=copying)
        if found is None:
            return None
        for place, stack in zip(places, found.stacks, strict=True):
            sources[place] = stack
        is_private = self.is_private and found.are_private
        return replace(self, sources=sources, is_private=is_private, files=found.files)


def _matched(
    stack: Stack, ids: "pd.Index[Any] | None", size: int | None, leader: str
) -> tuple[Stack, Any, bool]:
    """The stack for these members, its other ids, and whether it has any of the members."""
    if size is None:
        return stack, (), True
    if ids is None or stack.labels is None:
        if len(stack) != size:
            raise DataError(
                f"{stack.name!r} has {len(stack):,} series and {leader} has {size:,}. Give one "
                "for each, or one 1-D series that all share."
            )
        return stack, (), True
    if stack.labels.equals(ids):
        return stack, (), True
    assert isinstance(stack, WideStack)  # A long one was grouped for these very members.
    others: Any = stack.labels[~stack.labels.to_flat_index().isin(ids.to_flat_index())]
    return stack.for_ids(ids), others, len(others) < len(stack)


def no_common_ids(name: str, theirs: Any, ids: Any) -> DataError:
    if not len(theirs) or ids is None:
        return no_observations(name)
    return DataError(
        f"{name!r} has no id, or column, of the batch: its own begin {list(theirs[:2])} and the "
        f"batch's {ids[:2].tolist()}. Use the same ids, of the same type, or pass one Series that "
        "all share."
    )
