"""Labels for periods of many calendars at once, and for periods that have no row yet."""

import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from midas_fast._base import Bools, Ints, core
from midas_fast.inputs.calendars.periods import DAY_CODES, month_periods, weekday_of
from midas_fast.inputs.calendars.stamps import read_extent

# Styles are stored in saved files. Those of months are positive, and pack three numbers.
_DAYS, _WEEKS, _POSITIONS = 0, -1, -2
_YEAR_ENDS = 16
# So are habits, which say what the stamps of months keep to.
_ANY_DAY, _WORKING_DAYS, _ONE_WEEKDAY = range(3)
_WEEKEND, _MOVED = 0b0110_0000, 0b1000_0000  # among a day's signs
_DAY_AS_TEXT = re.compile(r"(\d{4})([-/.]?)(\d\d)\2(\d\d)(.*)")
_PART_OF_YEAR = re.compile(r"(\d{4})(\D{1,2})(\d\d?)")


def period_style(calendar: core.Calendar) -> int:
    """A number that, with the end of one of its periods, says how that period is labelled."""
    if isinstance(calendar, core.Months):
        return 2 * (calendar.length * _YEAR_ENDS + calendar.year_end) + calendar.named_by_last_year
    if isinstance(calendar, core.Weeks):
        return _WEEKS
    return _DAYS if calendar.dated else _POSITIONS


def periods_ending(styles: Ints, ends: Ints, known: Bools) -> "pd.Index[Any]":
    """As `period_index` labels them, and missing unless `known`. Unlike ones are objects."""
    if not known.any():
        return pd.PeriodIndex([None] * len(ends), freq="D")
    example = known.argmax()
    styles, ends = np.where(known, styles, styles[example]), np.where(known, ends, ends[example])
    weekdays = np.where(styles == _WEEKS, ends % 7, 0)
    if not np.ptp(styles) and not np.ptp(weekdays):
        return _like_periods(int(styles[0]), ends).where(known)
    labels = np.full(len(ends), pd.NaT, object)
    groups = 7 * styles + weekdays
    for group in np.unique(groups):
        rows = np.flatnonzero((groups == group) & known)
        distinct, places = np.unique(ends[rows], return_inverse=True)
        labels[rows] = _like_periods(int(styles[rows[0]]), distinct).to_numpy(object)[places]
    return pd.Index(labels, dtype=object)


