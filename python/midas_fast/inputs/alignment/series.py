"""Series matched to a target, the periods that have all their lags, and doubts about the match."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Bools, DataError, Floats, Ints, core
from midas_fast.inputs.calendars.periods import DAYS_A_MONTH, format_day, period_label
from midas_fast.inputs.panels import Panel
from midas_fast.inputs.series import Timeline

_SWAPPED = "Are y and x swapped? The low-frequency series is y, and the other goes in HighFreq."
_FILL_REMEDY = ", or give its HighFreq fill='previous' or a number"
_NEARLY_OVER_DAYS = 6


class Lagged(NamedTuple):
    """`lags` consecutive observations of a series for each period of a target.

    They begin `first_lag` before lag zero of the period `horizon` before the target period.
    cpp/align/lag_rule.hpp says which observation each `anchor` takes as lag zero.
    """

    series: Timeline
    lags: int = 1
    first_lag: int = 0
    horizon: int = 0
    edge_period: int | None = None  # for first_lag="latest", the period that it was read for
    anchor: Literal["period_end", "same_period", "period_start"] = "period_end"

    def for_core(self) -> tuple[Floats, core.Calendar, int, int, int, str]:
        series, lags, first_lag, horizon, _, anchor = self
        return series.values, series.calendar, lags, first_lag, horizon, anchor

    def recoded(self, change: Callable[[Floats], Floats]) -> "Lagged":
        return self._replace(series=self.series.with_values(change(self.series.values)))

    def newest(self, target: Timeline, periods: Ints) -> Ints:
        """The slot of the most recent lag for each of the target's periods."""
        return core.newest_slots(self.for_core(), target.calendar, periods)

    def newest_for(self, target: Timeline, period: int) -> int:
        return int(self.newest(target, np.array([period]))[0])

    def values(self, target: Timeline, periods: Ints) -> Floats:
        """(periods, lags), with NaN for an observation that is not in the data."""
        return core.lag_matrix(self.series.values, self.newest(target, periods), self.lags)

    def has_all(self, target: Timeline, periods: Ints) -> Bools:
        return core.has_all_lags(self.for_core(), target.calendar, periods)

    def first_lacking(self, target: Timeline, period: int) -> int | None:
        """The oldest slot that the period needs and that has no value."""
        return core.first_lacking(self.for_core(), target.calendar, period)

    def describe_slot(self, slot: int, target: Timeline, period: int) -> str:
        """A day that a series of observed days lacks has no slot, and is named by the target."""
        return target.label(period) if slot <= core.no_slot else self.series.label(slot)

    def at_ragged_edge(self, target: Timeline, horizon: int) -> "Lagged":
        """The lags that are at hand for the forecast that rests on the target's last value."""
        asked = self._replace(horizon=horizon).for_core()
        first_lag, used = core.at_ragged_edge(asked, Lagged(target).for_core())
        period = target.last + max(horizon, 1)
        return self._replace(first_lag=first_lag, horizon=used, edge_period=period)

    def is_stale(self, target: Timeline) -> bool:
        """Whether its series stopped so long before the target that it is no longer published."""
        return core.is_stale(self.for_core(), Lagged(target).for_core())

    def first_lags(self, target: Timeline, periods: Ints) -> Ints:
        """For each period, had the series arrived only as far into it as it has now."""
        if self.edge_period is None:
            return np.full(len(periods), self.first_lag)
        source = self.for_core()
        return core.lags_at_the_same_point(source, target.calendar, self.edge_period, periods)


def shortened_horizon(name: str, horizon: int, used: int) -> list[str]:
    if used >= horizon:
        return []
    return [
        f"horizon is {horizon}, but {name!r} runs on so far that first_lag='latest' gives it a "
        f"horizon of {used}, in the fit and in any backtest. To forecast from {horizon} period(s) "
        f"before, give first_lag as a number. To use the newest data, set horizon={used}."
    ]


def stale_series(name: str, last: str) -> str:
    return (
        f"{name!r} stops in {last}, long before the target does, so first_lag='latest' uses values "
        "that old for every period and the forecast holds no recent news. Renew the series, or "
        "leave it out."
    )


