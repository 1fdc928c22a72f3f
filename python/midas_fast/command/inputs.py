"""The target, the indicators and their captions, from the files that the command names."""

import os
from argparse import Namespace
from typing import Any, NamedTuple

import pandas as pd

import midas_fast as mf
from midas_fast._base import warn
from midas_fast._base.checks import coefficient
from midas_fast.design.doubtful_series import some_of
from midas_fast.inputs.files.grids import Source, as_text, read_grids, read_source
from midas_fast.inputs.files.tables import (
    Conventions,
    Table,
    all_tables,
    as_fred_md,
    fred_md_codes,
)
from midas_fast.results.captions import Captions

_NAMELESS = ("value", "values", "obs_value")
_HEADINGS = ("name", "series", "indicator", "id", "code", "variable")


class Sheet(NamedTuple):
    """The levels in a file, or on one sheet of it."""

    frame: pd.DataFrame
    codes: dict[str, Any]  # those that the file gives


def is_same_file(one: str, other: str) -> bool:
    if os.path.exists(one) and os.path.exists(other):
        return os.path.samefile(one, other)
    return os.path.realpath(one) == os.path.realpath(other)


def _as_sheet(table: Table, source: Source) -> Sheet:
    if (codes := fred_md_codes(table)) is not None:
        by_column = dict(zip(table.frame.columns, codes, strict=True))
        return Sheet(as_fred_md(table, source.name, False), by_column)
    names = {name: source.stem for name in table.frame.columns if name.lower() in _NAMELESS}
    return Sheet(table.frame.rename(columns=names), {})


def _read(path: str, options: Namespace, wanted: str | None) -> dict[str, Sheet]:
    """By name: the `wanted` sheet if the file has it, and otherwise all that hold data."""
    source = read_source(path)
    grids = read_grids(source, options.encoding)
    grids = {wanted: grids[wanted]} if wanted in grids else grids
    conventions = Conventions(options.decimal, options.dates and options.dates == "day-first")
    tables = all_tables(grids, source, conventions)
    if wanted is not None and len(tables) > 1:
        raise mf.DataError(f"{source.name} has no sheet {wanted!r}. Use one of {list(tables)}.")
    return {name: _as_sheet(table, source) for name, table in tables.items()}


def read_target(options: Namespace) -> tuple["pd.Series[float]", str]:
    """With the name of its sheet."""
    path, column = options.target, options.column
    sheets = _read(path, options, options.target_sheet or options.sheet)
    if options.target_sheet not in (None, *sheets):
        raise mf.DataError(f"{path} has no sheet {options.target_sheet!r}. Check its spelling.")
    holding = [name for name, sheet in sheets.items() if column in sheet.frame] or list(sheets)
    if len(holding) > 1:
        raise mf.DataError(
            f"{path} has data on the sheets {holding}. Choose the target's with --target-sheet."
        )
    frame = sheets[holding[0]].frame
    if not column and not frame.isna().all(axis=None):
        frame = frame.dropna(axis=1, how="all")
    if column not in (None, *frame) or (column is None and frame.shape[1] > 1):
        shown = some_of(list(frame.columns))
        raise mf.DataError(f"{path} has the columns {shown}. Name the target with --column.")
    series = mf.transform(frame[column or frame.columns[0]], options.target_transform)
    return coefficient(options.scale, "--scale") * series, holding[0]


def _indicator_sheets(path: str, options: Namespace, target: str, its_sheet: str) -> list[Sheet]:
    sheets = _read(path, options, options.sheet)
    if not is_same_file(path, options.target) or its_sheet not in sheets:
        return list(sheets.values())
    if options.sheet == its_sheet and not options.target_sheet:
        unused = [name for name in read_grids(read_source(path)) if name != its_sheet]
        if unused:
            warn(
                [
                    f"--sheet applies to the indicators too, so the sheets {unused} of {path} are "
                    f"not used. To use them, give --target-sheet {its_sheet} in its place."
                ]
            )
    if len(sheets) > 1 or options.auto or options.target_sheet:
        frame, codes = sheets[its_sheet]
        sheets[its_sheet] = Sheet(frame.drop(columns=target), codes)
    return list(sheets.values())


def read_indicators(
    options: Namespace, target: str, its_sheet: str
) -> tuple[list[pd.DataFrame], dict[str, Any]]:
    """Their levels, and the code of each one that the options or its file give one."""
    given: dict[str, Any] = {}
    for name, _, code in (text.rpartition("=") for text in options.transform):
        given[name] = int(code) if code.isdecimal() and len(code) == 1 else code
    sheets = []
    for path in options.indicators:
        sheets += _indicator_sheets(path, options, target, its_sheet)
    names = pd.Index([name for frame, _ in sheets for name in frame])
    if names.has_duplicates:
        raise mf.DataError(
            f"Two files have a series {names[names.duplicated()][0]!r}. Rename one, or give each "
            "file once."
        )
    if unknown := [name for name in (*given, *options.drop) if name and name not in names]:
        raise mf.DataError(
            f"There is no indicator {some_of(unknown)}. Check its spelling and its case."
        )
    codes = dict.fromkeys(names, given.get(""))
    for sheet in sheets:
        codes |= sheet.codes
    codes |= given
    frames = [frame.drop(columns=options.drop, errors="ignore") for frame, _ in sheets]
    kept = (name for frame in frames for name in frame.columns)
    return frames, {name: codes[name] for name in kept if codes[name] is not None}


def read_captions(options: Namespace, names: list[str]) -> Captions:
    """From rows of a name, a group and perhaps a label. A header may order them otherwise."""
    grids = read_grids(read_source(options.groups), options.encoding)
    cells = [row for grid in list(grids.values())[:1] for row in grid.rows if any(row)]
    rows = [[" ".join(as_text(cell).split()) for cell in row] for row in cells]
    header = [text.lower() for text in rows[0]] if rows else []
    places = {"name": 0, "group": 1, "label": 2}
    if "group" in header or "label" in header:
        name = next((header.index(text) for text in _HEADINGS if text in header), 0)
        places = {key: header.index(key) for key in ("group", "label") if key in header}
        places["name"] = name
    found: dict[str, dict[str, str]] = {"group": {}, "label": {}}
    for row in rows:
        own = {key: row[place] for key, place in places.items() if place < len(row) and row[place]}
        if own.get("name") in names:
            for key in own.keys() - {"name"}:
                found[key][own["name"]] = own[key]
    if not any(found.values()):
        raise mf.DataError(
            f"{options.groups} has no group or label for any series, such as {names[-1]!r}. "
            "Give it the columns name, group and label."
        )
    return Captions(found["group"], found["label"])
