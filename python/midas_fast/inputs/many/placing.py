"""One variable of some members, each laid out as `read_series` would lay it out by itself."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from midas_fast._base import Bools, Floats, Ints, core
from midas_fast._base.types import Reading, Status
from midas_fast.inputs.calendars.labels import day_signs, habits_of, period_style
from midas_fast.inputs.calendars.rules import final_ambiguity, read_spacing
from midas_fast.inputs.calendars.stamps import read_stamps
from midas_fast.inputs.many.stacks import Flaw, Stack, WideStack
from midas_fast.inputs.series import Timeline, filler, no_observations, repeated_period


class OnOneCalendar:
    """A series that all the members share, or the rows of a table that has no dates.

    Arrays of `members` are places among these members, and `slots` has one for each of them.
    """

    def __init__(self, series: Timeline, count: int, table: Floats | None = None) -> None:
        self._series, self._table = series, table
        values = series.values if table is None else table
        self.for_core = core.SeriesStack.on_one_calendar(values, series.calendar)
        # A number that members with like calendars share, or -1 for one that has a flaw.
        self.kinds = np.zeros(count, np.int64)

    def timeline(self, member: int) -> Timeline:
        """A member's dates, to be checked."""
        return self._series

    def spacings(self) -> Floats:
        return np.full(len(self.kinds), self._series.calendar.spacing)

    def styles(self) -> Ints:
        """Each member's `period_style`."""
        return np.full(len(self.kinds), period_style(self._series.calendar))

    def last_slots(self) -> Ints:
        if self._table is None:
            return np.full(len(self.kinds), self._series.last)
        return self._table.shape[1] - 1 - np.isnan(self._table[:, ::-1]).argmin(axis=1)

    def ends(self, members: Ints, slots: Ints) -> Ints:
        return self._series.calendar.ends(slots)

    def labels(self, members: Ints, slots: Ints) -> "pd.Index[Any]":
        """The caller's own, for slots that have a value. Without dates they are row numbers."""
        series = self._series
        if series.dated:
            return series.labels(slots)
        return pd.Index(slots + (series.first_number or 0))

    def habits(self) -> NDArray[np.int8]:
        """What each member's stamps keep to; see `habits_of`."""
        series, signs = self._series, np.zeros(len(self.kinds), np.uint8)
        if series.dated:
            stamps = read_stamps(series.labels(np.flatnonzero(~np.isnan(series.values))), "")
            assert stamps is not None
            signs[:] = np.bitwise_or.reduce(day_signs(stamps.days))
        return habits_of(signs)


class OnOwnCalendars:
    """The members of a dated stack. Its methods are those of `OnOneCalendar`."""

    def __init__(
        self, stack: Stack, like: Timeline, is_term: bool, with_labels: bool, threads: int
    ) -> None:
        assert stack.dates is not None
        self._stack, self._like, self._dates = stack, like, stack.dates
        declared, others_gap = stack.dates.stamps.declared, stack.dates.others_gap
        self._verdicts: list[tuple[Reading, Any]] = []

        def rule(spacing: core.Spacing) -> Reading:
            self._verdicts.append(read_spacing(declared, is_term, spacing, others_gap=others_gap))
            return self._verdicts[-1][0]

        fill = None if like.fill is None else filler(like.fill)
        self._placed = stack.for_core().place_each(rule, fill, with_labels, threads)
        self.for_core = core.SeriesStack.placed(self._placed)
        numbers: dict[Any, int] = {}
        self.kinds = self._placed.kinds(
            [numbers.setdefault(v, len(numbers)) for v in self._verdicts]
        )
        if stack.flaws is not None:
            self.kinds[stack.flaws.astype(bool)] = -1

    def timeline(self, member: int) -> Timeline:
        calendar, values, _, drifts, _ = self._placed.member(member)
        _, ambiguity = self._verdicts[self._placed.spacing_of(member)]
        return self._like._replace(
            calendar=calendar,
            values=values,
            first=0,
            last=len(values) - 1,
            rows=None,
            row_labels=self._dates.labels,
            ambiguity=final_ambiguity(self._dates.stamps, ambiguity, calendar, drifts),
        )

    def flaw(self, member: int) -> Flaw:
        stack, name = self._stack, self._like.name
        if stack.flaws is not None and stack.flaws[member] is not None:
            return stack.flaws[member]
        if (repeat := self._placed.member(member)[-1]) is None:
            return Flaw(Status.TOO_FEW_ROWS, str(no_observations(name)))
        *rows, frequency = repeat
        codes = stack.date_codes(np.array([member, member]), np.array(rows))
        if frequency:
            remedy = "give the series a new id from the second of them on"
            error = repeated_period(repr(name), frequency, self._dates.stamps.days[codes], remedy)
            return Flaw(Status.BAD_DATES, str(error))
        date = str(self._dates.labels[codes[0]]).removesuffix(" 00:00:00")
        remedy = "If one row is a copy or a revision of the other, drop it; or else add them up."
        return Flaw(Status.BAD_DATES, f"{name!r} has the repeated date {date}. {remedy}")

    def spacings(self) -> Floats:
        return self._placed.spacings()

    def styles(self) -> Ints:
        kinds, first, places = np.unique(self.kinds, return_index=True, return_inverse=True)
        styles = np.zeros(len(kinds), np.int64)
        for place in np.flatnonzero(kinds >= 0):
            styles[place] = period_style(self._placed.member(first[place])[0])
        return styles[places]

    def last_slots(self) -> Ints:
        return self._placed.last_slots()

    def end_on_a_low(self, compared: int) -> Bools:
        """Whether each member's last value is below all of so many before it."""
        return self._placed.end_on_a_low(compared)

    def ends(self, members: Ints, slots: Ints) -> Ints:
        """Zero for a member with no calendar."""
        return self._placed.ends_at(members, slots)

    def labels(self, members: Ints, slots: Ints) -> "pd.Index[Any]":
        """A slot with no value gets the first date of the table."""
        rows, codes = self._placed.rows_at(members, slots), np.zeros(len(members), np.int64)
        codes[rows >= 0] = self._stack.date_codes(members[rows >= 0], rows[rows >= 0])
        return self._dates.labels.take(codes)

    def habits(self) -> NDArray[np.int8]:
        return habits_of(self._stack.bits_seen(day_signs(self._dates.stamps.days)))


Placed = OnOneCalendar | OnOwnCalendars


def place(
    stack: Stack | None, like: Timeline, count: int, is_term: bool, with_labels: bool, threads: int
) -> Placed:
    """`like` is the series that all share, or else has the name and the fill of the stack's."""
    if stack is None:
        return OnOneCalendar(like, count)
    if stack.dates is not None:
        return OnOwnCalendars(stack, like, is_term, with_labels, threads)
    assert isinstance(stack, WideStack)
    table = stack.table
    if like.rows is not None:
        table = np.where(like.rows >= 0, table[:, like.rows], np.nan)
    if like.fill is not None:
        table = core.fill_holes(table, filler(like.fill))
    return OnOneCalendar(like, count, table)
