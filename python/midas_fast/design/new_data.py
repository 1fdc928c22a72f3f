"""A model's regressors on new data, for time series and for panels."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from midas_fast._base import DataError, core
from midas_fast.design.panel import extended_window
from midas_fast.design.regressor import Regressor, match_new_terms, reread_exog
from midas_fast.design.series import SeriesDesign, read_exog_column, read_target
from midas_fast.inputs.alignment.panels import Window, exog_window, own_window
from midas_fast.inputs.alignment.series import check_compatible, match_exog, match_term
from midas_fast.inputs.panel_reading import read_like, read_panel_exog
from midas_fast.inputs.panels import Panel
from midas_fast.inputs.series import Timeline, read_series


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
        old = regressor.source.series
        if regressor.role == "ar":
            series = target
        elif regressor.role == "exog":
            matched = match_exog(target, old) if exog is None else new_exog[regressor.name]
            series = matched.series
        else:
            series = match_term(target, reread_term(old, next(new_terms)), rows_a_period(old))
        regressors.append(regressor.on(series))
    return replace(design, target=target, regressors=regressors)


def rows_a_period(series: Timeline | Panel) -> int | None:
    """The `m` of a series without dates."""
    return series.calendar.m if isinstance(series.calendar, core.Positions) else None


def reread_term(old: Timeline, data: Any) -> Timeline:
    """New data for a term, read and filled as the old were; None keeps those."""
    if data is None:
        return old
    return read_series(data, old.name, rows_a_period(old) or 1, is_term=True).filling(old.fill)


def new_series(
    target: Panel, regressors: Sequence[Regressor[Window]], data: Any, exog: Any
) -> list[Panel]:
    """Each regressor's series: the new one if there is one, or else its own."""
    term_names = [each.name for each in regressors if each.is_term]
    given = dict(zip(term_names, match_new_terms(term_names, data), strict=True))

    def read(column: Any, name: str) -> Window:
        return own_window(read_panel_exog(target, column, name))

    new_exog = {} if exog is None else reread_exog(regressors, exog, read, {"const"}, panel=True)
    found = []
    for regressor in regressors:
        series = old = regressor.source.series
        if regressor.name in new_exog:
            series = new_exog[regressor.name].series
        elif (new := given.get(regressor.name)) is not None:
            m = rows_a_period(old)
            series = read_like(target, new, old.name, m or 1, "term").filling(old.fill)
            check_compatible(target.timeline()._replace(values=np.ones(1)), series.timeline(), m)
        if not (series.timeless or old.timeless or series.calendar.is_like(old.calendar)):
            raise DataError(
                f"The new {old.name!r} is {series.calendar.frequency}, but the model was "
                f"fitted to {old.calendar.frequency} data. Give it at that frequency."
            )
        found.append(series)
    return found


def reach(target: Panel, series: Panel, horizon: int, first_lag: int) -> int:
    """A number of the target's slots that the series cannot predict beyond."""
    length = series.table.shape[1]
    if not series.dated:
        return length + first_lag + horizon + max((series.origin or 0) - (target.origin or 0), 0)
    calendars = [series.calendar] if series.has_own_ends else series.calendars()
    end = max(own.end(length - 1 + first_lag) for own in calendars)
    # An entity's own period may end before the common one that it belongs to, or just after.
    return max(target.calendar.containing(end), 0) + horizon + 1 + target.has_own_ends


def new_target(target: Panel, y: Any) -> tuple[Panel, list[str]]:
    """New values on the fit's own entities and slots, and any warnings."""
    series = read_like(target, y, target.name, role="target")
    if series.shared != target.shared or not series.calendar.is_like(target.calendar):
        raise DataError(
            f"The new {target.name!r} must be a panel like the fit's, at the same frequency and "
            "with its history."
        )
    known = target.table.shape[1]
    window = exog_window(target, series, target.name, max(reach(target, series, 0, 0), known))
    table, warnings = window.values(), list(window.warnings)
    table = table[:, : max(np.flatnonzero(~np.isnan(table).all(axis=0)).max(initial=0) + 1, known)]
    if others := len(series.table) - np.count_nonzero(window.members >= 0):
        warnings.append(
            f"{others:,} entities of the new {target.name!r} are not in the fit, and get no "
            "forecast. Fit again to include them."
        )
    return target._replace(table=table, has_gaps=bool(np.isnan(table).any())), warnings


def on_new_panels(
    target: Panel, regressors: Sequence[Regressor[Window]], data: Any, exog: Any
) -> list[Regressor[Window]]:
    """With the same lags, for all the periods of a target that may be new too."""
    found = []
    for each, series in zip(regressors, new_series(target, regressors, data, exog), strict=True):
        lagged = target if each.role == "ar" else series
        window = extended_window(target, each, lagged, target.table.shape[1])
        window = window._replace(latest=each.source.latest, horizon=each.source.horizon)
        found.append(replace(each, source=window))
    return found
