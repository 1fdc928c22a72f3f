"""Out-of-sample forecasts of every member of a batch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Doubt, Floats, Ints, core
from midas_fast._base.types import Status, any_doubts
from midas_fast.batch.data import BatchData
from midas_fast.batch.design import BatchDesign, Periods, unaligned
from midas_fast.batch.problems import Diagnoses, Problems, label_at
from midas_fast.batch.running import Resources, run
from midas_fast.batch.tasks import BatchTask, Columns, Members, rows_of
from midas_fast.design.doubtful_series import first_of_many
from midas_fast.design.measurement_error import NO_NOISE
from midas_fast.design.regressor import column_name
from midas_fast.design.series import Specification, own_lags
from midas_fast.inputs.alignment.samples import named_range
from midas_fast.inputs.calendars.labels import moved_labels
from midas_fast.inputs.many.placing import Placed
from midas_fast.inputs.series import Timeline
from midas_fast.results.forecast_rule import accuracy_table
from midas_fast.results.summary import number
from midas_fast.timeseries.fit import read_method

_VALUES = "actual", "forecast", "benchmark"
_NEVER_JOINS = (
    "No period from start to end has all its lags and enough rows before it. Backtest other "
    "periods, or use fewer lags or a lower min_rows."
)


class WindowSettings(NamedTuple):
    """The arguments of `backtest`."""

    start: Any
    end: Any
    expanding: bool
    size: Any  # once checked, zero for as many rows as the first window has
    every: int
    benchmark_ar: Any


class Backtester(BatchTask):
    """It gives a row for each forecast, and one without for a member that has none."""

    needs_labels = True

    def __init__(self, design: BatchDesign, windows: WindowSettings, threads: int) -> None:
        super().__init__(design, threads)
        self.windows, model = windows, design.outline
        horizon, exclude = model.options.horizon, model.options.exclude
        options = Specification(
            windows.benchmark_ar, horizon, True, NO_NOISE, None, "drop", exclude
        )
        simple = unaligned(model.target, own_lags(model.target, options), options)
        self.benchmark = BatchDesign([simple], design.stacked[:1], True)

    def periods_of(self, target: Timeline) -> Periods:
        backtested = named_range(target, (self.windows.start, self.windows.end), "start")
        return super().periods_of(target)._replace(backtested=backtested)

    def blank(self, count: int) -> Columns:
        return {
            "doubts": np.zeros(count, np.uint16),
            "facts": np.full((count, 2), -1, np.int32),
            "periods": np.zeros(count, np.int64),
            "nobs": np.zeros(count, np.int64),
            **{name: np.full(count, np.nan) for name in _VALUES},
        }

    def _plan(self, batch: BatchDesign, periods: Periods) -> core.BatchPlan:
        design = batch.outline
        alignment, settings = batch.alignment(design, periods), read_method(design).for_core()
        return core.BatchPlan(model=batch.model(design), alignment=alignment, settings=settings)

    def work(self, members: Members, given: Columns) -> Iterator[Columns]:
        periods, regressors = members.periods, self.design.outline.regressors
        columns = [column_name(each) if each.role == "exog" else None for each in regressors]
        windows = core.WindowPlan(
            periods=periods.backtested,
            expanding=self.windows.expanding,
            size=self.windows.size,
            every=self.windows.every,
            exog_groups=[-1 if name is None else columns.index(name) for name in columns],
        )
        plan = self._plan(self.design, periods)
        benchmark = self._plan(self.benchmark, periods._replace(sample=(None, None)))
        found = core.backtest_many(
            plan, members.series, members.places, benchmark, windows, self.threads
        )
        by_member = {
            "member": members.places,
            "status": found.status,
            "doubts": found.doubts,
            "facts": found.facts.astype(np.int32),
        }
        by_forecast = {name: getattr(found, name) for name in ("periods", "nobs", *_VALUES)}
        yield (
            rows_of(by_member, np.repeat(np.arange(len(found.counts)), found.counts)) | by_forecast
        )
        if len(failed := np.flatnonzero(found.status)):
            yield self.blank(len(failed)) | rows_of(by_member, failed)

    def finish(self, rows: Columns, placed: Sequence[Placed]) -> Columns:
        """Each period is dated as its value is, or after the data as the last value is."""
        target, members, slots = placed[0], rows["member"], rows["periods"]
        last = target.last_slots()[members]
        observed = np.where(rows["status"] == 0, np.minimum(slots, last), last)
        dates = target.labels(members, observed)
        if not len(ahead := np.flatnonzero((slots > last) & (rows["status"] == 0))):
            return {"dates": dates}
        own = members[ahead]
        ends = target.ends(own, last[ahead]), target.ends(own, slots[ahead])
        moved = moved_labels(dates[ahead], *ends, target.styles()[own], target.habits()[own])
        order = np.arange(len(dates))
        order[ahead] = len(dates) + np.arange(len(ahead))
        return {"dates": dates.append(moved).take(order)}


@dataclass(frozen=True, eq=False, repr=False)
class BatchBacktest:
    """The result of `backtest` for a `BatchMIDAS`.

    Attributes
    ----------
    doubts
        Whether any window is short, or any term stale, as flags.
    warnings
        The text of each warning that making the forecasts gave.
    """

    doubts: Doubt
    warnings: tuple[str, ...]
    _members: Ints  # These three have a row a forecast.
    _dates: "pd.Index[Any]"
    _values: Floats
    _problems: Problems

    def _ids(self) -> "pd.Index[Any]":
        ids = self._problems.ids
        return pd.RangeIndex(len(self._problems.status)) if ids is None else ids

    def _frame(self, rows: Any) -> pd.DataFrame:
        ids, members = self._ids(), self._members[rows]
        levels: list[Any] = []
        codes: list[Any] = []
        for level in range(ids.nlevels):
            own, labels = ids.get_level_values(level).factorize()
            levels.append(labels)
            codes.append(own[members])
        own, labels = self._dates[rows].factorize()
        if labels.dtype != object:  # Periods with different year ends have no order.
            own, labels = labels.argsort().argsort()[own], labels.sort_values()
        names = [*ids.names, "date"]
        index = pd.MultiIndex([*levels, labels], [*codes, own], names=names, verify_integrity=False)
        return pd.DataFrame(self._values[rows], index, list(_VALUES))

    @property
    def table(self) -> pd.DataFrame:
        """`actual`, `forecast` and `benchmark` by (id, date), where the outcome is known."""
        return self._frame(~np.isnan(self._values[:, 0]))

    @property
    def upcoming(self) -> "pd.Series[float]":
        """Forecasts for the periods after each series' data, as far as its regressors reach."""
        return self._frame(np.isnan(self._values[:, 0]))["forecast"]

    def _errors(self) -> tuple[Ints, Floats]:
        """The members, and the errors of both forecasts, where there are both."""
        errors = self._values[:, :1] - self._values[:, 1:]
        are_known = ~np.isnan(errors).any(axis=1)
        return self._members[are_known], errors[are_known]

    @property
    def accuracy(self) -> pd.DataFrame:
        """`rmse` and `mae` of the forecast and the benchmark, and their ratio, over all series."""
        return accuracy_table(self._errors()[1])

    @property
    def accuracy_by_series(self) -> pd.DataFrame:
        """By id: how many `forecasts`, `rmse`, `mae`, the benchmark's, and the RMSEs' `ratio`."""
        ids, (members, errors) = self._ids(), self._errors()
        counts = np.bincount(members, minlength=len(ids))
        table = pd.DataFrame({"forecasts": counts}, ids)
        divisors = np.where(counts > 0, counts, np.nan)
        for prefix, own in zip(("", "benchmark_"), errors.T, strict=True):
            table[f"{prefix}rmse"] = np.sqrt(np.bincount(members, own**2, len(ids)) / divisors)
            table[f"{prefix}mae"] = np.bincount(members, np.abs(own), len(ids)) / divisors
        return table.assign(ratio=table["rmse"] / table["benchmark_rmse"])

    def problems(self) -> pd.DataFrame:
        """Returns a row for each series that has no forecasts or doubtful ones, as for a fit."""
        return self._problems.table()

    def __repr__(self) -> str:
        members, _ = self._errors()
        heading = f"{len(members):,} forecasts of {len(np.unique(members)):,} series"
        return f"{heading}\n{self.accuracy.to_string(float_format=number)}"


