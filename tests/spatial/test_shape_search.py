"""The search over rho and the shapes, against brute force."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter

import brute_force
import midas_fast as mf
from helpers import tolerate_doubts
from simulation import seeds
from spaces import dense, spread, weights

LAGS, PERIODS = 6, 6


def draw(seed, count):
    """Weak effects of correlated regressors, with odd shapes, so that there are several maxima."""
    rng, w = np.random.default_rng(seed), weights(["knn", "row"][seed % 2], 5)
    shocks = rng.normal(size=(count, w.n, 3 * PERIODS + 3)) + rng.normal(
        size=(w.n, 3 * PERIODS + 3)
    )
    xs = lfilter([1.0], [1.0, -0.4], shocks)
    cubes = np.lib.stride_tricks.sliding_window_view(xs, LAGS, axis=2)[:, :, ::3, ::-1]
    own, passed = (sum(cube @ rng.normal(0, 0.15, LAGS) for cube in cubes) for _ in range(2))
    signal = own + dense(w) @ passed + rng.normal(size=(w.n, 1)) + rng.normal(size=own.shape)
    return w, spread(w, rng.uniform(-0.5, 0.8), signal), xs, cubes


def best_likelihood(w, y, cubes, kinds, durbin):
    """With entity effects: a grid over all shapes and rho, then polishing from distinct peaks."""
    matrix, rows = dense(w), y.size
    eigenvalues = np.linalg.eigvals(matrix)

    def within(table):
        return (table - table.mean(axis=1, keepdims=True)).reshape(rows, -1)

    lagged = [np.tensordot(matrix, cube, 1) for cube in cubes] if durbin else []
    table = np.hstack([within(each) for each in (y, matrix @ y, *cubes, *lagged)])
    moments = table.T @ table

    def likelihoods(shapes, rhos):
        """(points, rhos), for each term's (points, lags) weights."""
        blocks = shapes * (1 + durbin)
        basis = np.zeros((len(shapes[0]), len(moments), len(blocks)))
        for j, block in enumerate(blocks):
            basis[:, 2 + LAGS * j : 2 + LAGS * (j + 1), j] = block
        half = basis.transpose(0, 2, 1) @ moments
        left = moments[:2, :2] - half[:, :, :2].transpose(0, 2, 1) @ np.linalg.solve(
            half @ basis, half[:, :, :2]
        )
        ssr = left[:, 0, :1] - 2 * rhos * left[:, 0, 1:] + rhos**2 * left[:, 1, 1:]
        logdets = np.log(np.abs(1 - rhos[:, None] * eigenvalues)).sum(axis=1)
        return PERIODS * logdets - rows / 2 * (np.log(2 * np.pi * ssr / rows) + 1)

    grids = [brute_force.grid(kind, LAGS, 40 if len(kinds) == 1 else 7) for kind in kinds]
    picks = np.indices([len(grid) for grid in grids]).reshape(len(grids), -1)
    thetas = [grid[pick] for grid, pick in zip(grids, picks, strict=True)]
    shapes = [
        brute_force.weights(kind, theta, LAGS) for kind, theta in zip(kinds, thetas, strict=True)
    ]
    rhos = np.linspace(-0.95, 0.95, 39)
    values = likelihoods(shapes, rhos)

    def loss(point):
        own = np.split(point[:-1], np.cumsum([grid.shape[1] for grid in grids])[:-1])
        at = [brute_force.weights(kind, t[None], LAGS) for kind, t in zip(kinds, own, strict=True)]
        return -likelihoods(at, point[-1:]).item()

    bounds = [*(pair for kind in kinds for pair in brute_force.bounds(kind, LAGS)), (-0.99, 0.99)]
    order = np.argsort(-values.max(axis=1))[:2000]
    peaks = brute_force.distinct(order, lambda i: np.concatenate([s[i] for s in shapes]), 4)
    starts = [np.concatenate([*(t[i] for t in thetas), rhos[[values[i].argmax()]]]) for i in peaks]
    options = {"xatol": 1e-5, "fatol": 1e-8, "maxfev": 1200}
    return -min(
        minimize(loss, s, method="Nelder-Mead", bounds=bounds, options=options).fun for s in starts
    )


def shortfall(seed, kinds, durbin):
    w, y, xs, cubes = draw(seed, len(kinds))
    terms = [mf.HighFreq(x, LAGS, kind, m=3) for x, kind in zip(xs, kinds, strict=True)]
    target = np.hstack([np.full((w.n, 1), np.nan), y])
    results = mf.SpatialLag(target, None, w, terms=terms, durbin=durbin, effects="entity").fit()
    return best_likelihood(w, y, cubes, kinds, durbin) - results.llf


CASES = pytest.mark.parametrize(
    "kinds",
    [["beta1"], ["exp_almon"], ["beta"], ["beta1", "beta1"], ["exp_almon", "beta1"]],
    ids="+".join,
)


@tolerate_doubts
@CASES
@pytest.mark.parametrize("durbin", [False, True])
@pytest.mark.parametrize("count", [2, pytest.param(25, marks=pytest.mark.slow)])
def test_no_shapes_have_a_higher_likelihood(kinds, durbin, count):
    shortfalls = np.array([shortfall(seed, kinds, durbin) for seed in seeds(count)])
    assert shortfalls.max() < 1e-5, shortfalls.round(5)
    # Brute force comes as high, which shows that both solved the same problem.
    assert np.abs(shortfalls).min() < 1e-2
