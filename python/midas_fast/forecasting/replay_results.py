"""The record of a replay."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.errors import DataError
from midas_fast._base.scalars import integer
from midas_fast._base.status import Doubt
from midas_fast._base.types import Ints
from midas_fast.inference.distributions import critical_value
from midas_fast.inputs.series import Timeline
from midas_fast.results.plots.series import plot_evolution
from midas_fast.results.summary import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

    @property
    def table(self) -> pd.DataFrame:
        """By date: the `period` forecast, the `days_left` in it, `forecast`, `se` and `actual`.

        `days_left` is negative once the period is over, and `actual` NaN until it is released.
        """
        return self._table.copy()

    def _errors(self) -> "pd.Series[float]":
        return (self._table["actual"] - self._table["forecast"]).dropna()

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
        bins = self._table["days_left"][errors.index] // width * width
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
        end = (
            self._ends[-1]
            if period is None
            else target.calendar.end(target.slot_of(period, "period", last=True))
        )
        table = self.intervals(alpha)[self._ends == end]
        if table.empty:
            first, last = self._table["period"].iloc[[0, -1]]
            raise DataError(
                f"No date has a forecast for {period!r}. The periods run from {first} to {last}."
            )
        return plot_evolution(table, target.name, ax)

    def __repr__(self) -> str:
        first, last = (date.date() for date in self._table.index[[0, -1]])
        heading = (
            f"{len(self._table):,} forecasts of {self._target.name}, made from {first} to {last}"
        )
        return f"{heading}\n{self.accuracy_by_days_left().to_string(float_format=number)}"
