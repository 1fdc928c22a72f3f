"""The members of a nowcast, and their average."""

from collections.abc import Callable
from itertools import compress
from typing import NamedTuple

import numpy as np

from midas_fast._base import Doubt, Floats, Ints, core
from midas_fast._base.types import Block
from midas_fast.design.doubtful_series import trend_warning, trending
from midas_fast.design.high_freq import as_family
from midas_fast.design.series import SeriesDesign
from midas_fast.forecasting.indicators import clean
from midas_fast.results.forecast_rule import by_regressor
from midas_fast.results.linear_results import LinearFit, beats_the_mean
from midas_fast.sparse.fit import (
    NOT_CONVERGED,
    basis_of,
    contiguous_folds,
    default_family,
    default_gap,
    errors_of_the_mean,
    fit_path,
    group_columns,
    on_lags,
    training_rows,
)

MEMBERS = ("pool", "factors", "sparse")
FOLDS = 5
_FACTORS = 3
_L1_RATIO = 0.5
_TOLERANCE = 1e-8
# A member whose errors are below this share of the average's is better used alone.
_CLEARLY_BETTER = 0.7


class Sample(NamedTuple):
    """Clean rows. The columns of `x` are the own lags, and then each indicator's lags."""

    x: Floats
    y: Floats
    own_lags: int
    lags: Ints  # of each indicator
    blocks: list[Block]  # for the fit to each of those


def _pool(fitted: Floats, y: Floats) -> Floats:
    """The best sqrt(N) of N fits, weighted by their ratios of explained to unexplained variance."""
    gains = np.sum(fitted**2, axis=0)
    ratios = gains / np.maximum(y @ y - gains, 1e-12 * (y @ y))
    best = np.argsort(-ratios, kind="stable")[: int(np.ceil(np.sqrt(len(ratios))))]
    weights = np.zeros_like(ratios)
    weights[best] = ratios[best]
    return weights / (weights.sum() or 1.0)


