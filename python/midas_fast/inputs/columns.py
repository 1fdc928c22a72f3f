"""The named series in an argument such as `exog`, however they are held."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.arrays import as_array
from midas_fast._base.errors import DataError
from midas_fast.inputs.containers import as_pandas, is_polars_frame, own_name


def split_columns(data: Any, name: str = "exog", *, panel: bool = False) -> list[tuple[str, Any]]:
    """The (name, series) pairs in a Series, a frame, a dict, a list or an array.

    An array has a column a series: (rows, k), or for a `panel` (N, T, k). A series with no name
    of its own gets `name`.
    """
    if data is None:
        return []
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
        return [
            (str(label), as_array(column, str(label)) if isinstance(column, list) else column)
            for label, column in data.items()
        ]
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


def _check_count(count: int, name: str) -> None:
    limits.check_size(count, limits.LAGS, f"The number of {name} columns", "Use fewer.")


def _lists_series(parts: Sequence[Any], panel: bool) -> bool:
    """Whether a list holds whole series, and not the values or the rows of one table."""
    if any(type(part).__name__ == "HighFreq" or is_polars_frame(part) for part in parts):
        return True
    if panel:
        return all(getattr(part, "ndim", 0) for part in parts)
    if not all(isinstance(part, (list, tuple)) or getattr(part, "ndim", 0) for part in parts):
        return False
    # A regression has more rows than columns, so the longer side is the rows.
    return any(len(part) >= len(parts) for part in parts) or all(
        isinstance(getattr(part, "index", None), (pd.DatetimeIndex, pd.PeriodIndex))
        for part in parts
    )


def is_labelled(data: Any) -> bool:
    """Whether the user named the series in it, so that their order should not matter."""
    return isinstance(as_pandas(data, trends=True), (pd.DataFrame, Mapping))
