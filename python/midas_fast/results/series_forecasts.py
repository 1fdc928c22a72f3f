"""Forecasts of one time series: their periods, their data, and the rule applied to those."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats, Ints, core, limits
from midas_fast._base.checks import integer
from midas_fast.design.doubtful_series import alignment_warnings, first_of_many, some_of
from midas_fast.design.new_data import on_new_data
from midas_fast.design.regressor import match_new_terms
from midas_fast.design.series import SeriesDesign
from midas_fast.inference.hypotheses import critical_value, standard_errors
from midas_fast.inputs.alignment.samples import position_warnings
from midas_fast.inputs.alignment.series import Lagged
from midas_fast.inputs.containers import as_frame
from midas_fast.inputs.series import Timeline
from midas_fast.results.captions import NO_CAPTIONS, Captions
from midas_fast.results.forecast_rule import ForecastRule, by_regressor, forecast_table


def by_column(data: Any, names: list[str]) -> Any:
    """In a model with one target, a frame of new data has a column for each term."""
    frame = as_frame(data)
    if frame is None or len(names) == frame.shape[1] == 1:
        return data
    return {str(label): column for label, column in frame.items()}


class NewData(NamedTuple):
    """Series to forecast from in place of those of the fit; None keeps one as it is."""

    y: Any = None
    terms: Any = None
    exog: Any = None

    def apply(self, design: SeriesDesign) -> SeriesDesign:
        if self.y is None and self.terms is None and self.exog is None:
            return design
        names = [term.name for term in design.terms]
        terms = match_new_terms(names, by_column(self.terms, names))
        moved = on_new_data(design, self.y, terms, self.exog)
        for old, new in zip(design.series(), moved.series(), strict=True):
            if not old.calendar.is_like(new.calendar):
                raise DataError(
                    f"The new {old.name!r} is {new.calendar.frequency}, but the fit's was "
                    f"{old.calendar.frequency}. Pass the series with its history, not the new "
                    "values alone."
                )
        return moved


def _remedy(role: str, source: Lagged, is_gap: bool) -> str:
    if role == "errors":
        return "The AR errors start from it."
    if is_gap:
        fill = ", or give its HighFreq fill='previous' or a number" if role == "term" else ""
        return f"Supply the missing value{fill}."
    if role == "ar":
        return "Supply it, or ask for steps= ahead, which refits the model for each horizon."
    if role == "exog":
        return "Extend exog to the period to be forecast."
    if source.edge_period is None:
        return "Supply it, or fit with first_lag='latest' to use only what is at hand."
    return "The lags are those of the fit's data: fit again on these, or ask for steps= ahead."


def require(source: Lagged, target: Timeline, periods: Ints, lag: int, role: str) -> None:
    """Refuse to forecast periods that lack the source's values for `lag` periods before them."""
    lacking = periods[~source.has_all(target, periods - lag)]
    if not len(lacking):
        return
    series, period = source.series, int(lacking[0])
    slot = source.first_lacking(target, period - lag)
    assert slot is not None
    remedy = _remedy(role, source, series.first < slot < series.last)
    if core.no_slot < slot < series.first:
        remedy = "Pass the series with its history."
    raise DataError(
        f"The forecast for {target.label(period)} needs {series.name!r} for "
        f"{source.describe_slot(slot, target, period - lag)}, which is missing; the series runs "
        f"from {series.span()}. {remedy}"
    )


def _unused_news(fitted: SeriesDesign, data: SeriesDesign, period: int) -> list[str]:
    """Of new observations that bear on the period, but are newer than the fitted lags reach."""
    target, messages = data.target, []
    for old, term in zip(fitted.terms, data.terms, strict=True):
        source, series, before = term.source, term.source.series, old.source.series
        used, remedy = source.newest_for(target, period), "fit again on the new data"
        if source.edge_period is None:
            # Lags that the user chose are meant to stop short, unless nothing new is used at all.
            if series.values is before.values or source.horizon:
                continue
            if series.calendar.known_at(used) != before.calendar.known_at(before.last):
                continue
            remedy = "fit with first_lag='latest'"
        known = min(series.last, Lagged(series).newest_for(target, period))
        if known > used:
            messages.append(
                f"The forecast for {target.label(period)} uses {term.name!r} up to "
                f"{series.label(used)}, as the fitted lags require, and leaves out the "
                f"{known - used} newer value(s) up to {series.label(known)}. To use them, {remedy}."
            )
    return messages


