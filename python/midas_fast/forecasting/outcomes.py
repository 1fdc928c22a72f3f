"""The outcomes against which a replay is scored."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError, collecting_warnings
from midas_fast._base.types import Floats, Ints
from midas_fast.forecasting.forecasters import forecaster_of
from midas_fast.inputs.series import Timeline, read_series
from midas_fast.inputs.vintages.collection import Vintages, revisions_of
from midas_fast.inputs.vintages.revisions import FOREVER, Revisions
from midas_fast.results.series_forecasts import SeriesResults, forecasting_of

_COMPARED = 3  # last values, by which the target is recognised


def known_on(vintages: Mapping[str, Vintages], day: int) -> dict[str, Any]:
    return {name: revisions_of(own).on(day) for name, own in vintages.items()}


def values_at_ends(series: Timeline, target: Timeline, ends: Ints) -> Floats:
    """For the target's periods that end on these days; NaN where the series has none."""
    if not series.dated or not series.calendar.is_like(target.calendar):
        raise DataError(
            f"{series.name!r} must be dated and {target.calendar.frequency}, like the target. "
            "Check its dates."
        )
    slots = series.calendar.last_slots(ends)
    known = (
        (slots >= 0) & (slots <= series.last) & (series.calendar.ends(np.maximum(slots, 0)) == ends)
    )
    return np.where(known, series.values[np.clip(slots, 0, series.last)], np.nan)


def _find_target(
    vintages: Mapping[str, Vintages], day: int, target: Timeline
) -> tuple[Revisions, int, bool]:
    """Its vintages, its place among their series, and whether the model takes it unchanged."""
    alike = []
    for name, data in known_on(vintages, day).items():
        revisions = revisions_of(vintages[name])
        for label, column in [(None, data)] if revisions.is_series else data.items():
            series = read_series(column, name) if column.count() >= _COMPARED else None
            if series is None or not series.calendar.is_like(target.calendar):
                continue
            if series.calendar.end(series.last) == target.calendar.end(target.last):
                place = 0 if revisions.is_series else list(revisions.names).index(label)
                ours, theirs = (own.values[: own.last + 1][-_COMPARED:] for own in (series, target))
                alike.append((revisions, place, np.array_equal(ours, theirs, equal_nan=True)))
    alike = [each for each in alike if each[-1]][:1] or alike
    if len(alike) != 1:
        raise DataError(
            f"It is not clear which of the vintages give the target {target.name!r}. Pass its "
            "outcomes as actual=, such as vintages.apply(function).release(1)."
        )
    return alike[0]


def released(
    build: Callable[..., Any],
    vintages: Mapping[str, Vintages],
    day: int,
    target: Timeline,
    release: int,
    ends: Ints,
) -> Floats:
    """The target in a release, or for zero the latest, given how it stood on `day`."""
    revisions, place, is_unchanged = _find_target(vintages, day, target)
    own = revisions.columns == place
    numbers = np.full(len(revisions.dates), np.nan)
    numbers[revisions.rows[own]] = revisions.rows[own]
    rows = values_at_ends(
        read_series(pd.Series(numbers, revisions.dates), target.name), target, ends
    )
    days = (
        revisions.release_days(release)[:, place]
        if release
        else np.full(len(numbers), revisions.days[-1])
    )
    outcomes = np.full(len(ends), np.nan)
    for row in np.unique(rows[~np.isnan(rows)]).astype(np.int64).tolist():
        if days[row] == FOREVER:
            continue
        stood = (
            own
            & (revisions.rows == row)
            & (revisions.starts <= days[row])
            & (days[row] < revisions.ends)
        )
        if is_unchanged or not stood.any():
            outcomes[rows == row] = revisions.values[stood][0] if stood.any() else np.nan
            continue
        # Only build knows how the target is made from the series.
        with collecting_warnings():
            model = build(**known_on(vintages, int(days[row])))
            if isinstance(model, SeriesResults):
                then = forecasting_of(model, "build's model").predictor.design.target
            else:
                then = forecaster_of(model).target
        outcomes[rows == row] = values_at_ends(then, target, ends[rows == row])
    return outcomes
