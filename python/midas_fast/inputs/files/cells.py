"""The dates and the numbers in a file's cells, under either decimal mark."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Bools, DataError, Floats
from midas_fast.inputs.calendars.periods import REMEDY, is_date, read_labels

_DIGITS = re.compile(r"[12]\d{3}(?:\.\d\d?|(?:0[1-9]|1[0-2])(?:[0-3]\d)?)?|[1-7]\d{4}(?:\.0+)?")
_MONTHS = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_SHORT_YEAR = re.compile(
    rf"(\d\d?([-/.])\d\d?\2|(?:\d\d?[-/ ])?{_MONTHS}[-/ ])(\d\d)", re.IGNORECASE
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})(.*)")
_SERIAL = re.compile(r"\d{1,5}(?:\.0+)?")
_SERIAL_ORIGIN = np.datetime64("1899-12-30")
_YEARS_AHEAD = 3  # the furthest that a two-digit year may lie in the future
_BLANKS = ("", ".", "..", "...", "\u2026", ":", "-", "--", "---", "\u2013", "\u2014")
_WORDS = ("na", "n/a", "n.a.", "n.a", "(na)", "<na>", "nan", "nd", "n.d.", "null", "none")
_EXCEL = ("#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!")
_MISSING = frozenset(_BLANKS + _WORDS + _EXCEL)
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_PLAIN = rf"[-+]?(?:\d+(?:\.\d*)?|\.\d+){_EXPONENT}"
_IS_PLAIN = re.compile(_PLAIN, re.ASCII).fullmatch
_DRESSED = re.compile(
    r"(?P<open>\()?(?P<sign>[-+])? ?[$€£¥]? ?(?P<inner>-)?"
    r"(?P<digits>[\d.,][\d.,' eE+-]*?)"
    r" ?[%$€£¥]?(?(open)\)|(?P<after>-)?)",
    re.ASCII,
)
_ONLY_PLAIN = re.compile(r"[-+.\deE\n]*", re.ASCII).fullmatch
_SHOWS_A_POINT = re.compile(r"\d\.(?:\d\d?|\d{4,})$", re.MULTILINE).search


def as_text(cell: str | float) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def date_strength(cell: str | float) -> int:
    """2 for what can only be a date, 1 for what may also be a number, and 0 otherwise."""
    if _DIGITS.fullmatch(text := as_text(cell)):
        return 1
    if not text or len(text) > 40 or re.fullmatch(r"[-+\d]\d*(\.\d*)?", text):
        return 0
    has_word = re.search(r"[a-z]{3}", text, re.IGNORECASE)
    if has_word and not re.search(f"{_MONTHS}|UTC", text, re.IGNORECASE):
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
        year_first = r"\3-\2-\1\4" if dayfirst else r"\3-\1-\2\4"
        spelled = [_DAY_AND_MONTH.sub(year_first, own) for own in spelled]
    try:
        dates, is_fiscal = read_labels(spelled, name)
    except DataError as error:
        remedy = (
            "Say which with dayfirst=True or False."
            if "may come first" in str(error)
            else "Spell all alike, as 2020-03-31 or 2020Q1."
        )
        message = str(error).replace(REMEDY, remedy)
        raise DataError(message.replace("The index of", "The date column of")) from None
    if any(short) and not (dates.is_monotonic_increasing or dates.is_monotonic_decreasing):
        raise DataError(
            f"{name} has two-digit years, such as {next(filter(None, short))[0]!r}, and their "
            "order does not show the century. Save the dates with four-digit years."
        )
    # As text they keep the warning that the end of their year is not known.
    return pd.Index(labels) if is_fiscal else dates


def _pattern(decimal: str, other: str) -> Callable[[str], object]:
    # Groups of three, or in India of two before the last three.
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<mark>[{other}' ])(?:\d{{2,3}}(?P=mark))*\d{{3}}"
    return re.compile(rf"(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+){_EXPONENT}").fullmatch


_FITS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Readings(NamedTuple):
    """A column's values under each decimal mark, with NaN where a cell has none."""

    point: Floats
    comma: Floats
    is_text: Bools  # neither a number nor a mark for none

    @property
    def demands(self) -> set[str]:
        """The marks that some cell must have."""
        lacks_point, lacks_comma = np.isnan(self.point), np.isnan(self.comma)
        found = {".": lacks_comma & ~lacks_point, ",": lacks_point & ~lacks_comma}
        return {mark for mark, cells in found.items() if cells.any()}


