"""How stamps with a given spacing mark their periods, and whether they could mean something else.

The median distance between stamps decides, so neither gaps nor padding with NaN mislead it.
"""

from functools import cache
from typing import Any, NamedTuple

import pandas as pd

from midas_fast._base import core
from midas_fast._base.types import Marks, Reading
from midas_fast.inputs.calendars.periods import (
    DAY_CODES,
    DAYS_A_MONTH,
    FRIDAY,
    MONDAY,
    MONTH_CODES,
    SATURDAY,
    SUNDAY,
)
from midas_fast.inputs.calendars.stamps import (
    EVEN_FREQUENCIES,
    TICKS_A_SECOND,
    Ambiguity,
    Declared,
    Stamps,
    declared_by,
    declared_by_periods,
)

_BY_INTERVALS = "index it by a pd.IntervalIndex of its periods"
# Months differ in length, and a year may have 53 weeks, so like periods differ by this factor.
_ALIKE = 1.15
_SHORTEST_MONTH, _SHORTEST_QUARTER = 25, 84  # in days

# A way to read the stamps, and any other that they allow.
Verdict = tuple[Reading, Ambiguity | None]


class Evidence(NamedTuple):
    """What is known of the stamps of a series or a panel."""

    spacing: core.Spacing
    declared: Declared
    gap: int  # the usual one, in days
    padded: bool  # whether the values are spread out in a table with more frequent rows
    states_its_ends: bool  # whether the index declares periods of days as long as the gap


def read_spacing(
    declared: Declared,
    is_term: bool,
    spacing: core.Spacing,
    is_panel: bool = False,
    others_gap: float | None = None,
) -> Verdict:
    """A term may lag by its observations, where a target needs periods.

    In a wide table, `others_gap` is the usual gap between the rows in which any series has a value.
    """
    gap = spacing.usual_gap
    if declared.months and gap < 1.5 * declared.length:
        return _as_declared(declared, spacing)
    # Labels do not run on between the values, so only empty rows show that those are padded.
    padded = spacing.is_padded or (not declared.is_label and 0 < 1.5 * declared.length < gap)
    if others_gap is not None and 1.5 * others_gap < gap and spacing.month_ends:
        padded = False  # The rows between are those of series with other fiscal years.
    states_its_ends = declared.side == "end" and declared.days * _ALIKE >= gap
    evidence = Evidence(spacing, declared, gap, padded, states_its_ends)
    if gap >= _SHORTEST_MONTH:
        return _a_month_or_more_apart(evidence, is_panel)
    # Holidays move weekly stamps by a day, but a step of exactly six or eight days is no week.
    if gap == 7 or (gap in (6, 8) and spacing.day_step != gap):
        to_end, ambiguity = _week_ends(evidence, is_term)
        return Reading(Marks.WEEKS, to_end=to_end), ambiguity
    if is_term or gap < 2 or (gap == 2 and declared.days != 2):
        return Reading(Marks.OBSERVATIONS), None
    if spacing.day_step == gap or (states_its_ends and not spacing.day_step):
        return _whole_days_apart(evidence)
    if spacing.month_parts >= 0:
        return Reading(Marks.MONTH_PARTS), None
    if states_its_ends:
        return _spans(evidence), None
    return Reading(Marks.OBSERVATIONS), None


def stated_calendar(index: Any, first: int, count: int) -> core.Calendar | None:
    """That of `count` rows from `first` on, if the index says that they are months, quarters or
    years in turn. There is then nothing to measure, and nothing to doubt.
    """
    kind = type(index)
    if kind is not pd.DatetimeIndex and kind is not pd.PeriodIndex:
        return None
    frequency, dates = index.freq, index.array
    if type(frequency) not in EVEN_FREQUENCIES or frequency.n != 1:
        return None
    if kind is pd.PeriodIndex:
        return core.stated_calendar((dates.asi8, first, count, 0, _stated_reading(frequency, True)))
    if dates.tz is not None:
        return None
    ticks, reading = TICKS_A_SECOND[dates.unit], _stated_reading(frequency, False)
    return core.stated_calendar((dates.asi8, first, count, ticks, reading))


