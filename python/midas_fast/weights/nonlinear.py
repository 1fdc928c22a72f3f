"""Families in which a slope multiplies weights that sum to one."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from midas_fast._base import DataError, Floats, IdentificationError, core, limits
from midas_fast._base.checks import as_array, choice, finite_array, integer, real
from midas_fast.weights import family
from midas_fast.weights.family import Restriction, WeightFamily

_Bounds = tuple[float, float] | Sequence[tuple[float, float]] | None
_LARGEST_BOUND = 1e15
# Where a Beta grid contains 0 or 1, the weight there jumps as its exponent leaves zero.
_JUST_ABOVE_ONE = 1 + 1e-9


class _Nonlinear(WeightFamily):
    """A slope times weights that sum to one."""

    bounds: _Bounds

    @abstractmethod
    def _default_bounds(self, lags: int) -> list[tuple[float, float]]: ...

    @abstractmethod
    def _make_shape(self, lags: int, lower: Floats, upper: Floats) -> "core.Shape": ...

    def _theta(self, theta: Any) -> Floats:
        return family.read_theta(theta, self.shape_size, self)

    def __call__(self, theta: Any, lags: int, /) -> Floats:
        return self.core_shape(family.read_lags(lags)).weights(self._theta(theta))

    def jacobian(self, theta: Any, lags: int, /) -> Floats:
        return self.core_shape(family.read_lags(lags)).jacobian(self._theta(theta))

    def _settle_bounds(self) -> None:
        if self.bounds is None:
            return
        pairs = finite_array(np.atleast_2d(as_array(self.bounds, "bounds")), "bounds", 2)
        if pairs.shape not in ((1, 2), (self.shape_size, 2)) or (pairs[:, 0] >= pairs[:, 1]).any():
            raise DataError(
                f"bounds must be (lower, upper) with lower < upper, or {self.shape_size} such "
                f"pair(s), not {self.bounds!r}. To fix the shape, pass theta= to HighFreq."
            )
        if np.abs(pairs).max() > _LARGEST_BOUND:
            raise DataError(f"bounds must be within the limit of {_LARGEST_BOUND:g} in size.")
        pairs = np.broadcast_to(pairs, (self.shape_size, 2))
        object.__setattr__(self, "bounds", tuple(map(tuple, pairs.tolist())))

    def search_bounds(self, lags: int) -> tuple[Floats, Floats]:
        lower, upper = np.array(self.bounds or self._default_bounds(lags)).T
        return lower, upper

    @cached_property
    def _key(self) -> str:
        return repr(self)

    def core_shape(self, lags: int) -> "core.Shape":
        # The core keeps the latest shapes, up to a bound in bytes, for their scan grids.
        key = f"{lags} {self._key}"
        shape = core.kept_shape(key)
        if shape is None:
            shape = self._make_shape(lags, *self.search_bounds(lags))
            core.keep_shape(key, shape)
        return shape

    def checked_theta(self, theta: Any) -> tuple[float, ...]:
        return tuple(self._theta(theta).tolist())

    def fixed_basis(self, lags: int, theta: Any) -> Floats:
        return self(theta, lags)[:, None]

    def flat_contrasts(self, lags: int, theta: Any, name: str) -> tuple[Floats, float]:
        if theta is not None:
            return super().flat_contrasts(lags, theta, name)
        if np.ptp(self(np.full(self.shape_size, self.flat_theta + 1e-12), lags)) > 1e-3 / lags:
            raise self._has_no_flat_weights(name)
        return np.eye(self.shape_size + 1)[1:], self.flat_theta

    def restriction(self, lags: int, theta: Any) -> Restriction:
        if theta is not None:
            return family.linear_restriction(self.fixed_basis(lags, theta))
        if lags <= self.shape_size:
            raise IdentificationError(
                f"{lags} lag(s) cannot identify the slope and {self.shape_size} shape parameter(s) "
                f"of {self!r}. Use more lags, fix theta, or use weights='unrestricted'."
            )
        return Restriction(self.core_shape(lags))

    def param_names(self, name: str, lags: int, first_lag: int, fixed: bool) -> list[str]:
        if fixed:
            return [name]
        return [name + suffix for suffix in self._suffixes]

    @cached_property
    def _suffixes(self) -> tuple[str, ...]:
        """Of the slope's name and the shape parameters'."""
        if self.shape_size == 1:
            return "", ".theta"
        return "", *(f".theta{i + 1}" for i in range(self.shape_size))


@dataclass(frozen=True)
class Beta(_Nonlinear):
    """Weights proportional to ``u**(theta1 - 1) * (1 - u)**(theta2 - 1)``.

    Parameters
    ----------
    first
        Fixes theta1, which leaves one parameter. ``first=1.0`` gives declining weights.
    grid
        u for the i-th of K lags. ``"ends"``: (i-1)/(K-1), with both ends moved in by 2**-52, as
        in midasr and gretl. ``"left"``: (i-1)/K. ``"right"``: i/K. ``"interior"``: i/(K+1).
    bounds
        (lower, upper), or such a pair for each parameter. By default (1, 50) for one parameter,
        or (1, 500) on the interior grid, and (0.001, 1000) for two.
    """

    first: float | None = None
    grid: str = "ends"
    _: KW_ONLY
    bounds: _Bounds = None

    flat_theta = 1.0

    def __post_init__(self) -> None:
        choice(self.grid, "grid", core.BetaGrid.__members__)
        if self.first is not None:
            object.__setattr__(self, "first", real(self.first, "first"))
            if not 0 < self.first < _LARGEST_BOUND or (self.grid == "left" and self.first < 1):
                raise DataError("first must be positive, and at least 1 with grid='left'.")
        self._settle_bounds()
        if self.bounds is not None:
            self._theta(np.array(self.bounds)[:, 0])

    def __repr__(self) -> str:
        first = "" if self.first is None else f"first={self.first}, "
        bounds = "" if self.bounds is None else f", bounds={self.bounds}"
        return f"Beta({first}grid={self.grid!r}{bounds})"

    @property
    def shape_size(self) -> int:
        return 2 if self.first is None else 1

    def _touches_zero(self) -> list[bool]:
        """For each free parameter, whether the grid makes it the exponent of zero."""
        return [self.grid == "left", self.grid == "right"][-self.shape_size :]

    def _theta(self, theta: Any) -> Floats:
        values = super()._theta(theta)
        if (values <= 0).any() or (values[self._touches_zero()] < 1).any():
            raise DataError(
                f"Beta weights are not defined at theta={values.tolist()}. Parameters must be "
                "positive; theta1 at least 1 with grid='left', theta2 at least 1 with 'right'."
            )
        return values

    def checked_theta(self, theta: Any) -> tuple[float, ...]:
        fixed = super().checked_theta(theta)
        if self.first is not None and self.bounds is None and fixed[0] < 1:
            raise DataError(
                f"theta is {fixed[0]:g}, and must be at least 1 for {self!r}. "
                "Give the family wider bounds= to allow weights that rise with the lag."
            )
        return fixed

    def _default_bounds(self, lags: int) -> list[tuple[float, float]]:
        if self.first is None:
            return [(1e-3, 1e3)] * 2
        # Volatility models have long lags, of which often only the first few matter.
        return [(1.0, 500.0 if self.grid == "interior" else 50.0)]

    def search_bounds(self, lags: int) -> tuple[Floats, Floats]:
        lower, upper = super().search_bounds(lags)
        return np.where(self._touches_zero(), np.maximum(lower, _JUST_ABOVE_ONE), lower), upper

    def _make_shape(self, lags: int, lower: Floats, upper: Floats) -> "core.Shape":
        grid = core.BetaGrid.__members__[self.grid]
        return core.Shape.beta(lags, grid, self.first, lower, upper)


@dataclass(frozen=True)
class ExpAlmon(_Nonlinear):
    """Weights proportional to ``exp(theta1 * i + theta2 * i**2 + ...)`` for i = 1..K.

    Parameters
    ----------
    degree
        The number of shape parameters, from 1 to 4.
    bounds
        (lower, upper), or such a pair for each parameter. The default is wide enough to put all
        the weight on any one lag.
    """

    degree: int = 2
    _: KW_ONLY
    bounds: _Bounds = None

    def __post_init__(self) -> None:
        integer(self.degree, "degree", 1, limits.EXP_ALMON_DEGREE)
        self._settle_bounds()

    def __repr__(self) -> str:
        bounds = "" if self.bounds is None else f", bounds={self.bounds}"
        return f"ExpAlmon(degree={self.degree}{bounds})"

    @property
    def shape_size(self) -> int:
        return int(self.degree)

    def _default_bounds(self, lags: int) -> list[tuple[float, float]]:
        # The coefficients of 20 * (i - c)**degree, for any centre c up to K + 1.
        degree = self.shape_size
        powers = range(1, degree + 1)
        sizes = [
            20.0 * math.comb(degree, power) * (lags + 1) ** (degree - power) for power in powers
        ]
        return [(-size, size) for size in sizes]

    def _make_shape(self, lags: int, lower: Floats, upper: Floats) -> "core.Shape":
        return core.Shape.exp_almon(lags, lower, upper)
