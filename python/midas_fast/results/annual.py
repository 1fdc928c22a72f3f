"""The growth of whole years that a path of growth rates implies."""

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats, Ints, core
from midas_fast.inference.hypotheses import critical_value
from midas_fast.inputs.calendars.periods import MONTH_CODES
from midas_fast.inputs.series import Timeline
from midas_fast.results.forecast_rule import forecast_table
from midas_fast.results.series_forecasts import Forecasting, NewData, Prediction

_FEWEST_SHARED_ROWS = 8


def _years(target: Timeline, slots: Ints) -> Ints:
    """Counted from 1970, and named by when they end."""
    calendar = target.calendar
    if not isinstance(calendar, core.Months) or 12 % calendar.length:
        raise DataError(
            f"Annual growth needs a target of months, quarters, half-years or years, and "
            f"{target.name!r} is {calendar.frequency if target.dated else 'not dated'}."
        )
    return (calendar.start + slots * calendar.length + 12 - calendar.year_end) // 12


def _error_covariance(path: list[Prediction]) -> Floats:
    """Each step has its own variance, and the correlations of past errors from one origin."""
    errors = {}
    for step, prediction in enumerate(path, 1):
        periods, values = prediction.predictor.fit.past_errors()
        errors[step] = pd.Series(values, periods - step)
    shared = pd.DataFrame(errors).dropna()
    correlations = shared.corr(min_periods=_FEWEST_SHARED_ROWS).fillna(1.0).to_numpy()
    se = np.concatenate([prediction.se() for prediction in path])
    return correlations * np.outer(se, se)


def _growth(changes: Floats) -> tuple[float, Floats]:
    """Of the second year's sum over the first's, in percent, and its gradient.

    `changes` are the log changes of both years' periods after the first.
    """
    levels = np.exp(np.append(0.0, changes.cumsum()))
    before, after = np.split(levels, 2)
    ratio = after.sum() / before.sum()
    shares = np.append(-before / before.sum(), after / after.sum())
    return 100 * (ratio - 1), 100 * ratio * shares[::-1].cumsum()[::-1][1:]


def annual_table(
    forecasting: Forecasting, scale: float, steps: int, alpha: float
) -> tuple[pd.DataFrame, list[str]]:
    """For each year that one of the steps lies in; with any new warnings."""
    target = forecasting.predictor.design.target
    ahead = target.last + 1 + np.arange(steps + 12)
    years = _years(target, ahead)
    ahead, years = ahead[years <= years[steps - 1]], years[years <= years[steps - 1]]
    count = core.seasons_a_year(target.calendar)
    past = np.arange(ahead[years == years[0]][-1] + 2 - 2 * count, target.last + 1)
    known = np.where(past >= 0, target.values[np.maximum(past, 0)], np.nan)
    if np.isnan(known).any():
        raise DataError(
            f"Annual growth needs {target.name!r} for {target.label(past[np.isnan(known)][0])}, "
            "which is missing. Supply it."
        )
    found, warnings = forecasting.predictions(NewData(), len(ahead), None, None)
    path = [
        each.predictor.predict(each.data, own) for each in found for own in each.periods[:, None]
    ]
    changes = np.concatenate([known, *(prediction.mean for prediction in path)]) / scale
    if not np.abs(changes).max() < 1:
        raise DataError(
            f"At scale={scale:g}, {target.name!r} has a log change of {np.abs(changes).max():.3g} "
            "in one period. Use 100 for percent, and 400 for quarters at an annual rate."
        )
    covariance = np.zeros((len(changes), len(changes)))
    covariance[len(known) :, len(known) :] = _error_covariance(path) / scale**2

    rows = []
    for begin in range(0, len(changes) + 2 - 2 * count, count):
        span = slice(begin, begin + 2 * count - 1)
        mean, gradient = _growth(changes[span])
        is_past = np.arange(len(changes)) < max(len(known), begin + count - 1)
        carry_over = _growth((changes * is_past)[span])[0]
        rows.append(
            [mean, float(np.sqrt(gradient @ covariance[span, span] @ gradient)), carry_over]
        )
    means, errors, carry_overs = np.array(rows).T
    frequency = f"Y-{MONTH_CODES[target.calendar.year_end - 1]}"
    index = pd.PeriodIndex.from_ordinals(np.unique(years), freq=frequency, name="year")
    table = forecast_table(means, errors, critical_value(alpha, forecasting.predictor.t_df), index)
    return table.assign(carry_over=carry_overs), warnings
