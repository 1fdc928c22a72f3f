"""Days and months since the start of 1970: their labels, and the agencies' spellings of them."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Ints, core

DAYS_A_MONTH = 30.4375
MONTH_CODES = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
DAY_CODES = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]
MONDAY, FRIDAY, SATURDAY, SUNDAY = 0, 4, 5, 6
SECONDS_A_DAY = 86_400
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, 9)
}
_TIME = r"(?:[ T](?P<time>\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?) ?(?:Z|UTC|[+-]\d\d:?\d\d)?)?"
_YEAR = r"(?P<year>\d{4})"
_SPELLINGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        _YEAR + r"[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)" + _TIME,
        _YEAR + r"[-:/. ]?[QK]0?(?P<quarter>[1-4])",
        r"Q(?P<quarter>[1-4])[-/ ]?" + _YEAR,
        r"(?P<quarter>[1-4])Q[-/ ]?" + _YEAR,
        _YEAR + r"(?:[-/]|[-: ]?M)(?P<month>\d\d?)",
        _YEAR + r"(?:(?P<month>\d\d)(?P<day>\d\d)?)?",
        _YEAR + r"[:.](?P<part>\d\d?)",
        _YEAR + r"[-:/ ]?[SH](?P<half>[12])",
        r"[SH](?P<half>[12])[-/ ]?" + _YEAR,
        r"(?P<half>[12])[SH][-/ ]?" + _YEAR,
        _YEAR + r"[- ]?W(?P<week>\d\d?)(?:-(?P<weekday>[1-7]))?",
        r"(?P<month>\d\d?)[-/.]" + _YEAR,
        r"(?:(?P<day>\d\d?)[-/ ]?)?(?P<month>[a-z]{3,9})\.?[-/ ]?" + _YEAR,
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? " + _YEAR,
        _YEAR + r"[-/ ]?(?P<month>[a-z]{3,9})(?:[-/ ]?(?P<day>\d\d?))?",
        r"(?P<former>\d\d?)[-/.](?P<latter>\d\d?)[-/.]" + _YEAR + _TIME,
    )
]
_FISCAL_YEAR = re.compile(r"(?:FY ?)?(\d{4})[-/\u2013](\d\d|\d{4})|FY ?(\d{4})", re.IGNORECASE)
# By the first of these fields that a label has.
_FREQUENCIES = {"day": "D", "weekday": "D", "week": "W", "month": "M", "quarter": "Q", "half": "6M"}
REMEDY = "Convert the index with pd.to_datetime(index, format=...), or spell dates as 2020-03-31."
# The earliest of the usual ends, so that a wrong guess does not look ahead.
_ASSUMED_YEAR_END = 3

_Fields = dict[str, str]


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
        return month_periods(calendar, calendar.start + slots * calendar.length)
    last_days = pd.PeriodIndex.from_ordinals(calendar.ends(slots) - 1, freq="D")
    if isinstance(calendar, core.Weeks):
        return last_days.asfreq(f"W-{DAY_CODES[weekday_of(calendar.first_end - 1)]}")
    return last_days


def month_periods(calendar: core.Months, first_months: Ints) -> pd.PeriodIndex:
    """Periods like the calendar's that begin in these months."""
    length, year_end = calendar.length, calendar.year_end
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


class Spelled(NamedTuple):
    dates: "pd.Index[Any]"  # periods, or for days timestamps
    is_fiscal: bool = False  # years whose end the labels do not give


def read_labels(
    labels: list[str], name: str, year_end: int | None = None, spacing: float | None = None
) -> Spelled:
    """For labels in a calendar that is known, its `year_end` month and its `spacing` in days.

    They settle what 1990:1 and 2001-02 are; otherwise the labels themselves must show it.
    """
    months = spacing is not None and spacing < 80
    fiscal = spacing is not None and spacing > 300 and year_end != 12
    anchor = MONTH_CODES[(year_end or 12) - 1]
    if years := _fiscal_years(labels, fiscal):
        frequency = f"Y-{MONTH_CODES[(year_end or _ASSUMED_YEAR_END) - 1]}"
        return Spelled(pd.PeriodIndex.from_ordinals(np.array(years) - 1970, freq=frequency), True)
    fields = [_split(label, name) for label in labels]
    _settle_parts(fields, months)
    _settle_day_and_month(fields, labels, name)
    kinds = [next((kind for key, kind in _FREQUENCIES.items() if key in f), "Y") for f in fields]
    if other := next((label for label, k in zip(labels, kinds, strict=True) if k != kinds[0]), ""):
        both = f"{labels[0]!r} and {other!r}"
        raise DataError(f"The index of {name!r} mixes kinds of date, {both}. {REMEDY}")
    moments = []
    for label, field in zip(labels, fields, strict=True):
        try:
            moments.append(_moment(field))
        except (ValueError, OverflowError):
            raise DataError(f"{label!r} in {name!r} is not a valid date. Correct it.") from None
    index = pd.DatetimeIndex(np.array(moments, "M8[us]"))
    if kinds[0] == "D":
        return Spelled(index)
    ordinals = index.to_period(kinds[0].lstrip("6")).array.asi8  # type: ignore[attr-defined]
    frequency = f"{kinds[0]}-{anchor}" if kinds[0] in ("Q", "Y") else kinds[0]
    return Spelled(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency))


