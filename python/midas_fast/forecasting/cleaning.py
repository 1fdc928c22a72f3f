"""The rows and indicators that a nowcast learns from, with outliers tamed and holes filled."""

from typing import NamedTuple

import numpy as np

from midas_fast._base.errors import DataError
from midas_fast._base.types import Bools, Floats
from midas_fast.design.series import FEWEST_PENALISED_ROWS, SeriesDesign
from midas_fast.forecasting.indicators import no_indicators
from midas_fast.results.findings import collinearity_error
from midas_fast.results.forecast_rule import ForecastRule, by_regressor

# From the median, in interquartile ranges: about 6.7 standard deviations of a normal series.
_REACH = 5.0
_ENOUGH_ROWS = 20
_MOST_OUTLIERS = 0.05  # of the rows; with more, they are the target's nature


class Cleaned(NamedTuple):
    rows: Bools  # of the table
    outliers: Bools  # the rows that were left out for their target
    kept: Bools  # by regressor
    dropped: dict[str, str]
    rule: ForecastRule  # the means and the limits; its coefficients are zero


def _limits(values: Floats) -> tuple[Floats, Floats]:
    """For each row of a table that may hold NaN. Values that are mostly equal get no limits."""
    ordered = np.sort(values, axis=1)
    last = np.maximum(np.count_nonzero(~np.isnan(values), axis=1) - 1, 0)
    places = last[:, None] * np.array([0.25, 0.5, 0.75])
    below, above = (
        np.take_along_axis(ordered, f(places).astype(np.int64), 1) for f in (np.floor, np.ceil)
    )
    low, middle, high = np.nan_to_num(below + (above - below) * (places % 1)).T
    reach = np.where(high - low > 1e-12 * np.abs(middle), _REACH * (high - low), np.inf)
    return middle - reach, middle + reach


def _column_limits(
    design: SeriesDesign, table: Floats, of_target: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """All the lags of a series share its limits, and own lags share the target's."""
    lower, upper = (np.full(table.shape[1], limit[0]) for limit in of_target)
    starts, lags = np.array([(term.column, term.lags) for term in design.terms]).T
    for count in np.unique(lags):
        columns = starts[lags == count, None] + np.arange(count)
        low, high = _limits(table.T[columns].reshape(len(columns), -1))
        lower[columns], upper[columns] = low[:, None], high[:, None]
    return lower, upper


def _fewest(rows: int) -> int:
    return max(min(_ENOUGH_ROWS, rows // 2), FEWEST_PENALISED_ROWS)


def clean(design: SeriesDesign, table: Floats) -> Cleaned:
    """Everything is learnt from this (rows, raw columns) table alone."""
    regressors, y = design.regressors, table[:, 0]
    is_term, lags = np.array([(each.is_term, each.lags) for each in regressors]).T
    present = by_regressor(design, (~np.isnan(table)).astype(float)) > lags / 2
    long_enough = (present.sum(axis=0) >= _fewest(len(y))) & (is_term > 0)
    # The sample begins once half of the indicators have.
    starts = np.sort(present.argmax(axis=0)[long_enough])
    rows = np.arange(len(y)) >= (starts[(len(starts) - 1) // 2] if len(starts) else 0)

    of_target = _limits(y[None, rows])
    outliers = rows & ((y < of_target[0]) | (y > of_target[1]))
    if outliers.sum() > max(_MOST_OUTLIERS * rows.sum(), 2):
        outliers[:], of_target = False, (np.array([-np.inf]), np.array([np.inf]))
    rows &= ~outliers
    if rows.sum() < FEWEST_PENALISED_ROWS:
        raise DataError(
            f"Too few rows: {rows.sum()} period(s) of {design.target.name!r} have indicators, and "
            f"validation needs at least {FEWEST_PENALISED_ROWS}. Use more data."
        )
    if np.ptp(y[rows]) <= 1e-13 * np.abs(y[rows]).max():
        raise collinearity_error([], design.target.name)

    lower, upper = _column_limits(design, table[rows], of_target)
    values, counts = np.clip(table[rows], lower, upper), present[rows].sum(axis=0)
    means = np.nansum(values, axis=0) / np.maximum(np.count_nonzero(~np.isnan(values), axis=0), 1)
    varies = (
        by_regressor(
            design, np.fmax.reduce(np.abs(values - means), initial=0.0) - 1e-12 * np.abs(means)
        )
        > 0
    )
    kept = (is_term == 0) | (long_enough & (counts >= FEWEST_PENALISED_ROWS) & varies)
    dropped = {
        regressors[place].name: "it is constant over the sample"
        if long_enough[place] and not varies[place]
        else f"it covers only {counts[place]} of the sample's {rows.sum()} periods"
        for place in np.flatnonzero(~kept).tolist()
    }
    if len(dropped) == is_term.sum():
        raise no_indicators(dropped)
    return Cleaned(
        rows, outliers, kept, dropped, ForecastRule(np.zeros_like(means), means, lower, upper)
    )
