"""Which observations of each series belong to each period of the target."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from midas_fast._base.errors import DataError, GapError
from midas_fast._base.native import core
from midas_fast._base.types import Bools, Floats, Ints
from midas_fast.inputs.calendars import Calendar, Months, Positions, Weeks
from midas_fast.inputs.days import weekdays_of
from midas_fast.inputs.numbering import match_numbers
from midas_fast.inputs.observed import Observed
from midas_fast.inputs.timeline import Timeline


class Lagged(NamedTuple):
    """`lags` consecutive observations of a series for each period of a target.

    They begin `first_lag` before the last one of the period `horizon` before the target period.
    """

    series: Timeline
    lags: int = 1
    first_lag: int = 0
    horizon: int = 0
    edge_period: int | None = None  # for first_lag="latest", the period that it was read for

    def recoded(self, change: Callable[[Floats], Floats]) -> "Lagged":
        return self._replace(series=self.series.with_values(change(self.series.values)))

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
        holes = "" if plain.rows is None else ", and rows may be missing from its numbering"
        raise DataError(
            f"{dated.name!r} has dates and {plain.name!r} has none{holes}, so they cannot be "
            "matched. Index both by date, or pass both as arrays that start together, with m=."
        )


def check_target_frequency(name: str, calendar: Calendar) -> None:
    if calendar.frequency in ("intraday", "irregular"):
        raise DataError(
            f"The dates of {name!r} are {calendar.frequency}, but the target needs periods of a "
            "day or more that follow one another evenly. Check that y and x are not swapped. If "
            "its periods do differ in length, index it by a pd.IntervalIndex of them."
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
    if ours.spacing > theirs.spacing and not ours.is_like(theirs):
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


def place_term(target: Timeline, series: Timeline, m: int | None) -> Timeline:
    """Check a term against its target and, if they have no dates, settle where it begins."""
    check_compatible(target, series, m)
    if target.dated:
        return series
    if not (target.first_number or series.first_number or series.warnings):
        calendar = Positions(m or 1)
        return series if series.calendar == calendar else series._replace(calendar=calendar)
    shift, warnings = match_numbers(target.numbered(), series.numbered(), m or 1)
    return series._replace(calendar=Positions(m or 1, shift), warnings=tuple(warnings))


def check_same_frequency(target: Timeline, series: Timeline) -> None:
    _check_both_dated_or_neither(target, series)
    ours, theirs = series.calendar, target.calendar
    if target.dated and not ours.is_like(theirs):
        remedy = (
            "a more frequent series goes in HighFreq"
            if ours.spacing < theirs.spacing
            else "repeat a less frequent one for each period in which its value is known"
        )
        raise DataError(
            f"exog {series.name!r} is {ours.frequency}, but {target.name!r} is {theirs.frequency}. "
            f"exog takes one value a period; {remedy}."
        )


def matching_slots(ours: Calendar, theirs: Calendar, slots: Ints) -> Ints:
    """Our last slot that is over when each of theirs ends, so that none reaches into the future."""
    ends = theirs.ends(slots)
    found = ours.last_slots(ends)
    if isinstance(ours, Observed):
        return np.where(ours.ends(np.maximum(found, 0)) == ends, found, -1)
    return found


def end_together(ours: Calendar, theirs: Calendar, slots: Ints) -> bool:
    """Whether these of their periods are also ours."""
    if isinstance(ours, Observed) or not len(slots):
        return True
    ends = theirs.ends(slots)
    if isinstance(ours, Weeks):
        # A stamp earlier in the same week is that week's.
        return bool(weekdays_of(ours.next_day) <= weekdays_of(ends[0] - 1))
    return bool((ours.ends(ours.last_slots(ends)) == ends).all())


def offset_periods(target: str, series: str) -> str:
    return (
        f"The periods of {series!r} end at other times than those of {target!r}, so each row takes "
        f"the last value of {series!r} whose period was over. If they are the same periods, give "
        "both the same dates."
    )


def match_periods(target: Timeline, series: Timeline) -> Timeline:
    """Lay a regressor of the target's frequency out on the target's own slots."""
    check_same_frequency(target, series)
    theirs = target.calendar
    if not target.dated:
        shift, warnings = match_numbers(target.numbered(), series.numbered(), 1)
        if not shift and len(series.values) < len(target.values):
            raise DataError(
                f"exog {series.name!r} has {len(series.values):,} rows, fewer than the "
                f"{len(target.values):,} of {target.name!r}. Give it a row for each period."
            )
        if not shift:
            return series._replace(calendar=theirs, warnings=tuple(warnings))
        # A series that lies wholly after the target is not laid out.
        slots = np.arange(
            shift if -shift < len(target.values) else len(series.values), len(series.values)
        )
    else:
        final_end = series.calendar.known_at(series.last)
        slots = matching_slots(
            series.calendar, theirs, np.arange(max(theirs.containing(final_end - 1), 0) + 2)
        )
        shared = np.flatnonzero((slots >= 0) & (slots <= series.last))
        same = end_together(series.calendar, theirs, shared[shared <= target.last])
        warnings = [] if same else [offset_periods(target.name, series.name)]
    values = core.lag_matrix(series.values, slots, 1)[:, 0]
    if np.isnan(values).all():
        raise _no_overlap(target, series)
    moved = series._replace(calendar=theirs, rows=None, row_labels=None, warnings=tuple(warnings))
    return moved._replace(first_number=target.first_number).with_values(values)


class Rows(NamedTuple):
    periods: Ints  # the target's slots
    newest: list[Ints]  # for each regressor
    dropped: int  # periods inside the sample that a gap ruled out
    first_gap: str = ""  # which series has it, and where
    excluded: int = 0  # periods that the user left out


def align(
    target: Timeline,
    regressors: Sequence[Lagged],
    sample: range,
    missing: str,
    excluded: Bools | None = None,
) -> Rows:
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

    left_out = 0
    if excluded is not None:
        kept = ~excluded[periods]
        periods, newest, left_out = periods[kept], [own[kept] for own in newest], int((~kept).sum())

    usable, first_gap = None, ""
    for regressor, slots in zip([Lagged(target), *regressors], [periods, *newest], strict=True):
        if not regressor.series.has_gaps or not (broken := regressor.crosses_gap(slots)).any():
            continue
        series, lacking = regressor.series, regressor.first_lacking(int(slots[broken.argmax()]))
        assert lacking is not None
        gap = (
            f"{series.name!r} has a gap: its value for {series.calendar.label(lacking)} is missing"
        )
        if missing == "raise":
            raise GapError(
                f"{gap}. Pass missing='drop' to leave out the periods that need it, or leave them "
                f"out by sample= or exclude={fill_remedy(regressor, target)}.",
                series.name,
            )
        usable = ~broken if usable is None else usable & ~broken
        first_gap = first_gap or f"{gap}. Supply the missing values{fill_remedy(regressor, target)}"
    if usable is None:
        return Rows(periods, newest, 0, "", left_out)
    newest = [slots[usable] for slots in newest]
    return Rows(periods[usable], newest, int((~usable).sum()), first_gap, left_out)


def fill_remedy(regressor: Lagged, target: Timeline) -> str:
    """Only a term keeps a calendar of its own, and only a term can be filled."""
    is_term = regressor.series.calendar is not target.calendar
    return ", or give its HighFreq fill='previous' or a number" if is_term else ""


def _as_array(slots: range | Ints) -> Ints:
    return np.arange(slots.start, slots.stop, slots.step) if isinstance(slots, range) else slots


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
