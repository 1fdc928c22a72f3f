"""Plots of weights, series, forecasts and criteria. Matplotlib is imported on first use."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any


_GROUPS = 5
_FAN_COLOR = (0.12, 0.47, 0.71)
_UP, _DOWN = "#2b7bba", "#d1603d"


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need Matplotlib: pip install matplotlib") from error
    return pyplot.subplots(figsize=(7, 4), layout="constrained")[1]


def literal(name: str) -> str:
    """A name that Matplotlib will not read as mathematics, nor hide from a legend."""
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def plot_lag_coefficients(
    tables: Mapping[str, pd.DataFrame], alpha: float, ax: "Axes | None"
) -> "Axes":
    """Each table has `coef`, `lower` and `upper` by lag."""
    ax = axes_or_new(ax)
    for name, table in tables.items():
        lags = table.index.to_numpy()
        coef, lower, upper = table[["coef", "lower", "upper"]].to_numpy().T
        marker = "o" if len(lags) <= 60 else None
        (line,) = ax.plot(lags, coef, marker=marker, markersize=4, label=literal(name))
        ax.fill_between(lags, lower, upper, color=line.get_color(), alpha=0.2, lw=0)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.locator_params(axis="x", integer=True)
    title = f"Lag coefficients, {100 * (1 - alpha):g}% bands"
    ax.set(xlabel="Lag", ylabel="Coefficient", title=title)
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
    regressor = literal(str(values.name))
    ax.set(xlabel=regressor, ylabel="Absolute residual", title="Size of the residuals")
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
    is_table = isinstance(forecasts, pd.DataFrame) and not forecasts.empty
    if not (is_table and {"mean", "lower", "upper"} <= set(forecasts)):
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
    lower, upper, forecast = table["lower"], table["upper"], table["forecast"]
    ax.fill_between(days, lower, upper, step="post", color=_FAN_COLOR, alpha=0.2, linewidth=0)
    ax.step(days, forecast, "o-", where="post", color=_FAN_COLOR, markersize=3, label="forecast")
    if not np.isnan(outcome := table["actual"].iloc[0]):
        ax.axhline(outcome, color="black", linewidth=1, linestyle="--", label="outcome")
    period = table["period"].iloc[0]
    ax.set(ylabel=literal(name), title=f"The forecast of {period}, as data arrived")
    ax.tick_params(axis="x", labelrotation=30)
    ax.legend(frameon=False)
    return ax


def plot_components(table: pd.DataFrame, name: str, ax: "Axes | None") -> "Axes":
    """`table` has the `variance` and its `long_run` part by day."""
    ax, days = axes_or_new(ax), _times(table.index)
    ax.plot(days, np.sqrt(table["variance"].to_numpy()), color="0.6", linewidth=0.6, label="total")
    long_run = np.sqrt(table["long_run"].to_numpy())
    ax.plot(days, long_run, color=_FAN_COLOR, linewidth=1.5, label="long run")
    ax.set(ylabel="Standard deviation", title=literal(f"Volatility of {name}"), ylim=(0, None))
    ax.legend(frameon=False)
    return ax


def largest(parts: "pd.Series[float]", top: int) -> "pd.Series[float]":
    """The `top` largest in size, and then the sum of the others that are not zero."""
    ordered = parts[parts != 0].sort_values(key=np.abs, ascending=False, kind="stable")
    if len(ordered) <= top + 1:
        return ordered
    rest = pd.Series({f"{len(ordered) - top:,} others": ordered.iloc[top:].sum()})
    return pd.concat([ordered.iloc[:top], rest])


def _bars(ax: "Axes", parts: "pd.Series[float]", left: "np.ndarray | float") -> None:
    places, colors = np.arange(len(parts)), [_UP if part >= 0 else _DOWN for part in parts]
    bars = ax.barh(places, parts.to_numpy(), left=left, color=colors)
    ax.bar_label(bars, fmt="%+.2g", padding=2, fontsize=8)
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
    title = f"{title}: {parts.sum():.3g}, against a mean of {parts.iloc[0]:.3g}"
    ax.set(xlabel="Contribution", title=literal(title))
    return ax


def plot_waterfall(old: float, parts: "pd.Series[float]", title: str, ax: "Axes | None") -> "Axes":
    """Each bar begins where the one before it ended."""
    ax, ends = axes_or_new(ax), old + parts.to_numpy().cumsum()
    _bars(ax, parts, ends - parts.to_numpy())
    for value, style, label in (old, ":", "old"), (old + parts.sum(), "-", "new"):
        legend = f"{label}: {value:.3g}"
        ax.axvline(value, color="black", linewidth=0.8, linestyle=style, label=legend)
    ax.set(xlabel="Forecast", title=literal(title))
    ax.legend(frameon=False)
    return ax


def plot_members(
    members: "pd.Series[float]", forecast: "pd.Series[float]", title: str, ax: "Axes | None"
) -> "Axes":
    """`forecast` is a row of a forecast table."""
    ax = axes_or_new(ax)
    lower, upper = forecast["lower"], forecast["upper"]
    ax.axvspan(lower, upper, color=_UP, alpha=0.15, linewidth=0, label="interval")
    ax.axvline(forecast["mean"], color=_UP, label="average")
    ax.plot(members.to_numpy(), list(members.index), "o", color="black")
    ax.margins(y=0.3)
    ax.yaxis.set_inverted(True)
    ax.set(xlabel="Forecast", title=literal(title))
    ax.legend(frameon=False)
    return ax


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
        levels = np.append(levels, levels[-1] + 1e-12)
        contours = ax.contourf(grid.columns, grid.index, grid, levels, cmap="Blues_r")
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
            axes = table.columns, table.index
            mesh = ax.pcolormesh(*axes, table, cmap=colours, vmin=alpha, vmax=top)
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
