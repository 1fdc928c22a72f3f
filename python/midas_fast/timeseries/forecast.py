"""Forecasts from a fitted model."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.errors import DataError
from midas_fast._base.scalars import integer
from midas_fast._base.types import Bools, Floats, Ints
from midas_fast.design.measurement_error import NO_NOISE, Noise
from midas_fast.design.naming import match_new_terms
from midas_fast.design.series import SeriesDesign, on_new_data, rematch, values_at
from midas_fast.inference.distributions import critical_value
from midas_fast.inputs.align import Lagged
from midas_fast.inputs.calendars import Calendar
from midas_fast.inputs.samples import position_warnings
from midas_fast.inputs.timeline import Timeline
from midas_fast.results.estimates import standard_errors
from midas_fast.timeseries.fit import Fit
from midas_fast.timeseries.solve import alignment_warnings

_MOST_STEPS = 1_000


class NewData(NamedTuple):
    """Series to forecast from in place of those of the fit; None keeps one as it is."""

    y: Any = None
    terms: Any = None
    exog: Any = None

    def apply(self, design: SeriesDesign) -> SeriesDesign:
        if self.y is None and self.terms is None and self.exog is None:
            return design
        names = [term.name for term in design.terms]
        moved = on_new_data(design, self.y, match_new_terms(names, self.terms), self.exog)
        for old, new in zip(design.series(), moved.series(), strict=True):
            if not old.calendar.is_like(new.calendar):
                raise DataError(
                    f"The new {old.name!r} is {new.calendar.frequency}, but the fit's was "
                    f"{old.calendar.frequency}. Pass the series with its history, not the new "
                    "values alone."
                )
        return moved


def lacks_data(source: Lagged, calendar: Calendar, periods: Ints) -> Bools:
    newest = source.newest(calendar, periods)
    lacking = (newest > source.series.last) | (newest - source.lags + 1 < source.series.first)
    lacking[~lacking] = source.crosses_gap(newest[~lacking])
    return lacking


def _remedy(role: str, source: Lagged, is_gap: bool) -> str:
    if role == "errors":
        return "The AR errors start from it."
    if is_gap:
        fill = ", or give its HighFreq fill='previous' or a number" if role == "term" else ""
        return f"Supply the missing value{fill}."
    if role == "ar":
        return "Supply it, or ask for steps= ahead, which refits the model for each horizon."
    if role == "exog":
        return "Extend exog to the period to be forecast."
    if source.edge_period is None:
        return "Supply it, or fit with first_lag='latest' to use only what is at hand."
    return "The lags are those of the fit's data: fit again on these, or ask for steps= ahead."


def _require(source: Lagged, calendar: Calendar, periods: Ints, lag: int, role: str) -> None:
    lacking = periods[lacks_data(source, calendar, periods - lag)]
    if len(lacking):
        series = source.series
        slot = source.first_lacking(int(source.newest(calendar, lacking[:1] - lag)[0]))
        assert slot is not None
        remedy = _remedy(role, source, series.first < slot < series.last)
        if slot < series.first:
            remedy = "Pass the series with its history."
        raise DataError(
            f"The forecast for {calendar.label(lacking[0])} needs {series.name!r} for "
            f"{series.calendar.label(slot)}, which is missing; the series runs from "
            f"{series.span()}. {remedy}"
        )


def _centred_rows(fit: Fit, data: SeriesDesign, periods: Ints, lag: int) -> Floats:
    """Raw columns `lag` periods before each period to be forecast, less the fit's means."""
    calendar = data.target.calendar
    for regressor in data.regressors:
        _require(regressor.source, calendar, periods, lag, regressor.role)
    if lag:
        _require(Lagged(data.target), calendar, periods, lag, "errors")
    return data.raw_columns(periods - lag) - fit.solution.means


def _unused_news(fitted: SeriesDesign, data: SeriesDesign, period: int) -> list[str]:
    """Of new observations that bear on the period, but are newer than the fitted lags reach."""
    calendar, periods, messages = data.target.calendar, np.array([period]), []
    for old, term in zip(fitted.terms, data.terms, strict=True):
        source, series, before = term.source, term.source.series, old.source.series
        if source.edge_period is None:
            # Lags that the user chose are meant to stop short, unless nothing new is used at all.
            if series.values is before.values or source.horizon:
                continue
            old_end = before.calendar.known_at(before.last)
            if series.calendar.known_at(int(source.newest(calendar, periods)[0])) != old_end:
                continue
        used = int(source.newest(calendar, periods)[0])
        known = min(series.last, int(Lagged(series).newest(calendar, periods)[0]))
        if known > used:
            messages.append(
                f"The forecast for {calendar.label(period)} uses {term.name!r} up to "
                f"{series.calendar.label(used)}, as the fitted lags require, and leaves out the "
                f"{known - used} newer value(s) up to {series.calendar.label(known)}. To use them, "
                + (
                    "fit again on the new data."
                    if source.edge_period is not None
                    else "fit with first_lag='latest'."
                )
            )
    return messages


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
        margin = critical_value(alpha, fit.t_df) * se
        columns = {"mean": mean, "se": se, "lower": mean - margin, "upper": mean + margin}
        return pd.DataFrame(columns, self.labels)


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


def _periods(data: SeriesDesign, steps: Any, start: Any, end: Any) -> Ints:
    target = data.target
    if steps is not None:
        if start is not None or end is not None:
            raise DataError("Give steps, or start and end, but not both.")
        return target.last + 1 + np.arange(integer(steps, "steps", 1, _MOST_STEPS))
    first = target.last + 1 if start is None else target.slot_of(start, "start")
    if end is not None:
        last = target.slot_of(end, "end", last=True)
    else:
        last = target.last + data.steps if start is None else first
    if last < first:
        raise DataError(
            f"end is {end!r}, before the first period to forecast, {target.calendar.label(first)}. "
            "Give an earlier start or a later end."
        )
    limits.check_size(last - first + 1, limits.REACH, "The number of periods", "Ask for fewer.")
    return np.arange(first, last + 1)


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
    periods = _periods(data, steps, start, end)
    reach = len(periods) if steps is None else design.steps
    found = [_predict(predictor, data, periods[:reach])]
    if data is not design:
        warnings += [message for message in data.warnings if message not in fit.warnings]
        if start is None and periods[:reach][-1] == data.target.last + data.steps:
            warnings += _unused_news(design, data, int(periods[:reach][-1]))
    if start is not None or end is not None:
        warnings += position_warnings(data.target, "start")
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


def latest_values(target: Timeline, history: Any) -> "pd.Series[float]":
    """What a plot of forecasts shows before them."""
    count = integer(history, "history", 1, limits.OBSERVATIONS)
    slots = np.arange(max(target.first, target.last + 1 - count), target.last + 1)
    return pd.Series(target.values[slots], target.calendar.index(slots), name=target.name)
