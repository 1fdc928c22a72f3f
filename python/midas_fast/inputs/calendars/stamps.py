"""The dates of an index, and what the index itself declares of their periods."""

import datetime
import re
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from pandas import offsets

from midas_fast._base import DataError, Ints, core
from midas_fast.inputs.calendars.periods import DAYS_A_MONTH, REMEDY, SECONDS_A_DAY, read_labels

_FIRST_YEAR, _LAST_YEAR = 1000, 2999
_HOUR = 3600
_ISO_SUNDAY = re.compile(r"\d{4}-?W\d\d-?7")  # the last day of its week, by definition
TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class Declared(NamedTuple):
    """The periods of an index's own frequency. Most fields are empty if it has none."""

    months: int = 0  # their length, in one of two units
    days: int = 0
    side: Literal["start", "end", ""] = ""  # the end of its period that a stamp marks
    year_end: int = 12
    is_label: bool = False  # whether a row names a period, such as 2020-03, and not a day
    is_fiscal: bool = False  # whether the end of the year had to be assumed
    either_side: str = ""  # the name of a frequency whose stamps may mark either end

    @property
    def length(self) -> int:
        """In days, roughly."""
        return self.days or int(DAYS_A_MONTH * self.months)

    @property
    def shift(self) -> int:
        """The months from that of a stamp to the last of its period."""
        return self.months - 1 if self.side == "start" and self.months else 0


class Ambiguity(NamedTuple):
    """Stamps that could mean two things."""

    stamps: str  # what they are like
    reading: str  # how they were read
    remedy: str  # how to state the periods
    # Otherwise it matters only beside a series that is dated in another way.
    always_matters: bool = False

    def describe(self, name: str) -> str:
        return (
            f"The dates of {name!r} {self.stamps}, which could mean more than one thing. They are "
            f"read as {self.reading}. To say which is meant, {self.remedy}."
        )


class Stamps(NamedTuple):
    """One stamp a row, in the order given. Days are worked out only for the rows that need them."""

    instants: Ints  # in any unit; they order the rows and reveal repeats
    declared: Declared
    local: Ints | None = None  # timestamps by the local clock, in `ticks` to the second
    ticks: int = 1
    given_days: Ints | None = None
    # Without either, the instants are pandas' ordinals, which count periods of this many months.
    months_a_step: int = 0
    ambiguity: Ambiguity | None = None  # that the times of day raise

    @property
    def days(self) -> Ints:
        """Since 1970 by the local clock; for a period, its last day."""
        if self.given_days is not None:
            return self.given_days
        if self.local is not None:
            return self.local // (SECONDS_A_DAY * self.ticks)
        declared = self.declared
        next_months = self.months_a_step * self.instants + declared.year_end - 12 + declared.months
        return core.first_days_of(next_months) - 1

    def take(self, rows: Ints) -> "Stamps":
        local = None if self.local is None else self.local[rows]
        days = self.days[rows]
        return self._replace(instants=self.instants[rows], local=local, given_days=days)

    def clock(self) -> Ints:
        """Seconds since local midnight."""
        if self.local is None:
            return np.zeros_like(self.instants)
        return self.local // self.ticks % SECONDS_A_DAY

    def for_core(self) -> tuple[Ints, Ints | None, int, Ints | None, int, int, int, int]:
        instants, declared, local, ticks, days, months_a_step, _ = self
        month_offset = declared.year_end - 12 + declared.months
        year_start = declared.year_end - declared.shift
        declaration = declared.length, year_start
        return instants, local, ticks, days, months_a_step, month_offset, *declaration


def read_stamps(index: "pd.Index[Any]", name: str) -> Stamps | None:
    """The dates of an index, or None if it only numbers the rows."""
    if isinstance(index, pd.DatetimeIndex):
        return _from_timestamps(index, name)
    if isinstance(index, pd.MultiIndex):
        raise DataError(f"{name!r} has a MultiIndex. Pass one series, indexed by date alone.")
    _check_none_missing(index, name)
    if isinstance(index, pd.PeriodIndex):
        return _from_periods(index)
    if isinstance(index, pd.IntervalIndex) and isinstance(index.left, pd.DatetimeIndex):
        return _from_intervals(index, name)
    if index.dtype.kind in "iuf":
        return _from_numbers(index.to_numpy(), name)
    return _from_objects(index.tolist(), name)


class Extent(NamedTuple):
    first: int  # days
    last: int


