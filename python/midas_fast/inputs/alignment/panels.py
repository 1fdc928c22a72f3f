"""Which observations belong to each entity and period of a panel, and which of those are whole."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import Bools, DataError, Floats, Ints, core, limits
from midas_fast.inputs.alignment.samples import excluded_slots, read_exclude, sample_periods
from midas_fast.inputs.alignment.series import (
    Lagged,
    check_compatible,
    check_same_frequency,
    match_exog,
    match_numbers,
    offset_periods,
    shortened_horizon,
)
from midas_fast.inputs.panel_reading import read_panel_exog
from midas_fast.inputs.panels import Panel
from midas_fast.inputs.series import Timeline


class Window(NamedTuple):
    """`lags` consecutive observations of a series for each entity and period of a target."""

    series: Panel
    members: Ints  # the series' row for each entity of the target, or -1
    newest: Ints  # (1 or the target's entities, periods): the slot of the most recent lag
    lags: int = 1
    first_lag: int = 0
    horizon: int = 0
    warnings: tuple[str, ...] = ()  # about how it was matched to the target
    latest: bool = False  # whether `first_lag` was read off the ragged edge

    def recoded(self, change: Callable[[Floats], Floats]) -> "Window":
        table = change(self.series.table)
        has_gaps = bool(np.isnan(table).any())
        return self._replace(series=self.series._replace(table=table, has_gaps=has_gaps))

    def for_core(self) -> "core.PanelWindow":
        table, has_gaps = self.series.table, self.series.has_gaps
        return core.PanelWindow(
            table=table, has_gaps=has_gaps, members=self.members, newest=self.newest, lags=self.lags
        )

    def complete(self) -> Bools:
        """(entities, periods): whether every lag has a value."""
        return core.complete_rows(self.for_core())

    def weighted(self, weights: Floats) -> Floats:
        """(entities, periods) sums of the weighted lags; NaN where one is missing."""
        return core.weighted_lags(self.for_core(), weights)

    def newest_for(self, entity: int, period: int) -> int:
        return int(self.newest[min(entity, len(self.newest) - 1), period])

    def values(self) -> Floats:
        return self.weighted(np.ones(1))


def own_window(target: Panel, lag: int = 0, lags: int = 1, periods: int | None = None) -> Window:
    entities, length = target.table.shape
    return Window(target, np.arange(entities), np.arange(periods or length)[None] - lag, lags, lag)


def _match_entities(target: Panel, series: Panel) -> Ints:
    count = len(target.table)
    if series.shared:
        return np.zeros(count, np.int64)
    if target.entities is None and series.entities is None:
        if len(series.table) != count:
            raise DataError(
                f"{series.name!r} has {len(series.table):,} rows and {target.name!r} has "
                f"{count:,}. Give both a row an entity: (N, T) and (N, m*T)."
            )
        return np.arange(count)
    if target.entities is None or series.entities is None:
        labelled, plain = (series, target) if target.entities is None else (target, series)
        raise DataError(
            f"{labelled.name!r} has labels and {plain.name!r} has none, so they cannot be matched. "
            "Index both by (entity, date), or pass both as arrays with a row an entity."
        )
    if target.entities.equals(series.entities):
        return np.arange(count)
    members = series.entities.get_indexer(target.entities).astype(np.int64)
    if members.max() < 0:
        raise DataError(
            f"{target.name!r} and {series.name!r} have no entity in common: theirs begin "
            f"{target.entities[:2].tolist()} and {series.entities[:2].tolist()}. Use the same ids, "
            "of the same type."
        )
    return members


def _numbering_shift(target: Panel, series: Panel, m: int) -> tuple[int, list[str]]:
    """What to add to a slot of a series that is numbered for it to match the target's; warnings."""
    if series.shared or target.origin is None:
        if series.origin is None:
            _check_unnumbered(target, series)
            return 0, []
        shift, warnings = match_numbers(_numbered(target), _numbered(series), m)
        if m == 1 and target.origin is not None and series.origin != 0:
            return target.origin - series.origin, []
        return shift, warnings
    if series.origin is not None and m == 1:
        return target.origin - series.origin, []
    _check_unnumbered(target, series)
    return 0, match_numbers(_numbered(target), _numbered(series), m)[1]


