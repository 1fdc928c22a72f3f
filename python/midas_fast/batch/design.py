"""The model of a batch, apart from its members' values, and its rules for the core."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Doubt, IdentificationError, Ints, core, limits
from midas_fast._base.checks import integer
from midas_fast._base.errors import GapError
from midas_fast._base.types import Model, Status
from midas_fast.batch.data import (
    BatchData,
    LongColumn,
    Source,
    exog_columns,
    is_one_series,
    long_columns,
    names_members,
    one_long_column,
    read_source,
)
from midas_fast.design.high_freq import HighFreq, as_family
from midas_fast.design.regressor import (
    Regressor,
    column_name,
    core_model,
    lay_out,
    name_terms,
    read_exog,
    term_regressor,
    unused_name,
    with_dummies,
)
from midas_fast.design.series import (
    SeriesDesign,
    Specification,
    build_series_design,
    own_lags,
    read_target,
)
from midas_fast.inputs.alignment.samples import check_range
from midas_fast.inputs.alignment.series import Lagged, Rows
from midas_fast.inputs.containers import as_frame
from midas_fast.inputs.many.stacks import LongStack, WideStack, read_wide
from midas_fast.inputs.series import Timeline, read_series
from midas_fast.timeseries.selection import candidates_of, setting_axes
from midas_fast.weights import Flat

_SOURCES = (WideStack, LongStack, LongColumn)


_Range = tuple[Any, Any]


class Periods(NamedTuple):
    """The days of the periods that the user named, as one kind of calendar reads them."""

    sample: _Range
    excluded: tuple[_Range, ...]
    backtested: _Range = (None, None)


class BatchDesign(NamedTuple):
    """A series that differs by member is a stand-in in these designs: only its name counts.

    If a design has rows, its stand-ins also have the dates that any member has.
    """

    candidates: Sequence[SeriesDesign]  # one, or those that each member chooses among
    stacked: tuple[bool, ...]  # for each series, whether it differs by member
    own_edges: bool
    is_stamped: bool = False  # whether forecasts get the members' own dates
    is_student: bool = False  # whether intervals use Student's t, whatever the covariance
    min_rows: int = 0
    widest: SeriesDesign | None = None  # whose rows all candidates share, if there was a choice

    @property
    def outline(self) -> SeriesDesign:
        """A design with every regressor."""
        return self.widest or self.candidates[0]

    @property
    def is_dated(self) -> bool:
        """Stand-ins that have only a name are those of dated series."""
        target = self.outline.target
        return target.dated or len(target.values) == 1

    @property
    def bad_dates(self) -> Status:
        """`fit_many` on wide tables has always counted them as too few rows."""
        return Status.BAD_DATES if self.is_stamped else Status.TOO_FEW_ROWS

    @property
    def param_names(self) -> list[str]:
        """Those of any candidate."""
        names = ["const"] if self.outline.options.constant else []
        for regressor in self.outline.regressors:
            for design in self.candidates:
                for own in design.regressors:
                    if (own.name, own.role) == (regressor.name, regressor.role):
                        names += own.param_names
        return list(dict.fromkeys(names))

    def columns_of(self, design: SeriesDesign) -> Ints:
        """The places of a candidate's parameters among those."""
        places = {name: place for place, name in enumerate(self.param_names)}
        return np.array([places[name] for name in design.param_names])

    def window_rules(self, design: SeriesDesign) -> list[core.WindowRule]:
        rules = []
        for series, lags, regressor in design.windows(None, design.regressors):
            source, error_span = Lagged(design.target), 0
            if regressor is not None:
                source = regressor.source
                if regressor.is_term and regressor.noise:
                    error_span = lags + regressor.noise.reach
            at_edge = self.own_edges and source.edge_period is not None
            rules.append(
                core.WindowRule(
                    series=series,
                    lags=lags,
                    first_lag=source.first_lag,
                    horizon=design.options.horizon if at_edge else source.horizon,
                    anchor=source.anchor,
                    at_edge=at_edge,
                    error_span=error_span,
                )
            )
        return rules

    def alignment(
        self, design: SeriesDesign, periods: Periods, steps: int | None = None
    ) -> core.Alignment:
        """For a forecast so many `steps` after the target's last value; by default the horizon."""
        is_screened = self.widest is not None and design is not self.widest
        return core.Alignment(
            windows=self.window_rules(design),
            screens=self.window_rules(self.outline) if is_screened else [],
            sample=periods.sample,
            excluded=periods.excluded,
            steps=steps or design.steps,
            drop=design.options.missing == "drop",
            min_rows=self.min_rows,
        )

    def model(self, design: SeriesDesign) -> Model:
        model = core_model(design.regressors, design.options.constant, design.options.noise)
        # Where the edges are the members' own, the core finds the stale ones.
        if not self.own_edges and design.stale_terms():
            return model._replace(doubts=Doubt.STALE.value)
        return model

    def further_ahead(self, design: SeriesDesign, periods: int) -> SeriesDesign:
        """The candidate that forecasts that many periods beyond its horizon."""
        regressors = design.lags_further_ahead(periods, None if self.own_edges else design)
        return unaligned(
            design.target, regressors, design.options._replace(horizon=design.steps + periods)
        )