def backtest_members(
    design: BatchDesign, data: BatchData, windows: WindowSettings, resources: Resources
) -> BatchBacktest:
    """`data` are prepared. The warnings are collected, and not issued."""
    design = design._replace(candidates=[design.outline.without_errors()])
    task = Backtester(design, windows, resources.threads(data))
    rows, ids, _, warnings = run(task, data, {}, resources)
    by_member = rows_of(rows, np.flatnonzero(np.diff(rows["member"], prepend=-1)))
    status, notes = by_member["status"], by_member["notes"]
    never_joins = (status == Status.TOO_FEW_ROWS) & (by_member["facts"] < 0).all(axis=1)
    notes[never_joins & ~notes.astype(bool)] = _NEVER_JOINS
    diagnoses = Diagnoses.of(by_member | {"choices": np.zeros(len(status), np.int16)})
    problems = Problems(design, diagnoses, status, by_member["doubts"], ids)
    warnings = first_of_many(warnings) + problems.warnings("backtested")

    rows = rows_of(rows, rows["status"] == 0)
    if (lacking := np.isnan(rows["forecast"] + rows["benchmark"])).any():
        first = label_at(ids, int(rows["member"][lacking.argmax()]))
        warnings.append(
            f"The model or the benchmark has no forecast for {lacking.sum():,} of {len(lacking):,} "
            f"periods; the first is of {first!r}. The accuracy leaves them out."
        )
    values = np.column_stack([rows[name] for name in _VALUES])
    doubts = any_doubts(problems.doubts)
    return BatchBacktest(doubts, tuple(warnings), rows["member"], rows["dates"], values, problems)
