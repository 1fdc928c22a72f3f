"""The report's charts over time, as SVG. None of their text comes from the user's data."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from midas_fast.results import plots

# Narrow, so that its text can still be read when a phone scales it down.
_INCHES = 4.6, 2.9
_MOST_TICKS = 6
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "midas_fast",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a94a0",
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.unicode_minus": False,
    "grid.color": "#e3e7ec",
}


@contextmanager
def _axes() -> Iterator[plots.Axes]:
    """Outside pyplot and the user's own style, so that it opens no window and needs no LaTeX."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _STYLE]):
        yield Figure(_INCHES, layout="constrained").subplots()


def _as_svg(ax: plots.Axes) -> str:
    ax.set(title="", xlabel="", ylabel="")
    place: Any = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    ax.legend(frameon=False, ncols=4, fontsize=9, handlelength=1.3, columnspacing=1, **place)
    figure: Any = ax.figure
    no_metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.savefig(stream := io.StringIO(), format="svg", metadata=no_metadata)
    text = stream.getvalue()
    # The page sets the size and the font, and HTML needs no namespaces.
    text = re.sub(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', r"<svg \1>", text[text.index("<svg") :])
    return re.sub(r' id="\w+_\d+"|<style.*?</style>', "", text)


def _name_periods(ax: plots.Axes, labels: list[str], anchor: int) -> None:
    """At even distances, one of them at the place `anchor`."""
    most = _MOST_TICKS if len(labels[0]) < 8 else _MOST_TICKS - 2
    every = -(-len(labels) // most)
    places = range(anchor % every, len(labels), every)
    ax.set_xticks(places, [labels[place] for place in places])


def _keep_in_view(
    ax: plots.Axes, outcomes: "pd.Series[float]", history: Any, shown: Any
) -> list[int]:
    """Fit the axis to `shown`, and the outcomes that are usual in that history.

    Returns the places of those left outside.
    """
    low, middle, high = np.nanpercentile(history, [25, 50, 75])
    usual = outcomes[(outcomes - middle).abs() <= 5 * (high - low)]
    values = np.append(usual, shown)
    bottom, top = np.nanmin(values), np.nanmax(values)
    outside = outcomes.index[(outcomes < bottom) | (outcomes > top)].tolist()
    if outside and top > bottom:
        ax.set_ylim(bottom - 0.1 * (top - bottom), top + 0.1 * (top - bottom))
    return outside


def fan(
    observed: "pd.Series[float]",
    history: Any,
    path: pd.DataFrame,
    bands: list[str],
    labels: list[str],
) -> tuple[str, list[int]]:
    """`path` has quantiles, whose `bands` are named from the widest. Also gives what is cut off."""
    observed = observed.reset_index(drop=True)
    path = path.set_axis(len(observed) + np.arange(len(path)))
    with _axes() as ax:
        plots.plot_fan(observed, path, ax)
        for band, name in zip(ax.collections, bands, strict=True):
            band.set_label(name)
        _name_periods(ax, labels, len(observed))
        shown = np.append(path.drop(columns="se"), observed.iloc[-1])
        outside = _keep_in_view(ax, observed, history, shown)
        return _as_svg(ax), outside


def evolution(table: pd.DataFrame) -> str:
    """`table` has one period's rows of a replay, with their intervals."""
    from matplotlib import dates

    untyped: Any = dates
    with _axes() as ax:
        plots.plot_evolution(table, "", ax)
        locator = untyped.AutoDateLocator(minticks=3, maxticks=_MOST_TICKS + 1)
        ax.xaxis.set(major_locator=locator, major_formatter=untyped.ConciseDateFormatter(locator))
        ax.tick_params(axis="x", labelrotation=0)
        return _as_svg(ax)


def track_record(table: pd.DataFrame, labels: list[str]) -> tuple[str, list[int]]:
    """`table` has the `actual` and the `forecast` of each period. Also gives what is cut off."""
    lines = table[["actual", "forecast"]].reset_index(drop=True)
    with _axes() as ax:
        plots.plot_lines(lines.rename(columns={"actual": "outcome"}), "", "", ax)
        for line in ax.lines:
            line.set(marker="o", markersize=2)
        _name_periods(ax, labels, 0)
        outside = _keep_in_view(ax, lines["actual"], lines["actual"], lines["actual"].median())
        return _as_svg(ax), outside
