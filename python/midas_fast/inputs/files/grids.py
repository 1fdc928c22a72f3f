"""A text file or a workbook as rows of cells, with nothing yet interpreted."""

import codecs
import csv
import datetime
import io
import re
import zipfile
from itertools import islice
from pathlib import PurePath
from typing import Any, NamedTuple

import pandas as pd

from midas_fast._base import DataError, limits
from midas_fast._base.errors import as_path, naming_failures
from midas_fast.inputs.files.cells import date_strength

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