def periods_to_forecast(data: SeriesDesign, steps: Any, start: Any, end: Any) -> Ints:
    target = data.target
    if steps is not None:
        if start is not None or end is not None:
            raise DataError("Give steps, or start and end, but not both.")
        return target.last + 1 + np.arange(integer(steps, "steps", 1, limits.STEPS))
    first = target.last + 1 if start is None else target.slot_of(start, "start")
    if end is not None:
        last = target.slot_of(end, "end", last=True)
    else:
        last = target.last + data.steps if start is None else first
    if last < first:
        raise DataError(
            f"end is {end!r}, before the first period to forecast, {target.label(first)}. "
            "Give an earlier start or a later end."
        )
    limits.check_size(last - first + 1, limits.REACH, "The number of periods", "Ask for fewer.")
    return np.arange(first, last + 1)


def latest_values(target: Timeline, history: Any) -> "pd.Series[float]":
    """What a plot of forecasts shows before them."""
    count = integer(history, "history", 1, limits.OBSERVATIONS)
    slots = np.arange(max(target.first, target.last + 1 - count), target.last + 1)
    return pd.Series(target.values[slots], target.periods(slots), name=target.name)


def new_data_warnings(
    fitted: SeriesDesign, data: SeriesDesign, periods: Ints, start: Any, end: Any
) -> list[str]:
    """What is doubtful about forecasting these periods from `data`."""
    warnings = []
    if data is not fitted:
        issued = fitted.warnings
        warnings += [message for message in data.warnings if message not in issued]
        if start is None and periods[-1] == data.target.last + data.steps:
            warnings += _unused_news(fitted, data, int(periods[-1]))
    if start is not None or end is not None:
        warnings += position_warnings(data.target, "start")
    return warnings


def clipping_warnings(
    design: SeriesDesign, rule: ForecastRule, se: float, rows: Floats, periods: Ints
) -> list[str]:
    """Of forecasts whose parts the limits change by more than a standard error in all.

    A collapse and a rebound may cancel in the forecast, and are no less a sign of trouble.
    """
    if rule.lower is None:
        return []
    moves = (rule.deviations(rows, clipped=False) - rule.deviations(rows)) * rule.coefficients
    sizes = by_regressor(design, np.abs(moves))
    worst = int(sizes.sum(axis=1).argmax())
    if not sizes[worst].sum() > se:
        return []
    order = np.argsort(-sizes[worst])[: np.count_nonzero(sizes[worst])]
    return [
        f"For {design.target.label(periods[worst])}, the latest values of "
        f"{some_of([design.regressors[place].name for place in order])} are far outside their "
        "usual range, and were clipped, so the interval is not to be trusted. Taken as they are, "
        f"they would move the forecast by {moves[worst].sum():+.3g}. Check them for errors."
    ]


class PreparedRows(NamedTuple):
    """What a rule reads in place of the raw columns. Each array has a row a period."""

    columns: Floats
    additions: Floats  # to the forecast, by raw column; the first is to the level
    variances: Floats  # of those, beyond that of the rule's errors
    warnings: list[str]  # about the last period


