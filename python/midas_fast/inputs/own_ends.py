"""The periods of a panel whose entities end their years, quarters or weeks at different times."""

from typing import NamedTuple

import numpy as np

from midas_fast._base.types import Bools, Ints
from midas_fast.inputs.calendars import Calendar, Months
from midas_fast.inputs.days import add_months, first_days_of, months_of


class OwnEnds(NamedTuple):
    """Entities share the slots of a common calendar, each with the periods that end in them."""

    common: Calendar
    nearest: Ints  # (entities, slots): the latest slot so far that has a value, or else the first
    known: Ints  # (entities, slots): the end of that slot's period
    by_month: Bools  # (entities,): whether its periods are whole months, and not whole weeks

    @staticmethod
    def of(
        common: Calendar, members: Ints, slots: Ints, ends: Ints, shape: tuple[int, int]
    ) -> "OwnEnds":
        """From the entity, slot and end of each observation."""
        table, nearest = np.zeros(shape, np.int64), np.full(shape, -1)
        table[members, slots], nearest[members, slots] = ends, slots
        first = np.argmax(nearest >= 0, axis=1)[:, None]
        nearest = np.maximum(np.maximum.accumulate(nearest, axis=1), first)
        known = np.take_along_axis(table, nearest, axis=1)
        by_month = (first_days_of(months_of(known)) == known).all(axis=1) & isinstance(
            common, Months
        )
        return OwnEnds(common, nearest, known, by_month)

    def ends(self, rows: Ints, slots: Ints) -> Ints:
        """(rows, periods), for slots of shape (periods,) or (rows, periods), inside or outside."""
        rows, inside = rows[:, None], np.clip(slots, 0, self.known.shape[1] - 1)
        known, apart = self.known[rows, inside], slots - self.nearest[rows, inside]
        spacing = self.common.spacing
        by_weeks = known + 7 * np.round(apart * spacing / 7).astype(np.int64)
        if not isinstance(self.common, Months):
            return by_weeks
        return np.where(
            self.by_month[rows], add_months(known, apart * self.common.length), by_weeks
        )

    def last_slots(self, rows: Ints, ends: Ints) -> Ints:
        """(rows, periods): each row's last slot that is over by its `ends`."""
        # A period ends in its common slot, or at most a week outside it.
        before = self.common.last_slots(ends.ravel()).reshape(ends.shape) - 2
        return before + sum(self.ends(rows, before + step) <= ends for step in range(1, 5))
