"""A time-series model's regressors and rows, ready for the C++ core."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast import _limits
from midas_fast._errors import DataError
from midas_fast._native import core
from midas_fast._types import Floats, Ints
from midas_fast.inference.regression import Part
from midas_fast.inputs.align import (
    Lagged,
    Rows,
    align,
    at_ragged_edge,
    check_compatible,
    check_target_frequency,
    match_periods,
    sample_periods,
)
from midas_fast.inputs.calendars import Positions
from midas_fast.inputs.error_variance import read_error_var, uncertainties
from midas_fast.inputs.options import choice, flag, integer
from midas_fast.inputs.terms import (
    HighFreq,
    check_distinct,
    match_new_exog,
    name_terms,
    unused_name,
)
from midas_fast.inputs.timeline import Timeline, read_series
from midas_fast.inputs.values import as_array, own_name
from midas_fast.weights import Unrestricted, WeightFamily, as_family

_FREE = Unrestricted()
Block = tuple[int, int, float, "core.Shape | None", tuple[Floats, Floats] | None]


class Regressor(NamedTuple):
    """Own lags, one exog column or one term: a block of raw columns."""

    name: str
    role: str  # "ar", "exog" or "term"
    source: Lagged
    param_names: list[str]
    error_var: float = 0.0
    family: WeightFamily = _FREE
    theta: Any = None


class Options(NamedTuple):
    """The arguments of a model that are not data."""

    ar: int
    horizon: int
    constant: bool
    error_var: float
    sample: Any
    missing: str
    within: Ints | None = None  # the only periods that may be used, in place of `sample`


def read_options(
    ar: Any, horizon: Any, constant: Any, error_var: Any, sample: Any, missing: Any
) -> Options:
    return Options(
        integer(ar, "ar", 0, _limits.LAGS),
        integer(horizon, "horizon", 0, _limits.REACH),
        flag(constant, "constant"),
        read_error_var(error_var, "error_var of y"),
        tuple(sample) if isinstance(sample, list) else sample,
        choice(missing, "missing", ("raise", "drop")),
    )


@dataclass(frozen=True, eq=False)
class Design:
    """Raw columns are the target, then each regressor's lags, most recent first."""

    target: Timeline
    regressors: Sequence[Regressor]
    options: Options
    rows: Rows
    param_names: tuple[str, ...]

    @property
    def nobs(self) -> int:
        return len(self.rows.periods)

    @property
    def terms(self) -> list[Regressor]:
        return [regressor for regressor in self.regressors if regressor.role == "term"]

    @property
    def steps(self) -> int:
        """How many periods after its last known value the target is forecast."""
        return max(self.options.horizon, 1)

    def values(self) -> list[Floats]:
        return [series.values for series in self.series()]

    def series(self) -> list[Timeline]:
        """In the order in which the core takes them."""
        return [self.target, *(r.source.series for r in self.regressors if r.role != "ar")]

    def error_variances(self) -> dict[str, float]:
        """Those that are not zero, by the name of their series."""
        variances = {term.name: term.error_var for term in self.terms if term.error_var}
        if not self.options.error_var:
            return variances
        name = "y" if self.target.name in variances else self.target.name
        return {name: self.options.error_var} | variances

    def has_errors(self) -> bool:
        return bool(self.options.error_var or any(r.error_var for r in self.regressors))

    def without_errors(self) -> "Design":
        regressors = [regressor._replace(error_var=0.0) for regressor in self.regressors]
        return replace(self, regressors=regressors, options=self.options._replace(error_var=0.0))

    def error_overlap(self) -> int:
        """The most periods by which two rows can lie apart and share a measurement error."""
        periods, overlap = self.rows.periods, 0
        for regressor, newest in zip(self.regressors, self.rows.newest, strict=True):
            source = regressor.source
            if regressor.error_var and regressor.role == "ar":
                overlap = max(overlap, source.first_lag + source.lags - 1)
            elif regressor.error_var:
                furthest = np.searchsorted(newest, newest + source.lags) - 1
                overlap = max(overlap, int((periods[furthest] - periods).max()))
        return overlap

    def raw_columns(self, periods: Ints) -> Floats:
        """(periods, raw columns), with NaN for observations that are not in the data."""
        sources = [Lagged(self.target), *(regressor.source for regressor in self.regressors)]
        calendar = self.target.calendar
        return np.hstack(
            [core.lag_matrix(s.series.values, s.newest(calendar, periods), s.lags) for s in sources]
        )

    def parts(self) -> list[Part]:
        parts, column, param = [], 1, int(self.options.constant)
        for regressor in self.regressors:
            columns = slice(column, column + regressor.source.lags)
            params = slice(param, param + len(regressor.param_names))
            first_lag = regressor.source.first_lag if regressor.role == "term" else None
            parts.append(
                Part(regressor.name, regressor.family, regressor.theta, columns, params, first_lag)
            )
            column, param = columns.stop, params.stop
        return parts

    def further_ahead(self, periods: int) -> "Design":
        """The model that forecasts that many periods further from the same information."""
        regressors = []
        for regressor in self.regressors:
            source = regressor.source
            if regressor.role == "ar":
                source = source._replace(first_lag=source.first_lag + periods)
            elif regressor.role == "term":
                source = source._replace(horizon=source.horizon + periods)
            regressors.append(regressor._replace(source=source))
        options = self.options._replace(horizon=self.steps + periods)
        return assemble(self.target, regressors, options)

    def for_core(
        self, band: Floats | None = None, blocks: Sequence[Block] | None = None
    ) -> "core.Design":
        """`band` transforms the rows, and `blocks` replace the design's own."""
        windows = [(0, 1, self.rows.periods)]
        own_blocks = []
        column, series = 1, 0
        for regressor, newest in zip(self.regressors, self.rows.newest, strict=True):
            lags = regressor.source.lags
            series += regressor.role != "ar"
            if regressor.role == "ar" and regressor.source.first_lag == 1:
                # As one window with the target, own lags need no pass over the data of their own.
                windows[0] = (0, 1 + lags, self.rows.periods)
            else:
                windows.append((series, lags, newest))
            restriction = regressor.family._restriction(lags, regressor.theta)
            own_blocks.append((column, lags, regressor.error_var, *restriction))
            column += lags
        return core.Design(
            windows,
            own_blocks if blocks is None else blocks,
            self.options.error_var,
            self.options.constant,
            None if band is None else core.RowTransform.banded(band),
            uncertainties(block[2] for block in own_blocks) if blocks is None else [],
        )


