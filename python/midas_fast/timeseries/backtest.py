"""Out-of-sample forecasts on fixed, rolling and expanding windows."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast import _limits
from midas_fast._errors import DataError, warn
from midas_fast._native import core
from midas_fast._parallel import chunks, thread_count
from midas_fast._status import Status
from midas_fast._types import Floats, Ints
from midas_fast.inference.criteria import log_likelihood, penalties
from midas_fast.inputs.options import choice, integer
from midas_fast.timeseries.design import Design, assemble, own_lags
from midas_fast.timeseries.evaluation import Evaluation
from midas_fast.timeseries.forecast import lacks_data
from midas_fast.timeseries.model import MIDAS, design_of
from midas_fast.timeseries.solve import read_method, solve


class _Refits(NamedTuple):
    """A row for each period forecast."""

    forecast: Floats
    params: Floats
    ssr: Floats
    nobs: Ints
    status: Any
    doubts: Any


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Evaluation):
    """The result of `backtest`."""

    _param_names: tuple[str, ...]
    _refits: _Refits

    @property
    def params(self) -> pd.DataFrame:
        """The estimates behind each forecast, by target period."""
        return pd.DataFrame(self._refits.params.copy(), self._index(), list(self._param_names))

    @property
    def fits(self) -> pd.DataFrame:
        """`nobs`, `ssr`, `bic`, `status` and `doubts` of the fit behind each forecast."""
        _, _, ssr, nobs, status, doubts = self._refits
        bic = -2 * log_likelihood(ssr, nobs) + penalties(nobs)["bic"] * len(self._param_names)
        columns = {"nobs": nobs, "ssr": ssr, "bic": bic, "status": status, "doubts": doubts}
        return pd.DataFrame(columns, self._index())


def backtest(
    model: MIDAS,
    start: Any,
    end: Any = None,
    *,
    window: str = "expanding",
    size: int | None = None,
    benchmark_ar: int | None = None,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> Backtest:
    """Forecast each target period from `start` to `end` with only what was known at the time.

    The forecast for period t uses the model's regressors for t, and estimates from periods up to
    ``t - max(horizon, 1)``. Like ``forecast()``, it ignores any error variances.

    Parameters
    ----------
    model
        Its sample limits both the estimation and the periods forecast.
    window, size
        ``"expanding"`` estimates on all earlier rows, ``"rolling"`` on the last `size`, and
        ``"fixed"`` once, for the first forecast. By default `size` is all the rows before `start`.
    benchmark_ar
        Own lags of the benchmark, which has the same horizon and windows. By default the model's
        number, or one; with zero it is the historical mean.
    """
    design = design_of(model).without_errors()
    choice(window, "window", ("expanding", "rolling", "fixed"))
    threads, target, rows = thread_count(n_threads), design.target, design.rows.periods
    if size is not None and window == "expanding":
        raise DataError("size applies to rolling and fixed windows. Leave it out, or set window.")
    periods = _periods_to_forecast(design, start, end)
    origins = np.full(len(periods), periods[0]) if window == "fixed" else periods
    ends = rows.searchsorted(origins - design.steps, side="right")
    available, needed = int(ends[0]), len(design.param_names) + 1
    size = available if size is None else integer(size, "size", needed, _limits.OBSERVATIONS)
    if available < max(size, needed):
        raise DataError(
            f"Too few rows: {available} precede the forecast for "
            f"{target.calendar.label(periods[0])}, and the window needs {max(size, needed)}. "
            "Start later."
        )
    begins = np.zeros_like(ends) if window == "expanding" else ends - size
    spans = rows[begins], rows[ends - 1]

    order = max(design.options.ar, 1) if benchmark_ar is None else benchmark_ar
    options = design.options._replace(
        ar=integer(order, "benchmark_ar", 0, _limits.LAGS), constant=True, missing="drop"
    )
    simple = assemble(target, own_lags(target, options), options)
    benchmark = _refit(simple, periods, spans, 1, False)
    refits = _refit(design, periods, spans, threads, progress)
    if refits.status.all():
        # A single fit raises the error that names the cause.
        last_window = design.options._replace(within=rows[begins[-1] : ends[-1]])
        solve(assemble(target, design.regressors, last_window), read_method(design))
    unforecast = np.isnan(refits.forecast + benchmark.forecast)
    if unforecast.any():
        first = target.calendar.label(periods[unforecast.argmax()])
        lacking = f"no forecast for {unforecast.sum()} period(s), from {first}"
        warn([f"The model or the benchmark has {lacking}. The accuracy leaves them out."])
    if doubtful := np.count_nonzero(refits.doubts):
        warn([f"{doubtful} of {len(periods)} forecasts rest on doubtful estimates. See `fits`."])
    actual = core.lag_matrix(target.values, periods, 1)[:, 0]
    record = periods, design.steps, actual, refits.forecast, benchmark.forecast
    return Backtest(target.name, target.calendar, *record, design.param_names, refits)


def _periods_to_forecast(design: Design, start: Any, end: Any) -> Ints:
    target, periods = design.target, design.rows.periods
    if periods[-1] == target.last:
        ahead = target.last + 1 + np.arange(min(design.steps, len(periods)))
        for regressor in design.regressors:
            if len(ahead):
                ahead = ahead[~lacks_data(regressor.source, target.calendar, ahead)]
        periods = np.concatenate([periods, ahead])
    last = periods[-1] if end is None else target.slot_of(end, "end", last=True)
    chosen = periods[(periods >= target.slot_of(start, "start")) & (periods <= last)]
    if not len(chosen):
        raise DataError(
            f"No period from start={start!r} to end={end!r} is in the model's sample, which runs "
            f"from {target.calendar.label(periods[0])} to {target.calendar.label(periods[-1])}."
        )
    return chosen


def _refit(
    design: Design, periods: Ints, spans: tuple[Ints, Ints], threads: int, progress: bool | None
) -> _Refits:
    """Forecast each period from the fit on the rows from its first to its last period."""
    rows, count = design.rows.periods, len(periods)
    begins, ends = rows.searchsorted(spans[0]), rows.searchsorted(spans[1], side="right")
    out = _Refits(
        np.full(count, np.nan),
        np.full((count, len(design.param_names)), np.nan),
        np.full(count, np.nan),
        ends - begins,
        np.full(count, Status.TOO_FEW_ROWS, np.int8),
        np.zeros(count, np.uint16),
    )
    arguments, settings = (design.for_core(), design.values()), read_method(design).for_core()
    feasible = np.flatnonzero(out.nobs > len(design.param_names))
    for part in chunks(len(feasible), "forecast", threads, progress):
        chosen = feasible[part]
        # Consecutive forecasts from one window, as all are when it is fixed, share their fit.
        ranges = np.column_stack([begins[chosen], ends[chosen]])
        is_new = np.concatenate([[True], (ranges[1:] != ranges[:-1]).any(axis=1)])
        found = core.fit_ranges(*arguments, ranges[is_new], settings, threads)
        own = is_new.cumsum() - 1
        status, doubts, ssr, params, b, means = (each[own] for each in found)
        out.status[chosen], out.doubts[chosen] = status, doubts
        out.ssr[chosen], out.params[chosen] = ssr, params
        centred = design.raw_columns(periods[chosen]) - means
        out.forecast[chosen] = means[:, 0] + (centred * b)[:, 1:].sum(axis=1)
    return out
