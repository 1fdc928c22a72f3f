"""The criterion as a function of one term's shape."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.arrays import as_array, finite_array
from midas_fast._base.errors import DataError
from midas_fast._base.types import Floats
from midas_fast.design.regressor import Regressor
from midas_fast.inference.regression import Regression


def default_grid(term: Regressor[Any], params: Floats, errors: Floats) -> Floats:
    """The whole range of one parameter, or four standard errors about the estimate of two."""
    lower, upper = term.family.search_bounds(term.lags)
    if len(lower) == 1:
        spread = np.linspace(
            np.arcsinh(lower[0] * term.lags), np.arcsinh(upper[0] * term.lags), 300
        )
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