def _numbered(panel: Panel) -> Timeline:
    return panel.timeline()._replace(first_number=panel.origin)


def _check_unnumbered(target: Panel, series: Panel) -> None:
    if target.origin not in (None, 0, 1) or series.origin not in (None, target.origin):
        raise DataError(
            f"The periods of {target.name!r} are numbered from {target.origin} and those of "
            f"{series.name!r} from {series.origin or 0}, so it is unclear which belong together. "
            "Use dates, or let both have their first values at 0 or both at 1."
        )


def exog_window(target: Panel, data: Any, name: str, periods: int | None = None) -> Window:
    """A regressor of the target's frequency, for its first `periods` slots or all."""
    series = data if isinstance(data, Panel) else read_panel_exog(target, data, name)
    members = _match_entities(target, series)
    slots = np.arange(target.table.shape[1] if periods is None else periods)
    if series.timeless:
        return Window(series, members, np.zeros_like(slots)[None])
    long_enough = series.table.shape[1] >= target.table.shape[1]
    if not (target.dated or series.dated) and (long_enough or target.origin is not None):
        shift, warnings = _numbering_shift(target, series, 1)
        return Window(series, members, slots[None] + shift, warnings=tuple(warnings))
    if not (target.has_own_ends or series.has_own_ends):
        warnings = list(match_exog(target.timeline(), series.timeline()).series.warnings)
        newest = _newest(target, series, members, len(slots), 0, 0, "same_period")
        return Window(series, members, newest, warnings=tuple(warnings))
    check_same_frequency(target.timeline(), series.timeline())
    window = Window(series, members, _newest(target, series, members, len(slots), 0, 0))
    # Only the ends of the target's observed periods are known; the others are extrapolated.
    observed = own_window(target, periods=len(slots)).complete() & window.complete()
    together = core.ends_together(target.calendars(), _calendars(series, members), len(slots))
    if (together | ~observed).all():
        return window
    return window._replace(warnings=(offset_periods(target.name, series.name),))


def _calendars(series: Panel, members: Ints) -> list[core.Calendar]:
    """The series' calendar for each entity of the target, or one for all."""
    if series.own_calendars is None:
        return [series.calendar]
    return [series.own_calendars[member] for member in members.tolist()]


def _newest(
    target: Panel,
    series: Panel,
    members: Ints,
    periods: int,
    first_lag: int,
    horizon: int,
    anchor: str = "period_end",
) -> Ints:
    """(1 or entities, periods): the slot of the most recent lag."""
    calendars = target.calendars(), _calendars(series, members)
    return core.newest_by_entity(*calendars, periods, first_lag, horizon, anchor)


def term_window(
    target: Panel, series: Panel, m: int | None, lags: int, first_lag: Any, horizon: int
) -> Window:
    """`first_lag` is a number or "latest"."""
    # Numbered series may well be shorter than the target, which for arrays is a sign of a swap.
    stand_in = target.timeline()
    if series.origin is not None and m == 1:
        stand_in = stand_in._replace(values=stand_in.values[:1])
    check_compatible(stand_in, series.timeline(), m)
    if first_lag != "latest":
        return lag_window(target, series, lags, first_lag, horizon)
    edge = _at_ragged_edge(target, series, lags, horizon)
    window = lag_window(target, series, lags, edge.first_lag, edge.horizon)
    warnings = shortened_horizon(series.name, horizon, edge.horizon)
    if target.own_calendars or series.own_calendars:
        warnings.append(
            f"Entities end their periods at their own times, so {series.name!r} has no one ragged "
            f"edge. first_lag='latest' is read on the common calendar as {edge.first_lag}, and "
            "counted back from each entity's own end. To choose it, give first_lag as a number."
        )
    return window._replace(warnings=(*window.warnings, *warnings), latest=True)


