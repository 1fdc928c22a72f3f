"""The calendar of daily, intraday and irregular series, which lag by their observed values."""

import datetime
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.types import Bools, Ints
from midas_fast.inputs.calendars import Calendar
from midas_fast.inputs.days import SECONDS_A_DAY, first_days_of, months_of, weekdays_of

# Longer than any market holiday: a daily series that pauses for longer has a gap.
_LONGEST_PAUSE_DAYS = 21
_LONGEST_PAUSE_GAPS = 10
_MOST_PARTS_OF_A_MONTH = 6


@dataclass(frozen=True, eq=False)
class Observed(Calendar):
    """Slots past the data fall on the days on which observations are to be expected.

    That decides whether the last period is complete, and how far the ragged edge is from its end.
    """

    days: Ints
    kind: str
    usual_gap: float
    clock: Ints | None = None  # for intraday stamps, seconds since local midnight
    empty_tail: tuple[int, ...] = ()  # the days of any rows without a value after the last

    @property
    def frequency(self) -> str:
        return self.kind

    @property
    def spacing(self) -> float:
        return self.usual_gap

    @cached_property
    def _open_weekdays(self) -> Bools:
        counts = np.bincount(weekdays_of(self.days), minlength=7)
        return counts > 0.1 * counts.max()

    @cached_property
    def _holidays(self) -> list[Bools]:
        """For each of `_holiday_keys`, the values on which the series is never observed."""
        span = np.arange(self.days[0], self.days[-1] + 1)
        observed = np.zeros(len(span), bool)
        observed[self.days - self.days[0]] = True
        usual = self._open_weekdays[weekdays_of(span)]
        if observed[usual].all():
            return []
        found = []
        for rule, keys in enumerate(_holiday_keys(span)):
            chances = np.bincount(keys[usual], minlength=_KEYS)
            # One absence could fit any of the rules, and is put down to the date.
            found.append(
                (chances > (rule > 0)) & (np.bincount(keys[observed], minlength=_KEYS) == 0)
            )
        return found

    @cached_property
    def _days_of_the_month(self) -> Ints | None:
        """Those of a series with a few values a month, from 0; the last day of any month is 30."""
        months = months_of(self.days)
        counts = np.bincount(months - months[0])[1:-1]
        parts = int(np.median(counts)) if len(counts) > 2 else 0
        if not 1 < parts <= _MOST_PARTS_OF_A_MONTH or np.mean(counts == parts) < 0.97:
            return None
        whole = np.isin(months, months[0] + 1 + np.flatnonzero(counts == parts))
        days, months = self.days[whole], months[whole]
        numbers = np.where(first_days_of(months + 1) == days + 1, 30, days - first_days_of(months))
        table = numbers.reshape(-1, parts)
        usual = np.median(table, axis=0).astype(np.int64)
        return usual if np.abs(table - usual).max() <= 4 else None

    @property
    def is_evenly_counted(self) -> bool:
        """Whether every month has the same number of observations."""
        return self.kind == "irregular" and self._days_of_the_month is not None

    def _expected_days(self, until: int) -> Ints:
        """The days after the data, and before `until`, on which to expect observations."""
        last = self.days[-1]
        if self.kind == "irregular":
            return self._expected_irregularly(until)
        days = np.arange(last + 1, until)
        days = days[self._open_weekdays[weekdays_of(days)]]
        if not len(days) or not self._holidays:
            return days
        closed = [own[keys] for own, keys in zip(self._holidays, _holiday_keys(days), strict=True)]
        return days[~np.logical_or.reduce(closed)]

    def _expected_irregularly(self, until: int) -> Ints:
        last, usual = self.days[-1], self._days_of_the_month
        if usual is None:
            return np.arange(last + self.usual_gap, until, self.usual_gap).astype(np.int64)
        first, final = months_of(np.array([last, until]))
        months = np.arange(first, final + 1)[:, None]
        days = np.minimum(first_days_of(months) + usual, first_days_of(months + 1) - 1).ravel()
        # A weekend may have moved the last stamp a little from its usual day.
        days = days[np.abs(days[: len(usual)] - last).argmin() + 1 :]
        return days[days < until]

    def _days_of(self, slots: Ints) -> Ints:
        beyond = int(slots.max()) + 1 - len(self.days)
        days = self.days
        if beyond > 0:
            reach = int((beyond + 60) * max(7.0, self.usual_gap))
            days = np.concatenate([days, self._expected_days(days[-1] + reach)])
        return days[np.clip(slots, 0, len(days) - 1)] + np.minimum(slots, 0)

    def ends(self, slots: Ints) -> Ints:
        return self._days_of(slots) + 1

    def last_slots(self, ends: Ints) -> Ints:
        slots = np.searchsorted(self.days, ends) - 1
        if ends.max() <= self.days[-1]:
            return slots
        expected = self._expected_days(ends.max())
        to_come = np.searchsorted(expected, ends)
        if self.clock is not None:
            to_come = (
                to_come * round(1 / self.usual_gap) + (ends > self.days[-1]) * self._left_today
            )
        elif len(expected) and self._is_marked_as_holiday(int(expected[0])):
            to_come[to_come == 1] = 0
        return slots + to_come

    def _is_marked_as_holiday(self, day: int) -> bool:
        """Agencies give a holiday an empty row. More empty rows are data yet to come."""
        waiting = [each for each in self.empty_tail if self._open_weekdays[weekdays_of(each)]]
        if waiting != [day] or self.kind != "daily":
            return False
        return not self._open_weekdays.all() or self.days[-1] - self.days[0] >= len(self.days)

    @cached_property
    def _left_today(self) -> int:
        """By the clock, not by count, as a day has 23 or 25 hours when daylight saving changes."""
        assert self.clock is not None
        earlier = self.days < self.days[-1]
        alike = earlier & (weekdays_of(self.days) == weekdays_of(self.days[-1]))
        rows = alike if len(np.unique(self.days[alike])) > 2 else earlier
        if not rows.any():
            return 0
        # Half a step's grace, for stamps that are not on the dot.
        step = np.median(np.diff(self.clock)[np.diff(self.days) == 0])
        later = self.clock[rows] > self.clock[-1] + step / 2
        return int(
            np.median(np.bincount(np.unique(self.days[rows], return_inverse=True)[1], later))
        )

    def slots_known_by(self, ends: Ints, clock: int) -> Ints:
        """As `last_slots`, but on the day before each end only up to that time of day."""
        assert self.clock is not None
        # When the clocks go back, an hour is repeated.
        moments = np.maximum.accumulate(self.days * SECONDS_A_DAY + self.clock)
        return np.searchsorted(moments, (ends - 1) * SECONDS_A_DAY + clock, side="right") - 1

    def slots_named(self, first_day: int, last_day: int) -> tuple[int, int]:
        return self._slots_ending_in(first_day, last_day)

    def index(self, slots: Ints) -> "pd.Index[Any]":
        return pd.PeriodIndex.from_ordinals(self._days_of(slots), freq="D")


