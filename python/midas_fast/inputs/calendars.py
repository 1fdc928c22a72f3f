"""Calendars: where in time each slot of a series lies.

Slots count a series' periods from its first, gaps included, and run on past both ends of the
data. Time is counted in days since 1970, or for arrays in periods of the target.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.types import Bools, Ints
from midas_fast.inputs.dates import format_day

_MONTH_CODES = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_DAY_CODES = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]
_FREQUENCY_NAMES = {1: "monthly", 3: "quarterly", 12: "annual"}


def months_of(days: Ints) -> Ints:
    return days.view("M8[D]").astype("M8[M]").view(np.int64)


def weekdays_of(days: Any) -> Any:
    """Monday is 0."""
    return (days + 3) % 7


class Calendar(ABC):
    @property
    @abstractmethod
    def frequency(self) -> str: ...

    @property
    @abstractmethod
    def spacing(self) -> float:
        """The usual time from one slot to the next."""

    @abstractmethod
    def ends(self, slots: Ints) -> Ints:
        """The time just after each slot's period."""

    @abstractmethod
    def last_slots(self, ends: Ints) -> Ints:
        """The last slot before each time."""

    @abstractmethod
    def index(self, slots: Ints) -> "pd.Index[Any]": ...

    def nested_in(self, target: "Calendar") -> tuple[int, int] | None:
        """(step, offset), if the last slot of the target's period t is always step * t + offset."""
        return (1, 0) if target is self else None

    def containing(self, time: int) -> int:
        """The slot whose period contains a time."""
        return int(self.last_slots(np.array([time]))[0]) + 1

    def label(self, slot: int) -> str:
        return str(self.index(np.array([slot]))[0])


@dataclass(frozen=True)
class Positions(Calendar):
    """An array with `m` observations to each period of the target."""

    m: int

    @property
    def frequency(self) -> str:
        return f"m={self.m}"

    @property
    def spacing(self) -> float:
        return 1 / self.m

    def ends(self, slots: Ints) -> Ints:
        return slots // self.m + 1

    def last_slots(self, ends: Ints) -> Ints:
        return ends * self.m - 1

    def nested_in(self, target: Calendar) -> tuple[int, int] | None:
        return self.m, self.m - 1

    def index(self, slots: Ints) -> "pd.Index[Any]":
        return pd.Index(slots)

    def label(self, slot: int) -> str:
        return f"position {slot}"


@dataclass(frozen=True)
class Months(Calendar):
    """Periods of `length` months, of which the first begins in month `start`, counted from 1970."""

    length: int
    start: int
    year_end: int = 12  # fiscal years and their quarters end in another month

    @property
    def frequency(self) -> str:
        return _FREQUENCY_NAMES[self.length]

    @property
    def spacing(self) -> float:
        return 30.4375 * self.length

    def ends(self, slots: Ints) -> Ints:
        months = slots * self.length + (self.start + self.length)
        return months.view("M8[M]").astype("M8[D]").view(np.int64)

    def last_slots(self, ends: Ints) -> Ints:
        return (months_of(ends) - (self.start + self.length)) // self.length

    def nested_in(self, target: Calendar) -> tuple[int, int] | None:
        if type(target) is not Months:
            return None
        first_end = target.start + target.length
        return target.length // self.length, (first_end - self.start) // self.length - 1

    def index(self, slots: Ints) -> "pd.Index[Any]":
        months = pd.PeriodIndex.from_ordinals(self.start + slots * self.length, freq="M")
        if self.length == 1:
            return months
        return months.asfreq(
            f"{'Q' if self.length == 3 else 'Y'}-{_MONTH_CODES[self.year_end - 1]}"
        )


def fiscal_year_end(period: str) -> int:
    """The last month of the year for a pandas frequency such as Q-MAR."""
    code = period.partition("-")[2]
    return _MONTH_CODES.index(code) + 1 if code in _MONTH_CODES else 12


@dataclass(frozen=True, eq=False)
class Weeks(Calendar):
    """Weekly stamps. A missing week has the stamp that it would have had."""

    days: Ints
    next_day: int  # the stamp expected after the last
    first_end: int  # as a target, the first period ends just before this day

    frequency = "weekly"
    spacing = 7.0

    def ends(self, slots: Ints) -> Ints:
        return self.first_end + 7 * slots

    def last_slots(self, ends: Ints) -> Ints:
        return np.searchsorted(self.days, ends) - 1 + np.maximum((ends - self.next_day + 6) // 7, 0)

    def containing(self, time: int) -> int:
        return (time - self.first_end) // 7 + 1

    def index(self, slots: Ints) -> "pd.Index[Any]":
        last_days = pd.PeriodIndex.from_ordinals(self.ends(slots) - 1, freq="D")
        return last_days.asfreq(f"W-{_DAY_CODES[weekdays_of(self.first_end - 1)]}")

    def label(self, slot: int) -> str:
        if slot < 0:
            return format_day(self.days[0] + 7 * slot)
        beyond = slot - len(self.days)
        return format_day(self.days[slot] if beyond < 0 else self.next_day + 7 * beyond)


@dataclass(frozen=True, eq=False)
class Observed(Calendar):
    """Daily, intraday and irregular stamps, which lag by observed values.

    Slots past the data fall on the days on which observations are to be expected. That decides
    whether the last period is complete, and how far the ragged edge is from its end.
    """

    days: Ints
    kind: str
    usual_gap: float

    @property
    def frequency(self) -> str:
        return self.kind

    @property
    def spacing(self) -> float:
        return self.usual_gap

    @cached_property
    def _open_days(self) -> tuple[Bools, Bools]:
        """By weekday, and by month and day, whether the series is ever observed."""
        counts = np.bincount(weekdays_of(self.days), minlength=7)
        weekdays = counts > 0.1 * counts.max()
        span = np.arange(self.days[0], self.days[-1] + 1)
        dates = np.ones(12 * 31, bool)
        dates[_dates_in_year(span[weekdays[weekdays_of(span)]])] = False
        dates[_dates_in_year(self.days)] = True
        return weekdays, dates

    def _expected_days(self, until: int) -> Ints:
        """The days after the data, and before `until`, on which to expect observations."""
        last = self.days[-1]
        if self.kind == "irregular":
            return np.arange(last + self.usual_gap, until, self.usual_gap).astype(np.int64)
        days = np.arange(last + 1, until)
        weekdays, dates = self._open_days
        return days[weekdays[weekdays_of(days)] & dates[_dates_in_year(days)]]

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
        to_come = np.searchsorted(self._expected_days(ends.max()), ends)
        if self.kind == "intraday":
            a_day = round(1 / self.usual_gap)
            on_last_day = len(self.days) - np.searchsorted(self.days, self.days[-1])
            to_come = to_come * a_day + (ends > self.days[-1]) * max(0, a_day - on_last_day)
        return slots + to_come

    def index(self, slots: Ints) -> "pd.Index[Any]":
        return pd.PeriodIndex.from_ordinals(self._days_of(slots), freq="D")


def _dates_in_year(days: Ints) -> Ints:
    months = months_of(days)
    return months % 12 * 31 + days - months.view("M8[M]").astype("M8[D]").view(np.int64)
