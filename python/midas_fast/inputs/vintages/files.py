"""Vintages in the agencies' layouts, from one file or from a folder or an archive of many."""

import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Ints, limits
from midas_fast._base.checks import as_floats, integer
from midas_fast._base.errors import as_path, naming_failures
from midas_fast.inputs.calendars.periods import format_day
from midas_fast.inputs.calendars.stamps import read_stamps
from midas_fast.inputs.containers import is_polars_frame, names_time, polars_columns
from midas_fast.inputs.files import tables
from midas_fast.inputs.files.grids import (
    Grid,
    Source,
    as_text,
    date_strength,
    is_missing,
    read_dates,
    read_grids,
    read_source,
)
from midas_fast.inputs.files.tables import Conventions
from midas_fast.inputs.series import read_series
from midas_fast.inputs.vintages.revisions import (
    FOREVER,
    Revisions,
    dated_frame,
    day_of,
    from_snapshots,
    settle,
)

_ROLES = {
    "start": ("realtime_start", "realtime_start_date", "vintage", "vintage_date"),
    "end": ("realtime_end", "realtime_end_date"),
    "date": ("date", "observation_date", "period_start_date", "period"),
    "series": ("series", "series_id"),
}
_PHILADELPHIA = re.compile(
    r"(?P<name>.*?)_?(?P<century>19|20)?(?P<year>\d\d):?(?P<unit>[QM])(?P<part>\d\d?)",
    re.IGNORECASE,
)
_ALFRED = re.compile(r"(?P<name>.*)_(?P<day>\d{8})")
_DATED_NAME = re.compile(
    r"(?<!\d)[12]\d{3}(?:[-_]?\d\d(?:[-_]?\d\d)?|[-_]?[QM]\d\d?)(?!\d)", re.IGNORECASE
)
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsx")
_MOST_ROWS_ABOVE = 100


def long_roles(names: list[Any]) -> dict[str, int]:
    """The places of the columns that ALFRED's long layout names; empty for another layout."""
    lowered = [str(name).strip().lower() for name in names]
    present = {role: [n for n in known if n in lowered] for role, known in _ROLES.items()}
    found = {role: lowered.index(own[0]) for role, own in present.items() if own}
    return found if {"start", "date"} <= set(found) else {}


def _plain_frame(frame: Any) -> pd.DataFrame:
    frame = polars_columns(frame) if is_polars_frame(frame) else frame
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise DataError("frame must be a DataFrame that is not empty.")
    return frame


def _distinct_dates(column: "pd.Series[Any]") -> tuple[Ints, "pd.Index[Any]"]:
    """A code for each row, which is -1 where it has no date, and the dates that they stand for."""
    codes, labels = pd.factorize(column.mask(column.map(is_missing).astype(bool)))
    if len(labels) and all(isinstance(label, str) for label in labels):
        stripped = [label.strip() for label in labels]
        own, labels = pd.factorize(read_dates(stripped, str(column.name), None))
        codes = np.where(codes < 0, -1, own[codes])
    return codes.astype(np.int64), pd.Index(labels)


def _days(column: "pd.Series[Any]") -> Ints:
    codes, labels = _distinct_dates(column)
    if not len(labels):
        return np.full(len(codes), FOREVER)
    if (stamps := read_stamps(labels, str(column.name))) is None:
        raise DataError(f"The column {column.name!r} holds no dates. Spell them as 2020-03-31.")
    return np.append(stamps.days, FOREVER)[codes]


