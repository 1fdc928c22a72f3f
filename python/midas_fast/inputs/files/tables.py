"""The dated table in a grid, and the public readers that return it."""

import re
from collections import Counter
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats, limits
from midas_fast._base.checks import choice, flag
from midas_fast.inputs import transforms
from midas_fast.inputs.containers import names_time
from midas_fast.inputs.files.grids import (
    Cell,
    Grid,
    Source,
    as_text,
    choose_values,
    date_strength,
    is_missing,
    is_number,
    read_cell,
    read_column,
    read_dates,
    read_grids,
    read_source,
)

_SAMPLED_ROWS = 200
_MOST_ROWS_ABOVE = 100  # that are searched for the header
_PARTS_OF_A_YEAR = {"quarter": "Q", "qtr": "Q", "q": "Q", "month": "-", "day": "-"}
_FOREIGN_DATES = ("datum", "fecha", "data", "jahr", "periode", "période", "zeit", "obs")


class Conventions(NamedTuple):
    """What the user said of a file; None leaves it to be found out."""

    decimal: str | None = None
    dayfirst: bool | None = None


class Table(NamedTuple):
    frame: pd.DataFrame
    rows_above: dict[str, list[Cell]]  # between the header and the data, by their label


class NoTableError(DataError):
    """A sheet that holds something else, such as notes."""


