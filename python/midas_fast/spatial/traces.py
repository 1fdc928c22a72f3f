"""What standard errors and impacts need of G = W (I - rho W)^-1, without forming it."""

from typing import NamedTuple

import numpy as np

from midas_fast._base.types import Floats
from midas_fast.spatial.determinant import Point, signs
from midas_fast.spatial.matrices import Sparse

# Up to this many units the probes are the columns of the identity, which is exact.
MOST_FOR_EXACT = 500
_BATCH = 8
_MOST_PROBES = 512
_TOLERANCE = 5e-4  # the probes' standard error, as a share of the information about rho


class Spillovers(NamedTuple):
    """The means of G's diagonal and of its row sums, and their derivatives in rho."""

    own: float
    own_slope: float
    total: float
    total_slope: float


def spillovers(matrix: Sparse, point: Point) -> Spillovers:
    size = matrix.shape[0]
    sums = matrix @ np.ones((size, 1))
    if np.ptp(sums) <= 1e-14 * sums.max():
        total = float(sums.mean() / (1 - point.rho * sums.mean()))
        slope = total**2
    else:
        once = point.solve(sums, False)
        total, slope = once.mean(), point.solve(matrix @ once, False).mean()
    return Spillovers(point.trace / size, point.trace_of_square / size, total, slope)


def _squares(columns: Floats) -> Floats:
    return np.einsum("ij,ij->j", columns, columns)


def trace_information(matrix: Sparse, point: Point) -> tuple[float, float]:
    """``tr G^2 + tr G'G - 2 (tr G)^2 / N``, and its standard error from the probes.

    ``tr G'G = tr G^2 + |G - G'|^2 / 2``, and the last term is small unless rho is near an end.
    """
    size, transposed = matrix.shape[0], matrix.T.tocsr()
    skew = matrix - transposed
    known = max(2 * (point.trace_of_square - point.trace**2 / size), 0.0)
    if np.abs(skew.data).max(initial=0.0) <= 1e-14 * matrix.data.max():
        return known, 0.0
    if size <= MOST_FOR_EXACT:
        whole = matrix @ point.solve(np.eye(size), False)
        return float(((whole + whole.T) ** 2).sum() / 2 - 2 * whole.trace() ** 2 / size), 0.0

    rng, exact = np.random.default_rng(1), skew.data @ skew.data
    rough, guide = np.empty(0), np.empty(0)
    while True:
        probes = signs(rng, size, _BATCH)
        moved = matrix @ point.solve(probes, False) - transposed @ point.solve(probes, True)
        rough, guide = np.append(rough, _squares(moved)), np.append(guide, _squares(skew @ probes))
        # |W - W'| is known, so the same probes' error in it takes out much of their error in G.
        ratio = rough.mean() / guide.mean() if guide.any() else 0.0
        value = known + ratio * exact / 2
        error = np.std(rough - ratio * guide, ddof=1) / (2 * np.sqrt(len(rough)))
        if error <= _TOLERANCE * value or len(rough) >= _MOST_PROBES:
            return float(value), float(error)


def diagonal_deviations(matrix: Sparse, point: Point) -> tuple[Floats, float]:
    """G's diagonal about its mean, and the sum of the squares of that."""
    size = matrix.shape[0]
    if size <= MOST_FOR_EXACT:
        halves = [(matrix @ point.solve(np.eye(size), False)).diagonal()] * 2
    else:
        # G = W + rho W^2 + rho^2 W^2 G, and only the last term needs probes.
        rng, halves = np.random.default_rng(2), []
        known = point.rho * (matrix.multiply(matrix.T) @ np.ones(size))
        for _ in range(2):
            probes = signs(rng, size, min(max(400_000 // size, _BATCH), 256))
            rest = matrix @ (matrix @ (matrix @ point.solve(probes, False)))
            halves.append(known + point.rho**2 * (probes * rest).mean(axis=1))
    # The product of independent halves is free of their noise.
    first, second = (half - half.mean() for half in halves)
    return (first + second) / 2, max(float(first @ second), 0.0)
