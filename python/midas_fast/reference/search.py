"""Slow, plain maximisers."""

from collections.abc import Callable
from itertools import product

import numpy as np

from midas_fast._base.types import Floats

Criterion = Callable[[Floats], float]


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
    peaks = [
        golden_section(f, grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)])
        for i in np.flatnonzero(is_peak).tolist()
    ]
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
    ends = [
        minimize(loss, point, method="Nelder-Mead", bounds=bounds, options=options).x
        for point in sorted(points, key=loss)[:4]
    ]
    # An end from which a small step crosses a pole was stopped by the pole, and is no maximum.
    steps = 1e-6 * np.vstack([np.eye(len(lower)), -np.eye(len(lower))])
    peaks = [
        end for end in ends if all(np.isfinite(f(np.clip(end + s, lower, upper))) for s in steps)
    ]
    return min(peaks, key=loss, default=None)
