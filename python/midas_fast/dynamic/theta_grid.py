"""The shapes that a grid search tries."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from midas_fast._base import limits
from midas_fast._base.arrays import as_array, finite_array
from midas_fast._base.errors import DataError
from midas_fast._base.scalars import choice
from midas_fast._base.types import Floats
from midas_fast.design.regressor import Regressor
from midas_fast.inputs.alignment.panels import Window
from midas_fast.weights import Beta, ExpAlmon

# By the number of shape parameters in the model. Odd, so that flat weights are among them.
_POINTS_AN_AXIS = {1: 201, 2: 201, 3: 35, 4: 15, 5: 9, 6: 7}
# A finer grid has four points to each step of the last, and reaches so many of its own each way.
_FINER_REACH = {1: 12, 2: 12, 3: 6, 4: 4, 5: 3, 6: 2}


def read_grid(terms: Sequence[Regressor[Window]], theta: Any) -> Floats:
    """(points, shape parameters), with each term's columns in turn."""
    sizes = [term.family.shape_size for term in terms]
    if isinstance(theta, str):
        choice(theta, "theta", ("dyab",))
        return _dyabs_grid(terms)
    points = as_array(theta, "theta")
    if points.ndim == 1:
        points = points[:, None] if sum(sizes) == 1 else points[None]
    if points.ndim != 2 or points.shape[1] != sum(sizes) or not len(points):
        raise DataError(
            f"theta has shape {points.shape}. Give a row a point, and a column for each of the "
            f"{sum(sizes)} free shape parameter(s)."
        )
    limits.check_size(len(points), limits.MODELS, "The number of points", "Use fewer.")
    points = finite_array(points, "theta", 2)
    for term, own in zip(terms, np.split(points, np.cumsum(sizes)[:-1], axis=1), strict=True):
        # Each family's domain is a box, so its two corners speak for every point.
        for corner in own.min(axis=0), own.max(axis=0):
            term.family(corner, term.lags)
    return points


def _dyabs_grid(terms: Sequence[Regressor[Window]]) -> Floats:
    """The square [-1, 1]^2 for positions that count forward, in terms of lags."""
    term, *others = terms
    if others or not isinstance(term.family, ExpAlmon) or term.family.shape_size != 2:
        raise DataError("theta='dyab' is for one free term with weights='exp_almon'. Leave it out.")
    first, second = _cube(100, 2).T / 100
    return np.column_stack([-first - 2 * second * (term.lags + 1), second])


def _cube(reach: int, dimensions: int) -> Floats:
    axes = [np.arange(-reach, reach + 1.0)] * dimensions
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dimensions)


class DefaultGrid:
    """Points are first placed evenly in a cube from -1 to 1, which `shapes` maps to theta."""

    def __init__(self, terms: Sequence[Regressor[Window]]) -> None:
        self._terms, self._size = terms, sum(term.family.shape_size for term in terms)
        if self._size not in _POINTS_AN_AXIS:
            raise DataError(
                f"There is no default grid for {self._size} shape parameters. Use "
                "fit(shapes='joint'), give grid_search a theta, or fix the theta of some terms."
            )
        self._reach = _POINTS_AN_AXIS[self._size] // 2

    def places(self) -> Floats:
        return _cube(self._reach, self._size) / self._reach

    def finer(self, centre: Floats, depth: int) -> Floats:
        places = centre + _cube(_FINER_REACH[self._size], self._size) / (self._reach * 4**depth)
        return places[(np.abs(places) <= 1).all(axis=1)]

    def shapes(self, places: Floats) -> Floats:
        ends = np.cumsum([term.family.shape_size for term in self._terms])
        parts = zip(self._terms, np.split(places, ends[:-1], axis=1), strict=True)
        return np.hstack([self._own_shapes(term, own) for term, own in parts])

    def _own_shapes(self, term: Regressor[Window], places: Floats) -> Floats:
        family, shares = term.family, (places + 1) / 2
        assert isinstance(family, (Beta, ExpAlmon))
        lower, upper = family.search_bounds(term.lags)
        if isinstance(family, Beta):
            if family.bounds is None:
                lower, upper = np.maximum(lower, 1.0), np.minimum(upper, 50.0)
            return np.clip(lower * (upper / lower) ** shares, lower, upper)
        if family.bounds is not None:
            return lower + (upper - lower) * shares
        # Theta j bends the weights in units of K^-j. Steps are even within a few of those, and then
        # grow in proportion, out to weights that sit on a lag or two if there are points enough.
        units = 4.0 / float(term.lags) ** np.arange(1, len(lower) + 1)
        reach = np.array([4.0, 1.0])[: len(lower)] if self._size <= 2 else 3 * units
        return units * np.sinh(places * np.arcsinh(reach / units))
