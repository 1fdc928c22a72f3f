"""A time-series model refitted on each window of a backtest."""

from dataclasses import dataclass

import numpy as np

from midas_fast._base.native import core
from midas_fast._base.parallel import chunks
from midas_fast._base.types import Bools, Ints
from midas_fast.design.measurement_error import NO_NOISE
from midas_fast.design.series import SeriesDesign, Specification, assemble, own_lags
from midas_fast.inference.criteria import log_likelihood
from midas_fast.inputs.timeline import Timeline
from midas_fast.results.windows import WindowFits, Windows
from midas_fast.timeseries.forecast import lacks_data
from midas_fast.timeseries.solve import read_method, solve


@dataclass(frozen=True, eq=False)
class WindowForecaster:
    """Follows the protocol of ``forecasting.protocol.Forecaster``."""

    design: SeriesDesign

    @property
    def target(self) -> Timeline:
        return self.design.target

    @property
    def horizon(self) -> int:
        return self.design.options.horizon

    @property
    def own_lags(self) -> int:
        return self.design.options.ar

    @property
    def param_names(self) -> tuple[str, ...]:
        return self.design.param_names

    @property
    def fewest_rows(self) -> int:
        return len(self.param_names) + 1

    @property
    def rows(self) -> Ints:
        return self.design.rows.periods

    def can_forecast(self, periods: Ints) -> Bools:
        able = np.ones(len(periods), bool)
        for regressor in self.design.regressors:
            able &= ~lacks_data(regressor.source, self.target.calendar, periods)
        return able

    def refit(self, windows: Windows, threads: int, progress: bool | None) -> WindowFits:
        design, rows = self.design, self.rows
        begins, ends = rows.searchsorted(windows.first), rows.searchsorted(windows.last, "right")
        out = WindowFits.unfitted(ends - begins, len(self.param_names))
        arguments, settings = (design.for_core(), design.values()), read_method(design).for_core()
        feasible = np.flatnonzero(out.nobs >= self.fewest_rows)
        for part in chunks(len(feasible), "forecast", threads, progress):
            chosen = feasible[part]
            # Consecutive forecasts from one window, as all are when it is fixed, share their fit.
            ranges = np.column_stack([begins[chosen], ends[chosen]])
            is_new = np.concatenate([[True], (ranges[1:] != ranges[:-1]).any(axis=1)])
            fits = core.fit_ranges(*arguments, ranges[is_new], settings, threads)
            own = is_new.cumsum() - 1
            out.status[chosen], out.doubts[chosen] = fits.status[own], fits.doubts[own]
            out.ssr[chosen], out.params[chosen] = fits.ssr[own], fits.params[own]
            means, coefficients = fits.means[own], fits.lag_coefficients[own]
            centred = design.raw_columns(windows.periods[chosen]) - means
            out.forecast[chosen] = means[:, 0] + (centred * coefficients)[:, 1:].sum(axis=1)
        ssr, nobs = out.ssr[feasible], out.nobs[feasible]
        out.bic[feasible] = -2 * log_likelihood(ssr, nobs) + np.log(nobs) * len(self.param_names)
        return out

    def raise_failure(self, first: int, last: int) -> None:
        design, rows = self.design, self.rows
        options = design.options._replace(within=rows[(rows >= first) & (rows <= last)])
        solve(assemble(design.target, design.regressors, options), read_method(design))


def autoregression(target: Timeline, order: int, horizon: int) -> WindowForecaster:
    """With a constant, on all the periods that have their own lags."""
    options = Specification(order, horizon, True, NO_NOISE, None, "drop")
    return WindowForecaster(assemble(target, own_lags(target, options), options))
