"""A panel model refitted on each window of a backtest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from midas_fast._base.errors import DataError, IdentificationError
from midas_fast._base.parallel import chunks
from midas_fast._base.status import Status
from midas_fast._base.types import Bools, Ints
from midas_fast.design.panel import PanelDesign, extended_window
from midas_fast.inference.criteria import log_likelihood
from midas_fast.inference.distributions import critical_value
from midas_fast.inputs.timeline import Timeline
from midas_fast.results.panel_forecasts import PanelEstimate, Refit, margins, predict_panel
from midas_fast.results.windows import WindowFits, Windows


@dataclass(frozen=True, eq=False)
class PanelForecaster:
    """Follows ``forecasting.protocol.Forecaster``; `forecast` and `se` have a column an entity."""

    design: PanelDesign
    fit: Refit
    horizon: int
    own_lags: int
    param_names: tuple[str, ...]
    fewest_rows: int = 2
    exclude: tuple[tuple[Any, Any], ...] = ()  # Those periods are not among the rows.

    @property
    def target(self) -> Timeline:
        return self.design.target.timeline()

    @property
    def rows(self) -> Ints:
        return np.flatnonzero(self.design.used.any(axis=0))

    @property
    def warnings(self) -> list[str]:
        target = self.design.target
        return self.design.warnings + [
            f"The periods of {target.name!r} hold different numbers of values of {term.name!r}, so "
            "first_lag='latest' does not stop at the same point of each, and may use later data "
            "than a forecaster had. Give first_lag as a number."
            for term in self.design.terms
            if term.source.latest
            and term.source.first_lag
            and not term.source.series.calendar.nested_in(target.calendar)
        ]

    def can_forecast(self, periods: Ints) -> Bools:
        target, length = self.design.target, int(periods.max()) + 1
        able = np.ones((len(target.table), len(periods)), bool)
        for each in self.design.regressors:
            able &= extended_window(target, each, each.source.series, length).complete()[:, periods]
        return np.count_nonzero(able, axis=0) > 0

    def _fit_window(self, first: int, last: int) -> PanelEstimate:
        periods = np.arange(len(self.design.in_sample))
        inside = self.design.in_sample & (periods >= first) & (periods <= last)
        return self.fit(replace(self.design, in_sample=inside))

    def refit(self, windows: Windows, threads: int, progress: bool | None) -> WindowFits:
        count, (entities, length) = len(windows.periods), self.design.target.table.shape
        out = WindowFits.unfitted(np.zeros(count, np.int64), len(self.param_names))
        out = out._replace(
            forecast=np.full((count, entities), np.nan), se=np.full((count, entities), np.nan)
        )
        ranges, owners = np.unique([windows.first, windows.last], axis=1, return_inverse=True)
        for part in chunks(ranges.shape[1], "window", 1, progress, first=1):
            for number in range(part.start, part.stop):
                own = owners.ravel() == number
                try:
                    estimate = self._fit_window(*ranges[:, number])
                except (DataError, IdentificationError) as error:
                    out.status[own] = (
                        Status.TOO_FEW_ROWS if isinstance(error, DataError) else Status.COLLINEAR
                    )
                    continue
                mean, se, df, ssr = predict_panel(estimate, max(length, windows.periods[-1] + 1))
                # A backtest's intervals are normal ones, so these match them at 95%.
                se = margins(0.05, se, df[:, None]) / critical_value(0.05, None)
                out.forecast[own], out.se[own] = (
                    mean.T[windows.periods[own]],
                    se.T[windows.periods[own]],
                )
                out.params[own] = estimate.params.reindex(self.param_names)
                rows = np.count_nonzero(estimate.used)
                out.status[own], out.doubts[own], out.nobs[own], out.ssr[own] = (
                    Status.FITTED,
                    estimate.doubts,
                    rows,
                    ssr,
                )
                out.bic[own] = -2 * log_likelihood(ssr, rows) + np.log(rows) * len(estimate.params)
        return out

    def raise_failure(self, first: int, last: int) -> None:
        self._fit_window(first, last)