def build_design(y: Any, terms: Sequence[HighFreq], exog: Any, options: Options) -> Design:
    exog_columns = _split_exog(exog)
    width = options.ar + len(exog_columns) + sum(term.lags for term in terms)
    _limits.check_size(width, _limits.LAGS, "The number of lags and regressors", "Use fewer.")
    target = read_target(y)
    regressors = own_lags(target, options)
    taken = {"const"} if options.constant else set()
    for wanted, column in exog_columns:
        name = unused_name(wanted, taken)
        regressors.append(Regressor(name, "exog", Lagged(_read_exog(target, column, name)), [name]))
    for name, term in zip(name_terms(terms, taken), terms, strict=True):
        regressors.append(read_term(target, term, name, options.horizon))
    return assemble(target, regressors, options)


def on_new_data(design: Design, y: Any, term_data: Sequence[Any], exog: Any) -> Design:
    """The same regressors and lags on other data; None keeps a series as it is.

    The rows are still the old ones: `assemble` the result to fit it.
    """
    target = design.target if y is None else read_target(y)
    new_terms = iter(term_data)
    by_name = {} if exog is None else _match_exog(design, exog)
    regressors = []
    for regressor in design.regressors:
        series = regressor.source.series
        if regressor.role == "ar":
            series = target
        elif regressor.role == "exog" and exog is not None:
            series = _read_exog(target, by_name[regressor.name], regressor.name)
        elif regressor.role == "exog":
            series = rematch(target, series)
        else:
            m = series.calendar.m if isinstance(series.calendar, Positions) else None
            if (data := next(new_terms)) is not None:
                series = read_series(data, regressor.name, m or 1)
            check_compatible(target, series, m)
        regressors.append(regressor._replace(source=regressor.source._replace(series=series)))
    return replace(design, target=target, regressors=regressors)


def _match_exog(design: Design, exog: Any) -> dict[str, Any]:
    names = [regressor.name for regressor in design.regressors if regressor.role == "exog"]
    taken = {"const"} if design.options.constant else set()
    return match_new_exog(names, _split_exog(exog), isinstance(exog, pd.DataFrame), taken)


def rematch(target: Timeline, series: Timeline) -> Timeline:
    """A series that was matched to another target's periods, on this one's."""
    if target.dated or series.dated:
        return series if series.calendar is target.calendar else match_periods(target, series)
    return series._replace(calendar=target.calendar)


