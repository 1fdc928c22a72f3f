"""Labels like the caller's own for periods of a panel in which it had no rows."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.types import Bools
from midas_fast.inputs.dates import read_extent
from midas_fast.inputs.days import first_days_of, months_of
from midas_fast.inputs.panels import Panel


def labels_like_target(target: Panel, fitted: Panel, cells: Bools) -> pd.MultiIndex:
    """For the true cells of (entities, periods). `target` is `fitted` with any new entities."""
    periods = target.cell_labels(cells)
    if fitted.row_labels is None or not fitted.dated:
        return periods
    entity, slot = np.nonzero(cells)
    observed = ~np.isnan(fitted.table)
    rows: Any = np.full(np.maximum(cells.shape, observed.shape), -1)
    rows[np.nonzero(observed)] = np.arange(len(fitted.row_labels))
    given, own = fitted.row_labels.get_level_values(1), rows[entity, slot]
    if fitted.own_ends is None:
        own = np.where(own >= 0, own, rows.max(axis=0)[slot])
    dates = given[np.maximum(own, 0)].to_numpy(object, copy=True)
    new = np.flatnonzero(own < 0)
    if len(new):
        # Each is modelled on its entity's last label, or else on the panel's.
        models = rows.max(axis=1)[entity[new]]
        models = np.where((models >= 0) & (fitted.own_ends is not None), models, rows.max())
        model_entities, model_slots = (axis[models] for axis in np.nonzero(observed))
        ends = np.broadcast_to(
            target.ends(np.arange(rows.shape[1])), (len(target.table), rows.shape[1])
        )
        moves = np.column_stack(
            [models, ends[model_entities, model_slots], ends[entity[new], slot[new]], slot[new]]
        )
        distinct, places = np.unique(moves, axis=0, return_inverse=True)
        made = [
            _moved(given[row], old, end, fitted.calendar.label(at))
            for row, old, end, at in distinct.tolist()
        ]
        dates[new] = np.array(made, object)[places.ravel()]
    labels = pd.Index(dates.tolist(), tupleize_cols=False)
    if labels.dtype != object:
        levels: Any = [periods.get_level_values(0), labels]
        return pd.MultiIndex.from_arrays(levels, names=fitted.row_labels.names)
    # Periods with different year ends cannot be sorted, as from_arrays would.
    codes, distinct_labels = labels.factorize()
    return periods.set_levels(distinct_labels, level=1, verify_integrity=False).set_codes(
        codes, level=1
    )


def _moved(label: Any, old_end: int, new_end: int, text: str) -> Any:
    """A label that is to a period with the new end as this one is to its own."""
    ends = np.array([old_end, new_end])
    months = months_of(ends)
    whole_months = (first_days_of(months) == ends).all()
    step = (
        pd.DateOffset(months=int(months[1] - months[0]))
        if whole_months
        else pd.Timedelta(days=new_end - old_end)
    )
    if isinstance(label, pd.Period):
        return (label.start_time + step).to_period(label.freqstr)
    if isinstance(label, pd.Interval):
        return pd.Interval(label.left + step, label.right + step, label.closed)
    if isinstance(label, datetime.date):
        moved = pd.Timestamp(label) + step
        if whole_months and pd.Timestamp(label).is_month_end:
            moved += pd.offsets.MonthEnd(0)
        return moved if isinstance(label, datetime.datetime) else moved.date()
    first_day = pd.Timestamp(read_extent(label, "A date").first, unit="D") + step
    if isinstance(label, str):
        is_day = re.fullmatch(r"\d{4}-\d\d-\d\d", label)
        return (
            str(_moved(datetime.date.fromisoformat(label), old_end, new_end, text))
            if is_day
            else text
        )
    return type(label)(first_day.strftime("%Y%m%d")[: len(str(int(label)))])
