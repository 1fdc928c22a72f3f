"""The plot of lag coefficients."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from midas_fast.results.plots.axes import axes_or_new, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_lag_coefficients(
    tables: Mapping[str, pd.DataFrame], alpha: float, ax: "Axes | None"
) -> "Axes":
    """Each table has `coef`, `lower` and `upper` by lag."""
    ax = axes_or_new(ax)
    for name, table in tables.items():
        lags, (coef, lower, upper) = (
            table.index.to_numpy(),
            table[["coef", "lower", "upper"]].to_numpy().T,
        )
        marker = "o" if len(lags) <= 60 else None
        (line,) = ax.plot(lags, coef, marker=marker, markersize=4, label=literal(name))
        ax.fill_between(lags, lower, upper, color=line.get_color(), alpha=0.2, lw=0)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.locator_params(axis="x", integer=True)
    ax.set(
        xlabel="Lag", ylabel="Coefficient", title=f"Lag coefficients, {100 * (1 - alpha):g}% bands"
    )
    ax.legend(frameon=False)
    return ax


def plot_lag_curves(curves: "Mapping[str, pd.Series[float]]", ax: "Axes | None") -> "Axes":
    """Each curve is the effect of one standard deviation, by lag."""
    ax = axes_or_new(ax)
    for name, curve in curves.items():
        marker = "o" if len(curve) <= 60 else None
        ax.plot(curve.index, curve.to_numpy(), marker=marker, markersize=4, label=literal(name))
    ax.axhline(0, color="black", linewidth=0.6)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Lag", ylabel="Effect of one standard deviation", title="Lag curves")
    if curves:
        ax.legend(frameon=False)
    return ax
