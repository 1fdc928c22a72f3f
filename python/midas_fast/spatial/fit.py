"""The search that the spatial estimators share, and what each hands to the results."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Doubt, Floats, IdentificationError, core, limits
from midas_fast._base.checks import choice, flag
from midas_fast.design.regressor import Regressor, core_model
from midas_fast.inference.hypotheses import TestResult, standard_errors
from midas_fast.inputs.alignment.panels import Window, own_window
from midas_fast.spatial.columns import Bend, Coordinates, Shapes, check_rank, transformed
from midas_fast.spatial.design import SpatialDesign
from midas_fast.spatial.determinant import Point, Spillovers
from midas_fast.spatial.information import SpatialMethod, short_panel_warnings, within_share

_FIRST_REGRESSOR = 2  # among the raw columns, after y and Wy


class FoundShapes(NamedTuple):
    shapes: Shapes
    doubts: int
    term_doubts: dict[str, int]


def _on_own_table(design: SpatialDesign, window: Window) -> Window:
    """The window on a new table with a row for each unit of W, whose slots all units share.

    W and the time effects then act on the table's columns, once for all lags.
    """
    window = design.aligned(window)
    table, newest = window.series.table, window.newest
    if len(newest) == 1:
        first = int(newest.min()) - window.lags + 1
        table, newest = table[window.members, first : int(newest.max()) + 1], newest - first
    else:
        slots = newest[:, :, None] + np.arange(1 - window.lags, 1)
        table = np.take_along_axis(table[window.members], slots.reshape(len(slots), -1), axis=1)
        newest = window.lags * np.arange(1, newest.shape[1] + 1)[None] - 1
    return Window(window.series._replace(table=table), np.arange(len(table)), newest, window.lags)


def _moments(design: SpatialDesign, with_lags: bool) -> Floats:
    """Of y, Wy, each regressor's raw lags, and those of the Durbin lags; the effects removed.

    `with_lags` adds the spatial lags of all these.
    """

    def spatial_lag(window: Window) -> Window:
        lagged = design.matrix @ window.series.table
        return window._replace(series=window.series._replace(table=lagged))

    width = _FIRST_REGRESSOR + sum(own.lags for own in design.regressors)
    width += sum(own.lags for own in design.regressors if own.name in design.durbin)
    what = "The number of lags, with spatial ones"
    limits.check_size(width * (1 + with_lags), limits.LAGS, what)

    target = _on_own_table(design, own_window(design.target))
    own = {each.name: _on_own_table(design, each.source) for each in design.regressors}
    windows = [target, spatial_lag(target), *own.values()]
    windows += [spatial_lag(own[name]) for name in design.durbin]
    if with_lags:
        windows += [spatial_lag(window) for window in windows]
    if design.has_time_effects:
        shares = np.full(design.shape[0], 1 / design.shape[0])
        for window in windows:
            window.series.table[:] -= shares @ window.series.table
    rows = core.PanelRows([window.for_core() for window in windows], np.ones(design.shape, bool))
    keep = np.full(design.shape[0], float(not design.has_entity_effects))
    return core.Scatter(rows, None).products(keep, design.constant)


class ShapeSearch:
    """A likelihood in rho that also finds the free shapes.

    With `filters`, ``I - rho W`` acts on the regressors too, as in the error model.
    """

    def __init__(self, design: SpatialDesign, filters: bool = False) -> None:
        self._design = design
        free = {term.name for term in design.free_terms}
        placed, lagged = [], {}
        column = _FIRST_REGRESSOR
        for own in design.regressors:
            placed.append(own.placed(column, 0))
            column += own.lags
        for own in design.regressors:
            if own.name not in design.durbin:
                continue
            if own.name in free:
                lagged[own.name] = column
            else:
                placed.append(replace(own, name=f"W.{own.name}", column=column))
            column += own.lags
        self._names = [own.name for own in placed]
        moments, model = _moments(design, filters), core_model(placed, constant=False)
        partners = [lagged.get(name, -1) for name in self._names]
        self.likelihood = core.SpatialShapeSearch(moments, design.nobs, model, partners, filters)

    def found(self) -> FoundShapes:
        """What goes with the likelihood's last answer."""
        found = self.likelihood.found()
        if found is None:
            raise self._not_identified()
        terms = self._design.free_terms
        thetas = np.split(found.theta, np.cumsum([term.family.shape_size for term in terms])[:-1])
        shapes = {term.name: theta.copy() for term, theta in zip(terms, thetas, strict=True)}
        term_doubts = dict(zip(self._names, found.block_doubts, strict=True))
        return FoundShapes(shapes, found.doubts & Doubt.NOT_CONVERGED, term_doubts)

    def at_zero(self) -> Shapes:
        """Those of least squares, for a model without Durbin lags."""
        self.likelihood.solve_at_zero()
        return self.found().shapes

    def _not_identified(self) -> IdentificationError:
        design = self._design
        bounds = {term.name: term.family.search_bounds(term.lags) for term in design.free_terms}
        middle = {name: np.mean(ends, axis=0) for name, ends in bounds.items()}
        named = [*Coordinates(design, middle).columns(), ("y", design.y())]
        columns = transformed(design, named, True)
        check_rank(design, columns, core.qr_triangle(columns.values), len(columns.names) - 1)
        return IdentificationError(
            "The terms are collinear with each other or with their spatial lags. Remove one."
        )


def read_correction(value: Any) -> tuple[bool, bool]:
    """Whether `bias_correction` asks for the first-order correction, and for the transformation."""
    if isinstance(value, str):
        return False, bool(choice(value, "bias_correction", ("transform",)))
    return flag(value, "bias_correction"), False


