"""The moments for the joint search over rho and the terms' shapes, and what it finds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from midas_fast._base import limits
from midas_fast._base.errors import IdentificationError
from midas_fast._base.native import core
from midas_fast._base.status import Doubt
from midas_fast._base.types import Floats
from midas_fast.design.regressor import core_model
from midas_fast.inputs.alignment.panels import Window, own_window
from midas_fast.spatial.columns import check_rank, transformed
from midas_fast.spatial.coordinates import Coordinates, Shapes
from midas_fast.spatial.design import SpatialDesign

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
    limits.check_size(width * (1 + with_lags), limits.LAGS, what, "Use fewer.")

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
        self.likelihood = core.SpatialShapeSearch(
            _moments(design, filters),
            design.nobs,
            core_model(placed, constant=False),
            [lagged.get(name, -1) for name in self._names],
            filters,
        )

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
        middle = {
            term.name: np.mean(term.family.search_bounds(term.lags), axis=0)
            for term in design.free_terms
        }
        named = [*Coordinates(design, middle).columns(), ("y", design.y())]
        columns = transformed(design, named, True)
        check_rank(design, columns, core.qr_triangle(columns.values), len(columns.names) - 1)
        return IdentificationError(
            "The terms are collinear with each other or with their spatial lags. Remove one."
        )
