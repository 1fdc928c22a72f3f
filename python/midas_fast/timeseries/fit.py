"""A fit before any labelling: the call into the core, and the form that forecasts take."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats, Ints, core
from midas_fast._base.checks import choice, flag, real
from midas_fast._base.types import Settings
from midas_fast.design.doubtful_series import alignment_warnings
from midas_fast.design.measurement_error import NO_NOISE, Noise, estimate_warnings
from midas_fast.design.series import SeriesDesign
from midas_fast.inference.covariance import (
    CORE_COVARIANCES,
    KERNELS,
    CovarianceChoice,
    choose_covariance,
)
from midas_fast.inference.hypotheses import log_likelihood
from midas_fast.inference.specification import Regression
from midas_fast.results.findings import collinearity_error, errors_too_large, findings_of, in_words
from midas_fast.results.forecast_rule import ForecastRule
from midas_fast.results.least_squares import Likelihood
from midas_fast.results.series_forecasts import Forecasting, NewData, Predictor, Report, SeriesRefit
from midas_fast.timeseries.gls import (
    ErrorModel,
    FittedErrors,
    estimate_errors,
    predict_errors,
    transform,
    with_own_data,
)


class Method(NamedTuple):
    """The arguments of a fit."""

    covariance: CovarianceChoice
    correction: str
    fuller_alpha: float
    search: str
    strict: bool
    gls: ErrorModel | None
    overlap: int  # the lags over which forecast errors are correlated by design

    def for_design(self, design: SeriesDesign) -> "Method":
        """The same request, with the defaults that another design implies."""
        cov_type, kernel, _, requested = self.covariance
        return read_method(design, cov_type, kernel, requested, *self[1:-1])

    def for_core(self) -> Settings:
        covariance, correction, fuller_alpha, search, strict, _, overlap = self
        cov_type, kernel, _, requested = covariance
        estimator = correction == "fuller", fuller_alpha, search == "golden", strict
        sandwich = CORE_COVARIANCES[cov_type], KERNELS[kernel], covariance.bandwidth
        return Settings(*estimator, *sandwich, cov_type == "hc1", requested == "auto", overlap)


def read_method(
    design: SeriesDesign,
    cov_type: Any = "hac",
    kernel: Any = "bartlett",
    maxlags: Any = None,
    correction: Any = "score",
    fuller_alpha: Any = 4.0,
    search: Any = "global",
    strict: Any = True,
    gls: Any = None,
) -> Method:
    # Forecasts h periods ahead overlap, so their errors are correlated over h - 1 lags.
    overlap = design.steps - 1
    fewest_lags = max(design.error_overlap(), overlap) if design.has_errors() else overlap
    method = Method(
        choose_covariance(cov_type, kernel, maxlags, design.nobs, fewest_lags),
        choice(correction, "correction", ("score", "fuller")),
        real(fuller_alpha, "fuller_alpha"),
        choice(search, "search", ("global", "golden")),
        flag(strict, "strict"),
        gls,
        overlap,
    )
    if gls is not None:
        _check_gls(design, gls)
    if method.fuller_alpha < 0:
        raise DataError(f"fuller_alpha is {fuller_alpha}, and must not be negative.")
    if method.search == "golden" and free_shape_count(design) > 1:
        raise DataError(
            f"search='golden' handles one shape parameter, and this model has "
            f"{free_shape_count(design)}. Use search='global'."
        )
    return method


def _check_gls(design: SeriesDesign, gls: Any) -> None:
    if not isinstance(gls, ErrorModel):
        raise DataError(
            "gls must be mf.KnownWeights(values), mf.VarianceModel(variables) or mf.ARErrors()."
        )
    if design.has_errors():
        raise DataError(
            "GLS is not valid under measurement error: the residuals hold the regressors' errors, "
            "and the correction is derived for untransformed rows. Leave out gls; the default "
            "covariance already allows for unequal and correlated errors."
        )


def free_shape_count(design: SeriesDesign) -> int:
    return sum(term.family.shape_size for term in design.terms if term.theta is None)


def raw_residuals(columns: Floats, solution: "core.Solution") -> Floats:
    """Untransformed, from the (n, P) raw columns."""
    centred = columns - solution.means
    return centred[:, 0] - centred @ solution.lag_coefficients


def solve_gls(
    design: SeriesDesign, method: Method, model: ErrorModel
) -> tuple["core.Solution", FittedErrors]:
    columns = design.raw_columns(design.rows.periods)
    errors = estimate_errors(
        model, design, lambda band: raw_residuals(columns, solve(design, method, band))
    )
    return solve(design, method, errors.band), errors


def solve(design: SeriesDesign, method: Method, band: Floats | None = None) -> "core.Solution":
    solution = core.fit(design.for_core(band), design.values(), method.for_core())
    if solution.is_fitted:
        return solution
    if solution.status == core.Status.collinear:
        culprits = [design.param_names[i] for i in solution.culprits]
        raise collinearity_error(culprits, design.target.name, constant=design.options.constant)
    raise errors_too_large(solution.share, design.noises, method.correction != "fuller")


def noise_warnings(design: SeriesDesign, method: Method) -> list[str]:
    """What is doubtful about a model's measurement errors, whatever the estimates."""
    if not design.has_errors():
        return []
    inherited = estimate_warnings(design.noises.values())
    return inherited + _covariance_warnings(design, method.covariance)


