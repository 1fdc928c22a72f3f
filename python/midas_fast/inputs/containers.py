"""Series out of whatever holds them: Polars frames, lists and tables of columns, and categories."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, limits
from midas_fast._base.checks import as_array
from midas_fast.inputs.calendars.periods import is_date
from midas_fast.inputs.many.long import Long, long_table

_TIME_WORDS = re.compile(
    r"(^|[^a-z])(t|time|date|datetime|period|year|yr|fyear|quarter|qtr|month|week|day|wave|round)"
    r"s?($|[^a-z])|date$"
)
# Numbers that a file spelled its own way, such as "1,5", "3%" or "(12)", are mistakes, not levels.
_LIKE_A_NUMBER = re.compile(r"[\s$€£(+\-\u2212]*[\d.,'\s]*\d[\d.,'\s]*([eE][+-]?\d+)?[%)\s]*")
_MOST_LEVELS = 1_000


def names_time(label: Any) -> bool:
    """Whether a column or a level of an index is named like a date."""
    return isinstance(label, str) and _TIME_WORDS.search(label.lower()) is not None


def is_polars_frame(data: Any) -> bool:
    kind = type(data)
    return kind.__name__ == "DataFrame" and kind.__module__.startswith("polars")


def as_pandas(data: Any, *, panel: bool = False, trends: bool = False) -> Any:
    """A Polars frame with a column of dates, indexed by it; a `Long`, indexed by (id, date);
    anything else as it is.

    Where dates repeat, the first other column of text or whole numbers gives the entities. With
    `trends`, a column of years is a regressor, unless the frame is a `panel`.
    """
    if isinstance(data, Long) and (table := long_table(data)):
        return table.indexed()
    if not is_polars_frame(data):
        return data
    dates = [name for name, kind in data.schema.items() if str(kind).startswith("Date")]
    dates = dates or [name for name in data.columns if _holds_dates(data[name], panel, trends)]
    if len(dates) > 1:
        raise DataError(f"The frame has several columns of dates, {dates}. Select one of them.")
    ids = [n for n, kind in data.schema.items() if n not in dates and not kind.is_float()]
    repeats = bool(dates) and data[dates[0]].n_unique() < len(data)
    keys = [*ids[:1], *dates] if repeats else dates
    frame = polars_columns(data)
    if not keys:
        return data if all(kind.is_numeric() for kind in data.dtypes) else frame
    return frame.set_index(keys)


def as_frame(data: Any) -> pd.DataFrame | None:
    """A pandas or Polars frame as the former; None for anything else."""
    if is_polars_frame(data := as_pandas(data)):
        return polars_columns(data)
    return data if isinstance(data, pd.DataFrame) else None


def _holds_dates(column: Any, panel: bool, trends: bool) -> bool:
    if not len(column) or column.dtype.is_float():
        return False
    if not column.dtype.is_integer():
        return is_date(column[0]) or (names_time(column.name) and str(column[0]).isdigit())
    return names_time(column.name) and (panel or (not trends and (column.min() or 0) >= 1000))


def polars_columns(data: Any) -> pd.DataFrame:
    """Column by column, as Polars' own conversion needs PyArrow."""
    columns = {}
    for column in data.get_columns():
        kind = column.dtype
        if getattr(kind, "time_zone", None):
            universal = pd.DatetimeIndex(column.to_numpy()).tz_localize("UTC")
            zoned = universal.tz_convert(kind.time_zone)
            columns[column.name] = pd.Series(zoned)
        elif str(kind).startswith(("Categorical", "Enum")):
            levels = kind.categories.to_list() if str(kind).startswith("Enum") else None
            columns[column.name] = pd.Series(pd.Categorical(column.to_list(), levels))
        else:
            columns[column.name] = pd.Series(column.to_numpy())
    return pd.DataFrame(columns)


def own_name(data: Any) -> str | None:
    """The name that a Series or a one-column frame carries."""
    if type(data) is np.ndarray:
        return None
    if isinstance(data, pd.Series):
        name = data.name
        return None if name is None else str(name)
    if isinstance(data, Long) and (table := long_table(data)):
        return str(table.values[0]) if len(table.values) == 1 else None
    data = as_pandas(data, panel=True)
    if isinstance(data, pd.DataFrame) and data.shape[1] == 1:
        return None if isinstance(data.columns, pd.RangeIndex) else str(data.columns[0])
    return None


