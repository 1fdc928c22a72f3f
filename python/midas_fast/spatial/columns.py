"""Columns with their effects removed, and least squares on them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from midas_fast._errors import DataError
from midas_fast._types import Floats
from midas_fast.inference.doubts import EFFECT_NAMES, collinearity_error
from midas_fast.spatial.design import SpatialDesign

_COLLINEAR_SHARE = 1e-11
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
    units, periods = design.shape
    first = int(constant and design.constant)
    cube = np.empty((first + len(named), units, periods))
    cube[:first] = 1.0
    levels, floors = np.zeros(len(cube)), np.zeros(len(cube))
    for position, (_, column) in enumerate(named, first):
        own, floors[position] = cube[position], _ABSORBED_SHARE * np.vdot(column, column)
        if design.has_entity_effects:
            np.subtract(column, (column @ np.ones(periods) / periods)[:, None], out=own)
        else:
            levels[position] = column.mean() if design.constant else 0.0
            np.subtract(column, levels[position], out=own)
        if design.has_time_effects:
            own -= np.ones(units) @ own / units
    names = ["const"] * first + [name for name, _ in named]
    return Columns(names, cube.reshape(len(cube), design.nobs), levels, floors)


def qr_triangle(rows: Floats) -> Floats:
    """The R of a QR factorisation, for one matrix or a stack of them."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def triangle(values: Floats) -> Floats:
    """The (k, k) R of a QR factorisation, for values with a row a column."""
    count, rows = values.shape
    # Blocks that stay in the cache are several times quicker than one tall matrix.
    height = max(16_384 // max(count, 1), 8 * count)
    whole = rows // height if rows >= 4 * height else 0
    blocks = values[:, : whole * height].reshape(count, whole, height).transpose(1, 2, 0)
    reduced = [qr_triangle(blocks).reshape(-1, count)] if whole and count else []
    stack = [*reduced, values[:, whole * height :].T, np.zeros((count, count))]
    return qr_triangle(np.vstack(stack))


def _dependent(upper: Floats, floors: Floats) -> Any:
    limits = np.maximum(_COLLINEAR_SHARE * (upper**2).sum(axis=0), floors)
    return np.flatnonzero(upper.diagonal() ** 2 <= limits)


def independent(upper: Floats, floors: Floats) -> list[int]:
    """The columns that add something to those before them."""
    kept = list(range(len(upper)))
    while len(found := _dependent(upper, floors[kept])):
        del kept[found[0]]
        upper = qr_triangle(np.delete(upper, found[0], axis=1))
    return kept


def check_rank(design: SpatialDesign, columns: Columns, upper: Floats, regressors: int) -> None:
    """Refuse dependence among the first `regressors` columns, or a last column of no variation."""
    if design.nobs <= design.absorbed + regressors + 1:
        raise DataError(
            f"Too few rows: {design.target.name!r} has {design.nobs:,}, for {regressors + 1} "
            f"parameter(s) and {design.absorbed:,} effect(s). Use more data or a smaller model."
        )
    effects = EFFECT_NAMES[design.effects] if design.effects else ""
    lengths = np.linalg.norm(upper, axis=0)
    if lengths[-1] ** 2 <= columns.floors[-1]:
        raise collinearity_error([], design.target.name, effects)
    for j in _dependent(upper[:regressors, :regressors], columns.floors[:regressors])[:1]:
        shares = (
            np.abs(np.linalg.solve(upper[:j, :j], upper[:j, j])) * lengths[:j] / (lengths[j] or 1)
        )
        involved = np.flatnonzero((shares > 1e-4) & (lengths[j] ** 2 > columns.floors[j]))
        raise collinearity_error(
            [columns.names[i] for i in (*involved, j)], design.target.name, effects
        )


def fits_exactly(columns: Columns, upper: Floats, ssr: float) -> bool:
    """Whether a sum of squares that is left of the last column is only rounding."""
    return bool(ssr <= max(columns.floors[-1], 1e-24 * upper[:, -1] @ upper[:, -1]))


def intercept(design: SpatialDesign, columns: Columns, estimates: Floats) -> float:
    """The constant for the columns as they were given, from the last one's fit on the rest."""
    return float(
        np.append(-estimates, 1.0) @ columns.levels + estimates[: int(design.constant)].sum()
    )