def _at_ragged_edge(target: Panel, series: Panel, lags: int, horizon: int) -> Lagged:
    numbered = series.origin is not None and not series.shared
    if numbered or (series.own_calendars and isinstance(series.calendar, core.Observed)):
        raise DataError(
            f"first_lag='latest' needs arrays, or dates that all entities of {series.name!r} "
            "share. Give first_lag as a number."
        )
    theirs = series.observed_timeline()
    if isinstance(calendar := series.calendar, core.Positions):
        shift = _numbering_shift(target, series, calendar.m)[0]
        theirs = theirs._replace(calendar=core.Positions(calendar.m, shift))
    return Lagged(theirs, lags).at_ragged_edge(target.observed_timeline(), horizon)


def lag_window(
    target: Panel,
    series: Panel,
    lags: int,
    first_lag: int,
    horizon: int,
    periods: int | None = None,
) -> Window:
    members = _match_entities(target, series)
    if periods is None:
        periods = target.table.shape[1]
    newest = _newest(target, series, members, periods, first_lag, horizon)
    warnings: list[str] = []
    if isinstance(series.calendar, core.Positions):
        shift, warnings = _numbering_shift(target, series, series.calendar.m)
        newest += shift
    return Window(series, members, newest, lags, first_lag, horizon, tuple(warnings))


def periods_in_sample(target: Panel, sample: Any, exclude: Any) -> Bools:
    """Which of the target's slots lie from `sample[0]` to `sample[1]`, and are not excluded."""
    if sample is None and exclude is None:
        return np.ones(target.table.shape[1], bool)
    timeline, chosen = target.timeline(), np.zeros(target.table.shape[1], bool)
    periods = sample_periods(timeline, sample)
    chosen[periods.start : periods.stop] = True
    chosen &= ~excluded_slots(timeline, read_exclude(exclude))
    if not chosen.any():
        raise DataError(
            f"exclude leaves no period of {target.name!r} in the sample. Exclude fewer."
        )
    return chosen


def complete_cells(target: Panel, windows: Sequence[Window], in_sample: Bools) -> Bools:
    """(entities, periods): where the target and every lag have values."""
    width = sum(window.lags for window in windows)
    limits.check_size(width, limits.LAGS, "The number of lags and regressors")
    used = ~np.isnan(target.table) & in_sample
    for window in windows:
        before, used = used, used & window.complete()
        if not used.any():
            _refuse_gaps(target, window, before)
            series, where = window.series, "" if in_sample.all() else " in the sample"
            raise DataError(
                f"Too few rows: no entity and period of {target.name!r} ({_span(target)}){where} "
                f"has {window.lags:,} lag(s) of {series.name!r} ({_span(series)}) and the "
                "regressors before it. Check that their dates overlap, or use fewer lags."
            )
    return used


def _refuse_gaps(target: Panel, window: Window, rows: Bools) -> None:
    """Name a gap, if the lags of these rows lie inside the series and so only gaps spoil them."""
    series = window.series
    closed_up = window._replace(series=series.filling("previous")).complete() & rows
    if not closed_up.any():
        return
    entity, period = np.argwhere(closed_up)[0]
    member = window.members[entity]
    newest = window.newest_for(entity, period)
    lacking = np.flatnonzero(np.isnan(series.table[member, : newest + 1]))[-1]
    raise DataError(
        f"Too few rows: gaps in {series.name!r} leave no row with all its lags. For "
        f"{target.describe(entity, period)}, its value for "
        f"{series.slot_label(member, lacking)} is missing. Supply the missing values, "
        "use fewer lags, or give a term's HighFreq fill='previous' or a number."
    )


def _span(panel: Panel) -> str:
    ends = panel.period_labels(np.array([0, panel.table.shape[1] - 1]))
    return f"{ends[0]} to {ends[1]}"