def read_variables(target: Timeline, data: Any, default_name: str) -> list[Timeline]:
    """One or more series of the target's frequency, on the target's periods."""
    taken: set[str] = set()
    columns = _split_exog(data, default_name)
    if not columns:
        raise DataError(f"There is no series in {default_name}. Give at least one.")
    return [_read_exog(target, column, unused_name(name, taken)) for name, column in columns]


def values_at(variables: Sequence[Timeline], periods: Ints) -> Floats:
    """(periods, variables), none of them missing."""
    table = np.empty((len(periods), len(variables)))
    for series, column in zip(variables, table.T, strict=True):
        column[:] = core.lag_matrix(series.values, periods, 1)[:, 0]
        if np.isnan(column).any():
            period = series.calendar.label(periods[np.isnan(column).argmax()])
            raise DataError(f"{series.name!r} has no value for {period}. Extend it to that period.")
    return table


def read_target(y: Any) -> Timeline:
    target = read_series(y, own_name(y) or "y")
    check_target_frequency(target.name, target.calendar)
    return target


def own_lags(target: Timeline, options: Options) -> list[Regressor]:
    if not options.ar:
        return []
    first = max(options.horizon, 1)
    names = [f"ar.L{first + i}" for i in range(options.ar)]
    return [Regressor("ar", "ar", Lagged(target, options.ar, first), names, options.error_var)]


def read_term(target: Timeline, term: HighFreq, name: str, horizon: int) -> Regressor:
    series = read_series(term.data, name, term.m or 1)
    check_compatible(target, series, term.m)
    if term.first_lag == "latest":
        source = at_ragged_edge(target, series, term.lags, horizon)
    else:
        source = Lagged(series, term.lags, term.first_lag, horizon)
    family = as_family(term.weights)
    names = family._param_names(name, term.lags, source.first_lag, term.theta is not None)
    return Regressor(
        name, "term", source, names, read_error_var(term.error_var, name), family, term.theta
    )


def assemble(target: Timeline, regressors: Sequence[Regressor], options: Options) -> Design:
    """Align the regressors, and check that the rows can carry the parameters."""
    names = ["const"] if options.constant else []
    width = 1
    for regressor in regressors:
        names += regressor.param_names
        width += regressor.source.lags
    if not names:
        raise DataError("The model has no regressors. Add a term, own lags or a constant.")
    check_distinct(names)
    rows = _rows(target, [regressor.source for regressor in regressors], options)
    count = len(rows.periods)
    if count <= len(names):
        raise DataError(
            f"Too few rows: {count} period(s) of {target.name!r} have all their lags, and "
            f"{len(names)} parameter(s) need at least {len(names) + 1}. Use fewer lags or "
            "more data."
        )
    _limits.check_size(count * width, _limits.CELLS, "Rows times lags", "Use fewer of either.")
    return Design(target, regressors, options, rows, tuple(names))


def _rows(target: Timeline, sources: Sequence[Lagged], options: Options) -> Rows:
    within = options.within
    if within is None:
        return align(target, sources, sample_periods(target, options.sample), options.missing)
    rows = align(target, sources, range(within[0], within[-1] + 1), options.missing)
    kept = np.isin(rows.periods, within)
    newest = [slots[kept] for slots in rows.newest]
    return Rows(rows.periods[kept], newest, rows.dropped + int((~kept).sum()))


def exog_names(exog: Any, options: Options) -> set[str]:
    """The names that are taken before the terms get theirs."""
    taken = {"const"} if options.constant else set()
    for wanted, _ in _split_exog(exog):
        unused_name(wanted, taken)
    return taken


def _split_exog(exog: Any, name: str = "exog") -> list[tuple[str, Any]]:
    if exog is None:
        return []
    if isinstance(exog, pd.Series):
        return [(own_name(exog) or name, exog)]
    table = exog if isinstance(exog, pd.DataFrame) else as_array(exog, name)
    if table.ndim != 2:
        return [(name, table)]
    _limits.check_size(table.shape[1], _limits.LAGS, "The number of exog columns", "Use fewer.")
    if isinstance(table, pd.DataFrame):
        return [(str(label), column) for label, column in table.items()]
    return [(name, column) for column in table.T]


def _read_exog(target: Timeline, column: Any, name: str) -> Timeline:
    labels = target.row_labels if target.dated else None
    if labels is not None and isinstance(column, np.ndarray) and column.shape == labels.shape:
        # An array with a value for each row of a dated target takes the target's dates.
        column = pd.Series(column, labels)
    return match_periods(target, read_series(column, name))
