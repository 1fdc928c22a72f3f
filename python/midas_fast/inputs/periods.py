"""Where the period of each stamp ends, and whether the stamps could mean something else."""

from typing import NamedTuple

import numpy as np

from midas_fast._base.native import core
from midas_fast._base.types import Ints
from midas_fast.inputs.calendars import ALIKE
from midas_fast.inputs.dates import Declared
from midas_fast.inputs.days import (
    DAY_CODES,
    DAYS_A_MONTH,
    FRIDAY,
    MONDAY,
    MONTH_CODES,
    SATURDAY,
    first_days_of,
)

_BY_INTERVALS = "index it by a pd.IntervalIndex of its periods"


class Ambiguity(NamedTuple):
    """Stamps that could mean two things."""

    stamps: str  # what they are like
    reading: str  # how they were read
    remedy: str  # how to state the periods

    def describe(self, name: str) -> str:
        return (
            f"The dates of {name!r} {self.stamps}, which could mean more than one thing. They are "
            f"read as {self.reading}. To say which is meant, {self.remedy}."
        )


class Evidence(NamedTuple):
    """The stamps of a series, in order within each entity, and what is known of them."""

    days: Ints
    facts: "core.StampFacts"
    spacing: "core.Spacing"
    declared: Declared
    padded: bool  # whether the values are spread out in a table with more frequent rows
    usual_gap: int

    @property
    def states_its_ends(self) -> bool:
        """Whether the index declares periods of days that are as long as the stamps are apart."""
        declared = self.declared
        return declared.side == "end" and declared.days * ALIKE >= self.usual_gap

    @property
    def usual_weekday(self) -> int:
        counts = self.spacing.weekdays
        return counts.index(max(counts))


class MonthPeriods(NamedTuple):
    length: int
    last_months: Ints  # of each stamp's period
    year_end: int = 12
    ambiguity: Ambiguity | None = None
    named_by_last_year: bool = False


def month_periods(evidence: Evidence) -> MonthPeriods:
    """For stamps that are a month or more apart."""
    declared, months = evidence.declared, evidence.facts.months
    if declared.side == "start" and declared.months > 1:
        months = months + (declared.months - 1)
    if declared.months and evidence.usual_gap < 1.5 * declared.length:
        return _as_declared(evidence, months)
    year_end = declared.year_end if declared.months > 1 else 12
    length = _length(evidence, months - year_end)
    if length == 1:
        return MonthPeriods(1, months, ambiguity=_months_of_weeks(evidence))
    # Days, and not labels such as 2020-03, that are the last of their months.
    at_ends = evidence.spacing.month_ends and not declared.is_label and declared.side != "start"
    if 12 % length:
        return _several_years(evidence, length, months, year_end, at_ends)

    place = (months - year_end) % length
    containing = MonthPeriods(length, months + (length - 1 - place), year_end)
    first, last = int(place.min()), int(place.max())
    at_starts = evidence.spacing.latest_day <= 4 and not declared.is_label
    if at_ends and not evidence.padded:
        return MonthPeriods(length, months)
    if first == last and not at_ends and last == max(declared.months, 1) - 1:
        return containing
    if first == length - 1 and (evidence.padded or not at_starts):
        return containing
    if evidence.spacing.month_step % length:
        return containing  # Dates that wander through the period mark neither of its ends.
    is_marked = at_starts or declared.is_label or evidence.spacing.most_days_left <= 7
    if length == 3 and (not is_marked or (evidence.padded and not at_ends)):
        return containing

    odd = int(months[np.argmax(place != 0)])
    stamps = (
        f"fall in {MONTH_CODES[odd % 12].title()}, inside the calendar's {length}-month periods"
    )
    remedy = _month_remedy(length, odd)
    if at_starts and length not in (3, 12) and first != length - 1:
        ambiguity = Ambiguity(stamps, "the starts of its periods", remedy)
        return MonthPeriods(length, months + length - 1, ambiguity=ambiguity)
    reading = "the calendar's periods that contain them, and not as fiscal ones"
    return containing._replace(ambiguity=Ambiguity(stamps, reading, remedy))


def _months_of_weeks(evidence: Evidence) -> Ambiguity | None:
    """A business's months of four and five weeks can each end in a month of the calendar."""
    if evidence.spacing.day_step != 7 or evidence.declared.is_label:
        return None
    stamps = f"are four or five weeks apart, on {DAY_CODES[evidence.usual_weekday].title()}"
    remedy = f"use index.to_period('M') for the calendar's months, or {_BY_INTERVALS}"
    return Ambiguity(stamps, "the calendar's months that contain them", remedy)


def _month_remedy(length: int, month: int) -> str:
    if length not in (3, 12):
        return _BY_INTERVALS
    code = "Q" if length == 3 else "Y"
    return (
        f"use index.to_period({code!r}) for the calendar's periods, "
        f"to_period('{code}-{MONTH_CODES[(month - 1) % 12]}') for periods that begin in that "
        f"month, or to_period('{code}-{MONTH_CODES[month % 12]}') for periods that end in it"
    )


def _as_declared(evidence: Evidence, last_months: Ints) -> MonthPeriods:
    declared = evidence.declared
    found = MonthPeriods(declared.months, last_months, declared.year_end)
    if declared.is_fiscal:
        remedy = "index it by periods such as pd.period_range(..., freq='Y-JUN')"
        stamps = "are fiscal years that do not say when they end"
        return found._replace(ambiguity=Ambiguity(stamps, "years that end in March", remedy))
    if declared.is_label:
        return found
    if declared.months == 3 and declared.year_end % 3 == 0:
        # pandas infers QS-OCT for the calendar's own quarters.
        found = found._replace(year_end=12)
    is_multiple = declared.side == "start" and declared.year_end == 12
    if is_multiple and declared.months in (3, 12) and (last_months[0] + 2) % declared.months == 0:
        # Every third row of a monthly series has this frequency too.
        stamps = "are the first days of the last months of the calendar's periods"
        reading = "the starts of its periods, as the frequency of the index declares"
        remedy = _month_remedy(declared.months, int(evidence.facts.months[0]))
        return found._replace(ambiguity=Ambiguity(stamps, reading, remedy))
    return found


