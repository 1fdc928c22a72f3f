"""The calendar that a series' stamps follow, and the slot of each."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast._base.native import core
from midas_fast._base.types import Bools, Ints
from midas_fast.inputs.calendars import Calendar, Months, Spans, Weeks
from midas_fast.inputs.dates import Declared, Stamps
from midas_fast.inputs.days import DAYS_A_MONTH, first_days_of, format_day, months_of, weekdays_of
from midas_fast.inputs.observed import by_observation
from midas_fast.inputs.periods import (
    Ambiguity,
    Evidence,
    month_part_ends,
    month_periods,
    relabelled,
    span_ends,
    week_ends,
)

# If fewer stamps than this share a period with another, they are mistakes; if more, the series
# does not follow that calendar.
_STRAY_SHARE = 0.1


class Layout(NamedTuple):
    calendar: Calendar
    slots: Ints  # of each stamp
    ambiguity: Ambiguity | None = None
    own_ends: Ints | None = None  # of each stamp's period, where they are not the calendar's


class Observations(NamedTuple):
    """The observations of a series, in order of time within each entity."""

    name: str
    stamps: Stamps
    is_term: bool = False
    padded: bool = False
    members: Ints | None = None  # each one's entity, in a panel
    entities: "pd.Index[Any] | None" = None
    empty_tail: tuple[int, ...] = ()  # the days of the empty rows that follow

    def follows(self) -> "Bools | bool":
        """Whether each observation but the first has the entity of the one before."""
        return True if self.members is None else self.members[1:] == self.members[:-1]


def infer_calendar(rows: Observations) -> Layout:
    """The median distance between stamps decides, so neither gaps nor padding with NaN mislead it.

    In a panel distances within entities count, since each may have its own stamp in a period.
    """
    layout, doubt = _lay_out(rows, _evidence(rows)), relabelled(rows.stamps.declared)
    return layout._replace(ambiguity=doubt) if doubt else layout


def _lay_out(rows: Observations, evidence: Evidence) -> Layout:
    found = _regular(rows, evidence)
    if found and _one_to_a_slot(rows, found.slots, found.calendar.frequency):
        return found
    days, gap = rows.stamps.days, evidence.usual_gap
    if 0 < gap <= 2 and _one_to_a_slot(rows, days, "daily"):
        return _by_observation(rows, "daily", 1.0)
    return _by_observation(rows, "intraday" if gap <= 2 else "irregular", float(gap))


def infer_own_calendar(stamps: Stamps, common: Calendar) -> Layout:
    """One entity's calendar, of the same kind as its panel's."""
    rows = Observations("", stamps, is_term=True)
    if isinstance(common, Weeks):
        return _in_weeks(rows, _evidence(rows))
    return _by_observation(rows, common.frequency, common.spacing)


def _evidence(rows: Observations) -> Evidence:
    days, declared = rows.stamps.days, rows.stamps.declared
    least = declared.length
    has_distances = len(days) > 1 if rows.members is None else np.any(rows.follows())
    if rows.members is not None and not has_distances:
        # With one row an entity, only the distances between entities tell.
        least = max(least, core.measure_stamps(np.unique(days), None, 0).spacing.usual_gap)
    facts = core.measure_stamps(days, rows.members, least)
    spacing = facts.spacing
    gap = max(spacing.usual_gap if has_distances else 1, least)
    # Labels do not run on between the values, so only empty rows show that those are padded.
    padded = rows.padded or (not declared.is_label and 0 < 1.5 * declared.length < gap)
    return Evidence(days, facts, spacing, declared, padded, gap)


def _regular(rows: Observations, evidence: Evidence) -> Layout | None:
    gap, spacing, declared = evidence.usual_gap, evidence.spacing, evidence.declared
    if gap >= 25:
        return _a_month_or_more_apart(rows, evidence)
    # Holidays move weekly stamps by a day, but a step of exactly six or eight days is no week.
    if gap == 7 or (gap in (6, 8) and spacing.day_step != gap):
        return _in_weeks(rows, evidence)
    if rows.is_term or gap < 2 or (gap == 2 and declared.days != 2):
        return None
    if spacing.day_step == gap or (evidence.states_its_ends and not spacing.day_step):
        return _from_ends(rows, evidence, *span_ends(evidence))
    if gap >= 9 and (parts := month_part_ends(evidence)):
        return _in_spans(parts[0], DAYS_A_MONTH / parts[1], parts[1], cycle_months=1)
    return _from_ends(rows, evidence, evidence.days + 1, None) if evidence.states_its_ends else None


def _a_month_or_more_apart(rows: Observations, evidence: Evidence) -> Layout:
    spacing, declared, gap = evidence.spacing, evidence.declared, evidence.usual_gap
    if evidence.states_its_ends and not spacing.month_ends:
        return _from_ends(rows, evidence, evidence.days + 1, None)
    if evidence.states_its_ends:
        evidence = evidence._replace(declared=Declared(), padded=False)
    elif not (declared.months or spacing.month_ends or spacing.latest_day == 1):
        whole_weeks = spacing.day_step % 7 == 0 and len(evidence.days) > 2
        steady = spacing.day_step == gap and (declared.days == gap or len(evidence.days) > 4)
        if whole_weeks and (steady or (gap >= 84 and spacing.shortest_gap % 91 == 0)):
            return _from_ends(rows, evidence, *span_ends(evidence))
        if rows.members is not None and spacing.period_ends and gap >= 84:
            return _from_ends(rows, evidence, evidence.facts.ends, None)
        if (
            (whole_weeks or steady)
            and gap < 84
            and not np.diff(evidence.facts.months)[rows.follows()].all()
        ):
            # Months of four and five weeks, or of 30 days, do not fit the calendar's.
            return _from_ends(rows, evidence, *span_ends(evidence))
    return _in_months(rows, evidence)


def _in_months(rows: Observations, evidence: Evidence) -> Layout:
    length, last_months, year_end, ambiguity, by_last_year = month_periods(evidence)
    first = int(last_months[0] if rows.members is None else last_months.min())
    months = last_months - first
    slots = months if length == 1 else months // length
    if length > 1 and np.count_nonzero(slots * length != months):
        ends = first_days_of(last_months + 1)
        return _from_ends(rows, evidence, ends, ambiguity, length)
    unit = 3 if length == 3 else 12
    if (first + 1 - year_end) % unit:
        # As pandas names them: the year is the last one that ends by December.
        year_end = 12 - (11 - first) % unit
    return Layout(Months(length, first + 1 - length, year_end, by_last_year), slots, ambiguity)


def _from_ends(
    rows: Observations, evidence: Evidence, ends: Ints, ambiguity: Ambiguity | None, months: int = 0
) -> Layout:
    """For periods that have their own ends; `months` is their length, if that is whole months."""
    gap = evidence.usual_gap
    distinct = ends if rows.members is None else np.unique(ends)
    if rows.members is not None and np.diff(distinct).min(initial=gap) < 0.6 * gap:
        return _by_entity(ends, gap, months, ambiguity)
    if months:
        stamps, reading = "move from one month of the year to another", "the ends of its periods"
        ambiguity = ambiguity or Ambiguity(
            stamps, reading, "index it by a pd.IntervalIndex of them"
        )
        return _in_spans(ends, DAYS_A_MONTH * months, 1, cycle_months=months)._replace(
            ambiguity=ambiguity
        )
    step = evidence.spacing.day_step or gap
    if 25 <= gap < 40 and step < gap and step % 7 == 0 and len(distinct) > 2:
        return _in_spans(ends, 91 / 3, 3, cycle_days=91)._replace(ambiguity=ambiguity)
    cycle_days = gap if gap < 84 or step % 7 else 91 * round(gap / 91)
    return _in_spans(ends, cycle_days, 1, cycle_days=cycle_days)._replace(ambiguity=ambiguity)


def _in_spans(
    ends: Ints, spacing: float, cycle: int, cycle_days: int = 0, cycle_months: int = 0
) -> Layout:
    distinct, places = np.unique(ends, return_inverse=True)
    steps = np.diff(distinct) / spacing
    # A short period is one all the same, unless it is so short that it must be a repeat.
    slots = np.concatenate(
        [[0], np.where(steps < 0.4, 0, np.maximum(np.round(steps), 1)).cumsum()]
    ).astype(np.int64)
    known = np.zeros(max(slots[-1] + 1, cycle), np.int64)
    known[slots] = distinct
    for slot in np.setdiff1d(np.arange(len(known)), slots).tolist():
        if slot < cycle:
            known[slot] = known[slot - 1] + round(spacing)
        else:
            known[slot] = Spans(known[:slot], cycle, cycle_days, cycle_months).end(slot)
    return Layout(Spans(known, cycle, cycle_days, cycle_months), slots[places])


def _by_entity(ends: Ints, gap: int, months: int, ambiguity: Ambiguity | None) -> Layout:
    """Each period takes the slot of the calendar's period in which it ends."""
    common: Calendar
    if gap < 25:
        common, last_days = Spans(np.array([ends.min() + gap - 1]), 1, gap), ends - 1
    else:
        length = months or round(gap / DAYS_A_MONTH)
        # A year of whole weeks that ends on 2 January belongs to the year before.
        last_days = ends - (1 if months else 8)
        first = int(months_of(last_days).min())
        common = Months(
            length,
            first - first % min(length, 12),
            named_by_last_year=length > 12 and not length % 12,
        )
    return Layout(common, common.last_slots(last_days) + 1, ambiguity, ends)


