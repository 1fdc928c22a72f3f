"""Spatial lag and error models, with dense matrices and a dummy for every effect."""

from collections.abc import Callable
from typing import Any

import numpy as np

from midas_fast._base import Floats
from midas_fast.reference.timeseries import Fit


def _stacked(
    y: Any, weights: Any, effects: str | None, constant: bool
) -> tuple[Floats, Floats, Floats]:
    """y, the weights among its rows, and the dummies of the effects or else the constant."""
    units, periods = np.reshape(y, (len(y), -1)).shape
    dummies = [np.ones((units * periods, int(constant and effects is None)))]
    if effects in ("entity", "twoway"):
        dummies.append(np.kron(np.eye(units), np.ones((periods, 1))))
    if effects in ("time", "twoway"):
        dummies.append(np.kron(np.ones((units, 1)), np.eye(periods))[:, int(effects == "twoway") :])
    return np.ravel(y), np.kron(weights, np.eye(periods)), np.hstack(dummies)


def _columns(data: Any, rows: int) -> Floats:
    return np.empty((rows, 0)) if data is None else np.reshape(data, (rows, -1))


def _off(columns: Floats, values: Floats) -> Floats:
    return values - columns @ np.linalg.lstsq(columns, values, rcond=1e-11)[0]


def _best_rho(weights: Floats, spread: Callable[[float], float]) -> float:
    """The maximum of ``log|I - rho W| / N - log(spread(rho)) / 2``."""
    from scipy.optimize import minimize_scalar

    eigenvalues = np.linalg.eigvals(weights)

    def loss(rho: float) -> float:
        return np.log(spread(rho)) / 2 - np.log(np.abs(1 - rho * eigenvalues)).mean()

    grid = np.linspace(1 / eigenvalues.real.min(), 1 / eigenvalues.real.max(), 60)
    best = 1 + int(np.argmin([loss(rho) for rho in grid[1:-1]]))
    bounds = grid[best - 1], grid[best + 1]
    return minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-12}).x


def _information(x: Floats, mean: Floats, g: Floats, sigma2: float) -> Floats:
    """Of the slopes, rho and sigma2."""
    jacobian = np.column_stack([x, mean, np.zeros(len(x))])
    information = jacobian.T @ jacobian / sigma2
    of_rho, cross = np.sum(g * g.T) + np.sum(g * g), g.trace() / sigma2
    information[-2:, -2:] += [[of_rho, cross], [cross, len(x) / (2 * sigma2**2)]]
    return information


def _excess(x: Floats, mean: Floats, g: Floats, resid: Floats) -> Floats:
    """What the errors' third and fourth moments add to the covariance of the scores."""
    sigma2 = np.mean(resid**2)
    linear = np.column_stack([x, mean, np.zeros(len(x))]) / sigma2
    quadratic = np.column_stack([0 * x, g.diagonal() / sigma2, np.full(len(x), 0.5 / sigma2**2)])
    skew = np.mean(resid**3) * linear.T @ quadratic
    return skew + skew.T + (np.mean(resid**4) - 3 * sigma2**2) * quadratic.T @ quadratic


def _fit(params: Floats, covariance: Floats, resid: Floats, hidden: int) -> Fit:
    shown = slice(hidden, len(params))
    ssr = float(resid @ resid)
    return Fit(params[shown], covariance[shown, shown], resid, ssr, ssr / len(resid))


