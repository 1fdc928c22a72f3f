"""Checks of arguments: scalars, and numbers out of whatever holds them."""

import numbers
import re
import sys
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.errors import DataError
from midas_fast._base.native import core
from midas_fast._base.types import Floats

_LARGEST_VARIANCE = 1e120
_LARGEST_FLOAT = sys.float_info.max
Where = Callable[[int], str]


def integer(value: Any, name: str, lowest: int, highest: int) -> int:
    if type(value) is int and lowest <= value <= highest:
        return value
    if isinstance(value, bool) or not isinstance(value, (int, np.integer)):
        raise DataError(f"{name} must be an integer, not {value!r}.")
    if value < lowest:
        raise DataError(f"{name} is {value}, and must be at least {lowest}.")
    if value > highest:
        raise DataError(f"{name} is {value:,}, above the limit of {highest:,}. Use a smaller one.")
    return int(value)


def random_seed(value: Any) -> int:
    return integer(value, "seed", 0, 2**64 - 1)


def real(value: Any, name: str) -> float:
    if type(value) is float and abs(value) <= _LARGEST_FLOAT:
        return value
    is_number = isinstance(value, (float, numbers.Real)) and not isinstance(value, bool)
    size = abs(value if isinstance(value, int) else float(value)) if is_number else np.nan
    if not size <= _LARGEST_FLOAT:
        raise DataError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def coefficient(value: Any, name: str) -> float:
    if abs(number := real(value, name)) > _LARGEST_VARIANCE**0.25:
        raise DataError(
            f"{name} is {number:g}, above the limit of 1e30 in size. Use a smaller one."
        )
    return number


def variance(value: Any, name: str) -> float:
    if type(value) is float and 0 <= value <= _LARGEST_VARIANCE:
        return value
    number = real(value, name)
    if number < 0:
        raise DataError(
            f"{name} is {number:g}, but a variance cannot be negative. "
            "Give the variance of the measurement error, or 0 for none."
        )
    if number > _LARGEST_VARIANCE:
        raise DataError(f"{name} is {number:g}, above the limit of 1e120. Rescale the series.")
    return number


def probability(value: Any, name: str) -> float:
    number = real(value, name)
    if not 0 < number < 1:
        raise DataError(f"{name} is {number:g}, and must lie strictly between 0 and 1.")
    return number


def flag(value: Any, name: str) -> bool:
    if type(value) is bool:
        return value
    if not isinstance(value, np.bool_):
        raise DataError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(value: Any, name: str, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise DataError(f"{name} is {value!r}. Use one of {', '.join(map(repr, allowed))}.")
    return value


def position(row: int) -> str:
    return f"position {row}"


_LIKE_A_DATE = re.compile(r"\d{4}(-\d\d|/\d\d|-?[QM]\d)|\d\d?[/.]\d\d?[/.]\d{4}")


def as_array(data: Any, name: str) -> np.ndarray[Any, Any]:
    """The values of an array-like, in their own dtype and without a copy where possible."""
    if type(data) is np.ndarray:
        return data
    if isinstance(data, (pd.Series, pd.DataFrame)):
        return data.to_numpy()
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, np.asarray(data))
    try:
        return np.asarray(_unmasked(data, name) if isinstance(data, (list, tuple)) else data)
    except ValueError as error:
        raise DataError(f"{name!r} is not a rectangular array of numbers: {error}") from None


def _unmasked(parts: Any, name: str, depth: int = 3) -> Any:
    """NumPy forgets the masks of the arrays in a list, and would use the values under them."""
    kinds = set(map(type, parts))
    if not depth or not any(issubclass(kind, (np.ma.MaskedArray, list, tuple)) for kind in kinds):
        return parts
    unmasked = []
    for part in parts:
        if isinstance(part, np.ma.MaskedArray):
            part = as_array(part, name)
        elif isinstance(part, (list, tuple)):
            part = _unmasked(part, name, depth - 1)
        unmasked.append(part)
    return unmasked


def as_floats(values: np.ndarray[Any, Any], name: str, where: Where = position) -> Floats:
    """A float64 copy, with NaN for every kind of missing value. `where` names a flat position."""
    limits.check_size(values.size, limits.CELLS, f"The size of {name!r}", "Use a smaller array.")
    kind = values.dtype.kind
    if kind in "fiub":
        return values.astype(np.float64, order="C")
    if kind not in "OUST":
        raise DataError(
            f"{name!r} holds values of type {values.dtype}. Pass real numbers, with any dates in "
            "the index."
        )
    objects = values.astype(object).ravel()
    out = np.full(objects.size, np.nan)
    for row in np.flatnonzero(~pd.isna(objects)).tolist():
        if objects[row] is np.ma.masked:
            continue
        try:
            out[row] = np.nan if isinstance(objects[row], complex) else float(objects[row])
        except (TypeError, ValueError, OverflowError):
            out[row] = np.nan
        if np.isnan(out[row]):
            if _LIKE_A_DATE.match(str(objects[row])):
                raise DataError(
                    f"{name!r} has the date {objects[row]!s} at {where(row)}, where a number "
                    "belongs. If it is a column of dates, put it in the index with set_index."
                )
            kind = "text" if isinstance(objects[row], str) else "value"
            dummies = " In exog, astype('category') makes dummies." if kind == "text" else ""
            raise DataError(
                f"{name!r} has the {kind} {objects[row]!r} at {where(row)}, where a number "
                f"belongs. Correct it, or replace it by NaN if it marks a missing value.{dummies}"
            )
    return out.reshape(values.shape)


def check_magnitude(values: Floats, name: str, where: Where = position) -> tuple[int, int, int]:
    """Refuse infinite and extreme values. Return the first, last and count of those not NaN."""
    if extent := core.extent(values):
        return extent
    row = int(np.nanargmax(np.abs(values)))
    if np.isinf(values.flat[row]):
        raise DataError(
            f"{name!r} is infinite at {where(row)}. A logarithm of zero or a division by zero is "
            "the usual cause. Correct the value, or replace it by NaN."
        )
    raise DataError(
        f"The largest value of {name!r} is {values.flat[row]:g}, at {where(row)}; its size must "
        f"be from {core.smallest_scale:g} to {core.largest_value:g}. Rescale the series."
    )


def finite_array(data: Any, name: str, ndim: int) -> Floats:
    """A float64 copy of an array that may have neither missing nor infinite values."""
    raw = as_array(data, name)
    if raw.ndim != ndim:
        raise DataError(f"{name} must have {ndim} dimension(s), but has shape {raw.shape}.")
    values = as_floats(raw, name)
    if not np.isfinite(values).all():
        place = ", ".join(map(str, np.argwhere(~np.isfinite(values))[0]))
        raise DataError(f"{name}[{place}] is missing or infinite. Correct or remove it.")
    return values
