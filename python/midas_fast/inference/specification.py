"""Tests of the weights and of the residuals, on a fit laid out on its raw columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from midas_fast._base import DataError, Floats, Ints
from midas_fast.design.measurement_error import Noise
from midas_fast.design.regressor import Regressor
from midas_fast.inference.covariance import CovarianceChoice
from midas_fast.inference.hypotheses import (
    TestResult,
    chi_squared,
    quadratic_test,
    unavailable,
    with_hotelling_pvalue,
)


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
            own = regressor.columns
            b[own], jacobian[own, regressor.params] = regressor.coefficients(centred)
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
                own = regressor.thetas
                lower[own], upper[own] = regressor.family.search_bounds(regressor.lags)
        return lower, upper

    def whiten(self, directions: Floats) -> Floats:
        """T such that ``x @ directions @ T`` is orthonormal; each lost rank drops a column."""
        columns = self.x @ directions
        lengths = np.linalg.norm(columns, axis=0)
        lengths[lengths == 0] = 1.0
        _, sizes, rotation = np.linalg.svd(columns / lengths, full_matrices=False)
        kept = sizes > 1e-9
        return rotation[kept].T / sizes[kept] / lengths[:, None]


def against_unrestricted(
    regression: Regression,
    b: Floats,
    tangents: Floats,
    covariance: CovarianceChoice | None,
    periods: Ints,
    *notes: str,
) -> TestResult:
    """Kvedaras and Zemlys' hAh test; `tangents` (P, r) span the changes in b that the fit allows.

    Without `covariance` it is ``(SSR - SSR_u) / (SSR_u / (n - P))``. With one it is the score
    test, under that covariance, of all other changes in b, with Hotelling's p-value.
    """
    name = "hAh test" if covariance is None else "Robust hAh test"
    null = "the weight families hold, against unrestricted lags"
    everything = regression.whiten(np.eye(len(b)))
    rows, rank = len(regression.y), everything.shape[1]
    allowed = tangents @ regression.whiten(tangents)
    df = rank - allowed.shape[1]
    if rows <= rank:
        reason = f"No degrees of freedom: {rows} rows cannot carry the unrestricted lags."
        return unavailable(name, null, 0, reason)
    if df <= 0:
        return unavailable(name, null, 0, "No degrees of freedom: the weights restrict nothing.")
    if covariance is None:
        residuals = regression.y - regression.x @ b
        gain = float(((residuals @ regression.x @ everything) ** 2).sum())
        statistic = gain * (rows - rank) / (residuals @ residuals - gain)
        return chi_squared(name, null, statistic, df, *notes)
    overlap = (regression.x @ everything).T @ (regression.x @ allowed)
    others = everything @ np.linalg.svd(overlap)[0][:, -df:]
    # Orthogonal in the corrected moments, so that estimating the model does not move their score.
    products = regression.corrected_products
    others -= allowed @ np.linalg.solve(products(allowed, allowed), products(allowed, others))
    scores = regression.scores(b, others)
    # Uncentred scores would carry the departure from the null into the meat, and cost power.
    meat = covariance.meat(scores - scores.mean(axis=0), periods)
    result = quadratic_test(name, null, scores.sum(axis=0), meat, *notes)
    return with_hotelling_pvalue(result, covariance.effective_rows(rows))


def flat_weights(
    terms: Sequence[Regressor[Any]], params: Floats, covariance: Floats, notes: Sequence[str]
) -> TestResult:
    """The Wald test that all lags of each term have the same coefficient."""
    name = "Flat-weights Wald test"
    null = f"equal weights on the lags of {', '.join(term.name for term in terms)}"
    used = np.concatenate([np.arange(term.params.start, term.params.stop) for term in terms])
    rows, values, on_bound = [], [], False
    for term in terms:
        contrasts, flat_value = term.family.flat_contrasts(term.lags, term.theta, term.name)
        for contrast in contrasts:
            rows.append(np.zeros(len(params)))
            rows[-1][term.params] = contrast
            values.append(contrast @ params[term.params] - flat_value)
        if term.is_shaped:
            lower, upper = term.family.search_bounds(term.lags)
            if (lower > flat_value).any() or (upper < flat_value).any():
                raise DataError(f"The bounds of {term.name!r} rule out flat weights. Widen them.")
            on_bound |= flat_value in (*lower, *upper)
    if not rows:
        return unavailable(name, null, 0, "No degrees of freedom: the weights were not estimated.")
    matrix = np.array(rows)[:, used]
    variance = matrix @ covariance[np.ix_(used, used)] @ matrix.T
    result = quadratic_test(name, null, np.array(values), variance, *notes)
    if on_bound and len(rows) == 1 and result.statistic > 0:
        # The estimate can err to one side only, and is on the bound in half of all samples.
        return replace(result, pvalue=result.pvalue / 2)
    return result


def _explained(target: Floats, columns: Floats) -> tuple[float, int]:
    """The sum of squares that the columns explain, and their rank."""
    lengths = np.linalg.norm(columns, axis=0)
    scaled = columns[:, lengths > 0] / lengths[lengths > 0]
    coefficients, _, rank, _ = np.linalg.lstsq(scaled, target, rcond=1e-9)
    return float(((scaled @ coefficients) ** 2).sum()), int(rank)


def breusch_pagan(residuals: Floats, variables: Floats, robust: bool) -> TestResult:
    """From the regression of e^2 on a constant and `variables`, (n, q).

    Koenker's robust form is n R^2. The original, for normal errors, is half the explained sum of
    squares of ``e^2 / mean(e^2)``.
    """
    name, null = "Breusch-Pagan test", "the error variance is constant"
    varying = variables[:, np.ptp(variables, axis=0) > 0]
    squares = residuals**2 / (np.mean(residuals**2) or 1.0) - 1
    explained, df = _explained(squares, varying - varying.mean(axis=0))
    if not 0 < df < len(residuals) - 1 or not np.ptp(squares):
        reason = "No degrees of freedom: it needs variables that vary, and more rows than those."
        return unavailable(name, null, 0, reason)
    return chi_squared(name, null, explained / (np.mean(squares**2) if robust else 2), df)


def breusch_godfrey(residuals: Floats, jacobian: Floats, periods: Ints, lags: int) -> TestResult:
    """n R^2 from the regression of the residuals on the Jacobian and their own `lags` lags.

    Residuals from before the sample or from a gap count as zero.
    """
    name, null = "Breusch-Godfrey test", f"no serial correlation up to lag {lags}"
    if lags + jacobian.shape[1] >= len(residuals) or not residuals.any():
        return unavailable(name, null, 0, "No degrees of freedom: use fewer lags.")
    times = periods - periods[0] + lags
    timeline = np.zeros(times[-1] + 1)
    timeline[times] = residuals
    earlier = timeline[times[:, None] - np.arange(1, lags + 1)]
    explained, _ = _explained(residuals, np.hstack([jacobian, earlier]))
    return chi_squared(name, null, explained / np.mean(residuals**2), lags)