def _factors(fitted: Floats, y: Floats) -> Floats:
    """Least squares on the fits' first principal components.

    The fits are not standardised, so an indicator counts by how well it predicts.
    """
    left, sizes, right = np.linalg.svd(fitted, full_matrices=False)
    count = min(_FACTORS, len(y) // 10, np.count_nonzero(sizes > 1e-7 * sizes[0]))
    return (y @ left[:, :count] / sizes[:count]) @ right[:count]


# From the (rows, indicators) fitted values of single-indicator fits to a weight for each.
_WEIGHINGS: dict[str, Callable[[Floats, Floats], Floats]] = {"pool": _pool, "factors": _factors}


def _blocks(lags: list[int]) -> list[Block]:
    """Beta weights, or free ones on too few lags for a shape."""
    shapes = {count: as_family("beta1").core_shape(count) for count in set(lags) if count > 2}
    columns = np.cumsum([0, *lags]).tolist()
    places = zip(columns, lags, strict=False)
    return [Block(column, count, shape=shapes.get(count)) for column, count in places]


def _from_single_fits(sample: Sample, names: list[str], threads: int) -> Floats:
    """(members, columns): the coefficients of those that build on a fit to each indicator."""
    table = np.column_stack([sample.y, sample.x])
    table -= table.mean(axis=0)
    own = table[:, 1 : 1 + sample.own_lags]
    rest = np.delete(table, np.s_[1 : 1 + sample.own_lags], 1)
    on_own_lags = np.linalg.pinv(own, 1e-10) @ rest
    rest = np.asfortranarray(rest - own @ on_own_lags)
    y, x = rest[:, 0], rest[:, 1:]
    singles = core.fit_marginals(x, y, sample.blocks, threads).coefficients
    fitted = np.add.reduceat(x * singles, sample.lags.cumsum() - sample.lags, axis=1)
    slopes = np.array([singles * _WEIGHINGS[name](fitted, y).repeat(sample.lags) for name in names])
    return np.hstack([on_own_lags[:, 0] - slopes @ on_own_lags[:, 1:].T, slopes])


def _single_fit_members(
    sample: Sample, names: list[str], folds: "list[core.Fold]", threads: int
) -> dict[str, tuple[Floats, Floats]]:
    """Each one's coefficients and out-of-fold errors."""
    errors = np.empty((len(names), len(sample.y)))
    for fold in folds:
        rows, held = training_rows(fold, len(sample.y)), slice(fold.begin, fold.end)
        known = sample._replace(x=sample.x[rows], y=sample.y[rows])
        slopes = _from_single_fits(known, names, threads)
        deviations = sample.x[held] - known.x.mean(axis=0)
        errors[:, held] = sample.y[held] - known.y.mean() - slopes @ deviations.T
    coefficients = _from_single_fits(sample, names, threads)
    return {name: (coefficients[place], errors[place]) for place, name in enumerate(names)}


def _sparse(
    sample: Sample, folds: "list[core.Fold]", threads: int
) -> tuple[tuple[Floats, Floats], bool]:
    bases = [np.eye(sample.own_lags)] if sample.own_lags else []
    bases += [basis_of(default_family(count), count) for count in sample.lags.tolist()]
    groups = group_columns(sample.x, sample.y, bases, _L1_RATIO)
    path = fit_path(groups, folds, threads, tolerance=_TOLERANCE)
    best = path.mse.argmin()
    return (on_lags(path.coefficients[best], bases, groups), path.errors[best]), path.converged


class NowcastDetails(NamedTuple):
    coefficients: Floats  # (members, raw columns)
    rmse: Floats  # of each member, out of fold
    dropped: dict[str, str]  # for want of data in this sample
    outliers: Ints  # the periods that were left out for their target


class NowcastMethod(NamedTuple):
    members: tuple[str, ...]

    def estimate(self, design: SeriesDesign, threads: int) -> LinearFit:
        periods = design.rows.periods
        table = design.raw_columns(periods)
        cleaned, lags = clean(design, table), np.array([each.lags for each in design.regressors])
        columns, used = np.append(False, cleaned.kept.repeat(lags)), table[cleaned.rows]
        own_lags = design.options.ar
        x = cleaned.rule.deviations(used)[:, columns]
        lags = lags[cleaned.kept][bool(own_lags) :]
        sample = Sample(x, used[:, 0], own_lags, lags, _blocks(lags.tolist()))
        folds = contiguous_folds(periods[cleaned.rows], FOLDS, default_gap(design.steps, own_lags))

        names = [name for name in self.members if name in _WEIGHINGS]
        fits = _single_fit_members(sample, names, folds, threads) if names else {}
        found: dict[Doubt, str] = {}
        if "sparse" in self.members:
            fits["sparse"], converged = _sparse(sample, folds, threads)
            found |= {} if converged else {Doubt.NOT_CONVERGED: NOT_CONVERGED}
        coefficients = np.zeros((len(self.members), len(columns)))
        coefficients[:, columns] = [fits[name][0] for name in self.members]
        errors = np.array([fits[name][1] for name in self.members])
        rule = cleaned.rule._replace(coefficients=coefficients.mean(axis=0))

        found |= self._judge(errors, errors_of_the_mean(sample.y, folds))
        in_use = compress(design.regressors, cleaned.kept)
        shown = [0, *(regressor.column for regressor in in_use if regressor.is_term)]
        by_column = {0: design.target.name} | {each.column: each.name for each in design.terms}
        trends = np.flatnonzero(trending(used[:, shown]))
        if suspects := [by_column[shown[place]] for place in trends]:
            found[Doubt.TRENDING] = trend_warning(suspects)
        constant = rule.means[0] - rule.means @ rule.coefficients
        params = np.append(constant, _params(design, rule.coefficients))
        outliers = periods[cleaned.outliers]
        details = NowcastDetails(coefficients, _rmse(errors), cleaned.dropped, outliers)
        doubts, warnings, rows = Doubt(sum(found)), tuple(found.values()), periods[cleaned.rows]
        return LinearFit(rule, params, rows, errors.mean(axis=0), doubts, warnings, details)

    def _judge(self, errors: Floats, of_the_mean: Floats) -> dict[Doubt, str]:
        average, best = errors.mean(axis=0), int(_rmse(errors).argmin())
        share = _rmse(errors[best]) / (_rmse(average) or 1.0)
        if share < _CLEARLY_BETTER and _rmse(average) > 1e-6 * _rmse(of_the_mean):
            name = self.members[best]
            return {
                Doubt.REJECTED: (
                    f"Out of fold, the errors of the member {name!r} are only {share:.0%} of "
                    f"those of the average, so the others hold it back. Use members=[{name!r}]."
                )
            }
        if beats_the_mean(average, of_the_mean):
            return {}
        return {
            Doubt.WEAK_SIGNAL: (
                "Out of fold, the indicators do not forecast clearly better than the target's "
                "mean, so their contributions may be noise."
            )
        }


def _rmse(errors: Floats) -> Floats:
    return np.sqrt(np.mean(errors**2, axis=-1))


def _params(design: SeriesDesign, coefficients: Floats) -> Floats:
    """Each own lag's coefficient, and the sum of each indicator's."""
    own = design.options.ar
    return np.append(coefficients[1 : 1 + own], by_regressor(design, coefficients)[bool(own) :])