# pandas has about two hundred such frequencies, so this holds a few kB.
@cache
def _stated_reading(frequency: Any, of_periods: bool) -> Reading:
    declared = declared_by_periods(frequency) if of_periods else declared_by(frequency)
    return _declared_months(declared)


def final_ambiguity(
    stamps: Stamps, ambiguity: Ambiguity | None, calendar: core.Calendar, drifts: bool
) -> Ambiguity | None:
    """That of a verdict, in the light of the calendar that came of it."""
    if stamps.ambiguity:
        return stamps.ambiguity
    if stamps.declared.either_side:
        frequency = stamps.declared.either_side
        like = f"have the frequency {frequency}, by which resample() dates a period's start"
        return Ambiguity(like, "the last days of its periods", _BY_INTERVALS)
    if ambiguity is None and drifts:
        like = "move from one month of the year to another"
        return Ambiguity(like, "the ends of its periods", "index it by a pd.IntervalIndex of them")
    if ambiguity and isinstance(calendar, core.Observed):
        return None  # The stamps did not follow the periods that were in doubt.
    return ambiguity


def _a_month_or_more_apart(evidence: Evidence, is_panel: bool) -> Verdict:
    spacing, declared, gap = evidence.spacing, evidence.declared, evidence.gap
    if evidence.states_its_ends:
        if not spacing.month_ends:
            return _spans(evidence), None
        return _whole_months(Evidence(spacing, Declared(), gap, False, False))
    if declared.months or spacing.month_ends or spacing.on_first_days:
        return _whole_months(evidence)
    is_long = gap >= _SHORTEST_QUARTER
    whole_weeks = spacing.day_step % 7 == 0 and spacing.count > 2
    steady = spacing.day_step == gap and (declared.days == gap or spacing.count > 4)
    if whole_weeks and (steady or (is_long and spacing.shortest_in_13_weeks)):
        return _whole_days_apart(evidence)
    if is_panel and spacing.period_ends and is_long:
        return _spans(evidence, by_entity=True), None
    if (whole_weeks or steady) and not is_long and spacing.repeats_a_month:
        # Months of four and five weeks, or of 30 days, do not fit the calendar's.
        return _whole_days_apart(evidence)
    return _whole_months(evidence)


def _spans(evidence: Evidence, to_end: int = 1, by_entity: bool = False) -> Reading:
    """Periods that each end so many days after their stamp."""
    gap = evidence.gap
    step = evidence.spacing.day_step or gap
    cycle, cycle_days = 1, gap
    if step % 7 == 0 and step < gap and _SHORTEST_MONTH <= gap < 40:
        cycle, cycle_days = 3, 91  # months of 4, 4 and 5 weeks
    elif step % 7 == 0 and gap >= _SHORTEST_QUARTER:
        cycle_days = 91 * round(gap / 91)
    marks = Marks.ENTITY_ENDS if by_entity else Marks.SPANS
    return Reading(marks, to_end=to_end, cycle=cycle, cycle_days=cycle_days)


def _whole_days_apart(evidence: Evidence) -> Verdict:
    spacing, declared, gap = evidence.spacing, evidence.declared, evidence.gap
    if evidence.states_its_ends:
        return _spans(evidence), None
    like, in_weeks = f"are {gap} days apart", spacing.day_step % 7 == 0
    is_short = gap < _SHORTEST_QUARTER
    resampled = declared.side == "start" and declared.days == gap and is_short
    if resampled and not (in_weeks and spacing.weekday >= FRIDAY):
        starts = _spans(evidence, to_end=gap)
        if not in_weeks or spacing.weekday == MONDAY:
            return starts, None
        return starts, Ambiguity(like, "the first days of its periods", _BY_INTERVALS)
    # A business's quarters end on a Friday or a Saturday near the turn of a month.
    usual = in_weeks and spacing.weekday in (FRIDAY, SATURDAY) and not resampled
    if usual and (is_short or spacing.near_turns):
        return _spans(evidence), None
    return _spans(evidence), Ambiguity(like, "the last days of its periods", _BY_INTERVALS)


