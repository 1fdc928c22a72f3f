"""Weights and data for the spatial tests."""

import numpy as np
from scipy import sparse

import midas_fast as mf
from midas_fast.spatial import determinant

KINDS = ["binary", "row", "knn", "disconnected", "spectral", "directed"]


def lattice(side):
    line = sparse.diags([np.ones(side - 1)] * 2, [-1, 1])
    return sparse.csr_array(sparse.kronsum(line, line))


def weights(kind, side=7):
    rng = np.random.default_rng(side)
    points = rng.uniform(size=(side**2, 2))
    if kind in ("binary", "row"):
        return mf.SpatialWeights(lattice(side), normalize="row" if kind == "row" else None)
    if kind == "knn":
        return mf.SpatialWeights.knn(points, 4)
    if kind == "disconnected":
        return mf.SpatialWeights.distance_band(points, 1 / side)
    if kind == "spectral":
        return mf.SpatialWeights.inverse_distance(points, threshold=2 / side, normalize="spectral")
    matrix = mf.SpatialWeights.knn(points, 3).to_sparse()
    matrix.data *= rng.uniform(0.2, 2, matrix.nnz)
    return mf.SpatialWeights(matrix, normalize=None)


def dense(w):
    return w.to_sparse().toarray()


def spread(w, rho, values):
    return sparse.linalg.splu((sparse.identity(w.n) - rho * w.to_sparse()).tocsc()).solve(values)


def draw(w, share=0.5, periods=None, seed=0, error=False):
    """y and two regressors, at a share of rho's range, with skewed errors; a panel has effects."""
    rng = np.random.default_rng(seed)
    rho = abs(share) * w.rho_range[int(share > 0)]
    shape = (w.n,) if periods is None else (w.n, periods)
    x = rng.normal(size=(*shape, 2))
    signal, shocks = 1 + x @ [1.0, -0.5], rng.exponential(size=shape) - 1
    if periods:
        signal += rng.normal(size=(w.n, 1)) + rng.normal(size=periods)
    return signal + spread(w, rho, shocks) if error else spread(w, rho, signal + shocks), x


def force_large(monkeypatch):
    monkeypatch.setattr(determinant, "MOST_FOR_EIGENVALUES", 0)
    monkeypatch.setattr(determinant, "MOST_FOR_EXACT", 0)
