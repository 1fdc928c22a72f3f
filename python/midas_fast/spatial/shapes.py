"""The joint search over rho and the terms' shapes, on one moment matrix.

The log-determinant does not depend on the shapes. So the search takes turns: the shared global
search finds the shapes, given rho and the ratio of each term's two slopes; then rho and all slopes
follow, given the shapes. Neither turn lowers the likelihood.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from midas_fast import _limits
from midas_fast._errors import IdentificationError
from midas_fast._native import core
from midas_fast._status import Doubt
from midas_fast._types import Floats
from midas_fast.inputs.align_panels import Window, own_window
from midas_fast.spatial.columns import check_rank, transformed, triangle
from midas_fast.spatial.coordinates import Coordinates, Shapes
from midas_fast.spatial.design import SpatialDesign
from midas_fast.spatial.search import Curve, maximise

_MOST_TURNS = 500
_SETTLED = 1e-9  # the change in any weight
_FIRST_RHOS = (0.15, 0.5, 0.85)  # as shares of the interval
_FIRST_MIXES = ((1.0, 0.0), (0.0, 1.0), (1.0, -1.0))  # of a term and its spatial lag


def _spatial_lag(design: SpatialDesign, window: Window) -> Window:
    """For an aligned window. Where units share a calendar, the series is lagged just once."""
    table, newest = window.series.table, window.newest
    if len(newest) == 1:
        first = int(newest.min()) - window.lags + 1
        table, newest = table[window.members, first : int(newest.max()) + 1], newest - first
    else:
        slots = newest[window.members][:, :, None] + np.arange(1 - window.lags, 1)
        table = np.take_along_axis(table[window.members], slots.reshape(len(slots), -1), axis=1)
        newest = window.lags * np.arange(1, newest.shape[1] + 1)[None] - 1
    series = window.series._replace(table=design.matrix @ table)
    return Window(series, np.arange(len(table)), newest, window.lags)


def _moments(design: SpatialDesign) -> Floats:
    """Of y, Wy, each regressor's raw lags, and those of the Durbin lags; the effects removed."""
    target = design.aligned(own_window(design.target))
    own = {each.name: design.aligned(each.window) for each in design.regressors}
    lagged = [_spatial_lag(design, own[name]) for name in design.durbin]
    windows = [target, _spatial_lag(design, target), *own.values(), *lagged]
    width = sum(window.lags for window in windows)
    _limits.check_size(width, _limits.LAGS, "The number of lags, with spatial ones", "Use fewer.")
    rows = core.PanelRows([window.for_core() for window in windows], np.ones(design.shape, bool))
    units, within = design.shape[0], design.has_entity_effects
    offsets = rows.period_sums(within) / units if design.has_time_effects else None
    return core.Scatter(rows, offsets).products(np.full(units, float(not within)), design.constant)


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

    def __init__(self, design: SpatialDesign) -> None:
        self._design, self._products = design, _moments(design)
        middle = {
            t.name: np.mean(t.family._search_bounds(t.window.lags), axis=0)
            for t in design.free_terms
        }
        self._layout = Coordinates(design, middle)
        self._last: _Trial | None = None

    @property
    def found(self) -> _Trial:
        assert self._last is not None
        return self._last

    def _search(self, rho: float, mixes: dict[str, Floats]) -> tuple[Shapes, int, dict[str, int]]:
        identity, blocks = np.eye(len(self._products)), self._layout.blocks
        raw = {block.part.name: identity[:, 2:][:, block.part.columns] for block in blocks}
        columns, specs, names = [identity[:, :1] - rho * identity[:, 1:2]], [], []
        for block in blocks:
            own, name = block.regressor, block.part.name
            if block.is_lag and own.is_shaped:
                continue
            first, lags = sum(each.shape[1] for each in columns), own.window.lags
            mix = mixes.get(name)
            columns.append(
                raw[name] if mix is None else mix[0] * raw[name] + mix[1] * raw[f"W.{name}"]
            )
            specs.append((first, lags, 0.0, *own.family._restriction(lags, own.theta)))
            names.append(name)
        mixing = np.hstack(columns)
        products = mixing.T @ self._products @ mixing
        status, doubts, block_doubts, theta = core.search_moments(
            products, self._design.nobs, specs
        )
        if status:
            raise self._not_identified()
        terms = self._design.free_terms
        thetas = np.split(theta, np.cumsum([term.family._shape_size for term in terms])[:-1])
        shapes = {term.name: own for term, own in zip(terms, thetas, strict=True)}
        return shapes, doubts, dict(zip(names, block_doubts, strict=True))

    def _not_identified(self) -> IdentificationError:
        design = self._design
        columns = transformed(design, [*self._layout.columns(), ("y", design.y())], True)
        check_rank(design, columns, triangle(columns.values), len(columns.names) - 1)
        return IdentificationError(
            "The terms are collinear with each other or with their spatial lags. Remove one."
        )

    def _turn(self, rho: float, mixes: dict[str, Floats], logdet: Curve, ends: Floats) -> _Trial:
        shapes, *doubts = self._search(rho, mixes)
        blocks = Coordinates(self._design, shapes).blocks
        first = int(self._design.constant)
        basis = np.zeros((len(self._products), blocks[-1].linear.stop))
        for block in blocks:
            basis[2:][block.part.columns, block.linear] = block.basis
        basis = basis[:, first:]
        gram, cross = basis.T @ self._products @ basis, basis.T @ self._products[:, :2]
        scales = np.sqrt(np.maximum(gram.diagonal(), 1e-300))[:, None]
        slopes = np.linalg.lstsq(gram / scales / scales.T, cross / scales, rcond=1e-13)[0] / scales
        (yy, wy), (_, ww) = (self._products[:2, :2] - cross.T @ slopes) / self._products[0, 0]

        def likelihood(rhos: Floats) -> Floats:
            return logdet(rhos) - np.log(np.maximum(yy - 2 * rhos * wy + rhos**2 * ww, 1e-300)) / 2

        rho = maximise(likelihood, *ends)
        slope = {b.part.name: slopes[b.linear.start - first] @ [1, -rho] for b in blocks}
        pairs = {name: np.array([slope[name], slope[f"W.{name}"]]) for name in mixes}
        mixes = {
            n: pair / (np.hypot(*pair) or 1) if pair.any() else mixes[n]
            for n, pair in pairs.items()
        }
        value = float(likelihood(np.array([rho]))[0])
        return _Trial(value, rho, mixes, shapes, basis.sum(axis=1), *doubts)  # type: ignore[arg-type]

    def __call__(self, logdet: Curve, lower: float, upper: float) -> float:
        ends, best = np.array([lower, upper]), self._last
        if best is None:
            mixed = [
                term.name for term in self._design.free_terms if term.name in self._design.durbin
            ]
            starts = product(_FIRST_RHOS, _FIRST_MIXES if mixed else _FIRST_MIXES[:1])
            trials = [
                self._turn(
                    lower + share * (upper - lower),
                    dict.fromkeys(mixed, np.array(mix)),
                    logdet,
                    ends,
                )
                for share, mix in starts
            ]
            best = max(trials, key=lambda trial: trial.likelihood)
        before = None
        for _ in range(_MOST_TURNS):
            best = self._turn(best.rho, best.mixes, logdet, ends)
            if before is not None and (
                np.abs(best.coefficients - before.coefficients).max() < _SETTLED
                or best.likelihood <= before.likelihood
            ):
                break
            before = best
        else:
            best = best._replace(doubts=best.doubts | Doubt.NOT_CONVERGED)
        self._last = best
        return best.rho
