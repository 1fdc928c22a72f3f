"""Out-of-sample forecasts on fixed, rolling and expanding windows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from midas_fast._base import limits
from midas_fast._base.errors import DataError, warn
from midas_fast._base.native import core
from midas_fast._base.parallel import thread_count
from midas_fast._base.scalars import choice, integer
from midas_fast._base.status import any_doubts
from midas_fast._base.types import Ints
from midas_fast.forecasting.evaluation import RefittedEvaluation
from midas_fast.forecasting.protocol import Forecaster, ForecastingModel, forecaster_of
from midas_fast.forecasting.volatility_backtest import VolatilityBacktest, volatility_backtest
from midas_fast.inputs.samples import excluded_slots, position_warnings
from midas_fast.panel.forecast import autoregression as panel_autoregression
from midas_fast.results.panel_windows import PanelForecaster
from midas_fast.results.windows import WindowFits, Windows
from midas_fast.timeseries.windows import autoregression
from midas_fast.volatility.windows import VolatilityForecaster


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(RefittedEvaluation):
    """The result of `backtest`."""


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
) -> Backtest | VolatilityBacktest:
    """Forecast each target period from `start` to `end` with only what was known at the time.

    The forecast for period t uses the model's regressors for t, and estimates from periods up to
    ``t - max(horizon, 1)``. A term with ``first_lag="latest"`` is cut off at the same point of each
    period as it is now. A dummy that is zero throughout a window is left out of it. Like
    ``forecast()``, a backtest ignores any error variances.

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
    forecaster, threads = forecaster_of(model), thread_count(n_threads)
    target, steps = forecaster.target, max(forecaster.horizon, 1)
    every = integer(refit_every, "refit_every", 1, limits.OBSERVATIONS)
    windows = _windows(
        forecaster, _periods_to_forecast(forecaster, start, end), window, size, every
    )
    if isinstance(forecaster, VolatilityForecaster):
        return volatility_backtest(forecaster, windows, benchmark_ar, threads, progress)
    order = max(forecaster.own_lags, 1) if benchmark_ar is None else benchmark_ar
    order = integer(order, "benchmark_ar", 0, limits.LAGS)
    panel = forecaster.design if isinstance(forecaster, PanelForecaster) else None
    simple: Forecaster = (
        autoregression(target, order, forecaster.horizon, forecaster.exclude)
        if panel is None
        else panel_autoregression(panel, order, forecaster.horizon)
    )
    benchmark = simple.refit(windows, 1, False).forecast
    fits = forecaster.refit(windows, threads, progress)
    if fits.status.all():
        forecaster.raise_failure(windows.first[-1], windows.last[-1])

    periods, warnings = windows.periods, [*forecaster.warnings, *position_warnings(target, "start")]
    if doubtful := np.count_nonzero(fits.doubts):
        warnings.append(
            f"{doubtful} of {len(periods)} {'periods of ' * bool(panel)}forecasts rest on doubtful "
            "estimates. See `fits`."
        )
    if panel is None:
        actual, entities = core.lag_matrix(target.values, periods, 1)[:, 0], None
        has_level = "const" in forecaster.param_names
    else:
        # A row for each entity and period that has a forecast, by period.
        own, members = np.nonzero(~np.isnan(fits.forecast) | fits.status[:, None].astype(bool))
        actual = np.pad(panel.target.table, ((0, 0), (0, steps)), constant_values=np.nan)[
            members, periods[own]
        ]
        fits = WindowFits._make(each[own] for each in fits)._replace(
            forecast=fits.forecast[own, members], se=fits.se[own, members]
        )
        benchmark, entities = benchmark[own, members], panel.target.entity_labels()[members]
        periods, has_level = (
            periods[own] + (panel.target.origin or 0),
            panel.effects in ("entity", "twoway"),
        )
    if (unforecast := np.isnan(fits.forecast + benchmark)).any():
        first = target.calendar.label(periods[unforecast.argmax()])
        warnings.append(
            f"The model or the benchmark has no forecast for {unforecast.sum()} "
            f"{'row' if panel else 'period'}(s), from {first}. The accuracy leaves them out."
        )
    warn(warnings)
    return Backtest(
        doubts=any_doubts(fits.doubts),
        warnings=tuple(warnings),
        _name=target.name,
        _calendar=target.calendar,
        _periods=periods,
        _steps=steps,
        _entities=entities,
        _actual=actual,
        _forecast=fits.forecast,
        _se=fits.se,
        _benchmark=benchmark,
        _nests_benchmark=order <= forecaster.own_lags and has_level,
        _param_names=forecaster.param_names,
        _refits=fits,
    )


def _periods_to_forecast(forecaster: Forecaster, start: Any, end: Any) -> Ints:
    target, periods = forecaster.target, forecaster.rows
    if excluded_slots(target, forecaster.exclude)[periods[-1] + 1 : target.last + 1].all():
        ahead = target.last + 1 + np.arange(min(max(forecaster.horizon, 1), len(periods)))
        periods = np.concatenate([periods, ahead[forecaster.can_forecast(ahead)]])
    last = periods[-1] if end is None else target.slot_of(end, "end", last=True)
    chosen = periods[(periods >= target.slot_of(start, "start")) & (periods <= last)]
    if not len(chosen):
        raise DataError(
            f"No period from start={start!r} to end={end!r} is in the model's sample, which runs "
            f"from {target.calendar.label(periods[0])} to {target.calendar.label(periods[-1])}."
        )
    return chosen


def _windows(forecaster: Forecaster, periods: Ints, window: Any, size: Any, every: int) -> Windows:
    choice(window, "window", ("expanding", "rolling", "fixed"))
    if size is not None and window == "expanding":
        raise DataError("size applies to rolling and fixed windows. Leave it out, or set window.")
    rows, needed = forecaster.rows, forecaster.fewest_rows
    every = len(periods) if window == "fixed" else every
    origins = periods[np.arange(len(periods)) // every * every]
    ends = rows.searchsorted(origins - max(forecaster.horizon, 1), side="right")
    available = int(ends[0])
    size = available if size is None else integer(size, "size", needed, limits.OBSERVATIONS)
    if available < max(size, needed):
        raise DataError(
            f"Too few rows: {available} precede the forecast for "
            f"{forecaster.target.calendar.label(periods[0])}, and the window needs "
            f"{max(size, needed)}. Start later."
        )
    begins = np.zeros_like(ends) if window == "expanding" else ends - size
    return Windows(periods, rows[begins], rows[ends - 1])
