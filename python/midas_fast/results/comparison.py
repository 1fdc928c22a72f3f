"""Several fitted models side by side, as in a paper."""

import html
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError
from midas_fast._base.checks import integer, probability
from midas_fast.results.base import Column, ModelResults, column_of
from midas_fast.results.linear_results import LinearResults
from midas_fast.results.summary import NOT_MATHEMATICS

_STARS = (0.1, 0.05, 0.01)
_LATEX = str.maketrans(
    {mark: "\\" + mark for mark in "&%$#_{}"}
    | {mark: "{" + mark + "}" for mark in "[]*"}  # After a line break they would be its options.
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)
_STATISTICS = ("coef", "se", "pvalue")
_COUNTS = ("Observations", "Entities", "Periods", "Instruments")


class _Cell(NamedTuple):
    text: str
    stars: str = ""
    is_number: bool = False


_Rows = list[list[_Cell]]


def _label(name: str) -> _Cell:
    return _Cell(" ".join(name.split()))


def _merged(orders: Iterable[Sequence[str]]) -> list[str]:
    """All the names, with each new one before those that follow it in its own list."""
    merged: list[str] = []
    for names in orders:
        for position, name in enumerate(names):
            if name not in merged:
                later = [merged.index(other) for other in names[position:] if other in merged]
                merged.insert(min(later, default=len(merged)), name)
    return merged


