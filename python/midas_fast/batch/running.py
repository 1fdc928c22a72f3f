"""A task run on all the members of a batch: in chunks, or where the parts of their tables lie."""

import importlib
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Ints
from midas_fast._base.parallel import map_chunks, thread_count
from midas_fast.batch.admission import split
from midas_fast.batch.data import BatchData, LongColumn, no_common_ids
from midas_fast.batch.tasks import BatchTask, Columns, merged, rows_of
from midas_fast.inputs.many.long import LongTable, end_to_end, in_order, joined, places_among
from midas_fast.inputs.many.stacks import Stack, group_rows, rows_without_id

# The most values that are converted or copied at a time.
_CHUNK_CELLS = 1 << 21
_SENT_CHUNK_CELLS = 1 << 20


class Resources(NamedTuple):
    """Where and how a batch is worked on."""

    n_threads: int | None = None
    executor: Executor | None = None
    progress: bool | None = None

    def threads(self, data: BatchData) -> int:
        """For each chunk. Dask, like an executor, already has a worker for each processor."""
        if self.n_threads is None and data.is_elsewhere(self.executor):
            return 1
        return thread_count(self.n_threads, self.executor)

    def prepared(self, data: BatchData) -> BatchData:
        """Read, unless the workers are to do that."""
        if data.is_elsewhere(self.executor):
            return replace(data, is_private=False)
        return data.read(thread_count(self.n_threads))


class Outcome(NamedTuple):
    rows: Columns
    ids: "pd.Index[Any] | None"
    newcomers: Sequence[Any]  # see `BatchData`
    warnings: list[str]  # about the tables and their dates


def run(task: BatchTask, data: BatchData, given: Columns, resources: Resources) -> Outcome:
    """`data` are prepared, and `given` has a row for each member."""
    if not data.is_read:
        return _run_on_parts(task, data, given, resources)
    rows, doubts = _run_in_chunks(task, data.stacks, given, resources)
    return Outcome(rows, data.ids, data.newcomers, [*data.warnings, *doubts])


def _run_in_chunks(
    task: BatchTask, stacks: Sequence[Stack | None], given: Columns, resources: Resources
) -> tuple[Columns, list[str]]:
    own = [stack for stack in stacks if stack is not None]
    _, executor, progress = resources
    cells = _CHUNK_CELLS if executor is None else _SENT_CHUNK_CELLS
    largest = cells // sum(stack.usual_length for stack in own)

    def piece(members: slice) -> tuple[list[Stack | None], Columns]:
        taken = [None if stack is None else stack.take(members) for stack in stacks]
        return taken, rows_of(given, members)

    parts, warnings = {}, set()
    chunks = map_chunks(task, piece, len(own[0]), "fit", task.threads, executor, progress, largest)
    for members, (rows, doubts) in chunks:
        parts[members.start] = rows | {"member": rows["member"] + members.start}
        warnings.update(doubts)
    del rows
    return merged([parts.pop(start) for start in sorted(parts)]), sorted(warnings)


class _Census(NamedTuple):
    """Who has rows in one part of a table."""

    ids: "pd.Index[Any]"
    counts: Ints
    without_id: int


def _count_rows(layout: LongTable, part: Any) -> _Census:
    keys = layout._replace(table=part).read_ids(1)
    is_null, counts = keys.are_null(), keys.counts()
    return _Census(keys.labels[~is_null], counts[~is_null], int(counts[is_null].sum()))


class _Job(NamedTuple):
    """A function, and the parts of tables that it is to be called with."""

    function: Callable[..., Any]
    parts: Sequence[Any]

    def __call__(self) -> Any:
        return self.function(*self.parts)


def _do(jobs: Sequence[_Job]) -> list[Any]:
    return [job() for job in jobs]


def _do_all(jobs: Sequence[_Job], uses_dask: bool, resources: Resources) -> list[Any]:
    if uses_dask:
        dask: Any = importlib.import_module("dask")

        delayed = [dask.delayed(job.function, pure=False)(*job.parts) for job in jobs]
        scheduler = getattr(resources.executor, "_client", resources.executor)
        return list(dask.compute(*delayed, scheduler=scheduler))
    _, executor, progress = resources
    done = map_chunks(_do, jobs.__getitem__, len(jobs), "part", 1, executor, progress, 1, 1)
    return [found[0] for _, found in sorted(done, key=lambda pair: pair[0].start)]


class _Parts(NamedTuple):
    """A table in parts, and for each part the members that have rows there, and how many."""

    table: LongTable
    parts: list[Any]
    members: list[Ints]
    counts: list[Ints]


class _Needed(NamedTuple):
    """What some members need of one table."""

    layout: LongTable  # without the table itself
    names: list[str]
    places: dict[int, int]  # the series that each of its columns of values is, as place: column
    parts: int
    rows: int


