"""Arithmetic on days and months, both counted from the start of 1970."""

from typing import Any

import numpy as np

from midas_fast._base.native import core
from midas_fast._base.types import Ints

DAYS_A_MONTH = 30.4375
MONTH_CODES = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
DAY_CODES = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]
MONDAY, FRIDAY, SATURDAY, SUNDAY = 0, 4, 5, 6
SECONDS_A_DAY = 86_400

months_of = core.months_of
first_days_of = core.first_days_of


def weekdays_of(days: Any) -> Any:
    """Monday is 0."""
    return (days + 3) % 7


def add_months(days: Ints, count: Ints | int) -> Ints:
    """The same days of later months, or the day after a month that is too short."""
    months = months_of(days)
    moved = first_days_of(months + count) + (days - first_days_of(months))
    return np.minimum(moved, first_days_of(months + count + 1))


def format_day(day: int) -> str:
    return str(np.datetime64(int(day), "D"))