def from_long(frame: Any) -> Revisions:
    frame = _plain_frame(frame)
    frame = frame if long_roles(list(frame)) else frame.reset_index()
    roles = long_roles(list(frame))
    others = [place for place in range(frame.shape[1]) if place not in roles.values()]
    others = [p for p in others if str(frame.columns[p]).lower() == "value"] or others
    if not roles or len(others) != 1:
        raise DataError(
            "The long layout has the columns realtime_start, date and value, and may have "
            f"realtime_end and series_id. These are {list(frame)[:6]}. Rename them."
        )
    column = {role: frame.iloc[:, place] for role, place in (roles | {"value": others[0]}).items()}
    (rows, index), starts = _distinct_dates(column["date"]), _days(column["start"])
    if (lacking := (rows < 0) | (starts == FOREVER)).any() or read_stamps(index, "date") is None:
        raise DataError(
            f"Row {lacking.argmax()} lacks its date or that of its vintage. Supply it, or drop "
            "the row."
        )
    name = column["value"].name
    is_empty = column["value"].map(is_missing).astype(bool)
    values = as_floats(column["value"].mask(is_empty).to_numpy(), str(name))
    columns, names = 0 * rows, pd.Index([name])
    if "series" in column:
        columns, names = pd.factorize(column["series"], use_na_sentinel=False)
    cells = pd.DataFrame({"row": rows, "column": columns, "day": starts, "value": values})
    cells = cells.drop_duplicates()
    if (twice := cells.duplicated(["row", "column", "day"])).any():
        row, _, day, _ = cells[twice].iloc[0]
        vintage, date = format_day(int(day)), index[int(row)]
        raise DataError(f"The vintage of {vintage} has two values for {date}. Keep one.")
    if "end" in column:
        # The latest end is that of the query, or a mark for "still current".
        ends = _days(column["end"])
        over = (ends < ends.max()) | (ends < starts.max())
        if (backwards := ends < starts).any():
            raise DataError(f"Row {backwards.argmax()} ends before it starts. Check realtime_end.")
        gone = pd.DataFrame({"row": rows, "column": columns, "start": starts, "end": ends})
        by_cell = gone.sort_values("start").groupby(["row", "column"])
        following = by_cell["start"].shift(-1).sort_index()
        over &= ~(following.to_numpy() - 1 <= ends)
        withdrawn = pd.DataFrame({"row": rows[over], "column": columns[over]})
        cells = pd.concat([cells, withdrawn.assign(day=ends[over] + 1, value=np.nan)])
    rows, columns, days = cells[["row", "column", "day"]].to_numpy(np.int64).T
    changes = rows, columns, days, cells["value"].to_numpy()
    return settle(index.rename("date"), pd.Index(names), len(names) == 1, np.unique(days), changes)


def from_wide(frame: Any) -> Revisions:
    frame = _plain_frame(frame)
    if isinstance(frame.index, pd.RangeIndex) and (
        names_time(first := frame.columns[0]) or date_strength(str(frame.iloc[0, 0])) > 1
    ):
        frame = frame.set_index(frame.columns[0]).rename_axis(str(first))
    frame = dated_frame(frame, "frame").dropna(axis=1, how="all")
    stamps = read_stamps(frame.index, "frame")
    assert stamps is not None
    labelled = [
        _vintage_of(label, int(stamps.days[own.notna().to_numpy()].max()))
        for label, own in frame.items()
    ]
    if len(names := {name.lower(): name for name, _ in labelled}) > 1:
        raise DataError(
            f"The columns are vintages of several series, such as {list(names.values())[:2]}. "
            "Select one."
        )
    name = next(iter(names.values()), "") or None
    order = sorted(range(len(labelled)), key=lambda place: labelled[place][1])
    return from_snapshots((labelled[p][1], frame.iloc[:, p].rename(name)) for p in order)


def _vintage_of(label: Any, last_observed: int) -> tuple[str, int]:
    """The series' name and the vintage's day, from a label like ROUTPUT05Q1 or GDPC1_20050128."""
    what = "the names of the vintages"
    if isinstance(label, str) and (own := _ALFRED.fullmatch(label)):
        return own["name"], day_of(own["day"], what)
    if isinstance(label, str) and (own := _PHILADELPHIA.fullmatch(label)):
        # A vintage comes soon after its last observation, which settles the century.
        earliest = int(format_day(last_observed)[:4]) - 20
        year = earliest + (int(own["year"]) - earliest) % 100
        if own["century"]:
            year = int(own["century"] + own["year"])
        return own["name"], day_of(f"{year}{own['unit']}{own['part']}", what)
    if isinstance(label, str) and not date_strength(label):
        raise DataError(
            f"The column {label!r} does not name a vintage. Name them by date, or like "
            "ROUTPUT05Q1. For one vintage of several series, use mf.read_data."
        )
    return "", day_of(label, what)


