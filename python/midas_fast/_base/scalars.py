"""Checks of scalar arguments."""

import numbers
import sys
from collections.abc import Collection
from typing import Any

import numpy as np

from midas_fast._base.errors import DataError

_LARGEST_VARIANCE = 1e120
_LARGEST_FLOAT = sys.float_info.max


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
