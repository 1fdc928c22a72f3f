"""The criterion under restrictions: its profile in a shape, and the LM and LR tests."""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats, Ints
from midas_fast._base.checks import as_array, finite_array
from midas_fast.design.regressor import Regressor
from midas_fast.inference.covariance import CovarianceChoice
from midas_fast.inference.hypotheses import TestResult, chi_squared, quadratic_test, unavailable
from midas_fast.inference.restrictions import Restrictions
from midas_fast.inference.specification import Regression

_FAILED = (
    "No estimate that meets the restrictions was found. They may contradict the bounds, or a "
    "shape may not be identified."
)


def default_grid(term: Regressor[Any], params: Floats, errors: Floats) -> Floats:
    """The whole range of one parameter, or four standard errors about the estimate of two."""
    lower, upper = term.family.search_bounds(term.lags)
    if len(lower) == 1:
        ends = np.arcsinh(lower[0] * term.lags), np.arcsinh(upper[0] * term.lags)
        spread = np.linspace(*ends, 300)
        return np.clip(np.sinh(spread) / term.lags, lower[0], upper[0])[:, None]
    if len(lower) > 2:
        raise DataError(
            f"{term.name!r} has {len(lower)} shape parameters. Give theta, a row a point."
        )
    theta = params[term.thetas]
    reach = np.fmin(4 * errors[term.thetas], 4 * np.abs(theta) + 1 / term.lags)
    axes = np.linspace(np.maximum(theta - reach, lower), np.minimum(theta + reach, upper), 61)
    return np.array(list(product(*axes.T)))


def profile(
    regression: Regression,
    term: Regressor[Any],
    params: Floats,
    theta: Any,
) -> pd.DataFrame:
    """sigma2 at each row of `theta`, with the other shapes held and every slope refitted.

    It is NaN where the corrected moments are not positive definite.
    """
    points = as_array(theta, "theta")
    points = finite_array(points[:, None] if points.ndim == 1 else points, "theta", 2)
    if not len(points):
        raise DataError("theta has no points. Give at least one, or None for the default.")
    free = np.ones(len(params), bool)
    free[term.params] = False
    for other in regression.regressors:
        if other.is_shaped:
            free[other.thetas] = False
    held = regression.coefficients(regression.centre(params))[1][:, free]
    held = held @ regression.whiten(held)
    own = np.eye(len(held))[:, term.columns]
    cross = regression.corrected_products(held, own)
    scores = regression.y @ regression.x - len(regression.y) * regression.target_covariances
    held_scores, own_scores = scores @ held, scores @ own
    solved = np.linalg.solve(regression.corrected_products(held, held), np.c_[cross, held_scores])
    matrix = regression.corrected_products(own, own) - cross.T @ solved[:, :-1]
    vector = own_scores - cross.T @ solved[:, -1]
    total = regression.y @ regression.y - held_scores @ solved[:, -1]

    weights = np.array([term.family(point, term.lags) for point in points]).reshape(-1, term.lags)
    spreads = ((weights @ matrix) * weights).sum(axis=1)
    explained = (weights @ vector) ** 2 / np.where(spreads > 0, spreads, np.nan)
    names = term.family.param_names("", term.lags, 0, False)[1:]
    table = pd.DataFrame(points, columns=[name.lstrip(".") for name in names])
    target_error_var = regression.share * regression.target_noise.variance
    return table.assign(sigma2=(total - explained) / len(regression.y) - target_error_var)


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
        search = {"jac": True, "method": "SLSQP", "constraints": constraints, "options": options}
        moves = [np.linalg.solve(units, start - origin) for start in starts]
        ends = [minimize(criterion, move, **search) for move in moves]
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
