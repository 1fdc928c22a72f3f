"""The exact log|I - rho W|, the range of rho, and what is needed of G = W (I - rho W)^-1."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from midas_fast._base import DataError, Floats, core, limits
from midas_fast.spatial.matrices import Sparse

MOST_FOR_EIGENVALUES = 150
# Some W, such as those of a river network, put no end to the range. It stops at this many `safe`.
_WIDEST_RANGE = 1e4
_END_TOLERANCE = 1e-13
_SERIES_PROBES = 4
_FEWEST_FOR_THREADS = 20_000
# Up to this many units the probes are the columns of the identity, which is exact.
MOST_FOR_EXACT = 500
_BATCH = 8
_MOST_PROBES = 512
_TOLERANCE = 5e-4  # the probes' standard error, as a share of the information about rho


class Factor(NamedTuple):
    logdet: float
    solve: Callable[[Floats, bool], Floats]  # of (N, columns), and whether to transpose


class Point(NamedTuple):
    """A value of rho, with G = W (I - rho W)^-1."""

    rho: float
    logdet: float
    trace: float
    trace_of_square: float
    solve: Callable[[Floats, bool], Floats]
    on_bound: bool = False


def _point(found: "core.RhoPoint", factor: Factor) -> Point:
    traces = found.trace, found.trace_of_square
    return Point(found.rho, found.logdet, *traces, factor.solve, found.on_bound)


def signs(rng: np.random.Generator, size: int, count: int) -> Floats:
    return 2.0 * rng.integers(0, 2, (size, count), np.int8) - 1.0


def safe_reach(matrix: Sparse) -> float:
    """The inverse of a bound on the spectral radius: the largest row or column sum."""
    ones = np.ones(matrix.shape[0])
    reach = 1 / float(min((matrix @ ones).max(), (ones @ matrix).max()))
    return 1.0 if abs(reach - 1) < _END_TOLERANCE else reach


class Determinant(ABC):
    """For a W that is not negative. Any rho smaller than `safe` in size is inside the range."""

    def __init__(self, matrix: Sparse, radius: float | None = None) -> None:
        self.matrix, self.size = matrix, int(matrix.shape[0])
        self.safe = 1 / radius if radius else safe_reach(matrix)
        self._ends: dict[int, float] = {}

    @abstractmethod
    def logdets(self, rhos: Floats, threads: int) -> Floats: ...

    @abstractmethod
    def factor(self, rho: float) -> Factor: ...

    @abstractmethod
    def point_at(self, rho: float, threads: int) -> Point:
        """For a rho inside the range."""

    @abstractmethod
    def locate(
        self, likelihood: "core.Concentrated", removed: float | None, threads: int
    ) -> Point | None:
        """The maximum, if there is a clear one. `removed` is an eigenvalue that W has lost."""

    @abstractmethod
    def _reach(self, side: int) -> float:
        """The size of the range's end on that side of zero; it may be infinite."""

    def end(self, side: int) -> float:
        if side not in self._ends:
            reach = min(self._reach(side), _WIDEST_RANGE * self.safe)
            self._ends[side] = side * (reach if reach > self.safe * (1 + 1e-12) else self.safe)
        return self._ends[side]

    def contains(self, rho: float) -> bool:
        return abs(rho) < self.safe or abs(rho) < abs(self.end(1 if rho > 0 else -1))

    def radius(self) -> float:
        if self.end(1) == _WIDEST_RANGE * self.safe:
            raise DataError(
                "The eigenvalues of W are all zero, or nearly, as its links form no cycle. Use "
                "normalize='row' or None."
            )
        return 1 / self.end(1)


class Spectrum(Determinant):
    """By eigenvalues, for a small W."""

    def __init__(self, matrix: Sparse, radius: float | None = None) -> None:
        super().__init__(matrix, radius)
        self._dense = dense = matrix.toarray()
        if len(_analyse(matrix).scales):
            self.eigenvalues = np.linalg.eigvalsh(np.sqrt(dense * dense.T))
        else:
            self.eigenvalues = np.linalg.eigvals(dense)

    def logdets(self, rhos: Floats, threads: int = 1) -> Floats:
        return core.spectrum_logdets(self.eigenvalues, rhos)

    def point_at(self, rho: float, threads: int) -> Point:
        return _point(core.point_by_spectrum(self.eigenvalues, rho), self.factor(rho))

    def locate(
        self, likelihood: "core.Concentrated", removed: float | None, threads: int
    ) -> Point | None:
        ends = self.end(-1), self.end(1)
        found = core.locate_by_spectrum(self.eigenvalues, *ends, likelihood, removed)
        if math.isnan(found.rho):
            return None
        return _point(found, self.factor(found.rho))

    def factor(self, rho: float) -> Factor:
        inverse = np.linalg.inv(np.eye(self.size) - rho * self._dense)
        logdet = float(self.logdets(np.array([rho]))[0])
        return Factor(logdet, lambda b, transpose: (inverse.T if transpose else inverse) @ b)

    def _reach(self, side: int) -> float:
        return 1 / max(float((side * self.eigenvalues.real).max()), 1e-300)


