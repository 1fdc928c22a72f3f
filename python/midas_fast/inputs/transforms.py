"""Lags by the calendar, and the transformations of FRED-MD (McCracken and Ng 2016)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats, limits, warn
from midas_fast._base.checks import as_array, as_floats, integer
from midas_fast.inputs.containers import as_codes, as_frame, as_pandas, levels_of, own_name
from midas_fast.inputs.panel_reading import read_panel
from midas_fast.inputs.series import read_series

_DIFFERENCES = {1: 0, 2: 1, 3: 2, 4: 0, 5: 1, 6: 2, 7: 1}


def transform(data: Any, codes: Any) -> Any:
    """Take logarithms and differences, by FRED-MD's codes.

    1: x. 2: its difference. 3: its second difference. 4: log x. 5: the difference of that. 6: the
    second difference of that. 7: the difference of ``x[t] / x[t-1] - 1``. Nothing is multiplied by
    100. Each series is differenced on its own calendar, so a quarterly column of a monthly frame
    gives quarterly changes, and no change spans a gap.

    Parameters
    ----------
    data
        A Series, a frame, or an array with a row a period. It is not changed.
    codes
        One code for all; a dict or Series with a code for each column; or a list in their order.

    Returns
    -------
    Series, DataFrame or ndarray
        With the labels and the shape of `data`, and NaN where a value cannot be computed.

    Examples
    --------
    >>> mf.transform([1.0, 4.0, 9.0, 16.0], 3)
    array([nan, nan,  2.,  2.])
    """
    if isinstance(data, pd.Series):
        name = own_name(data) or "data"
        (only_code,) = read_codes(codes, [data.name])
        return pd.Series(_transformed(data, name, only_code), data.index, name=data.name)
    if (frame := as_frame(data)) is None:
        values = as_floats(as_array(data, "data"), "data")
        if values.ndim not in (1, 2):
            raise DataError(
                f"data has shape {values.shape}. Pass a series, or a table with a column a series."
            )
        return transform(pd.DataFrame(values), codes).to_numpy().reshape(values.shape).copy()
    out = np.empty(frame.shape, order="F")
    by_column = read_codes(codes, list(frame))
    for column, (label, series), code in zip(out.T, frame.items(), by_column, strict=True):
        column[:] = _transformed(series, str(label), code)
    return pd.DataFrame(out, frame.index, frame.columns)


def read_codes(codes: Any, names: Sequence[Any]) -> list[int]:
    if isinstance(codes, (Mapping, pd.Series)):
        if lacking := [name for name in names if name not in codes]:
            raise DataError(
                f"codes has none for {lacking[0]!r}. Give each series one; 1 leaves it as it is."
            )
        found = [codes[name] for name in names]
    else:
        given = as_array(codes, "codes")
        if given.shape not in ((), (len(names),)):
            raise DataError(
                f"codes has shape {given.shape}, for {len(names):,} series. Give one code, or one "
                "for each."
            )
        found = np.broadcast_to(given, len(names)).tolist()
    for name, code in zip(names, found, strict=True):
        is_number = isinstance(code, (int, float, np.number)) and not isinstance(code, bool)
        if not is_number or code not in _DIFFERENCES:
            raise DataError(f"The code for {name!r} is {code!r}. Use a whole number from 1 to 7.")
    return [int(code) for code in found]


def _transformed(data: "pd.Series[Any]", name: str, code: int) -> Floats:
    out = np.full(len(data), np.nan)
    if data.isna().all():
        return out
    series = read_series(data, name)
    values = series.values
    if (wrong := values[:-1] == 0 if code == 7 else (values <= 0) & (code >= 4)).any():
        slot = int(wrong.argmax())
        raise DataError(
            f"{name!r} is {values[slot]:g} in {series.label(slot)}, so code {code} cannot "
            f"{'divide by it' if code == 7 else 'take its logarithm'}. Use code 1, 2 or 3, or "
            "replace the value by NaN."
        )
    if code == 7:
        values = np.append(np.nan, values[1:] / values[:-1] - 1)
    elif code >= 4:
        values = np.log(values)
    for _ in range(_DIFFERENCES[code]):
        values = np.diff(values, prepend=np.nan)
    rows = np.arange(len(values)) if series.rows is None else series.rows
    out[rows[rows >= 0]] = values[rows >= 0]
    return out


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