def _week_ends(evidence: Evidence, is_term: bool) -> tuple[int, Ambiguity | None]:
    """For weekly stamps, the days from the usual one to the end of its week."""
    weekday, declared = evidence.spacing.weekday, evidence.declared

    def doubt(reading: str) -> Ambiguity:
        remedy = (
            f"use index.to_period('W-{DAY_CODES[weekday]}') if they end their weeks, or "
            f"to_period('W-{DAY_CODES[weekday - 1]}') if they begin them"
        )
        return Ambiguity(f"are a week apart, on {DAY_CODES[weekday].title()}", reading, remedy)

    if evidence.states_its_ends:
        # Weeks that begin on Monday are commonly given the frequency of those that end on it.
        if weekday == MONDAY and not declared.is_label and not is_term:
            return 1, doubt("the last days of its weeks, as its frequency says")
        return 1, None
    if is_term:
        if weekday in (SUNDAY, MONDAY):
            return 1, doubt(
                "the days on which its values are known, and not as the starts of weeks"
            )
        return 1, None
    resampled = declared.days == 7 and declared.side == "start"
    if resampled and weekday == MONDAY:
        return 7, None
    if weekday == MONDAY or (resampled and weekday < FRIDAY):
        return 7, doubt("the first days of its weeks")
    if weekday in (FRIDAY, SATURDAY) and not resampled:
        return 1, None
    return 1, doubt("the last days of its weeks")


def _months(
    length: int, shift: int, year_end: int = 12, round_to: int = 1, by_last_year: bool = False
) -> Reading:
    """Periods that end `shift` months after their stamps', rounded up within the year."""
    return Reading(Marks.MONTHS, length, shift, round_to, year_end, by_last_year)


def _whole_months(evidence: Evidence) -> Verdict:
    spacing, declared = evidence.spacing, evidence.declared
    length = _length_in_months(evidence)
    if length == 1:
        return _months(1, declared.shift), _months_of_weeks(evidence)
    # Days, and not labels such as 2020-03, that are the last of their months.
    at_ends = spacing.month_ends and not declared.is_label and declared.side != "start"
    if 12 % length:
        return _several_years(evidence, length, at_ends)
    if at_ends and not evidence.padded:
        return _months(length, declared.shift), None
    return _within_a_year(evidence, length, at_ends)


def _within_a_year(evidence: Evidence, length: int, at_ends: bool) -> Verdict:
    """The calendar's own periods contain the stamps, unless those look like others' starts."""
    spacing, declared = evidence.spacing, evidence.declared
    stamped = [month for month in range(12) if spacing.months_of_year >> month & 1]
    months = [month + declared.shift for month in (spacing.first_month, *stamped)]
    places = [(month - declared.year_end) % length for month in months]
    first, last = min(places), max(places)
    containing = _months(length, declared.shift, declared.year_end, round_to=length)
    at_starts = spacing.near_starts and not declared.is_label
    if first == last == max(declared.months, 1) - 1 and not at_ends:
        return containing, None
    if first == length - 1 and (evidence.padded or not at_starts):
        return containing, None
    if spacing.month_step % length:
        return containing, None  # Dates that wander through the period mark neither of its ends.
    is_marked = at_starts or declared.is_label or spacing.near_ends
    if length == 3 and (not is_marked or (evidence.padded and not at_ends)):
        return containing, None

    inside = (month for month, place in zip(months, places, strict=True) if place)
    odd = next(inside, months[0])
    like = f"fall in {MONTH_CODES[odd % 12].title()}, inside the calendar's {length}-month periods"
    remedy = _month_remedy(length, odd)
    if at_starts and length not in (3, 12) and first != length - 1:
        starts = _months(length, declared.shift + length - 1)
        return starts, Ambiguity(like, "the starts of its periods", remedy)
    reading = "the calendar's periods that contain them, and not as fiscal ones"
    return containing, Ambiguity(like, reading, remedy)