def spatial_lag(
    y: Any,
    exog: Any,
    W: Any,
    *,
    durbin: bool = False,
    endog: Any = None,
    instruments: Any = None,
    effects: str | None = None,
    constant: bool = True,
    method: str = "ml",
    cov_type: str = "nonrobust",
) -> Fit:
    """The twin of ``SpatialLag(...).fit(...)``, but for S2SLS; W is dense and already normalised.

    Parameters
    ----------
    y, exog, W, durbin, endog, instruments, effects, constant
        As in `SpatialLag`, as arrays.
    method
        With `endog` it is SQLIML unless this is ``"liml"``. The covariance is always SQLIML's.
    cov_type
        As in ``SpatialLag.fit``.

    Returns
    -------
    Fit
        Plain arrays.
    """
    from scipy.linalg import eigh

    y, big, dummies = _stacked(y, W, effects, constant)
    exog, endog, instruments = (_columns(data, len(y)) for data in (exog, endog, instruments))
    lagged, sums = big @ exog if durbin else exog[:, :0], big.sum(axis=1)
    if durbin and dummies.size and np.abs(_off(dummies, sums)).max() > 1e-9:
        lagged = np.column_stack([sums, lagged])
    included = np.hstack([dummies, exog, lagged])
    z = np.hstack([included, instruments])
    controls = _off(z, endog)
    if method == "liml":

        def roots(rho: float) -> tuple[Floats, ...]:
            both = np.column_stack([y - rho * big @ y, endog])
            wide, narrow = _off(included, both), _off(z, both)
            return (*eigh(wide.T @ wide, narrow.T @ narrow), narrow)

        rho = _best_rho(W, lambda r: roots(r)[0][0] * np.linalg.det(roots(r)[2].T @ roots(r)[2]))
        errors = _off(included, np.column_stack([y - rho * big @ y, endog]) @ roots(rho)[1][:, 0])
        first = np.linalg.lstsq(np.column_stack([z, errors]), endog, rcond=1e-11)[0]
        controls = endog - z @ first[:-1]
    x = np.hstack([dummies, exog, endog, lagged, controls])
    if method != "liml":
        left, right = _off(x, y), _off(x, big @ y)
        rho = _best_rho(W, lambda r: np.sum((left - r * right) ** 2))
    slopes = np.linalg.lstsq(x, y - rho * big @ y, rcond=1e-11)[0]
    resid = y - rho * big @ y - x @ slopes
    sigma2, g = np.mean(resid**2), big @ np.linalg.inv(np.eye(len(y)) - rho * big)
    mean = g @ x @ slopes
    information = meat = _information(x, mean, g, sigma2)
    if cov_type == "robust":
        meat = meat + _excess(x, mean, g, resid)
    elif effects in ("time", "twoway"):
        # Elhorst's convention: the period means of G X b count as information about rho.
        means = (g @ _off(dummies, x @ slopes)).reshape(len(W), -1).mean(axis=0)
        information[-2, -2] += len(W) * means @ means / sigma2
    if endog.size:
        delta, jacobian = slopes[-endog.shape[1] :], np.column_stack([x, mean, np.zeros(len(y))])
        cross = np.kron(delta, jacobian.T @ z) / sigma2
        first_stage = np.kron(controls.T @ controls / len(y), np.linalg.pinv(z.T @ z))
        meat = meat + cross @ first_stage @ cross.T
    bread = np.linalg.inv(information)
    absorbed = dummies.shape[1] * bool(effects)
    return _fit(np.append(slopes, rho), bread @ meat @ bread, resid, absorbed)


def spatial_error(
    y: Any,
    exog: Any,
    W: Any,
    *,
    effects: str | None = None,
    constant: bool = True,
    cov_type: str = "nonrobust",
) -> Fit:
    """The twin of ``SpatialError(...).fit(...)``; W is dense and already normalised.

    Parameters
    ----------
    y, exog, W, effects, constant
        As in `SpatialError`, as arrays.
    cov_type
        As in ``SpatialError.fit``.

    Returns
    -------
    Fit
        Plain arrays.
    """
    y, big, dummies = _stacked(y, W, effects, constant)
    x = np.hstack([dummies, _columns(exog, len(y))])
    wx, wy = big @ x, big @ y
    rho = _best_rho(W, lambda r: np.sum(_off(x - r * wx, y - r * wy) ** 2))
    x, y = x - rho * wx, y - rho * wy
    slopes, resid = np.linalg.lstsq(x, y, rcond=1e-11)[0], _off(x, y)
    g = big @ np.linalg.inv(np.eye(len(y)) - rho * big)
    covariance: Any = np.linalg.inv(_information(x, 0 * y, g, float(np.mean(resid**2))))
    if cov_type == "robust":
        covariance = covariance + covariance @ _excess(x, 0 * y, g, resid) @ covariance
    return _fit(np.append(slopes, rho), covariance, resid, dummies.shape[1] * bool(effects))
