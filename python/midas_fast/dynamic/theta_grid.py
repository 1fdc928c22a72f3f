"""The shapes that a grid search tries."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from midas_fast._base import limits
from midas_fast._base.arrays import as_array, finite_array
from midas_fast._base.errors import DataError
from midas_fast._base.types import Floats
from midas_fast.design.regressor import Regressor
from midas_fast.inputs.align_panels import Window
from midas_fast.weights import Beta, ExpAlmon

# By the number of shape parameters in the model. Odd, so that flat weights are among them.
_POINTS_AN_AXIS = {1: 201, 2: 201, 3: 35, 4: 15, 5: 9, 6: 7}


def read_grid(terms: Sequence[Regressor[Window]], theta: Any) -> Floats:
    """(points, shape parameters), with each term's columns in turn."""
    sizes = [term.family.shape_size for term in terms]
    if theta is None:
        return _default_grid(terms, sum(sizes))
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


def _default_grid(terms: Sequence[Regressor[Window]], dimensions: int) -> Floats:
    if dimensions not in _POINTS_AN_AXIS:
        raise DataError(
            f"There is no default grid for {dimensions} shape parameters. Give grid_search a "
            "theta, or fix the theta of some terms."
        )
    axes = [axis for term in terms for axis in _axes(term, dimensions)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dimensions)


def _axes(term: Regressor[Window], dimensions: int) -> list[Floats]:
    family, lags, count = term.family, term.lags, _POINTS_AN_AXIS[dimensions]
    assert isinstance(family, (Beta, ExpAlmon))
    lower, upper = family.search_bounds(lags)
    if isinstance(family, Beta):
        if family.bounds is None:
            lower, upper = np.maximum(lower, 1.0), np.minimum(upper, 50.0)
        return list(np.geomspace(lower, upper, count).T)
    if family.bounds is not None:
        return list(np.linspace(lower, upper, count).T)
    # On a coarse grid over Dyab's square, nearly every point would put all its weight on one lag.
    reach = (
        np.ones(len(lower))
        if dimensions <= 2
        else 12.0 / float(lags) ** np.arange(1, len(lower) + 1)
    )
    return list(np.outer(reach, np.arange(count) - count // 2) / (count // 2))