def _are_one_sample(rows: "pd.Index[Any]", others: "pd.Index[Any]") -> bool:
    """Labels of different types cannot be told apart, so then only their number counts."""
    return len(rows) == len(others) and (rows.dtype != others.dtype or rows.equals(others))


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`. ``str()`` gives it as text, and a notebook shows it as a table."""

    _models: tuple[tuple[str, Column], ...]
    _digits: int
    _stars: tuple[float, ...]

    def to_frame(self) -> pd.DataFrame:
        """The numbers, with a column a model and NaN where a model has none.

        Rows are indexed by (parameter, statistic): `coef`, `se` and `pvalue` for each parameter,
        then the footers, whose parameter is the empty string.
        """
        columns = []
        for _, results in self._models:
            rows_by_name = results.estimates.iterrows()
            own = {(name, key): row[key] for name, row in rows_by_name for key in _STATISTICS}
            columns.append(own | {("", key): value for key, value in results.footers.items()})
        rows = [(name, key) for name in self._parameters() for key in _STATISTICS]
        rows += [("", key) for key in self._footer_names()]
        values = [[column.get(row, np.nan) for column in columns] for row in rows]
        index = pd.MultiIndex.from_tuples(rows, names=["parameter", "statistic"])
        return pd.DataFrame(values, index, [name for name, _ in self._models], dtype=float)

    def _parameters(self) -> list[str]:
        return _merged(list(results.estimates.index) for _, results in self._models)

    def _footer_names(self) -> list[str]:
        return _merged(list(results.footers) for _, results in self._models)

    def _number(self, value: float) -> str:
        if np.isnan(value):
            return "n/a"
        # Fixed decimals would show a small coefficient as zero.
        fixed = value == 0 or 10.0 ** (1 - self._digits) <= abs(value) < 1e7
        return f"{value:.{self._digits}f}" if fixed else f"{value:.{self._digits}g}"

    def _estimates(self, results: Column) -> dict[str, tuple[_Cell, _Cell]]:
        # Zero is no special value of a shape parameter, and often lies outside its bounds.
        cells = {}
        for name, row in results.estimates.iterrows():
            passed = sum(row["pvalue"] < level for level in self._stars)
            stars = 0 if name in results.shapes else passed
            error = _Cell(f"({self._number(row['se'])})", is_number=True)
            cells[str(name)] = _Cell(self._number(row["coef"]), "*" * stars, True), error
        return cells

    def _footer(self, name: str, results: Column) -> _Cell:
        value = results.footers.get(name, np.nan)
        if np.isnan(value):
            return _Cell("")
        return _Cell(f"{value:,}" if name in _COUNTS else self._number(value), is_number=True)

    def _sections(self) -> tuple[_Rows, _Rows, _Rows]:
        """The heading, the estimates and the footers."""
        fits, blank = [results for _, results in self._models], _Cell("")
        estimates, body = [self._estimates(results) for results in fits], []
        for name in self._parameters():
            values, errors = zip(*(own.get(name, (blank, blank)) for own in estimates), strict=True)
            body += [[_label(name), *values], [blank, *errors]]
        names = self._footer_names()
        footers = [[_label(name), *(self._footer(name, own) for own in fits)] for name in names]
        footers = [row for row in footers if any(cell.text for cell in row[1:])]
        footers.append([_label("Covariance"), *(_label(results.cov_type) for results in fits)])
        return [[blank, *(_label(name) for name, _ in self._models)]], body, footers

    def _notes(self) -> list[str]:
        notes = ["Standard errors are in parentheses."]
        if self._stars:
            levels = (f"{'*' * count} p<{level:g}" for count, level in enumerate(self._stars, 1))
            notes[0] += f" {', '.join(levels)}."
            if any(results.shapes for _, results in self._models):
                notes[0] += " Shape parameters get no stars."
        fits = [own for _, own in self._models]
        scored = [own.rows for own in fits if not np.isnan(own.footers.get("AIC", np.nan))]
        if not all(_are_one_sample(scored[0], rows) for rows in scored):
            notes.append(
                "The samples differ, so the log-likelihoods, AIC and BIC cannot be compared. To "
                "compare them, give the models one sample= on which all have their lags."
            )
        doubtful = [_label(name).text for name, results in self._models if results.has_warnings]
        if doubtful:
            notes.append(
                f"Fitted with warnings, which their summaries give: {', '.join(doubtful)}."
            )
        return notes

    def __str__(self) -> str:
        sections, room = self._sections(), len(self._stars)
        columns = zip(*(row for section in sections for row in section), strict=True)
        widths = [max(len(cell.text) for cell in column) for column in columns]

        def line(row: list[_Cell]) -> str:
            cells = zip(row[1:], widths[1:], strict=True)
            rest = "".join(f"  {cell.text:>{width}}{cell.stars:<{room}}" for cell, width in cells)
            return row[0].text.ljust(widths[0]) + rest

        width = len(line(sections[0][0]))
        lines = ["=" * width]
        for section, rule in zip(sections, "--=", strict=True):
            lines += [*(line(row).rstrip() for row in section), rule * width]
        notes = (part for note in self._notes() for part in textwrap.wrap(note, max(width, 60)))
        return "\n".join([*lines, *notes])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        def rows(section: _Rows, tag: str) -> str:
            text = ""
            for first, *rest in section:
                cells = (f"<{tag}>{html.escape(cell.text)}{cell.stars}</{tag}>" for cell in rest)
                text += f"<tr><th>{html.escape(first.text)}</th>{''.join(cells)}</tr>"
            return text

        head, body, foot = self._sections()
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes())
        table = f"<thead>{rows(head, 'th')}</thead><tbody>{rows(body, 'td')}</tbody>"
        table += f"<tfoot>{rows(foot, 'td')}</tfoot>"
        return f"<div class={NOT_MATHEMATICS}><table>{table}</table>{notes}</div>"

    def to_latex(self) -> str:
        """A ``tabular`` environment that needs no package. Names are escaped, and stay text."""

        def cell(own: _Cell) -> str:
            text = own.text.replace("-", "$-$") if own.is_number else own.text.translate(_LATEX)
            return f"{text}$^{{{own.stars}}}$" if own.stars else text

        count = len(self._models)
        lines = [f"\\begin{{tabular}}{{l{'c' * count}}}", r"\hline"]
        for section in self._sections():
            lines += [*(" & ".join(map(cell, row)) + r" \\" for row in section), r"\hline"]
        for note in self._notes():
            for part in textwrap.wrap(note, 60):
                text = part.translate(_LATEX)
                lines.append(f"\\multicolumn{{{count + 1}}}{{l}}{{\\footnotesize {text}}} \\\\")
        return "\n".join([*lines, r"\end{tabular}"])


def compare(
    models: Mapping[Any, Any] | Sequence[Any], *, digits: int = 3, stars: Sequence[float] = _STARS
) -> Comparison:
    """Set the estimates of several fitted models, of any families, side by side.

    Parameters
    ----------
    models
        A dict from the headings of the columns to results. A list is numbered (1), (2), ...
    digits
        The number of decimals. A number too small for them gets that many significant digits.
    stars
        The p-values below which an estimate gets one more star; ``()`` for no stars.

    Returns
    -------
    Comparison
        The table, with standard errors and footers, as text, HTML, LaTeX or a frame.

    Examples
    --------
    >>> data = mf.simulate.kaur(200, 9)
    >>> terms = {name: mf.HighFreq(data.x, 9, name, m=3) for name in ("flat", "almon")}
    >>> table = mf.compare({name: mf.MIDAS(data.y, term).fit() for name, term in terms.items()})
    >>> table.to_frame().columns.tolist()
    ['flat', 'almon']
    """
    if isinstance(models, (list, tuple)):
        models = {f"({number})": results for number, results in enumerate(models, 1)}
    if not isinstance(models, Mapping) or not models:
        raise DataError("models must be a dict from names to results: {'name': model.fit(), ...}.")
    for name, results in models.items():
        if not isinstance(results, ModelResults):
            remedy = "Pass the result of one model's fit()."
            if isinstance(results, LinearResults):
                remedy = (
                    "It has no standard errors to set beside others, as selection would falsify "
                    "them. Compare the models' forecasts, by mf.backtest and dm_test."
                )
            raise DataError(f"{name!r} is a {type(results).__name__}. {remedy}")
    if not isinstance(stars, (list, tuple)):
        raise DataError(f"stars is {stars!r}. Give p-values, such as (0.1, 0.05, 0.01), or ().")
    levels = sorted({probability(level, "A level in stars") for level in stars}, reverse=True)
    named = tuple((str(name), column_of(results)) for name, results in models.items())
    return Comparison(named, integer(digits, "digits", 1, 15), tuple(levels))
