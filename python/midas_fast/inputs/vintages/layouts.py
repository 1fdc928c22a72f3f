"""The layouts in which agencies publish vintages."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.arrays import as_floats
from midas_fast._base.errors import DataError
from midas_fast._base.scalars import integer
from midas_fast._base.types import Ints
from midas_fast.inputs.calendars.periods import format_day
from midas_fast.inputs.calendars.stamps import read_stamps
from midas_fast.inputs.containers import is_polars_frame, names_time, polars_columns
from midas_fast.inputs.files.dates import date_strength, read_dates
from midas_fast.inputs.files.numbers import is_missing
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


def long_roles(names: list[Any]) -> dict[str, int]:
    """The places of the columns that ALFRED's long layout names; empty for another layout."""
    lowered = [str(name).strip().lower() for name in names]
    found = {
        role: lowered.index(own[0])
        for role, known in _ROLES.items()
        if (own := [n for n in known if n in lowered])
    }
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
        own, labels = pd.factorize(
            read_dates([label.strip() for label in labels], str(column.name), None)
        )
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
    values = as_floats(
        column["value"].mask(column["value"].map(is_missing).astype(bool)).to_numpy(), str(name)
    )
    columns, names = (
        pd.factorize(column["series"], use_na_sentinel=False)
        if "series" in column
        else (0 * rows, pd.Index([name]))
    )
    cells = pd.DataFrame(
        {"row": rows, "column": columns, "day": starts, "value": values}
    ).drop_duplicates()
    if (twice := cells.duplicated(["row", "column", "day"])).any():
        row, _, day, _ = cells[twice].iloc[0]
        raise DataError(
            f"The vintage of {format_day(int(day))} has two values for {index[int(row)]}. Keep one."
        )
    if "end" in column:
        # The latest end is that of the query, or a mark for "still current".
        ends = _days(column["end"])
        over = (ends < ends.max()) | (ends < starts.max())
        if (backwards := ends < starts).any():
            raise DataError(f"Row {backwards.argmax()} ends before it starts. Check realtime_end.")
        gone = pd.DataFrame({"row": rows, "column": columns, "start": starts, "end": ends})
        following = (
            gone.sort_values("start").groupby(["row", "column"])["start"].shift(-1).sort_index()
        )
        over &= ~(following.to_numpy() - 1 <= ends)
        cells = pd.concat(
            [
                cells,
                pd.DataFrame(
                    {
                        "row": rows[over],
                        "column": columns[over],
                        "day": ends[over] + 1,
                        "value": np.nan,
                    }
                ),
            ]
        )
    rows, columns, days = cells[["row", "column", "day"]].to_numpy(np.int64).T
    return settle(
        index.rename("date"),
        pd.Index(names),
        len(names) == 1,
        np.unique(days),
        (rows, columns, days, cells["value"].to_numpy()),
    )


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
        year = (
            int(own["century"] + own["year"])
            if own["century"]
            else earliest + (int(own["year"]) - earliest) % 100
        )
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
            known = (
                np.array([series.calendar.known_at(slot) for slot in slots.tolist()])
                if series.calendar.frequency == "weekly"
                else series.calendar.ends(slots)
            )
            rows = slots if series.rows is None else series.rows[slots]
            changes.append(
                (rows, np.full(len(rows), place), known - 1 + delay, series.values[slots])
            )
    if not changes:
        raise DataError("data has no observations. Check how it was selected or computed.")
    rows, columns, starts, values = map(np.concatenate, zip(*changes, strict=True))
    return settle(
        frame.index,
        frame.columns,
        isinstance(data, pd.Series),
        np.unique(starts),
        (rows, columns, starts, values),
    )
