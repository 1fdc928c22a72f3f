"""What the backtests of all models of one time series share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from midas_fast._base.types import Bools, Ints
from midas_fast.design.doubtful_series import alignment_warnings
from midas_fast.design.series import SeriesDesign
from midas_fast.inputs.edges import lags_at_the_same_point
from midas_fast.inputs.timeline import Timeline
from midas_fast.results.forecast_data import lacks_data


@dataclass(frozen=True, eq=False)
class SeriesForecaster:
    """The part of ``forecasting.protocol.Forecaster`` that a design settles."""

    design: SeriesDesign

    @property
    def target(self) -> Timeline:
        return self.design.target

    @property
    def horizon(self) -> int:
        return self.design.options.horizon

    @property
    def own_lags(self) -> int:
        return self.design.options.ar

    @property
    def param_names(self) -> tuple[str, ...]:
        return self.design.param_names

    @property
    def fewest_rows(self) -> int:
        return len(self.param_names) + 1

    @property
    def rows(self) -> Ints:
        return self.design.rows.periods

    @property
    def exclude(self) -> tuple[tuple[Any, Any], ...]:
        return self.design.options.exclude

    @property
    def warnings(self) -> list[str]:
        return alignment_warnings(self.design)

    def can_forecast(self, periods: Ints) -> Bools:
        able = np.ones(len(periods), bool)
        imputes = self.design.options.missing == "impute"
        for regressor in self.design.regressors:
            if imputes and regressor.is_term:
                continue
            able &= ~lacks_data(regressor.source, self.target.calendar, periods)
        return able

    def first_lags(self, periods: Ints) -> Ints:
        """(periods, regressors): each one's first lag when that period was forecast."""
        calendar, regressors = self.target.calendar, self.design.regressors
        found = [lags_at_the_same_point(each.source, calendar, periods) for each in regressors]
        return np.reshape(found, (len(regressors), len(periods))).astype(np.int64).T
