"""A model refitted on the data as they stood on each of many days."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.errors import DataError, IdentificationError, collecting_warnings, warn
from midas_fast._base.parallel import map_chunks
from midas_fast._base.scalars import integer
from midas_fast._base.status import any_doubts
from midas_fast.forecasting.outcomes import known_on, released, values_at_ends
from midas_fast.forecasting.replay_results import Replay
from midas_fast.inputs.calendars.periods import format_day
from midas_fast.inputs.series import Timeline, read_series
from midas_fast.inputs.vintages.collection import Vintages, revisions_of
from midas_fast.inputs.vintages.revisions import day_of
from midas_fast.results.series_forecasts import forecasting_of

Snapshots = dict[str, Any]
_LARGEST_CHUNK = 8  # dates, each of which holds a copy of the data


class _Nowcast(NamedTuple):
    target: Timeline
    period: Any
    end: int  # the day after that period
    mean: float
    se: float
    doubts: int
    warnings: list[str]


def _nowcast(build: Callable[..., Any], snapshots: Snapshots) -> _Nowcast:
    with collecting_warnings() as warnings:
        model = build(**snapshots)
        results = model.fit() if callable(getattr(model, "fit", None)) else model
        design = forecasting_of(results, "build's model").predictor.design
        table = results.forecast()
    if not design.target.dated:
        raise DataError(
            "The model's target has no dates. Give it the dated series that build receives."
        )
    end = design.target.calendar.end(design.target.last + design.steps)
    mean, se = table[["mean", "se"]].iloc[-1]
    return _Nowcast(design.target, table.index[-1], end, mean, se, int(results.doubts), warnings)


def _nowcasts(build: Callable[..., Any], days: list[Snapshots]) -> list[_Nowcast | Exception]:
    found: list[_Nowcast | Exception] = []
    for snapshots in days:
        try:
            found.append(_nowcast(build, snapshots))
        except (DataError, IdentificationError) as error:
            found.append(error)
    return found


def replay(
    build: Callable[..., Any],
    vintages: Mapping[str, Vintages],
    dates: Any,
    *,
    actual: Any = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Replay:
    """Fit and forecast on each of `dates`, with only the data that had been published by then.

    Parameters
    ----------
    build
        ``build(**snapshots)`` returns a `MIDAS`, `SparseMIDAS` or `Nowcaster`, or the fit of one.
        Each date's forecast is for the last period of its ``forecast()``.
    vintages
        A dict of `Vintages`, by the names of the arguments of `build`.
    dates
        The days on which to forecast. A month or a quarter stands for its last day.
    actual
        What to score against: a release of the target by its number, ``"latest"``, or a dated
        Series. By default the first release.
    executor, progress
        As in `fit_many`. Other processes need a `build` that can be pickled.

    Returns
    -------
    Replay
        The forecasts beside the outcomes, and their accuracy by the days left in the period.

    Examples
    --------
    >>> data = mf.datasets.us_macro()
    >>> gdp = mf.Vintages.from_delay(400 * mf.transform(data.gdp, 5)["1985":], 30)
    >>> jobs = mf.Vintages.from_delay(mf.transform(data.payrolls, 5), 7)
    >>> def build(gdp, jobs):
    ...     return mf.MIDAS(gdp, mf.HighFreq(jobs, 6, "almon", first_lag="latest"))
    >>> record = mf.replay(build, {"gdp": gdp, "jobs": jobs}, ["2019-11-15", "2019-12-15"])
    >>> record.table["days_left"].tolist()
    [46, 16]
    """
    if not callable(build):
        raise DataError("build must be a function from the data of one day to a model.")
    if not (
        isinstance(vintages, Mapping)
        and vintages
        and all(isinstance(n, str) and isinstance(v, Vintages) for n, v in vintages.items())
    ):
        raise DataError(
            "vintages must be a dict from the names of build's arguments to mf.Vintages."
        )
    days, actual = _read_days(dates), _read_actual(actual)
    for name, own in vintages.items():
        if days[0] < revisions_of(own).days[0]:
            raise DataError(
                f"{name!r} has no vintage by {format_day(days[0])}; its first is of "
                f"{own.dates[0].date()}. Start later."
            )

    found: list[Any] = [None] * len(days)
    for part, own_results in map_chunks(
        partial(_nowcasts, build),
        lambda part: [known_on(vintages, day) for day in days[part]],
        len(days),
        "date",
        1,
        executor,
        progress,
        _LARGEST_CHUNK,
        1,
    ):
        found[part] = own_results
    made = {day: each for day, each in zip(days, found, strict=True) if isinstance(each, _Nowcast)}
    warnings = _warnings(dict(zip(days, found, strict=True)))
    last_day, ends = max(made), np.array([each.end for each in made.values()])
    target = made[last_day].target
    if isinstance(actual, Timeline):
        outcomes = values_at_ends(actual, target, ends)
    else:
        outcomes = released(build, vintages, last_day, target, actual, ends)
    if np.isnan(outcomes[ends <= target.calendar.end(target.last)]).any():
        warnings.append(
            "Some past periods have no outcome in that release, and are not scored. Pass other "
            "outcomes as actual=."
        )
    table = pd.DataFrame(
        {
            "period": [each.period for each in made.values()],
            "days_left": ends - 1 - list(made),
            "forecast": [each.mean for each in made.values()],
            "se": [each.se for each in made.values()],
            "actual": outcomes,
        },
        pd.DatetimeIndex(np.array(list(made), "M8[D]").astype("M8[us]"), name="date"),
    )
    warn(warnings)
    return Replay(
        any_doubts([each.doubts for each in made.values()]), tuple(warnings), target, ends, table
    )


def _read_days(dates: Any) -> list[int]:
    listed = (
        [dates]
        if isinstance(dates, str)
        or not isinstance(dates, Iterable)
        or getattr(dates, "ndim", 1) == 0
        else dates
    )
    given = list(islice(listed, limits.VINTAGES + 1))
    limits.check_size(len(given), limits.VINTAGES, "The number of dates", "Use fewer.")
    days = {day_of(date, "dates") for date in given}
    if not days:
        raise DataError("dates is empty. Give the days on which to forecast.")
    return sorted(days)


def _read_actual(actual: Any) -> Timeline | int:
    """A series, or the number of a release; zero for the latest."""
    if isinstance(actual, Vintages):
        actual = actual.release()
    if isinstance(actual, (pd.Series, pd.DataFrame)):
        return read_series(actual, "actual")
    if actual is None or (isinstance(actual, str) and actual == "latest"):
        return int(actual is None)
    if not isinstance(actual, (int, np.integer)):
        raise DataError("actual must be the number of a release, 'latest', or a dated Series.")
    return integer(actual, "actual", 1, limits.VINTAGES)


def _warnings(found: dict[int, Any]) -> list[str]:
    failures = {day: each for day, each in found.items() if isinstance(each, Exception)}
    doubtful = {
        day: each.warnings[0]
        for day, each in found.items()
        if day not in failures and each.warnings
    }
    if len(failures) == len(found):
        day, error = failures.popitem()
        raise type(error)(f"On {format_day(day)}: {error}") from error
    return [
        f"{len(own):,} of {len(found):,} dates {what}. On {format_day(min(own))}: {own[min(own)]}"
        for own, what in (
            (failures, "have no forecast, and are left out"),
            (doubtful, "gave warnings"),
        )
        if own
    ]
