"""A record of out-of-sample forecasts, and the tests that compare two."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Doubt, Floats, Ints, core
from midas_fast._base.checks import choice, probability
from midas_fast._base.types import any_doubts
from midas_fast.forecasting.windows import WindowFits
from midas_fast.inference.covariance import CovarianceChoice
from midas_fast.inference.hypotheses import (
    TestResult,
    reported,
    t_values,
    two_sided_pvalues,
    unavailable,
)
from midas_fast.inputs.calendars.periods import period_index, period_label
from midas_fast.inputs.series import Timeline
from midas_fast.results.base import forwarded_value
from midas_fast.results.forecast_rule import accuracy_table
from midas_fast.results.plots import Axes, plot_lines
from midas_fast.results.summary import number
from midas_fast.volatility.estimates import shock_quantile

_Evaluation = TypeVar("_Evaluation", bound="Evaluation")


def diebold_mariano(differences: Floats, periods: Ints, steps: int, null: str) -> TestResult:
    """The t-test that the mean difference in loss is zero, for forecasts `steps` periods ahead.

    The variance sums the autocovariances up to lag ``steps - 1``, with Bartlett weights if the
    plain sum is not positive. The statistic has the small-sample factor of Harvey, Leybourne and
    Newbold (1997), and is referred to Student's t.
    """
    # The entities of a panel share shocks, so each period counts once.
    periods, owners = np.unique(periods, return_inverse=True)
    differences = np.bincount(owners, differences) / np.bincount(owners)
    name, count = "Diebold-Mariano test", len(differences)
    if count <= steps or not np.ptp(differences):
        reason = "No degrees of freedom: there are too few forecasts, or their losses are the same."
        return unavailable(name, null, 0, reason)
    centred = (differences - differences.mean())[:, None]

    def bartlett(bandwidth: int) -> float:
        return CovarianceChoice("hac", "bartlett", bandwidth - 1).meat(centred, periods).item()

    # Unit weights are the difference of two triangles.
    total = steps * bartlett(steps) - (steps - 1) * bartlett(max(steps - 1, 1))
    factor = (count + 1 - 2 * steps + steps * (steps - 1) / count) / count
    variance = total if total > 0 else bartlett(steps)
    statistic = float(differences.sum()) * math.sqrt(factor / variance)
    pvalue = float(two_sided_pvalues(np.array(statistic), count - 1))
    return TestResult(name, null, statistic, count - 1, pvalue)


def clark_west(
    actual: Floats, larger: Floats, nested: Floats, periods: Ints, steps: int, null: str
) -> TestResult:
    """Clark and West's (2007) one-sided test that a model forecasts better than one it nests.

    It is `diebold_mariano` on the gain in squared error plus ``(larger - nested)^2``, which is
    what estimating needless coefficients is expected to cost.
    """
    gains = (actual - nested) ** 2 - (actual - larger) ** 2 + (larger - nested) ** 2
    test = diebold_mariano(gains, periods, steps, null)
    pvalue = test.pvalue / 2 if test.statistic > 0 else 1 - test.pvalue / 2
    return replace(test, name="Clark-West test", pvalue=pvalue)


def rows_between(name: str, calendar: core.Calendar, periods: Ints, first: Any, last: Any) -> Ints:
    """The places of the periods that lie in that span; there must be some."""
    target = Timeline(name, calendar, np.ones(1), 0, 0, False, None, None)
    inside = np.ones(len(periods), bool)
    if first is not None:
        inside &= periods >= target.slot_of(first, "first")
    if last is not None:
        inside &= periods <= target.slot_of(last, "last", last=True)
    if not inside.any():
        raise DataError(
            f"No forecast is for a period from first={first!r} to last={last!r}. They run from "
            f"{target.label(periods.min())} to {target.label(periods.max())}."
        )
    return np.flatnonzero(inside)


class Record(NamedTuple):
    """Forecasts beside their outcomes. Arrays have an entry a forecast."""

    name: str
    calendar: core.Calendar
    periods: Ints
    entities: "pd.Index[Any] | None"  # for a panel, whose periods then repeat
    steps: int  # from the last known value of the target to the period forecast
    actual: Floats  # NaN for periods after the data
    forecast: Floats
    se: Floats
    df: Floats  # of each interval; infinite for a normal one
    benchmark: Floats
    nests_benchmark: bool = False
    size: int | None = None  # the number of parameters behind each forecast, if there is one model

    def labels(self) -> "pd.Index[Any]":
        periods = period_index(self.calendar, self.periods).rename("period")
        if self.entities is None:
            return periods
        return pd.MultiIndex.from_arrays([self.entities, periods])

    def label(self, row: int) -> str:
        return period_label(self.calendar, self.periods[row])

    def take(self, rows: Ints) -> "Record":
        fields = self._asdict().items()
        by_row: dict[str, Any] = {
            name: own[rows] for name, own in fields if isinstance(own, (np.ndarray, pd.Index))
        }
        return self._replace(**by_row)

    def errors(self) -> Floats:
        """(periods, 2), for the periods that both the model and the benchmark forecast."""
        errors = self.actual[:, None] - np.column_stack([self.forecast, self.benchmark])
        return errors[~np.isnan(errors).any(axis=1)]

    def alongside(self, other: "Record", values: Floats) -> Floats:
        """Values by the other's periods, moved to these periods."""
        if (self.entities is None) != (other.entities is None):
            raise DataError("One backtest is of a panel and the other is not. Use the same target.")
        rows = other.labels().get_indexer(self.labels())
        if (rows < 0).all():
            raise DataError("The forecasts have no period in common. Use the same start and end.")
        actual = np.where(rows >= 0, other.actual[rows], np.nan)
        differs = np.abs(actual - self.actual) > 1e-9 * np.abs(self.actual)
        if differs.any():
            period = self.label(int(differs.argmax()))
            raise DataError(
                f"The forecasts are of different targets: their outcomes differ in {period}."
            )
        return np.where(rows >= 0, values[rows], np.nan)


