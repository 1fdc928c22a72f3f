"""A spatial model's columns with their effects removed, and least squares on them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base.errors import DataError
from midas_fast._base.native import core
from midas_fast._base.types import Floats
from midas_fast.design.effects import EFFECT_NAMES
from midas_fast.results.findings import collinearity_error
from midas_fast.spatial.design import SpatialDesign

# Variation below 1e-13 of a column's level is what removing the effects leaves of a constant.
_ABSORBED_SHARE = 1e-26

Named = Sequence[tuple[str, Floats]]


class Columns(NamedTuple):
    names: list[str]
    values: Floats  # (k, n), by unit and then by period
    levels: Floats  # the means that the constant took out
    floors: Floats  # the sums of squares that rounding alone could leave

    def take(self, positions: Any) -> "Columns":
        chosen = np.arange(len(self.names))[positions]
        names = [self.names[position] for position in chosen]
        return Columns(
            names, self.values[positions], self.levels[positions], self.floors[positions]
        )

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
    return float(
        np.append(-estimates, 1.0) @ columns.levels + estimates[: int(design.constant)].sum()
    )
