"""The Hausman test of random against fixed effects."""

from typing import Any

import numpy as np

from midas_fast._base.errors import DataError
from midas_fast._base.native import core
from midas_fast._base.scalars import flag
from midas_fast._base.types import Floats
from midas_fast.design.measurement_error import estimates_in
from midas_fast.inference.hypotheses import (
    TestResult,
    chi_squared,
    quadratic_test,
    reported,
    unavailable,
)
from midas_fast.panel.results import PanelResults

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
    _check_pair(fixed, random)
    name = "Robust Hausman test" if robust else "Hausman test"
    common = [each for each in fixed._names if each in random._names]
    left, right = ([results._names.index(each) for each in common] for results in (fixed, random))
    difference = fixed._params[left] - random._params[right]
    notes = list(
        dict.fromkeys(n for r in (fixed, random) for n in r._caveats(np.ones(len(r._names), bool)))
    )
    if estimates_in(fixed._fit.design.noises.values()):
        notes.append("This test takes the estimated error variances as known.")
    if robust:
        shares = fixed._fit.influence[:, left] - random._fit.influence[:, right]
        if len(groups := fixed._fit.covariance.groups):
            shares = np.column_stack([np.bincount(groups, column) for column in shares.T])
        if np.isnan(fixed._errors).any() or np.isnan(random._errors).any():
            shares = shares * np.nan
        return reported(quadratic_test(name, _NULL, difference, shares.T @ shares, *notes))

    if fixed._fit.design.noises:
        raise DataError(
            "The classical covariances are not valid under measurement error. Use robust=True."
        )
    # At different points, noise in the Jacobians would rival the small gain from random effects.
    params = random._params.copy()
    params[right] = fixed._params[left]
    try:
        wide = _classical(fixed, fixed._params)[np.ix_(left, left)]
        narrow = _classical(random, params)[np.ix_(right, right)]
        # Gains relative to the fixed-effects covariance do not depend on the parameters' units.
        whitener = np.linalg.inv(np.linalg.cholesky(wide))
        gains, directions = np.linalg.eigh(whitener @ (wide - narrow) @ whitener.T)
    except np.linalg.LinAlgError:
        gains = np.array([np.nan])
    if np.isnan(gains).any() or np.isnan(fixed._errors).any():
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


def _classical(results: PanelResults, params: Floats) -> Floats:
    """``sigma2 (J'J)^-1`` at the given parameters; the constant's row and column are zero."""
    fit, first = results._fit, int(results._fit.design.constant)
    products = core.Scatter(fit.design.core_rows(), None).products(fit.keep, bool(first))
    jacobian = np.zeros((len(products), len(params)))
    for regressor in fit.design.regressors:
        jacobian[regressor.columns, regressor.params] = regressor.coefficients(params)[1]
    inverse = np.linalg.inv(jacobian[:, first:].T @ products @ jacobian[:, first:])
    return np.pad(results.sigma2 * inverse, (first, 0))


def _check_pair(fixed: Any, random: Any) -> None:
    pair = fixed, random
    kinds = [r._fit.design.effects if isinstance(r, PanelResults) else "" for r in pair]
    if kinds != ["entity", "random"]:
        raise DataError(
            "hausman takes the fit with effects='entity' and then the fit with effects='random'."
        )
    ours, theirs = fixed._fit.design, random._fit.design
    if not np.array_equal(ours.used, theirs.used) or not np.array_equal(
        ours.target.table, theirs.target.table, equal_nan=True
    ):
        raise DataError("The two fits differ in their target or rows. Fit both to the same data.")
    described = [
        {
            r.name: (
                r.family,
                r.theta,
                r.noise.autocovariances,
                r.lags,
                r.source.first_lag,
                r.source.horizon,
            )
            for r in design.regressors
        }
        for design in (ours, theirs)
    ]
    for name, own in described[0].items():
        if described[1].get(name) != own:
            raise DataError(
                f"The two fits do not have the same {name!r}. Give both the same terms."
            )
