"""Weights from the Euclidean distances between points."""

from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.arrays import as_array, check_magnitude, finite_array
from midas_fast._base.errors import DataError
from midas_fast._base.scalars import integer, real
from midas_fast._base.types import Floats
from midas_fast.spatial.matrices import Sparse, check_counts, listed, read_ids, reordering


def read_points(points: Any, ids: Any) -> tuple[Floats, "pd.Index[Any] | None"]:
    """(N, dimensions), and any ids: by default the index of a frame or Series."""
    if hasattr(points, "geom_type"):
        raise DataError(
            "points holds geometries, where their coordinates belong. Pass "
            "frame.centroid.get_coordinates(), which keeps the index as the ids."
        )
    raw = as_array(points, "points")
    check_counts(len(raw) if raw.ndim else 0, 0)
    values = finite_array(raw[:, None] if raw.ndim == 1 else raw, "points", 2)
    if len(values) < 2 or not values.size:
        raise DataError(f"points has shape {raw.shape}. Give a row for each of two or more units.")
    check_magnitude(values, "points")
    own = points.index if isinstance(points, (pd.Series, pd.DataFrame)) else None
    if ids is None:
        return values, None if own is None else read_ids(own, len(values))
    labels = read_ids(ids, len(values))
    order = reordering(own, labels)
    return values if order is None else values[order], labels


def positive(value: Any, name: str) -> float:
    if (number := real(value, name)) <= 0:
        raise DataError(f"{name} is {number:g}, and must be positive.")
    return number


def nearest(points: Floats, k: Any) -> Sparse:
    from scipy import sparse, spatial

    size = len(points)
    k = integer(k, "k", 1, size - 1)
    check_counts(size, size * k)
    found = spatial.KDTree(points).query(points, k + 1)[1]
    own = found == np.arange(size)[:, None]
    # Among points that coincide, a unit need not find itself.
    own[~own.any(axis=1), -1] = True
    cells = np.ones(size * k), found[~own], k * np.arange(size + 1)
    return sparse.csr_array(cells, shape=(size, size))


def within(points: Floats, ids: "pd.Index[Any] | None", reach: float, power: float) -> Sparse:
    """``distance ** -power`` for the pairs at most `reach` apart."""
    from scipy import sparse, spatial

    tree, size = spatial.KDTree(points), len(points)
    check_counts(size, int(tree.count_neighbors(tree, reach)) - size)
    pairs = tree.query_pairs(reach, output_type="ndarray")
    distances = np.sqrt(sum((axis[pairs[:, 0]] - axis[pairs[:, 1]]) ** 2 for axis in points.T))
    if power and not distances.all():
        units = listed(read_ids(ids, size)[pairs[distances.argmin()]])
        raise DataError(
            f"The units {units} are at the same point, so their inverse distance is infinite. "
            "Merge them, or use nearest neighbours or a band."
        )
    with np.errstate(over="ignore"):
        half = sparse.csr_array((distances**-power, pairs.T), shape=(size, size))
    return half + half.T