def read_extent(label: Any, name: str, year_end: int = 12, spacing: float | None = None) -> Extent:
    """The first and last day of one date or period. Text and years end their year in `year_end`."""
    if isinstance(label, (int, np.integer)) and _FIRST_YEAR <= label <= _LAST_YEAR:
        label = str(label)
    if isinstance(label, str):
        index = read_labels([label], name, year_end, spacing).dates
    elif pd.api.types.is_scalar(label) and not (isinstance(label, int) and abs(label) >= 2**63):
        index = pd.Index([label])
    else:
        index = pd.RangeIndex(1)
    if (stamps := read_stamps(index, name)) is None:
        raise DataError(
            f"{name} is {label!r}, but the series are dated. Give a date, like '2020Q1'."
        )
    last, declared = stamps.days[:1], stamps.declared
    if declared.months:
        first = core.first_days_of(core.months_of(last) + 1 - declared.months)
    else:
        first = last + 1 - max(declared.days, 1)
    return Extent(int(first[0]), int(last[0]))


_MONTHS_A_STEP: dict[type, tuple[int, Literal["start", "end"]]] = {
    **dict.fromkeys([offsets.MonthBegin, offsets.BMonthBegin, offsets.CBMonthBegin], (1, "start")),
    **dict.fromkeys([offsets.MonthEnd, offsets.BMonthEnd, offsets.CBMonthEnd], (1, "end")),
    **dict.fromkeys([offsets.QuarterBegin, offsets.BQuarterBegin], (3, "start")),
    **dict.fromkeys([offsets.QuarterEnd, offsets.BQuarterEnd], (3, "end")),
    **dict.fromkeys([offsets.YearBegin, offsets.BYearBegin], (12, "start")),
    **dict.fromkeys([offsets.YearEnd, offsets.BYearEnd], (12, "end")),
}


# Holidays of the user's own could move a stamp into another month.
EVEN_FREQUENCIES = frozenset(_MONTHS_A_STEP) - {offsets.CBMonthBegin, offsets.CBMonthEnd}


def declared_by(offset: Any) -> Declared:
    """pandas stamps a period by its start or by its end, as the name of the frequency says."""
    if offset is None:
        return Declared()
    count, kind = abs(offset.n), type(offset)
    if kind in _MONTHS_A_STEP:
        months, side = _MONTHS_A_STEP[kind]
        if months == 1:
            return Declared(count, 0, side)
        year_end = offset.startingMonth if months == 3 else offset.month
        if side == "start":
            year_end = year_end - 1 or 12
        return Declared(count * months, 0, side, year_end)
    if kind is offsets.Week:
        return Declared(days=7 * count, side="" if offset.weekday is None else "end")
    if kind in (offsets.FY5253, offsets.FY5253Quarter):
        return Declared(days=count * (364 if kind is offsets.FY5253 else 91), side="end")
    if kind is offsets.SemiMonthEnd or (kind is offsets.BusinessDay and count % 5 > 1):
        return Declared(either_side=offset.freqstr)
    return Declared(days=count, side="start") if kind is offsets.Day else Declared()


def declared_by_periods(offset: Any) -> Declared:
    """A period is stamped by its last day."""
    return declared_by(offset)._replace(side="end", is_label=True)


def _check_none_missing(index: "pd.Index[Any]", name: str) -> None:
    if index.hasnans:
        row = int(np.argmax(index.isna()))
        raise DataError(f"{name!r} has no date at position {row}. Drop that row or date it.")


def _from_timestamps(index: pd.DatetimeIndex, name: str) -> Stamps:
    moments: Any = index.array
    frequency, zone = index.freq, moments.tz
    if frequency is None:
        _check_none_missing(index, name)
    instants = moments.asi8
    local = instants if zone is None else moments.tz_localize(None).asi8
    declared, ticks = declared_by(frequency), TICKS_A_SECOND[moments.unit]
    stamps = Stamps(instants, declared, local, ticks)
    if len(local) > 2 and (zone is not None or local.item(0) % (SECONDS_A_DAY * ticks)):
        return stamps._replace(ambiguity=_foreign_midnights(stamps, zone, name))
    return stamps


