"""Families whose lag coefficients are a fixed matrix times the parameters."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from midas_fast._base import DataError, Floats, IdentificationError, core, limits
from midas_fast._base.checks import as_array, finite_array, integer
from midas_fast.weights.family import (
    Restriction,
    WeightFamily,
    linear_restriction,
    read_lags,
    read_theta,
)

_MOST_KEPT_LAGS = 300
_FREE = Restriction()


class _Linear(WeightFamily):
    """Lag coefficients that are a fixed matrix times the parameters."""

    @abstractmethod
    def _basis(self, lags: int) -> Floats: ...

    def __call__(self, theta: Any, lags: int, /) -> Floats:
        basis = self._basis(read_lags(lags))
        return basis @ read_theta(theta, basis.shape[1], self)

    def jacobian(self, theta: Any, lags: int, /) -> Floats:
        return self._basis(read_lags(lags))

    def fixed_basis(self, lags: int, theta: Any) -> Floats:
        return self._basis(lags)

    def restriction(self, lags: int, theta: Any) -> Restriction:
        basis = self.fixed_basis(lags, theta)
        if basis.shape[1] > lags:
            raise IdentificationError(
                f"{lags} lag(s) cannot identify the {basis.shape[1]} coefficients of {self!r}. "
                "Use more lags or a lower degree."
            )
        return linear_restriction(basis)


class _Polynomial(_Linear):
    """A basis that follows from a degree and the number of lags alone."""

    def fixed_basis(self, lags: int, theta: Any) -> Floats:
        if lags > _MOST_KEPT_LAGS:
            return self._basis(lags)
        return _kept_basis(self, lags)

    def restriction(self, lags: int, theta: Any) -> Restriction:
        if lags > _MOST_KEPT_LAGS:
            return super().restriction(lags, theta)
        return _kept_restriction(self, lags)


# With at most 11 columns each, these two hold under 4 MB together.
@lru_cache(maxsize=64)
def _kept_basis(family: _Polynomial, lags: int) -> Floats:
    basis = _Linear.fixed_basis(family, lags, None)
    basis.setflags(write=False)
    return basis


@lru_cache(maxsize=64)
def _kept_restriction(family: _Polynomial, lags: int) -> Restriction:
    return _Linear.restriction(family, lags, None)


@dataclass(frozen=True)
class Almon(_Polynomial):
    """Lag coefficients ``p0 + p1 * i + ... + p_degree * i**degree`` for i = 1..K.

    Parameters
    ----------
    degree
        The degree of the polynomial, from 0 to 10.
    """

    degree: int = 2

    def __post_init__(self) -> None:
        integer(self.degree, "degree", 0, limits.ALMON_DEGREE)

    def _basis(self, lags: int) -> Floats:
        return np.arange(1.0, lags + 1)[:, None] ** np.arange(self.degree + 1)

    def param_names(self, name: str, lags: int, first_lag: int, fixed: bool) -> list[str]:
        return [f"{name}.p{power}" for power in range(self.degree + 1)]


@dataclass(frozen=True)
class Legendre(_Polynomial):
    """Lag coefficients ``sum_j p_j sqrt(2j + 1) P_j(2u - 1)``, with u evenly spaced on [0, 1].

    P_j is the Legendre polynomial of degree j, and u is 0 at the most recent lag. The curves are
    those of `Almon`, but the columns are nearly orthonormal, so the parameters have one scale.

    Parameters
    ----------
    degree
        The highest degree, from 0 to 10.
    """

    degree: int = 3

    def __post_init__(self) -> None:
        integer(self.degree, "degree", 0, limits.ALMON_DEGREE)

    def _basis(self, lags: int) -> Floats:
        values = np.polynomial.legendre.legvander(np.linspace(-1, 1, lags), self.degree)
        return np.asarray(values * np.sqrt(2 * np.arange(self.degree + 1) + 1), float)

    def param_names(self, name: str, lags: int, first_lag: int, fixed: bool) -> list[str]:
        return [f"{name}.p{power}" for power in range(self.degree + 1)]


@dataclass(frozen=True)
class Basis(_Linear):
    """Lag coefficients ``matrix @ (b1, b2, ...)``: any linear family, such as splines.

    Parameters
    ----------
    matrix
        (K, parameters), with the most recent lag first and linearly independent columns. It is
        copied, and not rescaled.
    """

    matrix: Any

    def __post_init__(self) -> None:
        given = as_array(self.matrix, "matrix")
        limits.check_size(max(given.shape, default=0), limits.LAGS, "A side of matrix")
        matrix = finite_array(given[:, None] if given.ndim == 1 else given, "matrix", 2)
        sizes = np.abs(matrix).max(axis=0, initial=0.0)
        in_range = matrix.size and core.smallest_scale < sizes.min()
        if not (in_range and sizes.max() < core.largest_value):
            raise DataError("Each column of matrix needs a value that is neither zero nor extreme.")
        if np.linalg.matrix_rank(matrix / sizes, 1e-10) < matrix.shape[1]:
            raise DataError(
                f"The columns of matrix, which has shape {matrix.shape}, are linearly dependent. "
                "Give it a row for each lag, and remove any column that repeats the others."
            )
        object.__setattr__(self, "matrix", tuple(map(tuple, matrix.tolist())))

    def __repr__(self) -> str:
        return f"Basis({len(self.matrix)} x {len(self.matrix[0])})"

    def _basis(self, lags: int) -> Floats:
        if lags != len(self.matrix):
            raise DataError(f"The basis has {len(self.matrix)} rows for {lags} lags. Match them.")
        return np.array(self.matrix)

    def param_names(self, name: str, lags: int, first_lag: int, fixed: bool) -> list[str]:
        return [f"{name}.b{i + 1}" for i in range(len(self.matrix[0]))]


@dataclass(frozen=True)
class Step(_Linear):
    """Lag coefficients that are constant between breaks.

    ``Step([3, 6])`` on nine lags has one coefficient each for i = 1-3, 4-6 and 7-9.

    Parameters
    ----------
    breaks
        The last lag of each step but the final one, counting the most recent lag as 1.
    """

    breaks: Sequence[int]

    def __post_init__(self) -> None:
        given = np.atleast_1d(as_array(self.breaks, "breaks"))
        limits.check_size(given.size, limits.LAGS, "The number of breaks")
        breaks = tuple(integer(value, "A break", 1, limits.LAGS) for value in given.tolist())
        if list(breaks) != sorted(set(breaks)):
            raise DataError(f"breaks must increase, but are {breaks}.")
        object.__setattr__(self, "breaks", breaks)

    def _basis(self, lags: int) -> Floats:
        if self.breaks and self.breaks[-1] >= lags:
            raise DataError(
                f"The break at {self.breaks[-1]} leaves no lag after it, as there are {lags}. "
                "Give only the breaks between steps."
            )
        steps = np.searchsorted(self.breaks, np.arange(lags), side="right")
        return np.eye(len(self.breaks) + 1)[steps]

    def param_names(self, name: str, lags: int, first_lag: int, fixed: bool) -> list[str]:
        return [f"{name}.step{i + 1}" for i in range(len(self.breaks) + 1)]


@dataclass(frozen=True)
class Unrestricted(_Linear):
    """One coefficient a lag (U-MIDAS)."""

    def _basis(self, lags: int) -> Floats:
        return np.eye(lags)

    def restriction(self, lags: int, theta: Any) -> Restriction:
        return _FREE

    def param_names(self, name: str, lags: int, first_lag: int, fixed: bool) -> list[str]:
        return [f"{name}.L{first_lag + i}" for i in range(lags)]


class _Given(_Linear):
    """One slope on weights that have no parameters; `theta` is ignored."""

    def __call__(self, theta: Any, lags: int, /) -> Floats:
        return self._basis(read_lags(lags))[:, 0]

    def jacobian(self, theta: Any, lags: int, /) -> Floats:
        return self._basis(read_lags(lags))[:, :0]

    def param_names(self, name: str, lags: int, first_lag: int, fixed: bool) -> list[str]:
        return [name]


@dataclass(frozen=True)
class Flat(_Given):
    """One slope on the mean of the lags."""

    def _basis(self, lags: int) -> Floats:
        return np.full((lags, 1), 1 / lags)


@dataclass(frozen=True)
class Fixed(_Given):
    """One slope on the given weights, which are not rescaled.

    Parameters
    ----------
    values
        One weight for each lag, with the most recent lag first.
    """

    values: Sequence[float]

    def __post_init__(self) -> None:
        values = finite_array(self.values, "values", 1)
        if not core.smallest_scale < np.abs(values).max(initial=0.0) < core.largest_value:
            raise DataError("Fixed weights must not all be zero, nor be extreme in size.")
        object.__setattr__(self, "values", tuple(values.tolist()))

    def __repr__(self) -> str:
        shown = ", ".join(f"{value:.3g}" for value in self.values[:4])
        return f"Fixed([{shown}{', ...' if len(self.values) > 4 else ''}])"

    def _basis(self, lags: int) -> Floats:
        if lags != len(self.values):
            raise DataError(
                f"There are {len(self.values)} fixed weights for {lags} lags. Match them."
            )
        return np.array(self.values)[:, None]