def _months_of_weeks(evidence: Evidence) -> Ambiguity | None:
    """A business's months of four and five weeks can each end in a month of the calendar."""
    if evidence.spacing.day_step != 7 or evidence.declared.is_label:
        return None
    like = f"are four or five weeks apart, on {DAY_CODES[evidence.spacing.weekday].title()}"
    remedy = f"use index.to_period('M') for the calendar's months, or {_BY_INTERVALS}"
    return Ambiguity(like, "the calendar's months that contain them", remedy)


def _month_remedy(length: int, month: int) -> str:
    code = {3: "Q", 12: "Y"}.get(length)
    if code is None:
        return _BY_INTERVALS
    return (
        f"use index.to_period({code!r}) for the calendar's periods, "
        f"to_period('{code}-{MONTH_CODES[(month - 1) % 12]}') for periods that begin in that "
        f"month, or to_period('{code}-{MONTH_CODES[month % 12]}') for periods that end in it"
    )


def _declared_months(declared: Declared) -> Reading:
    year_end = declared.year_end
    if declared.months == 3 and year_end % 3 == 0 and not declared.is_label:
        year_end = 12  # pandas infers QS-OCT for the calendar's own quarters.
    return _months(declared.months, declared.shift, year_end)


def _as_declared(declared: Declared, spacing: core.Spacing) -> Verdict:
    length, reading = declared.months, _declared_months(declared)
    if declared.is_fiscal:
        like = "are fiscal years that do not say when they end"
        remedy = "index it by periods such as pd.period_range(..., freq='Y-JUN')"
        return reading, Ambiguity(like, "years that end in March", remedy)
    if declared.side == "start" and declared.year_end == 12 and length in (3, 12):
        first_month = spacing.first_month
        if (first_month + 1) % length == 0:
            # Every third row of a monthly series has this frequency too.
            like = "are the first days of the last months of the calendar's periods"
            taken_as = "the starts of its periods, as the frequency of the index declares"
            return reading, Ambiguity(like, taken_as, _month_remedy(length, first_month))
    return reading, None


def _length_in_months(evidence: Evidence) -> int:
    gap, spacing = evidence.gap, evidence.spacing
    unit = 1
    if gap >= 300:
        unit = 12
    elif gap >= 75:
        unit = 3
    if spacing.month_step >= unit:
        return spacing.month_step
    if gap > 550:
        return 12 * max(spacing.year_step, 1)
    for length, one_in_each in (2, spacing.one_a_two_months), (6, spacing.one_a_half_year):
        if one_in_each and 0.85 < gap / (DAYS_A_MONTH * length) < 1.15:
            return length
    return unit


def _several_years(evidence: Evidence, length: int, at_ends: bool) -> Verdict:
    """Or any other length that does not divide a year. Such periods end with their stamps' own."""
    shift, year_end = evidence.declared.shift, evidence.declared.year_end
    if length % 12:
        if at_ends:
            return _months(length, shift), None
        like = f"are {length} months apart"
        return _months(length, shift), Ambiguity(like, "the ends of its periods", _BY_INTERVALS)
    if at_ends or evidence.declared.months >= 12:
        return _months(length, shift, year_end, by_last_year=True), None
    ambiguity = Ambiguity(
        f"are {length // 12} years apart",
        "periods that end with their years",
        f"date it by the last days of its periods, or {_BY_INTERVALS}",
    )
    return _months(length, shift, year_end, round_to=12, by_last_year=True), ambiguity
