"""The fitted ADL-MIDAS model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import Bools, DataError, Floats, limits, warn
from midas_fast._base.checks import choice, flag, integer
from midas_fast.design.measurement_error import estimates_in
from midas_fast.design.regressor import Regressor
from midas_fast.design.series import assemble, read_variables, values_at
from midas_fast.inference import specification
from midas_fast.inference.hypotheses import TestResult, reported
from midas_fast.results import plots
from midas_fast.results.base import ModelResults, forwarded, forwarded_value
from midas_fast.results.least_squares import Likelihood, Squares, TermTests, flattened
from midas_fast.results.outlook import Outlook
from midas_fast.results.plots import Axes, plot_profile
from midas_fast.results.series_forecasts import Forecasting, NewData, latest_values
from midas_fast.results.storage.saving import save_result
from midas_fast.results.summary import Summary, build_summary, describe_fit, number
from midas_fast.timeseries import describe, restricted, unit_roots
from midas_fast.timeseries.bootstrap import Bootstrap, Resampled, read_plan
from midas_fast.timeseries.describe import regressor_values, sigma2_error
from midas_fast.timeseries.fit import Fit, forecast, forecasting
from midas_fast.timeseries.restricted import default_grid, profile


@dataclass(frozen=True, eq=False, repr=False)
class MIDASResults(ModelResults):
    """The result of ``MIDAS.fit``. `warnings` holds the text of any warning that it gave.

    After GLS, `ssr`, `sigma2`, `rsquared` and the tests refer to the transformed regression, and
    `resid` and `fittedvalues` to the original one.
    """

    _fit: Fit

    doubts = forwarded_value(Squares.doubts, "_squares")
    ssr = forwarded_value(Squares.ssr, "_squares")
    rsquared = forwarded_value(Squares.rsquared, "_squares")
    flat_weights_test = forwarded(Squares.flat_weights_test, "_squares")
    aic = forwarded_value(Likelihood.aic, "_likelihood")
    bic = forwarded_value(Likelihood.bic, "_likelihood")
    term_test = forwarded(TermTests.term_test, "_term_tests")
    compare_flat = forwarded(TermTests.compare_flat, "_term_tests")
    contributions = forwarded(Outlook.contributions, "_outlook")
    plot_contributions = forwarded(Outlook.plot_contributions, "_outlook")
    scenario = forwarded(Outlook.scenario, "_outlook")
    annual_growth = forwarded(Outlook.annual_growth, "_outlook")
    save = save_result

    @property
    def _outlook(self) -> Outlook:
        return Outlook(self._forecasting())

    @property
    def _squares(self) -> Squares:
        return Squares(self._fit.solution, self._regressors())

    def _caveats(self, used: Bools) -> list[str]:
        return self._squares.caveats(used)

    def _lag_moments(self, term: Regressor[Any]) -> tuple[Floats, Floats, Floats]:
        return self._squares.lag_moments(term)

    @property
    def _likelihood(self) -> Likelihood:
        return self._fit.likelihood()

    @property
    def _term_tests(self) -> TermTests:
        return TermTests(self._squares, self._likelihood, self._fit.test_terms, self._fit_flat)

    def _fit_flat(self) -> tuple[Squares, Likelihood]:
        design = self._fit.design
        with_flat_weights = assemble(design.target, flattened(design.regressors), design.options)
        flat = Fit.run(with_flat_weights, self._fit.method)
        return Squares(flat.solution, flat.design.regressors), flat.likelihood()

    def _footers(self) -> dict[str, float]:
        return super()._footers() | {"R-squared": self.rsquared} | self._likelihood.footers()

    def _forecasting(self) -> Forecasting:
        return forecasting(self._fit)

    def _regressors(self) -> Sequence[Regressor[Any]]:
        return self._fit.design.regressors

    @property
    def nobs(self) -> int:
        return self._fit.design.nobs

    @property
    def df_resid(self) -> int:
        return self._fit.df_resid

    @property
    def cov_type(self) -> str:
        return str(self._fit.method.covariance.cov_type)

    @property
    def maxlags(self) -> float | None:
        """The HAC bandwidth less one; None for other covariances."""
        return self._fit.method.covariance.maxlags

    @property
    def error_share(self) -> float:
        """The share of the error variances that was subtracted: 1, except after Fuller's."""
        return self._fit.solution.share

    @property
    def gls_params(self) -> pd.DataFrame:
        """`coef` and `se` of the variance or AR model that GLS estimated; else empty."""
        errors = self._fit.errors
        if errors is None:
            return pd.DataFrame(columns=["coef", "se"], dtype=float)
        return pd.DataFrame({"coef": errors.params, "se": errors.errors}, list(errors.names))

    @property
    def resid(self) -> "pd.Series[float]":
        design = self._fit.design
        labels = design.target.labels(design.rows.periods)
        return pd.Series(self._fit.residuals(), labels, name="resid")

    @property
    def fittedvalues(self) -> "pd.Series[float]":
        design = self._fit.design
        return self.resid.rsub(design.target.values[design.rows.periods]).rename("fitted")

    @property
    def sigma2(self) -> float:
        """The equation's error variance, ``ssr / n`` less what measurement errors add to it."""
        return self._fit.solution.sigma2

    @property
    def sigma2_se(self) -> float:
        """The standard error of `sigma2`, which allows for any estimated error variances."""
        return sigma2_error(self._fit)

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood. NaN under measurement error: that fit maximises none."""
        return self._likelihood.llf

    @property
    def hq(self) -> float:
        """Hannan-Quinn: ``-2 llf + 2 k log log n``."""
        return self._likelihood.criterion("hq")

    def summary(self) -> Summary:
        design = self._fit.design
        facts = {
            "Sample": describe.sample(design),
            "Estimator": describe.estimator(self._fit),
            "Covariance": self._fit.method.covariance.describe(),
            "Fit": describe_fit(self.rsquared, self.ssr, self.sigma2),
        }
        if design.has_errors():
            facts["Fit"] += f" (std err {number(self.sigma2_se)})"
        else:
            facts["Likelihood"] = self._likelihood.describe()
        notes = {
            "Terms": describe.terms(design),
            "Tests": self._term_tests.describe(),
            "Intervals": describe.small_sample(design),
            "Data": describe.filled(design),
            "Errors": describe.error_model(self._fit),
            "Warnings": self.warnings,
        }
        title = f"MIDAS regression of {design.target.name}, horizon {design.options.horizon}"
        return build_summary(title, facts, self.to_frame(), notes)

    def forecast(
        self,
        steps: int | None = None,
        *,
        start: Any = None,
        end: Any = None,
        alpha: float = 0.05,
        y: Any = None,
        data: Any = None,
        exog: Any = None,
        value: str = "observed",
    ) -> pd.DataFrame:
        """Forecast the target: `mean`, `se`, and `lower` and `upper` at level 1 - alpha.

        The variance is ``ssr / (n - k) + j'Vj``, for j the gradient of the forecast and V the
        covariance. Under measurement error the best predictor from the noisy data is the
        uncorrected fit, so this refits without the correction.

        Parameters
        ----------
        steps
            Forecast that many periods after the last value of `y`; by default, as many as the
            horizon reaches. Those further out are direct forecasts, each from its own refit.
        start, end
            Other target periods, all forecast by this fit at its own horizon.
        alpha
            One less the level of the interval.
        y, data, exog
            New data, with their history, in place of the fit's. `data` is a dict by term name, or
            the series of the only term. Coefficients and lags stay as they were fitted.
        value
            Whether the interval is for the ``"observed"`` target, or the ``"true"`` one, without
            its measurement error. The mean is the same, unless own lags predict that error.

        Returns
        -------
        DataFrame
            A row for each period forecast.
        """
        true_value = choice(value, "value", ("observed", "true")) == "true"
        new = NewData(y, data, exog)
        table, warnings = forecast(self._fit, new, steps, start, end, alpha, true_value)
        warn(warnings)
        return table

    def bootstrap(
        self, replications: int = 999, *, seed: int = 0, n_threads: int | None = None
    ) -> Bootstrap:
        """Refit to redrawn data, for intervals that hold in small samples.

        Each draw gives the residuals random signs, rebuilds the target and repeats the whole
        search. That allows for unequal variances, serial correlation and measurement error.

        Parameters
        ----------
        replications, seed
            The number of draws, and their seed.
        n_threads
            By default, every processor. The results do not depend on it.

        Returns
        -------
        Bootstrap
            Intervals for the parameters and lag coefficients, and quantiles of forecasts.
        """
        resampled = Resampled.run(self._fit, read_plan(replications, seed, n_threads))
        found = Bootstrap(resampled.plan.draws, tuple(resampled.warnings()), self, resampled)
        warn(found.warnings)
        return found

    def _refuse_measurement_error(self, what: str, reason: str) -> None:
        if self._fit.design.has_errors():
            raise DataError(f"{what} is not valid under measurement error: {reason}")

    def _require_sandwich_under_errors(self, what: str) -> None:
        if self.cov_type == "nonrobust":
            self._refuse_measurement_error(what, "it needs a robust covariance. Fit with 'hac'.")

    def _taken_as_known(self) -> list[str]:
        if not estimates_in(regressor.noise for regressor in self._fit.design.regressors):
            return []
        return ["Unlike wald_test, this test takes the estimated error variances as known."]

    def lm_test(self, restrictions: Any, value: Any = None) -> TestResult:
        """The Lagrange multiplier test, under the fit's covariance.

        `restrictions` and `value` are as in `wald_test`. Returns a `TestResult`.
        """
        self._require_sandwich_under_errors("The nonrobust LM test")
        fit, found = self._fit, self._read_restrictions(restrictions, value)
        sample = fit.method.covariance, fit.design.rows.periods
        test = restricted.lagrange_multiplier(fit.regression(), self._params, found, *sample)
        return reported(replace(test, notes=(*test.notes, *self._taken_as_known())))

    def lr_test(self, restrictions: Any, value: Any = None) -> TestResult:
        """The likelihood-ratio test, after a nonrobust fit.

        `restrictions` and `value` are as in `wald_test`. Returns a `TestResult`.
        """
        self._refuse_measurement_error("The LR test", "there is no likelihood. Use lm_test.")
        if self.cov_type != "nonrobust":
            raise DataError(
                "The LR test needs errors that are uncorrelated and of equal variance, which "
                f"cov_type={self.cov_type!r} does not assume. Use wald_test or lm_test, or fit "
                "with cov_type='nonrobust'."
            )
        found = self._read_restrictions(restrictions, value)
        regression = self._fit.regression()
        return reported(restricted.likelihood_ratio(regression, self._params, found, self.ssr))

    def hah_test(self, robust: bool = False) -> TestResult:
        """Test the weight families against unrestricted lags, as midasr's hAh test does.

        The robust form uses the fit's covariance, or the default HAC one after a nonrobust fit.
        """
        fit, covariance = self._fit, None
        if flag(robust, "robust"):
            covariance = fit.robust_covariance()
        else:
            self._refuse_measurement_error("The plain hAh test", "use robust=True.")
        b, periods = self._fit.solution.lag_coefficients, fit.design.rows.periods
        notes = self._caveats(np.ones(len(self._names), bool)) + self._taken_as_known()
        fitted = fit.regression(), b, fit.tangents()
        return reported(specification.against_unrestricted(*fitted, covariance, periods, *notes))

    def breusch_pagan_test(self, variables: Any = None, *, robust: bool = True) -> TestResult:
        """Test for a variance that depends on `variables`; by default, on the Jacobian.

        `variables` are matched like `exog`. `robust` chooses Koenker's form, which does not
        assume normal errors.
        """
        self._refuse_measurement_error(
            "The Breusch-Pagan test", "the residuals share their errors with the regressors."
        )
        fit, design = self._fit, self._fit.design
        if variables is None:
            columns = fit.regression(transformed=False).x @ fit.tangents()
        else:
            columns = values_at(design, read_variables(design, variables, "z"))
        return specification.breusch_pagan(fit.solution.residuals, columns, flag(robust, "robust"))

    def serial_correlation_test(self, lags: int = 4) -> TestResult:
        """The Breusch-Godfrey test of serial correlation up to `lags` periods."""
        self._refuse_measurement_error(
            "The Breusch-Godfrey test", "overlapping errors make the residuals correlated."
        )
        fit, lags = self._fit, integer(lags, "lags", 1, limits.LAGS)
        jacobian, periods = fit.regression().x @ fit.tangents(), fit.design.rows.periods
        return specification.breusch_godfrey(self._fit.solution.residuals, jacobian, periods, lags)

    def engle_granger_test(
        self, *, integrated: int | None = None, trend: bool = False, lags: int | None = None
    ) -> TestResult:
        """Test a regression in levels for no cointegration. Needs statsmodels.

        `integrated` counts the regressors with a unit root: by default, each term and exog column.
        `trend` says that one exog column is a time trend. `lags` is as in `adf_test`.
        """
        design, trend = self._fit.design, flag(trend, "trend")
        self._refuse_measurement_error("The Engle-Granger test", "fit without error_var.")
        if design.options.ar or self._fit.errors or np.ptp(design.rows.periods) >= self.nobs:
            raise DataError(
                "The Engle-Granger test needs a static least-squares regression on consecutive "
                "periods. Fit with ar=0, no gls, and no gaps or excluded periods inside the sample."
            )
        count = len(design.regressors) - trend if integrated is None else integrated
        kind = "c" if design.options.constant else "n"
        if trend:
            kind = "ct"
        return unit_roots.engle_granger(self._fit.solution.residuals, count, kind, lags)

    def profile(self, name: str | None = None, theta: Any = None) -> pd.DataFrame:
        """`sigma2` as the shape of the term `name` varies over `theta`, with a row a point.

        `theta` is (points,) or (points, parameters). Other shapes are held and all slopes
        refitted. It is NaN beyond a pole.
        """
        term = self._term(name)
        if not term.is_shaped:
            raise DataError(f"{term.name!r} has no free shape parameters to profile.")
        points = default_grid(term, self._params, self._errors) if theta is None else theta
        return profile(self._fit.regression(), term, self._params, points)

    def plot_profile(self, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Plot `profile` for the term `name` on `ax`, and return the Axes.

        It is a curve for one shape parameter, and contours for two.
        """
        term = self._term(name)
        theta = self._params[term.thetas]
        return plot_profile(self.profile(name), term.name, theta, self.sigma2, ax)

    def _over_time(self, **columns: Any) -> pd.DataFrame:
        design = self._fit.design
        periods = design.rows.periods
        table = pd.DataFrame(columns, periods).reindex(range(periods[0], periods[-1] + 1))
        return table.set_axis(design.target.periods(table.index.to_numpy()))

    def plot_fit(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the observed and fitted values on `ax`, and return the Axes."""
        fitted = self.fittedvalues.to_numpy()
        table = self._over_time(observed=fitted + self._fit.residuals(), fitted=fitted)
        return plots.plot_lines(table, self._fit.design.target.name, "Fit", ax)

    def plot_residuals(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the residuals on `ax`, with lines at two standard deviations; return the Axes."""
        return plots.plot_residuals(self._over_time(resid=self._fit.residuals())["resid"], ax)

    def plot_absolute_residuals(self, against: Any = None, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the size of the residuals against a regressor on `ax`, and return the Axes.

        `against` names a term, own lag or exog column, or is a series that is matched like `exog`;
        by default it is the fitted values. A term stands for its lags times their coefficients.
        A slope or a funnel suggests unequal variances. After GLS the residuals are the transformed
        ones, which should show neither.
        """
        fit = self._fit
        values = self.fittedvalues if against is None else regressor_values(fit, against)
        return plots.plot_absolute_residuals(values, fit.solution.residuals, ax)

    def plot_forecast(
        self, forecasts: pd.DataFrame | None = None, *, history: int = 20, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot `forecasts` on `ax`, after the last `history` values of the target.

        `forecasts` is a table from `forecast`; by default, the next period's. Returns the Axes.
        """
        observed = latest_values(self._fit.design.target, history)
        shown = self.forecast() if forecasts is None else forecasts
        return plots.plot_forecast(observed, shown, ax)


def midas_results(fit: Fit) -> MIDASResults:
    solution = fit.solution
    estimates = solution.params, solution.errors, solution.covariance
    return MIDASResults(fit.design.param_names, *estimates, fit.t_df, fit.warnings, fit)
