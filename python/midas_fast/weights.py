"""Weight families. ``family(theta, K)`` gives the weights on K lags, most recent first."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from midas_fast import _limits
from midas_fast._errors import DataError, IdentificationError
from midas_fast._native import core
from midas_fast._types import Floats
from midas_fast.inputs.options import choice, integer, real
from midas_fast.inputs.values import as_array, finite_array

__all__ = ["Almon", "Beta", "ExpAlmon", "Fixed", "Flat", "Step", "Unrestricted", "WeightFamily"]

_Bounds = tuple[float, float] | Sequence[tuple[float, float]] | None
_LARGEST_BOUND = 1e15
# Where a Beta grid contains 0 or 1, the weight there jumps as its exponent leaves zero.
_JUST_ABOVE_ONE = 1 + 1e-9


class Restriction(NamedTuple):
    """A family on K lags, as the C++ core takes it."""

    shape: "core.Shape | None"
    basis: tuple[Floats, Floats] | None  # orthonormal columns, and the map back to the parameters


class WeightFamily(ABC):
    """The common type of the families in this module; not meant for subclassing."""

    _origin = 0.0  # the value of each shape parameter that leaves the weights level

    @property
    def _shape_size(self) -> int:
        return 0

    def _search_bounds(self, lags: int) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty(0)

    def _unchecked_shape(self, lags: int) -> "core.Shape | None":
        """The core's form of a nonlinear family, whether or not so few lags can identify it."""
        return _shape(self, lags) if isinstance(self, _Nonlinear) else None

    @abstractmethod
    def _fixed_basis(self, lags: int, theta: Any) -> Floats:
        """(lags, parameters), for a linear family or a fixed shape."""

    def _flat_contrasts(self, lags: int, theta: Any, name: str) -> tuple[Floats, float]:
        """R and r such that ``R @ parameters = r`` makes the lag coefficients equal."""
        basis = self._fixed_basis(lags, theta)
        if (basis[:, 0] == basis[0, 0]).all() or basis.shape[1] == 1:
            return np.eye(basis.shape[1])[1:], 0.0
        return np.diff(np.eye(basis.shape[1]), axis=0), 0.0

    @abstractmethod
    def __call__(self, theta: Any, lags: int, /) -> Floats:
        """The (lags,) weights at `theta`."""

    @abstractmethod
    def jacobian(self, theta: Any, lags: int, /) -> Floats:
        """The (lags, len(theta)) derivatives of the weights."""

    @abstractmethod
    def _restriction(self, lags: int, theta: Any) -> Restriction: ...

    @abstractmethod
    def _param_names(self, name: str, lags: int, first_lag: int, fixed: bool) -> list[str]: ...

    def _fixed_theta(self, theta: Any) -> tuple[float, ...]:
        raise DataError(
            f"{self!r} has no shape parameters for theta to fix. "
            "To impose weights of your own, use mf.weights.Fixed(values)."
        )


def _read_theta(theta: Any, size: int, family: WeightFamily) -> Floats:
    values = finite_array(np.atleast_1d(as_array(theta, "theta")), "theta", 1)
    if len(values) != size:
        raise DataError(f"{family!r} takes {size} parameter(s), but theta has {len(values)}.")
    if np.abs(values).max() > 1e100:
        raise DataError(f"theta is {values.tolist()}; keep it below 1e100 in size.")
    return values


def _read_lags(lags: Any) -> int:
    return integer(lags, "lags", 1, _limits.LAGS)


def _linear_restriction(basis: Floats) -> Restriction:
    orthonormal, triangle = np.linalg.qr(basis)
    return Restriction(None, (orthonormal, np.linalg.inv(triangle)))


