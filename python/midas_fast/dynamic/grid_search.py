"""The shapes that a grid search tries, and the fits at each."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from midas_fast._base import DataError, Floats, IdentificationError, core, limits
from midas_fast._base.checks import as_array, choice, finite_array, probability
from midas_fast._base.parallel import map_chunks, thread_count
from midas_fast.design.regressor import Regressor
from midas_fast.dynamic.design import DynamicDesign, fewer_instruments
from midas_fast.dynamic.grid import TEST_NAMES, GridResults
from midas_fast.dynamic.solution import check_identified, run, units
from midas_fast.inputs.alignment.panels import Window
from midas_fast.weights import Beta, ExpAlmon

# By the number of shape parameters in the model. Odd, so that flat weights are among them.
_POINTS_AN_AXIS = {1: 201, 2: 201, 3: 35, 4: 15, 5: 9, 6: 7}
# A finer grid has four points to each step of the last, and reaches so many of its own each way.
_FINER_REACH = {1: 12, 2: 12, 3: 6, 4: 4, 5: 3, 6: 2}
_MOST_REFINEMENTS = 4
_TEST_FIELDS = "statistic", "df", "joint_minimum"
_PARAMETER_FIELDS = "params", "errors", "joint_params", "joint_errors"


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
    limits.check_size(len(points), limits.MODELS, "The number of points")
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


def _fit_points(
    design: DynamicDesign, modified: bool, robust: bool, threads: int, points: Floats
) -> "core.GridFits":
    return design.for_core().grid(points, modified=modified, robust=robust, threads=threads)


def search_grid(
    design: DynamicDesign,
    theta: Any,
    alpha: Any,
    test: Any,
    robust: bool,
    n_threads: Any,
    executor: Executor | None,
    progress: Any,
) -> GridResults:
    from scipy import special

    if not design.free_terms:
        raise DataError(
            "The model has no free shape parameters to search. Use fit(), or leave out theta."
        )
    alpha, test = probability(alpha, "alpha"), choice(test, "statistic", TEST_NAMES)
    default = DefaultGrid(design.free_terms) if theta is None else None
    threads = thread_count(n_threads, executor)
    points = default.shapes(default.places()) if default else read_grid(design.free_terms, theta)
    # A fit at flat weights gives the layout, and refuses a model that is too large.
    trial, gmm = run(design, 2, False, ()), design.for_core()
    names = design.column_names(trial.dummies)
    estimated = -1 if trial.failed_step else len(names)
    _check_testable(trial.sargan.rank, estimated, trial.clusters, design)

    work = partial(_fit_points, design, test == "sargan", robust, threads)

    def fitted(points: Floats) -> dict[str, Floats]:
        """With a column a point, as the core gives them."""
        distinct, places = np.unique(gmm.same_weights(points), return_inverse=True)
        table = {name: np.empty(len(distinct)) for name in _TEST_FIELDS}
        table |= {name: np.empty((len(names), len(distinct))) for name in _PARAMETER_FIELDS}
        tried = points[distinct]
        pieces = map_chunks(
            work, tried.__getitem__, len(tried), "point", threads, executor, progress, first=64
        )
        for chunk, found in pieces:
            for name, array in table.items():
                array[..., chunk] = getattr(found, name)
        table["pvalue"] = special.chdtrc(table["df"], table["statistic"])
        return {name: array[..., places] for name, array in table.items()}

    table = fitted(points)
    if np.isnan(table["statistic"]).all():
        check_identified(design, trial, 2)
        raise IdentificationError(
            "Every grid point is singular. Check the terms, or try other shapes."
        )
    if default:
        # Precise data accept so small a set that it can fall between the points.
        places = default.places()
        for depth in range(1, 1 + _MOST_REFINEMENTS):
            if (table["pvalue"] > alpha).any():
                break
            finer = default.finer(places[np.nanargmin(table["statistic"])], depth)
            places, more = np.vstack([places, finer]), fitted(default.shapes(finer))
            table = {name: np.concatenate([table[name], more[name]], axis=-1) for name in table}
            points = default.shapes(places)

    order = np.array(design.public_order(trial.dummies))
    statistic, df, minimum = (table[name] for name in _TEST_FIELDS)
    params, bse, centres, errors = (table[name][order].T for name in _PARAMETER_FIELDS)
    arrays = statistic, df, table["pvalue"], params, bse
    for array in (points, *arrays):
        array.flags.writeable = False
    labels = tuple(names[i] for i in order)
    theta_names, refined = tuple(design.theta_names), (minimum, centres, errors)
    return GridResults(points, theta_names, *arrays, labels, alpha, design, test, robust, refined)


def _check_testable(instruments: int, params: int, entities: int, design: DynamicDesign) -> None:
    if instruments >= entities:
        raise IdentificationError(
            f"There are {instruments:,} instruments and only {entities:,} {units(design)}, so the "
            f"test cannot tell one theta from another. {fewer_instruments(design.options.collapse)}"
        )
    if instruments == params:
        raise IdentificationError(
            "The model is exactly identified at each theta, so there is no restriction to choose "
            "theta by. Add instruments, or fix theta."
        )