class Predictor(NamedTuple):
    """A fit of one time series, in the form that forecasts take."""

    design: SeriesDesign
    rule: ForecastRule
    shock_variance: float
    t_df: int | None  # None for normal intervals
    warnings: Sequence[str]
    fit: Any  # the family's own record
    # For errors that GLS modelled: from data and periods, coefficients on the errors from lag
    # `steps` on, and the variance of what they leave as a multiple of `shock_variance`.
    errors: Callable[[SeriesDesign, Ints], tuple[Floats, Floats | float]] | None = None
    # For a rule that is not fitted to the data as they are given.
    prepare: Callable[[SeriesDesign, Ints], PreparedRows] | None = None
    preparations: Sequence["core.Preparation"] = ()  # that it applies to its terms

    def check_data(self, data: SeriesDesign, periods: Ints, lag: int = 0) -> None:
        """Refuse periods that lack a value that the rule needs, `lag` periods before them."""
        target, rule, imputes = data.target, self.rule, data.options.missing == "impute"
        needed = np.count_nonzero(np.isnan(data.raw_columns(periods - lag)), axis=0) > 0
        if rule.lower is not None:
            needed &= rule.coefficients != 0
        for regressor in data.regressors:
            source, chosen = regressor.source, periods
            if not needed[regressor.columns].any():
                continue
            if imputes and regressor.is_term:
                # Holes are imputed, but values that are yet to come are not.
                chosen = periods[source.newest(target, periods) > source.series.last]
                source = source._replace(lags=1)
            require(source, target, chosen, lag, regressor.role)
        if lag:
            require(Lagged(target), target, periods, lag, "errors")

    def predict(self, data: SeriesDesign, periods: Ints, *, checked: bool = True) -> "Prediction":
        """From data with the design's columns. Unless `checked`, a lacking value is no error."""
        if checked:
            self.check_data(data, periods)
        rule, given = self.rule, self._rows(data, periods)
        rows = rule.deviations(given.columns)
        rows[:, 0] = 1.0
        mean = rule.means[0] + given.additions.sum(axis=1)
        relative_variance: Floats | float = 1.0
        if self.errors is not None:
            coefficients, relative_variance = self.errors(data, periods)
            for lag, coefficient in enumerate(coefficients, data.steps):
                if checked:
                    self.check_data(data, periods, lag)
                earlier = rule.deviations(data.raw_columns(periods - lag))
                mean += coefficient * earlier[:, 0]
                earlier[:, 0] = 1.0
                rows -= coefficient * earlier
        mean += rows @ rule.coefficients
        se = math.sqrt(self.shock_variance + given.variances.min())
        extremes = given.warnings + clipping_warnings(data, rule, se, given.columns, periods)
        return Prediction(self, data, periods, mean, rows, relative_variance, given, extremes)

    def _rows(self, data: SeriesDesign, periods: Ints) -> PreparedRows:
        if self.prepare is None:
            columns = data.raw_columns(periods)
            return PreparedRows(columns, np.zeros_like(columns), np.zeros(len(periods)), [])
        # One by one, so that no period's row is filled in from later values.
        *arrays, warnings = zip(*(self.prepare(data, own) for own in periods[:, None]), strict=True)
        columns, additions, variances = map(np.concatenate, arrays)
        return PreparedRows(columns, additions, variances, first_of_many([*chain(*warnings)]))


class Prediction(NamedTuple):
    """What one fit says of some periods."""

    predictor: Predictor
    data: SeriesDesign
    periods: Ints
    mean: Floats
    rows: Floats  # (periods, P): the mean's derivatives in the level and the lag coefficients
    relative_variance: Floats | float  # of each period's shock, over the predictor's
    given: PreparedRows
    extremes: list[str]  # warnings of values that are far outside their usual range

    @property
    def labels(self) -> "pd.Index[Any]":
        return self.data.target.periods(self.periods).rename("period")

    def se(self, error_var: float = 0.0) -> Floats:
        """`error_var` is what measurement error adds to the shocks, and is left out."""
        of_shock = self.relative_variance * self.predictor.shock_variance - error_var
        if error_var and np.any(of_shock < 0):
            raise DataError(
                f"error_var of y, {error_var:g}, exceeds the variance of the forecast errors, so "
                "the true value has no interval. Lower it, or forecast the observed value."
            )
        of_mean = self.predictor.rule.variance(lambda change: self.rows @ change)
        return standard_errors(of_shock + of_mean + self.given.variances)

    def table(self, alpha: float, error_var: float = 0.0) -> pd.DataFrame:
        """With intervals of level ``1 - alpha``; `error_var` is as in `se`."""
        critical = critical_value(alpha, self.predictor.t_df)
        return forecast_table(self.mean, self.se(error_var), critical, self.labels)

    def parts(self) -> tuple[float, Floats, float]:
        """The first forecast as the target's mean, what each regressor adds, and past errors."""
        rule, additions = self.predictor.rule, self.given.additions[0]
        level = rule.means[0] + additions[0]
        added = by_regressor(self.data, self.rows[0] * rule.coefficients + additions)
        if self.predictor.errors is None:
            return level, added, 0.0
        return level, added, self.mean[0] - level - added.sum()