def setup_warnings(design: SeriesDesign, method: Method) -> list[str]:
    """What is doubtful about a model and its options, whatever the estimates."""
    return noise_warnings(design, method) + alignment_warnings(design)


def _covariance_warnings(design: SeriesDesign, covariance: CovarianceChoice) -> list[str]:
    if covariance.cov_type is None:
        return []
    if covariance.cov_type == "nonrobust":
        return [
            "Under measurement error, cov_type='nonrobust' (Kaur's Proposition 1) leaves out the "
            "variance that the errors add, so its standard errors are too small. Use 'hac'."
        ]
    overlap = design.error_overlap()
    if overlap <= (covariance.maxlags or 0):
        return []
    change = "Use" if covariance.cov_type == "hac" else "Use cov_type='hac' with"
    return [
        f"Rows up to {overlap} period(s) apart share or have correlated measurement errors, which "
        f"{covariance.describe()} does not allow for. {change} maxlags of at least {overlap}."
    ]


class Fit(NamedTuple):
    design: SeriesDesign
    method: Method
    solution: "core.Solution"
    errors: FittedErrors | None
    warnings: tuple[str, ...]  # collected, not yet issued

    @staticmethod
    def run(design: SeriesDesign, method: Method) -> "Fit":
        if method.gls is None:
            solution, errors, warnings = solve(design, method), None, []
        else:
            solution, errors = solve_gls(design, method, method.gls)
            method, warnings = method._replace(gls=with_own_data(method.gls)), list(errors.warnings)
        if method.covariance.requested == "auto":
            chosen = method.covariance._replace(maxlags=solution.bandwidth - 1)
            method = method._replace(covariance=chosen)
        if solution.doubts:
            names = [design.target.name if r.role == "ar" else r.name for r in design.regressors]
            offers_fuller = method.correction != "fuller"
            warnings += in_words(findings_of(solution, names, offers_fuller=offers_fuller))
        return Fit(design, method, solution, errors, (*warnings, *setup_warnings(design, method)))

    @property
    def df_resid(self) -> int:
        return self.design.nobs - len(self.design.param_names)

    @property
    def t_df(self) -> int | None:
        """Degrees of freedom for Student's t; None where inference is asymptotic."""
        is_classical = self.method.covariance.cov_type == "nonrobust"
        return self.df_resid if is_classical and not self.design.has_errors() else None

    @property
    def band(self) -> Floats | None:
        return None if self.errors is None else self.errors.band

    def likelihood(self) -> Likelihood:
        """Its value is NaN under measurement error, as that fit maximises none."""
        rows, estimated = self.design.nobs, len(self.design.param_names)
        llf = math.nan
        if not self.design.has_errors():
            llf = float(log_likelihood(self.solution.ssr, rows))
        if self.errors is None:
            return Likelihood(llf, rows, estimated)
        jacobian = float(np.log(self.errors.band[:, 0]).sum())
        return Likelihood(llf + jacobian, rows, estimated + len(self.errors.names))

    def robust_covariance(self) -> CovarianceChoice:
        """The fit's own, or the default one after a nonrobust fit."""
        own = self.method.covariance
        return read_method(self.design).covariance if own.cov_type == "nonrobust" else own

    def residuals(self) -> Floats:
        """Untransformed; a new array."""
        if self.errors is None:
            return self.solution.residuals.copy()
        return raw_residuals(self.design.raw_columns(self.design.rows.periods), self.solution)

    def past_errors(self) -> tuple[Ints, Floats]:
        """The periods of the rows, and the best guide that there is to their forecast errors."""
        return self.design.rows.periods, self.residuals()

    def test_terms(self, blocks: Sequence[int], draws: int, seed: int) -> "list[core.TermOutcome]":
        problem = self.design.for_core(self.band), self.design.values(), self.method.for_core()
        return core.test_terms(*problem, blocks=blocks, draws=draws, seed=seed)

    def tangents(self) -> Floats:
        """(P, r): the working coordinates as changes in the coefficients of `regression`."""
        tangents = self.solution.directions.copy()
        if self.design.options.constant:
            tangents[0, 0] = 1.0
        return tangents

    def regression(self, *, transformed: bool = True) -> Regression:
        design, solution = self.design, self.solution
        x = design.raw_columns(design.rows.periods) - solution.means
        table = np.column_stack([x, x[:, 0]])
        table[:, 0] = design.options.constant
        if transformed and self.errors is not None:
            table = transform(self.errors.band, table)
        layout = design.regressors, design.options.constant
        errors = design.options.noise, solution.share
        return Regression(table[:, -1], table[:, :-1], solution.means, *layout, *errors)


