"""Long-run covariances and those of measurement errors, from their definitions."""

from typing import Any

import numpy as np

from midas_fast._base.types import Floats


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
