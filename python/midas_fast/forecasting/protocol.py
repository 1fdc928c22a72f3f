"""What a model must offer to be backtested and combined, and a fit to be explained."""

from typing import Any, Protocol, runtime_checkable

import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast._base.status import Doubt
from midas_fast._base.types import Bools, Floats, Ints
from midas_fast.design.series import SeriesDesign
from midas_fast.inputs.timeline import Timeline
from midas_fast.results.windows import WindowFits, Windows


class Forecaster(Protocol):
    """A model that can be refitted on parts of its sample. Periods are slots of its target."""

    @property
    def target(self) -> Timeline: ...

    @property
    def horizon(self) -> int:
        """The forecast for period t may use the target up to ``t - max(horizon, 1)``."""

    @property
    def own_lags(self) -> int:
        """The default order of the autoregression that it is compared with."""

    @property
    def param_names(self) -> tuple[str, ...]: ...

    @property
    def fewest_rows(self) -> int:
        """That a window needs."""

    @property
    def rows(self) -> Ints:
        """The periods on which it can be estimated, in order."""

    @property
    def exclude(self) -> tuple[tuple[Any, Any], ...]:
        """The ranges of periods that it leaves out, as `read_exclude` gives them."""

    @property
    def warnings(self) -> list[str]:
        """What is doubtful about its data, whatever the estimates."""

    def can_forecast(self, periods: Ints) -> Bools:
        """Whether the regressors reach each of these periods, which follow the target's last."""

    def refit(self, windows: Windows, threads: int, progress: bool | None) -> WindowFits:
        """Forecast each period from a fit that learns from its own window alone."""

    def raise_failure(self, first: int, last: int) -> None:
        """Raise the error that names the cause, if the fit on that window fails."""


@runtime_checkable
class ForecastingModel(Protocol):
    """A public model. The method is private so that the protocol stays free to change."""

    def _forecaster(self) -> Forecaster: ...


def forecaster_of(model: Any) -> Forecaster:
    if isinstance(model, type) or not isinstance(model, ForecastingModel):
        raise DataError(
            "model must be one that forecasts, such as an mf.MIDAS, before fit(), not a "
            f"{type(model).__name__}."
        )
    return model._forecaster()


@runtime_checkable
class SeriesResults(Protocol):
    """The fit of a model of one time series, whose forecast can be replayed and explained."""

    @property
    def doubts(self) -> Doubt: ...

    def forecast(self) -> pd.DataFrame: ...

    def _series_design(self) -> SeriesDesign: ...

    def _parts(self, data: SeriesDesign, period: int, refit: bool) -> tuple[float, Floats]:
        """The target's mean, and what each regressor of `data` adds to it in that period.

        One more part follows, for what the target's past adds other than by own lags. With `refit`,
        the same method is first fitted to `data`.
        """


def series_results(results: Any, name: str) -> SeriesResults:
    if isinstance(results, type) or not hasattr(results, "_series_design"):
        raise DataError(
            f"{name} must be a fitted MIDAS, SparseMIDAS or Nowcaster, not a "
            f"{type(results).__name__}."
        )
    return results