def is_missing(cell: str | float) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def read_cell(cell: str | float) -> tuple[float, float]:
    """Its value if the decimal mark is a point, and if it is a comma."""
    if not isinstance(cell, str):
        return cell, cell
    if _IS_PLAIN(cell):
        value, (whole, mark, fraction) = float(cell), cell.lstrip("+-").partition(".")
        if not mark:
            return value, value
        is_triple = len(fraction) == 3 and fraction.isdigit()
        groups = is_triple and 0 < len(whole) <= 3 and whole[0] != "0"
        return value, float(cell.replace(".", "")) if groups else np.nan
    text = unicodedata.normalize("NFKC", cell).translate({0x2212: "-", 0x2013: "-", 0x2019: "'"})
    if len(text) > 60 or not (parts := _DRESSED.fullmatch(text)):
        return np.nan, np.nan
    signs = [parts["open"], parts["sign"] == "-", parts["inner"], parts["after"]]
    if (negatives := sum(map(bool, signs))) > 1:
        return np.nan, np.nan
    point, comma = (
        (-1) ** negatives * float(re.sub(f"[{other}' ]", "", parts["digits"]).replace(",", "."))
        if _FITS[mark](parts["digits"])
        else np.nan
        for mark, other in (".,", ",.")
    )
    return point, comma


def is_number(cell: str | float) -> bool:
    return not all(map(np.isnan, read_cell(cell)))


def read_column(cells: Sequence[str | float]) -> Readings:
    # Most columns are plain numbers with a decimal point, which need no look at each cell.
    with suppress(TypeError, ValueError):
        if _ONLY_PLAIN(text := "\n".join(cells)) and _SHOWS_A_POINT(text):  # type: ignore[arg-type]
            point = np.array([cell or "nan" for cell in cells], float)
            return Readings(point, np.full(len(cells), np.nan), np.zeros(len(cells), bool))
    known = {cell: read_cell(cell) for cell in set(cells)}
    point, comma = np.array([known[cell] for cell in cells], float).reshape(-1, 2).T
    is_text = np.isnan(point) & np.isnan(comma)
    for row in np.flatnonzero(is_text).tolist():
        is_text[row] = not is_missing(cells[row])
    return Readings(point, comma, is_text)


def choose_values(
    columns: Sequence[Readings],
    separator: str,
    decimal: str | None,
    refuse: Callable[[int, int, str], DataError],
) -> list[Floats]:
    """A column whose own cells do not show the mark follows the rest of the file.

    `refuse` makes an error from a column, a row and what is wrong with that cell.
    """
    of_the_file, chosen = set().union(*(column.demands for column in columns)), []
    for place, column in enumerate(columns):
        marks = {decimal} if decimal else column.demands or of_the_file
        differs = np.abs(column.point - column.comma) > 0
        if len(marks) != 1 and not column.demands and differs.any():
            # Where commas separate the cells, or 1.234 is all that there is, the point is decimal.
            reads_as_decimal = (np.abs(column.point) <= np.abs(column.comma))[differs].all()
            if marks or not (separator == "," or (separator != ";" and reads_as_decimal)):
                raise refuse(
                    place,
                    int(differs.argmax()),
                    "may have a decimal or a thousands mark. Say which with decimal='.' or "
                    "decimal=','",
                )
        by_point, by_comma = ~np.isnan(column.point), ~np.isnan(column.comma)
        uses_comma = marks == {","} or (len(marks) == 2 and by_comma.sum() > by_point.sum())
        values = column.comma if uses_comma else column.point
        if (wrong := np.isnan(values) & (by_point | by_comma)).any():
            mark = "comma" if uses_comma else "point"
            raise refuse(
                place,
                int(wrong.argmax()),
                f"is no number with a decimal {mark}, which this column has. Correct it",
            )
        if (wrong := np.isinf(values)).any():
            raise refuse(
                place, int(wrong.argmax()), "is too large. Correct it, or leave the cell empty"
            )
        chosen.append(values)
    return chosen
