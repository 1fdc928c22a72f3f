"""A time-series model's regressors and rows, ready for the C++ core."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Doubt, Floats, Ints, core, limits
from midas_fast._base.checks import as_array, choice, flag, integer
from midas_fast._base.errors import GapError
from midas_fast._base.types import Design, Model
from midas_fast.design.high_freq import HighFreq
from midas_fast.design.measurement_error import NO_NOISE, Noise, read_noise
from midas_fast.design.regressor import (
    Regressor,
    core_model,
    has_categories,
    has_noise,
    lay_out,
    name_terms,
    read_exog,
    term_regressor,
    unused_name,
    with_dummies,
    without_noise,
)
from midas_fast.inputs.alignment import samples
from midas_fast.inputs.alignment.series import (
    Lagged,
    Rows,
    align,
    check_target_frequency,
    date_warnings,
    match_exog,
    match_term,
    shortened_horizon,
)
from midas_fast.inputs.containers import own_name, split_columns
from midas_fast.inputs.series import Timeline, read_series

FEWEST_PENALISED_ROWS = 12
_Rows = TypeVar("_Rows")


class Specification(NamedTuple):
    """The arguments of a model that are not data."""

    ar: int
    horizon: int
    constant: bool
    noise: Noise  # of the target
    sample: Any
    missing: str  # "raise", "drop", or "impute" to keep the rows that lack only lags of terms
    exclude: tuple[tuple[Any, Any], ...] = ()
    within: Ints | None = None  # the only periods that may be used, in place of `sample`
    penalised: bool = False  # whether there may be more parameters than rows


def read_specification(
    ar: Any, horizon: Any, constant: Any, error_var: Any, sample: Any, missing: Any, exclude: Any
) -> Specification:
    return Specification(
        integer(ar, "ar", 0, limits.LAGS),
        integer(horizon, "horizon", 0, limits.REACH),
        flag(constant, "constant"),
        read_noise(error_var, "error_var of y"),
        tuple(sample) if isinstance(sample, list) else sample,
        choice(missing, "missing", ("raise", "drop")),
        samples.read_exclude(exclude),
    )


# As for a regressor, it is frozen only by custom.
@dataclass(eq=False)
class SeriesDesign:
    """Raw columns are the target, then each regressor's lags, most recent first."""

    target: Timeline
    regressors: Sequence[Regressor[Lagged]]
    options: Specification
    rows: Rows
    param_names: tuple[str, ...]

    @property
    def nobs(self) -> int:
        return len(self.rows.periods)

    @property
    def terms(self) -> list[Regressor[Lagged]]:
        return [regressor for regressor in self.regressors if regressor.role == "term"]

    @property
    def steps(self) -> int:
        """How many periods after its last known value the target is forecast."""
        return max(self.options.horizon, 1)

    @property
    def fewest_rows(self) -> int:
        return _fewest_rows(self.options, self.param_names)

    def values(self) -> list[Floats]:
        return [series.values for series in self.series()]

    def series(self) -> list[Timeline]:
        """In the order in which the core takes them."""
        return [self.target] + [r.source.series for r in self.regressors if r.role != "ar"]

    @property
    def noises(self) -> dict[str, Noise]:
        """The measurement errors that there are, by the name of their series."""
        noises = {term.name: term.noise for term in self.terms if term.noise}
        if not self.options.noise:
            return noises
        name = "y" if self.target.name in noises else self.target.name
        return {name: self.options.noise} | noises

    def stale_terms(self) -> list[Regressor[Lagged]]:
        """Those read off a ragged edge that lies far in the past."""
        return [
            each
            for each in self.regressors
            if each.source.edge_period is not None and each.source.is_stale(self.target)
        ]

    def has_errors(self) -> bool:
        return has_noise(self.regressors, self.options.noise)

    def without_errors(self) -> "SeriesDesign":
        options = self.options._replace(noise=NO_NOISE)
        return replace(self, regressors=without_noise(self.regressors), options=options)

    def target_error_overlap(self) -> int:
        """The most periods over which the target's own errors relate rows, also as own lags."""
        noise = self.options.noise
        if not (noise and self.options.ar):
            return noise.reach
        return self.regressors[0].source.first_lag + self.options.ar + noise.reach - 1

    def error_overlap(self) -> int:
        """The most periods by which two rows can lie apart and have related measurement errors."""
        periods, overlap = self.rows.periods, self.target_error_overlap()
        for regressor, newest in zip(self.regressors, self.rows.newest, strict=True):
            if regressor.noise and regressor.is_term:
                span = regressor.lags + regressor.noise.reach
                overlap = max(overlap, core.furthest_overlap(periods, newest, span))
        return overlap

    def raw_columns(self, periods: Ints) -> Floats:
        """(periods, raw columns), with NaN for observations that are not in the data."""
        sources = [Lagged(self.target), *(regressor.source for regressor in self.regressors)]
        return core.raw_columns([source.for_core() for source in sources], periods)

    def further_ahead(self, periods: int, known: "SeriesDesign") -> "SeriesDesign":
        """The model that forecasts that many periods further, from the data that `known` holds."""
        options = self.options._replace(horizon=self.steps + periods)
        return assemble(self.target, self.lags_further_ahead(periods, known), options)

    def lags_further_ahead(
        self, periods: int, known: "SeriesDesign | None"
    ) -> list[Regressor[Lagged]]:
        """Its regressors for that model. Without `known`, ragged edges are left to be read."""
        regressors = []
        for place, regressor in enumerate(self.regressors):
            source = regressor.source
            if regressor.role == "ar":
                source = source._replace(first_lag=source.first_lag + periods)
            elif source.edge_period is None and regressor.is_term:
                source = source._replace(horizon=source.horizon + periods)
            elif source.edge_period is not None and known is not None:
                newer = known.regressors[place].source
                edge = newer.at_ragged_edge(known.target, self.steps + periods)
                source = edge._replace(series=source.series)
            regressors.append(replace(regressor, source=source))
        return regressors

    @property
    def warnings(self) -> list[str]:
        """What is doubtful about how the regressors were matched to the target."""
        target, *others = self.series()
        found = date_warnings(target, others)
        if self.options.sample is not None or self.options.exclude:
            argument = "exclude" if self.options.sample is None else "sample"
            found += samples.position_warnings(target, argument)
        return found

    def windows(
        self, of_target: _Rows, of_regressors: Sequence[_Rows], apart: bool = False
    ) -> list[tuple[int, int, _Rows]]:
        """The raw columns as the core reads them: a series, its lags, and what gives their rows.

        The first window is the target's. With `apart`, the own lags never share it.
        """
        found, series = [(0, 1, of_target)], 0
        for regressor, rows in zip(self.regressors, of_regressors, strict=False):
            source = regressor.source
            if regressor.role != "ar":
                series += 1
            elif source.first_lag == 1 and not apart:
                # As one window with the target, own lags need no pass over the data of their own.
                found[0] = 0, 1 + source.lags, of_target
                continue
            found.append((series, source.lags, rows))
        return found

    def for_core(
        self, band: Floats | None = None, model: Model | None = None, *, apart: bool = False
    ) -> Design:
        """`band` transforms the rows and `model` replaces its own. For `apart`, see `windows`."""
        rows = self.rows
        windows = self.windows(rows.periods, rows.newest, apart)
        model = model or core_model(self.regressors, self.options.constant, self.options.noise)
        if self.stale_terms():
            model = model._replace(doubts=Doubt.STALE.value)
        return Design(windows, model, band)