class SpatialFit(NamedTuple):
    kind: Literal["lag", "error"]
    design: SpatialDesign
    options: SpatialMethod
    names: tuple[str, ...]  # the spatial parameter is last
    regressors: Sequence[Regressor[Window]]  # with any spatial lags last
    solution: "core.Solution"
    warnings: tuple[str, ...]
    llf: float = np.nan
    first_stage_llf: float = 0.0
    first_stage_size: int = 0  # its number of coefficients
    spillovers: Spillovers | None = None
    strength: pd.DataFrame | None = None
    exogeneity: TestResult | None = None
    bias: float = 0.0  # to first order, that which time effects give the uncorrected parameter


class Working(NamedTuple):
    """An estimate in working coordinates."""

    coordinates: Coordinates
    bends: Sequence[Bend]
    slopes: Floats  # of the linear columns, with any controls last
    rho: float
    covariance: Floats
    intercept: float  # the constant for the columns as they were given
    levels: Floats  # the means of the Jacobian's columns


def report(
    working: Working,
    residuals: Floats,
    sigma2: float,
    tss: float,
    doubts: int = 0,
    term_doubts: dict[str, int] | None = None,
) -> "core.Solution":
    coordinates, slopes = working.coordinates, working.slopes
    design, size = coordinates.design, len(working.covariance)
    params, coefficients = coordinates.estimates(slopes)
    to_params, directions = coordinates.jacobians(working.bends, slopes)
    linear = coordinates.blocks[-1].linear.stop if coordinates.blocks else design.constant
    controls = range(linear, len(slopes))
    params = np.concatenate([params, slopes[controls], [working.rho]])
    to_params = np.vstack([to_params, np.eye(size)[[*controls, -1]]])
    if design.constant:
        params[0], to_params[0] = working.intercept, np.eye(size)[0] - working.levels
    covariance = to_params @ working.covariance @ to_params.T

    block_doubts = []
    for term in coordinates.regressors:
        own = (term_doubts or {}).get(term.name, 0) if term.is_shaped else 0
        free_bends = sum(bend.term == term.name for bend in working.bends)
        if term.is_shaped and free_bends < term.family.shape_size:
            own |= Doubt.SHAPE_UNIDENTIFIED
        if own & Doubt.SHAPE_UNIDENTIFIED:
            covariance[term.thetas] = covariance[:, term.thetas] = np.nan
        block_doubts.append(int(own))
        doubts |= own
    return core.Solution(
        doubts=int(doubts),
        block_doubts=block_doubts,
        params=params,
        errors=standard_errors(covariance.diagonal()),
        covariance=covariance,
        lag_coefficients=coefficients,
        directions=directions,
        working_covariance=working.covariance,
        means=np.zeros(len(coefficients)),
        residuals=residuals,
        ssr=float(residuals @ residuals),
        sigma2=sigma2,
        tss=tss,
    )


def exact_fit_error(design: SpatialDesign) -> IdentificationError:
    return IdentificationError(
        f"The regressors and the spatial lag fit {design.target.name!r} exactly, so its likelihood "
        "has no maximum. Check that no regressor repeats it, and that W does not weigh all units "
        "alike."
    )


def _locate(
    design: SpatialDesign, options: SpatialMethod, likelihood: "core.Concentrated"
) -> Point | None:
    """Under the transformation, time effects leave N - 1 units and take one eigenvalue from W."""
    removed = None
    if options.transform and design.has_time_effects:
        removed = design.row_sum or 0.0
    return design.network.determinant.locate(likelihood, removed, options.threads)


def _clear_maximum(point: Point | None) -> Point:
    if point is None:
        raise IdentificationError(
            "The likelihood has no clear maximum in the spatial parameter. Check that W is not so "
            "dense that every unit has nearly the same spatial lag."
        )
    return point


def best_point(
    design: SpatialDesign, options: SpatialMethod, likelihood: "core.Concentrated"
) -> Point:
    """The spatial parameter at which a concentrated likelihood is highest."""
    return _clear_maximum(_locate(design, options, likelihood))


def best_shapes(
    design: SpatialDesign, options: SpatialMethod, filters: bool
) -> tuple[Point | None, FoundShapes]:
    """The free shapes and the spatial parameter that goes with them; None if there are none."""
    if not design.free_terms:
        return None, FoundShapes({}, 0, {})
    search = ShapeSearch(design, filters)
    point = _locate(design, options, search.likelihood)
    found = search.found()
    return _clear_maximum(point), found


def variance_inflation(design: SpatialDesign, options: SpatialMethod) -> float:
    """From the mean squared residual to the variance that the covariance uses."""
    if options.transform:
        return design.nobs / (design.nobs - design.absorbed)
    return 1 / within_share(design) if options.bias_correction or options.robust else 1.0


def corrected_point(design: SpatialDesign, rho: float, threads: int) -> Point:
    determinant = design.network.determinant
    if not determinant.contains(rho * (1 + 1e-6)):
        raise IdentificationError(
            f"The bias correction takes the spatial parameter to {rho:.4g}, outside its range. "
            "Fit with bias_correction=False."
        )
    return determinant.point_at(rho, threads)


def likelihood_warnings(
    design: SpatialDesign, options: SpatialMethod, name: str, point: Point
) -> list[str]:
    found = []
    if point.on_bound:
        found.append(
            f"{name} is at the end of its range, {point.rho:.6g}, where standard errors and "
            "impacts do not hold. Check W and its normalisation, and look for a spatial trend in "
            "the data."
        )
    if not (options.robust or options.transform):
        found += short_panel_warnings(design, "standard errors are too small", "cov_type='robust'")
    return found
