"""Kaur's estimator as a NumPy user would write it: 2 own lags, horizon 1, m = 3, beta1 weights."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

RATIO = (np.sqrt(5) - 1) / 2
STEPS = 50


def design(y: np.ndarray, x: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The target, [1, own lags] and the raw lags, for one series or along the last axis."""
    first = max(2, -(-lags // 3))
    target = y[..., first:]
    linear = np.stack([np.ones_like(target), y[..., first - 1 : -1], y[..., first - 2 : -2]], -1)
    windows = sliding_window_view(x, lags, axis=-1)[..., 3 * first - lags : -1 : 3, ::-1]
    return target, linear, np.ascontiguousarray(windows[..., : target.shape[-1], :])


def loop_fit(y: np.ndarray, x: np.ndarray, lags: int, error_var: float) -> np.ndarray:
    """One series: each golden-section step aggregates the lags and solves the normal equations."""
    target, linear, raw = design(y, x, lags)
    base = 1 - np.arange(lags) / lags

    def solve(theta: float) -> tuple[float, np.ndarray]:
        w = base ** (theta - 1)
        w /= w.sum()
        z = np.column_stack([linear, raw @ w])
        errors = len(target) * error_var * np.diag([0, 1, 1, w @ w])
        vector = z.T @ target
        beta = np.linalg.solve(z.T @ z - errors, vector)
        return vector @ beta, beta

    lower, upper = 1.0, 50.0
    left, right = upper - RATIO * (upper - lower), lower + RATIO * (upper - lower)
    q_left, q_right = solve(left)[0], solve(right)[0]
    for _ in range(STEPS):
        if q_left > q_right:
            upper, right, q_right = right, left, q_left
            left = upper - RATIO * (upper - lower)
            q_left = solve(left)[0]
        else:
            lower, left, q_left = left, right, q_right
            right = lower + RATIO * (upper - lower)
            q_right = solve(right)[0]
    theta = (lower + upper) / 2
    return np.append(solve(theta)[1], theta)


def vectorised_fit(y: np.ndarray, x: np.ndarray, lags: int, error_var: float) -> np.ndarray:
    """A batch at once, with moments formed once and the linear block partialled out."""
    target, linear, raw = design(y, x, lags)
    data = np.concatenate([linear, raw, target[..., None]], axis=-1)
    moments = data.mT @ data - target.shape[1] * error_var * np.diag([0] + [1] * (2 + lags) + [0])
    on_linear = np.linalg.solve(moments[:, :3, :3], moments[:, :3, 3:])
    partial = moments[:, 3:, 3:] - moments[:, 3:, :3] @ on_linear
    matrix, vector = partial[:, :-1, :-1].copy(), partial[:, :-1, -1].copy()
    log_base = np.log(1 - np.arange(lags) / lags)

    def ratio(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        w = np.exp((theta[:, None] - 1) * log_base)
        return np.vecdot(w, vector), np.vecdot(w, (matrix @ w[..., None])[..., 0]), w

    def criterion(theta: np.ndarray) -> np.ndarray:
        top, bottom, _ = ratio(theta)
        return top * top / bottom

    lower, upper = np.full(len(y), 1.0), np.full(len(y), 50.0)
    left, right = upper - RATIO * (upper - lower), lower + RATIO * (upper - lower)
    q_left, q_right = criterion(left), criterion(right)
    for _ in range(STEPS):
        down = q_left > q_right
        lower, upper = np.where(down, lower, left), np.where(down, right, upper)
        fresh = np.where(down, upper - RATIO * (upper - lower), lower + RATIO * (upper - lower))
        q_fresh = criterion(fresh)
        left, right = np.where(down, fresh, right), np.where(down, left, fresh)
        q_left, q_right = np.where(down, q_fresh, q_right), np.where(down, q_left, q_fresh)
    theta = (lower + upper) / 2
    top, bottom, w = ratio(theta)
    b = (top / bottom)[:, None] * w
    others = on_linear[..., -1] - (on_linear[..., :-1] @ b[..., None])[..., 0]
    return np.column_stack([others, b.sum(axis=1), theta])
