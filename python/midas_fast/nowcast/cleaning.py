"""Which rows and indicators a nowcast learns from, and the limits of their values."""

from typing import NamedTuple

import numpy as np

from midas_fast._base import Bools, DataError, Floats, Ints, core
from midas_fast.design.series import FEWEST_PENALISED_ROWS, SeriesDesign
from midas_fast.nowcast.reading import no_indicators
from midas_fast.results.findings import collinearity_error
from midas_fast.results.forecast_rule import ForecastRule, by_regressor

IS_THE_TARGET = "it is the target itself, with the value to be forecast"
_ENOUGH_ROWS = 20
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


def _episodes(design: SeriesDesign, outliers: Bools) -> list[Ints]:
    """The outlying rows, in groups that span less than a year: one crisis is one event."""
    rows = np.flatnonzero(outliers)
    days, episodes = design.target.calendar.ends(design.rows.periods[rows]), []
    while len(rows):
        count = days.searchsorted(days[0] + _DAYS_A_YEAR)
        episodes.append(rows[:count])
        rows, days = rows[count:], days[count:]
    return episodes


def _most_episodes(rows: Bools) -> int:
    return max(int(_MOST_EPISODES * rows.sum()), 2)


def _rare_outliers(
    design: SeriesDesign, y: Floats, rows: Bools
) -> tuple[Bools, tuple[float, float]]:
    """The target's outliers and its limits; or neither, if they are common."""
    lower, upper = _target_limits(y[rows])
    outliers = rows & ((y < lower) | (y > upper))
    too_many = len(_episodes(design, outliers)) > _most_episodes(rows)
    if too_many or not _leaves_enough(rows, outliers):
        return np.zeros_like(rows), _NO_LIMITS
    return outliers, (lower, upper)


def _worst_outliers(
    design: SeriesDesign, y: Floats, rows: Bools, is_shocked: Bools
) -> tuple[Bools, tuple[float, float]]:
    """Broad shocks, the target's worst episodes and the rows that have those as own lags.

    A value that is usual for its season is no outlier. The limits hold every value that stays.
    """
    periods, (lower, upper) = design.rows.periods, _target_limits(y[rows])
    shocks = rows & is_shocked
    if not _leaves_enough(rows, shocks):
        shocks[:] = False
    suspects = rows & ((y < lower) | (y > upper))
    seasons = core.seasons_of(design.target.calendar, periods)
    distances = np.zeros(len(y))
    for season in np.unique(seasons[suspects]):
        own = rows & (seasons == season)
        distances[own] = np.abs(y[own] - np.median(y[own]))
    suspects &= distances > (upper - lower) / 2
    episodes = _episodes(design, suspects & ~shocks)
    episodes.sort(key=lambda episode: -distances[episode].max())
    extreme = suspects & shocks
    for episode in episodes[: _most_episodes(rows)]:
        extreme[episode] = True
    outliers = shocks | extreme | (rows & np.isin(periods - design.steps, periods[extreme]))
    if not _leaves_enough(rows, outliers):
        outliers = shocks
    staying = y[rows & ~outliers]
    return outliers, (min(lower, staying.min()), max(upper, staying.max()))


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
        pairs = table[~np.isnan(table[:, term.column])][:, [0, term.column]]
        if len(pairs) < FEWEST_PENALISED_ROWS:
            continue
        ours, theirs = (pairs - pairs.mean(axis=0)).T
        if abs(ours @ theirs) > _PERFECT_CORRELATION * np.linalg.norm(ours) * np.linalg.norm(
            theirs
        ):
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
        outliers, of_target = _rare_outliers(design, y, rows)
    else:
        outliers, of_target = _worst_outliers(design, y, rows, screening.is_shocked)
    rows &= ~outliers
    _check_target(design, y[rows])

    used = table[rows]
    lower, upper = _indicator_limits(design, used) if screening is None else screening.limits
    own = slice(0, design.terms[0].column)
    lower[own], upper[own] = of_target
    values, counts = np.clip(used, lower, upper), present[rows].sum(axis=0)
    means = np.nansum(values, axis=0) / np.maximum(is_known[rows].sum(axis=0), 1)
    farthest = np.fmax.reduce(np.abs(values - means), initial=0.0)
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
    return Cleaned(rows, outliers, kept, dropped, rule)


def _check_target(design: SeriesDesign, y: Floats) -> None:
    if len(y) < FEWEST_PENALISED_ROWS:
        raise DataError(
            f"Too few rows: {len(y)} period(s) of {design.target.name!r} have indicators, and "
            f"validation needs at least {FEWEST_PENALISED_ROWS}. Use more data."
        )
    if np.ptp(y) <= 1e-13 * np.abs(y).max():
        raise collinearity_error([], design.target.name)