def build_series_design(
    y: Any, terms: Sequence[HighFreq], exog: Any, options: Specification
) -> SeriesDesign:
    target, taken = read_target(y), {"const"} if options.constant else set()
    regressors = own_lags(target, options)
    if exog is not None:
        regressors += read_exog(exog, partial(read_exog_column, target), taken)
    for name, term in zip(name_terms(terms, taken), terms, strict=True):
        regressors.append(read_term(target, term, name, options.horizon))
    if exog is not None and has_categories(regressors):
        _check_width(sum(regressor.lags for regressor in regressors), options)
        periods = _rows(target, regressors, options).periods
        if len(periods):
            regressors = with_dummies(
                regressors, lambda own: own.values(target, periods), options.constant
            )
    return assemble(target, regressors, options)


def read_variables(design: SeriesDesign, data: Any, default_name: str) -> list[Timeline]:
    """One or more series of the target's frequency."""
    found = read_exog(data, partial(read_exog_column, design.target), set(), default_name)
    if not found:
        raise DataError(f"There is no series in {default_name}. Give at least one.")
    found = with_dummies(found, lambda own: values_at(design, [own.series]), True)
    return [each.source.series._replace(name=each.name) for each in found]


def values_at(
    design: SeriesDesign, variables: Sequence[Timeline], periods: Ints | None = None
) -> Floats:
    """(periods, variables), none of them missing. By default the periods are the design's rows."""
    target = design.target
    if periods is None:
        periods = design.rows.periods
    table = np.empty((len(periods), len(variables)))
    for series, column in zip(variables, table.T, strict=True):
        column[:] = match_exog(target, series).values(target, periods)[:, 0]
        if np.isnan(column).any():
            period = target.label(periods[np.isnan(column).argmax()])
            raise DataError(f"{series.name!r} has no value for {period}. Extend it to that period.")
    return table


def read_target(y: Any) -> Timeline:
    target = read_series(y, own_name(y) or "y")
    check_target_frequency(target.name, target.calendar)
    return target


def own_lags(target: Timeline, options: Specification) -> list[Regressor[Lagged]]:
    if not options.ar:
        return []
    source = Lagged(target, options.ar, max(options.horizon, 1))
    return [Regressor("ar", "ar", source, noise=options.noise)]


