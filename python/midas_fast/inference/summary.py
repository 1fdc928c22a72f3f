"""The summary table, as text and as HTML."""

import html
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

_WIDTH = 88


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


def build_summary(
    title: str, facts: Mapping[str, str], table: pd.DataFrame, notes: Mapping[str, Sequence[str]]
) -> Summary:
    """`table` is a result's ``to_frame()``; `notes` maps a heading to its lines."""
    header = ["", "coef", "std err", "t", "P>|t|", "[0.025", "0.975]"]
    rows = [
        [str(name), number(coef), number(se), _fixed(t, 2), _fixed(p, 3), number(lo), number(hi)]
        for name, (coef, se, t, p, lo, hi) in zip(table.index, table.to_numpy(), strict=True)
    ]
    notes = {heading: lines for heading, lines in notes.items() if lines}
    summary = Summary(_as_text(title, facts, [header, *rows], notes))
    summary._html = _as_html(title, facts, [header, *rows], notes)
    return summary


def _fixed(value: float, digits: int) -> str:
    return f"{value:.{digits}f}" if abs(value) < 1e6 else number(value)


def _as_text(
    title: str, facts: Mapping[str, str], rows: list[list[str]], notes: Mapping[str, Sequence[str]]
) -> str:
    name_width = max(_WIDTH - 12 * (len(rows[0]) - 1), *(len(row[0]) for row in rows))
    table = [row[0].ljust(name_width) + "".join(f"{cell:>12}" for cell in row[1:]) for row in rows]
    width = len(table[0])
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
        table(rows[1:], f"<tr>{tagged('th', *rows[0])}</tr>"),
        *(f"{tagged('b', name)}<ul>{tagged('li', *lines)}</ul>" for name, lines in notes.items()),
    ]
    return f"<div>{''.join(parts)}</div>"
