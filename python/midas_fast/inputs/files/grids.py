"""A text file or a workbook as rows of cells, and the dates and numbers in those cells."""

import codecs
import csv
import datetime
import io
import re
import unicodedata
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Bools, DataError, Floats, limits
from midas_fast._base.errors import as_path, naming_failures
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
Cell = str | float  # only a workbook has numbers, and only it says what they are

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PACKED = (b"\x1f\x8b", b"\xfd7zXZ", b"BZh9")
_SEPARATORS = "\t;,|"  # a tie goes to the earlier, as numbers may hold commas
_SAMPLED_ROWS = 300
_SMALLER = "Keep only the series and the dates that you need."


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


class Source(NamedTuple):
    name: str
    content: bytes

    @property
    def stem(self) -> str:
        return PurePath(self.name).stem


class Grid(NamedTuple):
    name: str  # of the file, for messages
    rows: list[list[Cell]]
    lines: list[int]  # where each row begins
    separator: str = ""  # empty for a workbook
    ends_cleanly: bool = True  # with a line end

    def refusal(self, row: int, cause: str) -> DataError:
        unit = "line" if self.separator else "row"
        return DataError(f"{self.name}, {unit} {self.lines[row]}: {cause}")


def read_source(path: Any) -> Source:
    """From a path or an open file."""
    if callable(getattr(path, "read", None)):
        name = PurePath(str(getattr(path, "name", "data"))).name
        content = path.read(limits.DATA_FILE + 1)
        content = content.encode() if isinstance(content, str) else content
    else:
        name = (path := as_path(path)).name
        with naming_failures(path, "read"), open(path, "rb") as stream:
            size = path.stat().st_size
            limits.check_size(size, limits.DATA_FILE, f"The size of {name}", _SMALLER)
            content = stream.read(limits.DATA_FILE + 1)
    limits.check_size(len(content), limits.DATA_FILE, f"The size of {name}", _SMALLER)
    return Source(name, content)


def read_grids(source: Source, encoding: Any = None, sheet: Any = None) -> dict[str, Grid]:
    """By the name of the sheet. What the file is follows from its content, not from its name."""
    if source.content.startswith((_ZIP, _OLD_EXCEL)):
        return _sheets(source, sheet)
    if source.content.startswith(_PACKED):
        raise DataError(
            f"{source.name} is compressed. Unpack it, or for vintages use mf.Vintages.read."
        )
    return {"": _text_grid(source.name, _decoded(source, encoding))}


def _decoded(source: Source, encoding: Any) -> str:
    content, head = source.content, source.content[:2000]
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    for attempt in ("utf-8", "cp1252", "latin-1") if encoding is None else (encoding,):
        try:
            text = content.decode(attempt)
        except (LookupError, TypeError, ValueError):
            continue
        if "\0" in text:
            break
        if re.match(r"\s*<(!doctype|html|\?xml|table)", text, re.IGNORECASE):
            raise DataError(
                f"{source.name} is a web page or XML. Download the data as CSV or Excel."
            )
        return text.lstrip("\ufeff")
    kind = "text" if encoding is None else f"text in the encoding {encoding!r:.40}"
    raise DataError(f"{source.name} is not {kind}. Save it as CSV or Excel, or give its encoding=.")


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)


def _separator(text: str) -> str:
    """The one that sets most dates apart, and then the one that gives most rows several cells."""
    if stated := re.match(r'"?sep=([^\r\n"])', text, re.IGNORECASE):
        return stated[1]

    def merit(separator: str) -> tuple[int, int]:
        try:
            sampled = islice(_reader(text[:1_000_000], separator), _SAMPLED_ROWS)
            rows = [row for row in sampled if len(row) > 1]
        except csv.Error:
            return 0, 0
        ends = ([cell.strip() for cell in (*row[:8], *row[-4:])] for row in rows)
        return sum(any(date_strength(cell) > 1 for cell in cells) for cells in ends), len(rows)

    best = max(_SEPARATORS, key=merit)
    return best if merit(best)[1] or not merit(" ")[0] else " "


def _text_grid(name: str, text: str) -> Grid:
    separator = _separator(text)
    cells = text.count(separator) * (separator != " ") + max(text.count("\n"), text.count("\r"))
    limits.check_size(cells, limits.FILE_CELLS, f"The number of cells in {name}", _SMALLER)
    grid = Grid(name, [], [], separator, text.endswith(("\n", "\r")))
    reader, line = _reader(text, separator), 0
    try:
        for row in reader:
            grid.rows.append([cell.strip() for cell in row])
            grid.lines.append(line + 1)
            if reader.line_num > line + 1 and _swallows_rows(row, separator):
                raise csv.Error
            line = reader.line_num
    except csv.Error:
        raise DataError(
            f"{name}, line {line + 1}: a quotation mark is never closed. Close or remove it."
        ) from None
    return grid


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what were meant as rows of data."""
    inner = (line.split(separator) for cell in row for line in cell.split("\n")[1:])
    split_cells = (cell for cells in inner if len(cells) > 1 for cell in cells)
    return any(date_strength(cell.strip()) for cell in split_cells)


def _sheets(source: Source, sheet: Any) -> dict[str, Grid]:
    stream, is_zip = io.BytesIO(source.content), source.content.startswith(_ZIP)
    try:
        if is_zip:
            unpacked = sum(member.file_size for member in zipfile.ZipFile(stream).infolist())
            what = f"The unpacked size of {source.name}"
            limits.check_size(unpacked, limits.DATA_FILE, what, _SMALLER)
        with pd.ExcelFile(stream, engine="openpyxl" if is_zip else "xlrd") as book:
            names = [str(name) for name in book.sheet_names]
            if sheet is not None:
                if not isinstance(sheet, (str, int)) or sheet not in (*names, *range(len(names))):
                    lacking = f"{source.name} has no sheet {sheet!r:.40}"
                    raise DataError(f"{lacking}. Use one of {names}.")
                names = [sheet if isinstance(sheet, str) else names[sheet]]
            titles = {name: f"{source.name}, sheet {name!r}" for name in names}
            return {name: _sheet_grid(title, book, name) for name, title in titles.items()}
    except ImportError as error:
        raise ImportError('Excel files need an extra: pip install "midas_fast[excel]"') from error
    except (DataError, MemoryError):
        raise
    except Exception as error:  # The readers of workbooks raise whatever their parsers do.
        raise DataError(
            f"{source.name} is not a workbook that can be read ({error!s:.80}). Unpack it if it "
            "is an archive, or save it again as Excel or CSV."
        ) from error


def _sheet_grid(name: str, book: pd.ExcelFile, sheet: str) -> Grid:
    workbook: Any = book.book
    if hasattr(workbook, "worksheets"):
        # One stray cell far away would have pandas fill in all those before it.
        own, rows, width = workbook[sheet], 0, 0
        own.reset_dimensions()
        for row in own.iter_rows(values_only=True):
            rows, width = rows + 1, max(width, len(row))
            what = f"The number of cells in {name}"
            limits.check_size(rows * width, limits.FILE_CELLS, what, _SMALLER)
    table = pd.read_excel(book, sheet, header=None, dtype=object, na_filter=False)
    cells = [[_cell(value) for value in row] for row in table.to_numpy().tolist()]
    return Grid(name, cells, list(range(1, len(cells) + 1)))


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, (int, float)) and not isinstance(value, bool):
        return "" if value != value else float(value)
    return str(value).strip()
