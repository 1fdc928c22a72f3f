"""The high-frequency regressor as the user describes it."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from midas_fast._base import DataError, limits
from midas_fast._base.checks import choice, integer
from midas_fast.design.measurement_error import ErrorSpecification, settle_error
from midas_fast.inputs.containers import as_frame, own_name
from midas_fast.inputs.series import read_fill
from midas_fast.weights.family import WeightFamily
from midas_fast.weights.linear import Almon, Flat, Legendre, Unrestricted
from midas_fast.weights.nonlinear import Beta, ExpAlmon

_BY_NAME: dict[str, WeightFamily] = {
    "beta1": Beta(first=1.0, grid="left"),
    "beta": Beta(),
    "exp_almon": ExpAlmon(),
    "almon": Almon(),
    "legendre": Legendre(),
    "unrestricted": Unrestricted(),
    "flat": Flat(),
}


def as_family(weights: Any) -> WeightFamily:
    if isinstance(weights, str) or not isinstance(weights, WeightFamily):
        return _BY_NAME[choice(weights, "weights", _BY_NAME)]
    return weights


def family_name(family: WeightFamily) -> str:
    """Its short name, if it has one."""
    return next((name for name, each in _BY_NAME.items() if each == family), str(family))


class DefaultName(str):
    """The name of a family that the user did not ask for, so that a model may choose another."""


_DEFAULT_WEIGHTS = DefaultName("beta1")


@dataclass(frozen=True, eq=False)
class HighFreq:
    """A regressor observed more often than the target, and the weights on its lags.

    The term is ``sum_i b_i x[first_lag + i - 1]`` over ``i = 1..lags``, where ``x[0]`` is the
    last observation of the anchor period: the target period less the model's horizon.

    Parameters
    ----------
    data
        A dated Series, or an array that starts with the target and has `m` values a period. In a
        model with one target, a frame gives a term for each column.
    lags
        The number of lags, K.
    weights
        A family of ``mf.weights``, or its name.
    first_lag
        The most recent lag used. ``"latest"`` reads it off the ragged edge.
    m
        Observations a period. Arrays need it; dated series do not.
    theta
        Fixes the shape parameters.
    error_var
        The measurement error in `data`: the variance of white noise, a `MeasurementError`, or an
        estimated `ErrorVariance`.
    name
        Defaults to the series' name, else ``x``, ``x2``, ... The terms of a frame are named
        after its columns, as ``<name>.<column>`` if there is a name.
    fill
        ``"previous"`` or a number, to fill the gaps inside the series. Its ragged edge is never
        filled, and nor are the holidays of a daily series.

    Examples
    --------
    >>> payrolls = mf.datasets.us_macro().payrolls
    >>> term = mf.HighFreq(payrolls.pct_change(), 9, "exp_almon", first_lag="latest")
    >>> term.lags
    9
    """

    data: Any = field(repr=False)
    lags: int
    weights: str | WeightFamily = _DEFAULT_WEIGHTS
    _: KW_ONLY
    first_lag: int | Literal["latest"] = 0
    m: int | None = None
    theta: float | Sequence[float] | None = None
    error_var: ErrorSpecification = 0.0
    name: str | None = None
    fill: Literal["previous"] | float | None = None

    def __post_init__(self) -> None:
        if self.name is not None and not (isinstance(self.name, str) and self.name):
            raise DataError(f"name must be a string that is not empty, not {self.name!r}.")
        label = self.name or own_name(self.data)
        of = f" of {label!r}" if label else ""
        settled: dict[str, Any] = {"lags": integer(self.lags, f"lags{of}", 1, limits.LAGS)}
        settled["error_var"] = settle_error(self.error_var, f"error_var{of}")
        if not (isinstance(self.first_lag, str) and self.first_lag == "latest"):
            settled["first_lag"] = integer(self.first_lag, f"first_lag{of}", 0, limits.REACH)
        if self.fill is not None:
            settled["fill"] = read_fill(self.fill, f"fill{of}")
        if self.m is not None:
            settled["m"] = integer(self.m, f"m{of}", 1, limits.REACH)
        family = as_family(self.weights)
        if self.theta is not None:
            settled["theta"] = family.checked_theta(self.theta)
        # Plain numbers and tuples, so that nothing the caller changes later can reach the term.
        self.__dict__.update(settled)


def as_terms(terms: HighFreq | Iterable[HighFreq], most: int = limits.TERMS) -> list[HighFreq]:
    if isinstance(terms, HighFreq):
        return [terms]
    if not isinstance(terms, (list, tuple)) or not all(isinstance(t, HighFreq) for t in terms):
        raise DataError("terms must be a HighFreq or a list of them: mf.HighFreq(x, lags=...).")
    limits.check_size(len(terms), most, "The number of terms")
    return list(terms)


def series_terms(terms: HighFreq | Iterable[HighFreq], most: int = limits.TERMS) -> list[HighFreq]:
    """The terms of a model with one target, in which each column of a frame is one."""
    if type(terms) is HighFreq and isinstance(terms.data, (pd.Series, np.ndarray)):
        return [terms]
    found: list[HighFreq] = []
    for term in as_terms(terms, most):
        frame = None if isinstance(term.data, (pd.Series, np.ndarray)) else as_frame(term.data)
        if frame is None or frame.shape[1] < 2:
            found.append(term)
            continue
        remedy = "Use fewer." if most > limits.TERMS else "SparseMIDAS and Nowcaster take more."
        limits.check_size(len(found) + frame.shape[1], most, "The number of terms", remedy)
        for label, column in frame.items():
            own = copy(term)
            vars(own).update(data=column, name=term.name and f"{term.name}.{label}")
            found.append(own)
    limits.check_size(len(found), most, "The number of terms")
    return found