def _are_dated(target: Timeline, series: Timeline) -> bool:
    """Both must be, or neither."""
    is_dated = type(target.calendar) is not core.Positions
    if is_dated == (type(series.calendar) is not core.Positions):
        return is_dated
    dated, plain = (target, series) if is_dated else (series, target)
    holes = "" if plain.rows is None else ", and rows may be missing from its numbering"
    raise DataError(
        f"{dated.name!r} has dates and {plain.name!r} has none{holes}, so they cannot be matched. "
        "Index both by date, or pass both as arrays that start together, with m=."
    )


def check_target_frequency(name: str, calendar: core.Calendar) -> None:
    if type(calendar) is core.Observed and calendar.frequency in ("intraday", "irregular"):
        raise DataError(
            f"The dates of {name!r} are {calendar.frequency}, but the target needs periods of a "
            "day or more that follow one another evenly. Check that y and x are not swapped. If "
            "its periods do differ in length, index it by a pd.IntervalIndex of them."
        )


def check_compatible(target: Timeline, series: Timeline, m: int | None) -> None:
    """Refuse a term that cannot be the high-frequency side of this target."""
    ours, theirs = series.calendar, target.calendar
    if not _are_dated(target, series):
        if len(series.values) < len(target.values):
            raise DataError(
                f"{series.name!r} has {len(series.values):,} values, fewer than the "
                f"{len(target.values):,} of {target.name!r}. {_SWAPPED}"
            )
        if m is None:
            raise DataError(
                f"{series.name!r} has no dates, so it needs m, its number of observations in each "
                f"period of {target.name!r}: HighFreq(x, lags, m=3) for months in quarters."
            )
        return
    if ours.spacing > theirs.spacing and not ours.is_like(theirs):
        raise DataError(
            f"{series.name!r} is {ours.frequency}, less frequent than {target.name!r}, which is "
            f"{theirs.frequency}. {_SWAPPED}"
        )
    if m is None or not (isinstance(ours, core.Months) and isinstance(theirs, core.Months)):
        return
    if m != round(theirs.spacing / ours.spacing):
        raise DataError(
            f"m is {m}, but by their dates {series.name!r} is {ours.frequency} and "
            f"{target.name!r} is {theirs.frequency}. Leave m out, or check the dates."
        )


def check_same_frequency(target: Timeline, series: Timeline) -> None:
    ours, theirs = series.calendar, target.calendar
    if _are_dated(target, series) and not ours.is_like(theirs):
        remedy = (
            "a more frequent series goes in HighFreq"
            if ours.spacing < theirs.spacing
            else "repeat a less frequent one for each period in which its value is known"
        )
        raise DataError(
            f"exog {series.name!r} is {ours.frequency}, but {target.name!r} is {theirs.frequency}. "
            f"exog takes one value a period; {remedy}."
        )


def match_numbers(target: Timeline, series: Timeline, m: int) -> tuple[int, list[str]]:
    """The series' position at which the target's first period begins, and any warning.

    By position the two start together, as arrays do. By label, row t of the target goes with rows
    ``m t`` to ``m t + m - 1``, which is what dropna() and slicing leave of series that were
    numbered from zero. Labels win if only they make the two end together.
    """
    ours, theirs = target.first_number or 0, series.first_number or 0
    by_label = m * ours - theirs
    # How far the series runs on past the target, in its own observations.
    spare = len(series.values) - m * len(target.values)
    spare_by_label = spare - by_label
    if by_label == 0:
        return 0, []
    if target.first_number is None or series.first_number is None:
        if spare == 0 or abs(spare_by_label) >= abs(spare) or abs(spare_by_label) >= m:
            return 0, []
    elif theirs - 1 == m * (ours - 1):
        # Numbering from one also explains these labels.
        if spare == 0 or abs(spare_by_label) >= m:
            return 0, []
    elif spare != 0 and (m == 1 or abs(spare_by_label) < min(abs(spare), m + 1)):
        return by_label, []
    return 0, [
        f"The rows of {target.name!r} are numbered from {ours} and those of {series.name!r} from "
        f"{theirs}, as after dropna() or slicing, but they are matched by position, as if they "
        "started together. If they do, pass both as arrays. If not, keep the rows with NaN in "
        "them, or index both by date."
    ]


