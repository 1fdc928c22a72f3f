"""The periods and the data from which a model of one time series forecasts."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.errors import DataError
from midas_fast._base.scalars import integer
from midas_fast._base.types import Bools, Floats, Ints
from midas_fast.design.naming import match_new_terms
from midas_fast.design.series import SeriesDesign
from midas_fast.design.series_updates import on_new_data
from midas_fast.inputs.align import Lagged
from midas_fast.inputs.calendars import Calendar
from midas_fast.inputs.containers import as_frame
from midas_fast.inputs.samples import position_warnings
from midas_fast.inputs.timeline import Timeline

_MOST_STEPS = 1_000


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
        moved = on_new_data(
            design, self.y, match_new_terms(names, by_column(self.terms, names)), self.exog
        )
        for old, new in zip(design.series(), moved.series(), strict=True):
            if not old.calendar.is_like(new.calendar):
                raise DataError(
                    f"The new {old.name!r} is {new.calendar.frequency}, but the fit's was "
                    f"{old.calendar.frequency}. Pass the series with its history, not the new "
                    "values alone."
                )
        return moved


def lacks_data(source: Lagged, calendar: Calendar, periods: Ints) -> Bools:
    newest = source.newest(calendar, periods)
    lacking = (newest > source.series.last) | (newest - source.lags + 1 < source.series.first)
    lacking[~lacking] = source.crosses_gap(newest[~lacking])
    return lacking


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


def require(source: Lagged, calendar: Calendar, periods: Ints, lag: int, role: str) -> None:
    lacking = periods[lacks_data(source, calendar, periods - lag)]
    if len(lacking):
        series = source.series
        slot = source.first_lacking(int(source.newest(calendar, lacking[:1] - lag)[0]))
        assert slot is not None
        remedy = _remedy(role, source, series.first < slot < series.last)
        if slot < series.first:
            remedy = "Pass the series with its history."
        raise DataError(
            f"The forecast for {calendar.label(lacking[0])} needs {series.name!r} for "
            f"{series.calendar.label(slot)}, which is missing; the series runs from "
            f"{series.span()}. {remedy}"
        )


def _unused_news(fitted: SeriesDesign, data: SeriesDesign, period: int) -> list[str]:
    """Of new observations that bear on the period, but are newer than the fitted lags reach."""
    calendar, periods, messages = data.target.calendar, np.array([period]), []
    for old, term in zip(fitted.terms, data.terms, strict=True):
        source, series, before = term.source, term.source.series, old.source.series
        if source.edge_period is None:
            # Lags that the user chose are meant to stop short, unless nothing new is used at all.
            if series.values is before.values or source.horizon:
                continue
            old_end = before.calendar.known_at(before.last)
            if series.calendar.known_at(int(source.newest(calendar, periods)[0])) != old_end:
                continue
        used = int(source.newest(calendar, periods)[0])
        known = min(series.last, int(Lagged(series).newest(calendar, periods)[0]))
        if known > used:
            messages.append(
                f"The forecast for {calendar.label(period)} uses {term.name!r} up to "
                f"{series.calendar.label(used)}, as the fitted lags require, and leaves out the "
                f"{known - used} newer value(s) up to {series.calendar.label(known)}. To use them, "
                + (
                    "fit again on the new data."
                    if source.edge_period is not None
                    else "fit with first_lag='latest'."
                )
            )
    return messages


def periods_to_forecast(data: SeriesDesign, steps: Any, start: Any, end: Any) -> Ints:
    target = data.target
    if steps is not None:
        if start is not None or end is not None:
            raise DataError("Give steps, or start and end, but not both.")
        return target.last + 1 + np.arange(integer(steps, "steps", 1, _MOST_STEPS))
    first = target.last + 1 if start is None else target.slot_of(start, "start")
    if end is not None:
        last = target.slot_of(end, "end", last=True)
    else:
        last = target.last + data.steps if start is None else first
    if last < first:
        raise DataError(
            f"end is {end!r}, before the first period to forecast, {target.calendar.label(first)}. "
            "Give an earlier start or a later end."
        )
    limits.check_size(last - first + 1, limits.REACH, "The number of periods", "Ask for fewer.")
    return np.arange(first, last + 1)


def latest_values(target: Timeline, history: Any) -> "pd.Series[float]":
    """What a plot of forecasts shows before them."""
    count = integer(history, "history", 1, limits.OBSERVATIONS)
    slots = np.arange(max(target.first, target.last + 1 - count), target.last + 1)
    return pd.Series(target.values[slots], target.calendar.index(slots), name=target.name)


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


def forecast_table(mean: Floats, se: Floats, critical: Any, index: Any) -> pd.DataFrame:
    margin = critical * se
    return pd.DataFrame(
        {"mean": mean, "se": se, "lower": mean - margin, "upper": mean + margin}, index
    )
