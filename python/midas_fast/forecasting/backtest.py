"""Out-of-sample forecasts on fixed, rolling and expanding windows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from midas_fast._base import limits, warn
from midas_fast._base.checks import integer
from midas_fast._base.parallel import thread_count
from midas_fast.forecasting.evaluation import Backtest, VolatilityBacktest
from midas_fast.forecasting.forecasters import ForecastingModel, forecaster_of
from midas_fast.forecasting.windows import choose_windows, raise_failure, refit_windows
from midas_fast.inputs.alignment.samples import position_warnings


def backtest(
    model: ForecastingModel,
    start: Any,
    end: Any = None,
    *,
    window: str = "expanding",
    size: int | None = None,
    benchmark_ar: int | None = None,
    n_threads: int | None = None,
    progress: bool | None = None,
    refit_every: int = 1,
    fit_options: Mapping[str, Any] | None = None,
) -> Backtest | VolatilityBacktest:
    """Forecast each target period from `start` to `end` with only what was known at the time.

    The forecast for period t uses the model's regressors for t, and estimates from periods up to
    ``t - max(horizon, 1)``. A term with ``first_lag="latest"`` is cut off at the same point of each
    period as it is now. A dummy that is zero throughout a window is left out of it. Like
    those of ``forecast()``, the forecasts are not corrected for any error variances.

    Parameters
    ----------
    model
        A model that forecasts, before it is fitted: `MIDAS`, `SparseMIDAS`, `Nowcaster`,
        `GarchMIDAS`, or a static or dynamic panel. Its sample limits both the estimation and the
        periods forecast.
    start, end
        The first and last periods to forecast; by default, as far as the regressors reach.
    window, size
        ``"expanding"`` estimates on all earlier rows, ``"rolling"`` on the last `size`, and
        ``"fixed"`` once, for the first forecast. By default `size` is all the rows before `start`.
    benchmark_ar
        Own lags of the benchmark, which has the same horizon and windows. By default the model's
        number, or one; with zero it is the historical mean. A panel's has entity effects.
    refit_every
        Estimate only for every so many forecasts, and keep those estimates in between.
    fit_options
        Arguments of the model's ``fit``, such as ``{"gls": mf.ARErrors()}`` or ``{"penalty":
        "bic"}``. Each window is then fitted by ``fit(**fit_options)``, with any correction for
        measurement error, and forecasts as that fit would.
    n_threads, progress
        As in `fit_many`.

    Returns
    -------
    Backtest
        The forecasts beside the outcomes and the benchmark, and the estimates behind them. For
        `GarchMIDAS` it is a `VolatilityBacktest`, against plain GARCH.

    Examples
    --------
    >>> data = mf.datasets.us_macro()
    >>> gdp, payrolls = data.gdp.pct_change()["1985":"2019"], data.payrolls.pct_change()
    >>> record = mf.backtest(mf.MIDAS(gdp, mf.HighFreq(payrolls, 6, "almon")), "2005Q1")
    >>> len(record.table), bool(record.accuracy.loc["ratio", "rmse"] < 1)
    (60, True)
    """
    forecaster, threads = forecaster_of(model, fit_options), thread_count(n_threads)
    every = integer(refit_every, "refit_every", 1, limits.OBSERVATIONS)
    windows = choose_windows(forecaster, start, end, window, size, every)
    simple, is_nested = forecaster.benchmark(benchmark_ar)
    fits = refit_windows(forecaster, windows, threads, progress)
    if fits.status.all():
        raise_failure(forecaster, windows)
    benchmark = refit_windows(simple, windows, threads, False).forecast

    warnings = forecaster.warnings() + position_warnings(forecaster.target, "start")
    if doubtful := np.count_nonzero(fits.doubts):
        share = f"{doubtful:,} of {len(windows.periods):,} {forecaster.forecasts_are}"
        warnings.append(f"{share} rest on doubtful estimates. See `fits`.")
    record, fits = forecaster.outcomes(windows.periods, fits, benchmark)
    if (lacking := np.isnan(record.forecast + record.benchmark)).any():
        warnings.append(
            f"The model or the benchmark has no forecast for {lacking.sum():,} "
            f"{forecaster.rows_are}(s), from {record.label(int(lacking.argmax()))}. The accuracy "
            "leaves them out."
        )
    warn(warnings)
    record = record._replace(nests_benchmark=is_nested, size=len(forecaster.param_names))
    return forecaster.results(tuple(warnings), record, fits)