def split_columns(data: Any, name: str = "exog", *, panel: bool = False) -> list[tuple[str, Any]]:
    """The (name, series) pairs in a Series, a frame, a dict, a list or an array.

    An array has a column a series: (rows, k), or for a `panel` (N, T, k). A series with no name
    of its own gets `name`.
    """
    if data is None:
        return []
    if isinstance(data, Long):
        data = as_pandas(data)
    if is_polars_frame(data):
        data = as_pandas(data, panel=panel, trends=True)
        if isinstance(getattr(data, "index", None), pd.RangeIndex):
            # Without dates its columns are arrays, which have no row numbers to match.
            data = {label: column.array for label, column in data.items()}
    if isinstance(data, pd.Categorical):
        return [(name, data)]
    if isinstance(data, pd.Series):
        return [(own_name(data) or name, data)]
    if isinstance(data, (pd.DataFrame, Mapping)):
        _check_count(len(data.keys()), name)
        return [(str(label), _as_column(column, str(label))) for label, column in data.items()]
    if isinstance(data, (list, tuple)) and _lists_series(data, panel):
        _check_count(len(data), name)
        return [pair for part in data for pair in split_columns(part, name, panel=panel)]
    if type(data).__name__ == "HighFreq":
        raise DataError(
            f"{name} holds a HighFreq. That is a term: pass it in terms=, to a model that takes "
            "them."
        )
    table = as_array(data, name)
    if table.ndim != 2 + panel:
        return [(name, table)]
    _check_count(table.shape[-1], name)
    return [(name, column) for column in np.moveaxis(table, -1, 0)]


def _as_column(column: Any, name: str) -> Any:
    if isinstance(column, list):
        return as_array(column, name)
    return as_pandas(column) if isinstance(column, Long) else column


def _check_count(count: int, name: str) -> None:
    limits.check_size(count, limits.LAGS, f"The number of {name} columns")


def _lists_series(parts: Sequence[Any], panel: bool) -> bool:
    """Whether a list holds whole series, and not the values or the rows of one table."""
    if any(type(part).__name__ in ("HighFreq", "Long") or is_polars_frame(part) for part in parts):
        return True
    if panel:
        return all(getattr(part, "ndim", 0) for part in parts)
    if not all(isinstance(part, (list, tuple)) or getattr(part, "ndim", 0) for part in parts):
        return False
    # A regression has more rows than columns, so the longer side is the rows.
    indexes = (getattr(part, "index", None) for part in parts)
    are_dated = all(isinstance(index, (pd.DatetimeIndex, pd.PeriodIndex)) for index in indexes)
    return are_dated or any(len(part) >= len(parts) for part in parts)


def is_labelled(data: Any) -> bool:
    """Whether the user named the series in it, so that their order should not matter."""
    return isinstance(data, Long) or isinstance(
        as_pandas(data, trends=True), (pd.DataFrame, Mapping)
    )


def levels_of(column: Any, name: str) -> tuple[Any, ...] | None:
    """The values that a categorical or text column takes, in order; None for a numeric one."""
    kind = getattr(column, "dtype", None)
    if isinstance(kind, pd.CategoricalDtype):
        levels = tuple(kind.categories)
    elif getattr(kind, "kind", "") in tuple("fiub"):
        return None
    else:
        values = as_array(column, name)
        if values.dtype.kind not in "OUT" or not values.ndim or values.size > limits.CELLS:
            return None
        found = {value for value in values.ravel().tolist() if isinstance(value, str)}
        others = np.count_nonzero(~pd.isna(values)) - np.isin(values.astype(str), list(found)).sum()
        if not found or others > 0 or any(_LIKE_A_NUMBER.fullmatch(text) for text in found):
            return None
        levels = tuple(sorted(found))
    remedy = "It would get a dummy for each; convert it to numbers, or group its values."
    limits.check_size(len(levels), _MOST_LEVELS, f"The number of categories of {name!r}", remedy)
    return levels


def as_codes(column: Any, levels: tuple[Any, ...], name: str) -> Any:
    """The column with each value's place among the levels, and NaN where it is missing."""
    values = as_array(column, name).astype(object)
    as_index = partial(pd.Index, dtype=object, tupleize_cols=False)
    codes = as_index(levels).get_indexer(as_index(values.ravel()))
    missing = pd.isna(values).ravel()
    if len(unknown := values.ravel()[(codes < 0) & ~missing]):
        raise DataError(
            f"{name!r} has the category {unknown[0]!r}, which the fit did not see. Its categories "
            f"are {list(levels[:10])}; use one of those, or fit again."
        )
    numbers = np.where(missing, np.nan, codes).reshape(values.shape)
    return pd.Series(numbers, column.index) if isinstance(column, pd.Series) else numbers
