"""The rho that maximises a concentrated likelihood, from a few exact log-determinants.

A power series with estimated traces places rho. Exact values beside that place then correct the
series by a polynomial, which also gives tr G and tr G^2 as the first two derivatives.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from midas_fast._base.errors import IdentificationError
from midas_fast._base.types import Floats
from midas_fast.spatial.determinant import Determinant, Factor, Spectrum

Curve = Callable[[Floats], Floats]
# From log|I - rho W| / N, and an interval, to the rho in it that has the highest likelihood.
Chooser = Callable[[Curve, float, float], float]

_SHARES = np.linspace(0.0, 1.0, 65)
_SERIES_RANGE = 0.97  # of the safe interval
_PROBES = 4
# These are shares of the distance to the end of the range.
_STEP = 3e-4
_SETTLED = 0.01
_LONGEST_MOVE = 0.9
_END_MARGIN = 1e-6  # of the end itself
_FEWEST_FOR_THREADS = 20_000


class Point(NamedTuple):
    """A value of rho, with G = W (I - rho W)^-1."""

    rho: float
    logdet: float
    trace: float
    trace_of_square: float
    solve: Callable[[Floats, bool], Floats]
    on_bound: bool = False


def maximise(objective: Curve, lower: float, upper: float) -> float:
    """Scan, and scan again about the best point, until a parabola is as good as the curve."""
    while True:
        points = lower + (upper - lower) * _SHARES
        values = objective(points)
        best = int(np.argmax(values))
        middle = min(max(best, 1), len(points) - 2)
        left, centre, right = values[middle - 1 : middle + 2]
        spacing, bend = points[1] - points[0], 2 * centre - left - right
        if best == middle and 0 < bend < 1e-9:
            return float(points[best] + spacing * (right - left) / (2 * bend))
        if spacing <= 1e-15 * abs(points[best]) or np.ptp(values) < 1e-15:
            return float(points[best])
        lower, upper = points[middle - 1], points[middle + 1]


def chooser(profile: Curve) -> Chooser:
    """`profile` is the rest of the log-likelihood, divided by the number of observations."""
    return lambda logdet, *interval: maximise(lambda r: profile(r) + logdet(r), *interval)


@dataclass(frozen=True)
class _Curve:
    """A polynomial in rho / safe, plus one in (rho - centre) / step."""

    series: Floats
    safe: float
    centre: float = 0.0
    step: float = 1.0
    local: Floats = field(default_factory=lambda: np.zeros(1))

    def __call__(self, rhos: Floats) -> Floats:
        near = np.vander((rhos - self.centre) / self.step, len(self.local), True) @ self.local
        return near + np.vander(rhos / self.safe, len(self.series), True) @ self.series

    def derivative(self) -> "_Curve":
        series, local = (
            np.asarray(polynomial.polyder(c), float) for c in (self.series, self.local)
        )
        return _Curve(series / self.safe, self.safe, self.centre, self.step, local / self.step)

    def through(self, rhos: Floats, values: Floats) -> "_Curve":
        """The series, corrected to pass through points of which the first three are a stencil."""
        bare = _Curve(self.series, self.safe)
        centre, step = rhos[1], rhos[2] - rhos[1]
        local = np.linalg.solve(
            np.vander((rhos - centre) / step, increasing=True), values - bare(rhos)
        )
        return _Curve(self.series, self.safe, centre, step, local)


def _series(determinant: Determinant) -> Iterator[_Curve]:
    """Longer and longer parts of ``-sum_j rho^j tr(W^j) / (j N)``."""
    matrix, size, safe = determinant.matrix, determinant.size, determinant.safe
    probes = signs(np.random.default_rng(0), size, _PROBES)
    powers, terms = probes, [0.0]
    for order in range(1, 129):
        powers = matrix @ powers
        if safe != 1:
            powers *= safe
        terms.append(0.0 if order == 1 else -np.vdot(probes, powers) / (_PROBES * order * size))
        if order in (8, 16, 32, 64, 128):
            yield _Curve(np.array(terms), safe)


def signs(rng: np.random.Generator, size: int, count: int) -> Floats:
    return 2.0 * rng.integers(0, 2, (size, count), np.int8) - 1.0


def _room(determinant: Determinant, rho: float) -> float:
    """A distance from rho within which the log-determinant is smooth."""
    if abs(rho) <= _SERIES_RANGE * determinant.safe:
        return determinant.safe - abs(rho)
    return min(abs(determinant.end(1 if rho > 0 else -1) - rho), abs(rho))


def _stencil(determinant: Determinant, rho: float, threads: int) -> tuple[Floats, Floats]:
    rhos = rho + _STEP * _room(determinant, rho) * np.array([-1.0, 0.0, 1.0])
    threads = threads if determinant.size >= _FEWEST_FOR_THREADS else 1
    return rhos, determinant.logdets(rhos, threads) / determinant.size


def _point(curve: _Curve, size: int, rho: float, factor: Factor, on_bound: bool = False) -> Point:
    slope = curve.derivative()
    value, *traces = (
        size * float(c(np.array([rho]))[0]) for c in (curve, slope, slope.derivative())
    )
    return Point(rho, value, -traces[0], -traces[1], factor.solve, on_bound)


def point_at(determinant: Determinant, rho: float, threads: int) -> Point:
    """For a rho inside the range."""
    factor = determinant.factor(rho)
    if isinstance(determinant, Spectrum):
        ratios = determinant.eigenvalues / (1 - rho * determinant.eigenvalues)
        return Point(rho, factor.logdet, ratios.sum().real, (ratios**2).sum().real, factor.solve)
    curve = _Curve(np.zeros(1), 1.0).through(*_stencil(determinant, rho, threads))
    return _point(curve, determinant.size, rho, factor)


def locate(determinant: Determinant, choose: Chooser, threads: int) -> Point:
    """The last call to `choose` is the one that gives the result."""
    size, safe = determinant.size, determinant.safe
    if isinstance(determinant, Spectrum):
        ends = [determinant.end(side) * (1 - _END_MARGIN) for side in (-1, 1)]
        rho = choose(lambda rhos: determinant.logdets(rhos, 1) / size, *ends)
        on_bound = not ends[0] * (1 - 1e-9) < rho < ends[1] * (1 - 1e-9)
        return point_at(determinant, rho, threads)._replace(on_bound=on_bound)

    for series in _series(determinant):
        rho = choose(series, -_SERIES_RANGE * safe, _SERIES_RANGE * safe)
        if abs(rho / safe) ** len(series.series) < 3e-3:
            break
    below, above = -math.inf, math.inf
    for _ in range(200):
        room, (rhos, values) = _room(determinant, rho), _stencil(determinant, rho, threads)
        base = series if abs(rho) < _SERIES_RANGE * safe else _Curve(np.zeros(1), 1.0)
        curve = base.through(rhos, values)
        reach = rho - _LONGEST_MOVE * room, rho + _LONGEST_MOVE * room
        found = choose(curve, *reach)
        if abs(found - rho) <= _SETTLED * room * (1 if base is series else 0.2):
            # The factor for the solves gives a fourth point, which must be apart from the others.
            apart = 0.01 * _STEP * room
            fourth = found + 2 * apart * (np.abs(rhos - found).min() < apart)
            factor = determinant.factor(fourth)
            curve = base.through(np.append(rhos, fourth), np.append(values, factor.logdet / size))
            found = choose(curve, *reach)
            return _point(curve, size, found, factor)
        if room < 2 * _END_MARGIN * abs(rho) and abs(found) > abs(rho):
            return _point(curve, size, choose(curve, rho, rho), determinant.factor(rho), True)
        below, above = (rho, above) if found > rho else (below, rho)
        rho = found if below < found < above else (below + above) / 2
    raise IdentificationError(
        "The likelihood has no clear maximum in the spatial parameter. Check that W is not so "
        "dense that every unit has nearly the same spatial lag."
    )