def predictor_of(fit: Fit) -> Predictor:
    solution, errors = fit.solution, None
    if fit.method.gls is not None and fit.errors is not None:
        errors = partial(predict_errors, fit.method.gls, fit.errors)
    rule = ForecastRule(solution.lag_coefficients, solution.means)
    rule = rule._replace(directions=fit.tangents(), covariance=solution.working_covariance)
    variance = solution.ssr / fit.df_resid
    return Predictor(fit.design, rule, variance, fit.t_df, fit.warnings, fit, errors)


def forecasting(fit: Fit, target_noise: Noise = NO_NOISE) -> Forecasting:
    """The uncorrected fit predicts best from noisy data, so this corrects only `target_noise`."""
    design, method, best = fit.design.without_errors(), fit.method, fit
    if target_noise:
        design = replace(design, options=design.options._replace(noise=target_noise))
        method = method._replace(correction="score")
    if fit.design.has_errors():
        best = Fit.run(design, method)

    def refit(other: SeriesDesign) -> Predictor:
        if not target_noise:
            other = other.without_errors()
        return predictor_of(Fit.run(other, method.for_design(other)))

    return Forecasting(predictor_of(best), refit, fit.warnings)


def forecast(
    fit: Fit, new: NewData, steps: Any, start: Any, end: Any, alpha: float, true_value: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and the warnings of any refit that it took."""
    options = fit.design.options
    noise = options.noise.with_variance(options.noise.variance * fit.solution.share * true_value)
    # Own lags predict a part of a correlated error, which is no part of the true value.
    is_predictable = options.ar > 0 and len(noise.autocovariances) > fit.design.steps
    model = forecasting(fit, noise if is_predictable else NO_NOISE)
    found, warnings = model.predictions(new, steps, start, end)
    tables = []
    for each in found:
        added, own = noise.variance, each.predictor.fit
        if is_predictable:
            added = own.solution.ssr / own.design.nobs - own.solution.sigma2
        tables.append(each.table(alpha, added))
    return pd.concat(tables), warnings


def series_refit(design: SeriesDesign, method: Method | None = None) -> SeriesRefit:
    """By default plain least squares, without any correction for measurement error."""
    is_plain = method is None
    if method is None:
        design = design.without_errors()
        method = read_method(design)

    def estimate(window: SeriesDesign, threads: int) -> tuple[Predictor, Report]:
        fit = Fit.run(window, method.for_design(window))
        solution = fit.solution
        bic = fit.likelihood().bic()
        report = Report(solution.params, window.nobs, solution.ssr, bic, solution.doubts)
        return forecasting(fit).predictor, report

    return SeriesRefit(design, estimate, is_plain)
