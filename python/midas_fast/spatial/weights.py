"""Who neighbours whom, and how strongly."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats
from midas_fast._base.checks import as_array, choice, finite_array
from midas_fast._base.parallel import thread_count
from midas_fast.spatial import matrices
from midas_fast.spatial.determinant import Determinant, choose_determinant
from midas_fast.spatial.matrices import Sparse

_NORMALISATIONS = {
    "row": "row-standardised",
    "spectral": "divided by its largest eigenvalue",
    None: "not normalised",
}


@dataclass(frozen=True, eq=False)
class Network:
    """What a `SpatialWeights` holds."""

    matrix: Sparse  # normalised
    ids: "pd.Index[Any]"
    numbered: bool  # whether the ids are only the rows' numbers, which may not be the data's labels
    normalize: str | None
    divisors: Floats  # of each row, by which it was normalised

    @cached_property
    def determinant(self) -> Determinant:
        return choose_determinant(self.matrix, 1.0 if self.normalize == "spectral" else None)

    def as_given(self) -> Sparse:
        return self.matrix.multiply(self.divisors[:, None]).tocsr()

    def islands(self) -> "pd.Index[Any]":
        return self.ids[np.diff(self.matrix.indptr) == 0]

    def describe(self) -> str:
        links = f"{self.matrix.nnz / len(self.ids):.1f} neighbours each"
        islands = f"{len(self.islands()):,} island(s)"
        return f"{len(self.ids):,} units, {links}, {islands}; {_NORMALISATIONS[self.normalize]}"

    def notes(self) -> list[str]:
        if not len(islands := self.islands()):
            return []
        return [f"Islands, whose spatial lags are zero: {matrices.listed(islands)}."]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "determinant"}


class SpatialWeights:
    """An N x N matrix W of weights that are not negative, with a zero diagonal.

    Parameters
    ----------
    matrix
        A SciPy sparse matrix, an array, a frame, or libpysal's W or Graph. It is copied.
    ids
        A label for each row, by which labelled data is matched. By default the matrix's own, or
        else 0 to N - 1. If they are the matrix's own labels in another order, they reorder it.
    normalize
        ``"row"`` makes each row sum to one, except an island's. ``"spectral"`` divides by the
        largest eigenvalue. None leaves the weights as they are.

    Examples
    --------
    >>> W = mf.SpatialWeights([[0, 1, 1], [1, 0, 0], [1, 0, 0]], ids=["a", "b", "c"])
    >>> W.to_sparse().toarray()[0].tolist()
    [0.0, 0.5, 0.5]
    """

    _network: Network

    def __init__(self, matrix: Any, *, ids: Any = None, normalize: str | None = "row") -> None:
        if normalize is not None:
            choice(normalize, "normalize", ("row", "spectral"))
        own_ids, labelled = None, ids is not None
        if isinstance(matrix, SpatialWeights):
            given = matrix._network
            matrix, own_ids, labelled = given.as_given(), given.ids, labelled or not given.numbered
        sparse, ids = matrices.read_matrix(matrix, ids, own_ids)
        divisors = np.ones(len(ids))
        if normalize == "row":
            divisors = sparse @ divisors
        elif normalize == "spectral":
            divisors *= choose_determinant(sparse).radius()
        sparse.data /= divisors.repeat(np.diff(sparse.indptr))
        numbered = not labelled and matrices.is_numbering(ids)
        self._network = Network(sparse, ids, numbered, normalize, divisors)

    @classmethod
    def from_edges(
        cls,
        source: Any,
        target: Any,
        weight: Any = None,
        *,
        ids: Any = None,
        normalize: str | None = "row",
    ) -> "SpatialWeights":
        """Weights from a list of directed pairs: ``W[source, target] = weight``.

        Parameters
        ----------
        source, target
            The ids at the two ends of each link. List both directions of a mutual link.
        weight
            One for each link; by default 1.
        ids
            By default those that the links name, sorted. Give them to include islands.
        normalize
            As in `SpatialWeights`.
        """
        matrix, labels = matrices.read_edges(source, target, weight, ids)
        return cls(matrix, ids=labels, normalize=normalize)

    @classmethod
    def knn(
        cls, points: Any, k: int, *, ids: Any = None, normalize: str | None = "row"
    ) -> "SpatialWeights":
        """A weight of 1 on each unit's nearest neighbours.

        Parameters
        ----------
        points
            (N, dimensions) or (N,) coordinates, between which distances are Euclidean.
        k
            The number of neighbours.
        ids, normalize
            As in `SpatialWeights`. By default the ids are the index of a frame of points.
        """
        values, labels = matrices.read_points(points, ids)
        return cls(matrices.nearest_neighbours(values, k), ids=labels, normalize=normalize)

    @classmethod
    def distance_band(
        cls, points: Any, threshold: float, *, ids: Any = None, normalize: str | None = "row"
    ) -> "SpatialWeights":
        """A weight of 1 on every unit within a distance.

        Parameters
        ----------
        points
            (N, dimensions) or (N,) coordinates, between which distances are Euclidean.
        threshold
            The largest distance between neighbours.
        ids, normalize
            As in `SpatialWeights`. By default the ids are the index of a frame of points.
        """
        values, labels = matrices.read_points(points, ids)
        matrix = matrices.neighbours_within(
            values, labels, matrices.positive(threshold, "threshold"), 0
        )
        return cls(matrix, ids=labels, normalize=normalize)

    @classmethod
    def inverse_distance(
        cls,
        points: Any,
        power: float = 1.0,
        *,
        threshold: float | None = None,
        ids: Any = None,
        normalize: str | None = "row",
    ) -> "SpatialWeights":
        """Weights of ``distance ** -power``. Incomes as the points give an economic distance.

        Parameters
        ----------
        points
            (N, dimensions) or (N,) coordinates, between which distances are Euclidean.
        power
            A positive number.
        threshold
            The largest distance between neighbours; by default there is none.
        ids, normalize
            As in `SpatialWeights`. By default the ids are the index of a frame of points.
        """
        values, labels = matrices.read_points(points, ids)
        reach = math.inf if threshold is None else matrices.positive(threshold, "threshold")
        matrix = matrices.neighbours_within(
            values, labels, reach, matrices.positive(power, "power")
        )
        return cls(matrix, ids=labels, normalize=normalize)

    def multiply(
        self, other: "SpatialWeights", *, normalize: str | None = "row"
    ) -> "SpatialWeights":
        """The elementwise product of both sets of weights before they were normalised.

        The units of `other` are matched by id, and `normalize` applies to the product.
        """
        ours, theirs = self._network, network_of(as_weights(other))
        order = matrices.match_ids(ours.ids, theirs.ids, "other")
        product = ours.as_given().multiply(theirs.as_given()[order][:, order])
        return SpatialWeights(product, ids=None if ours.numbered else ours.ids, normalize=normalize)

    def subset(self, ids: Any) -> "SpatialWeights":
        """Returns the weights among these `ids`, in their order and normalised afresh."""
        labels = matrices.read_ids(ids)
        rows = self._network.ids.get_indexer(labels)
        if (rows < 0).any():
            unknown = matrices.listed(labels[rows < 0])
            raise DataError(f"W has no unit with id(s) {unknown}. Use some of W.ids.")
        links = self._network.as_given()[rows][:, rows]
        return SpatialWeights(links, ids=labels, normalize=self._network.normalize)

    def lag(self, values: Any) -> Any:
        """Returns W times `values`: the weighted sum of each unit's neighbours, labelled alike.

        `values` is an array with a row a unit, or a Series or frame indexed by id or by (id, date).
        Where a neighbour's value is missing, so is the lag.
        """
        return matrices.spatial_lag(self._network.matrix, self._network.ids, values)

    @property
    def n(self) -> int:
        """The number of units."""
        return len(self._network.ids)

    @property
    def ids(self) -> "pd.Index[Any]":
        """A copy of the units' labels, in the order of the rows."""
        return self._network.ids.copy(deep=True)

    @property
    def normalize(self) -> str | None:
        """How the weights were scaled: "row", "spectral" or None."""
        return self._network.normalize

    @property
    def islands(self) -> "pd.Index[Any]":
        """The ids of the units with no neighbours, whose spatial lag is zero."""
        return self._network.islands()

    def to_sparse(self) -> Any:
        """A copy of the normalised matrix, as a SciPy CSR array."""
        return self._network.matrix.copy()

    @property
    def rho_range(self) -> tuple[float, float]:
        """The inverses of the least and the greatest real part of an eigenvalue."""
        return self._network.determinant.end(-1), self._network.determinant.end(1)

    def logdet(self, rho: Any, *, n_threads: int | None = None) -> Any:
        """The exact ``log|I - rho W|``, for one rho or an array of them inside `rho_range`.

        Returns a float, or an array like `rho`, which `n_threads` threads share.
        """
        return log_determinants(self._network.determinant, rho, n_threads)

    def __repr__(self) -> str:
        return f"<SpatialWeights: {self._network.describe()}>"


def network_of(weights: SpatialWeights) -> Network:
    return weights._network


def as_weights(weights: Any) -> SpatialWeights:
    if not isinstance(weights, SpatialWeights):
        raise DataError(
            f"W is a {type(weights).__name__}. Pass mf.SpatialWeights(W), which settles its ids "
            "and its normalisation."
        )
    return weights


def log_determinants(determinant: Determinant, rho: Any, n_threads: int | None) -> Any:
    given = as_array(rho, "rho")
    rhos = finite_array(given, "rho", given.ndim).ravel()
    for extreme in rhos.min(initial=0.0), rhos.max(initial=0.0):
        if not determinant.contains(extreme):
            raise DataError(
                f"rho is {extreme:g}, outside its range for this W, {determinant.end(-1):.6g} to "
                f"{determinant.end(1):.6g}. Use a value strictly between them."
            )
    values = determinant.logdets(rhos, thread_count(n_threads))
    if not np.isfinite(values).all():
        raise DataError(
            f"I - rho W is singular to working precision at rho={rhos[~np.isfinite(values)][0]!s}. "
            "Stay further from the end of its range."
        )
    return values.reshape(given.shape) if given.ndim else float(values[0])
