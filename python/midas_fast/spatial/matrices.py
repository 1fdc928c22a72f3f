"""A checked sparse matrix and its ids, from whatever holds them or from points; and its lags."""

import os
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats, Ints, checks, limits, warn

Sparse = Any  # a SciPy CSR array with sorted indices, and no repeats or stored zeros


def listed(ids: "pd.Index[Any]") -> str:
    more = f" and {len(ids) - 5:,} more" if len(ids) > 5 else ""
    return ", ".join(map(repr, ids[:5].tolist())) + more


def check_counts(units: int, links: int) -> None:
    limits.check_size(units, limits.UNITS, "The number of units")
    limits.check_size(links, limits.LINKS, "The number of weights", "Use fewer neighbours.")


def _as_index(labels: Any, name: str, limit: int) -> "pd.Index[Any]":
    if isinstance(labels, np.ndarray):
        limits.check_size(labels.size, limit, f"The size of {name}")
    try:
        index = pd.Index(labels, tupleize_cols=False, copy=True)
        are_hashable = index.dtype != object or all(map(pd.api.types.is_hashable, index))
        if isinstance(labels, (set, frozenset)) or not are_hashable:
            raise TypeError
    except (TypeError, ValueError):
        raise DataError(
            f"{name} must be a sequence of labels, such as numbers or strings, in order."
        ) from None
    return index


def read_ids(ids: Any, size: int | None = None) -> "pd.Index[Any]":
    if ids is None and size is not None:
        return pd.RangeIndex(size)
    index = _as_index(ids, "ids", limits.UNITS)
    repeated = index[index.duplicated()]
    if size is not None and len(index) != size:
        raise DataError(f"There are {len(index):,} ids for {size:,} units. Give one a unit.")
    if len(repeated) or index.hasnans:
        fault = f"repeat {listed(repeated.unique())}" if len(repeated) else "have a missing label"
        raise DataError(f"The ids {fault}. Give each unit its own.")
    return index


def match_ids(ids: "pd.Index[Any]", labels: "pd.Index[Any]", name: str) -> Any:
    """The position among `labels` of each of W's ids; both must hold the same units."""
    if labels.equals(ids):
        return np.arange(len(ids))
    if not labels.is_unique:
        raise DataError(
            f"{name!r} repeats the id(s) {listed(labels[labels.duplicated()].unique())}. Keep one "
            "row a unit, or index a panel by (entity, date)."
        )
    positions = labels.get_indexer(ids)
    if len(labels) == len(ids) and positions.min() >= 0:
        return positions
    sides = {f"in W but not in {name!r}": ids[positions < 0]}
    sides[f"in {name!r} but not in W"] = labels[ids.get_indexer(labels) < 0]
    found = "; ".join(f"{where}: {listed(own)}" for where, own in sides.items() if len(own))
    raise DataError(
        f"The ids do not match. Those {found}. Build W on the units of the data, with ids= of the "
        "same type; or pass arrays, which are matched by position."
    )


def _check_shape(shape: tuple[int, ...], links: int) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2:
        raise DataError(
            f"W has shape {shape}, but must be square, with a row for each of at least two units. "
            "For a list of pairs, use SpatialWeights.from_edges."
        )
    check_counts(shape[0], links)


def _from_scipy(matrix: Any) -> Sparse:
    from scipy import sparse

    _check_shape(matrix.shape, getattr(matrix, "data", np.empty(0)).size)
    if matrix.dtype.kind not in "fiub":
        raise DataError(f"W holds values of type {matrix.dtype}. Pass real numbers.")
    try:
        # SciPy's conversions trust the indices, so they are checked first, on a copy.
        own = matrix.copy()
        if hasattr(own, "check_format"):
            if (np.diff(own.indptr) < 0).any():
                raise ValueError("its row pointers decrease")
            own.check_format(full_check=True)
        own = sparse.csr_array(own)
        own.check_format(full_check=True)
    except ValueError as error:
        raise DataError(f"W is a malformed sparse matrix: {error}. Rebuild it.") from None
    return own.astype(np.float64, copy=False)


def is_numbering(ids: "pd.Index[Any] | None") -> bool:
    """Whether there are no ids, or only those that a tool gives to rows by default."""
    return ids is None or (ids.dtype.kind in "iu" and ids.equals(pd.RangeIndex(len(ids))))


