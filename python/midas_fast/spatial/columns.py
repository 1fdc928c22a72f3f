"""A spatial model's columns at given shapes, and the way from their fit back to its parameters.

The working coordinates are those of cpp/profile/coordinates.hpp: the coefficients of the linear
columns, then orthonormal bends of each free shape, then the spatial parameter. A term's spatial
lag shares its shape, so a bend moves both.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import DataError, Floats, core
from midas_fast.design.effects import EFFECT_NAMES
from midas_fast.design.regressor import Regressor, lay_out
from midas_fast.inputs.alignment.panels import Window
from midas_fast.results.findings import collinearity_error
from midas_fast.spatial.design import SpatialDesign

# Variation below 1e-13 of a column's level is what removing the effects leaves of a constant.
_ABSORBED_SHARE = 1e-26

Named = Sequence[tuple[str, Floats]]
Shapes = Mapping[str, Floats]  # theta, by free term


class Columns(NamedTuple):
    names: list[str]
    values: Floats  # (k, n), by unit and then by period
    levels: Floats  # the means that the constant took out
    floors: Floats  # the sums of squares that rounding alone could leave

    def take(self, positions: Any) -> "Columns":
        chosen = np.arange(len(self.names))[positions]
        names = [self.names[position] for position in chosen]
        arrays = self.values, self.levels, self.floors
        return Columns(names, *(array[positions] for array in arrays))

    def join(self, *others: "Columns") -> "Columns":
        names, *arrays = zip(self, *others, strict=True)
        return Columns([name for own in names for name in own], *map(np.concatenate, arrays))


def transformed(design: SpatialDesign, named: Named, constant: bool = False) -> Columns:
    """(N, T) columns about their means or effects; with `constant`, after the model's, if any."""
    first = int(constant and design.constant)
    values = np.empty((first + len(named), design.nobs))
    values[:first] = 1.0
    levels, floors = np.zeros(len(values)), np.zeros(len(values))
    effects = {"entity": design.has_entity_effects, "time": design.has_time_effects}
    for row, (_, column) in enumerate(named, first):
        levels[row] = core.demean(column, out=values[row], constant=design.constant, **effects)
        floors[row] = _ABSORBED_SHARE * np.vdot(column, column)
    return Columns(["const"] * first + [name for name, _ in named], values, levels, floors)


def independent(upper: Floats, floors: Floats) -> list[int]:
    """The columns that add something to those before them."""
    return core.check_rank(upper.T @ upper, floors[: len(upper)]).independent


def check_rank(design: SpatialDesign, columns: Columns, upper: Floats, regressors: int) -> None:
    """Refuse dependence among the first `regressors` columns, or a last column of no variation."""
    if design.nobs <= design.absorbed + regressors + 1:
        raise DataError(
            f"Too few rows: {design.target.name!r} has {design.nobs:,}, for {regressors + 1} "
            f"parameter(s) and {design.absorbed:,} effect(s). Use more data or a smaller model."
        )
    effects = EFFECT_NAMES[design.effects] if design.effects else ""
    products = upper.T @ upper
    if products[-1, -1] <= columns.floors[-1]:
        raise collinearity_error([], design.target.name, effects)
    rank = core.check_rank(products[:regressors, :regressors], columns.floors[:regressors])
    if rank.culprits:
        culprits = [columns.names[i] for i in rank.culprits]
        raise collinearity_error(culprits, design.target.name, effects)


def fits_exactly(columns: Columns, upper: Floats, ssr: float) -> bool:
    """Whether a sum of squares that is left of the last column is only rounding."""
    return bool(ssr <= max(columns.floors[-1], 1e-24 * upper[:, -1] @ upper[:, -1]))


def intercept(design: SpatialDesign, columns: Columns, estimates: Floats) -> float:
    """The constant for the columns as they were given, from the last one's fit on the rest."""
    of_levels = np.append(-estimates, 1.0) @ columns.levels
    return float(of_levels + estimates[: int(design.constant)].sum())


class Block(NamedTuple):
    """A regressor or its spatial lag."""

    regressor: Regressor[Window]  # a spatial lag has its own name, and the shape as given
    of: str  # the name of the model's regressor
    is_lag: bool
    basis: Floats  # (lags, linear columns)
    to_params: Floats  # from the coefficients of those columns
    linear: slice  # their place among all linear columns


class Bend(NamedTuple):
    term: str
    direction: Floats  # (lags,), orthogonal to the weights
    theta: Floats  # how theta moves with it
    along: float  # how far the weights then move along themselves


def _linear_basis(regressor: Regressor[Window]) -> tuple[Floats, Floats]:
    _, basis, to_params = regressor.family.restriction(regressor.lags, regressor.theta)
    if basis is None or to_params is None:
        return np.eye(regressor.lags), np.eye(regressor.lags)
    return basis, to_params


