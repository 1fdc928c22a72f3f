"""The sparse-group LASSO, by accelerated proximal gradient steps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from midas_fast._base import Floats
from midas_fast.design.high_freq import HighFreq, as_family, as_terms
from midas_fast.reference.parts import lag_matrix, linear_basis


def sparse_group_lasso(X: Any, y: Any, groups: Any, penalty: float, l1_ratio: float) -> Floats:
    """The twin of ``mf.kernels.sparse_group_lasso``, at one penalty.

    Parameters
    ----------
    X, y, groups, penalty, l1_ratio
        As there.

    Returns
    -------
    ndarray
        (p,): the coefficients.
    """
    x, y = np.asarray(X, float), np.asarray(y, float)
    labels = np.unique(groups, return_inverse=True)[1]
    step = len(y) / np.linalg.norm(x, 2) ** 2
    radii = step * penalty * (1 - l1_ratio) * np.sqrt(np.bincount(labels))
    b, ahead, momentum = np.zeros(x.shape[1]), np.zeros(x.shape[1]), 1.0
    for _ in range(200_000):
        moved = ahead + step * x.T @ (y - x @ ahead) / len(y)
        new = np.sign(moved) * np.maximum(np.abs(moved) - step * penalty * l1_ratio, 0)
        norms = np.sqrt(np.bincount(labels, new**2))
        new *= (np.maximum(norms - radii, 0) / np.where(norms > 0, norms, 1))[labels]
        if np.abs(new - ahead).max() <= 1e-13 * np.abs(new).max():
            return new
        if (ahead - new) @ (new - b) > 0:
            momentum = 1.0  # It has overshot.
        previous, momentum = momentum, (1 + np.sqrt(1 + 4 * momentum**2)) / 2
        b, ahead = new, new + (previous - 1) / momentum * (new - b)
    return b


def sparse_midas(
    y: Any,
    terms: HighFreq | Sequence[HighFreq],
    penalty: float,
    *,
    ar: int = 0,
    horizon: int = 0,
    l1_ratio: float = 0.5,
) -> Floats:
    """The twin of `SparseMIDAS` at a given penalty, for terms with linear weights.

    Parameters
    ----------
    y, terms, ar, horizon
        As in `SparseMIDAS`, with arrays as data.
    penalty, l1_ratio
        As in ``SparseMIDAS.fit``.

    Returns
    -------
    ndarray
        The constant, and then each column's coefficient.
    """
    y = np.asarray(y, float)
    blocks = [lag_matrix(y, len(y), ar, 1, max(horizon, 1))]
    for term in as_terms(terms):
        assert term.m is not None and term.first_lag != "latest"
        data, first_lag = np.asarray(term.data, float), term.first_lag + horizon * term.m
        lags = lag_matrix(data, len(y), term.lags, term.m, first_lag)
        blocks.append(lags @ linear_basis(as_family(term.weights), term.lags))
    x, groups = np.hstack(blocks), np.repeat(range(len(blocks)), [b.shape[1] for b in blocks])
    complete = ~np.isnan(x).any(axis=1) & ~np.isnan(y)
    x, y = x[complete], y[complete]
    standardised = (x - x.mean(axis=0)) / x.std(axis=0)
    b = sparse_group_lasso(standardised, y - y.mean(), groups, penalty, l1_ratio) / x.std(axis=0)
    return np.append(y.mean() - x.mean(axis=0) @ b, b)
