"""Dates out of an index, however they are spelled."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast._base.types import Ints

_FIRST_YEAR, _LAST_YEAR = 1000, 2999
_TICKS_A_DAY = {"s": 86_400, "ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, 9)
}

_TIME = r"(?:[ T](?P<time>\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?) ?(?:Z|UTC|[+-]\d\d:?\d\d)?)?"
_SPELLINGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)" + _TIME,
        r"(?P<year>\d{4})[-:/ ]?Q(?P<quarter>[1-4])",
        r"Q(?P<quarter>[1-4])[-/ ]?(?P<year>\d{4})",
        r"(?P<year>\d{4})(?:[-/]|[- ]?M)(?P<month>\d\d?)",
        r"(?P<year>\d{4})(?:(?P<month>\d\d)(?P<day>\d\d)?)?",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        r"(?:(?P<day>\d\d?)[-/ ]?)?(?P<month>[a-z]{3,9})\.?[-/ ]?(?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
        r"(?P<year>\d{4})[-/ ](?P<month>[a-z]{3,9})",
        r"(?P<former>\d\d?)[-/.](?P<latter>\d\d?)[-/.](?P<year>\d{4})" + _TIME,
    )
]
_REMEDY = "Convert the index with pd.to_datetime(index, format=...), or spell dates as 2020-03-31."


class Stamps(NamedTuple):
    """One stamp a row, in the order given."""

    days: Ints  # since 1970 by the local clock; for a period, its last day
    instants: Ints  # in any unit; they order the rows and reveal repeats
    period: str = ""  # the pandas frequency, where the index declares one


def read_stamps(index: "pd.Index[Any]", name: str) -> Stamps | None:
    """The dates of an index, or None if it only counts rows."""
    if isinstance(index, pd.MultiIndex):
        raise DataError(f"{name!r} has a MultiIndex. Pass one series, indexed by date alone.")
    if index.hasnans:
        row = int(np.argmax(index.isna()))
        raise DataError(f"{name!r} has no date at position {row}. Drop that row or date it.")
    if isinstance(index, pd.DatetimeIndex):
        instants = index.asi8
        local = instants if index.tz is None else index.tz_localize(None).values.view(np.int64)
        return Stamps(local // _TICKS_A_DAY[index.unit], instants)
    if isinstance(index, pd.PeriodIndex):
        ordinals = index.array.asi8  # type: ignore[attr-defined]
        days = index.array.asfreq("D", "E").asi8  # type: ignore[attr-defined]
        return Stamps(days, ordinals, index.freqstr)
    if index.dtype.kind in "iuf":
        return _from_numbers(index.to_numpy(), name)
    return _from_objects(index.tolist(), name)


def read_day(label: Any, name: str, *, last: bool) -> int:
    """The first or last day of one date or period."""
    stamps = read_stamps(pd.Index([label]), name)
    if stamps is None:
        raise DataError(
            f"{name} is {label!r}, but the series are dated. Give a date, like '2020Q1'."
        )
    if last or not stamps.period:
        return int(stamps.days[0])
    period = pd.Period(ordinal=int(stamps.instants[0]), freq=stamps.period)
    return period.asfreq("D", "S").ordinal


def format_day(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def _from_numbers(numbers: np.ndarray[Any, Any], name: str) -> Stamps | None:
    lowest, highest = numbers.min(), numbers.max()
    if highest < 2**53 and lowest > -(2**53) and (numbers == np.round(numbers)).all():
        whole = numbers.astype(np.int64)
        if lowest >= _FIRST_YEAR and highest <= _LAST_YEAR:
            return read_stamps(pd.PeriodIndex.from_ordinals(whole - 1970, freq="Y"), name)
        for scale in (100, 10_000):
            months = whole // (scale // 100) % 100
            in_years = lowest >= _FIRST_YEAR * scale and highest < (_LAST_YEAR + 1) * scale
            if in_years and months.min() >= 1 and months.max() <= 12:
                return _from_strings([str(number) for number in whole], name)
        if (np.diff(whole) == 1).all():
            return None
    raise DataError(
        f"The index of {name!r} holds numbers that are neither years nor consecutive positions, so "
        "rows may be missing or out of order. Index it by date, or pass its values as an array."
    )


def _from_objects(labels: list[Any], name: str) -> Stamps | None:
    if all(isinstance(label, str) for label in labels):
        return _from_strings(labels, name)
    if all(isinstance(label, (datetime.date, np.datetime64)) for label in labels):
        # Each stamp keeps its own clock, as pandas cannot hold several zones in one index.
        local = [pd.Timestamp(label).tz_localize(None).to_datetime64() for label in labels]
        return read_stamps(pd.DatetimeIndex(np.array(local, "M8[us]")), name)
    inferred = pd.Index(labels, tupleize_cols=False)
    if isinstance(inferred, pd.PeriodIndex) or inferred.dtype.kind in "iuf":
        return read_stamps(inferred, name)
    odd = next((label for label in labels if type(label) is not type(labels[0])), labels[0])
    raise DataError(
        f"The index of {name!r} is not all dates of one kind: it has {odd!r}. {_REMEDY}"
    )


def _from_strings(labels: list[str], name: str) -> Stamps | None:
    fields = [_split(label, name) for label in labels]
    _settle_day_and_month(fields, labels, name)
    kinds = [
        "D" if "day" in f else "M" if "month" in f else "Q" if "quarter" in f else "Y"
        for f in fields
    ]
    moments = []
    for label, field, kind in zip(labels, fields, kinds, strict=True):
        if kind != kinds[0]:
            raise DataError(
                f"The index of {name!r} mixes kinds of date, {labels[0]!r} and {label!r}. {_REMEDY}"
            )
        month = field.get("month") or str(3 * int(field.get("quarter", 1)))
        try:
            number = _MONTH_NUMBERS.get(month.lower()) or int(month)
            day = datetime.datetime(int(field["year"]), number, int(field.get("day", 1)))
            clock = [float(part) for part in field.get("time", "0").split(":")]
            seconds = sum(part * unit for part, unit in zip(clock, (3600, 60, 1), strict=False))
            moments.append(day + datetime.timedelta(seconds=seconds))
        except (ValueError, OverflowError):
            raise DataError(f"{label!r} in {name!r} is not a valid date. Correct it.") from None
    index = pd.DatetimeIndex(np.array(moments, "M8[us]"))
    return read_stamps(index if kinds[0] == "D" else index.to_period(kinds[0]), name)


def _split(label: str, name: str) -> dict[str, str]:
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(label.strip()):
            return {key: text for key, text in match.groupdict().items() if text}
    raise DataError(f"{label!r} in {name!r} is not a date, or is an ambiguous one. {_REMEDY}")


def _settle_day_and_month(fields: list[dict[str, str]], labels: list[str], name: str) -> None:
    """Read 01/02/2020 only where the other labels show which number is the day."""
    pairs = [(f, label) for f, label in zip(fields, labels, strict=True) if "former" in f]
    day_first = any(int(f["former"]) > 12 for f, _ in pairs)
    month_first = any(int(f["latter"]) > 12 for f, _ in pairs)
    for field, label in pairs:
        former, latter = field["former"], field["latter"]
        if day_first == month_first and int(former) != int(latter):
            raise DataError(
                f"The date {label!r} in {name!r} is ambiguous: the day or the month may come "
                f"first. {_REMEDY}"
            )
        field["day"], field["month"] = (former, latter) if day_first else (latter, former)
