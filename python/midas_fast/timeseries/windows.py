"""A time-series model refitted on each window of a backtest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from midas_fast._base.errors import DataError
from midas_fast._base.native import core
from midas_fast._base.parallel import chunks
from midas_fast._base.types import Bools, Ints
from midas_fast.design.exog import column_name
from midas_fast.design.measurement_error import NO_NOISE
from midas_fast.design.series import SeriesDesign, assemble, own_lags
from midas_fast.design.specification import Specification
from midas_fast.inference.covariance import usual_lags
from midas_fast.inference.criteria import log_likelihood
from midas_fast.inputs.timeline import Timeline
from midas_fast.results.estimates import standard_errors
from midas_fast.results.series_windows import SeriesForecaster
from midas_fast.results.windows import WindowFits, Windows
from midas_fast.timeseries.solve import read_method, solve


@dataclass(frozen=True, eq=False)
class WindowForecaster(SeriesForecaster):
    """Refits by least squares, in the core."""

    def refit(self, windows: Windows, threads: int, progress: bool | None) -> WindowFits:
        """Windows that call for the same lags and columns are fitted together."""
        design, rows = self.design, self.rows
        begins, ends = rows.searchsorted(windows.first), rows.searchsorted(windows.last, "right")
        out = WindowFits.unfitted(ends - begins, len(self.param_names))
        kept = self._informative(begins, ends)
        table = np.where(kept, self.first_lags(windows.periods), -1)
        usual = [regressor.source.first_lag for regressor in design.regressors]
        if (table == usual).all():
            _refit(design, windows, out, slice(None), slice(None), threads, progress)
            return out
        variants, owners = np.unique(table, axis=0, return_inverse=True)
        for number, variant in enumerate(variants.tolist()):
            chosen = np.flatnonzero(owners.ravel() == number)
            pairs = [pair for pair in zip(design.regressors, variant, strict=True) if pair[1] >= 0]
            regressors = [replace(r, source=r.source._replace(first_lag=lag)) for r, lag in pairs]
            places = [np.arange(r.params.start, r.params.stop) for r in regressors]
            params = np.concatenate([np.arange(int(design.options.constant)), *places])
            try:
                own = assemble(
                    self.target, regressors, design.options._replace(missing="drop", within=rows)
                )
            except DataError:
                continue  # These windows keep their status of too few rows.
            _refit(
                own,
                Windows(*(each[chosen] for each in windows)),
                out,
                chosen,
                params,
                threads,
                progress,
            )
        return out

    def _informative(self, begins: Ints, ends: Ints) -> Bools:
        """(windows, regressors): False for a dummy whose event is not in the window."""
        design = self.design
        kept = np.ones((len(begins), len(design.regressors)), bool)
        by_column: dict[str, list[tuple[int, Ints]]] = {}
        for place, regressor in enumerate(design.regressors):
            if regressor.role == "exog":
                values = regressor.source.series.values[self.rows]
                nonzero = np.concatenate([[0], np.cumsum(values != 0)])
                counts = nonzero[ends] - nonzero[begins]
                kept[:, place] = counts > 0
                if np.isin(values, (0, 1)).all():
                    by_column.setdefault(column_name(regressor), []).append((place, counts))
        for dummies in by_column.values() if design.options.constant else ():
            # Where the base category is absent, the first that is present takes its place.
            places, counts = (np.array(each) for each in zip(*dummies, strict=True))
            baseless = np.flatnonzero(counts.sum(axis=0) == ends - begins)
            kept[baseless, places[(counts[:, baseless] > 0).argmax(axis=0)]] = False
        return kept

    def raise_failure(self, first: int, last: int) -> None:
        design, rows = self.design, self.rows
        options = design.options._replace(within=rows[(rows >= first) & (rows <= last)])
        solve(assemble(design.target, design.regressors, options), read_method(design))


def _refit(
    design: SeriesDesign,
    windows: Windows,
    out: WindowFits,
    places: Ints | slice,
    params: Ints | slice,
    threads: int,
    progress: bool | None,
) -> None:
    """Fill these `places` of `out`, and these of its `params`."""
    rows, count = design.rows.periods, len(design.param_names)
    begins, ends = rows.searchsorted(windows.first), rows.searchsorted(windows.last, "right")
    places, params = np.arange(len(out.nobs))[places], np.arange(out.params.shape[1])[params]
    out.nobs[places] = ends - begins
    arguments, settings = (design.for_core(), design.values()), read_method(design).for_core()
    feasible = np.flatnonzero(ends - begins > count)
    for part in chunks(len(feasible), "forecast", threads, progress):
        chosen, at = feasible[part], places[feasible[part]]
        # Consecutive forecasts from one window, as all are when it is fixed, share their fit.
        ranges = np.column_stack([begins[chosen], ends[chosen]])
        is_new = np.concatenate([[True], (ranges[1:] != ranges[:-1]).any(axis=1)])
        own, ranges = is_new.cumsum() - 1, ranges[is_new]
        fits = core.fit_ranges(
            *arguments,
            settings,
            ranges=np.column_stack([ranges, np.bincount(own).cumsum()]),
            bandwidths=1.0 + np.maximum(usual_lags(ranges[:, 1] - ranges[:, 0]), design.steps - 1),
            periods=design.raw_columns(windows.periods[chosen]),
            threads=threads,
        )
        out.status[at], out.doubts[at], out.ssr[at] = (
            fits.status[own],
            fits.doubts[own],
            fits.ssr[own],
        )
        out.params[at[:, None], params] = fits.params[own]
        out.bic[at] = -2 * log_likelihood(out.ssr[at], out.nobs[at]) + np.log(out.nobs[at]) * count
        out.forecast[at] = fits.forecasts
        out.se[at] = standard_errors(out.ssr[at] / (out.nobs[at] - count) + fits.variances)


def autoregression(
    target: Timeline, order: int, horizon: int, exclude: tuple[tuple[Any, Any], ...]
) -> WindowForecaster:
    """With a constant, on all the periods that have their own lags."""
    options = Specification(order, horizon, True, NO_NOISE, None, "drop", exclude)
    return WindowForecaster(assemble(target, own_lags(target, options), options))
