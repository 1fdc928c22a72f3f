"""The fitted ADL-MIDAS model."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from midas_fast._errors import DataError, warn
from midas_fast._status import Doubt
from midas_fast.inference.doubts import describe_doubts
from midas_fast.inference.results import Results, standard_errors
from midas_fast.inference.summary import Summary, build_summary, number
from midas_fast.plotting.weights import plot_lag_coefficients
from midas_fast.timeseries import describe
from midas_fast.timeseries.design import Design, Regressor
from midas_fast.timeseries.forecast import forecast_periods, forecast_table
from midas_fast.timeseries.solve import Method, Solution, setup_warnings, solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class MIDASResults(Results):
    """The result of ``MIDAS.fit``. `warnings` holds the text of any warning that it gave."""

    _design: Design
    _method: Method
    _solution: Solution

    @property
    def nobs(self) -> int:
        return self._design.nobs

    @property
    def df_resid(self) -> int:
        return self.nobs - len(self._names)

    @property
    def cov_type(self) -> str:
        return str(self._method.covariance.cov_type)

    @property
    def maxlags(self) -> int | None:
        """The HAC bandwidth less one; None for other covariances."""
        return self._method.covariance.maxlags

    @property
    def doubts(self) -> Doubt:
        """The reasons to doubt the estimate, as flags; zero if there are none."""
        return Doubt(self._solution.doubts)

    @property
    def error_share(self) -> float:
        """The share of the error variances that was subtracted: 1, except after Fuller's."""
        return self._solution.share

    @property
    def resid(self) -> "pd.Series[float]":
        """Observed less fitted values, under the labels that `y` came with."""
        labels = self._design.target.labels(self._design.rows.periods)
        return pd.Series(self._solution.residuals.copy(), labels, name="resid")

    @property
    def fittedvalues(self) -> "pd.Series[float]":
        observed = self._design.target.values[self._design.rows.periods]
        return self.resid.rsub(observed).rename("fitted")

    @property
    def ssr(self) -> float:
        """The sum of squared residuals, with any measurement error left in."""
        return self._solution.ssr

    @property
    def sigma2(self) -> float:
        """The equation's error variance, ``ssr / n - error_var - b' Sigma b``."""
        return self._solution.sigma2

    @property
    def rsquared(self) -> float:
        """``1 - ssr / tss``, about the mean if the model has a constant."""
        return 1 - self.ssr / self._solution.tss

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood. NaN under measurement error: that fit maximises none."""
        if self._design.has_errors():
            return math.nan
        if self.ssr == 0:
            return math.inf
        return -0.5 * self.nobs * (math.log(2 * math.pi * self.sigma2) + 1)

    @property
    def aic(self) -> float:
        """``-2 llf + 2 k``, for k estimated parameters."""
        return -2 * self.llf + 2 * len(self._names)

    @property
    def bic(self) -> float:
        """``-2 llf + k log n``."""
        return -2 * self.llf + math.log(self.nobs) * len(self._names)

    def _term(self, name: str | None) -> Regressor:
        terms = {term.name: term for term in self._design.terms}
        if name is None and len(terms) == 1:
            (name,) = terms
        if not isinstance(name, str) or name not in terms:
            raise DataError(f"name is {name!r}. Give the name of a term: {list(terms)}.")
        return terms[name]

    def lag_coefficients(self, name: str | None = None) -> pd.DataFrame:
        """A term's coefficient on each lag, `coef`, and its delta-method standard error, `se`.

        `name` may be left out if there is one term.
        """
        term, solution = self._term(name), self._solution
        columns = self._design.columns_of(term)
        directions = solution.directions[columns]
        variances = ((directions @ solution.working_covariance) * directions).sum(axis=1)
        first = term.source.first_lag
        return pd.DataFrame(
            {"coef": solution.lag_coefficients[columns].copy(), "se": standard_errors(variances)},
            pd.RangeIndex(first, first + term.source.lags, name="lag"),
        )

    def plot_weights(
        self, name: str | None = None, *, alpha: float = 0.05, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot the lag coefficients of one term, or of all, with pointwise 1 - alpha bands."""
        names = [term.name for term in self._design.terms] if name is None else [name]
        tables = {each: self.lag_coefficients(each) for each in names}
        return plot_lag_coefficients(tables, alpha, self._t_df, ax)

    def forecast(self, *, start: Any = None, end: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """Forecast the target: `mean`, `se`, and `lower` and `upper` at level 1 - alpha.

        By default, for the period after the last value of `y`; with a horizon h above 1, for the
        next h. `start` and `end` choose other target periods. The variance is
        ``ssr / (n - k) + j'Vj``, for j the gradient of the forecast and V the covariance.

        Under measurement error the forecast is of the target as it will be observed, from the
        regressors as they were observed. The best predictor for that is the uncorrected fit, so
        this refits without the correction.
        """
        periods = forecast_periods(self._design, start, end)
        predictor = self._predictor()
        warn(message for message in predictor.warnings if message not in self.warnings)
        return forecast_table(self._design, predictor._solution, periods, alpha, predictor._t_df)

    def _predictor(self) -> "MIDASResults":
        if not self._design.has_errors():
            return self
        return fit_design(self._design.without_errors(), self._method)

    def summary(self) -> Summary:
        design = self._design
        fit = f"R-squared {self.rsquared:.4f}, SSR {number(self.ssr)}, sigma2 {number(self.sigma2)}"
        facts = {
            "Sample": describe.sample(design),
            "Estimator": describe.estimator(design, self._method, self.error_share),
            "Covariance": self._method.covariance.describe(),
            "Fit": fit,
        }
        if not design.has_errors():
            facts["Likelihood"] = f"log {self.llf:.2f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        notes = {"Terms": describe.terms(design), "Warnings": self.warnings}
        title = f"MIDAS regression of {design.target.name}, horizon {design.options.horizon}"
        return build_summary(title, facts, self.to_frame(), notes)


def fit_design(design: Design, method: Method) -> MIDASResults:
    """Fit, and collect the warnings without issuing them."""
    solution = solve(design, method)
    names = [design.target.name if r.role == "ar" else r.name for r in design.regressors]
    warnings = describe_doubts(solution.doubts, solution.block_doubts, names)
    is_classical = method.covariance.cov_type == "nonrobust" and not design.has_errors()
    return MIDASResults(
        design.param_names,
        solution.params,
        solution.errors,
        solution.covariance,
        design.nobs - len(design.param_names) if is_classical else None,
        (*warnings, *setup_warnings(design, method)),
        design,
        method,
        solution,
    )
