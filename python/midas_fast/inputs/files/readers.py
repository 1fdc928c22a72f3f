"""The public readers of data files."""

from typing import Any

import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast._base.scalars import choice, flag
from midas_fast.inputs import transforms
from midas_fast.inputs.files.grids import Grid, Source, read_grids, read_source
from midas_fast.inputs.files.numbers import is_number, read_cell
from midas_fast.inputs.files.tables import Conventions, NoTableError, Table, read_table


def read_conventions(decimal: Any, dayfirst: Any) -> Conventions:
    return Conventions(
        None if decimal is None else choice(decimal, "decimal", (".", ",")),
        None if dayfirst is None else flag(dayfirst, "dayfirst"),
    )


def only_table(grids: dict[str, Grid], source: Source, conventions: Conventions) -> Table:
    """A workbook may have sheets of notes beside the one with the data."""
    tables, failure = {}, None
    for sheet, grid in grids.items():
        try:
            tables[sheet] = read_table(grid, source.stem, conventions)
        except DataError as error:
            failure = error if failure is None or isinstance(failure, NoTableError) else failure
    if len(tables) > 1:
        raise DataError(
            f"{source.name} has data on the sheets {list(tables)}. Choose one with sheet=."
        )
    if failure is not None and not (tables and isinstance(failure, NoTableError)):
        raise failure
    if not tables:
        raise DataError(f"{source.name} has no sheet. Save it again.")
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
        frame = frame.to_period(
            "Q" if len(frame) > 1 and (frame.index.month % 3 == 0).all() else "M"
        )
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
