"""The path of the sparse-group LASSO on standardised columns, and its validation."""

from typing import NamedTuple

import numpy as np

from midas_fast._base.errors import DataError, IdentificationError
from midas_fast._base.native import core
from midas_fast._base.scalars import real
from midas_fast._base.types import Bools, Floats, Ints

# Of the duality gap, as a share of the objective at zero.
TOLERANCE = 1e-10
PATH_LENGTH = 100
_PATH_SPAN = 0.01  # the last penalty over the first
_MOST_SPANS = 3


class Groups(NamedTuple):
    """Columns whose groups are consecutive."""

    x: Floats  # (rows, columns), in Fortran order
    y: Floats
    starts: Ints  # of each group, and the end of the last
    l1_ratio: float


class Path(NamedTuple):
    """Each array has a row a penalty."""

    penalties: Floats
    coefficients: Floats  # in the units of the columns
    errors: Floats  # of each row, when its fold was left out
    converged: bool

    @property
    def mse(self) -> Floats:
        return np.mean(self.errors**2, axis=1)


def read_l1_ratio(value: float) -> float:
    if not 0 <= real(value, "l1_ratio") <= 1:
        raise DataError(f"l1_ratio is {value}, and must be from 0 (groups alone) to 1 (the LASSO).")
    return float(value)


def contiguous_folds(periods: Ints, count: int, gap: int) -> "list[core.Fold]":
    """Blocks of rows, each left out together with `gap` periods on both sides."""
    edges = np.arange(count + 1) * len(periods) // count
    if len(periods) < count:
        raise DataError(f"Too few rows: {len(periods)} cannot fill {count} folds. Use fewer folds.")
    first = periods.searchsorted(periods[edges[:-1]] - gap)
    after = periods.searchsorted(periods[edges[1:] - 1] + gap, "right")
    if (left := len(periods) - (after - first).max()) < 3:
        raise DataError(
            f"Too few rows: with {count} folds and a gap of {gap}, a fold learns from {left} of "
            f"the {len(periods)}. Use more folds, a shorter gap or horizon, or more data."
        )
    return [
        core.Fold(begin=begin, end=end, first_unused=before, end_unused=beyond)
        for begin, end, before, beyond in zip(edges[:-1], edges[1:], first, after, strict=True)
    ]


def default_gap(steps: int, own_lags: int) -> int:
    """A fold's targets are the own lags of the rows after it, and overlap with its neighbours'."""
    return steps + max(own_lags - 1, 0)


def training_rows(fold: "core.Fold", rows: int) -> Bools:
    return (np.arange(rows) < fold.first_unused) | (np.arange(rows) >= fold.end_unused)


def errors_of_the_mean(y: Floats, folds: "list[core.Fold]") -> Floats:
    return np.concatenate([y[f.begin : f.end] - y[training_rows(f, len(y))].mean() for f in folds])


def fit_path(
    groups: Groups,
    folds: "list[core.Fold]",
    threads: int,
    down_to: float | None = None,
    tolerance: float = TOLERANCE,
) -> Path:
    """From the penalty that keeps every coefficient at zero down to a hundredth of it.

    The path goes on for as long as its last point validates best, or else stops at `down_to`.
    """
    largest = core.largest_penalty(*groups)
    if not largest > 0:
        raise IdentificationError(
            "The target or all of the regressors are constant over the sample, so there is nothing "
            "to explain. Check the series and the sample."
        )

    def solve(penalties: Floats) -> Path:
        found = core.sparse_paths(
            *groups,
            penalties=penalties,
            folds=folds,
            standardise=True,
            tolerance=tolerance,
            threads=threads,
        )
        return Path(penalties, found.coefficients, groups.y - found.predictions, found.converged)

    penalties = np.geomspace(largest, _PATH_SPAN * largest, PATH_LENGTH)
    if down_to is not None:
        return solve(np.append(penalties[penalties > down_to], down_to))
    path = solve(penalties)
    for span in range(1, _MOST_SPANS):
        if path.mse.argmin() < len(path.penalties) - 1:
            break
        more = solve(penalties[1:] * _PATH_SPAN**span)
        arrays = (np.concatenate(pair) for pair in zip(path[:3], more[:3], strict=True))
        path = Path(next(arrays), next(arrays), next(arrays), path.converged and more.converged)
    return path