def unaligned(
    target: Timeline, regressors: Sequence[Regressor[Lagged]], options: Specification
) -> SeriesDesign:
    """A design with no rows, as each member has its own."""
    placed, names = lay_out(regressors, options.constant)
    if not names:
        raise DataError("The model has no regressors. Add a term, own lags or a constant.")
    width = sum(regressor.lags for regressor in placed)
    limits.check_size(width, limits.LAGS, "The number of lags and regressors")
    none = np.empty(0, np.int64)
    return SeriesDesign(target, placed, options, Rows(none, [none] * len(placed), 0), names)


class Variables(NamedTuple):
    """Each is a source if it differs by member, and otherwise as the user gave it."""

    target: Any
    exog: dict[str, Any]
    terms: list[tuple[HighFreq, Any]]  # each has its name
    leader: Source
    warnings: list[str]

    @property
    def sources(self) -> list[Source]:
        given = self.target, *self.exog.values(), *(data for _, data in self.terms)
        return [each for each in given if isinstance(each, _SOURCES)]

    @property
    def has_long_data(self) -> bool:
        return any(not isinstance(source, WideStack) for source in self.sources)

    @property
    def has_dates(self) -> bool:
        return not isinstance(self.leader, WideStack) or self.leader.dates is not None


def read_batch_variables(
    y: Any, terms: Sequence[HighFreq], exog: Any, constant: bool, *, reads_wide_exog: bool
) -> Variables:
    y, pairs = one_long_column(y, "y") or y, _split_long_terms(terms)
    leader, place = _find_leader(y, pairs)
    sources = [
        leader if number == place else read_source(data, term.name or "x", leader) or data
        for number, (term, data) in enumerate(pairs)
    ]
    taken, warnings = {"const"} if constant else set(), []
    columns = exog_columns(exog, leader, reads_wide=reads_wide_exog)
    if len(columns) > 1 and (frame := as_frame(exog)) is not None and names_members(frame, leader):
        warnings.append(
            "exog has a column for each series, but all its columns are taken as regressors of "
            "every series. To give each series its own column, pass exog={'name': frame}."
        )
    named_exog = {unused_name(wanted, taken): column for wanted, column in columns}
    unnamed = [_as_named(term, own) for (term, _), own in zip(pairs, sources, strict=True)]
    named_terms = [
        (replace(term, name=name), own)
        for term, own, name in zip(unnamed, sources, name_terms(unnamed, taken), strict=True)
    ]
    return Variables(leader if place is None else y, named_exog, named_terms, leader, warnings)


