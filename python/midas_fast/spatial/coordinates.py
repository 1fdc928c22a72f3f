"""A spatial model's regressors at given shapes, and the way back to its parameters.

The working coordinates are those of cpp/profile/coordinates.hpp: the coefficients of the linear
columns, then orthonormal bends of each free shape, then the spatial parameter. A term's spatial
lag shares its shape, so a bend moves both.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from midas_fast._types import Floats
from midas_fast.inference.regression import Part
from midas_fast.inputs.panel_regressors import PanelRegressor
from midas_fast.spatial.columns import Named
from midas_fast.spatial.design import SpatialDesign

Shapes = Mapping[str, Floats]  # theta, by free term
_LIVE_WEIGHT = 1e-7


class Block(NamedTuple):
    """A regressor or its spatial lag."""

    regressor: PanelRegressor
    is_lag: bool
    part: Part
    basis: Floats  # (lags, linear columns)
    to_params: Floats  # from the coefficients of those columns
    linear: slice  # their place among all linear columns
    names: list[str]


class Bend(NamedTuple):
    term: str
    direction: Floats  # (lags,), orthogonal to the weights
    theta: Floats  # how theta moves with it
    along: float  # how far the weights then move along themselves


class Coordinates:
    def __init__(self, design: SpatialDesign, shapes: Shapes) -> None:
        self.design, self.shapes = design, shapes
        self.blocks: list[Block] = []
        self.names = ["const"] * design.constant
        column, linear = 0, len(self.names)
        lagged = [(own, True) for own in design.regressors if own.name in design.durbin]
        for own, is_lag in [*((own, False) for own in design.regressors), *lagged]:
            lags, prefix, names = own.window.lags, "W." * is_lag, own.param_names
            theta = own.theta
            if own.is_shaped:
                basis, to_params = own.family(shapes[own.name], lags)[:, None], np.eye(1)
                theta, names = (shapes[own.name], names[:1]) if is_lag else (None, names)
            else:
                basis, to_params = own.family._restriction(lags, theta).basis or (np.eye(lags),) * 2
            places = (
                slice(column, column + lags),
                slice(len(self.names), len(self.names) + len(names)),
            )
            first_lag = own.window.first_lag if own.is_term else None
            part = Part(prefix + own.name, own.family, theta, *places, first_lag)
            span, names = slice(linear, linear + basis.shape[1]), [prefix + n for n in names]
            self.blocks.append(Block(own, is_lag, part, basis, to_params, span, names))
            self.names += names
            column, linear = column + lags, span.stop
        self.width = column

    def columns(self) -> Named:
        """The linear columns but the constant, each (N, T)."""
        design = self.design
        found: dict[str, Floats] = {}
        for block in self.blocks:
            window = design.aligned(block.regressor.window)
            for name, weights in zip(block.names, block.basis.T, strict=False):
                found[name] = (
                    design.matrix @ found[name[2:]] if block.is_lag else window.weighted(weights)
                )
        return list(found.items())

    def bends(self) -> list[Bend]:
        found = []
        for term in self.design.free_terms:
            theta, lags = self.shapes[term.name], term.window.lags
            weights = term.family(theta, lags)
            # Weights on r lags can bend in r - 1 ways; the other shape parameters are held fixed.
            count = min(int((weights > _LIVE_WEIGHT).sum()) - 1, len(theta))
            tangents = term.family.jacobian(theta, lags)[:, :count]
            basis, upper = np.linalg.qr(np.column_stack([weights, tangents]))
            if not upper.diagonal().all():
                continue
            inverse = np.linalg.inv(upper)
            for j in range(1, count + 1):
                moves = np.pad(inverse[1:, j], (0, len(theta) - count))
                found.append(Bend(term.name, basis[:, j], moves, -inverse[0, j]))
        return found

    def _bent(self, bend: Bend) -> list[Block]:
        return [block for block in self.blocks if block.regressor.name == bend.term]

    def bend_columns(self, bends: Sequence[Bend], slopes: Floats) -> Named:
        found = []
        for bend in bends:
            own, *lagged = self._bent(bend)
            moved = self.design.aligned(own.regressor.window).weighted(bend.direction)
            column = slopes[own.linear.start] * moved
            for block in lagged:
                column += slopes[block.linear.start] * (self.design.matrix @ moved)
            found.append((bend.term, column))
        return found

    def estimates(self, slopes: Floats) -> tuple[Floats, Floats]:
        """The regressors' parameters after a place for any constant, and the lag coefficients."""
        params, coefficients = np.zeros(len(self.names)), np.zeros(self.width)
        for block in self.blocks:
            theta = self.shapes[block.part.name] if block.part.is_shaped else np.empty(0)
            params[block.part.params] = [*block.to_params @ slopes[block.linear], *theta]
            coefficients[block.part.columns] = block.basis @ slopes[block.linear]
        return params, coefficients

    def jacobians(self, bends: Sequence[Bend], slopes: Floats) -> tuple[Floats, Floats]:
        """Of both of `estimates`, in the slopes, the bends and the spatial parameter."""
        size = len(slopes) + len(bends) + 1
        to_params, directions = np.zeros((len(self.names), size)), np.zeros((self.width, size))
        for block in self.blocks:
            to_params[block.part.params][: len(block.to_params), block.linear] = block.to_params
            directions[block.part.columns, block.linear] = block.basis
        for position, bend in enumerate(bends, len(slopes)):
            for block in self._bent(bend):
                slope = slopes[block.linear.start]
                to_params[block.part.params.start, position] = -slope * bend.along
                directions[block.part.columns, position] = slope * bend.direction
            to_params[self._bent(bend)[0].part.thetas, position] = bend.theta
        return to_params, directions

    def moved(self, bends: Sequence[Bend], slopes: Floats, step: Floats) -> tuple[Shapes, Floats]:
        """The shapes and slopes after a small step in the working coordinates.

        A shape that the step would take beyond its bounds stays where it is.
        """
        shapes, new_slopes = dict(self.shapes), slopes + step[: len(slopes)]
        for term in self.design.free_terms:
            own = [
                (b, size)
                for b, size in zip(bends, step[len(slopes) :], strict=False)
                if b.term == term.name
            ]
            theta = shapes[term.name] + sum(bend.theta * size for bend, size in own)
            lower, upper = term.family._search_bounds(term.window.lags)
            if ((lower <= theta) & (theta <= upper)).all():
                shapes[term.name] = theta
                for bend, size in own:
                    for block in self._bent(bend):
                        new_slopes[block.linear] -= slopes[block.linear] * bend.along * size
        return shapes, new_slopes
