"""Vintages as a list of revisions, which holds each value once however long it stood."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats, Ints, limits
from midas_fast._base.checks import as_floats
from midas_fast.inputs.calendars.periods import format_day, read_labels
from midas_fast.inputs.calendars.stamps import read_extent, read_stamps
from midas_fast.inputs.containers import as_frame

FOREVER = np.iinfo(np.int64).max
# The newest value of a series' first vintage counts as a release if it came at most this much
# later, as a share of the usual delay, than later ones do.
_FRESH = 1.25


class Revisions(NamedTuple):
    """Value k stood in cell (rows[k], columns[k]) from the day starts[k] to before ends[k]."""

    dates: "pd.Index[Any]"  # oldest first
    names: "pd.Index[Any]"
    is_series: bool
    days: Ints  # of the vintages, since 1970
    rows: Ints
    columns: Ints
    starts: Ints
    ends: Ints
    values: Floats

    def table(self, chosen: Any) -> Any:
        """Of these values, without the series that have none or the dates beyond them."""
        rows = self.rows[chosen]
        present, columns = np.unique(self.columns[chosen], return_inverse=True)
        first, end = (rows.min(), rows.max() + 1) if len(rows) else (0, 0)
        table = np.full((end - first, max(len(present), self.is_series)), np.nan)
        table[rows - first, columns] = self.values[chosen]
        if self.is_series:
            return pd.Series(table[:, 0], self.dates[first:end], name=self.names[0])
        return pd.DataFrame(table, self.dates[first:end], self.names[present])

    def on(self, day: int) -> Any:
        if day < self.days[0]:
            raise DataError(
                f"Nothing was known on {format_day(day)}: the first vintage is that of "
                f"{format_day(int(self.days[0]))}. Use a later date."
            )
        return self.table((self.starts <= day) & (day < self.ends))

    def release_days(self, n: int) -> Ints:
        """(dates, series): the day of each cell's n-th vintage, or FOREVER if that is not known."""
        first = np.full((len(self.dates), len(self.names)), FOREVER)
        np.minimum.at(first, (self.rows, self.columns), self.starts)
        stamps = read_stamps(self.dates, "the vintages")
        assert stamps is not None
        for own in first.T:
            # History that came with a series, or was added later, had been published before.
            is_history = own > np.minimum.accumulate(own[::-1])[::-1]
            opening, delays = own == own.min(), own - stamps.days
            later = ~(is_history | opening) & (own < FOREVER)
            newest = np.flatnonzero(opening)[-1]
            opening[newest] = (
                later.any() and delays[newest] > _FRESH * abs(np.median(delays[later])) + 7
            )
            own[is_history | opening] = FOREVER
        place = np.minimum(self.days.searchsorted(first) + n - 1, len(self.days))
        return np.append(self.days, FOREVER)[place]

    def release(self, n: int) -> Any:
        days = self.release_days(n)[self.rows, self.columns]
        return self.table((self.starts <= days) & (days < self.ends))


def day_of(label: Any, name: str) -> int:
    """The last day of a month, a quarter or a year, so that nothing is taken as known too soon."""
    if isinstance(label, str) and not label.strip():
        raise DataError(f"{name} is empty. Give a date, like '2020-03-31'.")
    return read_extent(label, name).last


