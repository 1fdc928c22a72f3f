"""Which observations of each series belong to each period of the target."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base.arrays import check_magnitude
from midas_fast._base.errors import DataError, GapError
from midas_fast._base.types import Bools, Ints
from midas_fast.inputs.calendars import Calendar, Months
from midas_fast.inputs.timeline import Timeline


class Lagged(NamedTuple):
    """`lags` consecutive observations of a series for each period of a target.

    They begin `first_lag` before the last one of the period `horizon` before the target period.
    """

    series: Timeline
    lags: int = 1
    first_lag: int = 0
    horizon: int = 0

    def progression(self, target: Calendar) -> tuple[int, int] | None:
        """(step, offset), where the most recent lag for period t is slot step * t + offset."""
        nested = self.series.calendar.nested_in(target)
        if nested is None:
            return None
        return nested[0], nested[1] - nested[0] * self.horizon - self.first_lag

    def newest(self, target: Calendar, periods: Ints) -> Ints:
        """The slot of the most recent lag for each of the target's slots."""
        if progression := self.progression(target):
            return progression[0] * periods + progression[1]
        return self.series.calendar.last_slots(target.ends(periods - self.horizon)) - self.first_lag

    def crosses_gap(self, newest: Ints) -> Bools:
        missing = np.concatenate([[0], np.cumsum(np.isnan(self.series.values))])
        return missing[newest + 1] > missing[newest + 1 - self.lags]

    def first_lacking(self, newest: int) -> int | None:
        """The oldest slot of the window at `newest` that has no value."""
        values = self.series.values
        for slot in range(newest - self.lags + 1, newest + 1):
            if not 0 <= slot < len(values) or np.isnan(values[slot]):
                return slot
        return None


def _check_both_dated_or_neither(target: Timeline, series: Timeline) -> None:
    if series.dated != target.dated:
        dated, plain = (series, target) if series.dated else (target, series)
        raise DataError(
            f"{dated.name!r} has dates and {plain.name!r} has none, so they cannot be matched. "
            "Index both by date, or pass both as arrays that start together, with m=."
        )


def check_target_frequency(name: str, calendar: Calendar) -> None:
    if calendar.frequency in ("intraday", "irregular"):
        raise DataError(
            f"The dates of {name!r} are {calendar.frequency}, but the target must be annual, "
            "quarterly, monthly, weekly or daily. Check for repeated dates, and that y and x are "
            "not swapped."
        )


def check_compatible(target: Timeline, series: Timeline, m: int | None) -> None:
    """Refuse a term that cannot be the high-frequency side of this target."""
    _check_both_dated_or_neither(target, series)
    swapped = "Are y and x swapped? The low-frequency series is y, and the other goes in HighFreq."
    if not target.dated:
        if len(series.values) < len(target.values):
            raise DataError(
                f"{series.name!r} has {len(series.values):,} values, fewer than the "
                f"{len(target.values):,} of {target.name!r}. {swapped}"
            )
        if m is None:
            raise DataError(
                f"{series.name!r} has no dates, so it needs m, its number of observations in each "
                f"period of {target.name!r}: HighFreq(x, lags, m=3) for months in quarters."
            )
        return
    ours, theirs = series.calendar, target.calendar
    if ours.spacing > theirs.spacing:
        raise DataError(
            f"{series.name!r} is {ours.frequency}, less frequent than {target.name!r}, which is "
            f"{theirs.frequency}. {swapped}"
        )
    by_month = isinstance(ours, Months) and isinstance(theirs, Months)
    if m is not None and by_month and m != round(theirs.spacing / ours.spacing):
        raise DataError(
            f"m is {m}, but by their dates {series.name!r} is {ours.frequency} and "
            f"{target.name!r} is {theirs.frequency}. Leave m out, or check the dates."
        )


def match_periods(target: Timeline, series: Timeline) -> Timeline:
    """Lay a regressor of the target's frequency out on the target's own slots."""
    _check_both_dated_or_neither(target, series)
    if not target.dated:
        if len(series.values) < len(target.values):
            raise DataError(
                f"exog {series.name!r} has {len(series.values):,} rows, fewer than the "
                f"{len(target.values):,} of {target.name!r}. Give it a row for each period."
            )
        return series._replace(calendar=target.calendar)
    ours, theirs = series.calendar, target.calendar
    if ours.frequency != theirs.frequency:
        raise DataError(
            f"exog {series.name!r} is {ours.frequency}, but {target.name!r} is {theirs.frequency}. "
            "exog takes one value a period; a more frequent series goes in HighFreq."
        )
    final_end = int(ours.ends(np.array([series.last]))[0])
    ends = theirs.ends(np.arange(max(theirs.containing(final_end - 1), 0) + 1))
    slots = np.clip(ours.last_slots(ends), 0, series.last)
    if ours.frequency == "weekly":
        matches = slots == ours.last_slots(ends - 7) + 1
    else:
        matches = ours.ends(slots) == ends
    values = np.where(matches, series.values[slots], np.nan)
    first, last, count = check_magnitude(values, series.name)
    if count == 0:
        raise _no_overlap(target, series)
    return Timeline(series.name, theirs, values, first, last, last - first >= count, None, None)


