"""Vintages from one file, or from a folder or an archive with a file for each."""

import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from midas_fast._base import limits
from midas_fast._base.errors import DataError
from midas_fast._base.files import as_path, naming_failures
from midas_fast.inputs.files.dates import as_text, date_strength, read_dates
from midas_fast.inputs.files.grids import Grid, Source, read_grids, read_source
from midas_fast.inputs.files.numbers import is_missing
from midas_fast.inputs.files.readers import as_fred_md, fred_md_codes, only_table
from midas_fast.inputs.files.tables import Conventions, read_values
from midas_fast.inputs.vintages.layouts import from_long, from_wide, long_roles
from midas_fast.inputs.vintages.revisions import Revisions, day_of, from_snapshots

_DATED_NAME = re.compile(
    r"(?<!\d)[12]\d{3}(?:[-_]?\d\d(?:[-_]?\d\d)?|[-_]?[QM]\d\d?)(?!\d)", re.IGNORECASE
)
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsx")
_MOST_ROWS_ABOVE = 100


def read_vintages(path: Any, transform: bool, conventions: Conventions, sheet: Any) -> Revisions:
    if not hasattr(path, "read") and (members := _members(as_path(path))) is not None:
        return from_snapshots(_snapshots(members, transform, conventions, sheet))
    source = read_source(path)
    grids = read_grids(source, None, sheet)
    for grid in grids.values():
        for header, row in enumerate(grid.rows[:_MOST_ROWS_ABOVE]):
            if roles := long_roles(row):
                return from_long(_long_frame(grid, header, roles, source.stem, conventions))
    return from_wide(only_table(grids, source, conventions).frame)


def _long_frame(
    grid: Grid, header: int, roles: dict[str, int], stem: str, conventions: Conventions
) -> pd.DataFrame:
    names = [as_text(cell) for cell in grid.rows[header]]
    # A note has one cell, and a row of data at least its two dates.
    body = [
        p for p in range(header + 1, len(grid.rows)) if sum(cell != "" for cell in grid.rows[p]) > 1
    ]
    if not body:
        raise DataError(f"{grid.name} has a header but no data. Fetch it again.")
    columns: dict[str, Any] = {}
    for role, column in roles.items():
        cells = [as_text(grid.rows[p][column]) if column < len(grid.rows[p]) else "" for p in body]
        columns[names[column]] = own = pd.Series(cells, dtype=object)
        if role == "series":
            continue
        dated = [cell for cell in own.unique() if not (role == "end" and is_missing(cell))]
        if wrong := [cell for cell in dated if not date_strength(cell)]:
            raise grid.refusal(
                body[cells.index(wrong[0])],
                f"{wrong[0]!r:.60} in {names[column]!r} is not a date. Correct it, or remove the "
                "row.",
            )
        if dated:
            dates = read_dates(dated, grid.name, conventions.dayfirst)
            columns[names[column]] = pd.Series(dates, dated).reindex(cells).reset_index(drop=True)
    if longer := [p for p in body if any(grid.rows[p][len(names) :])]:
        raise grid.refusal(
            longer[0],
            "the row has more cells than the header. Put quotation marks around its values.",
        )
    others = {c: name for c, name in enumerate(names) if name and c not in roles.values()}
    values = {
        others[c]: own for c, own in read_values(grid, body, others, conventions.decimal).items()
    }
    if (
        len(values) == 1
        and next(iter(values)).lower() == "value"
        and stem.lower() not in map(str.lower, names)
    ):
        values = {stem: values.popitem()[1]}
    return pd.DataFrame(columns | values)


def _is_vintage(name: str) -> bool:
    own = PurePath(name)
    return (
        own.suffix.lower() in _DATA_SUFFIXES
        and not own.name.startswith((".", "~$"))
        and bool(_DATED_NAME.search(own.stem))
    )


def _members(path: Path) -> list[Source] | None:
    """The dated files of a folder or an archive; None for any other file."""
    found: list[Source] = []
    total = 0

    def admit(name: str, size: int) -> bool:
        nonlocal total
        total += size + 512
        limits.check_size(
            total, limits.ARCHIVE, f"The unpacked size of {path.name}", "Keep fewer vintages."
        )
        return _is_vintage(name)

    with naming_failures(path, "read"):
        try:
            if path.is_dir():
                files = [
                    own for own in sorted(path.iterdir()) if own.is_file() and _is_vintage(own.name)
                ]
                found = [read_source(own) for own in files if admit(own.name, own.stat().st_size)]
            elif zipfile.is_zipfile(path):
                with zipfile.ZipFile(path) as archive:
                    if "[Content_Types].xml" in archive.namelist():
                        return None
                    own = [
                        each for each in archive.infolist() if admit(each.filename, each.file_size)
                    ]
                    found = [read_source(archive.open(each)) for each in own]
            elif path.stat().st_size and tarfile.is_tarfile(path):
                with tarfile.open(path) as tar:
                    for member in tar:
                        if admit(member.name, member.size) and member.isfile():
                            found.append(
                                read_source(tar.extractfile(member))._replace(
                                    name=PurePath(member.name).name
                                )
                            )
            else:
                return None
        except _signs_of_damage() as error:
            raise DataError(f"{path.name} is damaged ({error!s:.80}). Fetch it again.") from None
    if not found:
        raise DataError(
            f"{path.name} holds no data file with a date in its name, such as 2020-03.csv. Rename "
            "them, or unpack it."
        )
    return found


def _snapshots(
    members: list[Source], transform: bool, conventions: Conventions, sheet: Any
) -> Iterator[tuple[int, Any]]:
    def day(source: Source) -> int:
        return day_of(_DATED_NAME.findall(source.stem)[-1].replace("_", "-"), source.name)

    for source in sorted(members, key=day):
        table = only_table(read_grids(source, None, sheet), source, conventions)
        frame = (
            table.frame
            if fred_md_codes(table) is None
            else as_fred_md(table, source.name, transform)
        )
        yield day(source), frame


def _signs_of_damage() -> tuple[type[Exception], ...]:
    usual = tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, RuntimeError
    try:
        from lzma import LZMAError
    except ImportError:  # Python can be built without it.
        return usual
    return (*usual, LZMAError)
