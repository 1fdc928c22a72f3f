"""The lines in which a summary describes a model's terms and sample."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from midas_fast._base.native import core
from midas_fast._base.types import Bools
from midas_fast.design.measurement_error import Noise
from midas_fast.design.panel import PanelDesign
from midas_fast.design.regressor import Regressor
from midas_fast.inputs.calendars.periods import period_label
from midas_fast.inputs.panels import Panel
from midas_fast.inputs.series import Fill


def describe_term(term: Regressor[Any], calendar: core.Calendar, newest: int, period: str) -> str:
    """A term's lags and, as an example, its observations for a period; `newest` is the first."""
    lags, first_lag, horizon = term.lags, term.source.first_lag, term.source.horizon
    fixed = "" if term.theta is None else f" at theta={list(term.theta)}"
    anchor = f"period t-{horizon}" if horizon else "the target period"
    return (
        f"{term.name} ({calendar.frequency}): {term.family!r}{fixed} on lags {first_lag} to "
        f"{first_lag + lags - 1} from the end of {anchor}. For {period} these are "
        f"{period_label(calendar, newest)} back to {period_label(calendar, newest - lags + 1)}."
    )


def describe_fill(name: str, fill: Fill, count: int, where: str = "") -> str:
    value = "the previous value" if fill == "previous" else f"{fill:g}"
    return f"{count:,} missing value(s) of {name} filled with {value}{where}."


def describe_noises(noises: Mapping[str, Noise]) -> str:
    return "error variances: " + ", ".join(f"{n} {noise.describe()}" for n, noise in noises.items())


def describe_panel_terms(design: PanelDesign, used: Bools) -> list[str]:
    target, period = design.target, int(np.flatnonzero(used.any(axis=0))[-1])
    entity, lines = int(used[:, period].argmax()), []
    for term in design.terms:
        window, series = term.source, term.source.series
        calendar = series.calendars()[window.members[entity] if series.own_calendars else 0]
        newest = window.newest_for(entity, period) + (series.origin or 0)
        label = target.slot_label(entity, period)
        lines.append(describe_term(term, calendar, newest, label))
    return lines


def describe_sample(target: Panel, used: Bools) -> dict[str, str]:
    counts = used.sum(axis=1)
    counts, periods = counts[counts > 0], np.flatnonzero(used.any(axis=0))
    first, last = target.period_labels(periods[[0, -1]])
    kind = f"{target.calendar.frequency} " if target.dated else ""
    each = f"{counts.min()} to {counts.max()}" if np.ptp(counts) else f"{counts[0]}"
    return {
        "Sample": f"{first} to {last} ({counts.sum():,} {kind}observations)",
        "Entities": f"{len(counts):,}, with {each} rows each",
    }


def describe_losses(design: PanelDesign, used: Bools, rest: str = "") -> list[str]:
    """Lines that count the rows and entities that the sample leaves out, and say why.

    `rest` is the reason for rows that are left out although every window is complete.
    """
    target, windows = design.target, design.windows
    observed, lines = ~np.isnan(target.table) & design.in_sample, []
    if dropped := int((observed & ~used).sum()):
        complete = {window.series.name: window.complete() for window in windows}
        counts = {f"lack {name}": (observed & ~own).sum() for name, own in complete.items()}
        counts[rest] = np.logical_and.reduce([observed, ~used, *complete.values()]).sum()
        causes = ", ".join(f"{count:,} {cause}" for cause, count in counts.items() if count)
        lines.append(
            f"{dropped:,} row(s) of {target.name} dropped for want of a lag or value: {causes}."
        )
    for series in (window.series for window in windows):
        if series.fill is not None:
            lines.append(describe_fill(series.name, series.fill, series.filled))
    if target.has_own_ends:
        lines.append(
            "Entities end their periods at their own times; each is named by when it ends."
        )
    chosen = np.flatnonzero(design.in_sample)
    if excluded := chosen[-1] - chosen[0] + 1 - len(chosen):
        lines.append(f"Periods excluded inside the sample: {excluded:,}.")
    for series, members in {w.series.name: (w.series, w.members) for w in windows}.values():
        if series.entities is None or target.entities is None:
            continue
        spare = np.ones(len(series.entities), bool)
        spare[members[members >= 0]] = False
        for labels, inside, outside in (
            (target.entities[members < 0], target.name, series.name),
            (series.entities[spare], series.name, target.name),
        ):
            if len(labels):
                shown = ", ".join(map(str, labels[:5])) + (", ..." if len(labels) > 5 else "")
                lines.append(
                    f"Entities in {inside} but not in {outside}: {len(labels):,} ({shown})."
                )
    if unused := int((~used.any(axis=1)).sum()):
        lines.append(f"Entities of {target.name} left with no rows: {unused:,}.")
    return lines
