"""Work on any members of a batch from their values alone, so that it can be sent to a worker."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Ints, core
from midas_fast.batch.admission import admit, split
from midas_fast.batch.design import BatchDesign, Periods
from midas_fast.inputs.alignment.samples import named_range
from midas_fast.inputs.many.long import end_to_end
from midas_fast.inputs.many.placing import Placed, place
from midas_fast.inputs.many.stacks import Stack
from midas_fast.inputs.series import Timeline

# Columns of equal length, as arrays or as pandas indexes. "member" says whose each row is.
Columns = dict[str, Any]


class Members(NamedTuple):
    """Some of a chunk."""

    series: list[core.SeriesStack]  # of the whole chunk
    places: Ints
    periods: Periods


def merged(parts: list[Columns]) -> Columns:
    """The rows of all, in order of their members. It empties the parts, to spare memory."""
    if len(parts) == 1:
        return parts[0]
    members = np.concatenate([part["member"] for part in parts])
    is_in_order = (members[:-1] <= members[1:]).all()
    order = slice(None) if is_in_order else np.argsort(members, kind="stable")
    columns = {}
    for name in list(parts[0]):
        pieces = [part.pop(name) for part in parts]
        join = end_to_end if isinstance(pieces[0], pd.Index) else np.concatenate
        columns[name] = join(pieces)[order]
    return columns


def rows_of(columns: Columns, rows: Any) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


class BatchTask(ABC):
    """The core places and aligns each member by itself, as it does a single fit."""

    needs_labels = False  # whether `finish` asks for the target's own

    def __init__(self, design: BatchDesign, threads: int) -> None:
        self.design, self.threads = design, threads

    @abstractmethod
    def blank(self, count: int) -> Columns:
        """What is reported of members whose dates cannot serve, but for their status."""

    @abstractmethod
    def work(self, members: Members, given: Columns) -> Iterator[Columns]:
        """The same columns for these members, with "member" and "status".

        `given` has whatever else the task takes, with a row for each member of the chunk.
        """

    @abstractmethod
    def finish(self, rows: Columns, placed: Sequence[Placed]) -> Columns:
        """Further columns for all the rows of a chunk, from the members' calendars."""

    def periods_of(self, target: Timeline) -> Periods:
        options = self.design.outline.options
        sample = named_range(target, options.sample or (None, None), "sample")
        return Periods(
            sample, tuple(named_range(target, ends, "exclude") for ends in options.exclude)
        )

    def doubts_of(self, series: Sequence[Timeline]) -> list[str]:
        """Any warnings for members with such calendars, beyond those about dates."""
        return []

    def __call__(self, piece: tuple[Sequence[Stack | None], Columns]) -> tuple[Columns, list[str]]:
        """From a stack for each series that differs by member, and what else the task takes."""
        stacks, given = piece
        outline, count = self.design.outline, next(len(s) for s in stacks if s is not None)
        first_term = len(stacks) - len(outline.terms)
        placed = [
            place(stack, series, count, n >= first_term, self.needs_labels and n == 0, self.threads)
            for n, (stack, series) in enumerate(zip(stacks, outline.series(), strict=True))
        ]
        admission = admit(self.design, placed, self.periods_of, self.doubts_of)
        series, parts = [own.for_core for own in placed], list[Columns]()
        for periods, places in admission.groups.items():
            parts += self.work(Members(series, places, periods), given)
        if len(refused := np.flatnonzero(admission.status)):
            refusals = {"member": refused, "status": admission.status[refused]}
            parts.append(self.blank(len(refused)) | refusals)
        rows = merged(parts)
        rows["notes"] = admission.notes[rows["member"]]
        return rows | self.finish(rows, placed), admission.warnings

    def by_choice(self, members: Members, choices: Ints) -> Iterator[tuple[int, Members]]:
        if len(self.design.candidates) == 1:
            yield 0, members
            return
        for rows in split(choices):
            yield int(choices[rows[0]]), members._replace(places=members.places[rows])
