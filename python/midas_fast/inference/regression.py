"""A fitted regression laid out on its raw columns, for tests that look away from the estimate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from midas_fast._base.types import Floats
from midas_fast.design.measurement_error import Noise
from midas_fast.design.regressor import Regressor


@dataclass(frozen=True, eq=False)
class Regression:
    """``y = x b + e``, with the rows transformed as they were for the fit.

    Columns are centred, and column 0 of `x` is the constant's (zero if the model has none). So
    the first of the "centred parameters" is the intercept's distance from the target's mean.
    """

    y: Floats  # (n,)
    x: Floats  # (n, P)
    means: Floats  # (P,); entry 0 is the target's
    regressors: Sequence[Regressor[Any]]
    constant: bool
    target_noise: Noise
    share: float  # of all measurement errors that the fit subtracted

    def coefficients(self, centred: Floats) -> tuple[Floats, Floats]:
        """b, (P,), and its Jacobian D, (P, k)."""
        b, jacobian = np.zeros(len(self.means)), np.zeros((len(self.means), len(centred)))
        if self.constant:
            b[0], jacobian[0, 0] = centred[0], 1.0
        for regressor in self.regressors:
            b[regressor.columns], jacobian[regressor.columns, regressor.params] = (
                regressor.coefficients(centred)
            )
        return b, jacobian

    def centre(self, estimates: Floats) -> Floats:
        """The centred parameters of the fit itself, which passes through the means."""
        return np.concatenate([[0.0], estimates[1:]]) if self.constant else estimates

    def uncentre(self, centred: Floats) -> tuple[Floats, Floats]:
        """The parameters as reported, and their Jacobian in the centred ones."""
        params, chain = centred.copy(), np.eye(len(centred))
        if self.constant:
            b, jacobian = self.coefficients(centred)
            params[0] += self.means[0] - self.means[1:] @ b[1:]
            chain[0] -= self.means[1:] @ jacobian[1:]
        return params, chain

    def error_products(self, directions: Floats) -> Floats:
        """``Sigma @ directions``, for Sigma the covariance of the errors in a row of x."""
        from scipy.linalg import toeplitz

        products = np.zeros_like(directions)
        for each in self.regressors:
            if each.noise:
                own = toeplitz(each.noise.at(0, each.lags))
                products[each.columns] = self.share * own @ directions[each.columns]
        return products

    @cached_property
    def target_covariances(self) -> Floats:
        """s, (P,): those of the errors in x with the target's."""
        covariances = np.zeros(len(self.means))
        for each in self.regressors:
            if each.role == "ar":
                covariances[each.columns] = self.target_noise.at(each.source.first_lag, each.lags)
        return self.share * covariances

    def pull(self, b: Floats) -> Floats:
        """``Sigma b - s``, which gives ``x_t e_t`` a mean of zero."""
        return self.error_products(b) - self.target_covariances

    def scores(self, b: Floats, directions: Floats) -> Floats:
        """``(x_t e_t + Sigma b - s)' directions``, a row an observation."""
        residuals = self.y - self.x @ b
        return (self.x @ directions) * residuals[:, None] + self.pull(b) @ directions

    def corrected_products(self, left: Floats, right: Floats) -> Floats:
        """``left' (X'X - n Sigma) right``."""
        errors = len(self.y) * left.T @ self.error_products(right)
        return (self.x @ left).T @ (self.x @ right) - errors

    def bounds(self, count: int) -> tuple[Floats, Floats]:
        lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
        for regressor in self.regressors:
            if regressor.is_shaped:
                lower[regressor.thetas], upper[regressor.thetas] = regressor.family.search_bounds(
                    regressor.lags
                )
        return lower, upper

    def whiten(self, directions: Floats) -> Floats:
        """T such that ``x @ directions @ T`` is orthonormal; each lost rank drops a column."""
        columns = self.x @ directions
        lengths = np.linalg.norm(columns, axis=0)
        lengths[lengths == 0] = 1.0
        _, sizes, rotation = np.linalg.svd(columns / lengths, full_matrices=False)
        kept = sizes > 1e-9
        return rotation[kept].T / sizes[kept] / lengths[:, None]
