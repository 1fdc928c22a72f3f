"""A volatility model refitted on each window of a backtest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from midas_fast._base.errors import IdentificationError
from midas_fast._base.parallel import chunks
from midas_fast._base.status import Status
from midas_fast._base.types import Bools, Ints
from midas_fast.inputs.timeline import Timeline
from midas_fast.results.forecast_data import lacks_data
from midas_fast.results.windows import WindowFits, Windows
from midas_fast.volatility.design import FEWEST_DAYS, VolatilityDesign
from midas_fast.volatility.estimates import components, fit_ranges


@dataclass(frozen=True, eq=False)
class VolatilityForecaster:
    """Follows ``forecasting.protocol.Forecaster``. Its forecasts are of the next day's variance."""

    design: VolatilityDesign

    horizon, own_lags, fewest_rows = 1, 0, FEWEST_DAYS

    @property
    def target(self) -> Timeline:
        return self.design.target

    @property
    def param_names(self) -> tuple[str, ...]:
        return self.design.param_names

    @property
    def rows(self) -> Ints:
        return self.design.rows

    @property
    def exclude(self) -> tuple[tuple[Any, Any], ...]:
        return self.design.options.exclude

    @property
    def warnings(self) -> list[str]:
        return self.design.warnings

    def without_terms(self) -> "VolatilityForecaster":
        """Plain GARCH on the same days."""
        theirs = {name for term in self.design.terms for name in term.param_names}
        names = tuple(name for name in self.param_names if name not in theirs)
        return VolatilityForecaster(replace(self.design, terms=[], param_names=names))

    def can_forecast(self, periods: Ints) -> Bools:
        lacking = [lacks_data(t.source, self.target.calendar, periods) for t in self.design.terms]
        return (periods == self.design.days[-1] + 1) & ~np.any(lacking, axis=0)

    def refit(self, windows: Windows, threads: int, progress: bool | None) -> WindowFits:
        """Between refits the recursion runs on, at the last estimates."""
        design, start = self.design, self.design.days[0]
        counts = self.rows.searchsorted(windows.last, "right") - self.rows.searchsorted(
            windows.first
        )
        out = WindowFits.unfitted(counts, len(self.param_names))
        ranges, firsts = np.unique(
            np.c_[windows.first, windows.last + 1] - start, axis=0, return_index=True
        )
        ends = np.append(firsts[1:], len(counts))
        for part in chunks(len(ranges), "fit", threads, progress):
            fits = fit_ranges(design, list(map(tuple, ranges[part].tolist())), threads)
            for fit, own in zip(fits, map(slice, firsts[part], ends[part]), strict=True):
                if np.isnan(fit.llf):
                    out.status[own] = Status.BAD_VALUES
                    continue
                days = np.arange(windows.first[own.start], windows.periods[own][-1] + 1)
                out.forecast[own] = np.multiply(*components(design, fit.params, days))[
                    windows.periods[own] - days[0]
                ]
                out.params[own], out.status[own], out.doubts[own] = (
                    fit.params,
                    Status.FITTED,
                    fit.found.doubts,
                )
                out.bic[own] = -2 * fit.llf + len(fit.params) * np.log(counts[own])
        return out

    def raise_failure(self, first: int, last: int) -> None:
        raise IdentificationError("No window could be fitted. Check the data for extreme values.")
