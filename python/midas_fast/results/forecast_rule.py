"""The forecast that coefficients on dated lags give, for every family of models."""

from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Floats, limits
from midas_fast._base.checks import integer
from midas_fast.design.series import SeriesDesign


class ForecastRule(NamedTuple):
    """``means[0] + (row - means) @ coefficients``, for a row of raw columns.

    Arrays have an entry for each raw column. The first is the target's, whose mean is the level.
    cpp/profile/forecast_rule.hpp is the same rule, for the loops in the core.
    """

    coefficients: Floats
    means: Floats
    # With these, values are held within them, and a missing one counts as its mean.
    lower: Floats | None = None
    upper: Floats | None = None
    # (raw columns, r): how the level and the coefficients can be off; and the (r, r) covariance
    # along those directions. A rule whose intervals come from validation has neither.
    directions: Floats | None = None
    covariance: Floats | None = None

    def deviations(self, rows: Floats, *, clipped: bool = True) -> Floats:
        if self.lower is None:
            return rows - self.means
        if clipped:
            rows = np.clip(rows, self.lower, self.upper)
        deviations = rows - self.means
        deviations[np.isnan(deviations)] = 0.0
        return deviations

    def predict(self, rows: Floats) -> Floats:
        return self.means[0] + self.deviations(rows)[..., 1:] @ self.coefficients[1:]

    def variance(self, weigh: Callable[[Floats], Floats]) -> Floats | float:
        """That of the estimated mean, ``g'Vg``, for g its gradient along the directions.

        `weigh` gives the change in each forecast for a change in the level and the coefficients.
        """
        if self.directions is None or self.covariance is None:
            return 0.0
        pairs = zip(self.directions.T, (self.directions @ self.covariance).T, strict=True)
        return sum((weigh(direction) * weigh(spread) for direction, spread in pairs), 0.0)


def by_regressor(design: SeriesDesign, values: Floats) -> Floats:
    """Sums over each regressor's raw columns, along the last axis."""
    if not design.regressors:
        return values[..., :0]
    return np.add.reduceat(values, [each.column for each in design.regressors], axis=-1)


def forecast_table(mean: Floats, se: Floats, critical: Any, index: Any) -> pd.DataFrame:
    margin = critical * se
    ends = {"lower": mean - margin, "upper": mean + margin}
    return pd.DataFrame({"mean": mean, "se": se} | ends, index)


def probability_below(forecasts: pd.DataFrame, threshold: float) -> "pd.Series[float]":
    """For each row of a forecast table, if its error is normal."""
    found = [
        NormalDist().cdf((threshold - mean) / se) if se else float(mean < threshold)
        for mean, se in zip(forecasts["mean"], forecasts["se"], strict=True)
    ]
    return pd.Series(found, forecasts.index, name="probability")


def accuracy_table(errors: Floats) -> pd.DataFrame:
    """From the (forecasts, 2) errors of a model and of its benchmark."""
    both = pd.DataFrame(errors, columns=["forecast", "benchmark"])
    table = pd.DataFrame({"rmse": both.pow(2).mean().pow(0.5), "mae": both.abs().mean()})
    table.loc["ratio"] = table.iloc[0] / table.iloc[1]
    return table


def benchmark_order(order: Any, own_lags: int) -> int:
    """The number of own lags of a backtest's benchmark, from `benchmark_ar`."""
    return max(own_lags, 1) if order is None else integer(order, "benchmark_ar", 0, limits.LAGS)
