"""The Hausman test of random against fixed effects."""

from typing import Any

import numpy as np

from midas_fast._base import DataError, Floats, core
from midas_fast._base.checks import flag
from midas_fast.design.measurement_error import estimates_in
from midas_fast.design.regressor import Regressor
from midas_fast.inference.hypotheses import (
    TestResult,
    chi_squared,
    quadratic_test,
    reported,
    unavailable,
)
from midas_fast.panel.fit import PanelFit
from midas_fast.panel.results import PanelResults, fit_behind
from midas_fast.results.least_squares import Squares

_NULL = "the entity effects are uncorrelated with the regressors"
# Where random effects save less than this share of the variance, the two estimators coincide.
_NO_GAIN = 1e-9


def hausman(fixed: PanelResults, random: PanelResults, *, robust: bool = False) -> TestResult:
    """``d' V^-1 d``, for d the difference between the fits' common parameters, shapes included.

    V is the difference of their nonrobust covariances, whatever they were fitted with, both
    evaluated at the fixed-effects estimate. If it is not positive definite, the test keeps the
    directions in which it is, and says so.

    Parameters
    ----------
    fixed, random
        The fits of one model with ``effects="entity"`` and with ``effects="random"``.
    robust
        Take V as the covariance of d itself, clustered like `fixed`. That allows for unequal and
        correlated disturbances, and is never indefinite.

    Returns
    -------
    TestResult
        The test that the entity effects are uncorrelated with the regressors.
    """
    robust = flag(robust, "robust")
    within, weighted = fits = _checked_pair(fixed, random)
    name = "Robust Hausman test" if robust else "Hausman test"
    common = [each for each in within.design.param_names if each in weighted.design.param_names]
    left, right = ([fit.design.param_names.index(each) for each in common] for fit in fits)
    difference = within.solution.params[left] - weighted.solution.params[right]
    notes = []
    for fit in fits:
        every = np.ones(len(fit.solution.params), bool)
        notes += Squares(fit.solution, fit.design.regressors).caveats(every)
    notes = list(dict.fromkeys(notes))
    if estimates_in(within.design.noises.values()):
        notes.append("This test takes the estimated error variances as known.")
    if robust:
        shares = within.influence[:, left] - weighted.influence[:, right]
        if len(groups := within.covariance.groups):
            shares = np.column_stack([np.bincount(groups, column) for column in shares.T])
        if np.isnan(within.solution.errors).any() or np.isnan(weighted.solution.errors).any():
            shares = shares * np.nan
        return reported(quadratic_test(name, _NULL, difference, shares.T @ shares, *notes))

    if within.design.noises:
        raise DataError(
            "The classical covariances are not valid under measurement error. Use robust=True."
        )
    # At different points, noise in the Jacobians would rival the small gain from random effects.
    params = weighted.solution.params.copy()
    params[right] = within.solution.params[left]
    try:
        wide = fixed.sigma2 * _classical(within, within.solution.params)[np.ix_(left, left)]
        narrow = random.sigma2 * _classical(weighted, params)[np.ix_(right, right)]
        # Gains relative to the fixed-effects covariance do not depend on the parameters' units.
        whitener = np.linalg.inv(np.linalg.cholesky(wide))
        gains, directions = np.linalg.eigh(whitener @ (wide - narrow) @ whitener.T)
    except np.linalg.LinAlgError:
        gains = np.array([np.nan])
    if np.isnan(gains).any() or np.isnan(within.solution.errors).any():
        reason = "A shape is not identified, so it cannot be compared. Fix theta in both fits."
        return unavailable(name, _NULL, len(common), reason)
    kept = gains > _NO_GAIN
    if not kept.any():
        reason = (
            "The difference of the covariances is not positive definite in any direction: random "
            "effects are no more precise here, so prefer fixed effects, or use robust=True."
        )
        return unavailable(name, _NULL, 0, reason)
    if not kept.all():
        notes.append(
            "The difference of the covariances is not positive definite. The test uses the "
            f"{kept.sum()} of {len(kept)} directions in which it is; robust=True needs no such cut."
        )
    statistic = ((directions[:, kept].T @ whitener @ difference) ** 2 / gains[kept]).sum()
    return reported(chi_squared(name, _NULL, statistic, int(kept.sum()), *notes))


def _classical(fit: PanelFit, params: Floats) -> Floats:
    """``(J'J)^-1`` at the given parameters; the constant's row and column are zero."""
    first = int(fit.design.constant)
    products = core.Scatter(fit.design.core_rows(), None).products(fit.keep, bool(first))
    jacobian = np.zeros((len(products), len(params)))
    for regressor in fit.design.regressors:
        jacobian[regressor.columns, regressor.params] = regressor.coefficients(params)[1]
    inverse = np.linalg.inv(jacobian[:, first:].T @ products @ jacobian[:, first:])
    return np.pad(inverse, (first, 0))


def _checked_pair(fixed: Any, random: Any) -> tuple[PanelFit, PanelFit]:
    within, weighted = fit_behind(fixed), fit_behind(random)
    if not (within and weighted) or (within.design.effects, weighted.design.effects) != (
        "entity",
        "random",
    ):
        raise DataError(
            "hausman takes the fit with effects='entity' and then the fit with effects='random'."
        )
    ours, theirs = within.design, weighted.design
    same_target = np.array_equal(ours.target.table, theirs.target.table, equal_nan=True)
    if not (same_target and np.array_equal(ours.used, theirs.used)):
        raise DataError("The two fits differ in their target or rows. Fit both to the same data.")
    others = {regressor.name: _specification(regressor) for regressor in theirs.regressors}
    for regressor in ours.regressors:
        if others.get(regressor.name) != _specification(regressor):
            raise DataError(
                f"The two fits do not have the same {regressor.name!r}. Give both the same terms."
            )
    return within, weighted


def _specification(regressor: Regressor[Any]) -> tuple[Any, ...]:
    lags = regressor.lags, regressor.source.first_lag, regressor.source.horizon
    return regressor.family, regressor.theta, regressor.noise.autocovariances, lags
