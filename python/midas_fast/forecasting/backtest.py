"""Out-of-sample forecasts on fixed, rolling and expanding windows, and averages of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Doubt, Floats, Ints, limits, warn
from midas_fast._base.checks import choice, integer, real
from midas_fast._base.parallel import thread_count
from midas_fast._base.types import any_doubts
from midas_fast.batch.backtest import BatchBacktest, WindowSettings
from midas_fast.batch.model import BatchMIDAS, backtest_batch
from midas_fast.batch.running import Resources
from midas_fast.forecasting.evaluation import Backtest, Evaluation, VolatilityBacktest, record_of
from midas_fast.forecasting.forecasters import (
    Backtested,
    ForecastingModel,
    forecaster_of,
    with_defaults,
)
from midas_fast.forecasting.windows import Windows, choose_windows, raise_failure, refit_windows
from midas_fast.inputs.alignment.samples import position_warnings


def backtest(
    model: ForecastingModel | BatchMIDAS,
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
) -> Backtest | VolatilityBacktest | BatchBacktest:
    """Forecast each target period from `start` to `end` with only what was known at the time.

    The forecast for period t uses the model's regressors for t, and estimates from periods up to
    ``t - max(horizon, 1)``. A term with ``first_lag="latest"`` is cut off at the same point of each
    period as it is now. A dummy that is zero throughout a window is left out of it. Like
    those of ``forecast()``, the forecasts are not corrected for any error variances.

    Parameters
    ----------
    model
        A model that forecasts, before it is fitted: `MIDAS`, `SparseMIDAS`, a nowcaster,
        `GarchMIDAS`, `BatchMIDAS`, or a static or dynamic panel. Its sample limits both the
        estimation and the periods forecast.
    start, end
        The first and last periods to forecast; by default, as far as the regressors reach. A series
        that is too young at `start` joins once it has enough rows.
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
        measurement error, and forecasts as that fit would. For a batch, pass any `executor` here.
    n_threads, progress
        As in `fit_many`.

    Returns
    -------
    Backtest
        The forecasts beside the outcomes and the benchmark, and the estimates behind them. For
        `GarchMIDAS` it is a `VolatilityBacktest`, against plain GARCH, and for `BatchMIDAS` a
        `BatchBacktest`.

    Examples
    --------
    >>> data = mf.datasets.us_macro()
    >>> gdp, payrolls = data.gdp.pct_change()["1985":"2019"], data.payrolls.pct_change()
    >>> record = mf.backtest(mf.MIDAS(gdp, mf.HighFreq(payrolls, 6, "almon")), "2005Q1")
    >>> len(record.table), bool(record.accuracy.loc["ratio", "rmse"] < 1)
    (60, True)
    """
    every = integer(refit_every, "refit_every", 1, limits.OBSERVATIONS)
    if choice(window, "window", ("expanding", "rolling", "fixed")) == "fixed":
        every = limits.OBSERVATIONS
    expands = window == "expanding"
    if size is not None and expands:
        raise DataError("size applies to rolling and fixed windows. Leave it out, or set window.")
    if isinstance(model, BatchMIDAS):
        options = with_defaults(model, {} if fit_options is None else fit_options)
        if n_threads is None:
            n_threads = options["n_threads"]
        settings = WindowSettings(start, end, expands, size, every, benchmark_ar)
        return backtest_batch(model, settings, Resources(n_threads, options["executor"], progress))

    forecaster, threads = forecaster_of(model, fit_options), thread_count(n_threads)
    windows, warnings = choose_windows(forecaster, start, end, expands, size, every)
    simple, is_nested = forecaster.benchmark(benchmark_ar)
    fits = refit_windows(forecaster, windows, threads, progress)
    if fits.status.all():
        raise_failure(forecaster, windows)
    benchmark = refit_windows(simple, windows, threads, False).forecast

    warnings += forecaster.warnings() + position_warnings(forecaster.target, "start")
    if fits.doubts.any():
        warnings.append(_doubtful_windows(forecaster, windows, fits.doubts))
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


def _doubtful_windows(forecaster: Backtested, windows: Windows, doubts: Any) -> str:
    """How many have each flag, and what the last of them would warn of."""
    share = f"{np.count_nonzero(doubts):,} of {len(doubts):,} {forecaster.forecasts_are}"
    counts = {doubt.name: np.count_nonzero(doubts & doubt.value) for doubt in Doubt}
    flags = ", ".join(f"{name} in {count:,}" for name, count in counts.items() if count)
    message = f"{share} rest on doubtful estimates. See `fits`, whose doubts are {flags}."
    last = windows.take(np.flatnonzero(doubts)[-1:])
    if reasons := forecaster.reasons(last):
        message += f" The last, of {forecaster.target.label(last.periods[0])}, warns: {reasons[0]}"
    return message


@dataclass(frozen=True, eq=False, repr=False)
class Combination(Evaluation):
    """The result of `combine_forecasts`. Its benchmark is that of the first backtest.

    Its intervals average those of the members, which errs on the wide side.
    """

    _labels: tuple[Any, ...]
    _weights: Floats

    @property
    def weights(self) -> pd.DataFrame:
        """Each model's weight, by target period."""
        return pd.DataFrame(self._weights.copy(), self._record.labels(), list(self._labels))


