"""A table of indicators as people hold it, read into terms and cleaned for a nowcast."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Bools, DataError, Floats, limits
from midas_fast._base.checks import integer
from midas_fast.design.regressor import Regressor, unused_name
from midas_fast.design.series import (
    FEWEST_PENALISED_ROWS,
    SeriesDesign,
    Specification,
    assemble,
    own_lags,
    read_target,
)
from midas_fast.inputs.alignment.series import Lagged, match_term
from midas_fast.inputs.containers import as_frame, own_name
from midas_fast.inputs.series import Timeline, read_series
from midas_fast.results.findings import collinearity_error
from midas_fast.results.forecast_rule import ForecastRule, by_regressor
from midas_fast.weights import Flat

_FEWEST_VALUES = 4
_FEWEST_LAGS, _MOST_LAGS = 3, 260
# From the median, in interquartile ranges: about 6.7 standard deviations of a normal series.
_REACH = 5.0
_ENOUGH_ROWS = 20
_MOST_OUTLIERS = 0.05  # of the rows; with more, they are the target's nature


def named_series(indicators: Any) -> dict[str, "pd.Series[Any]"]:
    """Each series under a name of its own."""
    taken, found = {"const", "ar"}, {}
    for name, series in _listed(indicators, None):
        found[unused_name(name, taken)] = series
        limits.check_size(len(found), limits.INDICATORS, "The number of indicators")
    return found


def _listed(data: Any, label: str | None, depth: int = 0) -> Iterator[tuple[str, "pd.Series[Any]"]]:
    if isinstance(data, pd.Series):
        yield label or own_name(data) or "x", data
    elif (frame := as_frame(data)) is not None:
        limits.check_size(frame.shape[1], limits.INDICATORS, "The number of indicators")
        for name, column in frame.items():
            yield label if label and frame.shape[1] == 1 else str(name), column
    elif not depth and isinstance(data, (Mapping, list, tuple)):
        for key, part in data.items() if isinstance(data, Mapping) else enumerate(data):
            yield from _listed(part, str(key) if isinstance(data, Mapping) else None, 1)
    else:
        raise DataError(
            f"indicators {'holds' if depth else 'is'} a {type(data).__name__}. Pass a dated frame, "
            "or a list or dict of dated frames and series."
        )


def read_indicators(
    y: Any, indicators: Any, lags: Any, options: Specification
) -> tuple[SeriesDesign, dict[str, str]]:
    """The design, and why each series that is of no use in any sample was left out."""
    target, series = read_target(y), named_series(indicators)
    if not target.dated:
        raise DataError(f"{target.name!r} has no dates. Index it and the indicators by date.")
    if isinstance(lags, Mapping) and (unknown := [name for name in lags if name not in series]):
        raise DataError(
            f"lags names {unknown[0]!r}, which is not an indicator. Check its spelling."
        )
    terms, dropped = [], {}
    for name, data in series.items():
        if (count := int(pd.notna(data.to_numpy()).sum())) < _FEWEST_VALUES:
            dropped[name] = f"it has {f'only {count}' if count else 'no'} observation(s)"
        elif reason := _unusable(target, own := read_series(data, name, is_term=True)):
            dropped[name] = reason
        else:
            own = match_term(target, own, None)
            wanted = lags.get(name) if isinstance(lags, Mapping) else lags
            if wanted is None:
                wanted = _default_lags(target, own)
            count = integer(wanted, "lags", 1, limits.LAGS)
            source = Lagged(own, count).at_ragged_edge(target, options.horizon)
            terms.append(Regressor(name, "term", source, Flat()))
    if not terms:
        raise no_indicators(dropped)
    # The target's history before the first indicator is of no use.
    first = min(term.source.series.calendar.end(term.source.series.first) for term in terms)
    begin = max(target.first, min(target.calendar.containing(first - 1), target.last))
    design = assemble(target, [*own_lags(target, options), *terms], options)
    periods = design.rows.periods
    if periods[0] < begin <= periods[-1]:
        options = options._replace(within=periods[periods >= begin])
        design = assemble(target, design.regressors, options)
    return design, dropped


def no_indicators(dropped: Mapping[str, str]) -> DataError:
    if not dropped:
        return DataError("indicators holds no series. Pass a dated frame with a column for each.")
    reasons = "; ".join(f"{name!r}: {reason}" for name, reason in list(dropped.items())[:3])
    return DataError(
        f"None of the {len(dropped):,} indicator(s) can be used ({reasons}). Check their dates "
        "and the sample."
    )


def _unusable(target: Timeline, series: Timeline) -> str:
    ours, theirs = series.calendar, target.calendar
    if not series.dated:
        return ""
    if ours.spacing > theirs.spacing and not ours.is_like(theirs):
        return f"it is {ours.frequency}, less frequent than the target"
    if Lagged(series).is_stale(target):
        return f"it ended in {series.label(series.last)}"
    return ""


def _default_lags(target: Timeline, series: Timeline) -> int:
    """Two periods of the target: the growth of a period's average reaches that far back."""
    count: float = series.calendar.slots_in_each(target.calendar)
    if not count:
        days = series.calendar.end(series.last) - series.calendar.end(series.first)
        count = (series.last - series.first) * target.calendar.spacing / max(days, 1)
        # Rounded, so that a longer history of the same series seldom changes it.
        count = 5 * round(count / 5) if count > 15 else round(count)
    return int(np.clip(2 * count, _FEWEST_LAGS, _MOST_LAGS))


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
    below = np.take_along_axis(ordered, np.floor(places).astype(np.int64), 1)
    above = np.take_along_axis(ordered, np.ceil(places).astype(np.int64), 1)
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
    farthest = np.fmax.reduce(np.abs(values - means), initial=0.0)
    varies = by_regressor(design, farthest - 1e-12 * np.abs(means)) > 0
    kept = (is_term == 0) | (long_enough & (counts >= FEWEST_PENALISED_ROWS) & varies)
    dropped = {}
    for place in np.flatnonzero(~kept).tolist():
        reason = f"it covers only {counts[place]} of the sample's {rows.sum()} periods"
        if long_enough[place] and not varies[place]:
            reason = "it is constant over the sample"
        dropped[regressors[place].name] = reason
    if len(dropped) == is_term.sum():
        raise no_indicators(dropped)
    rule = ForecastRule(np.zeros_like(means), means, lower, upper)
    return Cleaned(rows, outliers, kept, dropped, rule)