def _run_on_parts(
    task: BatchTask, data: BatchData, given: Columns, resources: Resources
) -> Outcome:
    """Only ids and results travel. A member is fitted once, from all the parts with its rows."""
    distinct = {id(column.table): column.table for column in data.long_columns}.values()
    tables = [table for table in distinct if table.is_dask or table.is_parquet]
    uses_dask = any(table.is_dask for table in tables)
    parts = [table.parts() for table in tables]
    jobs = [
        _Job(partial(_count_rows, table._replace(table=None)), [part])
        for table, own in zip(tables, parts, strict=True)
        for part in own
    ]
    counted = iter(_do_all(jobs, uses_dask, resources._replace(progress=False)))
    censuses = [[next(counted) for _ in own] for own in parts]
    local, warnings = _read_the_rest(data, tables, censuses, thread_count(resources.n_threads))
    assert local.ids is not None
    spread = []
    for table, own, census in zip(tables, parts, censuses, strict=True):
        places = [places_among(local.ids, each.ids) for each in census]
        if max(each.max(initial=-1) for each in places) < 0:
            theirs = end_to_end([each.ids for each in census])
            raise no_common_ids(data.names_in(table)[0], theirs, local.ids)
        counts = [each.counts[at >= 0] for each, at in zip(census, places, strict=True)]
        spread.append(_Parts(table, own, [at[at >= 0] for at in places], counts))

    shares = _shares(spread, len(local.ids))
    jobs = [_job_for(members, task, data, local, spread, given) for members in shares]
    found, doubts = [], set()
    for members, (rows, own) in zip(shares, _do_all(jobs, uses_dask, resources), strict=True):
        found.append(rows | {"member": members[rows["member"]]})
        doubts.update(own)
    return Outcome(merged(found), local.ids, local.newcomers, [*warnings, *sorted(doubts)])


def _read_the_rest(
    data: BatchData, tables: Sequence[LongTable], censuses: Sequence[list[_Census]], threads: int
) -> tuple[BatchData, list[str]]:
    """The sources that are not in these tables, matched to the members; and any warnings."""
    ids, newcomers, warnings = data.ids, data.newcomers, []
    leader, sources = data.sources[data.leader], list(data.sources)
    for table, census in zip(tables, censuses, strict=True):
        if without_id := sum(each.without_id for each in census):
            warnings.append(rows_without_id(data.names_in(table)[0], without_id))
        if isinstance(leader, LongColumn) and leader.table is table:
            present: Any = in_order(end_to_end([each.ids for each in census]).unique())
            ids = present if ids is None else ids
            newcomers = present[places_among(ids, present) < 0]
        for place, source in enumerate(sources):
            if isinstance(source, LongColumn) and source.table is table:
                sources[place] = None
    size = None if ids is None else len(ids)
    local = replace(data, sources=sources, ids=ids, size=size, newcomers=newcomers).read(threads)
    return local, [*local.warnings, *warnings]


def _shares(spread: Sequence[_Parts], size: int) -> list[Ints]:
    """The members that each job takes: those that begin in one part of the most divided table."""
    finest = max(spread, key=lambda each: len(each.parts))
    owners = np.zeros(size, np.int64)
    for number in reversed(range(len(finest.parts))):
        owners[finest.members[number]] = number
    return split(owners)


def _job_for(
    members: Ints,
    task: BatchTask,
    data: BatchData,
    local: BatchData,
    spread: Sequence[_Parts],
    given: Columns,
) -> _Job:
    assert local.ids is not None
    ids, is_wanted = local.ids[members], np.zeros(len(local.ids), bool)
    is_wanted[members] = True
    needs, parts = [], []
    for table, own, owners, counts in spread:
        rows = [int(count[is_wanted[at]].sum()) for at, count in zip(owners, counts, strict=True)]
        chosen = [part for part, count in zip(own, rows, strict=True) if count] or own[:1]
        places = {
            place: source.place
            for place, source in enumerate(data.sources)
            if isinstance(source, LongColumn) and source.table is table
        }
        layout = table._replace(table=None)
        needs.append(_Needed(layout, data.names_in(table), places, len(chosen), sum(rows)))
        parts += chosen
    stacks = [None if stack is None else stack.take(members) for stack in local.stacks]
    return _Job(partial(_run_share, task, ids, stacks, needs, rows_of(given, members)), parts)


def _run_share(
    task: BatchTask,
    ids: "pd.Index[Any]",
    sent: Sequence[Stack | None],
    needs: Sequence[_Needed],
    given: Columns,
    *parts: Any,
) -> tuple[Columns, list[str]]:
    stacks, remaining = list(sent), iter(parts)
    for layout, names, places, count, expected in needs:
        own = (layout._replace(table=next(remaining)).read(task.threads) for _ in range(count))
        grouped = group_rows(joined(own, ids), names, ids, task.threads).stacks
        if len(grouped[0].values) != expected:
            raise DataError(
                f"The rows of {names[0]!r} changed between two readings of its table. Leave its "
                "files alone during a run, and persist() a Dask frame that is shuffled or sampled."
            )
        for place, column in places.items():
            stacks[place] = grouped[column]
    return _run_in_chunks(task, stacks, given, Resources(progress=False))