def _split_long_terms(terms: Sequence[HighFreq]) -> list[tuple[HighFreq, Any]]:
    """A long table gives a term for each column of values, as a frame does in a single model."""
    pairs: list[tuple[HighFreq, Any]] = []
    for term in terms:
        columns = long_columns(term.data, "x")
        if len(columns) < 2:
            pairs.append((term, columns[0] if columns else term.data))
            continue
        for column in columns:
            name = term.name and f"{term.name}.{column.name}"
            pairs.append((replace(term, data=None, name=name), column))
    limits.check_size(len(pairs), limits.TERMS, "The number of terms")
    return pairs


def _as_named(term: HighFreq, source: Any) -> HighFreq:
    """With data that give it the right name by default. A wide table's columns are not names."""
    if isinstance(source, LongColumn):
        return replace(term, data=pd.Series(name=source.name, dtype=float))
    return replace(term, data=None) if isinstance(source, WideStack) else term


def _find_leader(y: Any, terms: Sequence[tuple[HighFreq, Any]]) -> tuple[Source, int | None]:
    """The source whose ids are the members: the target's, or else that of the term at a place."""
    if isinstance(y, LongColumn):
        return y, None
    many = [place for place, (_, data) in enumerate(terms) if not is_one_series(data)]
    if is_one_series(y) and many:
        term, data = terms[many[0]]
        leader = data if isinstance(data, LongColumn) else read_wide(data, term.name or "x")
        # A frame of one column that the term also has is a batch of one.
        frame = as_frame(y)
        if frame is None or not names_members(frame, leader):
            return leader, many[0]
    return read_wide(y, "Y"), None


def data_of(variables: Variables, design: SeriesDesign) -> BatchData:
    given, terms = [variables.target], iter(variables.terms)
    for regressor in design.regressors:
        if regressor.role == "exog":
            given.append(variables.exog[column_name(regressor)])
        elif regressor.is_term:
            given.append(next(terms)[1])
    leader = next(place for place, each in enumerate(given) if each is variables.leader)
    sources: list[Source | None] = []
    for each, series in zip(given, design.series(), strict=True):
        if isinstance(each, LongColumn):
            each = each._replace(name=series.name)
        sources.append(each if isinstance(each, _SOURCES) else None)
    return BatchData(sources, leader, warnings=variables.warnings)


def stand_in(data: Any) -> Any:
    return data.stand_in() if isinstance(data, WideStack) else data


def common_design(variables: Variables, options: Specification) -> SeriesDesign:
    """The model on the dates or positions that any member of wide tables has."""
    y = stand_in(variables.target)
    terms = [replace(term, data=stand_in(data)) for term, data in variables.terms]
    exog = {name: stand_in(data) for name, data in variables.exog.items()} or None
    try:
        return build_series_design(y, terms, exog, options)
    except GapError as gap:
        design = build_series_design(y, terms, exog, options._replace(missing="drop"))
        # A gap in a shared series is the caller's to mend; any other is a member's status.
        pairs = zip(design.series(), data_of(variables, design).sources, strict=True)
        if gap.series not in [series.name for series, source in pairs if source is not None]:
            raise
        return replace(design, options=options)


def named_only(name: str, fill: Any = None) -> Timeline:
    """The stand-in of a series whose members each have their own dates."""
    return Timeline(name, core.Positions(1, 0), np.ones(1), 0, 0, False, None, None, fill=fill)


