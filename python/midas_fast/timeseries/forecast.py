"""A fit of the ADL-MIDAS model, in the form that forecasts and backtests take."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from midas_fast.design.measurement_error import NO_NOISE, Noise
from midas_fast.design.series import SeriesDesign
from midas_fast.results.forecast_rule import ForecastRule
from midas_fast.results.series_forecasts import Forecasting, NewData, Predictor, Report, SeriesRefit
from midas_fast.timeseries.fit import Fit
from midas_fast.timeseries.gls import predict_errors
from midas_fast.timeseries.solve import Method, read_method


def predictor_of(fit: Fit) -> Predictor:
    solution, errors = fit.solution, None
    if fit.method.gls is not None and fit.errors is not None:
        errors = partial(predict_errors, fit.method.gls, fit.errors)
    rule = ForecastRule(
        solution.lag_coefficients,
        solution.means,
        directions=fit.tangents(),
        covariance=solution.working_covariance,
    )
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
        report = Report(
            solution.params, window.nobs, solution.ssr, fit.likelihood().bic(), solution.doubts
        )
        return forecasting(fit).predictor, report

    return SeriesRefit(design, estimate, is_plain)
