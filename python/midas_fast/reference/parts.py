"""What the twins share: weights, lag matrices, covariances and slow, plain maximisers."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np

from midas_fast import weights as families
from midas_fast._base import Floats
from midas_fast.design.high_freq import HighFreq

Criterion = Callable[[Floats], float]


def lag_matrix(x: Floats, periods: int, lags: int, m: int, first_lag: int) -> Floats:
    """``out[t, k] = x[m (t + 1) - 1 - first_lag - k]``, and NaN outside `x`."""
    positions = m * np.arange(1, periods + 1)[:, None] - 1 - first_lag - np.arange(lags)
    inside = (positions >= 0) & (positions < len(x))
    return np.where(inside, x[np.clip(positions, 0, len(x) - 1)], np.nan)


def panel_lags(term: HighFreq, periods: int, horizon: int = 0) -> Floats:
    """(entities, periods, lags), for a term whose data has a row an entity."""
    assert term.m is not None and term.first_lag != "latest"
    first_lag = term.first_lag + horizon * term.m
    data = np.asarray(term.data, float)
    return np.array([lag_matrix(x, periods, term.lags, term.m, first_lag) for x in data])


def shape_weights(family: families.WeightFamily, theta: Any, lags: int) -> Any:
    """The weights of a nonlinear family. `theta` may be complex, for complex-step derivatives."""
    i = np.arange(1.0, lags + 1)
    if isinstance(family, families.ExpAlmon):
        logs: Any = sum(value * i ** (power + 1) for power, value in enumerate(theta))
    else:
        assert isinstance(family, families.Beta)
        a, b = theta if family.first is None else (family.first, theta[0])
        if family.grid == "ends":
            u = np.clip((i - 1) / max(lags - 1, 1), 2.0**-52, 1 - 2.0**-52)
        else:
            u = (i - (family.grid == "left")) / (lags + (family.grid == "interior"))
        logs = _log_power(1 - u, b - 1)
        if a != 1:
            logs = _log_power(u, a - 1) + logs
    raw = np.exp(logs - logs.real.max())
    return raw / raw.sum()


def _log_power(base: Floats, exponent: Any) -> Any:
    """``log(base ** exponent)``, where 0 ** 0 is 1."""
    if base[0] > 0 and base[-1] > 0:
        return exponent * np.log(base)
    at_zero = -np.inf if np.real(exponent) > 0 else 0.0
    return np.where(base > 0, exponent * np.log(np.where(base > 0, base, 1.0)), at_zero)


def linear_basis(family: families.WeightFamily, lags: int) -> Floats:
    """(lags, parameters): the lag coefficients of a linear family are this times its parameters."""
    i = np.arange(1.0, lags + 1)
    if isinstance(family, families.Almon):
        return np.column_stack([i**power for power in range(family.degree + 1)])
    if isinstance(family, families.Step):
        edges = [0, *family.breaks, lags]
        return np.column_stack([(i > a) & (i <= b) for a, b in pairwise(edges)]).astype(float)
    if isinstance(family, families.Legendre):
        # Bonnet's recursion.
        z = 2 * (i - 1) / max(lags - 1, 1) - 1
        p = [np.ones(lags), z]
        for j in range(1, family.degree):
            p.append(((2 * j + 1) * z * p[j] - j * p[j - 1]) / (j + 1))
        return np.column_stack([np.sqrt(2 * j + 1) * p[j] for j in range(family.degree + 1)])
    if isinstance(family, families.Basis):
        return np.array(family.matrix)
    if isinstance(family, families.Fixed):
        return np.array(family.values)[:, None]
    return np.full((lags, 1), 1 / lags) if isinstance(family, families.Flat) else np.eye(lags)


def kernel_weight(kernel: str, x: float) -> float:
    if kernel == "qs":
        z = 6 * np.pi * x / 5
        return 3 * (np.sin(z) / z - np.cos(z)) / z**2
    if x >= 1:
        return 0.0
    if kernel == "bartlett":
        return 1 - x
    return 1 - 6 * x**2 + 6 * x**3 if x <= 0.5 else 2 * (1 - x) ** 3


def long_run_covariance(scores: Floats, kernel: str, maxlags: float) -> Floats:
    """``sum_l k(|l| / (maxlags + 1)) sum_t s_t s_(t-l)'`` for (n, k) scores."""
    total = scores.T @ scores
    for lag in range(1, len(scores)):
        if weight := kernel_weight(kernel, lag / (maxlags + 1)):
            cross = scores[lag:].T @ scores[:-lag]
            total += weight * (cross + cross.T)
    return total


def error_covariance(error_var: Any, distances: Any) -> Floats:
    """Of the measurement errors in observations that lie these distances apart."""
    known = np.append(getattr(error_var, "autocovariances", error_var), 0.0)
    return known[np.minimum(np.abs(distances), len(known) - 1).astype(int)]


def golden_section(f: Criterion, lower: float, upper: float, steps: int = 50) -> Floats:
    ratio = (np.sqrt(5) - 1) / 2
    left, right = upper - ratio * (upper - lower), lower + ratio * (upper - lower)
    f_left, f_right = f(np.array([left])), f(np.array([right]))
    for _ in range(steps):
        if f_left > f_right:
            upper, right, f_right = right, left, f_left
            left = upper - ratio * (upper - lower)
            f_left = f(np.array([left]))
        else:
            lower, left, f_left = left, right, f_right
            right = lower + ratio * (upper - lower)
            f_right = f(np.array([right]))
    return np.array([(lower + upper) / 2])


def best_local_maximum(f: Criterion, lower: float, upper: float) -> Floats | None:
    """Golden section about every peak of a dense grid. `f` is +inf beyond a pole."""
    grid = lower + (upper - lower) * np.linspace(0, 1, 600) ** 2
    values = np.array([-np.inf, *(f(np.array([theta])) for theta in grid), -np.inf])
    is_peak = np.isfinite(values[1:-1]) & (values[1:-1] >= np.maximum(values[:-2], values[2:]))
    places, last = np.flatnonzero(is_peak).tolist(), len(grid) - 1
    peaks = [golden_section(f, grid[max(i - 1, 0)], grid[min(i + 1, last)]) for i in places]
    return max(peaks, key=f, default=None)


def best_of_starts(
    f: Criterion, starts: list[list[Floats]], lower: Floats, upper: Floats
) -> Floats | None:
    """Nelder-Mead from the best few combinations of each term's starting values."""
    from scipy.optimize import minimize

    def loss(theta: Floats) -> float:
        value = f(theta)
        return -value if np.isfinite(value) else 1e300

    points = [np.clip(np.concatenate(parts), lower, upper) for parts in product(*starts)]
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 4000}
    bounds = np.column_stack([lower, upper])
    descend = partial(minimize, loss, method="Nelder-Mead", bounds=bounds, options=options)
    ends = [descend(point).x for point in sorted(points, key=loss)[:4]]
    # An end from which a small step crosses a pole was stopped by the pole, and is no maximum.
    steps = 1e-6 * np.vstack([np.eye(len(lower)), -np.eye(len(lower))])
    peaks = [
        end for end in ends if all(np.isfinite(f(np.clip(end + s, lower, upper))) for s in steps)
    ]
    return min(peaks, key=loss, default=None)
