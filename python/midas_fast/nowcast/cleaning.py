"""Which rows and indicators a nowcast learns from, and the limits of their values."""

from typing import NamedTuple

import numpy as np

from midas_fast._base import Bools, DataError, Floats, core
from midas_fast.design.series import FEWEST_PENALISED_ROWS, SeriesDesign
from midas_fast.nowcast.reading import no_indicators
from midas_fast.results.findings import collinearity_error
from midas_fast.results.forecast_rule import ForecastRule, by_regressor

IS_THE_TARGET = "it is the target itself, with the value to be forecast"
_ENOUGH_ROWS = 20
_FEWEST_IN_A_SEASON = 3
# With more episodes than two, and than this share of the rows, outliers are the target's nature.
_MOST_EPISODES = 0.05
_DAYS_A_YEAR = 360  # at least, so that the same period of the next year starts a new episode
_PERFECT_CORRELATION = 0.9999
_NO_LIMITS = -np.inf, np.inf
Limits = tuple[Floats, Floats]


class Screening(NamedTuple):
    """What preparing the indicators has already found out."""

    limits: Limits  # by raw column, but for the target and its own lags
    is_recent: Bools  # the raw columns by which a series counts as present
    is_shocked: Bools  # by row
    unusable: dict[str, str]


class Cleaned(NamedTuple):
    rows: Bools  # of the table
    outliers: Bools  # the rows that were left out as extreme
    has_heavy_tails: bool  # whether those are too many to be accidents
    kept: Bools  # by regressor
    dropped: dict[str, str]
    rule: ForecastRule  # the means and the limits; its coefficients are zero


def _target_limits(y: Floats) -> tuple[float, float]:
    """A target that is mostly one value, such as a dummy of recessions, has none."""
    low, middle, high = np.percentile(y, [25, 50, 75])
    if high - low <= 1e-12 * abs(middle):
        return _NO_LIMITS
    return middle - core.reach * (high - low), middle + core.reach * (high - low)


def _indicator_limits(design: SeriesDesign, table: Floats) -> Limits:
    """By raw column. All the lags of a series share its limits."""
    lower, upper = np.zeros((2, table.shape[1]))
    for term in design.terms:
        centre, spread = core.scale_of(table[:, term.columns].ravel())
        reach = core.reach * spread or np.inf
        lower[term.columns], upper[term.columns] = centre - reach, centre + reach
    return lower, upper


def _are_common(design: SeriesDesign, outliers: Bools, rows: Bools) -> bool:
    """Those within a year count once, as one crisis is one event."""
    days, episodes = design.target.calendar.ends(design.rows.periods[outliers]), 0
    while len(days):
        days, episodes = days[days >= days[0] + _DAYS_A_YEAR], episodes + 1
    return bool(episodes > max(_MOST_EPISODES * rows.sum(), 2))


class _Outliers(NamedTuple):
    rows: Bools
    limits: tuple[float, float]  # of the target
    are_common: bool = False


def _rare_outliers(design: SeriesDesign, y: Floats, rows: Bools) -> _Outliers:
    """The target's; or none, if they are common."""
    lower, upper = _target_limits(y[rows])
    outliers = rows & ((y < lower) | (y > upper))
    if _are_common(design, outliers, rows) or not _leaves_enough(rows, outliers):
        return _Outliers(np.zeros_like(rows), _NO_LIMITS)
    return _Outliers(outliers, (lower, upper))


def _all_outliers(design: SeriesDesign, y: Floats, rows: Bools, is_shocked: Bools) -> _Outliers:
    """Broad shocks, the target's outliers, and the rows that have those as their own lags.

    A value that is usual for its season is no outlier. The limits hold every value that stays.
    """
    periods, (lower, upper) = design.rows.periods, _target_limits(y[rows])
    extreme = rows & ((y < lower) | (y > upper))
    seasons = core.seasons_of(design.target.calendar, periods)
    for season in np.unique(seasons[extreme]):
        own = rows & (seasons == season)
        if own.sum() >= _FEWEST_IN_A_SEASON:
            extreme[own] &= np.abs(y[own] - np.median(y[own])) > (upper - lower) / 2
    outliers = np.zeros_like(rows)
    for more in extreme, is_shocked, np.isin(periods - design.steps, periods[extreme]):
        if _leaves_enough(rows, outliers | more):
            outliers |= rows & more
    staying = y[rows & ~outliers]
    limits = min(lower, staying.min()), max(upper, staying.max())
    return _Outliers(outliers, limits, _are_common(design, extreme & ~is_shocked, rows))