def _like_periods(style: int, ends: Ints) -> "pd.Index[Any]":
    if style == _POSITIONS:
        return pd.Index(ends - 1)
    if style > 0:
        length, year_end = divmod(style // 2, _YEAR_ENDS)
        like = core.Months(length, 0, year_end, bool(style % 2))
        return month_periods(like, core.months_of(ends) - length)
    last_days = pd.PeriodIndex.from_ordinals(ends - 1, freq="D")
    if style == _DAYS:
        return last_days
    return last_days.asfreq(f"W-{DAY_CODES[weekday_of(int(ends[0]) - 1)]}")


def _working_day(days: Ints, direction: Any) -> Ints:
    return np.busday_offset(days.astype("M8[D]"), 0, roll=direction).astype(np.int64)


def _month_edges(months: Ints, working: Any) -> tuple[Ints, Ints]:
    """The first and last days of months or, where `working`, their first and last weekdays."""
    first, last = core.first_days_of(months), core.first_days_of(months + 1) - 1
    return (
        np.where(working, _working_day(first, "forward"), first),
        np.where(working, _working_day(last, "backward"), last),
    )


def day_signs(days: Ints) -> NDArray[np.uint8]:
    """Each has the bit of its weekday, and another if it is off a weekend at a month's edge."""
    months = core.months_of(days)
    is_edge, is_working_edge = (
        (days == np.array(_month_edges(months, working))).any(axis=0) for working in (False, True)
    )
    return ((1 << (days + 3) % 7) + _MOVED * (is_working_edge & ~is_edge)).astype(np.uint8)


def habits_of(signs: NDArray[np.uint8]) -> NDArray[np.int8]:
    """For each series, from the signs that any of its days has."""
    weekdays = signs & (_MOVED - 1)
    has_one_weekday = np.isin(weekdays, 1 << np.arange(7))
    keeps_to_working_days = (signs & (_MOVED | _WEEKEND)) == _MOVED
    habits = np.select([has_one_weekday, keeps_to_working_days], [_ONE_WEEKDAY, _WORKING_DAYS])
    return habits.astype(np.int8)


def _moved_timestamps(
    labels: pd.DatetimeIndex, old_ends: Ints, new_ends: Ints, by_months: Any, habits: Any
) -> pd.DatetimeIndex:
    """By the local clock. In months, each keeps its day, edge or week of the month."""
    local = labels.tz_localize(None).to_numpy()
    days = local.astype("M8[D]").astype(np.int64)
    months = core.months_of(days)
    new_months = months + core.months_of(new_ends) - core.months_of(old_ends)
    first, last = _month_edges(months, habits == _WORKING_DAYS)
    new_first, new_last = _month_edges(new_months, habits == _WORKING_DAYS)
    same_day = days - core.first_days_of(months) + core.first_days_of(new_months)
    in_month = np.select(
        [days == last, days == first], [new_last, new_first], np.minimum(same_day, new_last)
    )
    same_week = new_first + (days - first) // 7 * 7 + (days - new_first) % 7
    on_weekday = np.where(last - days < 7, new_last - (new_last - days) % 7, same_week)
    in_month = np.where(habits == _ONE_WEEKDAY, on_weekday, in_month)
    steps = np.where(by_months, in_month - days, new_ends - old_ends)
    moved = pd.DatetimeIndex(local + steps.astype("m8[D]"))
    summer = np.ones(len(moved), bool)
    return moved.tz_localize(labels.tz, ambiguous=summer, nonexistent="shift_forward")


def moved_label(label: Any, old_end: int, new_end: int, text: str, habit: int = _ANY_DAY) -> Any:
    """A label that is to a period with the new end as this one is to its own.

    `text` names the new period, for a label that is text of no known form.
    """
    ends = np.array([old_end, new_end])
    months = core.months_of(ends)
    by_months = bool((core.first_days_of(months) == ends).all())

    def moved(day: Any) -> pd.Timestamp:
        return _moved_timestamps(pd.DatetimeIndex([day]), ends[:1], ends[1:], by_months, habit)[0]

    if isinstance(label, pd.Period):
        return moved(label.start_time).to_period(label.freqstr)
    if isinstance(label, pd.Interval):
        return pd.Interval(moved(label.left), moved(label.right), label.closed)
    if isinstance(label, datetime.datetime):
        return moved(label)
    if isinstance(label, datetime.date):
        return moved(label).date()
    if isinstance(label, str):
        return _moved_text(label, text, moved)
    first_day = moved(pd.Timestamp(read_extent(label, "A date").first, unit="D"))
    return type(label)(first_day.strftime("%Y%m%d")[: len(str(int(label)))])


def _moved_text(label: str, text: str, moved: Callable[[Any], pd.Timestamp]) -> str:
    """In the label's own spelling, where that is plain."""
    if day := _DAY_AS_TEXT.fullmatch(label):
        year, mark, month, day_of_month, time = day.groups()
        return moved(f"{year}-{month}-{day_of_month}").strftime(f"%Y{mark}%m{mark}%d") + time
    old, new = _PART_OF_YEAR.fullmatch(label), _PART_OF_YEAR.fullmatch(text)
    if old and new:
        return f"{new[1]}{old[2]}{int(new[3]):0{len(old[3])}}"
    return text


def moved_labels(
    labels: "pd.Index[Any]", old_ends: Ints, new_ends: Ints, styles: Ints, habits: Any
) -> "pd.Index[Any]":
    """`moved_label` for each, given the `period_style` of its calendar and its series' habit."""
    if isinstance(labels, pd.DatetimeIndex):
        return _moved_timestamps(labels, old_ends, new_ends, styles > 0, habits)
    if (styles == _POSITIONS).all():
        return labels + (new_ends - old_ends)
    moves = np.column_stack([labels.factorize()[0], old_ends, new_ends, habits])
    _, first, places = np.unique(moves, axis=0, return_index=True, return_inverse=True)
    periods = periods_ending(styles[first], new_ends[first], np.ones(len(first), bool))
    made = [
        moved_label(labels[row], old_ends[row], new_ends[row], str(period), habits[row])
        for row, period in zip(first, periods, strict=True)
    ]
    return pd.Index(made, tupleize_cols=False).take(places.ravel())