def dated_design(variables: Variables, options: Specification) -> SeriesDesign:
    """The model for members that each have their own dates."""
    if options.sample is not None:
        check_range(options.sample, "sample")
    for ends in options.exclude:
        check_range(ends, "exclude")
    y = variables.target
    if isinstance(y, _SOURCES):
        target = named_only(y.name if isinstance(y, LongColumn) else "y")
    else:
        target = read_target(y)
    regressors = own_lags(target, options)
    for name, data in variables.exog.items():
        if isinstance(data, _SOURCES):
            regressors.append(
                Regressor(name, "exog", Lagged(named_only(name), anchor="same_period"))
            )
        else:
            regressors += read_exog({name: data}, read_shared_exog, set())
    regressors = with_dummies(regressors, _observed_values, options.constant)
    for term, data in variables.terms:
        name = str(term.name)
        if isinstance(data, _SOURCES):
            series = named_only(name, term.fill)
        else:
            series = read_series(data, name, is_term=True).filling(term.fill)
        if term.first_lag == "latest":
            source = Lagged(series, term.lags, 0, options.horizon, edge_period=0)
        else:
            source = Lagged(series, term.lags, term.first_lag, options.horizon)
        regressors.append(term_regressor(term, name, source))
    design = unaligned(target, regressors, options)
    for pair in zip(design.series(), data_of(variables, design).sources, strict=True):
        check_dated(*pair)
    return design


def check_dated(series: Timeline, source: Source | None) -> None:
    is_undated = isinstance(source, WideStack) and source.dates is None
    if is_undated or (source is None and not series.dated):
        raise DataError(
            f"{series.name!r} has no dates and other series of the batch have, so they cannot be "
            "matched. Index it by date."
        )


def read_shared_exog(column: Any, name: str) -> Lagged:
    return Lagged(read_series(column, name), anchor="same_period")


def _observed_values(source: Lagged) -> Any:
    values = source.series.values
    return values[~np.isnan(values)]


def with_candidates(
    design: BatchDesign, lags: Any, weights: Any, ar: Any
) -> tuple[BatchDesign, list[str]]:
    """The models of `select_lags` in its order, and a warning if some cannot be fitted."""
    model = design.outline
    terms = {
        term.name: HighFreq(None, term.lags, term.family, theta=term.theta) for term in model.terms
    }
    orders = candidates_of(ar, "ar", lambda order: integer(order, "ar", 0, limits.LAGS))
    lag_axes, weight_axes = setting_axes(lags, weights, terms)
    settings = [orders, *(axis.values for axis in (*lag_axes, *weight_axes))]
    count = math.prod(map(len, settings))
    limits.check_size(count, limits.BATCH_MODELS, "The number of models", "Try fewer.")

    def by_term(axes: Sequence[Any], values: Sequence[Any]) -> dict[str, Any]:
        return {name: own for axis, own in zip(axes, values, strict=False) for name in axis.names}

    candidates, refusal = [], None
    for order, *values in product(*settings):
        counts, families = by_term(lag_axes, values), by_term(weight_axes, values[len(lag_axes) :])
        try:
            candidates.append(_variant(model, order, counts, families))
        except IdentificationError as error:
            refusal = error
    if refusal is not None and not candidates:
        raise refusal
    warnings = []
    if refusal is not None:
        warnings.append(f"{count - len(candidates):,} of {count:,} models are left out. {refusal}")
    most = by_term(lag_axes, [max(axis.values) for axis in lag_axes])
    widest = _variant(model, max(orders), most, None)
    return design._replace(candidates=candidates, widest=widest), warnings


def _variant(
    model: SeriesDesign, ar: int, lags: dict[str, int], families: dict[str, Any] | None
) -> SeriesDesign:
    """Without `families` the terms are flat, for a design that only fixes rows and columns."""
    options = model.options._replace(ar=ar)
    regressors = own_lags(model.target, options)
    for regressor in model.regressors:
        if regressor.is_term:
            family, theta, count = as_family(Flat()), None, lags[regressor.name]
            if families is not None:
                family, theta = as_family(families[regressor.name]), regressor.theta
                theta = None if theta is None else family.checked_theta(theta)
            family.restriction(count, theta)  # It raises if the lags cannot carry the family.
            source = regressor.source._replace(lags=count)
            regressors.append(replace(regressor, source=source, family=family, theta=theta))
        elif regressor.role == "exog":
            regressors.append(regressor)
    return unaligned(model.target, regressors, options)