def _moment(field: _Fields) -> datetime.datetime:
    year = int(field["year"])
    if "week" in field:
        week, weekday = int(field["week"]), int(field.get("weekday", 1))
        return datetime.datetime.fromisocalendar(year, week, weekday)
    if "month" in field:
        month = _MONTH_NUMBERS.get(field["month"].lower()) or int(field["month"])
    else:
        month = 6 * int(field["half"]) - 5 if "half" in field else 3 * int(field.get("quarter", 1))
    clock = [float(part) for part in field.get("time", "0").split(":")]
    seconds = sum(part * unit for part, unit in zip(clock, (3600, 60, 1), strict=False))
    day = datetime.datetime(year, month, int(field.get("day", 1)))
    return day + datetime.timedelta(seconds=seconds)


def _fiscal_years(labels: list[str], expected: bool) -> list[int]:
    """The years in which 2019-20, 2020-21, ... end; empty for any other labels."""
    years = []
    for label in labels:
        if not (match := _FISCAL_YEAR.fullmatch(label.strip())):
            return []
        years.append(int(match[3] or int(match[1]) + 1))
        if match[2] and int(match[2]) != years[-1] % 10 ** len(match[2]):
            return []
    # One label such as 2011-12 is a month, as nothing else shows that the year is meant.
    is_month = len(labels) == 1 and re.fullmatch(r"\d{4}[-/](0[1-9]|1[0-2])", labels[0].strip())
    return [] if is_month and not expected else years


def is_date(label: Any) -> bool:
    """Whether it is text that spells a date. Digits alone are as often an id or a category."""
    if not isinstance(label, str) or label.isdigit():
        return False
    return any(spelling.fullmatch(label.strip()) for spelling in (*_SPELLINGS, _FISCAL_YEAR))


def _split(label: str, name: str) -> _Fields:
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(label.strip()):
            return {key: text for key, text in match.groupdict().items() if text}
    raise DataError(f"{label!r} in {name!r} is not a date, or is an ambiguous one. {REMEDY}")


def _settle_parts(fields: list[_Fields], months: bool) -> None:
    """1990:1 is a quarter and 1990:01 a month, unless the year has other parts than that."""
    numbered = [field for field in fields if "part" in field]
    if not numbered:
        return
    several_years = len({field["year"] for field in numbered}) > 1
    could_be_quarters = not months and all(1 <= int(field["part"]) <= 4 for field in numbered)
    parts = {field["part"] for field in numbered}
    has_one_digit = len(max(parts, key=len)) == 1
    quarters = could_be_quarters and (has_one_digit or (several_years and len(parts) == 4))
    for field in numbered:
        field["quarter" if quarters else "month"] = field["part"]


def _settle_day_and_month(fields: list[_Fields], labels: list[str], name: str) -> None:
    """Read 01/02/2020 only where the other labels show which number is the day."""
    pairs = [(f, label) for f, label in zip(fields, labels, strict=True) if "former" in f]
    if not pairs:
        return
    keys = "year", "former", "latter"
    years, former, latter = (np.array([int(f[key]) for f, _ in pairs]) for key in keys)
    day_first, month_first = former.max() > 12, latter.max() > 12
    if not (day_first or month_first):
        # The wrong order crowds each year's dates into twelve days, and leaves the rest empty.
        by_day, by_month = _unevenness(years, latter, former), _unevenness(years, former, latter)
        day_first, month_first = by_day < 15 < by_month / 2, by_month < 15 < by_day / 2
    for field, label in pairs:
        first, second = field["former"], field["latter"]
        if day_first == month_first and int(first) != int(second):
            raise DataError(
                f"The date {label!r} in {name!r} is ambiguous: the day or the month may come "
                f"first. {REMEDY}"
            )
        field["day"], field["month"] = (first, second) if day_first else (second, first)


def _unevenness(years: Any, months: Any, days: Any) -> float:
    """The longest distance between the dates over the shortest."""
    gaps = np.diff(np.unique(372 * years + 31 * months + days))
    return float(gaps.max() / gaps.min()) if len(gaps) else 1.0
