"""What any fit of one time series can say about its forecasts, beyond the numbers themselves."""

from typing import Any, NamedTuple

import pandas as pd

from midas_fast._base import DataError, limits, warn
from midas_fast._base.checks import choice, coefficient, integer, probability
from midas_fast.results.annual import annual_table
from midas_fast.results.plots import Axes, plot_contributions
from midas_fast.results.scenarios import read_scenario, scenario_table
from midas_fast.results.series_forecasts import Forecasting, Prediction


def contributions_of(forecasting: Forecasting, prediction: Prediction) -> "pd.Series[float]":
    level, parts, of_past_errors = prediction.parts()
    found, hidden = {"const": level}, forecasting.dropped
    for regressor, part in zip(prediction.data.regressors, parts.tolist(), strict=True):
        is_unused_lag = regressor.role == "ar" and prediction.predictor.prepare and not part
        if part or not (is_unused_lag or regressor.name in hidden):
            found[regressor.name] = part + 0.0
    if of_past_errors:
        found["ar"] = found.get("ar", 0.0) + of_past_errors
    return pd.Series(found, name="contribution")


class Outlook(NamedTuple):
    """A part of results, which forward its methods."""

    forecasting: Forecasting

    def _steps(self, steps: Any, name: str = "steps") -> int:
        if steps is None:
            return self.forecasting.predictor.design.steps
        return integer(steps, name, 1, limits.STEPS)

    def contributions(
        self, *, step: int | None = None, by: str | None = None
    ) -> "pd.Series[float]":
        """What each series adds to the forecast, by lying above or below its mean in the sample.

        Parameters
        ----------
        step
            Of the forecast so many periods after the last value of `y`; by default the horizon's.
        by
            ``"group"`` for the sums over each group of series.

        Returns
        -------
        Series
            It sums to the forecast. Its first entry, `const`, is the target's usual level, and `ar`
            is the part of the target's own past.
        """
        forecasting = self.forecasting
        found = contributions_of(forecasting, forecasting.prediction(self._steps(step, "step")))
        if by is None or choice(by, "by", ("series", "group")) == "series":
            return found
        return forecasting.captions.by_group(found)

    def plot_contributions(
        self,
        top: int = 15,
        *,
        ax: "Axes | None" = None,
        step: int | None = None,
        by: str | None = None,
    ) -> "Axes":
        """Plot the `top` largest `contributions` and the rest on `ax`, and return the Axes.

        `step` and `by` are as there.
        """
        target = self.forecasting.predictor.design.target
        title = f"{target.name} in {target.label(target.last + self._steps(step, 'step'))}"
        parts = self.contributions(step=step, by=by).rename(self.forecasting.captions.label)
        return plot_contributions(parts, integer(top, "top", 1, limits.INDICATORS), title, ax)

    def scenario(
        self, values: Any, steps: int | None = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The forecasts if some series turn out as assumed.

        Each is today's forecast, plus the response of a fit at the later ragged edge to the assumed
        values less the expected ones. In an `AutoNowcaster` the other series respond too. So a
        scenario of the expected values changes nothing.

        Parameters
        ----------
        values
            A dict from the names of series to their future values, in the units that were passed
            in: a dated Series, or a number or a list for the periods after the series' last.
        steps, alpha
            As in `forecast`.

        Returns
        -------
        DataFrame
            As from `forecast`. The interval is no narrower for what is assumed.
        """
        assumed, alpha = read_scenario(self.forecasting, values), probability(alpha, "alpha")
        table, warnings = scenario_table(self.forecasting, assumed, self._steps(steps), alpha)
        warn(warnings)
        return table

    def annual_growth(
        self, scale: float, *, steps: int | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The growth of each year's total over the last's, in percent, if `y` is a log change.

        The interval is by the delta method, with the steps' errors correlated as they have been.

        Parameters
        ----------
        scale
            `y` is this times the log change from one period to the next: 400 for quarters at an
            annual rate.
        steps
            Give each year that one of so many steps lies in; by default as far as the horizon
            reaches. Each year is forecast to its end.
        alpha
            One less the level of the interval.

        Returns
        -------
        DataFrame
            By year: `mean`, `se`, `lower`, `upper` and `carry_over`. That is the growth if the
            level stays where it last was, or for a later year where the year before ends.
        """
        if not (scale := coefficient(scale, "scale")) > 1e-30:
            raise DataError(f"scale is {scale:g}. Use 100 for percent, or 400 for an annual rate.")
        alpha = probability(alpha, "alpha")
        table, warnings = annual_table(self.forecasting, scale, self._steps(steps), alpha)
        warn(warnings)
        return table
