"""A series of a panel, validated and laid out from an array or from long form."""

from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.arrays import as_array, as_floats, check_magnitude
from midas_fast._base.errors import DataError
from midas_fast._base.types import Floats, Ints
from midas_fast.inputs.calendars import Positions, Weeks
from midas_fast.inputs.containers import as_pandas, names_time
from midas_fast.inputs.dates import Stamps, read_stamps
from midas_fast.inputs.frequency import Layout, Observations, infer_calendar, infer_own_calendar
from midas_fast.inputs.observed import Observed
from midas_fast.inputs.own_ends import OwnEnds
from midas_fast.inputs.panels import Panel
from midas_fast.inputs.placement import empty_tail
from midas_fast.inputs.timeline import read_series

_LONG_FORM = "Index it by (entity, date), as with frame.set_index(['entity', 'date'])['value']."


def read_panel(data: Any, name: str, m: int = 1, *, role: str = "exog") -> Panel:
    """Validate a series and lay it out. `m` is used only if it has no dates.

    A "target" keeps its labels. A "term" with daily or irregular dates lags by each entity's own
    observations. Any but a target may be one series that all entities share.
    """
    data = as_pandas(data, panel=True)
    raw = as_array(data, name)
    index = data.index if isinstance(data, (pd.Series, pd.DataFrame)) else None
    if index is not None and raw.ndim == 2:
        if raw.shape[1] != 1:
            raise DataError(
                f"{name!r} has {raw.shape[1]} columns, but must be one series. {_LONG_FORM} For a "
                "table with a column an entity, that is frame.unstack()."
            )
        raw = raw[:, 0]
    limits.check_size(raw.size, limits.CELLS, f"The size of {name!r}", "Use fewer entities.")
    if isinstance(index, pd.MultiIndex):
        return _read_long(raw, index, name, m, role)
    if raw.ndim == 1 and role != "target":
        series = read_series(data, name, m, is_term=role == "term")
        return Panel(
            name,
            series.values[None],
            True,
            series.calendar,
            shared=True,
            origin=series.first_number,
            ambiguity=series.ambiguity,
            zone=series.zone,
        )
    if raw.ndim != 2:
        raise DataError(
            f"{name!r} has shape {raw.shape} and is not a panel. {_LONG_FORM} Or pass an array "
            "with a row an entity."
        )

    def where(cell: int) -> str:
        return "position {1} of entity {0}".format(*divmod(cell, raw.shape[1]))

    table = as_floats(raw, name, where)
    return Panel(name, table, _count_observed(table, name, where) < table.size, Positions(m))


def _count_observed(values: Floats, name: str, where: Any) -> int:
    count = check_magnitude(values, name, where)[2]
    if count == 0:
        raise DataError(f"{name!r} has no observations. Check how it was selected or computed.")
    return count


def _read_long(raw: Any, index: pd.MultiIndex, name: str, m: int, role: str) -> Panel:
    def where(row: int) -> str:
        entity, date = index[row : row + 1].tolist()[0]
        return f"({entity!r}, {str(date).removesuffix(' 00:00:00')})"

    if index.nlevels != 2:
        raise DataError(f"The index of {name!r} has {index.nlevels} levels. {_LONG_FORM}")
    values = as_floats(raw, name, where)
    count = _count_observed(values, name, where)
    rows = np.flatnonzero(~np.isnan(values)) if count < len(values) else None
    entities, members = _sorted_level(index, 0, rows, name)
    dates, codes = _sorted_level(index, 1, rows, name)
    stamps, numbers, warnings = _read_dates(entities, dates, name)
    moments, first, ranks = np.unique(
        numbers if stamps is None else stamps.instants, return_index=True, return_inverse=True
    )
    codes = codes if (np.diff(ranks) == 1).all() else ranks[codes]

    keys = members * len(moments) + codes
    if not (keys[1:] > keys[:-1]).all():
        order = np.argsort(keys)
        members, codes, rows = members[order], codes[order], order if rows is None else rows[order]
        repeats = np.flatnonzero(np.diff(keys[order]) == 0)
        if len(repeats):
            raise DataError(
                f"{name!r} has the repeated pair {where(rows[repeats[0]])}. If one row is a copy "
                "or a revision of the other, keep the later with "
                "series.groupby(level=[0, 1]).last(). If they are separate observations, combine "
                "them, or give each its own entity."
            )

    origin, own_calendars = None, None
    if stamps is None:
        # Empty rows count, so that diff() leaves the numbering as it was.
        numbers = (
            _sorted_level(index, 1, None, name)[0].to_numpy()
            if _is_numeric(index, rows)
            else moments
        )
        origin = int(max(numbers.min(), moments[0] - len(index)))
        layout = Layout(Positions(m), (moments - origin)[codes])
    else:
        tail = _empty_tail(index, int(stamps.days.max()), name) if count < len(values) else ()
        found = Observations(
            name,
            stamps.take(first[codes]),
            role == "term",
            len(values) >= 1.8 * count,
            members,
            entities,
            tail,
        )
        layout = infer_calendar(found)
        if (
            role == "term"
            and count < len(entities) * len(moments)
            and _lags_by_own_dates(layout, len(moments))
        ):
            pieces = np.split(np.arange(count), np.flatnonzero(np.diff(members)) + 1)
            own = [
                infer_own_calendar(found.stamps.take(piece), layout.calendar) for piece in pieces
            ]
            own_calendars = [each.calendar for each in own]
            layout = layout._replace(slots=np.concatenate([each.slots for each in own]))
    calendar, slots, ambiguity, ends = layout

    shape = len(entities), int(slots.max()) + 1
    remedy = "Check its dates, or split the panel by era."
    limits.check_size(
        shape[0] * shape[1], limits.CELLS, f"Entities times periods of {name!r}", remedy
    )
    values = values if rows is None else values[rows]
    has_gaps = count < shape[0] * shape[1]
    table = np.full(shape, np.nan) if has_gaps else values.reshape(shape)
    if has_gaps:
        table[members, slots] = values
    labels = None if role != "target" else index if rows is None else index[rows]
    return Panel(
        name,
        table,
        has_gaps,
        calendar,
        entities,
        origin=origin,
        own_calendars=own_calendars,
        row_labels=labels,
        own_ends=None if ends is None else OwnEnds.of(calendar, members, slots, ends, shape),
        ambiguity=ambiguity,
        warnings=warnings,
        zone=getattr(dates, "tz", None),
    )


