"""The one loop of every backtest: a model refitted on each window, and forecasting from it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from midas_fast._base import Bools, DataError, Floats, IdentificationError, Ints, limits
from midas_fast._base.checks import integer
from midas_fast._base.errors import ErrorsTooLargeError
from midas_fast._base.parallel import chunks
from midas_fast._base.types import Status
from midas_fast.inputs.alignment.samples import excluded_slots
from midas_fast.inputs.series import Timeline
from midas_fast.results.series_forecasts import Report


class Windows(NamedTuple):
    """Each has an entry a forecast. All three are slots of the target."""

    periods: Ints  # to be forecast
    first: Ints  # the first and last periods that the estimate may use
    last: Ints

    def take(self, places: Ints | slice) -> "Windows":
        return Windows(self.periods[places], self.first[places], self.last[places])

    def starts(self) -> Ints:
        """Where each run of forecasts that share a window begins, and then where the last ends."""
        moves = (np.diff(self.first) != 0) | (np.diff(self.last) != 0)
        return np.concatenate([[0], np.flatnonzero(moves) + 1, [len(self.periods)]])

    def runs(self) -> list[slice]:
        return [slice(begin, end) for begin, end in pairwise(self.starts().tolist())]


class WindowFits(NamedTuple):
    """Each has a row a forecast, with NaN for a failed fit or an undefined measure.

    For a panel, `forecast` and `se` have a column an entity.
    """

    forecast: Floats
    se: Floats  # of the forecast's error
    df: Floats  # of its interval; infinite for a normal one
    params: Floats
    nobs: Ints
    ssr: Floats
    bic: Floats
    status: NDArray[np.int8]
    doubts: NDArray[np.uint16]

    @staticmethod
    def unfitted(nobs: Ints, param_count: int, entities: tuple[int, ...] = ()) -> "WindowFits":
        count = len(nobs)
        return WindowFits(
            forecast=np.full((count, *entities), np.nan),
            se=np.full((count, *entities), np.nan),
            df=np.full(count, np.inf),
            params=np.full((count, param_count), np.nan),
            nobs=nobs,
            ssr=np.full(count, np.nan),
            bic=np.full(count, np.nan),
            status=np.full(count, Status.TOO_FEW_ROWS, np.int8),
            doubts=np.zeros(count, np.uint16),
        )

    def take(self, places: Ints | slice) -> "WindowFits":
        """For a slice these are views, which can be written to."""
        return WindowFits._make(array[places] for array in self)

    def record(self, report: Report) -> None:
        """One fit, behind all these forecasts."""
        self.params[:], self.nobs[:], self.ssr[:], self.bic[:], self.doubts[:] = report
        self.status[:] = Status.FITTED


class Forecaster(ABC):
    """A model that can be refitted on parts of its sample. Periods are slots of its target."""

    target: Timeline
    rows: Ints  # the periods on which it can be estimated, in order
    horizon: int  # The forecast for period t may use the target up to t - max(horizon, 1).
    param_names: tuple[str, ...]
    fewest_rows: int  # that a window needs
    exclude: tuple[tuple[Any, Any], ...] = ()  # ranges of periods, as `read_exclude` gives them

    @abstractmethod
    def can_forecast(self, periods: Ints) -> Bools:
        """Whether the regressors reach each of these periods, which follow the target's last."""

    @abstractmethod
    def fit_window(self, window: Windows, out: WindowFits, threads: int) -> None:
        """Forecast periods that share a window, from a fit that learns from it alone; or raise."""

    def fit_windows(self, windows: Windows, out: WindowFits, threads: int) -> None:
        """The same for several windows. One that fails gets a status."""
        for run in windows.runs():
            try:
                self.fit_window(windows.take(run), out.take(run), threads)
            except DataError:
                out.status[run] = Status.TOO_FEW_ROWS
            except ErrorsTooLargeError:
                out.status[run] = Status.ERRORS_TOO_LARGE
            except IdentificationError:
                out.status[run] = Status.COLLINEAR

    def variants(self, windows: Windows) -> Iterator["Variant"]:
        """The model as it would have stood for each forecast."""
        yield Variant(self, np.arange(len(windows.periods)), np.arange(len(self.param_names)))

    def ranges(self, windows: Windows) -> tuple[Ints, Ints]:
        """The rows of each window, as [begin, end)."""
        return self.rows.searchsorted(windows.first), self.rows.searchsorted(windows.last, "right")

    def blank(self, windows: Windows) -> WindowFits:
        begins, ends = self.ranges(windows)
        return WindowFits.unfitted(ends - begins, len(self.param_names))

    def first_chunk(self, threads: int) -> tuple[int, int]:
        """How many windows to fit before looking at the clock, and how many are fitted at once."""
        return 1, 1


class Variant(NamedTuple):
    forecaster: Forecaster
    forecasts: Ints  # the places of those that it serves
    params: Ints  # the places of its parameters among the model's


def choose_windows(
    forecaster: Forecaster, start: Any, end: Any, expands: bool, size: Any, every: int
) -> tuple[Windows, list[str]]:
    """With a warning if the first periods asked for have too few rows before them."""
    periods, rows = _periods_to_forecast(forecaster, start, end), forecaster.rows
    needed, label = forecaster.fewest_rows, forecaster.target.label
    if size is not None:
        needed = size = integer(size, "size", needed, limits.OBSERVATIONS)
    before = rows.searchsorted(periods - max(forecaster.horizon, 1), side="right")
    if before[-1] < needed:
        raise DataError(
            f"Too few rows: {before[-1]} precede the forecast for {label(periods[-1])}, and the "
            f"window needs {needed}. End later, or use a smaller model or window."
        )
    first, warnings = int(before.searchsorted(needed)), []
    if first:
        warnings.append(
            f"The backtest starts in {label(periods[first])} and not in {label(periods[0])}, as a "
            f"window needs {needed} rows."
        )
    periods, before = periods[first:], before[first:]
    ends = before[np.arange(len(periods)) // every * every]
    begins = np.zeros_like(ends) if expands else ends - (size or before[0])
    return Windows(periods, rows[begins], rows[ends - 1]), warnings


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
            f"from {target.label(periods[0])} to {target.label(periods[-1])}."
        )
    return chosen


def refit_windows(
    forecaster: Forecaster, windows: Windows, threads: int, progress: bool | None
) -> WindowFits:
    """Forecasts that share a window and a variant of the model share their fit."""
    out = forecaster.blank(windows)
    for variant, chosen, params in forecaster.variants(windows):
        own = windows.take(chosen)
        fits, starts = variant.blank(own), own.starts()
        first, at_once = variant.first_chunk(threads)
        for part in chunks(len(starts) - 1, "fit", at_once, progress, first=first):
            forecasts = slice(starts[part.start], starts[part.stop])
            variant.fit_windows(own.take(forecasts), fits.take(forecasts), threads)
        for name, array in fits._asdict().items():
            if name != "params":
                getattr(out, name)[chosen] = array
        out.params[np.ix_(chosen, params)] = fits.params
    return out


def raise_failure(forecaster: Forecaster, windows: Windows) -> None:
    """Raise the error that names the cause, if the model as it stands fails on the last window."""
    last = windows.take(slice(-1, None))
    forecaster.fit_window(last, forecaster.blank(last), 1)
