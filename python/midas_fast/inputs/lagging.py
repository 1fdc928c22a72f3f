"""Lags of a series by its calendar."""

from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.arrays import as_array, as_floats
from midas_fast._base.errors import DataError, warn
from midas_fast._base.scalars import integer
from midas_fast._base.types import Floats
from midas_fast.inputs.categories import as_codes, levels_of
from midas_fast.inputs.containers import as_pandas, own_name
from midas_fast.inputs.panel_reading import read_panel


def lag(series: Any, k: int = 1) -> Any:
    """Each row's value k periods earlier, by the calendar and within its entity; else NaN.

    Parameters
    ----------
    series
        A Series or frame indexed by date or by (entity, date), or an array, which is shifted
        along its last axis.
    k
        The number of periods. A negative one gives a lead.

    Returns
    -------
    Series, DataFrame or array
        The same kind of object, with the same index. A series is named ``<name>.L<k>``.
    """
    k = integer(k, "k", -limits.REACH, limits.REACH)
    series = as_pandas(series, panel=True)
    if isinstance(series, pd.DataFrame):
        columns = [lag(column, k) for _, column in series.items()]
        return pd.DataFrame({column.name: column.array for column in columns}, series.index)
    name = own_name(series) or "x"
    if not isinstance(series, pd.Series):
        values = as_floats(as_array(series, name), name)
        if values.ndim not in (1, 2):
            raise DataError(f"The array has shape {values.shape}. Give it a row an entity.")
        return _shift(values, k)

    if (levels := levels_of(series, name)) is not None:
        codes = lag(as_codes(series, levels, name).rename(name), k)
        categories = pd.Categorical.from_codes(codes.fillna(-1).astype(int), pd.Index(levels))
        return pd.Series(categories, series.index, name=codes.name)

    index = series.index
    if not isinstance(index, pd.MultiIndex):
        index = pd.MultiIndex.from_arrays([np.zeros(len(index), int), index])
    observed = read_panel(series.set_axis(index), name)
    warn(observed.warnings)
    values = as_floats(series.to_numpy(), name)
    numbers = pd.Series(np.arange(float(len(index))), index)
    layout = read_panel(numbers, name)
    if layout.calendar.frequency != observed.calendar.frequency:
        # The series is padded into a more frequent table, whose other rows are not its periods.
        layout = read_panel(numbers[~np.isnan(values)], name)
    exists = ~np.isnan(layout.table)
    rows = layout.table[exists].astype(np.int64)
    layout.table[exists] = values[rows]
    lagged = np.full(len(values), np.nan)
    lagged[rows] = _shift(layout.table, k)[exists]
    if observed.has_gaps and abs(k) < exists.sum(axis=1).max() and np.isnan(lagged).all():
        warn(
            [
                f"Every lag of {name!r} is missing, as gaps leave no two values {abs(k)} period(s) "
                "apart. If each row is to follow the one before, number the periods 0, 1, 2, ..."
            ]
        )
    return pd.Series(lagged, series.index, name=f"{name}.L{k}")


def _shift(values: Floats, k: int) -> Floats:
    shifted = np.roll(values, k, axis=-1)
    shifted[..., slice(0, k) if k >= 0 else slice(k, None)] = np.nan
    return shifted
