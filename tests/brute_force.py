"""Least squares by exhaustive grids and polishing, sharing no code with the package."""

import numpy as np
from scipy.optimize import minimize


def weights(kind, theta, lags):
    """(points, lags) for theta of shape (points, parameters)."""
    i = np.arange(1.0, lags + 1)
    if kind == "beta1":
        logs = (theta[:, :1] - 1) * np.log(1 - (i - 1) / lags)
    elif kind == "beta":
        u = np.clip((i - 1) / (lags - 1), 2.0**-52, 1 - 2.0**-52)
        logs = (theta[:, :1] - 1) * np.log(u) + (theta[:, 1:] - 1) * np.log(1 - u)
    else:
        logs = theta[:, :1] * i + theta[:, 1:] * i**2
    raw = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
    return raw / raw.sum(axis=1, keepdims=True)


def bounds(kind, lags):
    return {
        "beta1": [(1, 50)],
        "beta": [(1e-3, 1e3)] * 2,
        "exp_almon": [(-40 * (lags + 1), 40 * (lags + 1)), (-20, 20)],
    }[kind]


def grid(kind, lags, side):
    if kind == "beta1":
        return np.geomspace(1, 50, 10 * side)[:, None]
    if kind == "beta":
        axis = np.r_[np.geomspace(1.25, 1000, side), np.linspace(0.75, 1.24, side // 2)]
        return np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    centres = np.linspace(0, lags + 1, max(2 * side, side * lags // 25))
    slopes = np.sinh(np.linspace(-1, 1, 2 * side) * np.arcsinh(2 * lags)) / lags
    points = []
    for bend in np.geomspace(0.3 / lags**2, 6, side // 2):
        points += [np.c_[2 * bend * centres, np.full(len(centres), -bend)]]
        if bend < 30 / lags:
            for sign in (1, -1):
                points += [
                    np.c_[slopes - sign * bend * (lags + 1), np.full(len(slopes), sign * bend)]
                ]
    return np.vstack(points)


def distinct(order, describe, count):
    chosen, seen = [], []
    for candidate in order:
        shape = describe(candidate)
        if not seen or np.abs(np.array(seen) - shape).sum(axis=1).min() > 0.25:
            chosen.append(candidate)
            seen.append(shape)
            if len(chosen) == count:
                break
    return chosen


def smallest_ssr(y, linear, lag_matrices, kinds, side=60, polished=5):
    """`linear` is (n, q), and each lag matrix (n, K); there are one or two."""
    basis = np.linalg.qr(linear)[0]
    y, *xs = (each - basis @ (basis.T @ each) for each in (y, *lag_matrices))
    lags = [x.shape[1] for x in xs]
    side = side if len(xs) == 1 else side // 3
    grids = [grid(kind, k, side) for kind, k in zip(kinds, lags, strict=True)]
    shapes = [weights(*each) for each in zip(kinds, grids, lags, strict=True)]
    columns = [x @ w.T for x, w in zip(xs, shapes, strict=True)]
    columns = [each / np.linalg.norm(each, axis=0) for each in columns]
    if len(xs) == 1:
        order = [(i,) for i in np.argsort(-np.abs(y @ columns[0]))[:3000]]
    else:
        a, b, r = (y @ columns[0])[:, None], y @ columns[1], columns[0].T @ columns[1]
        gain = a**2 + (b - r * a) ** 2 / (1 - r**2)
        order = [(i, gain[i].argmax()) for i in np.argsort(-gain.max(axis=1))]
    cuts = np.cumsum([g.shape[1] for g in grids])[:-1]

    def ssr(theta):
        parts = zip(xs, kinds, np.split(theta, cuts), lags, strict=True)
        z = np.column_stack([x @ weights(kind, t[None], k)[0] for x, kind, t, k in parts])
        residuals = y - z @ np.linalg.solve(z.T @ z, z.T @ y)
        return residuals @ residuals

    def pick(tables, point):
        return np.concatenate([table[i] for table, i in zip(tables, point, strict=True)])

    limits = [pair for kind, k in zip(kinds, lags, strict=True) for pair in bounds(kind, k)]
    options = {"xatol": 1e-5, "fatol": 1e-11 * (y @ y), "maxfev": 250 * len(limits)}
    return min(
        minimize(ssr, pick(grids, point), method="Nelder-Mead", bounds=limits, options=options).fun
        for point in distinct(order, lambda point: pick(shapes, point), polished)
    )
