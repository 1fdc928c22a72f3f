"""Polars frames as pandas objects, and the names that series carry."""

import re
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast.inputs.spellings import is_date

_TIME_WORDS = re.compile(
    r"(^|[^a-z])(t|time|date|datetime|period|year|yr|fyear|quarter|qtr|month|week|day|wave|round)"
    r"s?($|[^a-z])|date$"
)


def names_time(label: Any) -> bool:
    """Whether a column or a level of an index is named like a date."""
    return isinstance(label, str) and _TIME_WORDS.search(label.lower()) is not None


def is_polars_frame(data: Any) -> bool:
    kind = type(data)
    return kind.__name__ == "DataFrame" and kind.__module__.startswith("polars")


def as_pandas(data: Any, *, panel: bool = False, trends: bool = False) -> Any:
    """A Polars frame with a column of dates, indexed by it; anything else as it is.

    Where dates repeat, the first other column of text or whole numbers gives the entities. With
    `trends`, a column of years is a regressor, unless the frame is a `panel`.
    """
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
            zoned = (
                pd.DatetimeIndex(column.to_numpy()).tz_localize("UTC").tz_convert(kind.time_zone)
            )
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
        return None if data.name is None else str(data.name)
    data = as_pandas(data, panel=True)
    if isinstance(data, pd.DataFrame) and data.shape[1] == 1:
        return None if isinstance(data.columns, pd.RangeIndex) else str(data.columns[0])
    return None
