"""Forecasts from a fitted model."""

from typing import Any

import numpy as np
import pandas as pd

from midas_fast import _limits
from midas_fast._errors import DataError
from midas_fast._types import Floats, Ints
from midas_fast.inference.distributions import critical_value
from midas_fast.inference.results import standard_errors
from midas_fast.timeseries.design import Design
from midas_fast.timeseries.solve import Solution

_REMEDIES = {
    "ar": "Supply it, or fit a model with a longer horizon.",
    "exog": "Extend exog to the period to be forecast.",
    "term": "Supply it, or fit with first_lag='latest' to use only what is at hand.",
}


def forecast_periods(design: Design, start: Any, end: Any) -> Ints:
    """The target's slots to be forecast."""
    target = design.target
    first = target.last + 1 if start is None else target.slot_of(start, "start")
    if end is not None:
        last = target.slot_of(end, "end", last=True)
    else:
        last = target.last + max(design.options.horizon, 1) if start is None else first
    if last < first:
        raise DataError(
            f"end is {end!r}, before the first period to forecast, {target.calendar.label(first)}. "
            "Give an earlier start or a later end."
        )
    _limits.check_size(last - first + 1, _limits.REACH, "The number of periods", "Ask for fewer.")
    return np.arange(first, last + 1)


def regressors_for(design: Design, periods: Ints) -> Floats:
    """The raw columns for each period, with zero for the target; all must be in the data."""
    calendar = design.target.calendar
    for regressor in design.regressors:
        source, series = regressor.source, regressor.source.series
        newest = source.newest(calendar, periods)
        lacking = (newest > series.last) | (newest - source.lags + 1 < series.first)
        lacking[~lacking] = source.crosses_gap(newest[~lacking])
        if lacking.any():
            row = int(lacking.argmax())
            slot = source.first_lacking(int(newest[row]))
            assert slot is not None
            raise DataError(
                f"The forecast for {calendar.label(periods[row])} needs {series.name!r} for "
                f"{series.calendar.label(slot)}, which is missing; the series runs from "
                f"{series.span()}. {_REMEDIES[regressor.role]}"
            )
    columns = design.raw_columns(periods)
    columns[:, 0] = 0.0
    return columns


def forecast_table(
    design: Design, solution: Solution, periods: Ints, alpha: float, t_df: int | None
) -> pd.DataFrame:
    centred = regressors_for(design, periods) - solution.means
    mean = solution.means[0] + centred @ solution.lag_coefficients
    gradients = centred @ solution.directions
    if design.options.constant:
        gradients[:, 0] = 1.0
    variance = solution.ssr / (design.nobs - len(design.param_names))
    se = standard_errors(variance + ((gradients @ solution.working_covariance) * gradients).sum(1))
    margin = critical_value(alpha, t_df) * se
    return pd.DataFrame(
        {"mean": mean, "se": se, "lower": mean - margin, "upper": mean + margin},
        design.target.calendar.index(periods).rename("period"),
    )
