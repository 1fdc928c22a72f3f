"""A series of a panel, validated and laid out from an array or from long form."""

from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats, Ints, core, limits
from midas_fast._base.checks import as_array, as_floats, check_magnitude
from midas_fast.inputs.alignment.series import check_target_frequency
from midas_fast.inputs.calendars.rules import final_ambiguity, read_spacing
from midas_fast.inputs.calendars.stamps import Stamps, read_stamps
from midas_fast.inputs.containers import as_pandas, names_time, own_name
from midas_fast.inputs.panels import Panel
from midas_fast.inputs.series import no_observations, read_series, repeated_period

_PADDED_ROWS = 1.8  # for each observation
_LONGEST_EMPTY_TAIL = 7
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
        whole = Panel(name, series.values[None], True, series.calendar, shared=True)
        return whole._replace(
            origin=series.first_number, ambiguity=series.ambiguity, zone=series.zone
        )
    if raw.ndim != 2:
        raise DataError(
            f"{name!r} has shape {raw.shape} and is not a panel. {_LONG_FORM} Or pass an array "
            "with a row an entity."
        )

    def where(cell: int) -> str:
        return "position {1} of entity {0}".format(*divmod(cell, raw.shape[1]))

    table = as_floats(raw, name, where)
    return Panel(name, table, _count_observed(table, name, where) < table.size, core.Positions(m))


def _count_observed(values: Floats, name: str, where: Any) -> int:
    count = check_magnitude(values, name, where)[2]
    if count == 0:
        raise no_observations(name)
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
    instants = numbers if stamps is None else stamps.instants
    moments, first, ranks = np.unique(instants, return_index=True, return_inverse=True)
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

    has_empty_rows = rows is not None
    origin, own_calendars, ambiguity = None, None, None
    if rows is not None:
        values = values[rows]
    if stamps is None:
        # Empty rows count, so that diff() leaves the numbering as it was.
        numbers = moments
        if has_empty_rows and index.levels[1].dtype.kind in "iu" and index.codes[1].min() >= 0:
            numbers = _sorted_level(index, 1, None, name)[0].to_numpy()
        origin = int(max(numbers.min(), moments[0] - len(index)))
        calendar: core.Calendar = core.Positions(m)
        slots = (moments - origin)[codes]
    else:
        tail = _empty_tail(index, int(stamps.days.max()), name) if count < len(index) else []
        stamps, is_term = stamps.take(first[codes]), role == "term"
        offsets = members.searchsorted(np.arange(len(entities) + 1))
        dated = core.DatedSeries(values, stamps.for_core(), offsets)
        spacing = dated.measure_together(len(index) >= _PADDED_ROWS * count)
        reading, ambiguity = read_spacing(stamps.declared, is_term, spacing, is_panel=True)
        own_dates = is_term and count < len(entities) * len(moments)
        placed = dated.place_together(reading, is_term, own_dates, tail, limits.CELLS)
        if (stray := placed.stray) >= 0:
            owner = f"Entity {entities[members[stray : stray + 1]].tolist()[0]!r} of {name!r}"
            remedy = "give the entity a new id from the second of them on"
            raise repeated_period(owner, placed.stray_frequency, stamps.days[stray:], remedy)
        calendar, slots, own_calendars = placed.calendar, placed.slots, placed.own_calendars or None
        ambiguity = final_ambiguity(stamps, ambiguity, calendar, placed.drifts)

    shape = len(entities), int(slots.max()) + 1
    remedy = "Check its dates, or split the panel by era."
    what = f"Entities times periods of {name!r}"
    limits.check_size(shape[0] * shape[1], limits.CELLS, what, remedy)
    has_gaps = count < shape[0] * shape[1]
    table = np.full(shape, np.nan) if has_gaps else values.reshape(shape)
    if has_gaps:
        table[members, slots] = values
    labels = None
    if role == "target":
        labels = index if rows is None else index[rows]
    panel = Panel(name, table, has_gaps, calendar, entities, own_calendars=own_calendars)
    panel = panel._replace(origin=origin, row_labels=labels, zone=getattr(dates, "tz", None))
    return panel._replace(ambiguity=ambiguity, warnings=warnings)


