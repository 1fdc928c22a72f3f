"""The entities and periods of a panel that can be fitted."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from midas_fast._base import limits
from midas_fast._base.errors import DataError
from midas_fast._base.types import Bools
from midas_fast.inputs.align_panels import Window
from midas_fast.inputs.panels import Panel
from midas_fast.inputs.samples import excluded_slots, read_exclude, sample_periods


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
    limits.check_size(width, limits.LAGS, "The number of lags and regressors", "Use fewer.")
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
    newest = window.newest[min(entity, len(window.newest) - 1), period]
    lacking = np.flatnonzero(np.isnan(series.table[member, : newest + 1]))[-1]
    calendar = series.own_calendars[member] if series.own_calendars else series.calendar
    raise DataError(
        f"Too few rows: gaps in {series.name!r} leave no row with all its lags. For "
        f"{target.describe(entity, period)}, its value for "
        f"{calendar.label(lacking + (series.origin or 0))} is missing. Supply the missing values, "
        "use fewer lags, or give a term's HighFreq fill='previous' or a number."
    )


def _span(panel: Panel) -> str:
    ends = panel.period_labels(np.array([0, panel.table.shape[1] - 1]))
    return f"{ends[0]} to {ends[1]}"
