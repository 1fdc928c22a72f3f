"""One estimation of a sparse-group LASSO MIDAS regression."""

from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import limits
from midas_fast._base.errors import DataError
from midas_fast._base.scalars import choice, integer, real
from midas_fast._base.status import Doubt
from midas_fast._base.types import Floats
from midas_fast.design.doubtful_series import trend_warning, trending
from midas_fast.design.series import SeriesDesign
from midas_fast.inference.criteria import log_likelihood
from midas_fast.results.forecast_rule import ForecastRule, by_regressor
from midas_fast.results.linear_results import LinearFit, beats_the_mean
from midas_fast.sparse.columns import bases_of, group_columns, on_lags
from midas_fast.sparse.path import (
    PATH_LENGTH,
    contiguous_folds,
    default_gap,
    errors_of_the_mean,
    fit_path,
    read_l1_ratio,
)

_MOST_FOLDS = 1_000
NOT_CONVERGED = (
    "The sparse-group LASSO did not reach its minimum at every penalty. Use a larger penalty, or "
    "leave out indicators that repeat one another."
)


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
        folds, bases, y = (
            contiguous_folds(periods, self.folds, gap),
            bases_of(design.regressors),
            table[:, 0],
        )
        groups = group_columns(table[:, 1:], y, bases, self.l1_ratio)
        path = fit_path(
            groups, folds, threads, None if isinstance(self.penalty, str) else self.penalty
        )
        levels, rows = groups.x.mean(axis=0), len(y)
        ssr = np.sum((y - y.mean() - path.coefficients @ (groups.x - levels).T) ** 2, axis=1)
        counts = np.count_nonzero(path.coefficients, axis=1) + 1
        # With more columns than rows the criterion falls without end as the fit becomes exact.
        bic = np.where(
            counts <= rows / 2, -2 * log_likelihood(ssr, rows) + np.log(rows) * counts, np.nan
        )
        criteria = {"cv": path.mse, "bic": bic}
        chosen = int(np.nanargmin(criteria.get(self.penalty, path.penalties)))  # type: ignore[arg-type]

        params = np.column_stack([y.mean() - path.coefficients @ levels, path.coefficients])
        coefficients = np.append(0.0, on_lags(path.coefficients[chosen], bases, groups))
        wide = np.full(table.shape[1], np.inf)
        rule = ForecastRule(coefficients, table.mean(axis=0), -wide, wide)
        mse_errors = np.std(path.errors**2, axis=1) / np.sqrt(rows)
        details = SparseDetails(
            path.penalties, chosen, params, groups.x.std(axis=0), path.mse, mse_errors, bic, gap
        )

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
        if names := [
            r.name for r, own in zip(design.regressors, suspects, strict=True) if own and r.is_term
        ]:
            found[Doubt.TRENDING] = trend_warning(names)
        return LinearFit(
            rule,
            params[chosen],
            periods,
            path.errors[chosen],
            Doubt(sum(found)),
            tuple(found.values()),
            details,
        )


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
    return SparseMethod(
        penalty,
        read_l1_ratio(l1_ratio),
        integer(folds, "folds", 2, _MOST_FOLDS),
        None if gap is None else integer(gap, "gap", 0, limits.REACH),
    )
