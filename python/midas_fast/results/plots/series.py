"""Plots over time."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast.results.plots.axes import axes_or_new, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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


def plot_forecast(observed: "pd.Series[float]", forecasts: Any, ax: "Axes | None") -> "Axes":
    if not isinstance(forecasts, pd.DataFrame) or not {"mean", "lower", "upper"} <= set(forecasts):
        raise DataError("forecasts must be a table from forecast().")
    ax = plot_lines(observed.to_frame("observed"), str(observed.name), "Forecast", ax)
    mean, lower, upper = forecasts[["mean", "lower", "upper"]].to_numpy().T
    margins = [mean - lower, upper - mean]
    ax.errorbar(_times(forecasts.index), mean, margins, fmt="o", capsize=3, label="forecast")
    ax.legend(frameon=False)
    return ax
