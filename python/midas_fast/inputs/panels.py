"""One series of a panel, as a table of entities by slots."""

from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base.types import Floats, Ints
from midas_fast.inputs.calendars import Calendar
from midas_fast.inputs.filling import Fill, fill_holes
from midas_fast.inputs.numbering import Numbered
from midas_fast.inputs.own_ends import OwnEnds
from midas_fast.inputs.periods import Ambiguity
from midas_fast.inputs.timeline import Timeline


class Panel(NamedTuple):
    name: str
    table: Floats  # (entities, slots), NaN where missing; a private copy
    has_gaps: bool  # whether there is any NaN
    calendar: Calendar
    entities: "pd.Index[Any] | None" = None  # None for an array, and for a shared series
    shared: bool = False  # one series for all entities
    origin: int | None = None  # the number of slot 0, where periods are numbered and not dated
    own_calendars: list[Calendar] | None = None  # by entity, in place of `calendar`
    row_labels: pd.MultiIndex | None = None  # the caller's, for observed cells in row-major order
    own_ends: OwnEnds | None = None  # where entities end the periods of `calendar` at other times
    ambiguity: Ambiguity | None = None
    timeless: bool = False  # one value an entity, for all periods
    warnings: tuple[str, ...] = ()
    fill: Fill | None = None
    filled: int = 0  # the number of holes that it filled
    zone: tzinfo | None = None

    @property
    def dated(self) -> bool:
        return self.calendar.dated

    def ends(self, slots: Ints) -> Ints:
        """(1 or entities, slots): the time just after each period."""
        common = self.calendar.ends(slots)[None]
        if self.own_ends is None:
            return common
        known = len(self.own_ends.known)
        # Entities that only new data has are taken to follow the common calendar.
        others = common.repeat(len(self.table) - known, axis=0)
        return np.vstack([self.own_ends.ends(np.arange(known), slots), others])

    def filling(self, fill: Fill | None) -> "Panel":
        if fill is None or not self.has_gaps:
            return self._replace(fill=fill)
        table, holes, _ = fill_holes(self.table, fill)
        return self._replace(table=table, fill=fill, filled=int(holes.sum()))

    def numbered(self) -> Numbered:
        return Numbered(self.name, self.origin, self.table.shape[1])

    def timeline(self) -> Timeline:
        """A stand-in on the same calendar, whose values are its own slots."""
        length = self.table.shape[1]
        slots = np.arange(float(length))
        return Timeline(
            self.name, self.calendar, slots, 0, length - 1, False, None, None, self.origin or 0
        )

    def entity_labels(self) -> "pd.Index[Any]":
        if self.entities is None:
            return pd.RangeIndex(len(self.table), name="entity")
        return self.entities

    def period_labels(self, slots: Ints) -> "pd.Index[Any]":
        name = "period" if self.row_labels is None else self.row_labels.names[1]
        return self.calendar.index(slots + (self.origin or 0)).rename(name)

    def cell_labels(self, cells: np.ndarray[Any, Any]) -> pd.MultiIndex:
        """(entity, period) of the true cells of a mask, whose columns are this panel's slots."""
        levels: Any = [self.entity_labels(), self.period_labels(np.arange(cells.shape[1]))]
        codes: Any = np.nonzero(cells)
        return pd.MultiIndex(levels, codes, names=[level.name for level in levels])

    def own_labels(self, cells: np.ndarray[Any, Any]) -> pd.MultiIndex:
        """The caller's own labels for observed cells, so that results align with their data."""
        if self.row_labels is None:
            return self.cell_labels(cells)
        return self.row_labels[cells[~np.isnan(self.table)]]

    def describe(self, entity: int, slot: int) -> str:
        period = self.period_labels(np.array([slot]))[0]
        return (
            f"entity {self.entity_labels()[entity : entity + 1].tolist()[0]!r} in period {period}"
        )
