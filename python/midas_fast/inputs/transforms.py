"""The transformations of FRED-MD (McCracken and Ng 2016)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.arrays import as_array, as_floats
from midas_fast._base.errors import DataError
from midas_fast._base.types import Floats
from midas_fast.inputs.containers import as_frame, own_name
from midas_fast.inputs.timeline import read_series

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
        return pd.Series(
            _transformed(data, name, _codes(codes, [data.name])[0]), data.index, name=data.name
        )
    if (frame := as_frame(data)) is None:
        values = as_floats(as_array(data, "data"), "data")
        if values.ndim not in (1, 2):
            raise DataError(
                f"data has shape {values.shape}. Pass a series, or a table with a column a series."
            )
        return transform(pd.DataFrame(values), codes).to_numpy().reshape(values.shape).copy()
    out = np.empty(frame.shape, order="F")
    for column, (label, series), code in zip(
        out.T, frame.items(), _codes(codes, list(frame)), strict=True
    ):
        column[:] = _transformed(series, str(label), code)
    return pd.DataFrame(out, frame.index, frame.columns)


def _codes(codes: Any, names: list[Any]) -> list[int]:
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
        if (
            isinstance(code, bool)
            or not isinstance(code, (int, float, np.number))
            or code not in _DIFFERENCES
        ):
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
            f"{name!r} is {values[slot]:g} in {series.calendar.label(slot)}, so code {code} cannot "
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