def _lags_by_own_dates(layout: Layout, dates: int) -> bool:
    """Daily lags skip each entity's own holidays, and weekly ones follow its own weekday."""
    if isinstance(layout.calendar, Weeks):
        return dates > int(np.count_nonzero(np.bincount(layout.slots)))
    return isinstance(layout.calendar, Observed)


def _is_numeric(index: pd.MultiIndex, rows: Ints | None) -> bool:
    """Whether there are empty rows, and all rows have a whole number for their period."""
    return rows is not None and index.levels[1].dtype.kind in "iu" and index.codes[1].min() >= 0


def _empty_tail(index: pd.MultiIndex, last_observed: int, name: str) -> tuple[int, ...]:
    if not isinstance(index.levels[1], pd.DatetimeIndex) or index.codes[1].min() < 0:
        return ()
    stamps = read_stamps(_sorted_level(index, 1, None, name)[0], name)
    return () if stamps is None else empty_tail(stamps.days, last_observed)


def read_entity_values(data: "pd.Series[Any]", name: str) -> Panel:
    """A regressor with one value an entity."""
    if not data.index.is_unique:
        repeated = data.index[data.index.duplicated()].tolist()[0]
        raise DataError(
            f"{name!r} has the entity {repeated!r} twice. Give it one value an entity. {_LONG_FORM}"
        )

    def where(row: int) -> str:
        return f"entity {data.index[row : row + 1].tolist()[0]!r}"

    values = as_floats(data.to_numpy(), name, where)
    has_gaps = _count_observed(values, name, where) < len(values)
    return Panel(name, values[:, None], has_gaps, Positions(1), data.index, timeless=True)


def _sorted_level(
    index: pd.MultiIndex, level: int, rows: Ints | None, name: str
) -> tuple["pd.Index[Any]", Ints]:
    """The labels of a level that the rows use, sorted where they can be, and each row's code."""
    labels, narrow = index.levels[level], np.asarray(index.codes[level])
    codes = (narrow if rows is None else narrow[rows]).astype(np.int64)
    if codes.min() < 0:
        row = int(codes.argmin()) if rows is None else int(rows[codes.argmin()])
        what = "date" if level else "entity"
        raise DataError(f"{name!r} has no {what} at position {row}. Drop that row or label it.")
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    kept = np.flatnonzero(np.bincount(codes, minlength=len(labels)))
    try:
        if not labels.is_monotonic_increasing:
            kept = kept[labels[kept].argsort()]
        elif len(kept) == len(labels):
            return labels, codes
    except (TypeError, ValueError):  # Mixed types, or periods with different year ends.
        kept = kept[labels[kept].astype(str).argsort()]
    recoded = np.empty(len(labels), np.int64)
    recoded[kept] = np.arange(len(kept))
    return labels[kept], recoded[codes]


def _read_dates(
    entities: "pd.Index[Any]", dates: "pd.Index[Any]", name: str
) -> tuple[Stamps | None, Ints, tuple[str, ...]]:
    """Stamps (None for numbers that are not dates), the numbers that order them, and warnings."""
    swap = "The entity comes first and the date second: if they are reversed, use swaplevel()."
    numbers = dates.to_numpy() if dates.dtype.kind in "iuf" else np.array([np.nan])
    whole = bool(((numbers == np.round(numbers)) & (np.abs(numbers) < 2**53)).all())
    try:
        stamps = None if whole and numbers.min() < 1000 else read_stamps(dates, name)
    except DataError as error:
        if not whole:
            raise DataError(f"{error} {swap}") from None
        stamps = None
    named_in_reverse = names_time(entities.name) and not names_time(dates.name)
    # Four-digit ids pass for years, but not for years that anyone has data on.
    remote = (
        whole
        and stamps is not None
        and not _likely_years(stamps.days[[0, -1]] // 365 + 1970, 1600, 2200)
    )
    if (stamps is None or remote) and (
        (stamps is None and not whole) or _holds_dates(entities) or (remote and named_in_reverse)
    ):
        raise DataError(f"The second level of the index of {name!r} holds no dates. {swap}")
    warnings = []
    if whole and named_in_reverse:
        warnings.append(
            f"The levels of the index of {name!r} are named {entities.name!r} and {dates.name!r}, "
            f"and are read as the entity and the date. {swap} If they are not, rename them."
        )
    order = numbers.astype(np.int64) if stamps is None else stamps.instants
    return stamps, order, tuple(warnings)


def _likely_years(numbers: Any, earliest: int = 1900, latest: int = 2100) -> bool:
    return bool(earliest <= numbers[0] and numbers[-1] <= latest)


def _holds_dates(labels: "pd.Index[Any]") -> bool:
    if labels.dtype.kind in "iuf":
        return _likely_years(labels)
    if isinstance(labels, (pd.DatetimeIndex, pd.PeriodIndex)):
        return True
    try:
        # Text of digits alone is as often an id, such as a postal code.
        return not str(labels[0]).isdigit() and read_stamps(labels[:20], "") is not None
    except DataError:
        return False
