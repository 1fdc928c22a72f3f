"""Warnings about how a model's series were matched to its target."""

from collections.abc import Sequence
from datetime import datetime, tzinfo

import numpy as np
import pandas as pd

from midas_fast._base.native import core
from midas_fast.inputs.calendars.periods import DAYS_A_MONTH, format_day, period_label
from midas_fast.inputs.panels import Panel
from midas_fast.inputs.series import Timeline

_NEARLY_OVER_DAYS = 6


def date_warnings(
    target: Timeline | Panel, others: Sequence[Timeline] | Sequence[Panel]
) -> list[str]:
    """Each once. Most ambiguous dates matter only beside a series that is dated in another way."""
    doubts: dict[str, str] = {}
    dated = [series for series in others if series.dated] if target.dated else []
    for series in [target, *dated]:
        if (doubt := series.ambiguity) is None:
            continue
        partners = dated if series is target else [target]
        alike = [each.ambiguity and each.ambiguity.stamps == doubt.stamps for each in partners]
        if doubt.always_matters or not all(alike):
            doubts.setdefault(doubt.stamps, doubt.describe(series.name))
    for series in dated:
        if isinstance(series.calendar, core.Months):
            if doubt_about_months := _months_nearly_over(target, series):
                doubts.setdefault("months", doubt_about_months)
        elif series.calendar.frequency == "intraday" and _differ(target.zone, series.zone):
            doubts[series.name] = (
                f"{series.name!r} is dated in {series.zone} and {target.name!r} in {target.zone}. "
                "Each is read by its own clock, so their days end at different moments. To match "
                f"them, use tz_convert('{target.zone}') on {series.name!r}."
            )
    found = [*doubts.values(), *target.warnings]
    for series in others:
        found += series.warnings
    return list(dict.fromkeys(found))


def _months_nearly_over(target: Timeline | Panel, series: Timeline | Panel) -> str:
    """A year of 52 weeks may end days before its last month, which then counts for the next."""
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


def _differ(one: tzinfo | None, other: tzinfo | None) -> bool:
    if one is None or other is None:
        return False
    seasons = datetime(2020, 1, 15), datetime(2020, 7, 15)
    return any(one.utcoffset(moment) != other.utcoffset(moment) for moment in seasons)
