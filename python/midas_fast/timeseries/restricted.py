"""The Lagrange multiplier and likelihood-ratio tests, which need the restricted estimate."""

import math
from typing import NamedTuple

import numpy as np

from midas_fast._base.errors import DataError
from midas_fast._base.types import Floats, Ints
from midas_fast.inference.covariance import CovarianceChoice
from midas_fast.inference.hypotheses import TestResult, chi_squared, quadratic_test, unavailable
from midas_fast.inference.regression import Regression
from midas_fast.inference.restrictions import Restrictions

_FAILED = (
    "No estimate that meets the restrictions was found. They may contradict the bounds, or a "
    "shape may not be identified."
)


class _Restricted(NamedTuple):
    centred: Floats
    ssr: float
    on_bound: bool


def _fit_restricted(
    regression: Regression, estimates: Floats, restrictions: Restrictions
) -> _Restricted | None:
    """Sequential quadratic programming, from the estimate and from flat weights.

    It works in units of the estimate's standard errors, where the criterion is nearly the unit
    bowl that the optimiser assumes at first; a linear problem is then solved in one step.
    """
    from scipy.optimize import minimize

    origin = regression.centre(estimates)
    b, jacobian = regression.coefficients(origin)
    rows, variance = len(regression.y), np.mean((regression.y - regression.x @ b) ** 2)
    units = regression.whiten(jacobian) * math.sqrt(variance)
    if units.shape[1] < len(origin) or variance == 0:
        return None
    lower, upper = regression.bounds(len(origin))
    bounded = np.isfinite(lower)

    def point(z: Floats) -> Floats:
        return np.clip(origin + units @ z, lower, upper)

    def criterion(z: Floats) -> tuple[float, Floats]:
        b, jacobian = regression.coefficients(point(z))
        residuals, errors = regression.y - regression.x @ b, rows * regression.pull(b)
        gradient = -(residuals @ regression.x + errors) @ jacobian @ units
        added = (errors - rows * regression.target_covariances) @ b
        return float(residuals @ residuals - added) / (2 * variance), gradient / variance

    def slopes(z: Floats) -> Floats:
        params, chain = regression.uncentre(point(z))
        return restrictions.jacobian(params) @ chain @ units

    sizes = np.linalg.norm(slopes(np.zeros(len(origin))), axis=1)

    def violations(z: Floats) -> Floats:
        return restrictions.values(regression.uncentre(point(z))[0]) / sizes

    def room(z: Floats) -> Floats:
        moved = (origin + units @ z)[bounded]
        return np.concatenate([moved - lower[bounded], upper[bounded] - moved])

    constraints = [{"type": "eq", "fun": violations, "jac": lambda z: slopes(z) / sizes[:, None]}]
    starts = [origin]
    if bounded.any():
        walls = np.vstack([units[bounded], -units[bounded]])
        constraints.append({"type": "ineq", "fun": room, "jac": lambda z: walls})
        starts.append(np.clip(_with_flat_weights(regression, origin), lower, upper))
    options = {"ftol": 1e-12, "maxiter": 300}
    with np.errstate(all="ignore"):
        ends = [
            minimize(
                criterion, z, jac=True, method="SLSQP", constraints=constraints, options=options
            )
            for z in (np.linalg.solve(units, start - origin) for start in starts)
        ]
        # Status 8 is a line search that rounding stopped, which happens at the optimum.
        ends = [e for e in ends if e.status in (0, 8) and np.abs(violations(e.x)).max() < 1e-5]
    if not ends:
        return None
    best = min(ends, key=lambda end: end.fun).x
    residuals = regression.y - regression.x @ regression.coefficients(point(best))[0]
    return _Restricted(point(best), float(residuals @ residuals), bool((room(best) < 1e-8).any()))


def _with_flat_weights(regression: Regression, centred: Floats) -> Floats:
    flat = centred.copy()
    for term in regression.regressors:
        if term.is_shaped:
            flat[term.thetas] = term.family.flat_theta
    return flat


def _caveats(regression: Regression, estimates: Floats, restricted: _Restricted) -> list[str]:
    for term in regression.regressors:
        slope = term.params.start
        if term.is_shaped and abs(restricted.centred[slope]) <= 1e-7 * abs(estimates[slope]):
            raise DataError(
                f"With the slope of {term.name!r} at zero its shape is not identified, and the "
                "test has no chi-squared distribution. Use term_test, or fix theta."
            )
    bound = "The restricted estimate is on a bound, where the chi-squared law does not hold."
    return [bound] if restricted.on_bound else []


def lagrange_multiplier(
    regression: Regression,
    estimates: Floats,
    restrictions: Restrictions,
    covariance: CovarianceChoice,
    periods: Ints,
) -> TestResult:
    """``d'H' (H V H')^-1 H d``: d is the Gauss-Newton step, and all is at the restricted fit."""
    name, count = "LM test", len(restrictions.values(estimates))
    restricted = _fit_restricted(regression, estimates, restrictions)
    if restricted is None:
        return unavailable(name, restrictions.text, count, _FAILED)
    notes = _caveats(regression, estimates, restricted)
    b, jacobian = regression.coefficients(restricted.centred)
    units = regression.whiten(jacobian)
    if units.shape[1] < len(estimates):
        return unavailable(name, restrictions.text, count, _FAILED)
    directions = jacobian @ units
    scores = regression.scores(b, directions)
    bread = regression.corrected_products(directions, directions)
    params, chain = regression.uncentre(restricted.centred)
    loadings = np.linalg.solve(bread, (restrictions.jacobian(params) @ chain @ units).T)
    if covariance.cov_type == "nonrobust":
        meat = bread * restricted.ssr / len(periods)
    else:
        meat = covariance.meat(scores, periods)
    moved = scores.sum(axis=0) @ loadings
    return quadratic_test(name, restrictions.text, moved, loadings.T @ meat @ loadings, *notes)


def likelihood_ratio(
    regression: Regression, estimates: Floats, restrictions: Restrictions, ssr: float
) -> TestResult:
    """``n log(restricted SSR / SSR)``."""
    name, count = "LR test", len(restrictions.values(estimates))
    restricted = _fit_restricted(regression, estimates, restrictions)
    if restricted is None:
        return unavailable(name, restrictions.text, count, _FAILED)
    statistic = len(regression.y) * math.log(restricted.ssr / ssr)
    notes = _caveats(regression, estimates, restricted)
    return chi_squared(name, restrictions.text, statistic, count, *notes)
