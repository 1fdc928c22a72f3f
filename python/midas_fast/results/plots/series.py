"""Plots of a time series, its residuals and its forecasts."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast._base.types import Floats
from midas_fast.results.plots.axes import axes_or_new, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GROUPS = 5
_FAN_COLOR = (0.12, 0.47, 0.71)


def _times(index: "pd.Index[Any]") -> Any:
    return (index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index).to_numpy()


def plot_lines(table: pd.DataFrame, name: str, title: str, ax: "Axes | None") -> "Axes":
    """The first column holds the data, and is black."""
    ax = axes_or_new(ax)
    for position, (label, values) in enumerate(table.items()):
        color = f"C{position - 1}" if position else "black"
        ax.plot(_times(table.index), values.to_numpy(), color=color, linewidth=1.2, label=label)
    ax.set(ylabel=literal(name), title=title)
    ax.legend(frameon=False)
    return ax


def plot_residuals(residuals: "pd.Series[float]", ax: "Axes | None") -> "Axes":
    ax = axes_or_new(ax)
    ax.plot(_times(residuals.index), residuals.to_numpy(), marker="o", markersize=3, linewidth=0.8)
    for multiple, style in ((-2, ":"), (0, "-"), (2, ":")):
        ax.axhline(multiple * residuals.std(), color="black", linewidth=0.6, linestyle=style)
    ax.set(ylabel="Residual", title="Residuals, and two standard deviations")
    return ax


def plot_absolute_residuals(
    values: "pd.Series[float]", residuals: Floats, ax: "Axes | None"
) -> "Axes":
    """With the mean size in each of a few groups that hold equally many."""
    ax, points = axes_or_new(ax), pd.DataFrame({"x": values.to_numpy(), "size": abs(residuals)})
    ax.plot(points["x"], points["size"], "o", markersize=3, alpha=0.6)
    means = points.groupby(np.ceil(_GROUPS * points["x"].rank(pct=True))).mean()
    ax.plot(means["x"], means["size"], color="black", marker="s", markersize=4, label="local mean")
    ax.set(
        xlabel=literal(str(values.name)), ylabel="Absolute residual", title="Size of the residuals"
    )
    ax.legend(frameon=False)
    return ax


def plot_fan(observed: "pd.Series[float]", forecasts: Any, ax: "Axes | None") -> "Axes":
    """A band between each pair of quantiles, from the outermost in; without any, the interval."""
    _check_forecasts(forecasts)
    ax = plot_lines(observed.to_frame("observed"), str(observed.name), "Forecast", ax)
    levels = sorted(column for column in forecasts if isinstance(column, float))
    pairs = list(zip(levels[: len(levels) // 2], levels[::-1], strict=False))
    bands: Any = {f"{100 * low:g}% to {100 * high:g}%": (low, high) for low, high in pairs}
    # The fan opens from the last value before it.
    start = observed[_times(observed.index) < _times(forecasts.index)[0]].tail(1)
    times = np.concatenate([_times(start.index), _times(forecasts.index)])
    for depth, (label, ends) in enumerate((bands or {"interval": ("lower", "upper")}).items(), 1):
        low, high = (np.concatenate([start, forecasts[end]]) for end in ends)
        strength = 0.7 * depth / (len(bands) + 1)
        color = tuple(1 - strength * (1 - part) for part in _FAN_COLOR)
        ax.fill_between(times, low, high, color=color, linewidth=0, label=label)
    mean = np.concatenate([start, forecasts["mean"]])
    ax.plot(times, mean, "o-", color=_FAN_COLOR, markersize=3, linewidth=1.2, label="forecast")
    ax.legend(frameon=False)
    return ax


def _check_forecasts(forecasts: Any) -> None:
    if (
        not isinstance(forecasts, pd.DataFrame)
        or forecasts.empty
        or not {"mean", "lower", "upper"} <= set(forecasts)
    ):
        raise DataError("forecasts must be a table from forecast().")


def plot_forecast(observed: "pd.Series[float]", forecasts: Any, ax: "Axes | None") -> "Axes":
    _check_forecasts(forecasts)
    ax = plot_lines(observed.to_frame("observed"), str(observed.name), "Forecast", ax)
    mean, lower, upper = forecasts[["mean", "lower", "upper"]].to_numpy().T
    margins = [mean - lower, upper - mean]
    ax.errorbar(_times(forecasts.index), mean, margins, fmt="o", capsize=3, label="forecast")
    ax.legend(frameon=False)
    return ax


def plot_evolution(table: pd.DataFrame, name: str, ax: "Axes | None") -> "Axes":
    """`table` has one `period`'s `forecast`, `lower`, `upper` and `actual`, by day."""
    ax, days = axes_or_new(ax), table.index.to_numpy()
    ax.fill_between(
        days, table["lower"], table["upper"], step="post", color=_FAN_COLOR, alpha=0.2, linewidth=0
    )
    ax.step(
        days,
        table["forecast"],
        "o-",
        where="post",
        color=_FAN_COLOR,
        markersize=3,
        label="forecast",
    )
    if not np.isnan(outcome := table["actual"].iloc[0]):
        ax.axhline(outcome, color="black", linewidth=1, linestyle="--", label="outcome")
    ax.set(
        ylabel=literal(name), title=f"The forecast of {table['period'].iloc[0]}, as data arrived"
    )
    ax.tick_params(axis="x", labelrotation=30)
    ax.legend(frameon=False)
    return ax


def plot_components(table: pd.DataFrame, name: str, ax: "Axes | None") -> "Axes":
    """`table` has the `variance` and its `long_run` part by day."""
    ax, days = axes_or_new(ax), _times(table.index)
    ax.plot(days, np.sqrt(table["variance"].to_numpy()), color="0.6", linewidth=0.6, label="total")
    ax.plot(
        days,
        np.sqrt(table["long_run"].to_numpy()),
        color=_FAN_COLOR,
        linewidth=1.5,
        label="long run",
    )
    ax.set(ylabel="Standard deviation", title=literal(f"Volatility of {name}"), ylim=(0, None))
    ax.legend(frameon=False)
    return ax