class _Nonlinear(WeightFamily):
    """A slope times weights that sum to one."""

    bounds: _Bounds

    @abstractmethod
    def _default_bounds(self, lags: int) -> list[tuple[float, float]]: ...

    @abstractmethod
    def _make_shape(self, lags: int, lower: Floats, upper: Floats) -> "core.Shape": ...

    def _theta(self, theta: Any) -> Floats:
        return _read_theta(theta, self._shape_size, self)

    def __call__(self, theta: Any, lags: int, /) -> Floats:
        return _shape(self, _read_lags(lags)).weights(self._theta(theta))

    def jacobian(self, theta: Any, lags: int, /) -> Floats:
        return _shape(self, _read_lags(lags)).jacobian(self._theta(theta))

    def _settle_bounds(self) -> None:
        if self.bounds is None:
            return
        pairs = finite_array(np.atleast_2d(as_array(self.bounds, "bounds")), "bounds", 2)
        if pairs.shape not in ((1, 2), (self._shape_size, 2)) or (pairs[:, 0] >= pairs[:, 1]).any():
            raise DataError(
                f"bounds must be (lower, upper) with lower < upper, or {self._shape_size} such "
                f"pair(s), not {self.bounds!r}. To fix the shape, pass theta= to HighFreq."
            )
        if np.abs(pairs).max() > _LARGEST_BOUND:
            raise DataError(f"bounds must be within the limit of {_LARGEST_BOUND:g} in size.")
        pairs = np.broadcast_to(pairs, (self._shape_size, 2))
        object.__setattr__(self, "bounds", tuple(map(tuple, pairs.tolist())))

    def _search_bounds(self, lags: int) -> tuple[Floats, Floats]:
        lower, upper = np.array(self.bounds or self._default_bounds(lags)).T
        return lower, upper

    def _fixed_theta(self, theta: Any) -> tuple[float, ...]:
        return tuple(self._theta(theta).tolist())

    def _fixed_basis(self, lags: int, theta: Any) -> Floats:
        return self(theta, lags)[:, None]

    def _flat_contrasts(self, lags: int, theta: Any, name: str) -> tuple[Floats, float]:
        if theta is not None:
            return super()._flat_contrasts(lags, theta, name)
        if np.ptp(self(np.full(self._shape_size, self._origin + 1e-12), lags)) > 1e-3 / lags:
            raise DataError(
                f"{self!r}, the family of {name!r}, has no shapes near flat weights. "
                "Compare it with weights='flat' by an information criterion instead."
            )
        return np.eye(self._shape_size + 1)[1:], self._origin

    def _restriction(self, lags: int, theta: Any) -> Restriction:
        if theta is not None:
            return _linear_restriction(self._fixed_basis(lags, theta))
        if lags <= self._shape_size:
            raise IdentificationError(
                f"{lags} lag(s) cannot identify the slope and {self._shape_size} shape "
                f"parameter(s) of {self!r}. Use more lags, fix theta, or use "
                "weights='unrestricted'."
            )
        return Restriction(_shape(self, lags), None)

    def _param_names(self, name: str, lags: int, first_lag: int, fixed: bool) -> list[str]:
        if fixed:
            return [name]
        if self._shape_size == 1:
            return [name, f"{name}.theta"]
        return [name, *(f"{name}.theta{i + 1}" for i in range(self._shape_size))]


# A shape keeps its scan grids, which depend on the family and K alone and cost more than a fit.
@lru_cache(maxsize=256)
def _shape(family: _Nonlinear, lags: int) -> "core.Shape":
    return family._make_shape(lags, *family._search_bounds(lags))


@dataclass(frozen=True)
class Beta(_Nonlinear):
    """Weights proportional to ``u**(theta1 - 1) * (1 - u)**(theta2 - 1)``.

    Parameters
    ----------
    first
        Fixes theta1, which leaves one parameter. ``first=1.0`` gives declining weights.
    grid
        u for the i-th of K lags. ``"ends"``: (i-1)/(K-1), with both ends moved in by 2**-52, as
        in midasr and gretl. ``"left"``: (i-1)/K. ``"right"``: i/K.
    bounds
        (lower, upper), or such a pair for each parameter. By default (1, 50) for one parameter
        and (0.001, 1000) for two.
    """

    first: float | None = None
    grid: str = "ends"
    _: KW_ONLY
    bounds: _Bounds = None

    _origin = 1.0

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
    def _shape_size(self) -> int:
        return 2 if self.first is None else 1

    def _touches_zero(self) -> list[bool]:
        """For each free parameter, whether the grid makes it the exponent of zero."""
        return [self.grid == "left", self.grid == "right"][-self._shape_size :]

    def _theta(self, theta: Any) -> Floats:
        values = super()._theta(theta)
        if (values <= 0).any() or (values[self._touches_zero()] < 1).any():
            raise DataError(
                f"Beta weights are not defined at theta={values.tolist()}. Parameters must be "
                "positive; theta1 at least 1 with grid='left', theta2 at least 1 with 'right'."
            )
        return values

    def _fixed_theta(self, theta: Any) -> tuple[float, ...]:
        fixed = super()._fixed_theta(theta)
        if self.first is not None and self.bounds is None and fixed[0] < 1:
            raise DataError(
                f"theta is {fixed[0]:g}, and must be at least 1 for {self!r}. "
                "Give the family wider bounds= to allow weights that rise with the lag."
            )
        return fixed

    def _default_bounds(self, lags: int) -> list[tuple[float, float]]:
        return [(1e-3, 1e3)] * 2 if self.first is None else [(1.0, 50.0)]

    def _search_bounds(self, lags: int) -> tuple[Floats, Floats]:
        lower, upper = super()._search_bounds(lags)
        return np.where(self._touches_zero(), np.maximum(lower, _JUST_ABOVE_ONE), lower), upper

    def _make_shape(self, lags: int, lower: Floats, upper: Floats) -> "core.Shape":
        grid = core.BetaGrid.__members__[self.grid]
        return core.Shape.beta(lags, grid, self.first, lower, upper)


@dataclass(frozen=True)
class ExpAlmon(_Nonlinear):
    """Weights proportional to ``exp(theta1 * i + theta2 * i**2 + ...)`` for i = 1..K.

    The default `bounds` are wide enough to put all the weight on any one lag.
    """

    degree: int = 2
    _: KW_ONLY
    bounds: _Bounds = None

    def __post_init__(self) -> None:
        integer(self.degree, "degree", 1, _limits.EXP_ALMON_DEGREE)
        self._settle_bounds()

    def __repr__(self) -> str:
        bounds = "" if self.bounds is None else f", bounds={self.bounds}"
        return f"ExpAlmon(degree={self.degree}{bounds})"

    @property
    def _shape_size(self) -> int:
        return int(self.degree)

    def _default_bounds(self, lags: int) -> list[tuple[float, float]]:
        # The coefficients of 20 * (i - c)**degree, for any centre c up to K + 1.
        sizes = [
            20.0 * math.comb(self._shape_size, power) * (lags + 1) ** (self._shape_size - power)
            for power in range(1, self._shape_size + 1)
        ]
        return [(-size, size) for size in sizes]

    def _make_shape(self, lags: int, lower: Floats, upper: Floats) -> "core.Shape":
        return core.Shape.exp_almon(lags, lower, upper)


class _Linear(WeightFamily):
    """Lag coefficients that are a fixed matrix times the parameters."""

    @abstractmethod
    def _basis(self, lags: int) -> Floats: ...

    def __call__(self, theta: Any, lags: int, /) -> Floats:
        basis = self._basis(_read_lags(lags))
        return basis @ _read_theta(theta, basis.shape[1], self)

    def jacobian(self, theta: Any, lags: int, /) -> Floats:
        return self._basis(_read_lags(lags))

    def _fixed_basis(self, lags: int, theta: Any) -> Floats:
        return self._basis(lags)

    def _restriction(self, lags: int, theta: Any) -> Restriction:
        return _cached_linear_restriction(self, lags)


@lru_cache(maxsize=256)
def _cached_linear_restriction(family: _Linear, lags: int) -> Restriction:
    basis = family._basis(lags)
    if basis.shape[1] > lags:
        raise IdentificationError(
            f"{lags} lag(s) cannot identify the {basis.shape[1]} coefficients of {family!r}. "
            "Use more lags or a lower degree."
        )
    return _linear_restriction(basis)


@dataclass(frozen=True)
class Almon(_Linear):
    """Lag coefficients ``p0 + p1 * i + ... + p_degree * i**degree`` for i = 1..K."""

    degree: int = 2

    def __post_init__(self) -> None:
        integer(self.degree, "degree", 0, _limits.ALMON_DEGREE)

    def _basis(self, lags: int) -> Floats:
        return np.arange(1.0, lags + 1)[:, None] ** np.arange(self.degree + 1)

    def _param_names(self, name: str, lags: int, first_lag: int, fixed: bool) -> list[str]:
        return [f"{name}.p{power}" for power in range(self.degree + 1)]


@dataclass(frozen=True)
class Step(_Linear):
    """Lag coefficients that are constant between breaks.

    ``Step([3, 6])`` on nine lags has one coefficient each for i = 1-3, 4-6 and 7-9.
    """

    breaks: Sequence[int]

    def __post_init__(self) -> None:
        given = np.atleast_1d(as_array(self.breaks, "breaks"))
        _limits.check_size(given.size, _limits.LAGS, "The number of breaks", "Use fewer.")
        breaks = tuple(integer(value, "A break", 1, _limits.LAGS) for value in given.tolist())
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

    def _param_names(self, name: str, lags: int, first_lag: int, fixed: bool) -> list[str]:
        return [f"{name}.step{i + 1}" for i in range(len(self.breaks) + 1)]


@dataclass(frozen=True)
class Unrestricted(_Linear):
    """One coefficient a lag (U-MIDAS)."""

    def _basis(self, lags: int) -> Floats:
        return np.eye(lags)

    def _restriction(self, lags: int, theta: Any) -> Restriction:
        return Restriction(None, None)

    def _param_names(self, name: str, lags: int, first_lag: int, fixed: bool) -> list[str]:
        return [f"{name}.L{first_lag + i}" for i in range(lags)]


class _Given(_Linear):
    """One slope on weights that have no parameters; `theta` is ignored."""

    def __call__(self, theta: Any, lags: int, /) -> Floats:
        return self._basis(_read_lags(lags))[:, 0]

    def jacobian(self, theta: Any, lags: int, /) -> Floats:
        return self._basis(_read_lags(lags))[:, :0]

    def _param_names(self, name: str, lags: int, first_lag: int, fixed: bool) -> list[str]:
        return [name]


@dataclass(frozen=True)
class Flat(_Given):
    """One slope on the mean of the lags."""

    def _basis(self, lags: int) -> Floats:
        return np.full((lags, 1), 1 / lags)


@dataclass(frozen=True)
class Fixed(_Given):
    """One slope on the given weights, most recent lag first. They are not rescaled."""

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


_BY_NAME: dict[str, WeightFamily] = {
    "beta1": Beta(first=1.0, grid="left"),
    "beta": Beta(),
    "exp_almon": ExpAlmon(),
    "almon": Almon(),
    "unrestricted": Unrestricted(),
    "flat": Flat(),
}


def as_family(weights: Any) -> WeightFamily:
    if isinstance(weights, str) or not isinstance(weights, WeightFamily):
        return _BY_NAME[choice(weights, "weights", _BY_NAME)]
    return weights
