"""A record of out-of-sample forecasts."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast._base.scalars import choice
from midas_fast._base.status import Doubt
from midas_fast._base.types import Floats, Ints
from midas_fast.inference.accuracy import clark_west, diebold_mariano
from midas_fast.inference.distributions import critical_value
from midas_fast.inference.hypotheses import TestResult, reported
from midas_fast.inputs.calendars import Calendar
from midas_fast.results.plots.series import plot_lines
from midas_fast.results.summary import number
from midas_fast.results.windows import WindowFits

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    _name: str
    _calendar: Calendar
    _periods: Ints
    _entities: "pd.Index[Any] | None"  # for a panel, whose periods then repeat
    _steps: int  # from the last known value of the target to the period forecast
    _actual: Floats  # NaN for periods after the data
    _forecast: Floats
    _se: Floats
    _benchmark: Floats
    _nests_benchmark: bool

    def _index(self) -> "pd.Index[Any]":
        periods = self._calendar.index(self._periods).rename("period")
        return (
            periods
            if self._entities is None
            else pd.MultiIndex.from_arrays([self._entities, periods])
        )

    @property
    def table(self) -> pd.DataFrame:
        """`actual`, `forecast` and `benchmark`, for the periods whose outcome is known."""
        columns = {"actual": self._actual, "forecast": self._forecast, "benchmark": self._benchmark}
        return pd.DataFrame(columns, self._index())[~np.isnan(self._actual)]

    @property
    def upcoming(self) -> "pd.Series[float]":
        """Forecasts for the periods after the data, as far as the regressors reach."""
        return pd.Series(self._forecast, self._index(), name="forecast")[np.isnan(self._actual)]

    def _errors(self) -> Floats:
        """(periods, 2), for the periods that both the model and the benchmark forecast."""
        errors = self._actual[:, None] - np.column_stack([self._forecast, self._benchmark])
        return errors[~np.isnan(errors).any(axis=1)]

    @property
    def accuracy(self) -> pd.DataFrame:
        """`rmse` and `mae` of the forecast and of the benchmark, and their ratio."""
        errors = pd.DataFrame(self._errors(), columns=["forecast", "benchmark"])
        table = pd.DataFrame({"rmse": errors.pow(2).mean().pow(0.5), "mae": errors.abs().mean()})
        table.loc["ratio"] = table.iloc[0] / table.iloc[1]
        return table

    @property
    def rmse(self) -> float:
        """The root mean squared error of the forecasts."""
        return float(self.accuracy["rmse"].iloc[0])

    @property
    def mae(self) -> float:
        """The mean absolute error of the forecasts."""
        return float(self.accuracy["mae"].iloc[0])

    def intervals(self, alpha: float = 0.05) -> pd.DataFrame:
        """`actual`, `forecast`, `se`, and `lower` and `upper` at the level ``1 - alpha``.

        Returns a row for each period forecast, with the interval that ``forecast()`` would have
        given from that period's window.
        """
        margin = critical_value(alpha, None) * self._se
        columns = {"actual": self._actual, "forecast": self._forecast, "se": self._se}
        ends = {"lower": self._forecast - margin, "upper": self._forecast + margin}
        return pd.DataFrame(columns | ends, self._index())

    def coverage(self, alpha: float = 0.05) -> float:
        """Returns the share of outcomes inside their `intervals`, which aim for ``1 - alpha``."""
        table = self.intervals(alpha).dropna()
        return float(table["actual"].between(table["lower"], table["upper"]).mean())

    def _size(self) -> int | None:
        """The number of parameters behind each forecast, if there is one model."""
        return None

    def _rival(self, other: "Evaluation | None") -> tuple[Floats, int]:
        """The forecasts to compare with, and the longer of the two horizons."""
        if other is None:
            return self._benchmark, self._steps
        if not isinstance(other, Evaluation):
            raise DataError("other must be another backtest, or a combination of them.")
        return self._alongside(other, other._forecast), max(self._steps, other._steps)

    def cw_test(self, other: "Evaluation | None" = None) -> TestResult:
        """The Clark-West test against the benchmark, or the `other` forecasts of a nested model.

        The smaller model must be this one with some coefficients at zero. If they are zero,
        estimating them costs accuracy, which `dm_test` holds against this model and this test does
        not. Returns a one-sided `TestResult`, in which a large statistic favours this model.
        """
        rival, steps = self._rival(other)
        known = ~np.isnan(self._actual + self._forecast + rival)
        null = f"this model adds nothing to the {'benchmark' if other is None else 'other'}"
        values = self._actual[known], self._forecast[known], rival[known]
        test, notes = clark_west(*values, self._periods[known], steps, null), []
        if other is None and not self._nests_benchmark:
            notes.append(
                "The model does not nest the benchmark, so this test is not valid. Give the model "
                "a constant and backtest with benchmark_ar no larger than its ar, or use dm_test."
            )
        if other is not None and (other._size() or 0) >= (self._size() or np.inf):
            notes.append(
                "The other model has no fewer parameters, so this one does not nest it and this "
                "test is not valid. Call it on the larger model, or use dm_test."
            )
        return reported(replace(test, notes=(*test.notes, *notes)))

    def _losses(self, forecasts: Floats, loss: Any) -> Floats:
        power = 2 if choice(loss, "loss", ("squared", "absolute")) == "squared" else 1
        return np.abs(self._actual - forecasts) ** power

    def dm_test(self, other: "Evaluation | None" = None, *, loss: str = "squared") -> TestResult:
        """The Diebold-Mariano test against the benchmark, or against `other` forecasts.

        `loss` is ``"squared"`` or ``"absolute"``. Returns a `TestResult`, in which a negative
        statistic favours these forecasts.
        """
        rival, steps = self._rival(other)
        losses = self._losses(np.array([self._forecast, rival]), loss)
        known = ~np.isnan(losses).any(axis=0)
        null = f"equal mean {loss} error with the {'benchmark' if other is None else 'other'}"
        return diebold_mariano((losses[0] - losses[1])[known], self._periods[known], steps, null)

    def _alongside(self, other: Any, values: Floats) -> Floats:
        """Values by the other's periods, moved to these periods."""
        if (self._entities is None) != (other._entities is None):
            raise DataError("One backtest is of a panel and the other is not. Use the same target.")
        rows = other._index().get_indexer(self._index())
        if (rows < 0).all():
            raise DataError("The forecasts have no period in common. Use the same start and end.")
        actual = np.where(rows >= 0, other._actual[rows], np.nan)
        differs = np.abs(actual - self._actual) > 1e-9 * np.abs(self._actual)
        if differs.any():
            period = self._calendar.label(self._periods[differs.argmax()])
            raise DataError(
                f"The forecasts are of different targets: their outcomes differ in {period}."
            )
        return np.where(rows >= 0, values[rows], np.nan)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the outcomes, the forecasts and the benchmark on `ax`, and return the Axes.

        For a panel they are the means over the entities.
        """
        return plot_lines(
            self.table.groupby(level=-1).mean(), self._name, "Out-of-sample forecasts", ax
        )

    def __repr__(self) -> str:
        scored = self._periods[~np.isnan(self._actual + self._forecast + self._benchmark)]
        ends = map(self._calendar.label, scored[[0, -1]]) if len(scored) else ()
        heading = ", ".join(
            [f"{len(scored)} forecasts of {self._name}", *filter(None, [" to ".join(ends)])]
        )
        return f"{heading}\n{self.accuracy.to_string(float_format=number)}"


@dataclass(frozen=True, eq=False, repr=False)
class RefittedEvaluation(Evaluation):
    """Internal: the forecasts of one model, with the fit behind each."""

    _param_names: tuple[str, ...]
    _refits: WindowFits

    def _size(self) -> int | None:
        return len(self._param_names)

    @property
    def params(self) -> pd.DataFrame:
        """The estimates behind each forecast, by target period."""
        return pd.DataFrame(self._refits.params.copy(), self._index(), list(self._param_names))

    @property
    def fits(self) -> pd.DataFrame:
        """`nobs`, `ssr`, `bic`, `status` and `doubts` of the fit behind each forecast."""
        names = "nobs", "ssr", "bic", "status", "doubts"
        return pd.DataFrame({name: getattr(self._refits, name) for name in names}, self._index())
