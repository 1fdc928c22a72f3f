"""The dates in a file's cells."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast.inputs.calendars.spellings import REMEDY, is_date, read_labels

_DIGITS = re.compile(r"[12]\d{3}(?:\.\d\d?|(?:0[1-9]|1[0-2])(?:[0-3]\d)?)?|[1-7]\d{4}(?:\.0+)?")
_MONTHS = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_SHORT_YEAR = re.compile(
    rf"(\d\d?([-/.])\d\d?\2|(?:\d\d?[-/ ])?{_MONTHS}[-/ ])(\d\d)", re.IGNORECASE
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})(.*)")
_SERIAL = re.compile(r"\d{1,5}(?:\.0+)?")
_SERIAL_ORIGIN = np.datetime64("1899-12-30")
_YEARS_AHEAD = 3  # the furthest that a two-digit year may lie in the future


def as_text(cell: str | float) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def date_strength(cell: str | float) -> int:
    """2 for what can only be a date, 1 for what may also be a number, and 0 otherwise."""
    if _DIGITS.fullmatch(text := as_text(cell)):
        return 1
    if not text or len(text) > 40 or re.fullmatch(r"[-+\d]\d*(\.\d*)?", text):
        return 0
    if re.search(r"[a-z]{3}", text, re.IGNORECASE) and not re.search(
        f"{_MONTHS}|UTC", text, re.IGNORECASE
    ):
        return 0
    return 2 * bool(is_date(text) or _SHORT_YEAR.fullmatch(text))


def read_dates(labels: list[str], name: str, dayfirst: bool | None) -> "pd.Index[Any]":
    """Timestamps for days, and periods for months, quarters and years. Fiscal years stay text."""
    if all(map(_SERIAL.fullmatch, labels)) and (days := np.array(labels, float)).max() >= 10_000:
        labels = (_SERIAL_ORIGIN + days.astype(np.int64)).astype(str).tolist()
    short = [_SHORT_YEAR.fullmatch(label) for label in labels]
    latest = datetime.date.today().year + _YEARS_AHEAD
    spelled = [
        f"{own[1]}{latest - (latest - int(own[3])) % 100}" if own else label
        for label, own in zip(labels, short, strict=True)
    ]
    if dayfirst is not None:
        spelled = [
            _DAY_AND_MONTH.sub(r"\3-\2-\1\4" if dayfirst else r"\3-\1-\2\4", own) for own in spelled
        ]
    try:
        dates, is_fiscal = read_labels(spelled, name)
    except DataError as error:
        remedy = (
            "Say which with dayfirst=True or False."
            if "may come first" in str(error)
            else "Spell all alike, as 2020-03-31 or 2020Q1."
        )
        raise DataError(
            str(error).replace(REMEDY, remedy).replace("The index of", "The date column of")
        ) from None
    if any(short) and not (dates.is_monotonic_increasing or dates.is_monotonic_decreasing):
        raise DataError(
            f"{name} has two-digit years, such as {next(filter(None, short))[0]!r}, and their "
            "order does not show the century. Save the dates with four-digit years."
        )
    # As text they keep the warning that the end of their year is not known.
    return pd.Index(labels) if is_fiscal else dates
