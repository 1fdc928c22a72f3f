"""Days and months, both counted from the start of 1970, and the labels of a calendar's periods."""

from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.native import core
from midas_fast._base.types import Ints

DAYS_A_MONTH = 30.4375
MONTH_CODES = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
DAY_CODES = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]
MONDAY, FRIDAY, SATURDAY, SUNDAY = 0, 4, 5, 6
SECONDS_A_DAY = 86_400


def weekday_of(day: int) -> int:
    """Monday is 0."""
    return (day + 3) % 7


def format_day(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def period_index(calendar: core.Calendar, slots: Ints) -> "pd.Index[Any]":
    """pandas' periods for these slots. Uneven ones are labelled by their last days."""
    if isinstance(calendar, core.Positions):
        return pd.Index(slots)
    if isinstance(calendar, core.Months):
        return _month_periods(calendar, slots)
    last_days = pd.PeriodIndex.from_ordinals(calendar.ends(slots) - 1, freq="D")
    if isinstance(calendar, core.Weeks):
        return last_days.asfreq(f"W-{DAY_CODES[weekday_of(calendar.first_end - 1)]}")
    return last_days


def _month_periods(calendar: core.Months, slots: Ints) -> pd.PeriodIndex:
    length, year_end = calendar.length, calendar.year_end
    first_months = calendar.start + slots * length
    if length == 3:
        unit, code = 3, f"Q-{MONTH_CODES[year_end - 1]}"
    elif length % 12 == 0:
        unit, code = 12, f"Y-{MONTH_CODES[year_end - 1]}"
    else:
        return pd.PeriodIndex.from_ordinals(first_months, freq=f"{length}M")
    ordinals, count = (first_months + 12 - year_end) // unit, length // unit
    if calendar.named_by_last_year:
        return pd.PeriodIndex.from_ordinals(ordinals + count - 1, freq=code)
    return pd.PeriodIndex.from_ordinals(ordinals, freq=f"{count}{code}")


def period_label(calendar: core.Calendar, slot: int) -> str:
    """A slot as messages and summaries name it."""
    if isinstance(calendar, core.OwnEnds):
        return period_label(calendar.common, slot)
    if isinstance(calendar, core.Positions):
        return f"position {slot}"
    if isinstance(calendar, core.Weeks):
        return format_day(calendar.known_at(slot) - 1)
    if isinstance(calendar, core.Months) and calendar.length == 6 and calendar.start % 6 == 0:
        year, half = divmod(calendar.start // 6 + slot, 2)
        return f"{1970 + year}H{half + 1}"
    return str(period_index(calendar, np.array([slot]))[0])
