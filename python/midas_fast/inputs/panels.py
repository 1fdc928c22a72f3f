"""One series of a panel, as a table of entities by slots, and the labels of its cells."""

from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Bools, Floats, Ints, core
from midas_fast.inputs.calendars.labels import moved_label
from midas_fast.inputs.calendars.periods import period_index, period_label
from midas_fast.inputs.calendars.stamps import Ambiguity
from midas_fast.inputs.series import Fill, Timeline, filler


class Panel(NamedTuple):
    name: str
    table: Floats  # (entities, slots), NaN where missing; a private copy
    has_gaps: bool  # whether there is any NaN
    calendar: core.Calendar
    entities: "pd.Index[Any] | None" = None  # None for an array, and for a shared series
    shared: bool = False  # one series for all entities
    origin: int | None = None  # the number of slot 0, where periods are numbered and not dated
    # By entity, in place of `calendar`: its own observed days or weekday, or its own period ends.
    own_calendars: list[core.Calendar] | None = None
    row_labels: pd.MultiIndex | None = None  # the caller's, for observed cells in row-major order
    ambiguity: Ambiguity | None = None
    timeless: bool = False  # one value an entity, for all periods
    warnings: tuple[str, ...] = ()
    fill: Fill | None = None
    filled: int = 0  # the number of holes that it filled
    zone: tzinfo | None = None

    @property
    def dated(self) -> bool:
        return self.calendar.dated

    @property
    def has_own_ends(self) -> bool:
        """Whether entities end the periods of `calendar` at their own times."""
        return self.own_calendars is not None and isinstance(self.own_calendars[0], core.OwnEnds)

    def calendars(self) -> list[core.Calendar]:
        """One for each entity, or one for all."""
        if self.own_calendars is None:
            return [self.calendar]
        # Entities that only new data has are taken to follow the common calendar.
        return self.own_calendars + [self.calendar] * (len(self.table) - len(self.own_calendars))

    def slot_label(self, member: int, slot: int) -> str:
        calendar = self.own_calendars[member] if self.own_calendars else self.calendar
        return period_label(calendar, slot + (self.origin or 0))

    def filling(self, fill: Fill | None) -> "Panel":
        if fill is None or not self.has_gaps:
            return self._replace(fill=fill)
        table = core.fill_holes(self.table, filler(fill))
        filled = np.count_nonzero(np.isnan(self.table)) - np.count_nonzero(np.isnan(table))
        return self._replace(table=table, fill=fill, filled=int(filled))

    def timeline(self) -> Timeline:
        """A stand-in on the common calendar, with a value in each slot."""
        length = self.table.shape[1]
        values = np.ones(length)
        origin = self.origin or 0
        return Timeline(self.name, self.calendar, values, 0, length - 1, False, None, None, origin)

    def observed_timeline(self) -> Timeline:
        """The same, with a value where any entity has one."""
        return self.timeline().with_values(np.where(np.isnan(self.table).all(axis=0), np.nan, 1.0))

    def entity_labels(self) -> "pd.Index[Any]":
        if self.entities is None:
            return pd.RangeIndex(len(self.table), name="entity")
        return self.entities

    def period_labels(self, slots: Ints) -> "pd.Index[Any]":
        name = "period" if self.row_labels is None else self.row_labels.names[1]
        return period_index(self.calendar, slots + (self.origin or 0)).rename(name)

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
        (label,) = self.entity_labels()[entity : entity + 1].tolist()
        return f"entity {label!r} in period {period}"


def labels_like_target(target: Panel, fitted: Panel, cells: Bools) -> pd.MultiIndex:
    """For the true cells of (entities, periods). `target` is `fitted` with any new entities."""
    periods = target.cell_labels(cells)
    if fitted.row_labels is None or not fitted.dated:
        return periods
    entity, slot = np.nonzero(cells)
    observed = ~np.isnan(fitted.table)
    rows: Any = np.full(np.maximum(cells.shape, observed.shape), -1)
    rows[np.nonzero(observed)] = np.arange(len(fitted.row_labels))
    given, own = fitted.row_labels.get_level_values(1), rows[entity, slot]
    if not fitted.has_own_ends:
        own = np.where(own >= 0, own, rows.max(axis=0)[slot])
    dates = given[np.maximum(own, 0)].to_numpy(object, copy=True)
    new = np.flatnonzero(own < 0)
    if len(new):
        # Each is modelled on its entity's last label, or else on the panel's.
        models = rows.max(axis=1)[entity[new]]
        models = np.where((models >= 0) & fitted.has_own_ends, models, rows.max())
        model_entities, model_slots = (axis[models] for axis in np.nonzero(observed))
        slots = np.arange(rows.shape[1])
        own_ends = [calendar.ends(slots) for calendar in target.calendars()]
        ends = np.broadcast_to(own_ends, (len(target.table), len(slots)))
        old_ends, new_ends = ends[model_entities, model_slots], ends[entity[new], slot[new]]
        moves = np.column_stack([models, old_ends, new_ends, slot[new]])
        distinct, places = np.unique(moves, axis=0, return_inverse=True)
        made = [
            moved_label(given[row], old, end, period_label(fitted.calendar, at))
            for row, old, end, at in distinct.tolist()
        ]
        dates[new] = np.array(made, object)[places.ravel()]
    labels = pd.Index(dates.tolist(), tupleize_cols=False)
    if labels.dtype != object:
        levels: Any = [periods.get_level_values(0), labels]
        return pd.MultiIndex.from_arrays(levels, names=fitted.row_labels.names)
    # Periods with different year ends cannot be sorted, as from_arrays would.
    codes, distinct_labels = labels.factorize()
    relabelled = periods.set_levels(distinct_labels, level=1, verify_integrity=False)
    return relabelled.set_codes(codes, level=1)
