"""Plots of a criterion or an estimate against a setting."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from midas_fast._base.types import Floats
from midas_fast.results.plots.axes import axes_or_new, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_profile(
    table: pd.DataFrame, name: str, theta: Floats, sigma2: float, ax: "Axes | None"
) -> "Axes":
    ax = axes_or_new(ax)
    if len(theta) == 1:
        ax.plot(table["theta"].to_numpy(), table["sigma2"].to_numpy())
        # Next to a pole the curve falls without end, and would flatten all the rest.
        highest = table["sigma2"].max()
        if table["sigma2"].isna().any() and highest > sigma2:
            ax.set_ylim(3 * sigma2 - 2 * highest, highest + 0.2 * (highest - sigma2))
        estimate, labels = (theta[0], sigma2), ("theta", "sigma2")
    else:
        grid = table.pivot(index="theta2", columns="theta1", values="sigma2")
        levels = np.unique(np.nanquantile(grid, np.linspace(0, 1, 12) ** 2))
        contours = ax.contourf(
            grid.columns, grid.index, grid, np.append(levels, levels[-1] + 1e-12), cmap="Blues_r"
        )
        ax.figure.colorbar(contours, ax=ax, label="sigma2")
        estimate, labels = (theta[0], theta[1]), ("theta1", "theta2")
    ax.plot(*estimate, "o", color="C1", label="estimate")
    ax.set(xlabel=labels[0], ylabel=labels[1], title=f"Profile criterion of {literal(name)}")
    ax.legend(frameon=False)
    return ax


def plot_selection(table: pd.DataFrame, criterion: str, ax: "Axes | None") -> "Axes":
    ax = axes_or_new(ax)
    settings = [column for column in table.columns if column.endswith(".lags")]
    for column in [each for each in settings if table[each].nunique() > 1] or ["ar"]:
        name = column.removesuffix(".lags")
        families = table.get(f"{name}.weights", pd.Series("own lags", table.index))
        for family, rows in table.groupby(families, sort=False):
            lowest = rows.groupby(column)[criterion].min()
            label = literal(f"{name}, {family}")
            ax.plot(lowest.index, lowest.to_numpy(), marker="o", markersize=3, label=label)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Lags", ylabel=criterion.upper(), title="The best model at each lag length")
    ax.legend(frameon=False)
    return ax


def plot_sensitivity(
    table: pd.DataFrame, parameter: str, name: str, limit: float, ax: "Axes | None"
) -> "Axes":
    ax = axes_or_new(ax)
    ax.plot(table.index, table["coef"].to_numpy(), marker="o", markersize=3, label="estimate")
    ax.fill_between(table.index, table["lower"], table["upper"], alpha=0.2, lw=0, label="interval")
    ax.axvline(limit, color="black", linestyle=":", label="identification ends")
    ax.set(xlabel=f"Error variance of {literal(name)}", ylabel=literal(parameter))
    ax.set_title("Sensitivity to measurement error")
    ax.legend(frameon=False)
    return ax


def _penalty_axes(ax: "Axes | None", chosen: float, ylabel: str, title: str) -> "Axes":
    ax = axes_or_new(ax)
    ax.axvline(chosen, color="black", linewidth=0.8, linestyle=":")
    ax.set(xscale="log", xlabel="Penalty", ylabel=ylabel, title=title)
    ax.xaxis.set_inverted(True)
    return ax


def plot_validation(table: pd.DataFrame, chosen: float, ax: "Axes | None") -> "Axes":
    """`table` has `mse` and `se` by penalty."""
    ax = _penalty_axes(
        ax, chosen, "Mean squared error", "Out-of-fold errors, and one standard error"
    )
    penalties, (mse, se) = table.index.to_numpy(), table[["mse", "se"]].to_numpy().T
    ax.plot(penalties, mse, marker=".")
    ax.fill_between(penalties, mse - se, mse + se, alpha=0.2, linewidth=0)
    return ax


def plot_path(sizes: pd.DataFrame, named: list[str], chosen: float, ax: "Axes | None") -> "Axes":
    """`sizes` has a column for each group. Those that are not `named` are grey."""
    ax = _penalty_axes(ax, chosen, "Norm of the standardised coefficients", "The path")
    others = sizes.drop(columns=named)
    ax.plot(sizes.index, others.loc[:, others.any()].to_numpy(), color="0.8", linewidth=0.6)
    for name in named:
        ax.plot(sizes.index, sizes[name].to_numpy(), label=literal(name))
    if named:
        ax.legend(frameon=False)
    return ax