class Forecasting(NamedTuple):
    """A fit of one time series, and how to fit a like design by the same method."""

    predictor: Predictor
    refit: Callable[[SeriesDesign], Predictor]
    warnings: Sequence[str]  # those that the user has had
    own_captions: Captions = NO_CAPTIONS
    dropped: Mapping[str, str] = {}  # why each series that it does not use was left out

    @property
    def captions(self) -> Captions:
        names = [each.name for each in self.predictor.design.regressors if each.role != "ar"]
        return self.own_captions.completed({*names, *self.dropped})

    def serves(self, step: int) -> bool:
        """Whether its own fit forecasts so many periods ahead.

        Periods beyond the horizon are direct forecasts, each from its own refit. So are those
        before it in a nowcast, which must use all that is known of them.
        """
        design = self.predictor.design
        return step == design.steps or (step < design.steps and design.options.missing != "impute")

    def for_step(self, step: int, data: SeriesDesign) -> Predictor:
        """A refit reads its ragged edges from `data`."""
        if self.serves(step):
            return self.predictor
        design = self.predictor.design
        return self.refit(design.further_ahead(step - design.steps, data))

    def prediction(self, step: int) -> Prediction:
        """From the fit's own data."""
        predictor = self.for_step(step, self.predictor.design)
        return predictor.predict(predictor.design, np.array([predictor.design.target.last + step]))

    def predictions(
        self, new: NewData, steps: Any, start: Any, end: Any
    ) -> tuple[list[Prediction], list[str]]:
        """One for each fit that the periods need, and any new warnings."""
        predictor, design = self.predictor, self.predictor.design
        data = new.apply(design)
        periods = periods_to_forecast(data, steps, start, end)
        is_own = np.ones(len(periods), bool)
        if start is None and end is None:
            is_own[:] = [self.serves(step) for step in range(1, len(periods) + 1)]
        found, warnings = [], []
        if is_own.any():
            found.append(predictor.predict(data, periods[is_own]))
            unsaid = [message for message in predictor.warnings if message not in self.warnings]
            warnings += [f"For the forecast: {message}" for message in unsaid]
            warnings += new_data_warnings(design, data, periods[is_own], start, end)
        # A penalised fit's doubts are about its method, and so are not said again of each step.
        said = self.warnings if design.options.penalised else alignment_warnings(design)
        for period in periods[~is_own].tolist():
            direct = self.for_step(period - data.target.last, data)
            found.append(direct.predict(new.apply(direct.design), np.array([period])))
            label = data.target.label(period)
            warnings += [f"For {label}: {m}" for m in direct.warnings if m not in said]
        if design.options.penalised:
            warnings = first_of_many(warnings)
        found.sort(key=lambda prediction: prediction.periods[0])
        extremes = [m for each in found for m in each.extremes if m not in self.warnings]
        return found, warnings + extremes


class Report(NamedTuple):
    """What a backtest records of the fit on one window."""

    params: Floats
    nobs: int
    ssr: float
    bic: float
    doubts: int


class SeriesRefit(NamedTuple):
    """What a model of one time series hands to a backtest."""

    design: SeriesDesign
    estimate: Callable[[SeriesDesign, int], tuple[Predictor, Report]]  # from a design and threads
    is_least_squares: bool = False  # with the default options, for which the core has a loop


@runtime_checkable
class SeriesResults(Protocol):
    """The fit of a model of one time series, whose forecast can be replayed and explained."""

    def _forecasting(self) -> Forecasting: ...


def forecasting_of(results: Any, name: str) -> Forecasting:
    if isinstance(results, type) or not isinstance(results, SeriesResults):
        raise DataError(
            f"{name} must be a fitted MIDAS, SparseMIDAS or Nowcaster, not a "
            f"{type(results).__name__}."
        )
    return results._forecasting()