def match_term(target: Timeline, series: Timeline, m: int | None) -> Timeline:
    """Check a term against its target and, if they have no dates, settle where it begins."""
    check_compatible(target, series, m)
    calendar = series.calendar
    if not isinstance(calendar, core.Positions):
        return series
    if not (target.first_number or series.first_number or series.warnings or calendar.shift):
        return series
    shift, warnings = match_numbers(target, series, calendar.m)
    return series._replace(calendar=core.Positions(calendar.m, shift), warnings=tuple(warnings))


def match_exog(target: Timeline, series: Timeline) -> Lagged:
    """A regressor of the target's frequency. Each row takes its last value whose period is over."""
    check_same_frequency(target, series)
    if not target.dated:
        shift, warnings = match_numbers(target, series, 1)
        if not shift and len(series.values) < len(target.values):
            raise DataError(
                f"exog {series.name!r} has {len(series.values):,} rows, fewer than the "
                f"{len(target.values):,} of {target.name!r}. Give it a row for each period."
            )
        series = series._replace(calendar=core.Positions(1, shift), warnings=tuple(warnings))
    source = Lagged(series, anchor="same_period")
    count = reach = len(target.values)
    if target.dated:
        # New data may hold only the periods to be forecast.
        reach = max(count, target.calendar.containing(series.calendar.known_at(series.last)) + 1)
    shared = source.has_all(target, np.arange(reach))
    if not shared.any():
        raise _no_overlap(target, series)
    if not target.dated:
        return source
    together = core.ends_together([target.calendar], [series.calendar], count)[0]
    warnings = [] if together[shared[:count]].all() else [offset_periods(target.name, series.name)]
    return source._replace(series=series._replace(warnings=tuple(warnings)))


def offset_periods(target: str, series: str) -> str:
    return (
        f"The periods of {series!r} end at other times than those of {target!r}, so each row takes "
        f"the last value of {series!r} whose period was over. If they are the same periods, give "
        "both the same dates."
    )


class Gap(NamedTuple):
    """A missing value that a period of the sample needs."""

    series: str
    period: str  # the label of the value
    is_term: bool  # Only a term can be filled.

    def describe(self) -> str:
        return f"{self.series!r} has a gap: its value for {self.period} is missing"

    @property
    def other_remedy(self) -> str:
        return _FILL_REMEDY if self.is_term else ""


class Rows(NamedTuple):
    periods: Ints  # the target's slots
    newest: list[Ints]  # for each regressor
    dropped: int  # periods inside the sample that a gap ruled out
    first_gap: Gap | None = None
    excluded: int = 0  # periods that the user left out


def align(
    target: Timeline, sources: Sequence[Lagged], sample: range, excluded: Sequence[tuple[int, int]]
) -> Rows:
    """The periods of the sample that have a value and all their lags, but for `excluded` ranges."""
    listed = [(target.values, target.calendar, 1, 0, 0, "period_end")]
    listed += map(Lagged.for_core, sources)
    found = core.find_rows(listed, sample[0], sample[-1], excluded)
    newest, unusable, left_out, dropped, first_gap = found
    if newest and first_gap is None:
        return Rows(newest[0], newest[1:], dropped, None, left_out)
    every = [Lagged(target), *sources]
    if not newest:
        if unusable >= 0:
            raise _nothing_usable(target, every[unusable], sample)
        spans = "; ".join(f"{s.series.name!r} runs from {s.series.span()}" for s in sources)
        raise DataError(f"The regressors do not overlap one another: {spans}. Check their dates.")
    assert first_gap is not None
    place, slot, period = first_gap
    source = every[place]
    is_term = source.series.values is not target.values and source.anchor != "same_period"
    gap = Gap(source.series.name, source.describe_slot(slot, target, period), is_term)
    return Rows(newest[0], newest[1:], dropped, gap, left_out)


def _no_overlap(target: Timeline, series: Timeline) -> DataError:
    return DataError(
        f"{target.name!r} ({target.span()}) and {series.name!r} ({series.span()}) do not overlap "
        "in the sample. Check their dates."
    )