def _in_weeks(rows: Observations, evidence: Evidence) -> Layout:
    usual_day = evidence.usual_weekday
    days, places = (
        (evidence.days, None)
        if rows.members is None
        else np.unique(evidence.days, return_inverse=True)
    )

    def slots_from(first_weekday: int) -> Ints:
        return (evidence.days - days[0] + weekdays_of(days[0] - first_weekday)) // 7

    def flaws(first_weekday: int) -> int:
        return int(np.count_nonzero((np.diff(slots_from(first_weekday)) != 1) & rows.follows()))

    # Weeks centred on the usual day keep a stamp that a holiday moved in its own week.
    first_weekday = (usual_day - 3) % 7
    one_weekday = evidence.spacing.weekdays[usual_day] == len(evidence.days)
    if not one_weekday:
        first_weekday = min(first_weekday, 0, 6, key=flaws)
    slots = slots_from(first_weekday)
    week_start = int(days[0] - weekdays_of(days[0] - first_weekday))
    first_usual = week_start + (usual_day - first_weekday) % 7
    stamps = first_usual + 7 * np.arange(slots.max() + 1)
    next_day = int(stamps[-1]) + 7
    stamps[slots] = evidence.days
    to_end, ambiguity = week_ends(evidence, rows.is_term)
    # Entities that each keep to a weekday of their own.
    apart = places is not None and not one_weekday and evidence.spacing.day_step % 7 == 0
    own_ends = evidence.days + to_end if apart and not rows.is_term else None
    return Layout(Weeks(stamps, next_day, first_usual + to_end), slots, ambiguity, own_ends)


