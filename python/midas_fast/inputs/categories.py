"""Categorical and text columns, as numbered levels."""

import re
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.arrays import as_array
from midas_fast._base.errors import DataError

# Numbers that a file spelled its own way, such as "1,5", "3%" or "(12)", are mistakes, not levels.
_LIKE_A_NUMBER = re.compile(r"[\s$€£(+\-\u2212]*[\d.,'\s]*\d[\d.,'\s]*([eE][+-]?\d+)?[%)\s]*")
_MOST_LEVELS = 1_000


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
    codes = pd.Index(levels, dtype=object, tupleize_cols=False).get_indexer(
        pd.Index(values.ravel(), dtype=object, tupleize_cols=False)
    )
    missing = pd.isna(values).ravel()
    if len(unknown := values.ravel()[(codes < 0) & ~missing]):
        raise DataError(
            f"{name!r} has the category {unknown[0]!r}, which the fit did not see. Its categories "
            f"are {list(levels[:10])}; use one of those, or fit again."
        )
    numbers = np.where(missing, np.nan, codes).reshape(values.shape)
    return pd.Series(numbers, column.index) if isinstance(column, pd.Series) else numbers
