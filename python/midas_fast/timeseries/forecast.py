"""Forecasts from a fitted model."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast._base.types import Floats, Ints
from midas_fast.design.doubtful_series import alignment_warnings
from midas_fast.design.measurement_error import NO_NOISE, Noise
from midas_fast.design.series import SeriesDesign, values_at
from midas_fast.design.series_updates import rematch
from midas_fast.inference.distributions import critical_value
from midas_fast.inputs.align import Lagged
from midas_fast.results.estimates import standard_errors
from midas_fast.results.forecast_data import (
    NewData,
    forecast_table,
    new_data_warnings,
    periods_to_forecast,
    require,
)
from midas_fast.timeseries.fit import Fit


def _centred_rows(fit: Fit, data: SeriesDesign, periods: Ints, lag: int) -> Floats:
    """Raw columns `lag` periods before each period to be forecast, less the fit's means."""
    calendar = data.target.calendar
    for regressor in data.regressors:
        require(regressor.source, calendar, periods, lag, regressor.role)
    if lag:
        require(Lagged(data.target), calendar, periods, lag, "errors")
    return data.raw_columns(periods - lag) - fit.solution.means


class Prediction(NamedTuple):
    """What one fit says of some periods."""

    fit: Fit
    labels: "pd.Index[Any]"
    mean: Floats
    rows: Floats  # (periods, P): the mean's derivatives in the level and the lag coefficients
    relative_variance: Floats | float  # of each period's shock, over that of the fit's residuals

    def table(self, alpha: float, error_var: float) -> pd.DataFrame:
        """With normal intervals; `error_var` is what measurement error adds to the residuals."""
        fit, mean, gradients = self.fit, self.mean, self.rows @ self.fit.tangents()
        of_mean = ((gradients @ fit.solution.working_covariance) * gradients).sum(axis=1)
        of_shock = self.relative_variance * fit.solution.ssr / fit.df_resid - error_var
        if error_var and np.any(of_shock < 0):
            raise DataError(
                f"error_var of y, {error_var:g}, exceeds the variance of the forecast errors, so "
                "the true value has no interval. Lower it, or forecast the observed value."
            )
        se = standard_errors(of_shock + of_mean)
        return forecast_table(mean, se, critical_value(alpha, fit.t_df), self.labels)


def _predict(fit: Fit, data: SeriesDesign, periods: Ints) -> Prediction:
    solution, gls = fit.solution, fit.method.gls
    rows = _centred_rows(fit, data, periods, 0)
    rows[:, 0] = 1.0
    mean = np.full(len(periods), solution.means[0])
    relative_variance: Floats | float = 1.0
    if gls is not None and fit.errors is not None:
        variables = values_at([rematch(data.target, v) for v in fit.errors.variables], periods)
        coefficients, relative_variance = gls._predict(fit.errors, variables, data.steps)
        for lag, coefficient in enumerate(coefficients, data.steps):
            earlier = _centred_rows(fit, data, periods, lag)
            mean += coefficient * earlier[:, 0]
            earlier[:, 0] = 1.0
            rows -= coefficient * earlier
    mean += rows @ solution.lag_coefficients
    index = data.target.calendar.index(periods).rename("period")
    return Prediction(fit, index, mean, rows, relative_variance)


def predictions(
    fit: Fit, new: NewData, steps: Any, start: Any, end: Any, target_noise: Noise = NO_NOISE
) -> tuple[list[Prediction], list[str]]:
    """One for each fit that the periods need, and the warnings of those refits.

    The refits correct for `target_noise` alone.
    """
    design, method = fit.design.without_errors(), fit.method
    if target_noise:
        design = replace(design, options=design.options._replace(noise=target_noise))
        method = method._replace(correction="score")
    predictor = Fit.run(design, method) if fit.design.has_errors() else fit
    warnings = [f"For the forecast: {m}" for m in predictor.warnings if m not in fit.warnings]
    data = new.apply(design)
    periods = periods_to_forecast(data, steps, start, end)
    reach = len(periods) if steps is None else design.steps
    found = [_predict(predictor, data, periods[:reach])]
    warnings += new_data_warnings(design, data, periods[:reach], start, end)
    issued = alignment_warnings(design)
    for extra, period in enumerate(periods[reach:], 1):
        further = design.further_ahead(extra, data)
        direct = Fit.run(further, method.for_design(further))
        found.append(_predict(direct, new.apply(further), np.array([period])))
        warnings += [
            f"For {data.target.calendar.label(period)}: {m}"
            for m in direct.warnings
            if m not in issued
        ]
    return found, warnings


def forecast(
    fit: Fit, new: NewData, steps: Any, start: Any, end: Any, alpha: float, true_value: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and the warnings of any refit that it took."""
    options = fit.design.options
    noise = options.noise.with_variance(options.noise.variance * fit.solution.share * true_value)
    # Own lags predict a part of a correlated error, which is no part of the true value.
    is_predictable = options.ar > 0 and len(noise.autocovariances) > fit.design.steps
    found, warnings = predictions(
        fit, new, steps, start, end, noise if is_predictable else NO_NOISE
    )
    tables = []
    for each in found:
        solution = each.fit.solution
        added = solution.ssr / each.fit.design.nobs - solution.sigma2
        tables.append(each.table(alpha, added if is_predictable else noise.variance))
    return pd.concat(tables), warnings


def parts(fit: Fit, data: SeriesDesign, period: int, refit: bool) -> tuple[float, Floats]:
    """As ``forecasting.protocol.SeriesResults._parts``."""
    data = data.without_errors()
    if refit:
        fit = Fit.run(data, fit.method.for_design(data))
    elif fit.design.has_errors():
        fit = Fit.run(fit.design.without_errors(), fit.method)
    found, level = _predict(fit, data, np.array([period])), fit.solution.means[0]
    added = found.rows[0] * fit.solution.lag_coefficients
    own = [added[each.columns].sum() for each in data.regressors]
    return level, np.array([*own, found.mean[0] - level - sum(own) if fit.errors else 0.0])
