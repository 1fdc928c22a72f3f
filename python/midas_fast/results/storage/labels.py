"""Dates and pandas objects as plain fields, which do not depend on the version of pandas."""

import datetime
import decimal
import uuid
import zoneinfo
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from midas_fast.inputs.containers import as_frame

Fields = dict[str, Any]


def take_apart(value: Any) -> tuple[str, Fields] | None:
    """The stored type and the fields; None for a value of another kind."""
    if isinstance(value, pd.Index):
        kind, fields = _index_apart(value)
        return kind, fields | ({} if isinstance(value, pd.MultiIndex) else {"name": value.name})
    if isinstance(value, pd.Series):
        values = pd.Index(value.array, tupleize_cols=False)
        return "series", {"index": value.index, "values": values, "name": value.name}
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return "column", {"values": pd.Index(value, tupleize_cols=False)}
    if (frame := as_frame(value)) is not None:
        return "frame", {"columns": [column for _, column in frame.items()]}
    if isinstance(value, pd.Period):
        return "period", {"ordinal": value.ordinal, "frequency": value.freqstr}
    if value is pd.NaT or value is pd.NA:
        return "missing", {}
    if isinstance(value, (datetime.datetime, np.datetime64)):
        return "timestamp", {"within": pd.DatetimeIndex([value])}
    if isinstance(value, datetime.date):
        return "date", {"text": value.isoformat()}
    if isinstance(value, pd.Interval):
        return "interval", {"left": value.left, "right": value.right, "closed": value.closed}
    if isinstance(value, datetime.tzinfo):
        return _zone_apart(value)
    if isinstance(value, bytes):
        return "bytes", {"text": value.hex()}
    if isinstance(value, (decimal.Decimal, uuid.UUID)):
        return type(value).__name__.lower(), {"text": str(value)}
    return None


def _index_apart(index: Any) -> tuple[str, Fields]:
    if isinstance(index, pd.MultiIndex):
        levels, codes = list(index.levels), [np.asarray(own) for own in index.codes]
        return "multi_index", {"levels": levels, "codes": codes, "names": list(index.names)}
    if isinstance(index, pd.RangeIndex):
        return "range_index", {"start": index.start, "stop": index.stop, "step": index.step}
    if isinstance(index, pd.PeriodIndex):
        return "period_index", {"ordinals": index.array.view(np.int64), "frequency": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        stamps = {"ticks": index.asi8, "unit": index.unit, "zone": index.tz}
        return "datetime_index", stamps | {"frequency": index.freqstr}
    if isinstance(index, pd.IntervalIndex):
        return "interval_index", {"left": index.left, "right": index.right, "closed": index.closed}
    if isinstance(index, pd.CategoricalIndex):
        values = {"codes": index.codes, "categories": index.categories}
        return "categorical_index", values | {"ordered": bool(pd.Categorical(index).ordered)}
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "fiub":
        return "index", {"values": index.to_numpy(), "mixed": False}
    return "index", {"values": index.tolist(), "mixed": index.dtype == object}


def _zone_apart(zone: Any) -> tuple[str, Fields] | None:
    if (offset := zone.utcoffset(None)) is not None:
        return "fixed_zone", {"seconds": offset.total_seconds()}
    # The standard library's, pytz's and dateutil's.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    name = name or getattr(zone, "_filename", "").rpartition("zoneinfo/")[2]
    return ("zone", {"name": name}) if name and not name.startswith("/") else None


def _index(values: Any, mixed: bool, name: Any) -> "pd.Index[Any]":
    dtype: Any = object if mixed else None
    return pd.Index(values, dtype=dtype, name=name, tupleize_cols=False)


def _datetime_index(
    ticks: Any, unit: str, zone: Any, frequency: str | None, name: Any
) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(ticks.view(f"M8[{unit}]"), name=name)
    index = index if zone is None else index.tz_localize("UTC").tz_convert(zone)
    # A frequency with holidays of its own has no name, and does not bear on the periods.
    with suppress(ValueError):
        return index if frequency is None else pd.DatetimeIndex(index, freq=frequency)
    return index


PUT_TOGETHER: dict[str, Callable[..., Any]] = {
    "multi_index": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "range_index": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "period_index": lambda ordinals, frequency, name: pd.PeriodIndex.from_ordinals(
        ordinals, freq=frequency, name=name
    ),
    "datetime_index": _datetime_index,
    "interval_index": lambda left, right, closed, name: pd.IntervalIndex.from_arrays(
        left, right, closed, name=name
    ),
    "categorical_index": lambda codes, categories, ordered, name: pd.CategoricalIndex(
        pd.Categorical.from_codes(codes, categories, ordered), name=name
    ),
    "index": _index,
    "series": lambda index, values, name: pd.Series(values.array, index, name=name),
    "column": lambda values: values.array,
    "frame": lambda columns: pd.concat(columns, axis=1),
    "period": lambda ordinal, frequency: pd.Period(ordinal=ordinal, freq=frequency),
    "missing": lambda: pd.NA,
    "timestamp": lambda within: within[0],
    "date": lambda text: datetime.date.fromisoformat(text),
    "interval": lambda left, right, closed: pd.Interval(left, right, closed),
    "fixed_zone": lambda seconds: datetime.timezone(datetime.timedelta(seconds=seconds)),
    "zone": lambda name: zoneinfo.ZoneInfo(name),
    "bytes": lambda text: bytes.fromhex(text),
    "decimal": lambda text: decimal.Decimal(text),
    "uuid": lambda text: uuid.UUID(text),
}