def settle(
    index: "pd.Index[Any]",
    names: "pd.Index[Any]",
    is_series: bool,
    days: Ints,
    changes: tuple[Ints, Ints, Ints, Floats],
) -> Revisions:
    """From changes (rows, columns, days, values) in any order. NaN withdraws a value."""
    limits.check_size(len(days), limits.VINTAGES, "The number of vintages", "Keep fewer.")
    limits.check_size(
        len(index) * len(names), limits.OBSERVATIONS, "Dates times series", "Keep fewer."
    )
    stamps = read_stamps(index, "the vintages")
    assert stamps is not None
    order = np.argsort(stamps.instants, kind="stable")
    places = order.argsort()[changes[0]]
    by_cell = np.lexsort((changes[2], places, changes[1]))
    cells, values = (changes[1] * len(index) + places)[by_cell], changes[3][by_cell]
    is_new = (np.diff(cells, prepend=-1) != 0) | (values != np.roll(values, 1))
    cells, values, starts = cells[is_new], values[is_new], changes[2][by_cell][is_new]
    ends = np.where(np.diff(cells, append=-1) == 0, np.roll(starts, -1), FOREVER)
    (columns, rows), kept = np.divmod(cells, len(index)), ~np.isnan(values)
    if not kept.any():
        raise DataError("The vintages hold no values. Check how they were selected or computed.")
    index = index if (np.diff(order) == 1).all() else index[order]
    spells = (each[kept] for each in (rows, columns, starts, ends, values))
    return Revisions(index, names, is_series, days, *spells)


def dated_frame(data: Any, name: str) -> pd.DataFrame:
    """A Series or a frame as a frame of floats, with dates that can be compared."""
    frame = data.to_frame(data.name) if isinstance(data, pd.Series) else as_frame(data)
    if frame is None or (len(frame) and read_stamps(frame.index, name) is None):
        raise DataError(f"{name} is not a Series or a frame with dates. Index it by date.")
    index = frame.index
    is_text = len(index) and isinstance(index[0], str)
    if is_text and not (spelled := read_labels(index.tolist(), name)).is_fiscal:
        index = spelled.dates.rename(index.name)
    for labels, kind in (index, "date"), (frame.columns, "column"):
        if labels.has_duplicates:
            repeated = labels[labels.duplicated()][0]
            raise DataError(f"{name} has the {kind} {repeated} twice. Keep one.")
    width = frame.shape[1]

    def where(cell: int) -> str:
        return f"{index[cell // width]} of {frame.columns[cell % width]!r}"

    return pd.DataFrame(as_floats(frame.to_numpy(), name, where), index, frame.columns)


def from_snapshots(snapshots: Iterable[tuple[int, Any]]) -> Revisions:
    """From (day, data) in order of time. Only one is held at once."""
    index: Any = None
    names: Any = None
    current, days, changes, kinds = np.empty((0, 0)), list[int](), [], set()
    for day, data in snapshots:
        frame = dated_frame(data, name := f"The vintage of {format_day(day)}")
        if days and day == days[-1]:
            raise DataError(
                f"Two vintages are dated {format_day(day)}. Keep one, or give each its own day."
            )
        kinds.add(isinstance(data, pd.Series))
        if index is None or not len(index):
            index, names = frame.index, frame.columns
        if len(kinds) > 1 or (len(frame) and _kind(frame.index) != _kind(index)):
            raise DataError(
                f"{name} is not of the kind of those before it. Give all as Series or as frames, "
                "with dates of one type."
            )
        if len(more := frame.index.difference(index, sort=False)):
            index = index.append(more)
        if isinstance(data, pd.Series):
            frame.columns = names
        names = names.append(frame.columns.difference(names, sort=False))
        limits.check_size(
            len(index) * len(names), limits.OBSERVATIONS, "Dates times series", "Keep fewer."
        )
        before, now = np.full((2, len(index), len(names)), np.nan)
        if len(current):
            before[: len(current), : current.shape[1]] = current
        places = np.ix_(index.get_indexer(frame.index), names.get_indexer(frame.columns))
        now[places] = frame.to_numpy()
        rows, columns = np.nonzero((now != before) & ~(np.isnan(now) & np.isnan(before)))
        changes.append((rows, columns, np.full(len(rows), day), now[rows, columns]))
        current = now
        days.append(day)
    if not days or not len(index):
        raise DataError("There are no vintages with data. Give at least one.")
    rows, columns, starts, values = map(np.concatenate, zip(*changes, strict=True))
    return settle(index, names, kinds.pop(), np.array(days), (rows, columns, starts, values))


def _kind(index: "pd.Index[Any]") -> Any:
    return getattr(index, "tz", None) if isinstance(index, pd.DatetimeIndex) else index.dtype