def reordering(own: "pd.Index[Any] | None", ids: "pd.Index[Any]") -> Ints | None:
    """The rows in the order of `ids`, if those are the rows' own labels; else None, to relabel."""
    if own is None or is_numbering(own) or own.equals(ids) or not own.is_unique:
        return None
    if (order := own.get_indexer(ids)).min() < 0:
        return None
    if not is_numbering(ids):
        return order
    warning = (
        "ids= numbers the units from 0 in their present order, and so replaces their own labels, "
        "which are the same numbers in another order. To keep those labels, leave ids= out."
    )
    warn([warning])
    return None


def read_matrix(matrix: Any, ids: Any, own_ids: Any = None) -> tuple[Sparse, "pd.Index[Any]"]:
    """From SciPy, NumPy, a frame, or libpysal's W or Graph.

    `ids` replace any labels that it has, unless they are the same ones in another order.
    """
    from scipy import sparse

    if isinstance(matrix, (str, os.PathLike)):
        raise DataError(
            f"W is the text or path {str(matrix)[:80]!r}. Read a file of weights first, as with "
            "libpysal.io.open(path).read(), and pass the result."
        )
    if isinstance(matrix, pd.DataFrame):
        _check_shape(matrix.shape, matrix.size)
        own_ids = read_ids(matrix.index)
        if set(matrix.columns) == set(own_ids):
            matrix = matrix[own_ids]
        elif not matrix.columns.astype(str).equals(own_ids.astype(str)):
            raise DataError(
                "The rows and columns of W have different labels. Label both by the units' ids, "
                "or pass W.to_numpy()."
            )
    elif sparse.issparse(getattr(matrix, "sparse", None)):
        own_ids = getattr(matrix, "id_order" if hasattr(matrix, "id_order") else "unique_ids", None)
        matrix = matrix.sparse
    if sparse.issparse(matrix):
        found = _from_scipy(matrix)
    else:
        dense = checks.as_array(matrix, "W")
        _check_shape(dense.shape, dense.size)
        found = sparse.csr_array(checks.as_floats(dense, "W"))
    found.sum_duplicates()
    found.eliminate_zeros()
    labels = read_ids(own_ids if ids is None else ids, found.shape[0])
    has_both = ids is not None and own_ids is not None
    order = reordering(pd.Index(own_ids, tupleize_cols=False), labels) if has_both else None
    if order is not None:
        found = found[order][:, order]
        found.sort_indices()
    _check_values(found, labels)
    return found, labels


def _check_values(matrix: Sparse, ids: "pd.Index[Any]") -> None:
    def where(entry: int) -> str:
        row = int(np.searchsorted(matrix.indptr, entry, side="right")) - 1
        return f"({listed(ids[[row, matrix.indices[entry]]])})"

    if not matrix.nnz:
        raise DataError("W has no neighbours at all. Check how it was built.")
    if not (matrix.data > 0).all():
        entry = int(np.argmin(matrix.data > 0))
        raise DataError(
            f"The weight at {where(entry)} is {matrix.data[entry]:g}. Weights must be positive, "
            "or zero for units that are not neighbours."
        )
    if (diagonal := matrix.diagonal()).any():
        raise DataError(
            f"W has a nonzero diagonal at {listed(ids[diagonal != 0])}. A unit cannot be its own "
            "neighbour: set the diagonal to zero."
        )
    checks.check_magnitude(matrix.data, "W", where)


def read_edges(source: Any, target: Any, weight: Any, ids: Any) -> tuple[Sparse, "pd.Index[Any]"]:
    from scipy import sparse

    ends = _as_index(source, "source", limits.LINKS), _as_index(target, "target", limits.LINKS)
    values = np.ones(len(ends[0])) if weight is None else checks.finite_array(weight, "weight", 1)
    if not len(ends[0]) == len(ends[1]) == len(values):
        raise DataError("source, target and weight differ in length. Give one of each an edge.")
    named = ends[0].append(ends[1]).unique()
    if ids is None:
        if named.inferred_type.startswith("mixed"):
            raise DataError("source and target mix types of id. Convert them to one, or give ids.")
        ids = named.sort_values()
    labels = read_ids(ids)
    _check_shape((len(labels), len(labels)), len(values))
    if len(unknown := named[labels.get_indexer(named) < 0]):
        raise DataError(f"The edges name {listed(unknown)}, not among ids. Add or remove them.")
    rows, columns = (labels.get_indexer(end) for end in ends)
    matrix = sparse.csr_array((values, (rows, columns)), shape=(len(labels), len(labels)))
    if matrix.nnz < len(values):
        edge = int(pd.Index(rows * len(labels) + columns).duplicated().argmax())
        pair = listed(labels[[rows[edge], columns[edge]]])
        raise DataError(f"The edge ({pair}) is repeated. Keep one of each.")
    return matrix, labels