def at_ragged_edge(target: Timeline, series: Timeline, lags: int, horizon: int) -> Lagged:
    """The lags that are at hand for the forecast that rests on the target's last value.

    If the series runs past the anchor period, the anchor moves up with it, as far as the
    period to be forecast.
    """
    period = np.array([target.last + max(horizon, 1)])
    while True:
        lag_zero = int(Lagged(series, horizon=horizon).newest(target.calendar, period)[0])
        if lag_zero >= series.last or horizon == 0:
            return Lagged(series, lags, max(lag_zero - series.last, 0), horizon)
        horizon -= 1


def sample_periods(target: Timeline, sample: Any) -> range:
    """The target's slots from `sample[0]` to `sample[1]`; None leaves a side open."""
    first, last = target.first, target.last
    if sample is None:
        return range(first, last + 1)
    if not isinstance(sample, (tuple, list)) or len(sample) != 2:
        raise DataError(f"sample must be a pair (first, last), not {sample!r}.")
    if sample[0] is not None:
        first = max(first, target.slot_of(sample[0], "sample"))
    if sample[1] is not None:
        last = min(last, target.slot_of(sample[1], "sample", last=True))
    if first > last:
        raise DataError(
            f"sample={tuple(sample)!r} holds no period of {target.name!r}, which runs from "
            f"{target.span()}. Give (first, last), in that order and within the data."
        )
    return range(first, last + 1)


class Rows(NamedTuple):
    periods: Ints  # the target's slots
    newest: list[Ints]  # for each regressor
    dropped: int  # periods inside the sample that a gap ruled out


def align(target: Timeline, regressors: Sequence[Lagged], sample: range, missing: str) -> Rows:
    """Keep the periods for which every lag lies inside its series, and deal with gaps."""
    candidates: list[range | Ints] = []
    begin, end = 0, len(sample)
    for regressor in regressors:
        series = regressor.series
        # Ranges spare the usual, regular case a dozen NumPy calls, which cost as much as its fit.
        if progression := regressor.progression(target.calendar):
            step, offset = progression
            candidates.append(
                range(step * sample.start + offset, step * sample.stop + offset, step)
            )
        else:
            candidates.append(regressor.newest(target.calendar, _as_array(sample)))
        own_begin = bisect_left(candidates[-1], series.first + regressor.lags - 1)
        own_end = bisect_right(candidates[-1], series.last)
        if own_begin >= own_end:
            raise _nothing_usable(target, regressor, sample)
        begin, end = max(begin, own_begin), min(end, own_end)
    if begin >= end:
        spans = "; ".join(f"{r.series.name!r} runs from {r.series.span()}" for r in regressors)
        raise DataError(f"The regressors do not overlap one another: {spans}. Check their dates.")
    periods = _as_array(sample[begin:end])
    newest = [_as_array(slots[begin:end]) for slots in candidates]

    usable = None
    for regressor, slots in zip([Lagged(target), *regressors], [periods, *newest], strict=True):
        if not regressor.series.has_gaps:
            continue
        broken = regressor.crosses_gap(slots)
        if missing == "raise" and broken.any():
            raise _gap(regressor, int(slots[broken.argmax()]))
        usable = ~broken if usable is None else usable & ~broken
    if usable is None:
        return Rows(periods, newest, 0)
    return Rows(periods[usable], [slots[usable] for slots in newest], int((~usable).sum()))


def _as_array(slots: range | Ints) -> Ints:
    return np.arange(slots.start, slots.stop, slots.step) if isinstance(slots, range) else slots


def _gap(regressor: Lagged, newest: int) -> GapError:
    series = regressor.series
    lacking = regressor.first_lacking(newest)
    assert lacking is not None
    return GapError(
        f"{series.name!r} has a gap: its value for {series.calendar.label(lacking)} is missing. "
        "Fill it, choose a sample that avoids it, or pass missing='drop' to leave out the "
        "periods that need it.",
        series.name,
    )


def _no_overlap(target: Timeline, series: Timeline) -> DataError:
    return DataError(
        f"{target.name!r} ({target.span()}) and {series.name!r} ({series.span()}) do not overlap "
        "in the sample. Check their dates."
    )


def _nothing_usable(target: Timeline, regressor: Lagged, periods: range) -> DataError:
    series = regressor.series
    edges = np.array([periods[0] - 1, periods[-1]])
    before, through = Lagged(series).newest(target.calendar, edges)
    if through < series.first or before >= series.last:
        return _no_overlap(target, series)
    return DataError(
        f"Too few rows: no period of the sample has {regressor.lags:,} lag(s) of {series.name!r}, "
        f"which runs from {series.span()}. Use fewer lags, a shorter horizon or more data."
    )