def _empty_tail(index: pd.MultiIndex, last_observed: int, name: str) -> list[int]:
    """The first few days that have a row after the last that has a value."""
    if not isinstance(index.levels[1], pd.DatetimeIndex) or index.codes[1].min() < 0:
        return []
    stamps = read_stamps(_sorted_level(index, 1, None, name)[0], name)
    assert stamps is not None
    return np.unique(stamps.days[stamps.days > last_observed])[:_LONGEST_EMPTY_TAIL].tolist()


def read_entity_values(data: "pd.Series[Any]", name: str) -> Panel:
    """A regressor with one value an entity."""
    if not data.index.is_unique:
        repeated = data.index[data.index.duplicated()].tolist()[0]
        remedy = f"Give it one value an entity. {_LONG_FORM}"
        raise DataError(f"{name!r} has the entity {repeated!r} twice. {remedy}")

    def where(row: int) -> str:
        return f"entity {data.index[row : row + 1].tolist()[0]!r}"

    values = as_floats(data.to_numpy(), name, where)
    has_gaps = _count_observed(values, name, where) < len(values)
    return Panel(name, values[:, None], has_gaps, core.Positions(1), data.index, timeless=True)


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
    remote = False
    if whole and stamps is not None:
        remote = not _likely_years(stamps.days[[0, -1]] // 365 + 1970, 1600, 2200)
    looks_swapped = (stamps is None and not whole) or (remote and named_in_reverse)
    if (stamps is None or remote) and (looks_swapped or _holds_dates(entities)):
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


def read_panel_target(y: Any) -> Panel:
    target = read_panel(y, own_name(y) or "y", role="target")
    if target.table.shape[1] == 1 and target.calendar.frequency == "daily":
        raise DataError(
            f"{target.name!r} has only one date, so its frequency is unknown. Give it more, or "
            "date it by a period such as '2020Q1'."
        )
    check_target_frequency(target.name, target.calendar)
    return target


def read_panel_exog(target: Panel, data: Any, name: str) -> Panel:
    """A panel, a series that all entities share, or one with a value for each entity."""
    if isinstance(data, pd.DataFrame) and data.shape[1] == 1:
        data = data.iloc[:, 0]
    if isinstance(data, pd.Series) and data.index.nlevels == 1 and target.entities is not None:
        by_entity, doubt = _is_by_entity(target, data.index)
        series = read_entity_values(data, name) if by_entity else read_panel(data, name)
    else:
        series = read_like(target, data, name)
        has_one_an_entity = series.table.shape[1] == len(target.table) != target.table.shape[1]
        doubt = series.shared and not series.dated and has_one_an_entity
    if not doubt:
        return series
    warning = (
        f"{name!r} is read as a series over time that all entities share, but could have a value "
        "for each entity instead. To be sure, give it a value for each entity and period, or name "
        "its index like a level of the target's."
    )
    return series._replace(warnings=(warning,))


def _is_by_entity(target: Panel, labels: "pd.Index[Any]") -> tuple[bool, bool]:
    """Whether the labels are entities and not periods, and whether that is in doubt."""
    assert target.entities is not None
    entity, date = (None, None) if target.row_labels is None else target.row_labels.names
    if labels.name is not None and labels.name in (entity, date) and entity != date:
        return labels.name == entity, False
    if target.entities.isin(labels).mean() < 0.5:
        return False, False
    if labels.dtype.kind not in "iuf" or target.row_labels is None:
        return True, False
    periods = target.row_labels.unique(level=1)
    could_be_periods = periods.isin(labels).mean() > 0.5 if target.dated else True
    if not could_be_periods:
        return True, False
    # Numbers that are both ids and periods go with the side that they match exactly.
    is_entities, is_periods = (set(labels) == set(side) for side in (target.entities, periods))
    return is_entities and not is_periods, is_entities and is_periods


def read_like(target: Panel, data: Any, name: str, m: int = 1, role: str = "exog") -> Panel:
    """As `read_panel`, with the levels in the target's order if their names show that."""
    index, theirs = getattr(data, "index", None), target.row_labels
    if isinstance(index, pd.MultiIndex) and theirs is not None:
        names = list(theirs.names)
        if list(index.names) == names[::-1] != names:
            data = data.swaplevel()
    return read_panel(data, name, m, role=role)
