"""Warnings about how a model's series were matched to its target."""

from collections.abc import Iterator, Sequence
from datetime import datetime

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