def read_points(points: Any, ids: Any) -> tuple[Floats, "pd.Index[Any] | None"]:
    """(N, dimensions), and any ids: by default the index of a frame or Series."""
    if hasattr(points, "geom_type"):
        raise DataError(
            "points holds geometries, where their coordinates belong. Pass "
            "frame.centroid.get_coordinates(), which keeps the index as the ids."
        )
    raw = checks.as_array(points, "points")
    check_counts(len(raw) if raw.ndim else 0, 0)
    values = checks.finite_array(raw[:, None] if raw.ndim == 1 else raw, "points", 2)
    if len(values) < 2 or not values.size:
        raise DataError(f"points has shape {raw.shape}. Give a row for each of two or more units.")
    checks.check_magnitude(values, "points")
    own = points.index if isinstance(points, (pd.Series, pd.DataFrame)) else None
    if ids is None:
        return values, None if own is None else read_ids(own, len(values))
    labels = read_ids(ids, len(values))
    order = reordering(own, labels)
    return values if order is None else values[order], labels


def positive(value: Any, name: str) -> float:
    if (number := checks.real(value, name)) <= 0:
        raise DataError(f"{name} is {number:g}, and must be positive.")
    return number


def nearest_neighbours(points: Floats, k: Any) -> Sparse:
    from scipy import sparse, spatial

    size = len(points)
    k = checks.integer(k, "k", 1, size - 1)
    check_counts(size, size * k)
    found = spatial.KDTree(points).query(points, k + 1)[1]
    own = found == np.arange(size)[:, None]
    # Among points that coincide, a unit need not find itself.
    own[~own.any(axis=1), -1] = True
    cells = np.ones(size * k), found[~own], k * np.arange(size + 1)
    return sparse.csr_array(cells, shape=(size, size))


def neighbours_within(
    points: Floats, ids: "pd.Index[Any] | None", reach: float, power: float
) -> Sparse:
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


def spatial_lag(matrix: Sparse, ids: "pd.Index[Any]", values: Any) -> Any:
    if isinstance(values, pd.DataFrame) and values.shape[1]:
        return pd.concat([spatial_lag(matrix, ids, own) for _, own in values.items()], axis=1)
    given = checks.as_array(values, "values")
    limits.check_size(given.size, limits.CELLS, "The number of values")
    if not isinstance(values, pd.Series):
        if not given.ndim or len(given) != len(ids):
            raise DataError(
                f"values has shape {given.shape} and W has {len(ids):,} units. Give a row a unit."
            )
        by_unit = checks.as_floats(given.ravel(), "values", str).reshape(len(ids), -1)
        return (matrix @ by_unit).reshape(given.shape)
    if values.index.nlevels > 2:
        raise DataError("values has more than two levels of labels. Index it by id, or (id, date).")
    name, index = str(values.name or "values"), values.index
    if index.has_duplicates:
        repeated = listed(index[index.duplicated()])
        raise DataError(f"{name!r} has several values for {repeated}. Keep one.")
    units, labels = pd.factorize(index.get_level_values(0), use_na_sentinel=False)
    dates = 0 * units
    if index.nlevels > 1:
        dates = pd.factorize(index.get_level_values(-1), use_na_sentinel=False)[0]
    rows = np.argsort(match_ids(ids, labels, name))[units]
    table = np.full((len(ids), dates.max() + 1), np.nan)
    table[rows, dates] = checks.as_floats(given, name, lambda row: listed(index[row : row + 1]))
    lag_name = None if values.name is None else f"W.{name}"
    return pd.Series((matrix @ table)[rows, dates], index, name=lag_name)
