"""Plots of the parts of a forecast."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from midas_fast.results.plots.axes import axes_or_new, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UP, _DOWN = "#2b7bba", "#d1603d"


def largest(parts: "pd.Series[float]", top: int) -> "pd.Series[float]":
    """The `top` largest in size, and then the sum of the others that are not zero."""
    ordered = parts[parts != 0].sort_values(key=np.abs, ascending=False, kind="stable")
    if len(ordered) <= top + 1:
        return ordered
    rest = pd.Series({f"{len(ordered) - top:,} others": ordered.iloc[top:].sum()})
    return pd.concat([ordered.iloc[:top], rest])


def _bars(ax: "Axes", parts: "pd.Series[float]", left: "np.ndarray | float") -> None:
    places, colors = np.arange(len(parts)), [_UP if part >= 0 else _DOWN for part in parts]
    ax.bar_label(
        ax.barh(places, parts.to_numpy(), left=left, color=colors),
        fmt="%+.2g",
        padding=2,
        fontsize=8,
    )
    ax.set_yticks(places, [literal(str(name)) for name in parts.index], fontsize=8)
    ax.use_sticky_edges = False
    ax.margins(x=0.12)
    ax.yaxis.set_inverted(True)


def plot_contributions(
    parts: "pd.Series[float]", top: int, title: str, ax: "Axes | None"
) -> "Axes":
    """The first part is the level, which goes in the title."""
    ax = axes_or_new(ax)
    _bars(ax, largest(parts.iloc[1:], top), 0.0)
    ax.axvline(0, color="black", linewidth=0.6)
    ax.set(
        xlabel="Contribution",
        title=literal(f"{title}: {parts.sum():.3g}, against a mean of {parts.iloc[0]:.3g}"),
    )
    return ax


def plot_waterfall(old: float, parts: "pd.Series[float]", title: str, ax: "Axes | None") -> "Axes":
    """Each bar begins where the one before it ended."""
    ax, ends = axes_or_new(ax), old + parts.to_numpy().cumsum()
    _bars(ax, parts, ends - parts.to_numpy())
    for value, style, label in (old, ":", "old"), (old + parts.sum(), "-", "new"):
        ax.axvline(
            value, color="black", linewidth=0.8, linestyle=style, label=f"{label}: {value:.3g}"
        )
    ax.set(xlabel="Forecast", title=literal(title))
    ax.legend(frameon=False)
    return ax


def plot_members(
    members: "pd.Series[float]", forecast: "pd.Series[float]", title: str, ax: "Axes | None"
) -> "Axes":
    """`forecast` is a row of a forecast table."""
    ax = axes_or_new(ax)
    ax.axvspan(
        forecast["lower"], forecast["upper"], color=_UP, alpha=0.15, linewidth=0, label="interval"
    )
    ax.axvline(forecast["mean"], color=_UP, label="average")
    ax.plot(members.to_numpy(), list(members.index), "o", color="black")
    ax.margins(y=0.3)
    ax.yaxis.set_inverted(True)
    ax.set(xlabel="Forecast", title=literal(title))
    ax.legend(frameon=False)
    return ax
