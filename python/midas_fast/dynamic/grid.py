"""The fits on a grid of shapes, and inference by inverting the test of the instruments there."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import (
    Bools,
    DataError,
    Doubt,
    Floats,
    IdentificationError,
    core,
    limits,
    warn,
)
from midas_fast._base.checks import as_array, choice, finite_array, probability
from midas_fast._base.parallel import map_chunks, thread_count
from midas_fast.design.regressor import Regressor
from midas_fast.dynamic.design import DynamicDesign, fewer_instruments
from midas_fast.dynamic.results import DynamicPanelResults, Region, fit_dynamic, spanned
from midas_fast.dynamic.solution import check_identified, run, units
from midas_fast.inference.hypotheses import critical_value
from midas_fast.inputs.alignment.panels import Window
from midas_fast.results.plots import Axes, plot_pvalues
from midas_fast.results.summary import Summary, build_summary
from midas_fast.weights import Beta, ExpAlmon

TEST_NAMES = {"sargan": "modified Sargan", "hansen": "Hansen"}
_WIDE_SHARE, _WIDE_COUNT = 0.1, 200
_USE_JOINT = "fit(shapes='joint') is usually far more precise."
# By the number of shape parameters in the model. Odd, so that flat weights are among them.
_POINTS_AN_AXIS = {1: 201, 2: 201, 3: 35, 4: 15, 5: 9, 6: 7}
# A finer grid has four points to each step of the last, and reaches so many of its own each way.
_FINER_REACH = {1: 12, 2: 12, 3: 6, 4: 4, 5: 3, 6: 2}
_MOST_REFINEMENTS = 4
_TEST_FIELDS = "statistic", "df", "joint_minimum"
_PARAMETER_FIELDS = "params", "errors", "joint_params", "joint_errors"


@dataclass(frozen=True, eq=False, repr=False)
class GridResults:
    """Two-step GMM at each point of a grid. Arrays are read-only, and NaN at a singular point.

    Attributes
    ----------
    theta, theta_names
        (points, shape parameters), and its columns.
    statistic, df, pvalues
        (points,): the test of the overidentifying restrictions.
    params, bse, names
        (points, parameters), conditional on each theta, and their columns.
    alpha
        The level of the test.
    """

    theta: Floats
    theta_names: tuple[str, ...]
    statistic: Floats
    df: Floats
    pvalues: Floats
    params: Floats
    bse: Floats
    names: tuple[str, ...]
    alpha: float
    _design: DynamicDesign
    _test: str
    _robust: bool
    # The joint statistic of (theta, params): its minimum, minimiser and curvature as errors.
    _joint: tuple[Floats, Floats, Floats]

    @property
    def singular(self) -> Bools:
        """The points at which the model could not be estimated or tested."""
        return np.isnan(self.statistic)

    @property
    def confidence_set(self) -> Floats:
        """The rows of `theta` that the test does not reject at `alpha`."""
        return self.theta[self.pvalues > self.alpha]

    @property
    def is_empty(self) -> bool:
        """Whether the test rejects every point, so that the model does not fit."""
        return not (self.pvalues > self.alpha).any()

    @property
    def touches_edge(self) -> bool:
        """Whether the confidence set holds the least or greatest value of a parameter."""
        lowest, highest, kept = self.theta.min(axis=0), self.theta.max(axis=0), self.confidence_set
        return bool((((kept == lowest) | (kept == highest)) & (lowest < highest)).any())

    @cached_property
    def best_index(self) -> int:
        """The point with the largest p-value; as p-values underflow, the statistic breaks ties."""
        top = np.flatnonzero(self.pvalues == np.nanmax(self.pvalues))
        return int(top[self.statistic[top].argmin()])

    @cached_property
    def best(self) -> DynamicPanelResults:
        """The fit at the best point. If the confidence set is empty, it is no estimate."""
        return fit_at_best(self, 2)

    def _region(self) -> Region:
        names = self.names + self.theta_names
        return Region(self.theta, self.pvalues, self.params, self.bse, names)

    @property
    def n_entities(self) -> int:
        """The number of entities that have a row in the fits."""
        return self.best.n_entities

    @property
    def n_periods(self) -> int:
        """The number of periods among the rows of the fits."""
        return self.best.n_periods

    @property
    def df_resid(self) -> int:
        """That of the fit at the best point."""
        return self.best.df_resid

    @property
    def doubts(self) -> Doubt:
        """`REJECTED` if the confidence set is empty, and `ON_BOUND` if it touches the edge."""
        if self.is_empty:
            return Doubt.REJECTED
        return Doubt.ON_BOUND if self.touches_edge else Doubt(0)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The text of each warning that the search gave."""
        messages = self._design.warnings
        if self.is_empty:
            messages.append(
                f"The confidence set for theta is empty: the {TEST_NAMES[self._test]} test "
                f"rejects every point at alpha={self.alpha:g} (best p-value "
                f"{self.pvalues[self.best_index]:.2g}). The model does not fit, and its best point "
                "is not an estimate. Check the instruments and lags, or try a wider or finer grid."
            )
        if self.touches_edge:
            messages.append(
                "The confidence set for theta touches the edge of the grid, and may go on beyond "
                "it: theta is weakly identified, or the grid is too narrow. " + _USE_JOINT
            )
        elif len(self.confidence_set) > max(_WIDE_SHARE * len(self.theta), _WIDE_COUNT):
            messages.append(
                "The confidence set for theta holds "
                f"{len(self.confidence_set) / len(self.theta):.0%} of the grid, so the best point "
                f"says little. {_USE_JOINT}"
            )
        if self.singular.any():
            messages.append(
                f"{self.singular.sum():,} grid point(s) are singular, and are left out."
            )
        return tuple(messages)

    def _intervals(self, method: str, alpha: float) -> pd.DataFrame:
        from scipy import special

        centres, kept = self.params, ~self.singular
        if method == "joint":
            minimum, centres, errors = self._joint
            room = np.full(len(minimum), np.nan)
            for df in np.unique(self.df[kept]):
                same = self.df == df
                room[same] = special.chdtri(df + len(self.names), alpha) - minimum[same]
            kept = room > 0
            margins = np.sqrt(room[kept])[:, None] * errors[kept]
        elif method == "two_stage":
            ends = spanned(*self._region().accepted(alpha)[1:])
            return pd.DataFrame(ends, list(self.names), ["lower", "upper"])
        else:
            margins = critical_value(alpha, None) * self.bse[kept]
        ends = spanned(centres[kept] - margins, centres[kept] + margins)
        return pd.DataFrame(ends, list(self.names), ["lower", "upper"])

    def conf_int(self, method: str = "two_stage", alpha: float | None = None) -> pd.DataFrame:
        """`lower` and `upper` of intervals that allow for theta, at the grid's `alpha` by default.

        Parameters
        ----------
        method
            ``"joint"`` projects the region of (theta, params) whose statistic, with as many degrees
            of freedom as instruments, is not rejected. ``"two_stage"`` spans the 1 - alpha/2
            intervals of the points in the 1 - alpha/2 confidence set. ``"all"`` spans every point's
            1 - alpha interval.
        alpha
            One less the level.

        Returns
        -------
        DataFrame
            A row a parameter. Where no point qualifies it is NaN, with a warning.
        """
        method = choice(method, "method", ("joint", "two_stage", "all"))
        level = self.alpha if alpha is None else probability(alpha, "alpha")
        table = self._intervals(method, level)
        if table.isna().all(axis=None):
            warn([f"The {method} region is empty: the model fits at no point of the grid."])
        return table

    def to_frame(self) -> pd.DataFrame:
        """A row a point: theta, `statistic`, `df`, `pvalue`, and the parameters."""
        table = np.column_stack([self.theta, self.statistic, self.df, self.pvalues, self.params])
        headings = [*self.theta_names, "statistic", "df", "pvalue", *self.names]
        return pd.DataFrame(table, columns=headings)

    def summary(self) -> Summary:
        """The confidence set, and the best point with its two-stage intervals."""
        kept, best = self.confidence_set, self.best_index
        facts = {
            "Test": f"{TEST_NAMES[self._test]}, {self.df[best]:.0f} degrees of freedom",
            "Confidence set": f"{len(kept):,} of {len(self.theta):,} points, alpha={self.alpha:g}",
            "Best p-value": f"{self.pvalues[best]:.4g}",
        }
        table = None
        if not self.is_empty:
            ends = {"lower": kept.min(axis=0), "upper": kept.max(axis=0)}
            ranges = pd.DataFrame(ends, list(self.theta_names))
            table = pd.concat([self._intervals("two_stage", self.alpha), ranges])
            table.insert(0, "best", np.append(self.params[best], self.theta[best]))
        notes = {
            "Intervals": []
            if table is None
            else ["Two-stage for the parameters; for theta, the range of the confidence set."],
            "Warnings": self.warnings,
        }
        return build_summary(f"Grid search for {self._design.target.name}", facts, table, notes)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the p-values over the first two shape parameters, at the best of any others.

        It draws on `ax`, or on a new figure, and returns the Axes.
        """
        table = pd.DataFrame(self.theta[:, :2], columns=list(self.theta_names[:2]))
        best = None if self.is_empty else self.theta[self.best_index, :2]
        return plot_pvalues(table, self.pvalues, self.alpha, best, ax)

    def __repr__(self) -> str:
        accepted = len(self.confidence_set)
        return f"<GridResults: {accepted:,} of {len(self.theta):,} points not rejected>"


def fit_at_best(grid: GridResults, steps: int) -> DynamicPanelResults:
    theta = grid.theta[grid.best_index]
    fit = fit_dynamic(grid._design, steps, grid._robust, theta, grid.warnings, grid.doubts)
    return replace(fit, _region=grid._region())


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
