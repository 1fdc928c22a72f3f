"""Warnings about the series of a time-series design, whatever the estimates."""

from collections.abc import Sequence

import numpy as np

from midas_fast._base import Bools, Floats
from midas_fast.design.series import SeriesDesign
from midas_fast.inputs.alignment.samples import Coverage, shortfall_warnings
from midas_fast.inputs.alignment.series import Lagged, stale_series
from midas_fast.inputs.series import Timeline

# A line through time leaves a quarter of such a series' variance at most.
_TREND_CORRELATION = 0.87
_MOST_NAMED = 5
COMPARED_PERIODS = 24  # before the last


def alignment_warnings(design: SeriesDesign) -> list[str]:
    """What is doubtful about a model's series and its sample."""
    target, options, messages = design.target, design.options, design.warnings
    if target.dated:
        messages += _about_the_target(design)
    else:
        for regressor in design.regressors:
            if regressor.role == "term":
                messages += _wrong_m(target, regressor.source.series)
    for term in design.stale_terms():
        series = term.source.series
        messages.append(stale_series(term.name, series.label(series.last)))
    if options.sample is not None and options.missing != "impute":
        coverages = [Coverage.of(r.source, target) for r in design.regressors if r.role != "ar"]
        own_lags = options.ar and design.steps + options.ar - 1
        messages += shortfall_warnings(target, options.sample, coverages, own_lags)
    return messages


def _wrong_m(target: Timeline, series: Timeline) -> list[str]:
    ratio, remainder = divmod(len(series.values), len(target.values))
    if remainder or ratio >= (m := series.calendar.slots_in_each(target.calendar)):
        return []
    cause = f"{series.name!r} has exactly {ratio} value(s) for each of {target.name!r}"
    return [f"{cause}, but m is {m}. Check m."]


def _about_the_target(design: SeriesDesign) -> list[str]:
    """Signs, from the terms' dates, that its values are not what its own dates say."""
    target = design.target
    terms = [each.source.series for each in design.regressors if each.role == "term"]
    messages = []
    for series in terms:
        if series.calendar.slots_in_each(target.calendar) == 1:
            messages = _filled_in(target)
    return messages + unfinished_last_period(target, terms)


def _filled_in(target: Timeline) -> list[str]:
    """A slower target that was spread over the months of its terms."""
    changes = np.flatnonzero(np.abs(np.diff(target.values)) > 0)
    if len(changes) <= 3 or np.gcd.reduce(np.diff(changes)) < 3:
        return []
    return [
        f"{target.name!r} is read as {target.calendar.frequency}, but repeats each value "
        "for several periods. If it is a less frequent series that was filled in, keep one "
        "value a period and mark the rest NaN."
    ]


def unfinished_last_period(target: Timeline, terms: Sequence[Timeline]) -> list[str]:
    """A last value far below the others, of a period in whose middle the latest term stops."""
    reached = [series.calendar.known_at(series.last) for series in terms]
    if not terms or max(reached) >= (end := target.calendar.end(target.last)):
        return []
    series, start = terms[reached.index(max(reached))], target.calendar.end(target.last - 1)
    share = (max(reached) - start) / (end - start)
    if share <= 0 or Lagged(series).newest_for(target, target.last) <= series.last:
        return []
    last, before = target.values[target.last], target.values[: target.last][-COMPARED_PERIODS:]
    before = before[~np.isnan(before)]
    if len(before) < COMPARED_PERIODS // 3 or last >= before.min():
        return []
    usual = np.median(before)
    is_partial_sum = before.min() > 0 and last < usual * (1 + share) / 2
    if not is_partial_sum and before.min() - last < np.ptp(before):
        return []
    return [
        f"{target.name!r} is {last:.4g} in {target.label(target.last)}, against {usual:.4g} as a "
        f"rule, and {series.name!r} stops in the middle of that period, at "
        f"{series.label(series.last)}. If the period is not over and the value sums only a part of "
        "it, leave that value out."
    ]


def trending(table: Floats) -> Bools:
    """Which columns, with a row for each period and perhaps NaN, move steadily with time."""
    seen = ~np.isnan(table)
    counts = np.maximum(seen.sum(axis=0), 1)
    times, values = (np.where(seen, each, 0.0) for each in (np.arange(len(table))[:, None], table))
    times, values = ((each - each.sum(axis=0) / counts) * seen for each in (times, values))
    spreads = np.linalg.norm(times, axis=0) * np.linalg.norm(values, axis=0)
    return np.abs((times * values).sum(axis=0)) > _TREND_CORRELATION * spreads


def some_of(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    more = len(names) - _MOST_NAMED
    return ", ".join(map(repr, names[:_MOST_NAMED])) + (f" and {more:,} more" if more > 0 else "")


def trend_warning(names: Sequence[str]) -> str:
    looks = "looks like a trending level" if len(names) == 1 else "look like trending levels"
    return (
        f"{some_of(names)} {looks}. Relations between trends seldom hold out of sample. Use growth "
        "rates or differences, such as mf.transform(data, 5) or mf.transform(data, 2)."
    )


def first_of_many(messages: Sequence[str]) -> list[str]:
    """With a hundred terms, one cause can give a hundred messages."""
    if len(messages) <= 3:
        return list(messages)
    return [*messages[:2], f"{messages[2]} There are {len(messages) - 3:,} more such warnings."]
