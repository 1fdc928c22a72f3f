"""A model for many indicators, refitted on each window of a backtest."""

from dataclasses import dataclass, replace

import numpy as np

from midas_fast._base.errors import DataError, IdentificationError
from midas_fast._base.parallel import chunks
from midas_fast._base.status import Doubt, Status
from midas_fast._base.types import Floats, Ints
from midas_fast.design.doubtful_series import first_of_many
from midas_fast.design.series import FEWEST_PENALISED_ROWS, SeriesDesign
from midas_fast.results.linear_rule import Estimator, LinearFit, clipping_warnings
from midas_fast.results.series_windows import SeriesForecaster
from midas_fast.results.windows import WindowFits, Windows


@dataclass(frozen=True, eq=False)
class LinearForecaster(SeriesForecaster):
    """Runs the whole estimator on each window, so that nothing is learnt from outside it."""

    estimate: Estimator

    @property
    def fewest_rows(self) -> int:
        return FEWEST_PENALISED_ROWS

    @property
    def warnings(self) -> list[str]:
        return first_of_many(super().warnings)

    def refit(self, windows: Windows, threads: int, progress: bool | None) -> WindowFits:
        rows, first_lags = self.rows, self.first_lags(windows.periods)
        begins, ends = rows.searchsorted(windows.first), rows.searchsorted(windows.last, "right")
        out = WindowFits.unfitted(ends - begins, len(self.param_names))
        ahead, fitted = np.union1d(rows, windows.periods), None
        fit: LinearFit | Status = Status.TOO_FEW_ROWS
        for part in chunks(len(begins), "forecast", 1, progress, first=1):
            for at in range(part.start, part.stop):
                if moved := not at or (first_lags[at] != first_lags[at - 1]).any():
                    design = self._with_first_lags(first_lags[at])
                    table = design.raw_columns(ahead)
                if moved or fitted != (begins[at], ends[at]):
                    fitted = begins[at], ends[at]
                    fit = self._try(design, table[slice(*fitted)], rows[slice(*fitted)], threads)
                if isinstance(fit, LinearFit):
                    row = table[ahead.searchsorted(windows.periods[at])]
                    out.forecast[at], out.se[at], out.params[at] = (
                        fit.rule.predict(row),
                        fit.se,
                        fit.params,
                    )
                    used = table[ahead.searchsorted(fit.periods)]
                    out.nobs[at], out.ssr[at] = (
                        len(used),
                        np.sum((used[:, 0] - fit.rule.predict(used)) ** 2),
                    )
                    clipped = clipping_warnings(design, fit, row[None], windows.periods[at:])
                    out.doubts[at] = fit.doubts | Doubt.EXTREME_VALUES * bool(clipped)
                out.status[at] = Status.FITTED if isinstance(fit, LinearFit) else fit
        return out

    def _with_first_lags(self, first_lags: Ints) -> SeriesDesign:
        regressors = [
            each
            if lag == each.source.first_lag
            else replace(each, source=each.source._replace(first_lag=lag))
            for each, lag in zip(self.design.regressors, first_lags.tolist(), strict=True)
        ]
        return replace(self.design, regressors=regressors)

    def _try(
        self, design: SeriesDesign, table: Floats, periods: Ints, threads: int
    ) -> LinearFit | Status:
        if design.options.missing != "impute":
            whole = ~np.isnan(table).any(axis=1)
            table, periods = table[whole], periods[whole]
        try:
            return self.estimate(design, table, periods, threads)
        except (DataError, IdentificationError) as error:
            return Status.TOO_FEW_ROWS if isinstance(error, DataError) else Status.COLLINEAR

    def raise_failure(self, first: int, last: int) -> None:
        periods = self.rows[(self.rows >= first) & (self.rows <= last)]
        self.estimate(self.design, self.design.raw_columns(periods), periods, 1)
