"""The arguments of a time-series model that are not data."""

from typing import Any, NamedTuple

from midas_fast._base import limits
from midas_fast._base.scalars import choice, flag, integer
from midas_fast._base.types import Ints
from midas_fast.design.measurement_error import Noise, read_noise
from midas_fast.inputs.samples import (
    read_exclude,
)


class Specification(NamedTuple):
    """The arguments of a model that are not data."""

    ar: int
    horizon: int
    constant: bool
    noise: Noise  # of the target
    sample: Any
    missing: str  # "raise", "drop", or "impute" to keep the rows that lack only lags of terms
    exclude: tuple[tuple[Any, Any], ...] = ()
    within: Ints | None = None  # the only periods that may be used, in place of `sample`
    penalised: bool = False  # whether there may be more parameters than rows


def read_specification(
    ar: Any, horizon: Any, constant: Any, error_var: Any, sample: Any, missing: Any, exclude: Any
) -> Specification:
    return Specification(
        integer(ar, "ar", 0, limits.LAGS),
        integer(horizon, "horizon", 0, limits.REACH),
        flag(constant, "constant"),
        read_noise(error_var, "error_var of y"),
        tuple(sample) if isinstance(sample, list) else sample,
        choice(missing, "missing", ("raise", "drop")),
        read_exclude(exclude),
    )
