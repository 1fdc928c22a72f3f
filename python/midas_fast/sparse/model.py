"""The sparse-group LASSO MIDAS model, and its result."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Doubt, limits, warn
from midas_fast._base.parallel import thread_count
from midas_fast.design.doubtful_series import alignment_warnings, first_of_many
from midas_fast.design.high_freq import DefaultName, HighFreq, as_family, series_terms
from midas_fast.design.series import (
    SeriesDesign,
    build_series_design,
    reaches,
    read_specification,
    shortest_series,
)
from midas_fast.inputs.alignment.samples import sample_periods
from midas_fast.results.linear_results import LinearResults, linear_refit
from midas_fast.results.plots import Axes, plot_path, plot_validation
from midas_fast.results.series_forecasts import SeriesRefit
from midas_fast.results.summary import Summary, build_summary, number
from midas_fast.sparse.fit import (
    SparseDetails,
    SparseMethod,
    bases_of,
    default_family,
    read_sparse_method,
)

_MOST_LISTED = 20
_NOT_BETA = (
    "weights='beta1' has a shape to estimate, which SparseMIDAS cannot, so it fitted Legendre "
    "polynomials in its place. Give weights='legendre' or leave weights out; or fix theta."
)


@dataclass(frozen=True, eq=False, repr=False)
class SparseResults(LinearResults):
    """The result of ``SparseMIDAS.fit``. It has no standard errors, which selection would falsify.

    Attributes
    ----------
    doubts, warnings
        The reasons to doubt the fit as flags, and the text of each warning that it gave.
    """

    _method: SparseMethod

    @property
    def _details(self) -> SparseDetails:
        return self._fit.details

    @property
    def penalty(self) -> float:
        """The penalty of this fit."""
        return float(self._details.penalties[self._details.chosen])

    @property
    def params(self) -> "pd.Series[float]":
        """The constant and each column's coefficient, in the units of the data. Most are zero."""
        return pd.Series(self._fit.params, list(self._design.param_names), name="coef", copy=True)

    @property
    def selected(self) -> list[str]:
        """The terms that were chosen, from the one that moves the fitted values most."""
        return list(self._effects().index)

    def _penalties(self) -> "pd.Index[float]":
        return pd.Index(self._details.penalties, name="penalty", copy=True)

    @property
    def path(self) -> pd.DataFrame:
        """`params` at each penalty, with a row a penalty."""
        names = list(self._design.param_names)
        return pd.DataFrame(self._details.params, self._penalties(), names, copy=True)

    def _group_norms(self) -> pd.DataFrame:
        regressors, details = self._design.regressors, self._details
        squares = (details.params[:, 1:] * details.scales) ** 2
        norms = np.sqrt(np.add.reduceat(squares, [each.param - 1 for each in regressors], axis=1))
        return pd.DataFrame(norms, self._penalties(), [each.name for each in regressors])

    @property
    def validation(self) -> pd.DataFrame:
        """By penalty: the out-of-fold `mse`, its `se`, `bic`, and nonzero `groups` and `columns`.

        The BIC counts the nonzero coefficients, and is NaN where they exceed half the rows.
        """
        details = self._details
        columns = {"mse": details.mse, "se": details.mse_errors, "bic": details.bic}
        columns["groups"] = np.count_nonzero(self._group_norms(), axis=1)
        columns["columns"] = np.count_nonzero(details.params[:, 1:], axis=1)
        return pd.DataFrame(columns, self._penalties())

    def plot_validation(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the out-of-fold error against the penalty on `ax`, and return the Axes."""
        return plot_validation(self.validation, self.penalty, ax)

    def plot_path(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the size of each group against the penalty on `ax`, and return the Axes."""
        label = self._forecasting().captions.with_name
        sizes, named = (
            self._group_norms().rename(columns=label),
            list(map(label, self.selected[:6])),
        )
        return plot_path(sizes, named, self.penalty, ax)

    def summary(self) -> Summary:
        design, method, effects = self._design, self._method, self._effects()
        rule = {"cv": ", by validation", "bic": ", by BIC"}.get(str(method.penalty), "")
        spread = design.target.values[self._fit.periods].std()
        share, width = f"{len(effects):,} of {len(design.terms):,}", len(design.param_names) - 1
        validated = f"RMSE {number(self._fit.se)} in {method.folds} folds, gap {self._details.gap}"
        facts = {
            "Sample": self._describe_sample(),
            "Terms": f"{share} chosen, from {width:,} columns",
            "Penalty": f"{number(self.penalty)}{rule}; l1_ratio {method.l1_ratio:g}",
            "Validation": f"{validated}; the target's std is {number(spread)}",
        }
        listed = effects.iloc[:_MOST_LISTED]
        sums = [self.lag_coefficients(name)["coef"].sum() for name in listed.index]
        table = pd.DataFrame({"sum of lags": sums, "effect std": listed}, listed.index)
        table = table.rename(self._forecasting().captions.with_name)
        families = dict.fromkeys(repr(term.family) for term in design.terms)
        notes = [f"The weights are {', '.join(families)}."] if families else []
        if len(effects) > len(listed):
            notes.append(
                f"The table leaves out {len(effects) - len(listed):,} smaller terms; see "
                "`selected`."
            )
        notes.append(
            "Coefficients are shrunk, and a term may stand in for others that move with it."
        )
        horizon = design.options.horizon
        title = f"Sparse-group LASSO MIDAS of {design.target.name}, horizon {horizon}"
        return build_summary(title, facts, table, {"Notes": notes, "Warnings": self.warnings})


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
        doubts = Doubt(fit.doubts | Doubt.SHORT_SAMPLE * bool(short))
        return SparseResults(doubts, warnings, design, fit, method)

    def _refit(self, options: dict[str, Any] | None) -> SeriesRefit:
        method = SparseMethod()
        if options is not None:
            method = read_sparse_method(self._design, *(options[name] for name in method._fields))
        return linear_refit(self._design, method.estimate)

    def __repr__(self) -> str:
        design = self._design
        terms = len(design.terms)
        return f"<SparseMIDAS: {design.target.name} on {terms:,} terms; n={design.nobs}>"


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
    stated = np.array(sample_periods(target, design.options.sample))
    usual = np.median(reaches(terms, target, stated))
    common = design.nobs + design.rows.dropped + design.rows.excluded
    if common >= 0.75 * usual:
        return []
    return [
        f"All the terms have only {common:,} periods in common, where most have {usual:,.0f}. "
        f"{shortest_series(terms, target)} Leave out the short ones, or use Nowcaster, which copes "
        "with them. To keep these rows, give them as sample=."
    ]
