"""The columns of pandas, Polars and Arrow tables, as codes for distinct values or as numbers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Bools, Ints, core
from midas_fast._base.types import Codes


class Keys(NamedTuple):
    """Row r of a column has ``labels[codes[r]]``. A label may be null."""

    labels: "pd.Index[Any]"
    codes: Codes

    def are_null(self) -> Bools:
        """For each label; one of several parts is null if any part is."""
        labels = self.labels
        if isinstance(labels, pd.MultiIndex):
            return np.any([codes < 0 for codes in labels.codes], axis=0)
        return np.asarray(labels.isna())

    def counts(self) -> Ints:
        return np.bincount(self.codes, minlength=len(self.labels))


def read_keys(column: Any, name: Any, threads: int) -> Keys:
    """Of a Series of pandas or of narwhals."""
    if isinstance(column, pd.Series):
        codes, labels = _number_pandas(column.array, threads)
    else:
        codes, labels = _number_narwhals(column, threads)
    return Keys(_plain(labels).rename(name), codes)


def read_level(index: pd.MultiIndex, level: int, threads: int) -> Keys:
    codes, first_rows = _number_integers(np.asarray(index.codes[level]), threads)
    return Keys(_plain(index[first_rows].get_level_values(level)), codes)


def joint_keys(parts: Sequence[Keys], threads: int) -> Keys:
    """For ids that take several columns."""
    if len(parts) == 1:
        return parts[0]
    codes = parts[0].codes
    for part in parts[1:]:
        pairs = codes * np.int64(len(part.labels))
        pairs += part.codes
        codes, first_rows = core.number_integers(pairs, threads)
    levels = [part.labels.take(part.codes[first_rows]) for part in parts]
    return Keys(pd.MultiIndex.from_arrays(levels), codes)


def _plain(labels: "pd.Index[Any]") -> "pd.Index[Any]":
    """So that the same ids match and sort alike, however each table stores them."""
    if not isinstance(labels, pd.CategoricalIndex):
        return labels
    values = labels.categories
    if labels.hasnans and values.dtype.kind in "iub":
        values = values.astype(object)  # These have no null of their own.
    return pd.Index(values.array.take(labels.codes, allow_fill=True), name=labels.name)


def _number_integers(values: np.ndarray[Any, Any], threads: int) -> tuple[Codes, Ints]:
    return core.number_integers(np.ascontiguousarray(values), threads)


def _number_pandas(array: Any, threads: int) -> tuple[Codes, "pd.Index[Any]"]:
    found = None
    if isinstance(array, pd.Categorical):
        found = _number_integers(array.codes, threads)
    elif hasattr(array, "asi8"):  # timestamps and periods
        found = _number_integers(array.asi8, threads)
    elif isinstance(array, pd.arrays.NumpyExtensionArray) and array.dtype.kind in "iu":
        found = _number_integers(np.asarray(array), threads)
    elif isinstance(array, pd.arrays.ArrowExtensionArray):
        return _number_arrow(array, threads)
    if found is not None:
        return found[0], pd.Index(array.take(found[1]))
    codes, distinct = pd.Series(array, copy=False).factorize(use_na_sentinel=False)
    return codes.astype(np.int32), pd.Index(distinct)


def _number_arrow(array: Any, threads: int) -> tuple[Codes, "pd.Index[Any]"]:
    import narwhals as nw

    return _number_narwhals(nw.from_native(array.__arrow_array__(), series_only=True), threads)


def _number_narwhals(column: Any, threads: int) -> tuple[Codes, "pd.Index[Any]"]:
    import narwhals as nw

    if column.dtype in (nw.Categorical, nw.Enum):
        return _number_narwhals(_decoded(column), threads)
    if column.dtype == nw.String:
        found = core.number_texts(column.to_native().__arrow_c_stream__(), threads)
        if found is not None:
            return found[0], pd.Index(column[found[1]].to_list())
    if column.dtype.is_integer() and column.null_count():
        # As floats, large ids would run together.
        nullable = pd.arrays.IntegerArray(
            column.fill_null(0).to_numpy(), column.is_null().to_numpy()
        )
        return _number_pandas(nullable, threads)
    values = column.to_numpy()
    if values.dtype.kind != "M":
        return _number_pandas(pd.Series(values, copy=False).array, threads)
    codes, first_rows = _number_integers(values.view(np.int64), threads)
    dates = pd.DatetimeIndex(values[first_rows])
    if zone := getattr(column.dtype, "time_zone", None):
        dates = dates.tz_localize("UTC").tz_convert(zone)
    return codes, dates


def _decoded(column: Any) -> Any:
    """Categories as their values, which in Arrow may be of any type."""
    import narwhals as nw

    if column.implementation.is_pyarrow():
        native = column.to_native()
        return nw.from_native(native.cast(native.type.value_type), series_only=True)
    return column.cast(nw.String)


def read_values(column: Any) -> np.ndarray[Any, Any]:
    """Floats with NaN for nulls, perhaps in the table's own memory; or else objects."""
    if isinstance(column, pd.Series):
        if column.dtype == np.float64:
            return column.to_numpy()
        if column.dtype.kind in "fiub":
            return column.to_numpy(np.float64, na_value=np.nan)
        return column.to_numpy(object)
    import narwhals as nw

    if column.dtype.is_numeric() or column.dtype == nw.Boolean:
        return column.cast(nw.Float64).to_numpy()
    return np.array(column.to_list(), object)
