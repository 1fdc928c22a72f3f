"""The columns that a penalised model makes of its raw lags."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from midas_fast._base.types import Floats
from midas_fast.design.regressor import Regressor
from midas_fast.sparse.path import Groups
from midas_fast.weights import Legendre, WeightFamily

# A column that varies by less than this share of its parts is rounding error.
_ROUNDING = 1e-12


def default_family(lags: int) -> Legendre:
    return Legendre(min(Legendre().degree, lags - 1))


def basis_of(family: WeightFamily, lags: int, theta: Any = None) -> Floats:
    """(lags, columns). It raises if so few lags cannot identify the family."""
    family.restriction(lags, theta)
    return family.fixed_basis(lags, theta)


def bases_of(regressors: Sequence[Regressor[Any]]) -> list[Floats]:
    return [basis_of(each.family, each.lags, each.theta) for each in regressors]


def group_columns(lags: Floats, y: Floats, bases: Sequence[Floats], l1_ratio: float) -> Groups:
    """`lags` is (rows, raw columns), with the regressors end to end."""
    starts = np.cumsum([0, *(basis.shape[1] for basis in bases)])
    x, sizes = np.empty((len(y), starts[-1]), order="F"), np.empty(starts[-1])
    largest, column = np.abs(lags).max(axis=0), 0
    for start, basis in zip(starts.tolist(), bases, strict=False):
        own, made = (
            slice(column, column := column + len(basis)),
            slice(start, start + basis.shape[1]),
        )
        x[:, made], sizes[made] = lags[:, own] @ basis, largest[own] @ np.abs(basis)
    x[:, np.ptp(x, axis=0) <= _ROUNDING * sizes] = 0.0
    return Groups(x, y, starts, l1_ratio)


def on_lags(coefficients: Floats, bases: Sequence[Floats], groups: Groups) -> Floats:
    """From the coefficients on the columns to those on the raw lags."""
    parts = np.split(coefficients, groups.starts[1:-1])
    return np.concatenate([basis @ part for basis, part in zip(bases, parts, strict=True)])