_KEYS = 12 * 35
_DAYS_FROM_EASTER = range(-3, 61)  # Maundy Thursday to Corpus Christi


def _holiday_keys(days: Ints) -> list[Ints]:
    """What makes a day a holiday each year, as four numbers below `_KEYS`.

    They are its date; which Monday, say, of its month it is, counted from either end; and its
    distance from Easter.
    """
    months = months_of(days)
    gone, left = days - first_days_of(months), first_days_of(months + 1) - 1 - days
    in_year, weekdays = months % 12 * 35, weekdays_of(days)
    years = months // 12
    easters = np.array([_easter(1970 + year) for year in range(years[0], years[-1] + 1)])
    after = days - easters[years - years[0]] - _DAYS_FROM_EASTER.start
    by_easter = np.where((after >= 0) & (after < len(_DAYS_FROM_EASTER)), after + 1, 0)
    return [
        in_year + gone,
        in_year + gone // 7 * 7 + weekdays,
        in_year + left // 7 * 7 + weekdays,
        by_easter,
    ]


@lru_cache(maxsize=1024)
def _easter(year: int) -> int:
    from dateutil.easter import easter  # type: ignore[import-untyped]

    return (easter(min(max(year, 1), 9999)) - datetime.date(1970, 1, 1)).days


def by_observation(
    days: Ints,
    kind: str,
    usual_gap: float,
    clock: Ints | None = None,
    empty_tail: tuple[int, ...] = (),
) -> tuple[Observed, Ints]:
    """The calendar of sorted days, and the slot of each."""
    gaps = days[1:] - days[:-1]
    is_pause = gaps > max(_LONGEST_PAUSE_DAYS, _LONGEST_PAUSE_GAPS * usual_gap)
    slots = np.arange(len(days))
    if is_pause.any():
        # A pause gets empty slots, at most one a day, so that lags do not silently close it up.
        slots[1:] += (
            np.where(is_pause, gaps // max(usual_gap, 1.0) - 1, 0).astype(np.int64).cumsum()
        )
        days = np.interp(np.arange(slots[-1] + 1), slots, days).round().astype(np.int64)
        if clock is not None:
            clock, given = np.zeros_like(days), clock
            clock[slots] = given
    return Observed(days, kind, usual_gap, clock, empty_tail), slots
