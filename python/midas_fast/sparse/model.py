"""The sparse-group LASSO MIDAS model."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from midas_fast._base import limits
from midas_fast._base.errors import DataError, warn
from midas_fast._base.parallel import thread_count
from midas_fast._base.status import Doubt
from midas_fast.design.doubtful_series import alignment_warnings, first_of_many
from midas_fast.design.high_freq import DefaultName, HighFreq, series_terms
from midas_fast.design.series import (
    SeriesDesign,
    build_series_design,
    reaches,
    read_specification,
    shortest_series,
)
from midas_fast.inputs.alignment.samples import sample_periods
from midas_fast.results.linear_results import linear_refit
from midas_fast.results.series_forecasts import SeriesRefit
from midas_fast.sparse.columns import bases_of, default_family
from midas_fast.sparse.fit import SparseMethod, read_sparse_method
from midas_fast.sparse.results import SparseResults
from midas_fast.weights.names import as_family

_NOT_BETA = (
    "weights='beta1' has a shape to estimate, which SparseMIDAS cannot, so it fitted Legendre "
    "polynomials in its place. Give weights='legendre' or leave weights out; or fix theta."
)


class SparseMIDAS:
    """A MIDAS regression on many terms, of which the sparse-group LASSO chooses a few.

    It minimises ``RSS / 2n + penalty * (l1_ratio * sum |b| + (1 - l1_ratio) * sum_g sqrt(size_g)
    * ||b_g||)`` on standardised columns, with a free constant (Babii, Ghysels and Striaukas 2022).
    Each term is a group. So are the own lags together, and each column of `exog`.

    Parameters
    ----------
    y
        The target: a dated Series, or a (T,) array.
    terms
        One `HighFreq` or a list of them, of any frequencies; a frame gives a term for each column.
        Their weights must be linear. Those left at the default get Legendre polynomials of degree
        3, or as many as their lags allow.
    ar, exog, horizon, sample, exclude, missing
        As in `MIDAS`.

    Examples
    --------
    >>> gdp = 400 * mf.transform(mf.datasets.us_macro().gdp, 5)
    >>> term = mf.HighFreq(mf.datasets.us_indicators().iloc[:, :40], 6)
    >>> results = mf.SparseMIDAS(gdp, term, sample=("1985", "2019")).fit()
    >>> results.nobs, len(results.selected) < 40
    (140, True)
    """

    def __init__(
        self,
        y: Any,
        terms: HighFreq | Sequence[HighFreq],
        *,
        ar: int = 0,
        exog: Any = None,
        horizon: int = 0,
        sample: tuple[Any, Any] | None = None,
        exclude: Any = None,
        missing: str = "raise",
    ) -> None:
        options = read_specification(ar, horizon, True, 0.0, sample, missing, exclude)
        given = series_terms(terms, limits.INDICATORS)
        linear = [_with_linear_weights(term) for term in given]
        swapped = (old for old, new in zip(given, linear, strict=True) if old is not new)
        self._asked_for_beta = any(not isinstance(old.weights, DefaultName) for old in swapped)
        self._design = build_series_design(y, linear, exog, options._replace(penalised=True))
        if not bases_of(self._design.regressors):
            raise DataError("The model has no regressors. Add a term or own lags.")

    def fit(
        self,
        penalty: str | float = "cv",
        *,
        l1_ratio: float = 0.5,
        folds: int = 5,
        gap: int | None = None,
        n_threads: int | None = None,
    ) -> SparseResults:
        """Follow the path of solutions as the penalty falls, and choose a point on it.

        Parameters
        ----------
        penalty
            ``"cv"`` for the least out-of-fold error, ``"bic"``, or a positive number in the units
            of `y`.
        l1_ratio
            From 0, which keeps or drops whole terms, to 1, the plain LASSO.
        folds, gap
            The rows are cut into so many contiguous folds. Each is forecast by a fit that leaves
            out `gap` more periods on both sides; by default ``max(horizon, 1)``, and one more for
            each own lag after the first. The intervals need the folds under any `penalty`.
        n_threads
            By default, every processor. The results do not depend on it.

        Returns
        -------
        SparseResults
            The terms chosen, the path, the validation curve and the forecasts.
        """
        design = self._design
        method = read_sparse_method(design, penalty, l1_ratio, folds, gap)
        fit = method.estimate(design, thread_count(n_threads))
        short = _short_sample(design)
        warnings = (*fit.warnings, *short, *first_of_many(alignment_warnings(design)))
        if self._asked_for_beta:
            warnings += (_NOT_BETA,)
        warn(warnings)
        return SparseResults(
            Doubt(fit.doubts | Doubt.SHORT_SAMPLE * bool(short)), warnings, design, fit, method
        )

    def _refit(self, options: dict[str, Any] | None) -> SeriesRefit:
        method = SparseMethod()
        if options is not None:
            method = read_sparse_method(self._design, *(options[name] for name in method._fields))
        return linear_refit(self._design, method.estimate)

    def __repr__(self) -> str:
        design = self._design
        return (
            f"<SparseMIDAS: {design.target.name} on {len(design.terms):,} terms; n={design.nobs}>"
        )


def _with_linear_weights(term: HighFreq) -> HighFreq:
    if term.error_var:
        raise DataError(
            "SparseMIDAS has no correction for measurement error, and its forecasts need none. "
            "Leave out error_var."
        )
    if term.theta is not None or not as_family(term.weights).shape_size:
        return term
    if not (isinstance(term.weights, str) and term.weights == "beta1"):
        raise DataError(
            f"SparseMIDAS needs linear weights, and {term.weights!r} has a shape to estimate. Use "
            "'legendre', 'almon', 'unrestricted' or mf.weights.Basis, or fix theta."
        )
    linear = copy(term)
    vars(linear)["weights"] = default_family(term.lags)
    return linear


def _short_sample(design: SeriesDesign) -> list[str]:
    """Among many terms, one that starts late or ends early is easily overlooked."""
    target, terms = design.target, design.terms
    if len(terms) < 3:
        return []
    usual = np.median(
        reaches(terms, target, np.array(sample_periods(target, design.options.sample)))
    )
    common = design.nobs + design.rows.dropped + design.rows.excluded
    if common >= 0.75 * usual:
        return []
    return [
        f"All the terms have only {common:,} periods in common, where most have {usual:,.0f}. "
        f"{shortest_series(terms, target)} Leave out the short ones, or use Nowcaster, which copes "
        "with them. To keep these rows, give them as sample=."
    ]
