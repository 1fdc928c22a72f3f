"""The p-values of a grid search."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from midas_fast._base.types import Floats
from midas_fast.results.plots.axes import axes_or_new, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_pvalues(
    theta: pd.DataFrame, pvalues: Floats, alpha: float, best: Floats | None, ax: "Axes | None"
) -> "Axes":
    """`theta` has one or two columns; of points that agree on them, the best is shown."""
    ax = axes_or_new(ax)
    highest = pd.Series(pvalues).groupby([theta[name] for name in theta]).max()
    labels = [literal(str(name)) for name in theta]
    if len(labels) == 1:
        ax.plot(highest.index, highest.to_numpy())
        ax.axhline(alpha, color="black", linestyle=":", label=f"alpha = {alpha:g}")
        labels.append("p-value")
        best = None if best is None else np.append(best, highest.max())
    else:
        from matplotlib import colormaps

        colours = colormaps["viridis"].with_extremes(under="0.9", bad="white")
        top = max(float(highest.max()), min(2 * alpha, 1.0))
        x, y = (highest.index.get_level_values(level) for level in (0, 1))
        if min(x.nunique(), y.nunique()) > 1 and x.nunique() * y.nunique() == len(highest):
            table = highest.unstack(0)
            mesh = ax.pcolormesh(
                table.columns, table.index, table, cmap=colours, vmin=alpha, vmax=top
            )
            ax.figure.colorbar(mesh, ax=ax, label="p-value (grey: rejected)", extend="min")
        else:
            dots = ax.scatter(x, y, c=highest.to_numpy(), cmap=colours, vmin=alpha, vmax=top)
            ax.figure.colorbar(dots, ax=ax, label="p-value (grey: rejected)", extend="min")
    if best is not None:
        ax.plot(*best, "x", color="red", label="best point", clip_on=False)
    title = "Confidence set for theta" + (": empty" if best is None else "")
    ax.set(xlabel=labels[0], ylabel=labels[1], title=title)
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax
