"""The protocol that every weight family follows."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import DataError, Floats, core, limits
from midas_fast._base.checks import as_array, finite_array, integer


class Restriction(NamedTuple):
    """A family on K lags as the core takes it: a shape, a basis, or neither for free lags."""

    shape: "core.Shape | None" = None
    basis: Floats | None = None  # (K, parameters), with orthonormal columns
    to_params: Floats | None = None  # from the coefficients on that basis


class WeightFamily(ABC):
    """The common type of the families in this module. It is not meant for subclassing.

    Calling a family and its `jacobian` are public. The other members are the protocol by which
    the package's models use any family; they are internal, and may change in any release. There
    `theta` holds the shape parameters if the user fixed them, and is otherwise None.
    """

    flat_theta = 0.0  # the value of each shape parameter that leaves the weights level

    @abstractmethod
    def __call__(self, theta: Any, lags: int, /) -> Floats:
        """The (lags,) weights at the parameters `theta`, with the most recent lag first."""

    @abstractmethod
    def jacobian(self, theta: Any, lags: int, /) -> Floats:
        """The derivatives of the weights on `lags` lags, at the parameters `theta`.

        Returns an array with a row for each lag and a column for each parameter.
        """

    @property
    def shape_size(self) -> int:
        """Internal: the number of parameters in which the weights are not linear."""
        return 0

    def search_bounds(self, lags: int) -> tuple[Floats, Floats]:
        """Internal: the lower and the upper bounds of those parameters."""
        return np.empty(0), np.empty(0)

    def core_shape(self, lags: int) -> "core.Shape | None":
        """Internal: the core's form of a nonlinear family, however few the lags."""
        return None

    def checked_theta(self, theta: Any) -> tuple[float, ...]:
        """Internal: the shape that a user fixed, as plain numbers."""
        raise DataError(
            f"{self!r} has no shape parameters for theta to fix. "
            "To impose weights of your own, use mf.weights.Fixed(values)."
        )

    @abstractmethod
    def fixed_basis(self, lags: int, theta: Any) -> Floats:
        """Internal: (lags, parameters), for a linear family or a fixed shape."""

    @abstractmethod
    def restriction(self, lags: int, theta: Any) -> Restriction:
        """Internal: what the core estimates. It raises if so few lags cannot identify it."""

    @abstractmethod
    def param_names(self, name: str, lags: int, first_lag: int, fixed: bool) -> list[str]:
        """Internal: the parameters of the term `name`, whose shape may be `fixed`."""

    def flat_contrasts(self, lags: int, theta: Any, name: str) -> tuple[Floats, float]:
        """Internal: R and r such that ``R @ parameters = r`` makes the lag coefficients equal."""
        from scipy.linalg import null_space

        basis = self.fixed_basis(lags, theta)
        if basis.shape[1] == 1:
            return np.empty((0, 1)), 0.0
        # Unit columns keep the powers of a long Almon polynomial from swamping one another.
        lengths = np.linalg.norm(basis, axis=0)
        flat = np.linalg.lstsq(basis / lengths, np.ones(lags), rcond=None)[0]
        if np.abs(basis / lengths @ flat - 1).max() > 1e-8:
            raise self._has_no_flat_weights(name)
        return null_space(flat[None]).T * lengths, 0.0

    def _has_no_flat_weights(self, name: str) -> DataError:
        return DataError(
            f"{self!r}, the family of {name!r}, has no shapes near flat weights. "
            "Compare it with weights='flat' by an information criterion instead."
        )


def read_theta(theta: Any, size: int, family: WeightFamily) -> Floats:
    values = finite_array(np.atleast_1d(as_array(theta, "theta")), "theta", 1)
    if len(values) != size:
        raise DataError(f"{family!r} takes {size} parameter(s), but theta has {len(values)}.")
    if np.abs(values).max() > 1e100:
        raise DataError(f"theta is {values.tolist()}; keep it below 1e100 in size.")
    return values


def read_lags(lags: Any) -> int:
    return integer(lags, "lags", 1, limits.LAGS)


def linear_restriction(basis: Floats) -> Restriction:
    orthonormal, triangle = np.linalg.qr(basis)
    return Restriction(basis=orthonormal, to_params=np.linalg.inv(triangle))
