"""The summary of a fit, as text and as HTML, and its lines on the terms and the sample."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import Bools, core
from midas_fast.design.measurement_error import Noise
from midas_fast.design.panel import PanelDesign
from midas_fast.design.regressor import Regressor
from midas_fast.inputs.calendars.periods import period_label
from midas_fast.inputs.panels import Panel
from midas_fast.inputs.series import Fill

_WIDTH = 88
# The classes that keep a notebook from reading the dollar signs in names as mathematics.
NOT_MATHEMATICS = '"tex2jax_ignore mathjax_ignore"'
_HEADINGS = {"se": "std err", "pvalue": "P>|t|", "lower": "[0.025", "upper": "0.975]"}


class Summary(str):
    """Text that a notebook shows as a table."""

    _html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def number(value: float) -> str:
    if np.isnan(value):
        return "n/a"
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e6 else f"{value:.3e}"


def describe_fit(rsquared: float, ssr: float, sigma2: float) -> str:
    return f"R-squared {rsquared:.4f}, SSR {number(ssr)}, sigma2 {number(sigma2)}"


def build_summary(
    title: str,
    facts: Mapping[str, str],
    table: pd.DataFrame | None,
    notes: Mapping[str, Sequence[str]],
) -> Summary:
    """`table` has some of the columns of a result's ``to_frame()``, or others, which are shown as
    they are named. `notes` maps a heading to its lines.
    """
    rows = []
    if table is not None:
        headings = _HEADINGS if "se" in table else {}
        rows.append(["", *(headings.get(column, column) for column in table.columns)])
        for name, values in zip(table.index, table.to_numpy(), strict=True):
            rows.append([str(name), *map(_cell, table.columns, values)])
    notes = {heading: lines for heading, lines in notes.items() if lines}
    summary = Summary(_as_text(title, facts, rows, notes))
    summary._html = _as_html(title, facts, rows, notes)
    return summary


def _cell(column: str, value: float) -> str:
    digits = {"t": 2, "pvalue": 3}.get(column)
    return f"{value:.{digits}f}" if digits and abs(value) < 1e6 else number(value)


def _as_text(
    title: str, facts: Mapping[str, str], rows: list[list[str]], notes: Mapping[str, Sequence[str]]
) -> str:
    name_width = max((max(_WIDTH - 12 * (len(row) - 1), len(row[0])) for row in rows), default=0)
    table = [row[0].ljust(name_width) + "".join(f"{cell:>12}" for cell in row[1:]) for row in rows]
    width = len(table[0]) if table else _WIDTH
    label_width = max(map(len, facts)) + 2
    lines = [title, "=" * width]
    lines += [f"{label + ':':<{label_width}}{value}" for label, value in facts.items()]
    lines += ["-" * width, *table, "=" * width]
    for heading, items in notes.items():
        lines.append(f"{heading}:")
        for item in items:
            lines += textwrap.wrap(
                item, width, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
            )
    return "\n".join(lines)


def _as_html(
    title: str, facts: Mapping[str, str], rows: list[list[str]], notes: Mapping[str, Sequence[str]]
) -> str:
    def tagged(tag: str, *texts: str) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    def table(body: Sequence[Sequence[str]], head: str) -> str:
        lines = "".join(f"<tr>{tagged('th', row[0])}{tagged('td', *row[1:])}</tr>" for row in body)
        return f"<table>{head}{lines}</table>"

    parts = [
        table(list(facts.items()), tagged("caption", title)),
        table(rows[1:], f"<tr>{tagged('th', *rows[0])}</tr>") if rows else "",
        *(f"{tagged('b', name)}<ul>{tagged('li', *lines)}</ul>" for name, lines in notes.items()),
    ]
    return f"<div class={NOT_MATHEMATICS}>{''.join(parts)}</div>"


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
    sample = f"{first} to {last} ({counts.sum():,} {kind}observations)"
    return {"Sample": sample, "Entities": f"{len(counts):,}, with {each} rows each"}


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
        lost = f"{dropped:,} row(s) of {target.name}"
        lines.append(f"{lost} dropped for want of a lag or value: {causes}.")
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
                where = f"in {inside} but not in {outside}"
                lines.append(f"Entities {where}: {len(labels):,} ({shown}).")
    if unused := int((~used.any(axis=1)).sum()):
        lines.append(f"Entities of {target.name} left with no rows: {unused:,}.")
    return lines
