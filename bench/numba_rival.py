"""Kaur's estimator compiled by Numba: 2 own lags, horizon 1, m = 3, beta1 weights.

As in `numpy_rivals.vectorised_fit`, the moments are formed once, by BLAS, and the linear block is
partialled out before the golden-section steps.
"""

import numpy as np
from numba import njit

from numpy_rivals import RATIO, STEPS


@njit(fastmath=True)
def criterion(
    theta: float, log_base: np.ndarray, moments: np.ndarray, w: np.ndarray
) -> tuple[float, float]:
    """w'c and w'Cw, from the lower triangle. Leaves the weights in `w`."""
    top = bottom = 0.0
    for i in range(len(w)):
        w[i] = np.exp((theta - 1) * log_base[i])
    for i in range(len(w)):
        inner = 0.5 * moments[3 + i, 3 + i] * w[i]
        for j in range(i):
            inner += moments[3 + i, 3 + j] * w[j]
        top += moments[-1, 3 + i] * w[i]
        bottom += 2 * inner * w[i]
    return top, bottom


@njit(fastmath=True)
def golden_section(log_base: np.ndarray, moments: np.ndarray, w: np.ndarray) -> float:
    def value(theta: float) -> float:
        top, bottom = criterion(theta, log_base, moments, w)
        return top * top / bottom

    lower, upper = 1.0, 50.0
    left, right = upper - RATIO * (upper - lower), lower + RATIO * (upper - lower)
    q_left, q_right = value(left), value(right)
    for _ in range(STEPS):
        if q_left > q_right:
            upper, right, q_right = right, left, q_left
            left = upper - RATIO * (upper - lower)
            q_left = value(left)
        else:
            lower, left, q_left = left, right, q_right
            right = lower + RATIO * (upper - lower)
            q_right = value(right)
    return (lower + upper) / 2


@njit(fastmath=True)
def fit(y: np.ndarray, x: np.ndarray, lags: int, error_var: float) -> np.ndarray:
    first, width = max(2, -(-lags // 3)), lags + 4
    data, w = np.ones((y.shape[1] - first, width)), np.empty(lags)
    log_base, out = np.log(1 - np.arange(lags) / lags), np.empty((len(y), 5))
    for member in range(len(y)):
        for t in range(first, y.shape[1]):
            row = data[t - first]
            row[1], row[2], row[-1] = y[member, t - 1], y[member, t - 2], y[member, t]
            for k in range(lags):
                row[3 + k] = x[member, 3 * t - 1 - k]
        moments = data.T @ data
        for i in range(1, width - 1):
            moments[i, i] -= len(data) * error_var
        for pivot in range(3):
            for i in range(pivot + 1, width):
                factor = moments[i, pivot] / moments[pivot, pivot]
                for j in range(pivot + 1, width):
                    moments[i, j] -= factor * moments[pivot, j]
        theta = golden_section(log_base, moments, w)
        top, bottom = criterion(theta, log_base, moments, w)
        for pivot in range(2, -1, -1):
            rest = moments[pivot, -1]
            for k in range(lags):
                rest -= moments[pivot, 3 + k] * w[k] * top / bottom
            for j in range(pivot + 1, 3):
                rest -= moments[pivot, j] * out[member, j]
            out[member, pivot] = rest / moments[pivot, pivot]
        out[member, 3], out[member, 4] = w.sum() * top / bottom, theta
    return out
