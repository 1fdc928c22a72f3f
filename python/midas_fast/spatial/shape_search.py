"""The joint search over rho and the terms' shapes, on one moment matrix.

The log-determinant does not depend on the shapes. So the search takes turns: the shared global
search finds the shapes, given rho and the ratio of each term's two slopes; then rho and all slopes
follow, given the shapes. Neither turn lowers the likelihood.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import limits
from midas_fast._base.errors import IdentificationError
from midas_fast._base.native import core
from midas_fast._base.status import Doubt
from midas_fast._base.types import Floats
from midas_fast.design.effects import remove_effects
from midas_fast.design.regressor import core_model
from midas_fast.inputs.alignment.panels import Window, own_window
from midas_fast.spatial.columns import check_rank, transformed, triangle
from midas_fast.spatial.coordinates import Coordinates, Shapes
from midas_fast.spatial.design import SpatialDesign
from midas_fast.spatial.rho_search import Curve, maximise

_MOST_TURNS = 500
_SETTLED = 1e-9  # the change in any weight
_SAME_PEAK = 0.02  # a start whose weights come this close to the best needs no second turn
_FIRST_RHOS = np.array([0.15, 0.5, 0.85])  # as shares of the interval
# The slopes of a term and of its spatial lag: a few for all terms at once, and a fan for each.
_FIRST_MIXES = np.array([(1.0, 0.0), (0.0, 1.0), (1.0, -1.0)])
_MIXES = np.array([(np.cos(angle), np.sin(angle)) for angle in np.arange(8) * np.pi / 8])


def _spatial_lag(design: SpatialDesign, window: Window) -> Window:
    """For an aligned window. Where units share a calendar, the series is lagged just once."""
    table, newest = window.series.table, window.newest
    if len(newest) == 1:
        first = int(newest.min()) - window.lags + 1
        table, newest = table[window.members, first : int(newest.max()) + 1], newest - first
    else:
        slots = newest[:, :, None] + np.arange(1 - window.lags, 1)
        table = np.take_along_axis(table[window.members], slots.reshape(len(slots), -1), axis=1)
        newest = window.lags * np.arange(1, newest.shape[1] + 1)[None] - 1
    series = window.series._replace(table=design.matrix @ table)
    return Window(series, np.arange(len(table)), newest, window.lags)


def _moments(design: SpatialDesign, with_lags: bool) -> Floats:
    """Of y, Wy, each regressor's raw lags, and those of the Durbin lags; the effects removed.

    `with_lags` adds the spatial lags of all these.
    """
    target = design.aligned(own_window(design.target))
    own = {each.name: design.aligned(each.source) for each in design.regressors}
    lagged = [_spatial_lag(design, own[name]) for name in design.durbin]
    windows = [target, _spatial_lag(design, target), *own.values(), *lagged]
    windows += [_spatial_lag(design, window) for window in windows] if with_lags else []
    width = sum(window.lags for window in windows)
    limits.check_size(width, limits.LAGS, "The number of lags, with spatial ones", "Use fewer.")
    every = np.ones(design.shape, bool)
    raw = core.PanelRows([window.for_core() for window in windows], every)
    rows = remove_effects(raw, every, design.effects)
    return rows.scatter.products(rows.keep, design.constant)


class _Trial(NamedTuple):
    likelihood: float
    rho: float
    mixes: dict[str, Floats]
    shapes: Shapes
    coefficients: Floats  # of the raw columns at unit slopes: the weights, end to end
    doubts: int
    term_doubts: dict[str, int]


class ShapeSearch:
    """A `Chooser` of rho that remembers the shapes that go with its last answer."""

    _filters = False  # whether the spatial parameter acts on the regressors too

    def __init__(self, design: SpatialDesign) -> None:
        self._design, self._moments = design, _moments(design, self._filters)
        self._width = len(self._moments) // (1 + self._filters)
        middle = {
            t.name: np.mean(t.family.search_bounds(t.lags), axis=0) for t in design.free_terms
        }
        self._layout = Coordinates(design, middle)
        self._last: _Trial | None = None

    @property
    def found(self) -> _Trial:
        assert self._last is not None
        return self._last

    def _products(self, rho: float) -> Floats:
        """Of the raw columns at this rho, with the first as the target."""
        mixing = np.eye(self._width)
        mixing[1, 0] = -rho
        return mixing.T @ self._moments @ mixing

    def _given_shapes(
        self, basis: Floats, logdet: Curve, ends: Floats
    ) -> tuple[float, float, Floats]:
        """The best rho, its likelihood, and the slopes of these combinations of raw columns."""
        gram, cross = basis.T @ self._moments @ basis, basis.T @ self._moments[:, :2]
        scales = np.sqrt(np.maximum(gram.diagonal(), 1e-300))[:, None]
        slopes = np.linalg.lstsq(gram / scales / scales.T, cross / scales, rcond=1e-13)[0] / scales
        (yy, wy), (_, ww) = (self._moments[:2, :2] - cross.T @ slopes) / self._moments[0, 0]

        def likelihood(rhos: Floats) -> Floats:
            return logdet(rhos) - np.log(np.maximum(yy - 2 * rhos * wy + rhos**2 * ww, 1e-300)) / 2

        rho = maximise(likelihood, *ends)
        return rho, float(likelihood(np.array([rho]))[0]), slopes @ [1, -rho]

    def at_zero(self) -> Shapes:
        """Those of least squares, for a model without Durbin lags."""
        return self._search(0.0, {})[0]

    def _search(self, rho: float, mixes: dict[str, Floats]) -> tuple[Shapes, int, dict[str, int]]:
        identity, blocks = np.eye(self._width), self._layout.blocks
        raw = {
            block.regressor.name: identity[:, 2:][:, block.regressor.columns] for block in blocks
        }
        columns, placed, names = [identity[:, :1]], [], []
        for block in blocks:
            own, name = block.regressor, block.regressor.name
            if block.is_lag and block.of in self._layout.shapes:
                continue
            first = sum(each.shape[1] for each in columns)
            mix = mixes.get(name)
            columns.append(
                raw[name] if mix is None else mix[0] * raw[name] + mix[1] * raw[f"W.{name}"]
            )
            placed.append(own.placed(first, 0))
            names.append(name)
        mixing = np.hstack(columns)
        products = mixing.T @ self._products(rho) @ mixing
        found = core.search_moments(products, self._design.nobs, core_model(placed, constant=False))
        if found.status != core.Status.fitted:
            raise self._not_identified()
        terms = self._design.free_terms
        thetas = np.split(found.theta, np.cumsum([term.family.shape_size for term in terms])[:-1])
        shapes = {term.name: own for term, own in zip(terms, thetas, strict=True)}
        return shapes, found.doubts, dict(zip(names, found.block_doubts, strict=True))

    def _not_identified(self) -> IdentificationError:
        design = self._design
        columns = transformed(design, [*self._layout.columns(), ("y", design.y())], True)
        check_rank(design, columns, triangle(columns.values), len(columns.names) - 1)
        return IdentificationError(
            "The terms are collinear with each other or with their spatial lags. Remove one."
        )

    def _turn(self, rho: float, mixes: dict[str, Floats], logdet: Curve, ends: Floats) -> _Trial:
        shapes, doubts, term_doubts = self._search(rho, mixes)
        blocks = Coordinates(self._design, shapes).blocks
        first = int(self._design.constant)
        basis = np.zeros((self._width, blocks[-1].linear.stop))
        for block in blocks:
            basis[2:][block.regressor.columns, block.linear] = block.basis
        basis = basis[:, first:]
        rho, value, slopes = self._given_shapes(basis, logdet, ends)
        slope = {b.regressor.name: slopes[b.linear.start - first] for b in blocks}
        pairs = {name: np.array([slope[name], slope[f"W.{name}"]]) for name in mixes}
        mixes = {
            n: pair / (np.hypot(*pair) or 1) if pair.any() else mixes[n]
            for n, pair in pairs.items()
        }
        return _Trial(value, rho, mixes, shapes, basis.sum(axis=1), doubts, term_doubts)

    def _climb(self, trial: _Trial, logdet: Curve, ends: Floats) -> _Trial:
        """Take turns until the weights settle."""
        before = None
        for _ in range(_MOST_TURNS):
            trial = self._turn(trial.rho, trial.mixes, logdet, ends)
            if before is not None and (
                np.abs(trial.coefficients - before.coefficients).max() < _SETTLED
                or trial.likelihood <= before.likelihood
            ):
                return trial
            before = trial
        return trial._replace(doubts=trial.doubts | Doubt.NOT_CONVERGED)

    def _explore(self, logdet: Curve, ends: Floats) -> _Trial:
        mixed = [term.name for term in self._design.free_terms if term.name in self._design.durbin]
        starts = product(ends[0] + np.ptp(ends) * _FIRST_RHOS, _FIRST_MIXES[: 3 if mixed else 1])
        trials = [self._turn(rho, dict.fromkeys(mixed, mix), logdet, ends) for rho, mix in starts]
        best = self._climb(max(trials, key=lambda trial: trial.likelihood), logdet, ends)
        # Shapes that suit different mixes make separate maxima, so each term now tries them all.
        improved = bool(mixed)
        while improved:
            improved = False
            for name, mix in product(mixed, _MIXES):
                trial = self._turn(best.rho, best.mixes | {name: mix}, logdet, ends)
                if np.abs(trial.coefficients - best.coefficients).max() > _SAME_PEAK:
                    trial = self._turn(trial.rho, trial.mixes, logdet, ends)
                if trial.likelihood > best.likelihood + _SETTLED:
                    best, improved = self._climb(trial, logdet, ends), True
        return best

    def __call__(self, logdet: Curve, lower: float, upper: float) -> float:
        ends, last = np.array([lower, upper]), self._last
        self._last = (
            self._explore(logdet, ends) if last is None else self._climb(last, logdet, ends)
        )
        return self._last.rho


class ErrorShapeSearch(ShapeSearch):
    """For the error model, in which ``I - lambda W`` filters every column."""

    _filters = True

    def _filtered(self, basis: Floats, values: Floats) -> Floats:
        """(values, k, k): the products of these combinations of raw columns, at each lambda."""
        both = np.kron(np.eye(2), basis)
        (own, mixed), (_, lagged) = (
            np.hsplit(half, 2) for half in np.vsplit(both.T @ self._moments @ both, 2)
        )
        each = values[:, None, None]
        return own - each * (mixed + mixed.T) + each**2 * lagged

    def _products(self, rho: float) -> Floats:
        return self._filtered(np.eye(self._width), np.array([rho]))[0]

    def _given_shapes(
        self, basis: Floats, logdet: Curve, ends: Floats
    ) -> tuple[float, float, Floats]:
        basis = np.column_stack([basis, np.eye(self._width)[0]])
        scales = np.sqrt(np.maximum(self._filtered(basis, np.zeros(1))[0].diagonal(), 1e-300))

        def fits(values: Floats) -> tuple[Floats, Floats]:
            products = self._filtered(basis / scales, values)
            # The ridge keeps a trial with collinear columns from stopping the search.
            gram, cross = (
                products[:, :-1, :-1] + 1e-13 * np.eye(len(scales) - 1),
                products[:, :-1, -1:],
            )
            slopes: Any = np.linalg.solve(gram, cross)
            left = products[:, -1, -1] - (slopes * cross).sum(axis=(1, 2))
            return logdet(values) - np.log(np.maximum(left, 1e-300)) / 2, slopes[:, :, 0]

        best = maximise(lambda values: fits(values)[0], *ends)
        (value,), (slopes,) = fits(np.array([best]))
        return best, float(value), slopes * scales[-1] / scales[:-1]