def _at(row: list[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else ""


def _names_dates(cell: Cell) -> bool:
    if not isinstance(cell, str) or len(cell) >= 30:
        return False
    return names_time(cell) or cell.lower() in _FOREIGN_DATES


def _date_column(rows: list[list[Cell]]) -> int | None:
    """Dates that may be numbers count only in the first column, or under a name such as `year`."""
    filled = [row for row in rows if any(row)]
    sample = filled[: _SAMPLED_ROWS // 2] + filled[_SAMPLED_ROWS // 2 :][-_SAMPLED_ROWS // 2 :]
    width = max(map(len, sample), default=0)
    found = []
    # Dates stand near a side of any table.
    for column in dict.fromkeys([*range(min(width, 12)), *range(max(width - 6, 0), width)]):
        cells = [_at(row, column) for row in sample]
        strengths = Counter(map(date_strength, cells))
        is_named = any(map(_names_dates, cells))
        others = sum(is_number(cell) and not date_strength(cell) for cell in cells)
        is_first = not any(_at(row, before) for row in sample[-1:] for before in range(column))
        weak = strengths[1] if (is_named or is_first) and others <= strengths[1] / 4 else 0
        if strengths[2] + weak > others + strengths[1] - weak:
            found.append((strengths[2] + weak, strengths[2] > 0, is_named, -column))
    if not found:
        return None
    return -max(each[1:] for each in found if 2 * each[0] > max(found)[0])[-1]


def _transposed(grid: Grid) -> Grid:
    """For dates that run across the page. Messages then count columns."""
    size = len(grid.rows) * max(map(len, grid.rows))
    what = f"The number of cells in {grid.name}"
    limits.check_size(size, limits.FILE_CELLS, what, "Put the dates in a column.")
    filled = [row for row in grid.rows if sum(map(bool, row)) > 1]
    rows: Any = [list(cells) for cells in zip_longest(*filled, fillvalue="")]
    title = f"{grid.name}, turned so that its dates run down"
    return Grid(title, rows, list(range(1, len(rows) + 1)), grid.separator)


def _header(rows: list[list[Cell]], first: int, dates: int, columns: list[int]) -> int | None:
    """The row above the data that looks most like names, and not like a title, groups or units."""

    def merit(place: int) -> tuple[Any, ...]:
        row = rows[place]
        names = [as_text(_at(row, column)) for column in columns]
        texts = {name for name in names if not (is_missing(name) or is_number(name))}
        words = {name for name in texts if not date_strength(name)}
        label, is_near = as_text(_at(row, dates)), all(map(any, rows[place:first]))
        is_remark = label.endswith(":") or (label.startswith("#") and not _names_dates(label))
        is_named = _names_dates(label) and not is_remark and (bool(words) or all(names))
        is_header = is_named and 2 * len(set(names)) > len(names)
        position = place if is_named else -place
        return is_header, bool(words), len(words), not is_remark, is_near, position

    nearby = range(max(first - _MOST_ROWS_ABOVE, 0), first)
    above = [place for place in nearby if any(_at(rows[place], c) for c in columns)]
    return max(
        above, key=lambda place: (_is_wordy(rows[place], columns), *merit(place)), default=None
    )


def _is_wordy(row: list[Cell], columns: list[int]) -> bool:
    """Not a row of dates of release, say, whose label may well be `Date`."""
    return not all(date_strength(_at(row, column)) > 1 for column in columns)


def _check_stray_rows(
    grid: Grid, body: list[int], header: int | None, dates: int, columns: list[int]
) -> None:
    """A row of values whose date is mistyped must not pass for a note."""
    dated = set(body)
    for place in range(0 if header is None else header + 1, len(grid.rows)):
        row = grid.rows[place]
        if place in dated or not any(is_number(_at(row, column)) for column in columns):
            continue
        label = as_text(_at(row, dates))
        if not label:
            raise grid.refusal(place, "the row has values but no date. Date it, or remove it.")
        if body[0] < place < body[-1] or re.search(r"\d", label):
            raise grid.refusal(
                place, f"{label!r:.60} is not a date. Correct it, or remove the row."
            )


def _check_widths(grid: Grid, body: list[int], names: list[Cell]) -> None:
    for place in body:
        if any(grid.rows[place][len(names) :]):
            raise grid.refusal(
                place,
                f"the row has {len(grid.rows[place])} cells and the header {len(names)}. Name "
                "every column, and put quotation marks around any value that holds "
                f"{grid.separator!r}.",
            )
    last, before = grid.rows[-1], grid.rows[body[-2] if len(body) > 1 else -1]
    if not grid.ends_cleanly and body[-1] == len(grid.rows) - 1 and len(last) < len(before):
        raise grid.refusal(
            body[-1], "the file ends within a row, so it may be cut off. Fetch it again."
        )


def _labels(
    grid: Grid, body: list[int], names: list[str], dates: int
) -> tuple[list[str], list[int]]:
    """Each row's date as text, and its columns: a year may have its quarter or month apart."""
    labels, used = [as_text(grid.rows[place][dates]) for place in body], [dates]
    lowered = [name.lower() for name in names]
    if all(re.fullmatch(r"\d{4}", label) for label in labels):
        for part, joint in _PARTS_OF_A_YEAR.items():
            if part in lowered and not (joint == "Q" and "month" in lowered):
                used.append(column := lowered.index(part))
                own = (as_text(_at(grid.rows[place], column)).lstrip("Qq") for place in body)
                labels = [f"{label}{joint}{text}" for label, text in zip(labels, own, strict=True)]
    return labels, used


def _look_like_values(texts: list[str]) -> bool:
    """Such as 1.5 p or $2M, which must not be passed over as remarks, dates or a repeated code."""
    numeric = (re.fullmatch(r"\W{0,2}\d[\d.,]*\D{0,4}", t) and date_strength(t) < 2 for t in texts)
    return all(numeric) or all(text.lower().lstrip("+-") in ("inf", "infinity") for text in texts)


def read_values(
    grid: Grid, body: list[int], columns: dict[int, str], decimal: str | None
) -> dict[int, Floats]:
    """Those of these named columns that hold numbers, or nothing. Remarks are left out."""
    cells = {column: [_at(grid.rows[place], column) for place in body] for column in columns}
    readings, kept = [], []

    def refuse(column: int, row: int, cause: str) -> DataError:
        culprit = f"{cells[column][row]!r:.60} in the column {columns[column]!r}"
        return grid.refusal(body[row], f"{culprit} {cause}.")

    for column, own in cells.items():
        reading = read_column(own)
        if reading.is_text.any():
            texts = [as_text(own[row]) for row in np.flatnonzero(reading.is_text)]
            has_numbers = not (np.isnan(reading.point) & np.isnan(reading.comma)).all()
            if has_numbers or _look_like_values(texts):
                fault = "is not a number. Correct it, or leave the cell empty"
                raise refuse(column, int(reading.is_text.argmax()), fault)
            continue
        readings.append(reading)
        kept.append(column)
    values = choose_values(
        readings, grid.separator, decimal, lambda place, *rest: refuse(kept[place], *rest)
    )
    return dict(zip(kept, values, strict=True))


def read_table(grid: Grid, stem: str, conventions: Conventions) -> Table:
    """`stem` names a series that has no name of its own."""
    if not any(map(any, grid.rows)):
        raise NoTableError(f"{grid.name} is empty. Fetch or save it again.")
    if (dates := _date_column(grid.rows)) is None:
        turned = _transposed(grid)
        if (dates := _date_column(turned.rows)) is None:
            raise NoTableError(
                f"{grid.name} has no rows with dates. Give it a column of dates, such as "
                "2020-03-31, 2020-03 or 2020Q1, and a column of values for each series."
            )
        grid = turned
    rows = grid.rows
    strengths = [date_strength(_at(row, dates)) for row in rows]
    body = [place for place, strength in enumerate(strengths) if strength]
    # The date of an export may stand above the header.
    at_the_top = [p for p in range(min(body[-1], _MOST_ROWS_ABOVE)) if sum(map(bool, rows[p])) > 1]
    named = [place for place in at_the_top if _names_dates(_at(rows[place], dates))]
    higher = [rows[place] for place in body if named and place < named[0]]
    beside_dates = (cell for row in higher for c, cell in enumerate(row) if c != dates)
    if named and not any(map(is_number, beside_dates)):
        body = [place for place in body if place > named[0]]
    width = max(len(rows[place]) for place in body)
    what = f"The number of cells in {grid.name}"
    limits.check_size(width * len(body), limits.FILE_CELLS, what, "Keep fewer.")
    filled = (c for c in range(width) if any(_at(rows[place], c) != "" for place in body))
    columns = [column for column in filled if column != dates]
    if not columns:
        raise NoTableError(
            f"{grid.name} has dates but no values. Check its separator, or fetch it again."
        )

    header = _header(rows, body[0], dates, columns)
    if header is None and body[0] and not dates and len(rows[body[0] - 1]) == width - 1:
        header = body[0] - 1
    titles: list[Cell] = [""] * width if header is None else rows[header]
    is_one_short = header is not None and not dates and len(titles) == width - 1
    if is_one_short and titles[0] and not _names_dates(titles[0]):
        titles = ["", *titles]  # R leaves the column of row names out of the header.
    _check_widths(grid, body, titles)
    _check_stray_rows(grid, body, header, dates, columns)
    names = [" ".join(as_text(title).split()) for title in titles]
    labels, used = _labels(grid, body, names, dates)
    index = read_dates(labels, grid.name, conventions.dayfirst).rename("date")
    if index.has_duplicates:
        row = int(index.duplicated().argmax())
        raise grid.refusal(
            body[row],
            f"the date {labels[row]} comes again. Keep one row a date, with a column for each "
            "series. For vintages, use mf.Vintages.read.",
        )
    wanted = {
        c: name or (stem if len(columns) == 1 else f"column{c + 1}")
        for c, name in enumerate(names)
        if c not in used and (name or c in columns)
    }
    values = read_values(grid, body, wanted, conventions.decimal)
    nameless = [c for c in values if c < dates and not names[c]]
    for column in [c for c in nameless if (np.diff(values[c]) == 1).all()]:
        del values[column]  # Row numbers, as pandas and R write them.
    if not values:
        raise NoTableError(
            f"{grid.name} has no column of numbers beside its dates. Check its separator."
        )
    frame = pd.DataFrame(np.column_stack(list(values.values())), index, [wanted[c] for c in values])
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise grid.refusal(header or 0, f"two columns are named {repeated!r}. Rename one of them.")
    between = rows[0 if header is None else header + 1 : body[0]]
    extra = {as_text(_at(row, dates)).lower(): [_at(row, c) for c in values] for row in between}
    return Table(frame.sort_index(), extra)


def read_conventions(decimal: Any, dayfirst: Any) -> Conventions:
    mark = None if decimal is None else choice(decimal, "decimal", (".", ","))
    return Conventions(mark, None if dayfirst is None else flag(dayfirst, "dayfirst"))


def _tables_and_failure(
    grids: dict[str, Grid], source: Source, conventions: Conventions
) -> tuple[dict[str, Table], DataError | None]:
    """A workbook may have sheets of notes beside those with the data, which are no failure."""
    tables, failure = {}, None
    for sheet, grid in grids.items():
        try:
            tables[sheet] = read_table(grid, source.stem, conventions)
        except DataError as error:
            failure = error if failure is None or isinstance(failure, NoTableError) else failure
    if tables and isinstance(failure, NoTableError):
        return tables, None
    if not tables and failure is None:
        return tables, DataError(f"{source.name} has no sheet. Save it again.")
    return tables, failure


def all_tables(
    grids: dict[str, Grid], source: Source, conventions: Conventions
) -> dict[str, Table]:
    """By the name of their sheet; there is at least one."""
    tables, failure = _tables_and_failure(grids, source, conventions)
    if failure is not None:
        raise failure
    return tables


def only_table(grids: dict[str, Grid], source: Source, conventions: Conventions) -> Table:
    tables, failure = _tables_and_failure(grids, source, conventions)
    if len(tables) > 1:
        sheets = list(tables)
        raise DataError(f"{source.name} has data on the sheets {sheets}. Choose one with sheet=.")
    if failure is not None:
        raise failure
    return tables.popitem()[1]


def read_data(
    path: Any,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read dated series from a CSV or Excel file, as it was downloaded or saved.

    It finds the encoding, the separator, the decimal mark, the header and the column of dates, and
    passes over titles, notes, empty rows and columns of remarks. Where a file can be read in two
    ways, the error says which option settles it. Excel needs the extra ``midas_fast[excel]``.

    Parameters
    ----------
    path
        A file of at most 100 MB, by its name or open.
    sheet
        Its name or position, if several sheets hold data.
    decimal
        ``"."`` or ``","``, if the numbers do not show it.
    dayfirst
        Whether 01/02/2020 is the first of February, if the other dates do not show it.
    encoding
        By default UTF-8, UTF-16 or Windows-1252, whichever fits.

    Returns
    -------
    DataFrame
        A column of floats for each series, oldest first, with NaN for missing values. Days are
        timestamps, and months, quarters and years are periods.
    """
    conventions, source = read_conventions(decimal, dayfirst), read_source(path)
    return only_table(read_grids(source, encoding, sheet), source, conventions).frame


def fred_md_codes(table: Table) -> list[Any] | None:
    """A cell that is no number stays as it is, for the error to show."""
    for label, cells in table.rows_above.items():
        if label.startswith("transform"):
            return [read_cell(cell)[0] if is_number(cell) else cell for cell in cells]
    return None


def as_fred_md(table: Table, name: str, transform: bool) -> pd.DataFrame:
    frame, codes = table.frame, fred_md_codes(table)
    if codes is None:
        raise DataError(
            f"{name} has no row of codes, labelled Transform, below its header. Use mf.read_data."
        )
    if isinstance(frame.index, pd.DatetimeIndex):
        is_quarterly = len(frame) > 1 and (frame.index.month % 3 == 0).all()
        frame = frame.to_period("Q" if is_quarterly else "M")
    return transforms.transform(frame, dict(zip(frame, codes, strict=True))) if transform else frame


def read_fred_md(path: Any, transform: bool = True) -> pd.DataFrame:
    """Read a vintage of FRED-MD or FRED-QD (McCracken and Ng 2016).

    Parameters
    ----------
    path
        The file, by its name or open.
    transform
        Whether to apply the file's own codes, by `mf.transform`, or to keep the levels.

    Returns
    -------
    DataFrame
        A column for each series, with a PeriodIndex and the file's ragged edge.
    """
    transform, source = flag(transform, "transform"), read_source(path)
    return as_fred_md(only_table(read_grids(source), source, Conventions()), source.name, transform)
