"""Which observations of each series belong to each entity and period of a panel's target."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base.errors import DataError
from midas_fast._base.native import core
from midas_fast._base.types import Bools, Floats, Ints
from midas_fast.inputs.align import (
    Lagged,
    check_compatible,
    check_same_frequency,
    check_target_frequency,
    match_periods,
    offset_periods,
)
from midas_fast.inputs.calendars import Positions
from midas_fast.inputs.containers import own_name
from midas_fast.inputs.edges import at_ragged_edge, shortened_horizon
from midas_fast.inputs.numbering import match_numbers
from midas_fast.inputs.observed import Observed
from midas_fast.inputs.panel_reading import read_panel
from midas_fast.inputs.panel_regressors import read_panel_exog
from midas_fast.inputs.panels import Panel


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
        return self._replace(
            series=self.series._replace(table=table, has_gaps=bool(np.isnan(table).any()))
        )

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
        shift, warnings = match_numbers(target.numbered(), series.numbered(), m)
        if m == 1 and target.origin is not None and series.origin != 0:
            return target.origin - series.origin, []
        return shift, warnings
    if series.origin is not None and m == 1:
        return target.origin - series.origin, []
    _check_unnumbered(target, series)
    return 0, match_numbers(target.numbered(), series.numbered(), m)[1]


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
    if target.own_ends is not None or series.own_ends is not None:
        check_same_frequency(target.timeline(), series.timeline())
        return _window_by_own_ends(target, series, members, slots)
    matched = match_periods(target.timeline(), series.timeline())
    found = matched.values[: len(slots)]
    slots[:] = -1
    slots[: len(found)] = np.nan_to_num(found, nan=-1)
    return Window(series, members, slots[None], warnings=matched.warnings)


def _window_by_own_ends(target: Panel, series: Panel, members: Ints, slots: Ints) -> Window:
    ends = target.ends(slots)
    window = Window(series, members, _last_slots(series, members, ends))
    # Equal ends leave a period unfinished on the day before.
    same = _last_slots(series, members, ends - 1) < window.newest
    # Only the ends of the target's observed periods are known; the others are extrapolated.
    observed = True if target.own_ends is None else _observed(target, len(slots))
    if (same | ~(window.complete() & observed)).all():
        return window
    return window._replace(warnings=(offset_periods(target.name, series.name),))


def _observed(target: Panel, periods: int) -> Bools:
    assert target.own_ends is not None
    nearest, observed = (
        target.own_ends.nearest[:, :periods],
        np.zeros((len(target.table), periods), bool),
    )
    observed[: len(nearest), : nearest.shape[1]] = nearest == np.arange(nearest.shape[1])
    return observed


def _last_slots(series: Panel, members: Ints, ends: Ints) -> Ints:
    """(1 or entities, periods): the series' last slot that is over by each of the target's ends."""
    if series.own_ends is None and series.own_calendars is None:
        return series.calendar.last_slots(ends.ravel()).reshape(ends.shape)
    ends = np.broadcast_to(ends, (len(members), ends.shape[1]))
    if series.own_calendars is not None:
        calendars = [series.own_calendars[member] for member in members]
        return np.array([own.last_slots(row) for own, row in zip(calendars, ends, strict=True)])
    assert series.own_ends is not None
    return series.own_ends.last_slots(members, ends)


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
    if target.own_ends or series.own_ends or series.own_calendars:
        warnings.append(
            f"Entities end their periods at their own times, so {series.name!r} has no one ragged "
            f"edge. first_lag='latest' is read on the common calendar as {edge.first_lag}, and "
            "counted back from each entity's own end. To choose it, give first_lag as a number."
        )
    return window._replace(warnings=(*window.warnings, *warnings), latest=True)


def _at_ragged_edge(target: Panel, series: Panel, lags: int, horizon: int) -> Lagged:
    numbered = series.origin is not None and not series.shared
    if numbered or (series.own_calendars and isinstance(series.calendar, Observed)):
        raise DataError(
            f"first_lag='latest' needs arrays, or dates that all entities of {series.name!r} "
            "share. Give first_lag as a number."
        )
    ours, theirs = (
        panel.timeline()._replace(last=int(np.flatnonzero(~np.isnan(panel.table).all(axis=0))[-1]))
        for panel in (target, series)
    )
    if isinstance(calendar := series.calendar, Positions):
        shift = _numbering_shift(target, series, calendar.m)[0]
        theirs = theirs._replace(calendar=Positions(calendar.m, shift))
    return at_ragged_edge(ours, theirs, lags, horizon)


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
    newest = _last_slots(series, members, target.ends(slots - horizon)) - first_lag
    warnings: list[str] = []
    if isinstance(series.calendar, Positions):
        shift, warnings = _numbering_shift(target, series, series.calendar.m)
        newest += shift
    return Window(series, members, newest, lags, first_lag, horizon, tuple(warnings))