def _foreign_midnights(stamps: Stamps, zone: Any, name: str) -> Ambiguity | None:
    """Periods that begin at midnight further east begin on the day before by this clock."""
    clock = stamps.clock()
    times = set(np.unique(clock).tolist())
    is_late = clock >= 10 * _HOUR
    if len(times) > 3 or not is_late.any() or any(time % (_HOUR // 4) for time in times):
        return None
    # Daylight saving in the zone that the stamps came from moves them by an hour.
    has_seasons = any((time + _HOUR) % SECONDS_A_DAY in times for time in times)
    is_universal = zone is not None and zone.utcoffset(None) == datetime.timedelta(0)
    days = stamps.days + is_late
    on_first_days = (core.first_days_of(core.months_of(days)) == days).all()
    in_europe = times in ({22 * _HOUR, 23 * _HOUR}, {23 * _HOUR, 0})
    if on_first_days and (has_seasons or is_universal):
        if not is_late.all():
            raise DataError(
                f"The dates of {name!r} fall now at the start of a month and now just before it, "
                "as do the midnights of a time zone further east. Use tz_convert() with the zone "
                "that they came from."
            )
        like = "fall late on the last days of months"
    elif in_europe and is_universal and len(np.unique(days)) == len(days):
        like = "fall an hour or two before midnight"
    else:
        return None
    return Ambiguity(
        f"{like}, as do the midnights of a time zone further east",
        "the days that this clock shows, and not as the starts of the next",
        "use tz_convert() with the zone that they came from, or else index.normalize()",
        always_matters=True,
    )


def _from_periods(index: pd.PeriodIndex) -> Stamps:
    offset: Any = index.freq
    ordinals = index.array.asi8  # type: ignore[attr-defined]
    declared = declared_by_periods(offset)
    if declared.months:
        return Stamps(ordinals, declared, months_a_step=declared.months // offset.n)
    days = index.array.asfreq("D", "E").asi8  # type: ignore[attr-defined]
    if isinstance(offset, (offsets.Hour, offsets.Minute, offsets.Second)):
        seconds = index.array.asfreq("s", "S").asi8  # type: ignore[attr-defined]
        return Stamps(ordinals, declared, seconds, given_days=days)
    return Stamps(ordinals, declared, given_days=days)


def _ending_on(days: Ints, usual_length: float) -> Stamps:
    """Periods that each state their own last day."""
    declared = Declared(days=max(int(usual_length), 1), side="end", is_label=True)
    return Stamps(days, declared, given_days=days)


def _from_intervals(index: "pd.IntervalIndex[Any]", name: str) -> Stamps:
    left, right = (read_stamps(side, name) for side in (index.left, index.right))
    assert left is not None and right is not None
    # An interval that stops short of midnight does not hold the day that begins there.
    last_days = right.days - (index.open_right & (right.clock() == 0))
    return _ending_on(last_days, float(np.median(right.days - left.days)))


def _from_numbers(numbers: np.ndarray[Any, Any], name: str) -> Stamps | None:
    lowest, highest = numbers.min(), numbers.max()
    if highest < 2**53 and lowest > -(2**53) and (numbers == np.round(numbers)).all():
        whole = numbers.astype(np.int64)
        if lowest >= _FIRST_YEAR and highest <= _LAST_YEAR:
            return _from_periods(pd.PeriodIndex.from_ordinals(whole - 1970, freq="Y"))
        for scale in (100, 10_000):
            months = whole // (scale // 100) % 100
            in_years = lowest >= _FIRST_YEAR * scale and highest < (_LAST_YEAR + 1) * scale
            if in_years and months.min() >= 1 and months.max() <= 12:
                return _from_objects([str(number) for number in whole], name)
        steps = np.diff(whole)
        # Row numbers from which dropna() took a few.
        is_dense = highest - lowest < 2 * len(whole)
        if not len(steps) or (steps.min() == 1 and np.median(steps) == 1 and is_dense):
            return None
    raise DataError(
        f"The index of {name!r} holds numbers that are neither years nor row numbers in order, so "
        "rows may be missing or out of order. Index it by date, or pass its values as an array."
    )


def _from_objects(labels: list[Any], name: str) -> Stamps | None:
    if all(isinstance(label, str) for label in labels):
        spelled = read_labels(labels, name)
        stamps = read_stamps(spelled.dates, name)
        assert stamps is not None
        if all(map(_ISO_SUNDAY.fullmatch, labels)):
            return stamps._replace(declared=Declared(days=7, side="end"))
        return stamps._replace(declared=stamps.declared._replace(is_fiscal=spelled.is_fiscal))
    if all(isinstance(label, (datetime.date, np.datetime64)) for label in labels):
        # Each stamp keeps its own clock, as pandas cannot hold several zones in one index.
        local = [pd.Timestamp(label).tz_localize(None).to_datetime64() for label in labels]
        return read_stamps(pd.DatetimeIndex(np.array(local, "M8[us]")), name)
    inferred = pd.Index(labels, tupleize_cols=False)
    is_dated_intervals = isinstance(getattr(inferred, "left", None), pd.DatetimeIndex)
    if isinstance(inferred, pd.PeriodIndex) or is_dated_intervals or inferred.dtype.kind in "iuf":
        return read_stamps(inferred, name)
    if all(isinstance(label, pd.Period) for label in labels):
        # Periods of one length whose years or weeks end at different times.
        lengths = {declared_by(label.freq).length for label in labels}
        if len(lengths) == 1:
            days = np.array([label.asfreq("D", "E").ordinal for label in labels])
            return _ending_on(days, lengths.pop())
    odd = next((label for label in labels if type(label) is not type(labels[0])), labels[-1])
    raise DataError(f"The index of {name!r} is not all dates of one kind: it has {odd!r}. {REMEDY}")
