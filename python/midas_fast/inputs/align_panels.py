"""Which observations of each series belong to each entity and period of a panel's target."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import limits
from midas_fast._base.arrays import own_name
from midas_fast._base.errors import DataError
from midas_fast._base.native import core
from midas_fast._base.types import Bools, Floats, Ints
from midas_fast.inputs.align import (
    Lagged,
    at_ragged_edge,
    check_compatible,
    check_target_frequency,
    match_periods,
    sample_periods,
)
from midas_fast.inputs.calendars import Positions
from midas_fast.inputs.panels import Panel, read_panel


class Window(NamedTuple):
    """`lags` consecutive observations of a series for each entity and period of a target."""

    series: Panel
    members: Ints  # the series' row for each entity of the target, or -1
    newest: Ints  # (1 or the target's entities, periods): the slot of the most recent lag
    lags: int = 1
    first_lag: int = 0
    horizon: int = 0

    def for_core(self) -> "core.PanelWindow":
        series = self.series
        return core.PanelWindow(
            table=series.table,
            has_gaps=series.has_gaps,
            members=self.members,
            newest=self.newest,
            lags=self.lags,
        )

    def complete(self) -> Bools:
        """(entities, periods): whether every lag has a value."""
        return core.complete_rows(self.for_core())

    def weighted(self, weights: Floats) -> Floats:
        """(entities, periods) sums of the weighted lags; NaN where one is missing."""
        return core.weighted_lags(self.for_core(), weights)

    def values(self) -> Floats:
        return self.weighted(np.ones(1))


def read_panel_target(y: Any) -> Panel:
    target = read_panel(y, own_name(y) or "y", role="target")
    if target.table.shape[1] == 1 and target.calendar.frequency == "daily":
        raise DataError(
            f"{target.name!r} has only one date, so its frequency is unknown. Give it more, or "
            "date it by a period such as '2020Q1'."
        )
    check_target_frequency(target.name, target.calendar)
    return target


def own_window(target: Panel, lag: int = 0) -> Window:
    entities, periods = target.table.shape
    return Window(target, np.arange(entities), np.arange(periods)[None] - lag, 1, lag)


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


def _numbering_shift(target: Panel, series: Panel, m: int) -> int:
    """What to add to a slot of a series that is numbered, for it to match the target's."""
    if target.origin is None:
        return 0
    if series.origin is not None and m == 1:
        return target.origin - series.origin
    if target.origin not in (0, 1) or series.origin not in (None, target.origin):
        raise DataError(
            f"The periods of {target.name!r} are numbered from {target.origin} and those of "
            f"{series.name!r} from {series.origin or 0}, so it is unclear which belong together. "
            "Use dates, or let both have their first values at 0 or both at 1."
        )
    return 0


def exog_window(target: Panel, data: Any, name: str, periods: int | None = None) -> Window:
    """A regressor of the target's frequency, for its first `periods` slots or all."""
    series = data if isinstance(data, Panel) else read_panel(data, name)
    members = _match_entities(target, series)
    slots = np.arange(target.table.shape[1] if periods is None else periods)
    long_enough = series.table.shape[1] >= target.table.shape[1]
    if not (target.dated or series.dated) and (long_enough or target.origin is not None):
        return Window(series, members, slots[None] + _numbering_shift(target, series, 1))
    matched = match_periods(target.timeline(), series.timeline()).values[: len(slots)]
    slots[:] = -1
    slots[: len(matched)] = np.nan_to_num(matched, nan=-1)
    return Window(series, members, slots[None])


def term_window(
    target: Panel, series: Panel, m: int | None, lags: int, first_lag: Any, horizon: int
) -> Window:
    """`first_lag` is a number or "latest"."""
    # Numbered series may well be shorter than the target, which for arrays is a sign of a swap.
    stand_in = target.timeline()
    if series.origin is not None and m == 1:
        stand_in = stand_in._replace(values=stand_in.values[:1])
    check_compatible(stand_in, series.timeline(), m)
    if first_lag == "latest":
        first_lag, horizon = _at_ragged_edge(target, series, lags, horizon)
    return lag_window(target, series, lags, first_lag, horizon)


def _at_ragged_edge(target: Panel, series: Panel, lags: int, horizon: int) -> tuple[int, int]:
    if series.own_calendars is not None or series.origin is not None:
        raise DataError(
            f"first_lag='latest' needs arrays, or dates that all entities of {series.name!r} "
            "share. Give first_lag as a number."
        )
    ours, theirs = (
        panel.timeline()._replace(last=int(np.flatnonzero(~np.isnan(panel.table).all(axis=0))[-1]))
        for panel in (target, series)
    )
    found = at_ragged_edge(ours, theirs, lags, horizon)
    return found.first_lag, found.horizon


def lag_window(
    target: Panel,
    series: Panel,
    lags: int,
    first_lag: int,
    horizon: int,
    periods: int | None = None,
) -> Window:
    members = _match_entities(target, series)
    slots = np.arange(target.table.shape[1] if periods is None else periods)
    stand_in = series.timeline()
    newest = np.array(
        [
            Lagged(stand_in._replace(calendar=calendar), lags, first_lag, horizon).newest(
                target.calendar, slots
            )
            for calendar in series.own_calendars or [series.calendar]
        ]
    )
    if series.own_calendars:
        newest = newest[members]
    if isinstance(series.calendar, Positions):
        newest += _numbering_shift(target, series, series.calendar.m)
    return Window(series, members, newest, lags, first_lag, horizon)


def periods_in_sample(target: Panel, sample: Any) -> Bools:
    """Which of the target's slots lie from `sample[0]` to `sample[1]`."""
    if sample is None:
        return np.ones(target.table.shape[1], bool)
    chosen = np.zeros(target.table.shape[1], bool)
    periods = sample_periods(target.timeline(), sample)
    chosen[periods.start : periods.stop] = True
    return chosen


def complete_cells(target: Panel, windows: Sequence[Window], in_sample: Bools) -> Bools:
    """(entities, periods): where the target and every lag have values."""
    width = sum(window.lags for window in windows)
    limits.check_size(width, limits.LAGS, "The number of lags and regressors", "Use fewer.")
    used = ~np.isnan(target.table) & in_sample
    for window in windows:
        used &= window.complete()
        if not used.any():
            series, where = window.series, "" if in_sample.all() else " in the sample"
            raise DataError(
                f"Too few rows: no entity and period of {target.name!r} ({_span(target)}){where} "
                f"has {window.lags:,} lag(s) of {series.name!r} ({_span(series)}) and the "
                "regressors before it. Check that their dates overlap, or use fewer lags."
            )
    return used


def _span(panel: Panel) -> str:
    ends = panel.period_labels(np.array([0, panel.table.shape[1] - 1]))
    return f"{ends[0]} to {ends[1]}"
