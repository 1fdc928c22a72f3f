"""Warnings about how a model's series were matched to its target."""

from collections.abc import Sequence

from midas_fast.inputs.panels import Panel
from midas_fast.inputs.timeline import Timeline


def date_warnings(
    target: Timeline | Panel, others: Sequence[Timeline] | Sequence[Panel]
) -> list[str]:
    """Each once. Ambiguous dates matter only beside a series that is dated in another way."""
    doubts: dict[str, str] = {}
    for series in others:
        kinds = {each.ambiguity and each.ambiguity.stamps for each in (target, series)}
        if len(kinds) > 1 and series.dated:
            for each in (target, series):
                if each.ambiguity:
                    doubts.setdefault(each.ambiguity.stamps, each.ambiguity.describe(each.name))
    own = (warning for series in (target, *others) for warning in series.warnings)
    return list(dict.fromkeys([*doubts.values(), *own]))