def _by_observation(rows: Observations, kind: str, usual_gap: float) -> Layout:
    stamps, places = rows.stamps, None
    if rows.members is not None:
        keys = stamps.days if kind == "daily" else stamps.instants
        _, first, places = np.unique(keys, return_index=True, return_inverse=True)
        stamps = stamps.take(first)
    clock = None
    if kind == "intraday":
        usual_gap = 1 / float(np.median(np.unique(stamps.days, return_counts=True)[1]))
        clock = stamps.clock()
    calendar, slots = by_observation(stamps.days, kind, usual_gap, clock, rows.empty_tail)
    return Layout(calendar, slots if places is None else slots[places])


def _one_to_a_slot(rows: Observations, slots: Ints, frequency: str) -> bool:
    shared = slots[1:] == slots[:-1]
    if rows.members is not None:
        shared &= rows.follows()
    count, days = np.count_nonzero(shared), rows.stamps.days
    if 0 < count <= max(1, _STRAY_SHARE * len(days)):
        row, owner = int(shared.argmax()), repr(rows.name)
        remedy = "index the series by a pd.IntervalIndex of its periods"
        if rows.members is not None and rows.entities is not None:
            entity = rows.entities[rows.members[row : row + 1]].tolist()[0]
            owner = f"Entity {entity!r} of {owner}"
            remedy = "give the entity a new id from the second of them on"
        if frequency == "daily":
            remedy = "combine them, as with resample('D').mean()"
        raise DataError(
            f"{owner} is {frequency}, but one period is repeated: it has values dated "
            f"{format_day(days[row])} and {format_day(days[row + 1])}. If one is misdated or is a "
            f"copy, correct it. If both are real, {remedy}."
        )
    return bool(count == 0)