class Refits(NamedTuple):
    """The fit behind each forecast of a record."""

    record: Record
    param_names: tuple[str, ...]
    found: WindowFits

    def take(self, rows: Ints) -> "Refits":
        return Refits(self.record.take(rows), self.param_names, self.found.take(rows))

    def params(self) -> pd.DataFrame:
        """The estimates behind each forecast, by target period."""
        return pd.DataFrame(self.found.params.copy(), self.record.labels(), list(self.param_names))

    def fits(self) -> pd.DataFrame:
        """`nobs`, `ssr`, `bic`, `status` and `doubts` of the fit behind each forecast."""
        names = "nobs", "ssr", "bic", "status", "doubts"
        columns = {name: getattr(self.found, name) for name in names}
        return pd.DataFrame(columns, self.record.labels())


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """Forecasts by target period, beside the outcomes and an autoregressive benchmark.

    Attributes
    ----------
    doubts
        The reasons to doubt any of the estimates behind the forecasts, as flags.
    warnings
        The text of each warning that making the forecasts gave.
    """

    doubts: Doubt
    warnings: tuple[str, ...]
    _record: Record

    @property
    def table(self) -> pd.DataFrame:
        """`actual`, `forecast` and `benchmark`, for the periods whose outcome is known."""
        record = self._record
        columns = {name: getattr(record, name) for name in ("actual", "forecast", "benchmark")}
        return pd.DataFrame(columns, record.labels())[~np.isnan(record.actual)]

    @property
    def upcoming(self) -> "pd.Series[float]":
        """Forecasts for the periods after the data, as far as the regressors reach."""
        record = self._record
        return pd.Series(record.forecast, record.labels(), name="forecast")[np.isnan(record.actual)]

    @property
    def accuracy(self) -> pd.DataFrame:
        """`rmse` and `mae` of the forecast and of the benchmark, and their ratio."""
        return accuracy_table(self._record.errors())

    @property
    def rmse(self) -> float:
        """The root mean squared error of the forecasts."""
        return float(self.accuracy["rmse"].iloc[0])

    @property
    def mae(self) -> float:
        """The mean absolute error of the forecasts."""
        return float(self.accuracy["mae"].iloc[0])

    def between(self: _Evaluation, first: Any = None, last: Any = None) -> _Evaluation:
        """Returns the record of the periods from `first` to `last`; None leaves a side open."""
        record = self._record
        rows = rows_between(record.name, record.calendar, record.periods, first, last)
        parts: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, Refits):
                parts["doubts"] = any_doubts(value.found.doubts[rows])
            if isinstance(value, (Record, Refits)):
                parts[name] = value.take(rows)
            elif isinstance(value, np.ndarray):
                parts[name] = value[rows]
        return replace(self, **parts)

    def intervals(self, alpha: float = 0.05) -> pd.DataFrame:
        """`actual`, `forecast`, `se`, and `lower` and `upper` at the level ``1 - alpha``.

        Returns a row for each period forecast, with the interval that ``forecast()`` would have
        given from that period's window.
        """
        record = self._record
        margin = t_values(alpha, record.df) * record.se
        columns = {"actual": record.actual, "forecast": record.forecast, "se": record.se}
        ends = {"lower": record.forecast - margin, "upper": record.forecast + margin}
        return pd.DataFrame(columns | ends, record.labels())

    def coverage(self, alpha: float = 0.05) -> float:
        """Returns the share of outcomes inside their `intervals`, which aim for ``1 - alpha``."""
        table = self.intervals(alpha).dropna()
        return float(table["actual"].between(table["lower"], table["upper"]).mean())

    def cw_test(self, other: "Evaluation | None" = None) -> TestResult:
        """The Clark-West test against the benchmark, or the `other` forecasts of a nested model.

        The smaller model must be this one with some coefficients at zero. If they are zero,
        estimating them costs accuracy, which `dm_test` holds against this model and this test does
        not. Returns a one-sided `TestResult`, in which a large statistic favours this model.
        """
        record = self._record
        rival, steps = _rival(record, other)
        known = ~np.isnan(record.actual + record.forecast + rival)
        null = f"this model adds nothing to the {'benchmark' if other is None else 'other'}"
        values = record.actual[known], record.forecast[known], rival[known]
        test, notes = clark_west(*values, record.periods[known], steps, null), []
        if other is None and not record.nests_benchmark:
            notes.append(
                "The model does not nest the benchmark, so this test is not valid. Give the model "
                "a constant and backtest with benchmark_ar no larger than its ar, or use dm_test."
            )
        if other is not None and (record_of(other).size or 0) >= (record.size or np.inf):
            notes.append(
                "The other model has no fewer parameters, so this one does not nest it and this "
                "test is not valid. Call it on the larger model, or use dm_test."
            )
        return reported(replace(test, notes=(*test.notes, *notes)))

    def _losses(self, forecasts: Floats, loss: Any) -> Floats:
        record = self._record
        power = 2 if choice(loss, "loss", ("squared", "absolute")) == "squared" else 1
        return np.abs(record.actual - forecasts) ** power

    def dm_test(self, other: "Evaluation | None" = None, *, loss: str = "squared") -> TestResult:
        """The Diebold-Mariano test against the benchmark, or against `other` forecasts.

        `loss` is ``"squared"`` or ``"absolute"``. Returns a `TestResult`, in which a negative
        statistic favours these forecasts.
        """
        record = self._record
        rival, steps = _rival(record, other)
        losses = self._losses(np.array([record.forecast, rival]), loss)
        known = ~np.isnan(losses).any(axis=0)
        null = f"equal mean {loss} error with the {'benchmark' if other is None else 'other'}"
        return diebold_mariano((losses[0] - losses[1])[known], record.periods[known], steps, null)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the outcomes, the forecasts and the benchmark on `ax`, and return the Axes.

        For a panel they are the means over the entities.
        """
        record = self._record
        by_period = self.table.groupby(level=-1).mean()
        return plot_lines(by_period, record.name, "Out-of-sample forecasts", ax)

    def __repr__(self) -> str:
        record = self._record
        scored = record.periods[~np.isnan(record.actual + record.forecast + record.benchmark)]
        ends = map(partial(period_label, record.calendar), scored[[0, -1]]) if len(scored) else ()
        span = " to ".join(ends)
        heading = f"{len(scored)} forecasts of {record.name}" + (span and f", {span}")
        return f"{heading}\n{self.accuracy.to_string(float_format=number)}"


def record_of(evaluation: Evaluation) -> Record:
    return evaluation._record


def _rival(record: Record, other: Any) -> tuple[Floats, int]:
    """The forecasts to compare with, and the longer of the two horizons."""
    if other is None:
        return record.benchmark, record.steps
    if not isinstance(other, Evaluation):
        raise DataError("other must be another backtest, or a combination of them.")
    theirs = record_of(other)
    return record.alongside(theirs, theirs.forecast), max(record.steps, theirs.steps)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Evaluation):
    """The result of `backtest`."""

    _refits: Refits

    params = forwarded_value(Refits.params, "_refits")
    fits = forwarded_value(Refits.fits, "_refits")


@dataclass(frozen=True, eq=False, repr=False)
class VolatilityBacktest(Evaluation):
    """The result of `backtest` for `GarchMIDAS`.

    Each forecast is of the next day's variance, `actual` is the squared return, and the benchmark
    is the same model without its terms.
    """

    _refits: Refits
    _returns: Floats

    params = forwarded_value(Refits.params, "_refits")
    fits = forwarded_value(Refits.fits, "_refits")

    def _losses(self, forecasts: Floats, loss: Any) -> Floats:
        if choice(loss, "loss", ("qlike", "squared", "absolute")) == "qlike":
            return np.log(forecasts) + self._record.actual / forecasts
        return super()._losses(forecasts, loss)

    @property
    def accuracy(self) -> pd.DataFrame:
        """`qlike`, `mse`, `rmse` and `mae` of the forecast and the benchmark, and their comparison.

        QLIKE is the mean of ``log h + r^2 / h``. Its level depends on the units, so only its
        difference means anything.
        """
        table = super().accuracy
        both = np.array([self._record.forecast, self._record.benchmark])
        losses = pd.DataFrame(self._losses(both, "qlike").T)
        table.insert(0, "mse", table["rmse"] ** 2)
        table.insert(0, "qlike", [*losses.dropna().mean(), np.nan])
        table.loc["difference"] = table.iloc[0] - table.iloc[1]
        return table

    @property
    def qlike(self) -> float:
        """The mean QLIKE loss of the forecasts."""
        return float(self.accuracy["qlike"].iloc[0])

    def dm_test(self, other: Any = None, *, loss: str = "qlike") -> TestResult:
        """The Diebold-Mariano test against plain GARCH, or against `other` variance forecasts.

        `loss` is ``"qlike"``, ``"squared"`` or ``"absolute"``. Returns a `TestResult`, in which a
        negative statistic favours these forecasts.
        """
        return super().dm_test(other, loss=loss)

    def intervals(self, alpha: float = 0.05) -> pd.DataFrame:
        """Returns each day's `actual` return, with its interval of level ``1 - alpha``.

        `forecast` is the mean, and `se` the volatility. Minus `lower` is the value at risk at
        ``alpha / 2``.
        """
        params, se = self._refits.found.params, np.sqrt(self._record.forecast)
        nu = params[:, -1] if self._refits.param_names[-1] == "nu" else None
        mean, margin = params[:, 0], -shock_quantile(probability(alpha, "alpha") / 2, nu) * se
        columns = {"actual": self._returns, "forecast": mean, "se": se}
        ends = {"lower": mean - margin, "upper": mean + margin}
        return pd.DataFrame(columns | ends, self._record.labels())
