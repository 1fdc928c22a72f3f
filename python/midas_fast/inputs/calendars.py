"""Calendars: the interval of time that each slot of a series stands for.

Slots count a series' periods from its first, gaps included, and run on past both ends of the
data. A period runs from the end of the one before to its own. Time is counted in days since
1970, or for arrays in periods of the target, and an end is the first moment after the period.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.types import Ints
from midas_fast.inputs.days import (
    DAY_CODES,
    DAYS_A_MONTH,
    MONTH_CODES,
    add_months,
    first_days_of,
    format_day,
    months_of,
    weekdays_of,
)

_MONTHLY_NAMES = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "annual"}
# Months differ in length, and a year may have 53 weeks, so like periods differ by this factor.
ALIKE = 1.15


class Calendar(ABC):
    # The month in which the years of its labels end.
    year_end = 12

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
        """The last slot that is over by each time."""

    @abstractmethod
    def index(self, slots: Ints) -> "pd.Index[Any]": ...

    def nested_in(self, target: "Calendar") -> tuple[int, int] | None:
        """(step, offset), if the last slot of the target's period t is always step * t + offset."""
        return (1, 0) if target is self else None

    def is_like(self, other: "Calendar") -> bool:
        """Whether both have periods of about one length."""
        if self.frequency == other.frequency:
            return True
        regular = not {self.frequency, other.frequency} & {"irregular", "intraday"}
        return regular and self.dated and 1 / ALIKE < self.spacing / other.spacing < ALIKE

    @property
    def dated(self) -> bool:
        return True

    def end(self, slot: int) -> int:
        return int(self.ends(np.array([slot]))[0])

    def known_at(self, slot: int) -> int:
        """The time from which a slot's value serves as a lag."""
        return self.end(slot)

    def containing(self, time: int) -> int:
        """The slot whose period contains a time."""
        return int(self.last_slots(np.array([time]))[0]) + 1

    def slots_named(self, first_day: int, last_day: int) -> tuple[int, int]:
        """The first and last slot that a date, or a label such as a year, stands for."""
        return self.containing(first_day), self.containing(last_day)

    def _slots_ending_in(self, first_day: int, last_day: int) -> tuple[int, int]:
        first, last = self.last_slots(np.array([first_day, last_day + 1])).tolist()
        return first + 1, last

    def label(self, slot: int) -> str:
        return str(self.index(np.array([slot]))[0])


@dataclass(frozen=True)
class Positions(Calendar):
    """An array with `m` observations to each period of the target.

    The first observation of the target's first period is at position `shift`.
    """

    m: int
    shift: int = 0

    @property
    def frequency(self) -> str:
        return f"m={self.m}"

    @property
    def spacing(self) -> float:
        return 1 / self.m

    @property
    def dated(self) -> bool:
        return False

    def ends(self, slots: Ints) -> Ints:
        return (slots - self.shift) // self.m + 1

    def last_slots(self, ends: Ints) -> Ints:
        return ends * self.m + (self.shift - 1)

    def nested_in(self, target: Calendar) -> tuple[int, int] | None:
        return self.m, self.m + self.shift - 1

    def index(self, slots: Ints) -> "pd.Index[Any]":
        return pd.Index(slots)

    def label(self, slot: int) -> str:
        return f"position {slot}"


