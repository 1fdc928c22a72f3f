"""Which members have dates that can serve, checked once for each kind of calendar."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from midas_fast._base import DataError, Ints
from midas_fast._base.types import Status
from midas_fast.batch.design import BatchDesign
from midas_fast.design.doubtful_series import COMPARED_PERIODS, unfinished_last_period
from midas_fast.inputs.alignment.series import (
    check_compatible,
    check_same_frequency,
    check_target_frequency,
    date_warnings,
    match_exog,
)
from midas_fast.inputs.many.placing import OnOwnCalendars, Placed
from midas_fast.inputs.many.stacks import Flaw
from midas_fast.inputs.series import Timeline

# With fewer values, dates that seem uneven or too far apart are more likely just too few.
_FEWEST_TO_JUDGE = 4
_UNFINISHED = (
    "The last value of some series seems to sum only a part of a period that is not over. See "
    "problems(), and leave such values out."
)


class Admission(NamedTuple):
    """The arrays have an entry for each member."""

    groups: dict[Any, Ints]  # those admitted, by what the periods that were named mean to them
    status: NDArray[np.int8]  # zero if it is admitted
    notes: np.ndarray[Any, Any]  # why it is not, or what is doubtful about its dates, or None
    warnings: list[str]  # the doubts


def admit(
    design: BatchDesign,
    placed: Sequence[Placed],
    periods_of: Callable[[Timeline], Hashable],
    doubts_of: Callable[[Sequence[Timeline]], list[str]],
) -> Admission:
    """Members are refused or doubted for their dates as their single fits would be.

    `periods_of` reads the periods that the user named on a target's calendar, and `doubts_of` adds
    any other warnings about a member's series.
    """
    count = len(placed[0].kinds)
    found = Admission({}, np.zeros(count, np.int8), np.empty(count, object), [])

    def refuse(members: Any, flaw: Flaw) -> None:
        is_about_dates = flaw.status == Status.BAD_DATES
        found.status[members] = design.bad_dates if is_about_dates else flaw.status
        found.notes[members] = flaw.sentence

    for own in reversed(placed):
        if isinstance(own, OnOwnCalendars):
            for member in np.flatnonzero(own.kinds < 0).tolist():
                refuse(member, own.flaw(member))
    groups: dict[Hashable, list[Ints]] = {}
    for members in _by_kind([own.kinds for own in placed]):
        example = [own.timeline(int(members[0])) for own in placed]
        try:
            example = _matched(design, example)
            periods = periods_of(example[0])
        except DataError as error:
            refuse(members, Flaw(Status.BAD_DATES, str(error)))
            for own, series in zip(placed, example, strict=True):
                few = Flaw(
                    Status.TOO_FEW_ROWS, f"{series.name!r} has too few values. Give it more."
                )
                refuse(members[own.last_slots()[members] < _FEWEST_TO_JUDGE - 1], few)
            continue
        groups.setdefault(periods, []).append(members)
        if doubts := date_warnings(example[0], example[1:]) + doubts_of(example):
            found.notes[members] = " ".join(doubts)
            found.warnings.extend(doubts)
    for periods, parts in groups.items():
        found.groups[periods] = parts[0] if len(parts) == 1 else np.sort(np.concatenate(parts))
    _note_unfinished_periods(placed[0], placed[len(placed) - len(design.outline.terms) :], found)
    return found


def _note_unfinished_periods(target: Placed, terms: Sequence[Placed], found: Admission) -> None:
    """Only the few members that end on a low, after their terms do, are looked at singly."""
    if not terms or not isinstance(target, OnOwnCalendars):
        return
    suspects = np.flatnonzero(target.end_on_a_low(COMPARED_PERIODS) & (found.status == 0))
    ends = target.ends(suspects, target.last_slots()[suspects])
    are_ahead = [own.ends(suspects, own.last_slots()[suspects]) < ends for own in terms]
    for member in suspects[np.all(are_ahead, axis=0)].tolist():
        own = [each.timeline(member) for each in terms]
        for message in unfinished_last_period(target.timeline(member), own):
            found.notes[member] = f"{found.notes[member] or ''} {message}".lstrip()
            if _UNFINISHED not in found.warnings:
                found.warnings.append(_UNFINISHED)


def _matched(design: BatchDesign, series: Sequence[Timeline]) -> list[Timeline]:
    """One member's series, with any warnings about how they match. It raises if they do not."""
    target, *others = series
    if not target.dated:
        return list(series)  # The stand-ins have been matched.
    check_target_frequency(target.name, target.calendar)
    regressors = [each for each in design.outline.regressors if each.role != "ar"]
    for place, regressor in enumerate(regressors):
        if regressor.is_term:
            check_compatible(target, others[place], None)
            continue
        check_same_frequency(target, others[place])
        # That this member's do not overlap says nothing of the others of its kind.
        with suppress(DataError):
            others[place] = match_exog(target, others[place]).series
    return [target, *others]


def _by_kind(kinds: Sequence[Ints]) -> list[Ints]:
    """The members that have each combination of kinds, one from each series, and none of -1."""
    combined = np.zeros(len(kinds[0]), np.int64)
    varied = [own for own in kinds if own.any()]
    if not varied:
        return [np.arange(len(combined))]
    for own in varied:
        combined = np.unique(combined * (own.max() + 2) + own, return_inverse=True)[1]
    return [group for group in split(combined) if all(own[group[0]] >= 0 for own in varied)]


def split(keys: Ints) -> list[Ints]:
    """The places of each distinct key, in order."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
