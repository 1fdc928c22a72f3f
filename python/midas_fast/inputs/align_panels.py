"""Which observations of each series belong to each entity and period of a panel's target."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from midas_fast import _limits
from midas_fast._errors import DataError
from midas_fast._native import core
from midas_fast._types import Bools, Floats, Ints
from midas_fast.inputs.align import (
    Lagged,
    at_ragged_edge,
    check_compatible,
    check_target_frequency,
    match_periods,
)
from midas_fast.inputs.calendars import Positions
from midas_fast.inputs.panels import Panel, read_panel
from midas_fast.inputs.terms import HighFreq
from midas_fast.inputs.values import own_name


class Window(NamedTuple):
    """`lags` consecutive observations of a series for each entity and period of a target."""

    series: Panel
    members: Ints  # the series' row for each entity of the target, or -1
    newest: Ints  # (1 or the series' entities, periods): the slot of the most recent lag
    lags: int = 1
    first_lag: int = 0
    horizon: int = 0

    def for_core(self) -> "core.PanelWindow":
        return self.series.table, self.series.has_gaps, self.members, self.newest, self.lags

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


def term_window(target: Panel, term: HighFreq, name: str, horizon: int) -> Window:
    series = read_panel(term.data, name, term.m or 1, role="term")
    # Numbered series may well be shorter than the target, which for arrays is a sign of a swap.
    stand_in = target.timeline()
    if series.origin is not None and term.m == 1:
        stand_in = stand_in._replace(values=stand_in.values[:1])
    check_compatible(stand_in, series.timeline(), term.m)
    first_lag = term.first_lag
    if first_lag == "latest":
        first_lag, horizon = _at_ragged_edge(target, series, term.lags, horizon)
    return lag_window(target, series, term.lags, first_lag, horizon)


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
    if isinstance(series.calendar, Positions):
        newest += _numbering_shift(target, series, series.calendar.m)
    return Window(series, members, newest, lags, first_lag, horizon)


def complete_cells(target: Panel, windows: Sequence[Window]) -> Bools:
    """(entities, periods): where the target and every lag have values."""
    width = sum(window.lags for window in windows)
    _limits.check_size(width, _limits.LAGS, "The number of lags and regressors", "Use fewer.")
    used = ~np.isnan(target.table)
    for window in windows:
        used &= window.complete()
        if not used.any():
            series = window.series
            raise DataError(
                f"Too few rows: no entity and period of {target.name!r} ({_span(target)}) has "
                f"{window.lags:,} lag(s) of {series.name!r} ({_span(series)}) and the regressors "
                "before it. Check that their dates overlap, or use fewer lags."
            )
    return used


def _span(panel: Panel) -> str:
    ends = panel.period_labels(np.array([0, panel.table.shape[1] - 1]))
    return f"{ends[0]} to {ends[1]}"


def describe_sample(target: Panel, used: Bools) -> dict[str, str]:
    counts = used.sum(axis=1)
    counts, periods = counts[counts > 0], np.flatnonzero(used.any(axis=0))
    first, last = target.period_labels(periods[[0, -1]])
    kind = f"{target.calendar.frequency} " if target.dated else ""
    each = f"{counts.min()} to {counts.max()}" if np.ptp(counts) else f"{counts[0]}"
    return {
        "Sample": f"{first} to {last} ({counts.sum():,} {kind}observations)",
        "Entities": f"{len(counts):,}, with {each} rows each",
    }


def describe_losses(
    target: Panel, windows: Sequence[Window], used: Bools, rest: str = ""
) -> list[str]:
    """Lines that count the rows and entities that the sample leaves out, and say why.

    `rest` is the reason for rows that are left out although every window is complete.
    """
    observed, lines = ~np.isnan(target.table), []
    if dropped := int((observed & ~used).sum()):
        complete = {window.series.name: window.complete() for window in windows}
        counts = {f"lack {name}": (observed & ~own).sum() for name, own in complete.items()}
        counts[rest] = np.logical_and.reduce([observed, ~used, *complete.values()]).sum()
        causes = ", ".join(f"{count:,} {cause}" for cause, count in counts.items() if count)
        lines.append(
            f"{dropped:,} row(s) of {target.name} dropped for want of a lag or value: {causes}."
        )
    for series, members in {w.series.name: (w.series, w.members) for w in windows}.values():
        if series.entities is None or target.entities is None:
            continue
        spare = np.ones(len(series.entities), bool)
        spare[members[members >= 0]] = False
        for labels, inside, outside in (
            (target.entities[members < 0], target.name, series.name),
            (series.entities[spare], series.name, target.name),
        ):
            if len(labels):
                shown = ", ".join(map(str, labels[:5])) + (", ..." if len(labels) > 5 else "")
                lines.append(
                    f"Entities in {inside} but not in {outside}: {len(labels):,} ({shown})."
                )
    if unused := int((~used.any(axis=1)).sum()):
        lines.append(f"Entities of {target.name} left with no rows: {unused:,}.")
    return lines
