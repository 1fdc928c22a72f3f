"""One estimation of a sparse-group LASSO MIDAS regression: its columns, path and validation."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import DataError, Floats, IdentificationError, Ints, core, limits
from midas_fast._base.checks import choice, integer, real
from midas_fast._base.types import Bools, Doubt
from midas_fast.design.doubtful_series import trend_warning, trending
from midas_fast.design.regressor import Regressor
from midas_fast.design.series import SeriesDesign
from midas_fast.inference.hypotheses import log_likelihood
from midas_fast.results.forecast_rule import ForecastRule, by_regressor
from midas_fast.results.linear_results import LinearFit, beats_the_mean
from midas_fast.weights import Legendre, WeightFamily

# Of the duality gap, as a share of the objective at zero.
TOLERANCE = 1e-10
PATH_LENGTH = 100
_PATH_SPAN = 0.01  # the last penalty over the first
_MOST_SPANS = 3
# A column that varies by less than this share of its parts is rounding error.
_ROUNDING = 1e-12
_MOST_FOLDS = 1_000
NOT_CONVERGED = (
    "The sparse-group LASSO did not reach its minimum at every penalty. Use a larger penalty, or "
    "leave out indicators that repeat one another."
)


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


def default_family(lags: int) -> Legendre:
    return Legendre(min(Legendre().degree, lags - 1))


def basis_of(family: WeightFamily, lags: int, theta: Any = None) -> Floats:
    """(lags, columns). It raises if so few lags cannot identify the family."""
    family.restriction(lags, theta)
    return family.fixed_basis(lags, theta)


def bases_of(regressors: Sequence[Regressor[Any]]) -> list[Floats]:
    return [basis_of(each.family, each.lags, each.theta) for each in regressors]


def group_columns(lags: Floats, y: Floats, bases: Sequence[Floats], l1_ratio: float) -> Groups:
    """`lags` is (rows, raw columns), with the regressors end to end."""
    starts = np.cumsum([0, *(basis.shape[1] for basis in bases)])
    x, sizes = np.empty((len(y), starts[-1]), order="F"), np.empty(starts[-1])
    largest, column = np.abs(lags).max(axis=0), 0
    for start, basis in zip(starts.tolist(), bases, strict=False):
        own = slice(column, column := column + len(basis))
        made = slice(start, start + basis.shape[1])
        x[:, made], sizes[made] = lags[:, own] @ basis, largest[own] @ np.abs(basis)
    x[:, np.ptp(x, axis=0) <= _ROUNDING * sizes] = 0.0
    return Groups(x, y, starts, l1_ratio)


def on_lags(coefficients: Floats, bases: Sequence[Floats], groups: Groups) -> Floats:
    """From the coefficients on the columns to those on the raw lags."""
    parts = np.split(coefficients, groups.starts[1:-1])
    return np.concatenate([basis @ part for basis, part in zip(bases, parts, strict=True)])


class SparseDetails(NamedTuple):
    """Arrays with two dimensions have a row a penalty."""

    penalties: Floats
    chosen: int
    params: Floats  # the constant first
    scales: Floats  # the standard deviation of each column
    mse: Floats
    mse_errors: Floats
    bic: Floats
    gap: int


class SparseMethod(NamedTuple):
    """The arguments of a fit."""

    penalty: str | float = "cv"
    l1_ratio: float = 0.5
    folds: int = 5
    gap: int | None = None

    def estimate(self, design: SeriesDesign, threads: int) -> LinearFit:
        periods = design.rows.periods
        table = design.raw_columns(periods)
        gap = default_gap(design.steps, design.options.ar) if self.gap is None else self.gap
        folds = contiguous_folds(periods, self.folds, gap)
        bases, y = bases_of(design.regressors), table[:, 0]
        groups = group_columns(table[:, 1:], y, bases, self.l1_ratio)
        given = None if isinstance(self.penalty, str) else self.penalty
        path = fit_path(groups, folds, threads, given)
        levels, rows = groups.x.mean(axis=0), len(y)
        ssr = np.sum((y - y.mean() - path.coefficients @ (groups.x - levels).T) ** 2, axis=1)
        counts = np.count_nonzero(path.coefficients, axis=1) + 1
        # With more columns than rows the criterion falls without end as the fit becomes exact.
        deviance = -2 * log_likelihood(ssr, rows)
        bic = np.where(counts <= rows / 2, deviance + np.log(rows) * counts, np.nan)
        criteria = {"cv": path.mse, "bic": bic}
        chosen = int(np.nanargmin(criteria.get(self.penalty, path.penalties)))  # type: ignore[arg-type]

        params = np.column_stack([y.mean() - path.coefficients @ levels, path.coefficients])
        coefficients = np.append(0.0, on_lags(path.coefficients[chosen], bases, groups))
        wide = np.full(table.shape[1], np.inf)
        rule = ForecastRule(coefficients, table.mean(axis=0), -wide, wide)
        mse_errors = np.std(path.errors**2, axis=1) / np.sqrt(rows)
        spreads, validation = groups.x.std(axis=0), (path.mse, mse_errors)
        details = SparseDetails(path.penalties, chosen, params, spreads, *validation, bic, gap)

        found: dict[Doubt, str] = {} if path.converged else {Doubt.NOT_CONVERGED: NOT_CONVERGED}
        if not coefficients.any():
            found[Doubt.WEAK_SIGNAL] = "No term was chosen, so the forecast is the target's mean."
        elif not beats_the_mean(path.errors[chosen], errors_of_the_mean(y, folds)):
            found[Doubt.WEAK_SIGNAL] = (
                "Out of fold, the model does not forecast clearly better than the target's mean, "
                "so the terms that it chose may be noise."
            )
        if self.penalty == "bic" and np.isnan(bic[chosen + 1 :]).all() and np.isnan(bic[-1]):
            found[Doubt.ON_BOUND] = (
                "The BIC is least at the largest model that it may choose, with a coefficient for "
                "every two rows. Use penalty='cv'."
            )
        suspects = trending(table[:, [each.column for each in design.regressors]])
        suspects &= by_regressor(design, np.abs(coefficients)) > 0
        suspected = compress(design.regressors, suspects)
        if names := [regressor.name for regressor in suspected if regressor.is_term]:
            found[Doubt.TRENDING] = trend_warning(names)
        verdict = Doubt(sum(found)), tuple(found.values())
        return LinearFit(rule, params[chosen], periods, path.errors[chosen], *verdict, details)


def read_sparse_method(
    design: SeriesDesign, penalty: Any, l1_ratio: Any, folds: Any, gap: Any
) -> SparseMethod:
    if isinstance(penalty, str):
        choice(penalty, "penalty", ("cv", "bic"))
    elif not 1e-100 <= (penalty := real(penalty, "penalty")) <= 1e100:
        raise DataError(
            f"penalty is {penalty:g}, and must be positive and not extreme. Without a penalty, "
            "use MIDAS."
        )
    size = PATH_LENGTH * len(design.param_names)
    limits.check_size(size, limits.PENALISED_CELLS, "Penalties times columns", "Use fewer columns.")
    l1_ratio, folds = read_l1_ratio(l1_ratio), integer(folds, "folds", 2, _MOST_FOLDS)
    if gap is not None:
        gap = integer(gap, "gap", 0, limits.REACH)
    return SparseMethod(penalty, l1_ratio, folds, gap)
