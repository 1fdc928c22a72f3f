"""The calendar that a series' stamps follow."""

import numpy as np

from midas_fast._errors import DataError
from midas_fast._types import Ints
from midas_fast.inputs.calendars import (
    Calendar,
    Months,
    Observed,
    Weeks,
    fiscal_year_end,
    months_of,
    weekdays_of,
)
from midas_fast.inputs.dates import format_day

# If fewer stamps than this share a period with another, they are mistakes; if more, the series
# does not follow that calendar.
_STRAY_SHARE = 0.1
# Longer than any market holiday: a daily series that pauses for longer has a gap.
_LONGEST_PAUSE_DAYS = 21
_LONGEST_PAUSE_GAPS = 10
_DECLARED_GAPS = {"Y": 365, "Q": 91, "M": 30, "W": 7}


def infer_calendar(days: Ints, period: str, name: str) -> tuple[Calendar, Ints]:
    """The calendar of the sorted days of a series' observed values, and the slot of each.

    The median distance between stamps decides, so neither gaps nor padding with NaN mislead it.
    """
    gaps = days[1:] - days[:-1]
    gaps.sort()
    usual_gap = int(gaps[(len(gaps) - 1) // 2]) if len(gaps) else 1
    declared = _DECLARED_GAPS.get(period.lstrip("0123456789")[:1], 0)
    usual_gap = max(usual_gap, declared)
    regular: tuple[Calendar, Ints] | None = None
    if usual_gap >= 25:
        regular = _in_months(days, 12 if usual_gap >= 300 else 3 if usual_gap >= 75 else 1, period)
    elif 6 <= usual_gap <= 8:
        regular = _in_weeks(days, period)
    if regular and _one_to_a_slot(regular[1], days, regular[0].frequency, name):
        return regular
    if 0 < usual_gap <= 2 and _one_to_a_slot(days, days, "daily", name):
        return _by_observation(days, "daily", 1.0)
    if usual_gap <= 2:
        a_day = np.median(np.unique(days, return_counts=True)[1])
        return _by_observation(days, "intraday", 1 / float(a_day))
    return _by_observation(days, "irregular", float(usual_gap))


def _one_to_a_slot(slots: Ints, days: Ints, frequency: str, name: str) -> bool:
    shared = slots[1:] == slots[:-1]
    count = np.count_nonzero(shared)
    if 0 < count <= max(1, _STRAY_SHARE * len(slots)):
        row = int(shared.argmax())
        raise DataError(
            f"{name!r} is {frequency}, but one period is repeated: it has values dated "
            f"{format_day(days[row])} and {format_day(days[row + 1])}. Keep one of them."
        )
    return bool(count == 0)


def _in_months(days: Ints, length: int, period: str) -> tuple[Calendar, Ints]:
    months = months_of(days)
    year_end = fiscal_year_end(period)
    start = int(months[0] - (months[0] - year_end) % length)
    return Months(length, start, year_end), (months - start) // length


def _in_weeks(days: Ints, period: str) -> tuple[Calendar, Ints]:
    usual_day = int(np.bincount(weekdays_of(days)).argmax())

    def slots_from(first_weekday: int) -> Ints:
        return (days - days[0] + weekdays_of(days[0] - first_weekday)) // 7

    def flaws(first_weekday: int) -> int:
        return int(np.count_nonzero(np.diff(slots_from(first_weekday)) != 1))

    # Weeks centred on the usual day keep a stamp that a holiday moved in its own week.
    first_weekday = min((usual_day - 3) % 7, 0, 6, key=flaws)
    slots = slots_from(first_weekday)
    week_start = int(days[0] - weekdays_of(days[0] - first_weekday))
    first_usual = week_start + (usual_day - first_weekday) % 7
    stamps = first_usual + 7 * np.arange(slots[-1] + 1)
    next_day = int(stamps[-1]) + 7
    stamps[slots] = days
    first_end = first_usual + (1 if period.startswith("W") else 7 - usual_day)
    return Weeks(stamps, next_day, first_end), slots


def _by_observation(days: Ints, kind: str, usual_gap: float) -> tuple[Calendar, Ints]:
    gaps = np.diff(days)
    is_pause = gaps > max(_LONGEST_PAUSE_DAYS, _LONGEST_PAUSE_GAPS * usual_gap)
    # A pause gets empty slots, at most one a day, so that lags do not silently close it up.
    empty = np.where(is_pause, gaps // max(usual_gap, 1.0) - 1, 0).astype(np.int64)
    slots = np.concatenate([[0], np.cumsum(empty + 1)])
    if is_pause.any():
        days = np.interp(np.arange(slots[-1] + 1), slots, days).round().astype(np.int64)
    return Observed(days, kind, usual_gap), slots