@dataclass(frozen=True)
class Months(Calendar):
    """Periods of `length` months, of which the first begins in month `start`, counted from 1970."""

    length: int
    start: int
    year_end: int = 12
    named_by_last_year: bool = False  # as are observations every few years, dated by the year

    @property
    def frequency(self) -> str:
        years, months = divmod(self.length, 12)
        return _MONTHLY_NAMES.get(self.length) or (
            f"{self.length}-monthly" if months else f"{years}-yearly"
        )

    @property
    def spacing(self) -> float:
        return DAYS_A_MONTH * self.length

    def ends(self, slots: Ints) -> Ints:
        return first_days_of(slots * self.length + (self.start + self.length))

    def last_slots(self, ends: Ints) -> Ints:
        return (months_of(ends) - (self.start + self.length)) // self.length

    def nested_in(self, target: Calendar) -> tuple[int, int] | None:
        if type(target) is not Months or target.length % self.length:
            return None
        first_end = target.start + target.length
        return target.length // self.length, (first_end - self.start) // self.length - 1

    def slots_named(self, first_day: int, last_day: int) -> tuple[int, int]:
        if self.named_by_last_year:
            # A day stands for its year.
            year = Months(12, self.start)
            last_day = year.end(year.containing(last_day)) - 1
            return self._slots_ending_in(first_day, last_day)
        return super().slots_named(first_day, last_day)

    def index(self, slots: Ints) -> "pd.Index[Any]":
        months, unit, code = self.start + slots * self.length, 1, "M"
        if self.length == 3 or self.length % 12 == 0:
            unit = min(self.length, 12)
            code = f"{'Q' if unit == 3 else 'Y'}-{MONTH_CODES[self.year_end - 1]}"
        count = self.length // unit
        ordinals = months if unit == 1 else (months + 12 - self.year_end) // unit
        if self.named_by_last_year:
            return pd.PeriodIndex.from_ordinals(ordinals + count - 1, freq=code)
        return pd.PeriodIndex.from_ordinals(ordinals, freq=f"{count}{code}")

    def label(self, slot: int) -> str:
        year, month = divmod(self.start + slot * self.length, 12)
        if self.length == 6 and month % 6 == 0:
            return f"{1970 + year}H{month // 6 + 1}"
        return super().label(slot)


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

    def known_at(self, slot: int) -> int:
        if slot < 0:
            return int(self.days[0]) + 7 * slot + 1
        beyond = slot - len(self.days)
        return int(self.days[slot] if beyond < 0 else self.next_day + 7 * beyond) + 1

    def index(self, slots: Ints) -> "pd.Index[Any]":
        last_days = pd.PeriodIndex.from_ordinals(self.ends(slots) - 1, freq="D")
        return last_days.asfreq(f"W-{DAY_CODES[weekdays_of(self.first_end - 1)]}")

    def label(self, slot: int) -> str:
        return format_day(self.known_at(slot) - 1)


@dataclass(frozen=True, eq=False)
class Spans(Calendar):
    """Periods that each have their own end, such as 13-week quarters or thirds of a month.

    Beyond those that are `known`, the last `cycle` of them repeat every `cycle_months` months, or
    if that is zero every `cycle_days` days. Periods are labelled by their last day.
    """

    known: Ints
    cycle: int
    cycle_days: int = 0
    cycle_months: int = 0

    @property
    def spacing(self) -> float:
        return (self.cycle_days or DAYS_A_MONTH * self.cycle_months) / self.cycle

    @property
    def frequency(self) -> str:
        for months, name in _MONTHLY_NAMES.items():
            if 0.99 < self.spacing / (DAYS_A_MONTH * months) < 1.01:
                return name
        weeks, days = divmod(round(self.spacing), 7)
        return f"{round(self.spacing)}-day" if days else f"{weeks}-weekly"

    def ends(self, slots: Ints) -> Ints:
        last = len(self.known) - 1
        cycles = np.where(
            slots < 0, slots // self.cycle, -(np.minimum(last - slots, 0) // self.cycle)
        )
        known = self.known[slots - cycles * self.cycle]
        if self.cycle_months:
            return add_months(known, cycles * self.cycle_months)
        return known + cycles * self.cycle_days

    def last_slots(self, ends: Ints) -> Ints:
        before = max(int((self.known[0] - ends.min()) / self.spacing), 0) + self.cycle + 1
        after = max(int((ends.max() - self.known[-1]) / self.spacing), 0) + self.cycle + 1
        all_ends = self.ends(np.arange(-before, len(self.known) + after))
        return np.searchsorted(all_ends, ends, side="right") - 1 - before

    def slots_named(self, first_day: int, last_day: int) -> tuple[int, int]:
        if (last_day - first_day + 1) * ALIKE < self.spacing:
            return super().slots_named(first_day, last_day)
        # A quarter of whole weeks that ends on 1 July is still the second.
        grace = 7 if self.spacing > 25 and not self.cycle_months else 0
        return self._slots_ending_in(first_day + grace, last_day + grace)

    def index(self, slots: Ints) -> "pd.Index[Any]":
        return pd.PeriodIndex.from_ordinals(self.ends(slots) - 1, freq="D")