def from_delay(data: Any, days: Any) -> Revisions:
    frame, changes = dated_frame(data, "data"), []
    delays = dict(days) if isinstance(days, (Mapping, pd.Series)) else dict.fromkeys(frame, days)
    for place, (name, column) in enumerate(frame.items()):
        if name not in delays:
            raise DataError(f"days has no delay for {name!r}. Give one for each series.")
        delay = integer(delays[name], "days", -limits.REACH, limits.REACH)
        if column.notna().any():
            series = read_series(column, str(name or "data"))
            slots = np.flatnonzero(~np.isnan(series.values))
            known = series.calendar.ends(slots)
            if series.calendar.frequency == "weekly":
                known = np.array([series.calendar.known_at(slot) for slot in slots.tolist()])
            rows = slots if series.rows is None else series.rows[slots]
            published = known - 1 + delay
            changes.append((rows, np.full(len(rows), place), published, series.values[slots]))
    if not changes:
        raise DataError("data has no observations. Check how it was selected or computed.")
    rows, columns, starts, values = map(np.concatenate, zip(*changes, strict=True))
    is_series, cells = isinstance(data, pd.Series), (rows, columns, starts, values)
    return settle(frame.index, frame.columns, is_series, np.unique(starts), cells)


def read_vintages(path: Any, transform: bool, conventions: Conventions, sheet: Any) -> Revisions:
    if not hasattr(path, "read") and (members := _members(as_path(path))) is not None:
        return from_snapshots(_snapshots(members, transform, conventions, sheet))
    source = read_source(path)
    grids = read_grids(source, None, sheet)
    for grid in grids.values():
        for header, row in enumerate(grid.rows[:_MOST_ROWS_ABOVE]):
            if roles := long_roles(row):
                return from_long(_long_frame(grid, header, roles, source.stem, conventions))
    return from_wide(tables.only_table(grids, source, conventions).frame)


def _long_frame(
    grid: Grid, header: int, roles: dict[str, int], stem: str, conventions: Conventions
) -> pd.DataFrame:
    names = [as_text(cell) for cell in grid.rows[header]]
    # A note has one cell, and a row of data at least its two dates.
    below = range(header + 1, len(grid.rows))
    body = [place for place in below if sum(cell != "" for cell in grid.rows[place]) > 1]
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
            fault = f"{wrong[0]!r:.60} in {names[column]!r} is not a date"
            raise grid.refusal(
                body[cells.index(wrong[0])], f"{fault}. Correct it, or remove the row."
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
    by_place = tables.read_values(grid, body, others, conventions.decimal)
    values = {others[place]: own for place, own in by_place.items()}
    is_nameless = len(values) == 1 and next(iter(values)).lower() == "value"
    if is_nameless and stem.lower() not in map(str.lower, names):
        values = {stem: values.popitem()[1]}
    return pd.DataFrame(columns | values)


def _is_vintage(name: str) -> bool:
    own = PurePath(name)
    is_data = own.suffix.lower() in _DATA_SUFFIXES and not own.name.startswith((".", "~$"))
    return is_data and bool(_DATED_NAME.search(own.stem))


def _members(path: Path) -> list[Source] | None:
    """The dated files of a folder or an archive; None for any other file."""
    found: list[Source] = []
    total = 0

    def admit(name: str, size: int) -> bool:
        nonlocal total
        total += size + 512
        what = f"The unpacked size of {path.name}"
        limits.check_size(total, limits.ARCHIVE, what, "Keep fewer vintages.")
        return _is_vintage(name)

    with naming_failures(path, "read"):
        try:
            if path.is_dir():
                inside = sorted(path.iterdir())
                files = [own for own in inside if own.is_file() and _is_vintage(own.name)]
                found = [read_source(own) for own in files if admit(own.name, own.stat().st_size)]
            elif zipfile.is_zipfile(path):
                with zipfile.ZipFile(path) as archive:
                    if "[Content_Types].xml" in archive.namelist():
                        return None
                    listed = archive.infolist()
                    own = [each for each in listed if admit(each.filename, each.file_size)]
                    found = [read_source(archive.open(each)) for each in own]
            elif path.stat().st_size and tarfile.is_tarfile(path):
                with tarfile.open(path) as tar:
                    for member in tar:
                        if admit(member.name, member.size) and member.isfile():
                            unpacked = read_source(tar.extractfile(member))
                            found.append(unpacked._replace(name=PurePath(member.name).name))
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
        table = tables.only_table(read_grids(source, None, sheet), source, conventions)
        frame = table.frame
        if tables.fred_md_codes(table) is not None:
            frame = tables.as_fred_md(table, source.name, transform)
        yield day(source), frame


def _signs_of_damage() -> tuple[type[Exception], ...]:
    usual = tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, RuntimeError
    try:
        from lzma import LZMAError
    except ImportError:  # Python can be built without it.
        return usual
    return (*usual, LZMAError)
