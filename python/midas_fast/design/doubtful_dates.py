"""Warnings about how a model's series were matched to its target."""

from collections.abc import Sequence
from datetime import datetime, tzinfo

from midas_fast.inputs.panels import Panel
from midas_fast.inputs.timeline import Timeline


def date_warnings(
    target: Timeline | Panel, others: Sequence[Timeline] | Sequence[Panel]
) -> list[str]:
    """Each once. Ambiguous dates matter only beside a series that is dated in another way."""
    doubts: dict[str, str] = {}
    for series in others if target.dated else ():
        kinds = {each.ambiguity and each.ambiguity.stamps for each in (target, series)}
        if len(kinds) > 1 and series.dated:
            for each in (target, series):
                if each.ambiguity:
                    doubts.setdefault(each.ambiguity.stamps, each.ambiguity.describe(each.name))
        if series.calendar.frequency == "intraday" and _differ(target.zone, series.zone):
            doubts[series.name] = (
                f"{series.name!r} is dated in {series.zone} and {target.name!r} in {target.zone}. "
                "Each is read by its own clock, so their days end at different moments. To match "
                f"them, use tz_convert('{target.zone}') on {series.name!r}."
            )
    found = [*doubts.values(), *target.warnings]
    for series in others:
        found += series.warnings
    return list(dict.fromkeys(found)) if found else found


def _differ(one: tzinfo | None, other: tzinfo | None) -> bool:
    if one is None or other is None:
        return False
    seasons = datetime(2020, 1, 15), datetime(2020, 7, 15)
    return any(one.utcoffset(moment) != other.utcoffset(moment) for moment in seasons)
