"""A time-series model's regressors on new data."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from midas_fast.design.exog import reread_exog
from midas_fast.design.series import SeriesDesign, read_exog_column, read_target
from midas_fast.inputs.align import (
    match_periods,
    place_term,
)
from midas_fast.inputs.calendars import Positions
from midas_fast.inputs.timeline import Timeline, read_series


def on_new_data(design: SeriesDesign, y: Any, term_data: Sequence[Any], exog: Any) -> SeriesDesign:
    """The same regressors and lags on other data; None keeps a series as it is.

    The rows are still the old ones: `assemble` the result to fit it.
    """
    target = design.target if y is None else read_target(y)
    new_terms = iter(term_data)
    taken, read = {"const"} if design.options.constant else set(), partial(read_exog_column, target)
    new_exog = {} if exog is None else reread_exog(design.regressors, exog, read, taken)
    regressors = []
    for regressor in design.regressors:
        series = old = regressor.source.series
        if regressor.role == "ar":
            series = target
        elif regressor.role == "exog":
            series = rematch(target, old) if exog is None else new_exog[regressor.name].series
        else:
            m = old.calendar.m if isinstance(old.calendar, Positions) else None
            if (data := next(new_terms)) is not None:
                series = read_series(data, regressor.name, m or 1, is_term=True).filling(old.fill)
            series = place_term(target, series, m)
        regressors.append(replace(regressor, source=regressor.source._replace(series=series)))
    return replace(design, target=target, regressors=regressors)


def rematch(target: Timeline, series: Timeline) -> Timeline:
    """A series that was matched to another target's periods, on this one's."""
    if series.calendar is target.calendar:
        return series
    if target.dated or series.dated or (target.first_number or 0) != (series.first_number or 0):
        return match_periods(target, series)
    return series._replace(calendar=target.calendar)