class Factorisations(Determinant):
    """By sparse Cholesky, or LU if W is not similar to a symmetric matrix; ordered once."""

    def __init__(self, matrix: Sparse, radius: float | None = None) -> None:
        super().__init__(matrix, radius)
        self._structure = _analyse(matrix)
        self._symmetric = len(self._structure.scales) > 0

    def _needs_pivoting(self, rho: float) -> bool:
        return not self._symmetric and -rho >= self.safe

    def logdets(self, rhos: Floats, threads: int) -> Floats:
        if self._needs_pivoting(rhos.min(initial=0.0)):
            return np.array([self.factor(rho).logdet for rho in rhos])
        # One factorisation a thread at a time lets Ctrl-C through between them.
        batches = np.split(rhos, range(threads, len(rhos), threads))
        parts = [self._structure.logdets(batch, threads) for batch in batches]
        return np.concatenate(parts)

    def factor(self, rho: float) -> Factor:
        if not self._needs_pivoting(rho):
            own = core.SpatialFactor(self._structure, rho)
            return Factor(own.logdet, own.solve)
        from scipy import sparse
        from scipy.sparse.linalg import splu

        try:
            lu = splu((sparse.identity(self.size) - rho * self.matrix).tocsc(), "MMD_AT_PLUS_A")
        except RuntimeError:
            return Factor(math.nan, lambda b, _: b * math.nan)
        logdet = math.fsum(np.log(np.abs(lu.U.diagonal())))
        return Factor(logdet, lambda b, transpose: lu.solve(b, "T" if transpose else "N"))

    def point_at(self, rho: float, threads: int) -> Point:
        exact = _ExactLogdet(self, threads)
        return _point(core.point_by_factors(exact, rho), exact.factor)

    def locate(
        self, likelihood: "core.Concentrated", removed: float | None, threads: int
    ) -> Point | None:
        exact = _ExactLogdet(self, threads)
        found = core.locate_by_factors(exact, likelihood, removed)
        if math.isnan(found.rho):
            return None
        return _point(found, exact.factor)

    def _reach(self, side: int) -> float:
        if side < 0 and not self._symmetric:
            return self._reach_by_arnoldi()
        # All pivots are positive just where I - rho W is positive definite, or an M-matrix.
        return self._structure.reach(side, self.safe, _WIDEST_RANGE * self.safe)

    def _reach_by_arnoldi(self) -> float:
        from scipy.sparse.linalg import ArpackError, eigs

        start = np.random.default_rng(0).standard_normal(self.size)
        options = {"which": "SR", "v0": start, "maxiter": 300, "ncv": min(self.size, 40)}
        try:
            least = eigs(self.matrix, 1, return_eigenvectors=False, **options)[0].real
        except (ArpackError, TypeError):
            # No eigenvalue is larger than the spectral radius, so this is inside the range.
            return self.end(1)
        return 1 / max(-float(least), 1e-300)


class _ExactLogdet:
    """What one search asks of the factorisations, as cpp/spatial/rho_search.hpp describes."""

    factor: Factor  # the last that the search asked for

    def __init__(self, determinant: Factorisations, threads: int) -> None:
        self.units, self.safe, self.end = determinant.size, determinant.safe, determinant.end
        self._determinant = determinant
        self._threads = threads if self.units >= _FEWEST_FOR_THREADS else 1
        self._probes = self._powers = signs(np.random.default_rng(0), self.units, _SERIES_PROBES)
        self._terms = [0.0]

    def logdets(self, rhos: Floats) -> Floats:
        return self._determinant.logdets(rhos, self._threads)

    def factorise(self, rho: float) -> float:
        self.factor = self._determinant.factor(rho)
        return self.factor.logdet

    def series(self, order: int) -> Floats:
        """The first coefficients of ``-sum_j rho^j tr(W^j) / (j N)``, in rho / safe."""
        for power in range(len(self._terms), order + 1):
            self._powers = self._determinant.matrix @ self._powers
            if self.safe != 1:
                self._powers *= self.safe
            trace = float(np.vdot(self._probes, self._powers)) / _SERIES_PROBES
            self._terms.append(-trace / (power * self.units))
        self._terms[1] = 0.0  # W has no diagonal.
        return np.array(self._terms)


def _analyse(matrix: Sparse) -> "core.SpatialStructure":
    try:
        return core.SpatialStructure(matrix.indptr, matrix.indices, matrix.data, limits.FACTOR)
    except ValueError:
        raise DataError(
            f"The factor of I - rho W would hold more than the limit of {limits.FACTOR:,} values, "
            "as W links too many distant units. Use fewer or nearer neighbours."
        ) from None


def choose_determinant(matrix: Sparse, radius: float | None = None) -> Determinant:
    small = matrix.shape[0] <= MOST_FOR_EIGENVALUES
    return (Spectrum if small else Factorisations)(matrix, radius)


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
