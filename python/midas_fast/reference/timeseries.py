"""ADL-MIDAS with measurement error, on the full lag matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from midas_fast._base import Floats, IdentificationError
from midas_fast.design.high_freq import HighFreq, as_family, as_terms
from midas_fast.design.measurement_error import ErrorSpecification
from midas_fast.reference import parts
from midas_fast.reference.parts import Criterion
from midas_fast.weights import Beta, ExpAlmon


@dataclass(frozen=True, eq=False)
class Fit:
    """A twin's estimates as plain arrays, with the parameters in the package's order.

    Attributes
    ----------
    params, cov
        The estimates and their covariance, which is None without a `cov_type`.
    resid, ssr, sigma2
        The residuals, the sum of their squares, and the variance of the disturbances.
    """

    params: Floats
    cov: Floats | None
    resid: Floats
    ssr: float
    sigma2: float

    @property
    def bse(self) -> Floats | None:
        """The standard errors, or None."""
        return None if self.cov is None else np.sqrt(np.diag(self.cov))


class Regression:
    """y on raw columns X, whose coefficients are b = A(theta) beta.

    The first `plain` columns are unrestricted, and each term's lags follow. `errors` is the
    covariance of the measurement errors in a row of [y, X].
    """

    def __init__(
        self, y: Floats, x: Floats, errors: Floats, plain: int, terms: Sequence[HighFreq]
    ) -> None:
        self.y, self.x = y, x
        self.in_y, self.shared, self.in_x = errors[0, 0], errors[1:, 0], errors[1:, 1:]
        self.shaped: list[tuple[Beta | ExpAlmon, slice, int, slice]] = []
        bases, row, column, first_theta = [np.eye(plain)], plain, plain, 0
        for term in terms:
            family = as_family(term.weights)
            if not isinstance(family, (Beta, ExpAlmon)):
                bases.append(parts.linear_basis(family, term.lags))
            elif term.theta is not None:
                bases.append(parts.shape_weights(family, term.theta, term.lags)[:, None])
            else:
                bases.append(np.zeros((term.lags, 1)))
                thetas = slice(first_theta, first_theta + family.shape_size)
                self.shaped.append((family, slice(row, row + term.lags), column, thetas))
                first_theta = thetas.stop
            row, column = row + term.lags, column + bases[-1].shape[1]
        self.fixed_part = np.zeros((row, column))
        row = column = 0
        for basis in bases:
            self.fixed_part[row : row + len(basis), column : column + basis.shape[1]] = basis
            row, column = row + len(basis), column + basis.shape[1]

    def aggregator(self, theta: Floats) -> Floats:
        a = self.fixed_part.copy()
        for family, rows, column, thetas in self.shaped:
            a[rows, column] = parts.shape_weights(family, theta[thetas], rows.stop - rows.start)
        return a

    def normal_equations(self, theta: Floats, share: float) -> tuple[Floats, Floats]:
        a = self.aggregator(theta)
        z, times = self.x @ a, len(self.y) * share
        return z.T @ z - times * a.T @ self.in_x @ a, z.T @ self.y - times * a.T @ self.shared

    def criterion(self, theta: Floats, share: float, guard_poles: bool) -> float:
        matrix, vector = self.normal_equations(theta, share)
        if guard_poles and np.linalg.eigvalsh(matrix)[0] <= 0:
            return np.inf
        return float(vector @ np.linalg.solve(matrix, vector))

    def maximise(self, f: Criterion, search: str = "global") -> Floats:
        if not self.shaped:
            return np.empty(0)
        bounds = [family.search_bounds(r.stop - r.start) for family, r, _, _ in self.shaped]
        lower, upper = (np.concatenate(side) for side in zip(*bounds, strict=True))
        if search == "golden":
            return parts.golden_section(f, lower[0], upper[0])
        if len(lower) == 1:
            theta = parts.best_local_maximum(f, lower[0], upper[0])
        else:
            starts = [_starts(family, r.stop - r.start) for family, r, _, _ in self.shaped]
            theta = parts.best_of_starts(f, starts, lower, upper)
        if theta is None:
            raise IdentificationError("No local maximum has positive definite moments.")
        return theta

    def smallest_root(self, theta: Floats, constant: bool) -> float:
        """Of |M - root S| = 0, for the target and the aggregated regressors."""
        a = self.aggregator(theta)[:, int(constant) :]
        data = np.column_stack([self.y, self.x @ a])
        data = data - data.mean(axis=0) if constant else data
        s = np.zeros((data.shape[1], data.shape[1]))
        s[0, 0], s[1:, 1:] = self.in_y, a.T @ self.in_x @ a
        s[0, 1:] = s[1:, 0] = a.T @ self.shared
        return 1 / np.linalg.eigvals(np.linalg.solve(data.T @ data / len(data), s)).real.max()

    def params_and_jacobian(self, theta: Floats, beta: Floats) -> tuple[Floats, Floats]:
        """All parameters in order, and the derivatives of b in them."""
        params, jacobian = beta, self.aggregator(theta)
        for family, rows, column, thetas in reversed(self.shaped):
            own = theta[thetas]
            derivatives = np.zeros((len(jacobian), len(own)))
            for i, step in enumerate(1e-30j * np.eye(len(own))):
                weights = parts.shape_weights(family, own + step, rows.stop - rows.start)
                derivatives[rows, i] = beta[column] * weights.imag / 1e-30
            params = np.insert(params, column + 1, own)
            before, after = jacobian[:, : column + 1], jacobian[:, column + 1 :]
            jacobian = np.hstack([before, derivatives, after])
        return params, jacobian

    def covariance(
        self,
        jacobian: Floats,
        b: Floats,
        share: float,
        variance: float,
        cov_type: str,
        kernel: str,
        maxlags: float | None,
    ) -> Floats:
        rows, count = len(self.y), jacobian.shape[1]
        corrected = self.x.T @ self.x - rows * share * self.in_x
        inverse_bread = np.linalg.inv(jacobian.T @ corrected @ jacobian)
        if cov_type == "nonrobust":
            return variance * inverse_bread
        mean = share * (self.shared - self.in_x @ b)
        scores = (self.x * (self.y - self.x @ b)[:, None] - mean) @ jacobian
        if cov_type == "hac":
            if maxlags is None:
                raise ValueError("The reference has no default bandwidth: give maxlags.")
            meat = parts.long_run_covariance(scores, kernel, maxlags)
        else:
            meat = scores.T @ scores * (rows / (rows - count) if cov_type == "hc1" else 1.0)
        return inverse_bread @ meat @ inverse_bread


def _starts(family: Beta | ExpAlmon, lags: int) -> list[Floats]:
    if isinstance(family, Beta):
        firsts = [[1.0], [1.05], [2.0], [5.0]] if family.first is None else [[]]
        return [np.array([*a, b]) for a in firsts for b in (1.05, 2.0, 5.0, 15.0)]
    centres_and_spreads = product((0, 0.2, 0.5, 0.8), (0.08, 0.2, 1))
    humps = [(c * lags / (s * lags) ** 2, -0.5 / (s * lags) ** 2) for c, s in centres_and_spreads]
    return [np.array([*hump, 0.0, 0.0][: family.degree]) for hump in humps]


def midas(
    y: Any,
    terms: HighFreq | Sequence[HighFreq],
    *,
    ar: int = 0,
    exog: Any = None,
    horizon: int = 0,
    constant: bool = True,
    error_var: ErrorSpecification = 0.0,
    cov_type: str | None = None,
    kernel: str = "bartlett",
    maxlags: float | None = None,
    correction: str = "score",
    fuller_alpha: float = 4.0,
    search: str = "global",
    error_cov: Any = None,
) -> Fit:
    """The twin of ``MIDAS(...).fit(...)`` for arrays; rows with a missing value are left out.

    One shape parameter is found on a dense grid, and several by Nelder-Mead from a few starts,
    which can miss the best maximum.

    Parameters
    ----------
    y, terms, ar, exog, horizon, constant, error_var
        As in `MIDAS`.
    cov_type, kernel, maxlags, correction, fuller_alpha
        As in ``MIDAS.fit``, but `maxlags` has no default.
    search
        ``"golden"`` gives the raw formula, as with ``strict=False``.
    error_cov
        (n, n) over the complete rows, for dense GLS.

    Returns
    -------
    Fit
        Plain arrays.
    """
    y, terms = np.asarray(y, float), as_terms(terms)
    blocks = [np.ones((len(y), int(constant))), parts.lag_matrix(y, len(y), ar, 1, max(horizon, 1))]
    if exog is not None:
        blocks.append(np.asarray(exog, float)[: len(y)].reshape(len(y), -1))
    plain = sum(block.shape[1] for block in blocks)
    errors = np.zeros((1 + plain + sum(term.lags for term in terms),) * 2)
    own, lags = np.r_[0, 1 + constant + np.arange(ar)], np.r_[0, max(horizon, 1) + np.arange(ar)]
    errors[np.ix_(own, own)] = parts.error_covariance(error_var, lags[:, None] - lags)
    for term in terms:
        assert term.m is not None and term.first_lag != "latest"
        data, first_lag = np.asarray(term.data, float), term.first_lag + horizon * term.m
        own = 1 + sum(block.shape[1] for block in blocks) + np.arange(term.lags)
        errors[np.ix_(own, own)] = parts.error_covariance(term.error_var, own[:, None] - own)
        blocks.append(parts.lag_matrix(data, len(y), term.lags, term.m, first_lag))
    x = np.hstack(blocks)
    complete = ~np.isnan(x).any(axis=1) & ~np.isnan(y)
    y, x = y[complete], x[complete]
    if error_cov is not None:
        factor = np.linalg.cholesky(error_cov)
        y, x = np.linalg.solve(factor, y), np.linalg.solve(factor, x)
    problem = Regression(y, x, errors, plain, terms)
    rows, noisy = len(problem.y), bool(errors.any())

    share = 1.0
    if correction == "fuller" and noisy:
        lowest = problem.maximise(lambda t: -problem.smallest_root(t, constant))
        root = problem.smallest_root(lowest, constant)
        share = max(0.0, min(1.0, root - 1 / rows) - fuller_alpha / rows)
    guard_poles = noisy and search == "global"
    theta = problem.maximise(lambda t: problem.criterion(t, share, guard_poles), search)
    beta: Any = np.linalg.solve(*problem.normal_equations(theta, share))
    b = problem.aggregator(theta) @ beta
    resid = problem.y - problem.x @ b
    ssr = float(resid @ resid)
    sigma2 = ssr / rows - share * float(np.r_[1, -b] @ errors @ np.r_[1, -b])
    params, jacobian = problem.params_and_jacobian(theta, beta)
    if cov_type is None:
        return Fit(params, None, resid, ssr, sigma2)
    cov_type = "hac" if cov_type == "robust" else cov_type
    variance = sigma2 if noisy else ssr / (rows - len(params))
    cov = problem.covariance(jacobian, b, share, variance, cov_type, kernel, maxlags)
    return Fit(params, cov, resid, ssr, sigma2)
