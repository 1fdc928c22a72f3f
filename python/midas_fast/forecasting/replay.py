"""A model refitted on the data as they stood on each of many days, and the record of that."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Doubt, Floats, IdentificationError, Ints, limits, warn
from midas_fast._base.checks import integer
from midas_fast._base.errors import collecting_warnings
from midas_fast._base.parallel import map_chunks
from midas_fast._base.types import any_doubts
from midas_fast.forecasting.evaluation import rows_between
from midas_fast.forecasting.forecasters import forecaster_of
from midas_fast.inference.hypotheses import critical_value
from midas_fast.inputs.calendars.periods import format_day
from midas_fast.inputs.series import Timeline, read_series
from midas_fast.inputs.vintages.collection import Vintages, revisions_of
from midas_fast.inputs.vintages.revisions import FOREVER, Revisions, day_of
from midas_fast.results.plots import Axes, plot_evolution
from midas_fast.results.series_forecasts import SeriesResults, forecasting_of
from midas_fast.results.summary import number

_COMPARED = 3  # last values, by which the target is recognised
Snapshots = dict[str, Any]
_LARGEST_CHUNK = 8  # dates, each of which holds a copy of the data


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
    ends_there = series.calendar.ends(np.maximum(slots, 0)) == ends
    known = (slots >= 0) & (slots <= series.last) & ends_there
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
    numbered = read_series(pd.Series(numbers, revisions.dates), target.name)
    rows = values_at_ends(numbered, target, ends)
    days = np.full(len(numbers), revisions.days[-1])
    if release:
        days = revisions.release_days(release)[:, place]
    outcomes = np.full(len(ends), np.nan)
    for row in np.unique(rows[~np.isnan(rows)]).astype(np.int64).tolist():
        if days[row] == FOREVER:
            continue
        was_current = (revisions.starts <= days[row]) & (days[row] < revisions.ends)
        stood = own & (revisions.rows == row) & was_current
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


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """The result of `replay`.

    Attributes
    ----------
    doubts, warnings
        The reasons to doubt any of the fits as flags, and the text of each warning of the call.
    """

    doubts: Doubt
    warnings: tuple[str, ...]
    _target: Timeline
    _ends: Ints  # of each row's period
    _table: pd.DataFrame
    _doubts: Ints  # of each row's fit

    @property
    def table(self) -> pd.DataFrame:
        """By date: the `period` forecast, the `days_left` in it, `forecast`, `se` and `actual`.

        `days_left` is negative once the period is over, and `actual` NaN until it is released.
        With several steps, a date has a row for each `step`.
        """
        return self._table.copy()

    def between(self, first: Any = None, last: Any = None) -> "Replay":
        """Returns the record of the periods from `first` to `last`; None leaves a side open."""
        name, calendar = self._target.name, self._target.calendar
        periods = calendar.last_slots(self._ends)
        rows = rows_between(name, calendar, periods, first, last)
        table, doubts = self._table.iloc[rows], self._doubts[rows]
        return Replay(
            any_doubts(doubts), self.warnings, self._target, self._ends[rows], table, doubts
        )

    def _errors(self) -> "pd.Series[float]":
        """By the place of their rows."""
        errors = self._table["actual"] - self._table["forecast"]
        return errors.reset_index(drop=True).dropna()

    @property
    def rmse(self) -> float:
        """The root mean squared error of all the forecasts that have an outcome."""
        return float(np.sqrt(self._errors().pow(2).mean()))

    @property
    def mae(self) -> float:
        """Their mean absolute error."""
        return float(self._errors().abs().mean())

    def accuracy_by_days_left(self, width: int = 30) -> pd.DataFrame:
        """Returns the `rmse`, `mae`, `bias` and `count` of the forecasts, by the days left.

        Each row covers `width` days, from the number that labels it. The bias is the mean of the
        forecast less the outcome.
        """
        errors, width = self._errors(), integer(width, "width", 1, limits.REACH)
        bins = self._table["days_left"].reset_index(drop=True)[errors.index] // width * width
        columns = {"rmse": errors**2, "mae": errors.abs(), "bias": -errors}
        table = pd.DataFrame(columns).groupby(bins).mean()
        return table.assign(rmse=np.sqrt(table["rmse"]), count=bins.value_counts()).iloc[::-1]

    def intervals(self, alpha: float = 0.05) -> pd.DataFrame:
        """Returns `table` with `lower` and `upper`, the normal interval of level ``1 - alpha``."""
        table = self._table
        margin = critical_value(alpha, None) * table["se"]
        return table.assign(lower=table["forecast"] - margin, upper=table["forecast"] + margin)

    def coverage(self, alpha: float = 0.05) -> float:
        """Returns the share of outcomes inside their `intervals`, which aim for ``1 - alpha``."""
        table = self.intervals(alpha).dropna()
        return float(table["actual"].between(table["lower"], table["upper"]).mean())

    def plot(self, period: Any = None, *, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
        """Plot the forecast of one `period`, by default the last, as the data arrived.

        The band has the level ``1 - alpha``. It draws on `ax`, and returns the Axes.
        """
        target = self._target
        end = self._ends[self._table.index == self._table.index[-1]][0]
        if period is not None:
            end = target.calendar.end(target.slot_of(period, "period", last=True))
        table = self.intervals(alpha)[self._ends == end]
        if table.empty:
            first, last = self._table["period"].iloc[[0, -1]]
            raise DataError(
                f"No date has a forecast for {period!r}. The periods run from {first} to {last}."
            )
        return plot_evolution(table, target.name, ax)

    def __repr__(self) -> str:
        first, last = (date.date() for date in self._table.index[[0, -1]])
        count = len(self._table)
        heading = f"{count:,} forecasts of {self._target.name}, made from {first} to {last}"
        return f"{heading}\n{self.accuracy_by_days_left().to_string(float_format=number)}"


class _Nowcast(NamedTuple):
    target: Timeline
    table: pd.DataFrame  # as from `forecast`
    ends: Ints  # the day after each of its periods
    doubts: int
    warnings: list[str]


def _nowcast(build: Callable[..., Any], steps: int, snapshots: Snapshots) -> _Nowcast:
    with collecting_warnings() as warnings:
        model = build(**snapshots)
        results = model.fit() if callable(getattr(model, "fit", None)) else model
        design = forecasting_of(results, "build's model").predictor.design
        table = results.forecast(design.steps + steps - 1).iloc[-steps:]
    if not design.target.dated:
        raise DataError(
            "The model's target has no dates. Give it the dated series that build receives."
        )
    ends = design.target.calendar.ends(design.target.last + design.steps + np.arange(steps))
    return _Nowcast(design.target, table, ends, int(results.doubts), warnings)


def _snapshots(vintages: Mapping[str, Vintages], days: list[int], part: slice) -> list[Snapshots]:
    return [known_on(vintages, day) for day in days[part]]


def _nowcasts(
    build: Callable[..., Any], steps: int, days: list[Snapshots]
) -> list[_Nowcast | Exception]:
    found: list[_Nowcast | Exception] = []
    for snapshots in days:
        try:
            found.append(_nowcast(build, steps, snapshots))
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
    steps: int = 1,
) -> Replay:
    """Fit and forecast on each of `dates`, with only the data that had been published by then.

    Parameters
    ----------
    build
        ``build(**snapshots)`` returns a `MIDAS`, a `SparseMIDAS` or a nowcaster, or the fit of one.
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
    steps
        How many periods each date forecasts, from that one on.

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
    pairs = vintages.items() if isinstance(vintages, Mapping) else ()
    if not pairs or not all(isinstance(n, str) and isinstance(v, Vintages) for n, v in pairs):
        raise DataError(
            "vintages must be a dict from the names of build's arguments to mf.Vintages."
        )
    days, actual = _read_days(dates), _read_actual(actual)
    steps = integer(steps, "steps", 1, limits.STEPS)
    for name, own in vintages.items():
        if days[0] < revisions_of(own).days[0]:
            raise DataError(
                f"{name!r} has no vintage by {format_day(days[0])}; its first is of "
                f"{own.dates[0].date()}. Start later."
            )

    found: list[Any] = [None] * len(days)
    work, piece = partial(_nowcasts, build, steps), partial(_snapshots, vintages, days)
    pieces = map_chunks(work, piece, len(days), "date", 1, executor, progress, _LARGEST_CHUNK, 1)
    for part, own_results in pieces:
        found[part] = own_results
    made = {day: each for day, each in zip(days, found, strict=True) if isinstance(each, _Nowcast)}
    warnings = _warnings(dict(zip(days, found, strict=True)))
    last_day, ends = max(made), np.concatenate([each.ends for each in made.values()])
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
    forecasts = pd.concat([each.table for each in made.values()])
    made_on = np.repeat(list(made), steps)
    columns = {
        "period": list(forecasts.index),
        "days_left": ends - 1 - made_on,
        "forecast": forecasts["mean"].to_numpy(),
        "se": forecasts["se"].to_numpy(),
        "actual": outcomes,
    }
    index = pd.DatetimeIndex(made_on.astype("M8[D]").astype("M8[us]"), name="date")
    table = pd.DataFrame(columns, index)
    if steps > 1:
        table["step"] = np.tile(np.arange(1, steps + 1), len(made))
    warn(warnings)
    doubts = np.repeat([each.doubts for each in made.values()], steps)
    return Replay(any_doubts(doubts), tuple(warnings), target, ends, table, doubts)


def _read_days(dates: Any) -> list[int]:
    is_scalar = not isinstance(dates, Iterable) or getattr(dates, "ndim", 1) == 0
    listed = [dates] if is_scalar or isinstance(dates, str) else dates
    given = list(islice(listed, limits.VINTAGES + 1))
    limits.check_size(len(given), limits.VINTAGES, "The number of dates")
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
    made = {day: each for day, each in found.items() if day not in failures}
    doubtful = {day: each.warnings[0] for day, each in made.items() if each.warnings}
    if len(failures) == len(found):
        day, error = failures.popitem()
        raise type(error)(f"On {format_day(day)}: {error}") from error
    messages = []
    for own, what in (failures, "have no forecast, and are left out"), (doubtful, "gave warnings"):
        if own:
            example = f"On {format_day(min(own))}: {own[min(own)]}"
            messages.append(f"{len(own):,} of {len(found):,} dates {what}. {example}")
    return messages