def combine_forecasts(
    backtests: Mapping[Any, Backtest] | Sequence[Backtest],
    method: str = "equal",
    *,
    discount: float = 0.9,
) -> Combination:
    """Average the forecasts of several backtests, over the periods that all of them forecast.

    Each period's weights use only what was known when its forecasts were made.

    Parameters
    ----------
    backtests
        A list or a dict of results of `backtest`, for one target.
    method
        ``"equal"``. ``"bic"``: proportional to ``exp(-BIC / 2)`` of the fits behind the
        forecasts, which must have the same rows. ``"msfe"``: inverse to the sum of earlier squared
        errors, and equal until one is known. ``"dmsfe"``: the same, with an error that is s
        periods older multiplied by ``discount**s``.
    discount
        Above 0 and at most 1.

    Returns
    -------
    Combination
        The combined forecasts, their accuracy and the weights.
    """
    choice(method, "method", ("equal", "bic", "msfe", "dmsfe"))
    if not 0 < real(discount, "discount") <= 1:
        raise DataError(f"discount is {discount}, and must be above 0 and at most 1.")
    if isinstance(backtests, (list, tuple)):
        backtests = dict(enumerate(backtests))
    members = list(backtests.values()) if isinstance(backtests, Mapping) else []
    are_backtests = members and all(isinstance(member, Backtest) for member in members)
    if not isinstance(backtests, Mapping) or not are_backtests:
        raise DataError(
            "backtests must be a list or a dict of results of mf.backtest, for models of the mean."
        )
    records = [record_of(member) for member in members]
    first, steps = records[0], max(record.steps for record in records)

    def across(columns: Iterable[Any]) -> Floats:
        """One array from each member, side by side on the first one's periods."""
        pairs = zip(records, columns, strict=True)
        return np.column_stack([first.alongside(record, np.asarray(own)) for record, own in pairs])

    forecasts = across(record.forecast for record in records)
    shared = np.flatnonzero(~np.isnan(forecasts).any(axis=1))
    if not len(shared):
        raise DataError("No period is forecast by all the backtests. Use the same start and end.")
    forecasts, periods, actual = forecasts[shared], first.periods[shared], first.actual[shared]
    if method == "equal":
        scores = np.ones_like(forecasts)
    elif method == "bic":
        fits = [member.fits for member in members]
        nobs, bic = (across(own[name] for own in fits)[shared] for name in ("nobs", "bic"))
        scores = _bic_scores(nobs, bic)
    else:
        squares = np.nan_to_num((actual[:, None] - forecasts) ** 2)
        losses = _past_losses(squares, periods, steps, discount if method == "dmsfe" else 1.0)
        least = losses.min(axis=1, keepdims=True)
        scores = np.divide(least, losses, out=np.ones_like(losses), where=losses > 0)
    weights = scores / scores.sum(axis=1, keepdims=True)
    combined = first._replace(
        periods=periods,
        entities=None if first.entities is None else first.entities[shared],
        steps=steps,
        actual=actual,
        forecast=(weights * forecasts).sum(axis=1),
        se=(weights * across(record.se for record in records)[shared]).sum(axis=1),
        df=across(record.df for record in records)[shared].min(axis=1),
        benchmark=first.benchmark[shared],
        nests_benchmark=all(record.nests_benchmark for record in records),
        size=None,
    )
    doubts = any_doubts([member.doubts for member in members])
    warnings = tuple(f"{name}: {text}" for name, own in backtests.items() for text in own.warnings)
    return Combination(doubts, warnings, combined, tuple(backtests), weights)


def _bic_scores(nobs: Floats, bic: Floats) -> Floats:
    """``exp(-BIC / 2)`` up to a factor, from tables with a column a model."""
    if np.ptp(nobs, axis=1).any():
        raise DataError(
            "BIC weights need fits on the same rows. Give the models one sample=, starting where "
            "all have their lags, and the same horizon and window."
        )
    if np.isnan(bic).any():
        raise DataError("BIC weights need fits that have a likelihood. Use 'equal' or 'msfe'.")
    bic = np.nan_to_num(bic, neginf=-1e300)
    return np.exp((bic.min(axis=1, keepdims=True) - bic) / 2)


def _past_losses(squares: Floats, periods: Ints, steps: int, discount: float) -> Floats:
    """For each period, the discounted sum over periods at least `steps` earlier."""
    from scipy.signal import lfilter

    times = periods - periods[0]
    timeline = np.zeros((times[-1] + steps + 1, squares.shape[1]))
    np.add.at(timeline, times + steps, squares)
    return lfilter([1.0], [1.0, -discount], timeline, axis=0)[times]
