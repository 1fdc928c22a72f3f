"""The summary table, as text and as HTML."""

import html
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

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