def read_term(target: Timeline, term: HighFreq, name: str, horizon: int) -> Regressor[Lagged]:
    series = read_series(term.data, name, term.m or 1, is_term=True)
    if term.fill is not None:
        series = series.filling(term.fill)
    series = match_term(target, series, term.m)
    if term.first_lag == "latest":
        source = Lagged(series, term.lags).at_ragged_edge(target, horizon)
        shortened = shortened_horizon(name, horizon, source.horizon)
        source = source._replace(series=series._replace(warnings=(*series.warnings, *shortened)))
    else:
        source = Lagged(series, term.lags, term.first_lag, horizon)
    return term_regressor(term, name, source)


def assemble(
    target: Timeline, regressors: Sequence[Regressor[Lagged]], options: Specification
) -> SeriesDesign:
    """Align the regressors, and check that the rows can carry the parameters."""
    placed, names = lay_out(regressors, options.constant)
    rows = _checked_rows(target, placed, options, names)
    return SeriesDesign(target, placed, options, rows, names)


def _checked_rows(
    target: Timeline,
    regressors: Sequence[Regressor[Lagged]],
    options: Specification,
    names: Sequence[str],
) -> Rows:
    if not names:
        raise DataError("The model has no regressors. Add a term, own lags or a constant.")
    width = regressors[-1].column + regressors[-1].source.lags if regressors else 1
    _check_width(width - 1, options)
    rows = _rows(target, regressors, options)
    count = len(rows.periods)
    needed = _fewest_rows(options, names)
    if count < needed:
        remedy = "Use fewer lags or more data."
        if rows.first_gap and count + rows.dropped >= needed:
            gap = rows.first_gap
            remedy = f"Gaps rule out {rows.dropped:,} more. {gap.describe()}. "
            remedy += f"Supply the missing values{gap.other_remedy}."
        elif count + rows.excluded >= needed:
            remedy = f"exclude rules out {rows.excluded:,} more; exclude fewer."
        elif options.penalised and options.missing != "impute":
            remedy = f"{shortest_series(regressors, target)} Leave it out, or use more data."
        need = "validation needs" if options.penalised else f"{len(names)} parameter(s) need"
        raise DataError(
            f"Too few rows: {count} period(s) of {target.name!r} have all their lags, and "
            f"{need} at least {needed}. {remedy}"
        )
    most = limits.PENALISED_CELLS if options.penalised else limits.CELLS
    limits.check_size(count * width, most, "Rows times lags", "Use fewer of either.")
    return rows


def _fewest_rows(options: Specification, names: Sequence[str]) -> int:
    return FEWEST_PENALISED_ROWS if options.penalised else len(names) + 1


def _check_width(width: int, options: Specification) -> None:
    most = limits.PENALISED_LAGS if options.penalised else limits.LAGS
    limits.check_size(width, most, "The number of lags and regressors")


def reaches(regressors: Sequence[Regressor[Lagged]], target: Timeline, periods: Ints) -> Ints:
    """For each regressor, how many of these periods have all its lags inside its span."""
    counts = []
    for source in (regressor.source for regressor in regressors):
        ends = source.series.first + source.lags - 1, source.series.last + 1
        counts.append(np.ptp(np.sort(source.newest(target, periods)).searchsorted(ends)))
    return np.array(counts, np.int64)


def shortest_series(regressors: Sequence[Regressor[Lagged]], target: Timeline) -> str:
    if not regressors:
        return ""
    counts = reaches(regressors, target, np.arange(target.first, target.last + 1))
    series = regressors[int(counts.argmin())].source.series
    return f"The shortest series is {series.name!r}, from {series.span()}."


def _rows(
    target: Timeline, regressors: Sequence[Regressor[Lagged]], options: Specification
) -> Rows:
    if options.missing == "impute":
        regressors = [regressor for regressor in regressors if not regressor.is_term]
    within, sources = options.within, [regressor.source for regressor in regressors]
    if within is None:
        sample = samples.sample_periods(target, options.sample)
    else:
        sample = range(within[0], within[-1] + 1)
    rows = align(target, sources, sample, samples.excluded_ranges(target, options.exclude))
    if (gap := rows.first_gap) and options.missing == "raise":
        raise GapError(
            f"{gap.describe()}. Pass missing='drop' to leave out the periods that need it, or "
            f"leave them out by sample= or exclude={gap.other_remedy}.",
            gap.series,
        )
    if within is None:
        return rows
    kept = np.isin(rows.periods, within)
    newest, dropped = [slots[kept] for slots in rows.newest], rows.dropped + int((~kept).sum())
    return rows._replace(periods=rows.periods[kept], newest=newest, dropped=dropped)


def exog_names(exog: Any, options: Specification) -> set[str]:
    """The names that are taken before the terms get theirs."""
    taken = {"const"} if options.constant else set()
    for wanted, _ in split_columns(exog):
        unused_name(wanted, taken)
    return taken


def read_exog_column(target: Timeline, column: Any, name: str) -> Lagged:
    labels = target.row_labels
    is_array = isinstance(column, (np.ndarray, pd.api.extensions.ExtensionArray))
    if labels is not None and is_array and column.shape == labels.shape:
        # An array with a value for each row of the target takes the target's labels.
        column = pd.Series(as_array(column, name), labels)
    return match_exog(target, read_series(column, name))