def _length(evidence: Evidence, months: Ints) -> int:
    """In months, for `months` counted from the start of a year."""
    gap, step = evidence.usual_gap, evidence.spacing.month_step
    unit = 12 if gap >= 300 else 3 if gap >= 75 else 1
    if step >= unit:
        return step
    if unit == 12 and gap > 550:
        return 12 * max(int(np.gcd.reduce(months // 12 - months[0] // 12)), 1)
    for length in (2, 6):
        steps = np.diff(months // length)
        if 0.85 < gap / (DAYS_A_MONTH * length) < 1.15 and ((steps == 1) | (steps < 0)).all():
            return length
    return unit


def _several_years(
    evidence: Evidence, length: int, months: Ints, year_end: int, at_ends: bool
) -> MonthPeriods:
    """Or any other length that does not divide a year. Such periods end with their stamps' own."""
    if length % 12:
        stamps = f"are {length} months apart"
        ambiguity = None if at_ends else Ambiguity(stamps, "the ends of its periods", _BY_INTERVALS)
        return MonthPeriods(length, months, ambiguity=ambiguity)
    if at_ends or evidence.declared.months >= 12:
        return MonthPeriods(length, months, year_end, named_by_last_year=True)
    stamps, reading = f"are {length // 12} years apart", "periods that end with their years"
    ambiguity = Ambiguity(
        stamps, reading, f"date it by the last days of its periods, or {_BY_INTERVALS}"
    )
    return MonthPeriods(length, months + 11 - (months - year_end) % 12, year_end, ambiguity, True)


def relabelled(declared: Declared) -> Ambiguity | None:
    """For frequencies whose stamps start their periods if resampled, and otherwise end them."""
    if not declared.either_side:
        return None
    stamps = (
        f"have the frequency {declared.either_side}, by which resample() dates a period's start"
    )
    return Ambiguity(stamps, "the last days of its periods", _BY_INTERVALS)


def week_ends(evidence: Evidence, is_term: bool) -> tuple[int, Ambiguity | None]:
    """For weekly stamps, the days from the usual one to the end of its week."""
    weekday = evidence.usual_weekday
    # Weeks that begin on Monday are commonly given the frequency of those that end on it.
    if evidence.states_its_ends and (weekday != MONDAY or evidence.declared.is_label or is_term):
        return 1, None
    stamps = f"are a week apart, on {DAY_CODES[weekday].title()}"
    remedy = (
        f"use index.to_period('W-{DAY_CODES[weekday]}') if they end their weeks, or "
        f"to_period('W-{DAY_CODES[weekday - 1]}') if they begin them"
    )
    if evidence.states_its_ends:
        return 1, Ambiguity(stamps, "the last days of its weeks, as its frequency says", remedy)
    resampled = evidence.declared.days == 7 and evidence.declared.side == "start"
    if is_term:
        reading = "the days on which its values are known, and not as the starts of weeks"
        return 1, Ambiguity(stamps, reading, remedy) if weekday == MONDAY else None
    if weekday == MONDAY or (resampled and weekday < FRIDAY):
        is_clear = resampled and weekday == MONDAY
        return 7, None if is_clear else Ambiguity(stamps, "the first days of its weeks", remedy)
    is_clear = weekday >= FRIDAY and not resampled
    return 1, None if is_clear else Ambiguity(stamps, "the last days of its weeks", remedy)


def span_ends(evidence: Evidence) -> tuple[Ints, Ambiguity | None]:
    """For stamps that are a whole number of days or weeks apart."""
    days, declared, gap = evidence.days, evidence.declared, evidence.usual_gap
    if evidence.states_its_ends:
        return days + 1, None
    weekday, stamps = evidence.usual_weekday, f"are {gap} days apart"
    in_weeks = evidence.spacing.day_step % 7 == 0
    resampled = declared.side == "start" and declared.days == gap and gap < 84
    if resampled and not (in_weeks and weekday >= FRIDAY):
        is_clear = not in_weeks or weekday == MONDAY
        return days + gap, None if is_clear else Ambiguity(
            stamps, "the first days of its periods", _BY_INTERVALS
        )
    # A business's quarters end on a Friday or a Saturday near the turn of a month.
    usual = in_weeks and weekday in (FRIDAY, SATURDAY) and not resampled
    if usual and (gap < 84 or evidence.spacing.farthest_from_turn <= 10):
        return days + 1, None
    return days + 1, Ambiguity(stamps, "the last days of its periods", _BY_INTERVALS)


def month_part_ends(evidence: Evidence) -> tuple[Ints, int] | None:
    """For halves or thirds of months, dated by their first or last days: the ends, and how many."""
    days, months = evidence.days, evidence.facts.months
    starts, following = first_days_of(months), first_days_of(months + 1)
    for breaks in ([10, 20], [15], [14]):
        ends = np.column_stack([starts[:, None] + breaks, following])
        for marks in (ends - 1, np.column_stack([starts, ends[:, :-1]])):
            found = marks == days[:, None]
            if found.any(axis=1).all():
                return ends[found], len(breaks) + 1
    return None
