"""Spatial lags of data as users hold it."""

from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.arrays import as_array, as_floats
from midas_fast._base.errors import DataError
from midas_fast.spatial.matrices import Sparse, listed, match_ids


def spatial_lag(matrix: Sparse, ids: "pd.Index[Any]", values: Any) -> Any:
    if isinstance(values, pd.DataFrame) and values.shape[1]:
        return pd.concat([spatial_lag(matrix, ids, own) for _, own in values.items()], axis=1)
    given = as_array(values, "values")
    limits.check_size(given.size, limits.CELLS, "The number of values", "Use fewer.")
    if not isinstance(values, pd.Series):
        if not given.ndim or len(given) != len(ids):
            raise DataError(
                f"values has shape {given.shape} and W has {len(ids):,} units. Give a row a unit."
            )
        return (matrix @ as_floats(given.ravel(), "values", str).reshape(len(ids), -1)).reshape(
            given.shape
        )
    if values.index.nlevels > 2:
        raise DataError("values has more than two levels of labels. Index it by id, or (id, date).")
    name, index = str(values.name or "values"), values.index
    if index.has_duplicates:
        raise DataError(
            f"{name!r} has several values for {listed(index[index.duplicated()])}. Keep one."
        )
    units, labels = pd.factorize(index.get_level_values(0), use_na_sentinel=False)
    dates = (
        pd.factorize(index.get_level_values(-1), use_na_sentinel=False)[0]
        if index.nlevels > 1
        else 0 * units
    )
    rows = np.argsort(match_ids(ids, labels, name))[units]
    table = np.full((len(ids), dates.max() + 1), np.nan)
    table[rows, dates] = as_floats(given, name, lambda row: listed(index[row : row + 1]))
    return pd.Series(
        (matrix @ table)[rows, dates], index, name=None if values.name is None else f"W.{name}"
    )
