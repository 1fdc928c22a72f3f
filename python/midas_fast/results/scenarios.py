"""Forecasts under values that the user assumes for the regressors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats, limits
from midas_fast._base.checks import as_array, as_floats, check_magnitude
from midas_fast.design.doubtful_series import some_of
from midas_fast.design.series import SeriesDesign, assemble
from midas_fast.inference.hypotheses import critical_value
from midas_fast.inputs.alignment.series import Lagged
from midas_fast.inputs.series import Timeline
from midas_fast.results.expectations import expected_values, with_values
from midas_fast.results.forecast_rule import forecast_table
from midas_fast.results.series_forecasts import Forecasting, Prediction, Predictor

Assumed = dict[str, "pd.Series[float]"]  # by the name of a regressor, and then by slot


def _by_slot(series: Timeline, given: Any) -> "pd.Series[float]":
    """Values with dates are for those, and plain ones for the periods after the series' last."""
    name = f"The scenario for {series.name!r}"
    limits.check_size(len(given) if hasattr(given, "keys") else 0, limits.REACH, name)
    if isinstance(given, Mapping):
        given = pd.Series(list(given.values()), pd.Index(list(given), dtype=object))
    values = as_floats(np.atleast_1d(as_array(given, name)), name)
    if values.ndim != 1 or not check_magnitude(values.ravel(), name)[2]:
        raise DataError(f"{name} must be a number, a list of numbers or a dated Series.")
    slots = series.last + 1 + np.arange(len(values))
    if series.dated and isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        slots = np.array([_only_slot(series, label) for label in given.index])
    if slots.min() < 0 or slots.max() > series.last + limits.REACH or len(set(slots)) < len(slots):
        raise DataError(
            f"{name} repeats a date, or has one far from the series' {series.span()}. Give one "
            "value for each of its periods."
        )
    return pd.Series(values, slots).dropna()


def _only_slot(series: Timeline, label: Any) -> int:
    first, last = (series.slot_of(label, "A scenario's date", last=end) for end in (False, True))
    if first != last:
        raise DataError(
            f"{series.name!r} is {series.calendar.frequency}, and {label} is not one of its "
            f"periods. Date the scenario like the series, which runs from {series.span()}."
        )
    return first


def read_scenario(forecasting: Forecasting, given: Any) -> Assumed:
    design = forecasting.predictor.design
    if not isinstance(given, (Mapping, pd.DataFrame)):
        raise DataError("A scenario is a dict from the names of series to their assumed values.")
    usable = {r.name: r for r in design.regressors if r.role != "ar" and r.category is None}
    found = {}
    for key, values in given.items():
        name = str(key)
        if name in forecasting.dropped:
            reason = forecasting.dropped[name]
            raise DataError(f"The fit left out {name!r}, as {reason}. Take it out of the scenario.")
        if name not in usable:
            raise DataError(
                f"The scenario names {name!r}, which is no numerical regressor of the fit. It has "
                f"{some_of(list(usable))}."
            )
        found[name] = _by_slot(usable[name].source.series, values)
    return found


def _overlaid(values: Floats, assumed: "pd.Series[float]") -> Floats:
    longer = np.full(max(len(values), assumed.index.max() + 1), np.nan)
    longer[: len(values)] = values
    longer[assumed.index] = assumed
    return longer


def _at_assumed_edges(base: SeriesDesign, assumed: SeriesDesign, own_steps: int) -> SeriesDesign:
    """The design of a step, had the assumed values been published. It still has the real ones."""
    target, period = base.target, np.array([base.target.last + base.steps])
    regressors = base.lags_further_ahead(0, assumed)
    for place, (regressor, known) in enumerate(zip(regressors, assumed.regressors, strict=True)):
        source = regressor.source
        is_assumed = known.source.series.last > source.series.last
        if not (regressor.is_term and is_assumed) or source.edge_period is not None:
            continue
        # Lags that were moved back to reach a further step come forward again as far as they can.
        for horizon in range(max(source.horizon - base.steps + own_steps, 0), source.horizon):
            if known.source._replace(horizon=horizon).has_all(target, period)[0]:
                regressors[place] = replace(regressor, source=source._replace(horizon=horizon))
                break
    return replace(base, regressors=regressors)


def _step(
    forecasting: Forecasting, base: Predictor, assumed: Assumed, period: int
) -> tuple[Prediction, Prediction, float]:
    """The forecast at today's edges, that at the assumed ones, and what the surprises add.

    A fit to later edges differs from today's even if nothing surprises. So only its response to
    the assumed values, against the expected ones, is added to today's forecast.
    """
    design, periods = base.design, np.array([period])
    edges = [term.source.series.last for term in design.terms]
    expected = expected_values(base, design, period, edges)
    usual, supposed = {}, {}
    for regressor in design.regressors:
        if (name := regressor.name) in assumed:
            published = regressor.source.series.values
            usual[name] = max(published, expected.get(name, published), key=len)
            supposed[name] = _overlaid(usual[name][: assumed[name].index.max() + 1], assumed[name])
            supposed[name] = np.append(supposed[name], published[len(supposed[name]) :])
    data = with_values(design, supposed)
    today = base.predict(data, periods)
    moved = _at_assumed_edges(design, data, forecasting.predictor.design.steps)
    read = {old.name: old.source.newest_for(design.target, period) for old in design.terms}
    if all(new.source.newest_for(design.target, period) == read[new.name] for new in moved.terms):
        return today, today, 0.0
    later = forecasting.refit(assemble(design.target, moved.regressors, design.options))
    # What today's fit already reads must not count twice.
    for name, values in supposed.items():
        count = read.get(name, len(values) - 1) + 1
        usual[name] = np.append(values[:count], usual[name][count:])
    surprised = later.predict(with_values(later.design, supposed), periods)
    unsurprised = later.predict(with_values(later.design, usual), periods)
    return today, surprised, float(surprised.mean[0] - unsurprised.mean[0])


def scenario_table(
    forecasting: Forecasting, assumed: Assumed, steps: int, alpha: float
) -> tuple[pd.DataFrame, list[str]]:
    """With any new warnings."""
    design, tables, warnings = forecasting.predictor.design, [], []
    for step in range(1, steps + 1):
        base, period = forecasting.for_step(step, design), design.target.last + step
        today, surprised, effect = _step(forecasting, base, assumed, period)
        shock = np.maximum(surprised.given.variances - today.given.variances, 0)
        se, critical = np.sqrt(today.se() ** 2 + shock), critical_value(alpha, base.t_df)
        tables.append(forecast_table(today.mean + effect, se, critical, today.labels))
        warnings += [each for each in surprised.extremes if each not in forecasting.warnings]
    for name, values in assumed.items():
        series = next(each for each in design.regressors if each.name == name).source.series
        if values.index.min() > Lagged(series).newest_for(design.target, period):
            warnings.append(
                f"The scenario for {name!r} begins in {series.label(values.index.min())}, after "
                f"{design.target.label(period)}, and so changes nothing. Ask for more steps."
            )
    return pd.concat(tables), warnings