def _nothing_usable(target: Timeline, regressor: Lagged, periods: range) -> DataError:
    series = regressor.series
    anchor: Any = "period_start" if regressor.anchor == "period_start" else "period_end"
    edges = np.array([periods[0] - 1, periods[-1]])
    before, through = Lagged(series, anchor=anchor).newest(target, edges)
    if through < series.first or before >= series.last:
        return _no_overlap(target, series)
    return DataError(
        f"Too few rows: no period of the sample has {regressor.lags:,} lag(s) of {series.name!r}, "
        f"which runs from {series.span()}. Use fewer lags, a shorter horizon or more data."
    )


def date_warnings(
    target: Timeline | Panel, others: Sequence[Timeline] | Sequence[Panel]
) -> list[str]:
    """Each once. Most ambiguous dates matter only beside a series that is dated in another way."""
    about_stamps, about_matching = {}, list(target.warnings)
    if target.ambiguity and target.ambiguity.always_matters:
        about_stamps[target.ambiguity.stamps] = target.ambiguity.describe(target.name)
    for series in others:
        about_matching += series.warnings
        if series.ambiguity or target.ambiguity:
            for stamps, message in _ambiguities(target, series):
                about_stamps.setdefault(stamps, message)
        if type(series.calendar) is core.Months:
            if message := _months_nearly_over(target, series):
                about_stamps.setdefault("months", message)
        elif type(series.calendar) is core.Observed and _differ_in_zone(target, series):
            about_stamps[series.name] = (
                f"{series.name!r} is dated in {series.zone} and {target.name!r} in {target.zone}. "
                "Each is read by its own clock, so their days end at different moments. To match "
                f"them, use tz_convert('{target.zone}') on {series.name!r}."
            )
    if not (about_stamps or about_matching):
        return []
    return list(dict.fromkeys([*about_stamps.values(), *about_matching]))


def _ambiguities(target: Timeline | Panel, series: Timeline | Panel) -> Iterator[tuple[str, str]]:
    """What the stamps of either are like, and the warning, unless both are read in one way."""
    kinds = {each.ambiguity and each.ambiguity.stamps for each in (target, series)}
    for each in target, series:
        doubt = each.ambiguity
        if doubt and target.dated and series.dated and (doubt.always_matters or len(kinds) > 1):
            yield doubt.stamps, doubt.describe(each.name)


def _months_nearly_over(target: Timeline | Panel, series: Timeline | Panel) -> str:
    """A year of 52 weeks may end days before its last month, which then counts for the next."""
    if type(target.calendar) is core.Months and type(target) is Timeline:
        return ""
    if isinstance(target, Panel):
        calendars, length = target.calendars(), target.table.shape[1]
        labels = None if target.row_labels is None else target.row_labels.levels[1]
    else:
        calendars, length, labels = [target.calendar], len(target.values), target.row_labels
    if isinstance(calendars[0], core.Months) or isinstance(labels, pd.IntervalIndex):
        return ""
    if series.calendar.spacing > target.calendar.spacing / 2 and series.warnings:
        return ""  # A regressor of the target's frequency has already said so.
    ends = np.concatenate([calendar.ends(np.arange(length)) for calendar in calendars])
    slots = series.calendar.last_slots(ends - 1) + 1
    days_left = series.calendar.ends(slots) - ends
    early = np.flatnonzero((days_left > 0) & (days_left <= _NEARLY_OVER_DAYS))
    if not len(early) or target.calendar.spacing < DAYS_A_MONTH - _NEARLY_OVER_DAYS:
        return ""
    return (
        f"A period of {target.name!r} ends on {format_day(ends[early[0]] - 1)}, days before "
        f"{series.name!r} for {period_label(series.calendar, slots[early[0]])} is over, so that "
        "value counts for the next period; others do likewise. To count each for the period that "
        f"it mostly lies in, date {target.name!r} by the nearest ends of months: (index + "
        "pd.Timedelta(days=7)).to_period('M').to_timestamp() - pd.Timedelta(days=1). To keep this "
        "reading, index it by a pd.IntervalIndex of its periods."
    )


def _differ_in_zone(target: Timeline | Panel, series: Timeline | Panel) -> bool:
    """Whether the series is intraday, and its days end at other moments than the target's."""
    if series.calendar.frequency != "intraday" or target.zone is None or series.zone is None:
        return False
    seasons = datetime(2020, 1, 15), datetime(2020, 7, 15)
    return any(target.zone.utcoffset(day) != series.zone.utcoffset(day) for day in seasons)
