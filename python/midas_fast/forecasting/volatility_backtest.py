"""Out-of-sample forecasts of the variance, beside those of plain GARCH."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError, warn
from midas_fast._base.native import core
from midas_fast._base.scalars import choice, probability
from midas_fast._base.status import any_doubts
from midas_fast._base.types import Floats
from midas_fast.forecasting.evaluation import RefittedEvaluation
from midas_fast.inference.hypotheses import TestResult
from midas_fast.results.windows import Windows
from midas_fast.volatility.forecast import shock_quantile
from midas_fast.volatility.windows import VolatilityForecaster


@dataclass(frozen=True, eq=False, repr=False)
class VolatilityBacktest(RefittedEvaluation):
    """The result of `backtest` for `GarchMIDAS`.

    Each forecast is of the next day's variance, `actual` is the squared return, and the benchmark
    is the same model without its terms.
    """

    _returns: Floats

    def _losses(self, forecasts: Floats, loss: Any) -> Floats:
        if choice(loss, "loss", ("qlike", "squared", "absolute")) == "qlike":
            return np.log(forecasts) + self._actual / forecasts
        return super()._losses(forecasts, loss)

    @property
    def accuracy(self) -> pd.DataFrame:
        """`qlike`, `mse`, `rmse` and `mae` of the forecast and the benchmark, and their comparison.

        QLIKE is the mean of ``log h + r^2 / h``. Its level depends on the units, so only its
        difference means anything.
        """
        table = super().accuracy
        losses = pd.DataFrame(self._losses(np.array([self._forecast, self._benchmark]), "qlike").T)
        table.insert(0, "mse", table["rmse"] ** 2)
        table.insert(0, "qlike", [*losses.dropna().mean(), np.nan])
        table.loc["difference"] = table.iloc[0] - table.iloc[1]
        return table

    @property
    def qlike(self) -> float:
        """The mean QLIKE loss of the forecasts."""
        return float(self.accuracy["qlike"].iloc[0])

    def dm_test(self, other: Any = None, *, loss: str = "qlike") -> TestResult:
        """The Diebold-Mariano test against plain GARCH, or against `other` variance forecasts.

        `loss` is ``"qlike"``, ``"squared"`` or ``"absolute"``. Returns a `TestResult`, in which a
        negative statistic favours these forecasts.
        """
        return super().dm_test(other, loss=loss)

    def intervals(self, alpha: float = 0.05) -> pd.DataFrame:
        """Returns each day's `actual` return, with its interval of level ``1 - alpha``.

        `forecast` is the mean, and `se` the volatility. Minus `lower` is the value at risk at
        ``alpha / 2``.
        """
        params, se = self._refits.params, np.sqrt(self._forecast)
        nu = params[:, -1] if self._param_names[-1] == "nu" else None
        mean, margin = params[:, 0], -shock_quantile(probability(alpha, "alpha") / 2, nu) * se
        columns = {"actual": self._returns, "forecast": mean, "se": se}
        return pd.DataFrame(
            columns | {"lower": mean - margin, "upper": mean + margin}, self._index()
        )


def volatility_backtest(
    forecaster: VolatilityForecaster,
    windows: Windows,
    benchmark_ar: Any,
    threads: int,
    progress: bool | None,
) -> VolatilityBacktest:
    if benchmark_ar is not None:
        raise DataError(
            "The benchmark of a volatility model is plain GARCH. Leave benchmark_ar out."
        )
    fits, target = forecaster.refit(windows, threads, progress), forecaster.target
    if fits.status.all():
        forecaster.raise_failure(windows.first[-1], windows.last[-1])
    benchmark = forecaster.without_terms().refit(windows, threads, progress).forecast
    warnings, count = forecaster.warnings, len(windows.periods)
    if doubtful := np.count_nonzero(fits.doubts):
        warnings.append(
            f"{doubtful:,} of {count:,} forecasts rest on doubtful estimates. See `fits`."
        )
    if failed := np.count_nonzero(np.isnan(fits.forecast + benchmark)):
        warnings.append(
            f"The model or the benchmark has no forecast for {failed:,} day(s). The accuracy "
            "leaves them out."
        )
    warn(warnings, 1)
    returns = core.lag_matrix(target.values, windows.periods, 1)[:, 0]
    return VolatilityBacktest(
        doubts=any_doubts(fits.doubts),
        warnings=tuple(warnings),
        _name=f"squared {target.name}",
        _calendar=target.calendar,
        _periods=windows.periods,
        _steps=1,
        _entities=None,
        _actual=returns**2,
        _forecast=fits.forecast,
        _se=fits.se,
        _benchmark=benchmark,
        _nests_benchmark=True,
        _param_names=forecaster.param_names,
        _refits=fits,
        _returns=returns,
    )
