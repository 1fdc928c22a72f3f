"""What the results of the models for many indicators share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from statistics import NormalDist
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from midas_fast._base import Doubt, Floats, Ints, core, limits, warn
from midas_fast._base.checks import probability, real
from midas_fast.design.regressor import choose_term
from midas_fast.design.series import SeriesDesign
from midas_fast.results import plots
from midas_fast.results.base import forwarded
from midas_fast.results.captions import NO_CAPTIONS, Captions
from midas_fast.results.forecast_rule import ForecastRule, by_regressor, probability_below
from midas_fast.results.outlook import Outlook
from midas_fast.results.plots import Axes, plot_lag_curves
from midas_fast.results.series_forecasts import (
    Forecasting,
    NewData,
    Prediction,
    Predictor,
    PreparedRows,
    Report,
    SeriesRefit,
    latest_values,
)
from midas_fast.results.storage.saving import save_result
from midas_fast.results.summary import Summary

_MOST_QUANTILES = 99


class Preparation(Protocol):
    @property
    def preparations(self) -> Sequence["core.Preparation"]: ...

    def rows(self, rule: ForecastRule, data: SeriesDesign, periods: Ints) -> PreparedRows: ...


class LinearFit(NamedTuple):
    """What one estimation gives."""

    rule: ForecastRule
    params: Floats  # as the design names them
    periods: Ints  # the rows that it used
    errors: Floats  # of each of those, when its fold was left out
    doubts: Doubt
    warnings: tuple[str, ...]
    details: Any  # the model's own
    preparer: Preparation | None = None  # if the rule does not read the data as they are given

    @property
    def se(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    def predictor(self, design: SeriesDesign) -> Predictor:
        plain = Predictor(design, self.rule, self.se**2, None, self.warnings, self)
        if self.preparer is None:
            return plain
        prepare = partial(self.preparer.rows, self.rule)
        return plain._replace(prepare=prepare, preparations=self.preparer.preparations)

    def past_errors(self) -> tuple[Ints, Floats]:
        return self.periods, self.errors

    def columns(self, design: SeriesDesign, periods: Ints) -> Floats:
        """(periods, raw columns), as the rule reads them."""
        if self.preparer is None:
            return design.raw_columns(periods)
        return self.preparer.rows(self.rule, design, periods).columns

    def fitted(self, design: SeriesDesign) -> Floats:
        if self.preparer is None:
            return self.rule.predict(design.raw_columns(self.periods))
        rows = self.preparer.rows(self.rule, design, self.periods)
        return self.rule.predict(rows.columns) + rows.additions.sum(axis=1)


# From a design, and the number of threads.
Estimator = Callable[[SeriesDesign, int], LinearFit]


def beats_the_mean(errors: Floats, of_the_mean: Floats) -> bool:
    """Whether out-of-fold errors are smaller by more than one standard error of the difference."""
    gains = of_the_mean**2 - errors**2
    return bool(gains.mean() > gains.std() / np.sqrt(len(gains)))


def linear_refit(design: SeriesDesign, estimator: Estimator) -> SeriesRefit:
    """The whole estimator runs on each window, so that nothing is learnt from outside it."""

    def estimate(window: SeriesDesign, threads: int) -> tuple[Predictor, Report]:
        fit = estimator(window, threads)
        ssr = float(np.sum((window.target.values[fit.periods] - fit.fitted(window)) ** 2))
        return fit.predictor(window), Report(fit.params, len(fit.periods), ssr, np.nan, fit.doubts)

    return SeriesRefit(design, estimate)


def _normal_scores(quantiles: Any) -> dict[float, float]:
    if quantiles is None:
        return {}
    listed = quantiles if np.iterable(quantiles) and not isinstance(quantiles, str) else [quantiles]
    levels = [probability(level, "A quantile") for level in islice(listed, _MOST_QUANTILES + 1)]
    limits.check_size(len(levels), _MOST_QUANTILES, "The number of quantiles")
    return {level: NormalDist().inv_cdf(level) for level in levels}


@dataclass(frozen=True, eq=False, repr=False)
class LinearResults(ABC):
    """Internal: what the results of `SparseMIDAS` and `Nowcaster` share."""

    doubts: Doubt
    warnings: tuple[str, ...]
    _design: SeriesDesign
    _fit: LinearFit
    _method: Any  # whose `estimate` is the Estimator that gave this fit

    contributions = forwarded(Outlook.contributions, "_outlook")
    plot_contributions = forwarded(Outlook.plot_contributions, "_outlook")
    scenario = forwarded(Outlook.scenario, "_outlook")
    annual_growth = forwarded(Outlook.annual_growth, "_outlook")
    save = save_result

    @property
    def _outlook(self) -> Outlook:
        return Outlook(self._forecasting())

    @abstractmethod
    def summary(self) -> Summary:
        """The sample, the main findings and any warnings: text, or HTML in a notebook."""

    def _forecasting(self) -> Forecasting:
        def refit(design: SeriesDesign) -> Predictor:
            return self._method.estimate(design, 1).predictor(design)

        predictor = self._fit.predictor(self._design)
        return Forecasting(predictor, refit, self.warnings, *self._about_the_series())

    def _about_the_series(self) -> tuple[Captions, dict[str, str]]:
        """The user's captions, and why any were dropped."""
        return NO_CAPTIONS, {}

    @property
    def nobs(self) -> int:
        """The number of rows that were fitted."""
        return len(self._fit.periods)

    def _by_row(self, values: Floats, name: str) -> "pd.Series[float]":
        labels = self._design.target.labels(self._fit.periods)
        return pd.Series(values, labels, name=name, copy=True)

    @property
    def fittedvalues(self) -> "pd.Series[float]":
        """The fitted values, under the labels that `y` came with."""
        return self._by_row(self._fit.fitted(self._design), "fitted")

    @property
    def resid(self) -> "pd.Series[float]":
        """Observed less fitted values. They understate the errors of a forecast."""
        return self.fittedvalues.rsub(self._design.target.values[self._fit.periods]).rename("resid")

    @property
    def validation_errors(self) -> "pd.Series[float]":
        """Each row's error when its fold was left out, from which the intervals come."""
        return self._by_row(self._fit.errors, "error")

    def _new_data(self, y: Any, data: Any, exog: Any) -> NewData:
        return NewData(y, data, exog)

    def forecast(
        self,
        steps: int | None = None,
        *,
        start: Any = None,
        end: Any = None,
        alpha: float = 0.05,
        y: Any = None,
        data: Any = None,
        exog: Any = None,
        quantiles: float | Sequence[float] | None = None,
    ) -> pd.DataFrame:
        """Forecast the target: `mean`, `se`, and `lower` and `upper` at level 1 - alpha.

        `se` is the root mean square of `validation_errors`, so it includes the cost of estimation.

        Parameters
        ----------
        steps
            Forecast that many periods after the last value of `y`; by default, as many as the
            horizon reaches. Those further out are direct forecasts, each from its own refit.
        start, end
            Other target periods, all forecast by this fit at its own horizon.
        alpha
            One less the level of the interval.
        y, data, exog
            New data, with their history, in place of the fit's. `data` is a frame, or a dict by
            term name. Coefficients and lags stay as they were fitted.
        quantiles
            Probabilities, such as ``[0.05, 0.5, 0.95]``. Each adds a column under that number,
            from the same normal distribution as the interval.

        Returns
        -------
        DataFrame
            A row for each period forecast.
        """
        probability(alpha, "alpha")
        scores = _normal_scores(quantiles)
        new = self._new_data(y, data, exog)
        found, warnings = self._forecasting().predictions(new, steps, start, end)
        warn(warnings)
        table = pd.concat([each.table(alpha) for each in found])
        for level, score in scores.items():
            table[level] = table["mean"] + score * table["se"]
        return table

    def probability(
        self, below: float = 0.0, steps: int | None = None, *, y: Any = None, data: Any = None
    ) -> "pd.Series[float]":
        """The probability that the target is under `below`, ``Phi((below - mean) / se)``.

        `steps`, `y` and `data` are as in `forecast`. Returns a Series with an entry a period.
        """
        threshold, table = real(below, "below"), self.forecast(steps, y=y, data=data)
        return probability_below(table, threshold)

    @property
    def _period(self) -> Ints:
        """The one that the model is for: as far ahead as its horizon reaches."""
        return np.array([self._design.target.last + self._design.steps])

    def _prediction(self) -> Prediction:
        return self._fit.predictor(self._design).predict(self._design, self._period)

    def lag_coefficients(self, name: str | None = None) -> pd.DataFrame:
        """The coefficient `coef` of the term `name` on each lag, with a row a lag.

        There are no standard errors, as selection and shrinkage would make them false.
        """
        term = choose_term(self._design.terms, name)
        lags = pd.RangeIndex(term.lags, name="lag") + term.source.first_lag
        return pd.DataFrame({"coef": self._fit.rule.coefficients[term.columns]}, lags, copy=True)

    def _effects(self) -> "pd.Series[float]":
        """The standard deviation of each term's part of the fitted values, largest first."""
        design, rule = self._design, self._fit.rule
        deviations = rule.deviations(self._fit.columns(design, self._fit.periods))
        parts = by_regressor(design, deviations * rule.coefficients)
        sizes = pd.Series(parts.std(axis=0), [each.name for each in design.regressors])
        sizes = sizes[[each.is_term for each in design.regressors]]
        return sizes[sizes > 0].sort_values(ascending=False, kind="stable")

    def plot_weights(self, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the lag curve of the term `name`, or of the six that matter most, on `ax`.

        Each is multiplied by its series' standard deviation, so that they can be compared. Returns
        the Axes.
        """
        names = self._effects().index[:6] if name is None else [name]
        label = self._forecasting().captions.with_name
        curves, columns = {}, self._fit.columns(self._design, self._fit.periods)
        for term in (choose_term(self._design.terms, own) for own in names):
            values = term.source.series.values
            if self._fit.preparer is not None:
                values = columns[:, term.columns]  # The coefficients are on the prepared series.
            spread = float(np.nanstd(values))
            curves[label(term.name)] = self.lag_coefficients(term.name)["coef"] * spread
        return plot_lag_curves(curves, ax)

    def plot_forecast(
        self, forecasts: pd.DataFrame | None = None, *, history: int = 20, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot `forecasts` on `ax`, after the last `history` values of the target.

        `forecasts` is a table from `forecast`; by default, the next period's. Returns the Axes.
        """
        observed = latest_values(self._design.target, history)
        shown = self.forecast() if forecasts is None else forecasts
        return plots.plot_forecast(observed, shown, ax)

    def _describe_sample(self) -> str:
        first, last = map(self._design.target.label, self._fit.periods[[0, -1]])
        return f"{first} to {last}, {self.nobs:,} rows"

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
