"""Warnings about the series of a time-series design, whatever the estimates."""

from collections.abc import Sequence

import numpy as np

from midas_fast._base.types import Bools, Floats
from midas_fast.design.series import SeriesDesign
from midas_fast.inputs.calendars import Months, Positions

# A line through time leaves a quarter of such a series' variance at most.
_TREND_CORRELATION = 0.87
_MOST_NAMED = 5


def alignment_warnings(design: SeriesDesign) -> list[str]:
    messages, may_be_filled_in = design.recall(_doubts_about_dates)
    if may_be_filled_in:
        target = design.target
        changes = np.flatnonzero(np.abs(np.diff(target.values)) > 0)
        if len(changes) > 3 and np.gcd.reduce(np.diff(changes)) >= 3:
            messages += (
                f"{target.name!r} is read as {target.calendar.frequency}, but repeats each value "
                "for several periods. If it is a less frequent series that was filled in, keep one "
                "value a period and mark the rest NaN.",
            )
    return list(messages)


def _doubts_about_dates(design: SeriesDesign) -> tuple[tuple[str, ...], bool]:
    """The warnings, and whether a term in months has the target's own frequency."""
    target, messages, as_frequent = design.target, design.warnings, False
    for term in design.terms:
        series, calendar = term.source.series, term.source.series.calendar
        if isinstance(calendar, Positions):
            ratio, remainder = divmod(len(series.values), len(target.values))
            if ratio < calendar.m and not remainder:
                messages.append(
                    f"{term.name!r} has exactly {ratio} value(s) for each of {target.name!r}, but "
                    f"m is {calendar.m}. Check m."
                )
        as_frequent |= isinstance(calendar, Months) and calendar.spacing == target.calendar.spacing
    return tuple(dict.fromkeys(messages)), as_frequent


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