class Coordinates:
    def __init__(self, design: SpatialDesign, shapes: Shapes) -> None:
        self.design, self.shapes = design, shapes
        lagged = [
            replace(own, name=f"W.{own.name}", theta=shapes.get(own.name, own.theta))
            for own in design.regressors
            if own.name in design.durbin
        ]
        self.regressors, self.names = lay_out([*design.regressors, *lagged], design.constant, 0)
        self.width = sum(regressor.lags for regressor in self.regressors)
        self.blocks: list[Block] = []
        sources = [*(own.name for own in design.regressors), *design.durbin]
        first = int(design.constant)
        for own, of in zip(self.regressors, sources, strict=True):
            if of in shapes:
                basis, to_params = own.family(shapes[of], own.lags)[:, None], np.eye(1)
            else:
                basis, to_params = _linear_basis(own)
            linear = slice(first, first := first + basis.shape[1])
            self.blocks.append(Block(own, of, own.name != of, basis, to_params, linear))

    def columns(self) -> Named:
        """The linear columns but the constant, each (N, T)."""
        design = self.design
        found: dict[str, Floats] = {}
        for block in self.blocks:
            window = design.aligned(block.regressor.source)
            for name, weights in zip(block.regressor.param_names, block.basis.T, strict=False):
                found[name] = (
                    design.matrix @ found[name[2:]] if block.is_lag else window.weighted(weights)
                )
        return list(found.items())

    def bends(self) -> list[Bend]:
        found = []
        for term in self.design.free_terms:
            theta, shape = self.shapes[term.name], term.family.core_shape(term.lags)
            assert shape is not None
            tangents = core.tangents(shape, theta)
            if not np.isfinite(tangents.to_params).all():
                continue
            directions, moves_by_bend = tangents.directions.T[1:], tangents.to_params.T[1:]
            for direction, moves in zip(directions, moves_by_bend, strict=True):
                of_theta = np.pad(moves[1:], (0, len(theta) + 1 - len(moves)))
                found.append(Bend(term.name, direction, of_theta, -moves[0]))
        return found

    def _bent(self, bend: Bend) -> list[Block]:
        return [block for block in self.blocks if block.of == bend.term]

    def bend_columns(self, bends: Sequence[Bend], slopes: Floats) -> Named:
        found = []
        for bend in bends:
            own, *lagged = self._bent(bend)
            moved = self.design.aligned(own.regressor.source).weighted(bend.direction)
            column = slopes[own.linear.start] * moved
            for block in lagged:
                moved *= slopes[block.linear.start]
                column += self.design.matrix @ moved
            found.append((bend.term, column))
        return found

    def estimates(self, slopes: Floats) -> tuple[Floats, Floats]:
        """The regressors' parameters after a place for any constant, and the lag coefficients."""
        params, coefficients = np.zeros(len(self.names)), np.zeros(self.width)
        for block in self.blocks:
            theta = self.shapes[block.regressor.name] if block.regressor.is_shaped else np.empty(0)
            params[block.regressor.params] = [*block.to_params @ slopes[block.linear], *theta]
            coefficients[block.regressor.columns] = block.basis @ slopes[block.linear]
        return params, coefficients

    def jacobians(self, bends: Sequence[Bend], slopes: Floats) -> tuple[Floats, Floats]:
        """Of both of `estimates`, in the slopes, the bends and the spatial parameter."""
        size = len(slopes) + len(bends) + 1
        to_params, directions = np.zeros((len(self.names), size)), np.zeros((self.width, size))
        for block in self.blocks:
            own_rows = to_params[block.regressor.params]
            own_rows[: len(block.to_params), block.linear] = block.to_params
            directions[block.regressor.columns, block.linear] = block.basis
        for position, bend in enumerate(bends, len(slopes)):
            for block in self._bent(bend):
                slope = slopes[block.linear.start]
                to_params[block.regressor.params.start, position] = -slope * bend.along
                directions[block.regressor.columns, position] = slope * bend.direction
            to_params[self._bent(bend)[0].regressor.thetas, position] = bend.theta
        return to_params, directions

    def moved(self, bends: Sequence[Bend], slopes: Floats, step: Floats) -> tuple[Shapes, Floats]:
        """The shapes and slopes after a small step in the working coordinates.

        A shape that the step would take beyond its bounds stays where it is.
        """
        shapes, new_slopes = dict(self.shapes), slopes + step[: len(slopes)]
        for term in self.design.free_terms:
            steps = zip(bends, step[len(slopes) :], strict=False)
            own = [(bend, size) for bend, size in steps if bend.term == term.name]
            theta = shapes[term.name] + sum(bend.theta * size for bend, size in own)
            lower, upper = term.family.search_bounds(term.lags)
            if ((lower <= theta) & (theta <= upper)).all():
                shapes[term.name] = theta
                for bend, size in own:
                    for block in self._bent(bend):
                        new_slopes[block.linear] -= slopes[block.linear] * bend.along * size
        return shapes, new_slopes
