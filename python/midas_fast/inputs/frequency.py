"""The calendar that a series' stamps follow."""

from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast._base.types import Bools, Ints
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
    usual_gap = _usual_gap(days[1:] - days[:-1], period)
    regular = _regular(days, usual_gap, period)
    if regular and _one_to_a_slot(regular[1], days, regular[0].frequency, name):
        return regular
    if 0 < usual_gap <= 2 and _one_to_a_slot(days, days, "daily", name):
        return _by_observation(days, "daily", 1.0)
    return _not_daily(days, usual_gap)


def infer_panel_calendar(
    days: Ints, members: Ints, codes: Ints, period: str, name: str, entities: "pd.Index[Any]"
) -> tuple[Calendar, Ints, bool]:
    """The common calendar, each row's slot, and whether entities agree on a slot's date.

    Rows are sorted by entity and date; `members` point into `entities`, and `codes` into the
    sorted `days`. Distances within entities decide, since each may have its own stamp in a period.
    """
    same_entity = members[1:] == members[:-1]
    gaps = np.diff(days[codes])[same_entity]
    usual_gap = _usual_gap(gaps if len(gaps) else np.diff(days), period)
    found = _regular(days, usual_gap, period)
    if found is None and 0 < usual_gap <= 2:
        distinct, inverse = np.unique(days, return_inverse=True)
        calendar, slots = _by_observation(distinct, "daily", 1.0)
        found = calendar, slots[inverse]
    if found:
        calendar, slots = found
        alike = bool(np.diff(slots).all())
        slots = slots[codes]
        if alike:
            return calendar, slots, alike
        shared = (slots[1:] == slots[:-1]) & same_entity
        row = int(shared.argmax())
        owner = f"Entity {entities[members[row : row + 1]].tolist()[0]!r} of {name!r}"
        if _none_shared(shared, days[codes], calendar.frequency, owner):
            return calendar, slots, isinstance(calendar, Months)
    calendar, slots = _not_daily(days, usual_gap)
    return calendar, slots[codes], True


def infer_own_calendar(days: Ints, common: Calendar, period: str) -> tuple[Calendar, Ints]:
    """One entity's calendar, of the same kind as its panel's."""
    if isinstance(common, Weeks):
        return _in_weeks(days, period)
    if common.frequency == "intraday":
        return _not_daily(days, 0)
    return _by_observation(days, common.frequency, common.spacing)


def _usual_gap(gaps: Ints, period: str) -> int:
    """Reorders `gaps`."""
    middle = (len(gaps) - 1) // 2
    if len(gaps):
        gaps.partition(middle)
    declared = _DECLARED_GAPS.get(period.lstrip("0123456789")[:1], 0)
    return max(int(gaps[middle]) if len(gaps) else 1, declared)


def _regular(days: Ints, usual_gap: int, period: str) -> tuple[Calendar, Ints] | None:
    if usual_gap >= 25:
        return _in_months(days, 12 if usual_gap >= 300 else 3 if usual_gap >= 75 else 1, period)
    return _in_weeks(days, period) if 6 <= usual_gap <= 8 else None


def _not_daily(days: Ints, usual_gap: int) -> tuple[Calendar, Ints]:
    if usual_gap <= 2:
        a_day = np.median(np.unique(days, return_counts=True)[1])
        return _by_observation(days, "intraday", 1 / float(a_day))
    return _by_observation(days, "irregular", float(usual_gap))


def _one_to_a_slot(slots: Ints, days: Ints, frequency: str, name: str) -> bool:
    return _none_shared(slots[1:] == slots[:-1], days, frequency, repr(name))


def _none_shared(shared: Bools, days: Ints, frequency: str, owner: str) -> bool:
    count = np.count_nonzero(shared)
    if 0 < count <= max(1, _STRAY_SHARE * len(days)):
        row = int(shared.argmax())
        raise DataError(
            f"{owner} is {frequency}, but one period is repeated: it has values dated "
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