def _leaves_enough(rows: Bools, outliers: Bools) -> bool:
    return not outliers.any() or (rows & ~outliers).sum() >= FEWEST_PENALISED_ROWS


def _fewest(rows: int) -> int:
    return max(min(_ENOUGH_ROWS, rows // 2), FEWEST_PENALISED_ROWS)


def _copies_of_the_target(design: SeriesDesign, table: Floats) -> list[str]:
    """Indicators whose newest lag is the target, in any units."""
    names, calendar = [], design.target.calendar
    for term in design.terms:
        if term.source.first_lag or not term.source.series.calendar.is_like(calendar):
            continue
        pairs = table[:, [0, term.column]][~np.isnan(table[:, term.column])]
        if len(pairs) < FEWEST_PENALISED_ROWS:
            continue
        ours, theirs = (pairs - pairs.mean(axis=0)).T
        least = _PERFECT_CORRELATION * np.linalg.norm(ours) * np.linalg.norm(theirs)
        if abs(ours @ theirs) > least:
            names.append(term.name)
    return names


def clean(design: SeriesDesign, table: Floats, screening: Screening | None = None) -> Cleaned:
    """Everything is learnt from this (rows, raw columns) table alone."""
    regressors, y, is_known = design.regressors, table[:, 0], ~np.isnan(table)
    is_term = np.array([each.is_term for each in regressors])
    counted = np.ones(table.shape[1], bool) if screening is None else screening.is_recent
    known_lags = by_regressor(design, (is_known & counted).astype(np.int32))
    present = 2 * known_lags > by_regressor(design, counted.astype(np.int32))
    long_enough = (present.sum(axis=0) >= _fewest(len(y))) & is_term
    # The sample begins once half of the indicators have. Bridges share what they learn among the
    # indicators, and can do with a quarter.
    starts, part = np.sort(present.argmax(axis=0)[long_enough]), 2 if screening is None else 4
    rows = np.arange(len(y)) >= (starts[(len(starts) - 1) // part] if len(starts) else 0)

    if screening is None:
        outliers = _rare_outliers(design, y, rows)
    else:
        outliers = _all_outliers(design, y, rows, screening.is_shocked)
    rows &= ~outliers.rows
    _check_target(design, y[rows])

    used = table[rows]
    lower, upper = _indicator_limits(design, used) if screening is None else screening.limits
    own = slice(0, design.terms[0].column)
    lower[own], upper[own] = outliers.limits
    values, counts = np.clip(used, lower, upper), present[rows].sum(axis=0)
    means = values.sum(axis=0, where=is_known[rows]) / np.maximum(is_known[rows].sum(axis=0), 1)
    farthest = np.nan_to_num(
        np.fmax(np.fmax.reduce(values) - means, means - np.fmin.reduce(values))
    )
    varies = by_regressor(design, farthest - 1e-12 * np.abs(means)) > 0
    kept = ~is_term | (long_enough & (counts >= FEWEST_PENALISED_ROWS) & varies)
    dropped = {}
    for place in np.flatnonzero(~kept).tolist():
        reason = f"it covers only {counts[place]} of the sample's {rows.sum()} periods"
        if long_enough[place] and not varies[place]:
            reason = "it is constant over the sample"
        dropped[regressors[place].name] = reason
    dropped |= dict.fromkeys(_copies_of_the_target(design, used), IS_THE_TARGET)
    if screening is not None:
        dropped |= screening.unusable
    if len(dropped) == is_term.sum():
        raise no_indicators(dropped)
    kept = np.array([each.name not in dropped for each in regressors])
    rule = ForecastRule(np.zeros_like(means), means, lower, upper)
    return Cleaned(rows, outliers.rows, outliers.are_common, kept, dropped, rule)


def _check_target(design: SeriesDesign, y: Floats) -> None:
    if len(y) < FEWEST_PENALISED_ROWS:
        raise DataError(
            f"Too few rows: {len(y)} period(s) of {design.target.name!r} have indicators, and "
            f"validation needs at least {FEWEST_PENALISED_ROWS}. Use more data."
        )
    if np.ptp(y) <= 1e-13 * np.abs(y).max():
        raise collinearity_error([], design.target.name)
