"""What the results of the models for many indicators share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.errors import DataError, warn
from midas_fast._base.scalars import integer
from midas_fast._base.status import Doubt
from midas_fast._base.types import Bools, Floats, Ints
from midas_fast.design.doubtful_series import first_of_many, some_of
from midas_fast.design.regressor import Regressor
from midas_fast.design.series import SeriesDesign
from midas_fast.inference.distributions import critical_value
from midas_fast.inputs.align import Lagged
from midas_fast.results.forecast_data import (
    NewData,
    forecast_table,
    latest_values,
    new_data_warnings,
    periods_to_forecast,
    require,
)
from midas_fast.results.linear_rule import Estimator, LinearFit, by_regressor, clipping_warnings
from midas_fast.results.plots import series as plots
from midas_fast.results.plots.contributions import plot_contributions
from midas_fast.results.plots.weights import plot_lag_curves
from midas_fast.results.storage.saving import Saveable
from midas_fast.results.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class LinearResults(Saveable, ABC):
    """Internal: what the results of `SparseMIDAS` and `Nowcaster` share."""

    doubts: Doubt
    warnings: tuple[str, ...]
    _design: SeriesDesign
    _fit: LinearFit

    @abstractmethod
    def _estimator(self) -> Estimator:
        """The one that gave this fit."""

    @abstractmethod
    def summary(self) -> Summary:
        """The sample, the main findings and any warnings: text, or HTML in a notebook."""

    def _refit(self, design: SeriesDesign) -> LinearFit:
        periods = design.rows.periods
        return self._estimator()(design, design.raw_columns(periods), periods, 1)

    @property
    def nobs(self) -> int:
        """The number of rows that were fitted."""
        return len(self._fit.periods)

    def _by_row(self, values: Floats, name: str) -> "pd.Series[float]":
        return pd.Series(
            values, self._design.target.labels(self._fit.periods), name=name, copy=True
        )

    @property
    def fittedvalues(self) -> "pd.Series[float]":
        """The fitted values, under the labels that `y` came with."""
        return self._by_row(
            self._fit.rule.predict(self._design.raw_columns(self._fit.periods)), "fitted"
        )

    @property
    def resid(self) -> "pd.Series[float]":
        """Observed less fitted values. They understate the errors of a forecast."""
        return self.fittedvalues.rsub(self._design.target.values[self._fit.periods]).rename("resid")

    @property
    def validation_errors(self) -> "pd.Series[float]":
        """Each row's error when its fold was left out, from which the intervals come."""
        return self._by_row(self._fit.errors, "error")

    def _rows(self, fit: LinearFit, data: SeriesDesign, periods: Ints) -> Floats:
        """The raw columns of these periods, which must have every value that the rule needs."""
        rows, calendar = data.raw_columns(periods), data.target.calendar
        lacks = by_regressor(
            data, np.where(np.isnan(rows).any(axis=0), np.abs(fit.rule.coefficients), 0.0)
        )
        for place in np.flatnonzero(lacks).tolist():
            regressor = data.regressors[place]
            source = regressor.source
            if regressor.is_term and data.options.missing == "impute":
                # Holes are imputed, but values that are yet to come are not.
                if (source.newest(calendar, periods) <= source.series.last).all():
                    continue
                periods = periods[source.newest(calendar, periods) > source.series.last]
                source = source._replace(lags=1)
            require(source, calendar, periods, 0, regressor.role)
        return rows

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

        Returns
        -------
        DataFrame
            A row for each period forecast.
        """
        critical, new, design = (
            critical_value(alpha, None),
            self._new_data(y, data, exog),
            self._design,
        )
        known = new.apply(design)
        periods = periods_to_forecast(known, steps, start, end)
        reach = len(periods) if steps is None else design.steps
        parts, warnings = (
            [(self._fit, known, periods[:reach])],
            new_data_warnings(design, known, periods[:reach], start, end),
        )
        for extra, period in enumerate(periods[reach:], 1):
            further = design.further_ahead(extra, known)
            parts.append((fit := self._refit(further), new.apply(further), np.array([period])))
            label = known.target.calendar.label(period)
            warnings += [
                f"For {label}: {text}" for text in fit.warnings if text not in self.warnings
            ]
        means, errors, warnings = [], [], first_of_many(warnings)
        for fit, own, chosen in parts:
            rows = self._rows(fit, own, chosen)
            means.append(fit.rule.predict(rows))
            errors.append(np.full(len(chosen), fit.se))
            warnings += [
                m for m in clipping_warnings(own, fit, rows, chosen) if m not in self.warnings
            ]
        warn(warnings)
        index = known.target.calendar.index(periods).rename("period")
        return forecast_table(np.concatenate(means), np.concatenate(errors), critical, index)

    @property
    def _period(self) -> Ints:
        """The one that the model is for: as far ahead as its horizon reaches."""
        return np.array([self._design.target.last + self._design.steps])

    def _deviations(self) -> Floats:
        return self._fit.rule.deviations(self._rows(self._fit, self._design, self._period))[0]

    def _series_design(self) -> SeriesDesign:
        return self._design

    def _parts(self, data: SeriesDesign, period: int, refit: bool) -> tuple[float, Floats]:
        fit = self._refit(data) if refit else self._fit
        deviations = fit.rule.deviations(self._rows(fit, data, np.array([period])))[0]
        return fit.rule.means[0], np.append(
            by_regressor(data, deviations * fit.rule.coefficients), 0.0
        )

    def _shown(self) -> Bools:
        """The regressors that tables list."""
        return np.ones(len(self._design.regressors), bool)

    def contributions(self) -> "pd.Series[float]":
        """What each series adds to the forecast, by lying above or below its mean in the sample.

        Returns a Series that sums to the last row of `forecast`. Its first entry, `const`, is the
        target's mean, and `ar` is that of the own lags.
        """
        design, rule, shown = self._design, self._fit.rule, self._shown()
        parts = by_regressor(design, self._deviations() * rule.coefficients)[shown] + 0.0
        names = [each.name for each, keep in zip(design.regressors, shown, strict=True) if keep]
        return pd.Series([rule.means[0], *parts], ["const", *names], name="contribution")

    def _term(self, name: Any) -> Regressor[Lagged]:
        terms = self._design.terms
        chosen = [
            term for term in terms if name is None or (isinstance(name, str) and term.name == name)
        ]
        if len(chosen) != 1:
            raise DataError(
                f"name is {name!r}. Give the name of a term: {some_of([t.name for t in terms])}."
            )
        return chosen[0]

    def lag_coefficients(self, name: str | None = None) -> pd.DataFrame:
        """The coefficient `coef` of the term `name` on each lag, with a row a lag.

        There are no standard errors, as selection and shrinkage would make them false.
        """
        term = self._term(name)
        lags = pd.RangeIndex(term.lags, name="lag") + term.source.first_lag
        return pd.DataFrame({"coef": self._fit.rule.coefficients[term.columns]}, lags, copy=True)

    def _effects(self) -> "pd.Series[float]":
        """The standard deviation of each term's part of the fitted values, largest first."""
        design, rule = self._design, self._fit.rule
        parts = by_regressor(
            design, rule.deviations(design.raw_columns(self._fit.periods)) * rule.coefficients
        )
        sizes = pd.Series(parts.std(axis=0), [each.name for each in design.regressors])
        sizes = sizes[[each.is_term for each in design.regressors]]
        return sizes[sizes > 0].sort_values(ascending=False, kind="stable")

    def plot_weights(self, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the lag curve of the term `name`, or of the six that matter most, on `ax`.

        Each is multiplied by its series' standard deviation, so that they can be compared. Returns
        the Axes.
        """
        names = self._effects().index[:6] if name is None else [name]
        curves = {
            self._term(own).name: self.lag_coefficients(own)["coef"]
            * np.nanstd(self._term(own).source.series.values)
            for own in names
        }
        return plot_lag_curves(curves, ax)

    def plot_contributions(self, top: int = 15, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the `top` largest `contributions` and the rest on `ax`, and return the Axes."""
        label = self._design.target.calendar.label(int(self._period[0]))
        title = f"{self._design.target.name} in {label}"
        return plot_contributions(
            self.contributions(), integer(top, "top", 1, limits.INDICATORS), title, ax
        )

    def plot_forecast(
        self, forecasts: pd.DataFrame | None = None, *, history: int = 20, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot `forecasts` on `ax`, after the last `history` values of the target.

        `forecasts` is a table from `forecast`; by default, the next period's. Returns the Axes.
        """
        observed = latest_values(self._design.target, history)
        return plots.plot_forecast(
            observed, self.forecast() if forecasts is None else forecasts, ax
        )

    def _describe_sample(self) -> str:
        first, last = map(self._design.target.calendar.label, self._fit.periods[[0, -1]])
        return f"{first} to {last}, {self.nobs:,} rows"

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
