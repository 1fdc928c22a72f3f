"""The result of a time-series bootstrap."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from midas_fast._base.arrays import as_array, finite_array
from midas_fast._base.errors import warn
from midas_fast._base.scalars import probability
from midas_fast.design.regressor import choose_term, choose_terms
from midas_fast.design.series import SeriesDesign
from midas_fast.results.base import ModelResults, index_of
from midas_fast.results.plots.series import plot_fan
from midas_fast.results.plots.weights import plot_lag_coefficients
from midas_fast.results.series_forecasts import NewData, latest_values
from midas_fast.results.storage.saving import save_result
from midas_fast.results.summary import number
from midas_fast.timeseries.bootstrap_intervals import Intervals
from midas_fast.timeseries.forecast import forecasting
from midas_fast.timeseries.resampling import Resampled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAN = (0.025, 0.1, 0.25, 0.75, 0.9, 0.975)


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The result of ``MIDASResults.bootstrap``.

    Attributes
    ----------
    replications
        The number of draws.
    warnings
        The text of any warning that making them gave.
    """

    replications: int
    warnings: tuple[str, ...]
    _results: ModelResults
    _resampled: Resampled

    save = save_result

    @property
    def _design(self) -> SeriesDesign:
        return self._resampled.fit.design

    @property
    def draws(self) -> pd.DataFrame:
        """The parameters, with a row a draw; NaN where the refit failed."""
        index = pd.RangeIndex(self.replications, name="draw")
        return pd.DataFrame(
            self._resampled.draws.params.copy(), index, index_of(self._design.param_names)
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals at the level ``1 - alpha``, in the columns `lower` and `upper`.

        A linear parameter has the symmetric bootstrap-t interval. A shape parameter has the values
        within its bounds that a test accepts, at the critical value of the draws. Where `term_test`
        does not reject, the slope's interval reaches zero and any shape is possible.
        """
        ends = Intervals(self._resampled, alpha).of_params()
        return pd.DataFrame(ends, index_of(self._design.param_names), ["lower", "upper"])

    def lag_coefficients(self, name: str | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """A term's coefficient on each lag, with pointwise intervals at the level ``1 - alpha``.

        `name` may be left out if there is one term. Returns a frame with a row for each lag:
        `coef`, its standard deviation `se` over the draws, `lower` and `upper`.
        """
        term = choose_term(self._design.regressors, name)
        lower, upper = Intervals(self._resampled, alpha).of_lags(term).T
        spread = np.nanstd(self._resampled.draws.lag_coefficients[:, term.columns], axis=0, ddof=1)
        return self._results.lag_coefficients(name).assign(se=spread, lower=lower, upper=upper)

    def plot_weights(
        self, name: str | None = None, *, alpha: float = 0.05, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot `lag_coefficients` of the term `name`, or of all, at the level ``1 - alpha``.

        It draws on `ax`, or on a new figure, and returns the Axes.
        """
        tables = {
            t.name: self.lag_coefficients(t.name, alpha)
            for t in choose_terms(self._design.regressors, name)
        }
        return plot_lag_coefficients(tables, alpha, ax)

    def forecast(
        self,
        alpha: float = 0.05,
        quantiles: Any = None,
        *,
        steps: int | None = None,
        start: Any = None,
        end: Any = None,
        y: Any = None,
        data: Any = None,
        exog: Any = None,
    ) -> pd.DataFrame:
        """Forecast the observed target, without assuming that its shocks are normal.

        An outcome is the forecast, less one draw's error of estimation, plus a residual.

        Parameters
        ----------
        alpha
            One less the level of the interval, which leaves as much out on each side.
        quantiles
            Probabilities, such as ``[0.05, 0.5, 0.95]``. Each becomes the label of a column.
        steps, start, end, y, data, exog
            As in ``MIDASResults.forecast``. Each direct forecast has a bootstrap of its own.

        Returns
        -------
        DataFrame
            A row for each period: `mean`, `se`, `lower`, `upper`, and any quantiles.
        """
        tail, own = probability(alpha, "alpha") / 2, self._resampled
        wanted = _read_quantiles(quantiles)
        found, warnings = forecasting(own.fit).predictions(
            NewData(y, data, exog), steps, start, end
        )
        levels, tables = np.array([tail, 1 - tail, *wanted]), []
        for each in found:
            fit = each.predictor.fit
            resampled = own if fit is own.fit else Resampled.run(fit, own.plan)
            errors = resampled.forecast_errors(each)
            ends = each.mean + np.quantile(errors, levels, axis=1)
            values = np.column_stack([each.mean, errors.std(axis=1), *ends])
            tables.append(
                pd.DataFrame(values, each.labels, ["mean", "se", "lower", "upper", *wanted])
            )
            warnings += [m for m in resampled.warnings(levels) if m not in self.warnings]
        warn(dict.fromkeys(warnings))
        return pd.concat(tables)

    def plot_forecast(
        self, forecasts: pd.DataFrame | None = None, *, history: int = 20, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw a fan chart on `ax`, after the last `history` values of the target.

        `forecasts` is a table from `forecast`, and each pair of its quantiles makes a band. By
        default it is the next period's, with bands of 50%, 80% and 95%. Returns the Axes.
        """
        observed = latest_values(self._design.target, history)
        return plot_fan(
            observed, self.forecast(quantiles=_FAN) if forecasts is None else forecasts, ax
        )

    def __repr__(self) -> str:
        table = self.conf_int()
        table.insert(0, "coef", self._results.params)
        heading = f"95% intervals from {self.replications:,} bootstrap draws"
        return "\n".join([heading, table.to_string(float_format=number), *self.warnings])


def _read_quantiles(quantiles: Any) -> list[float]:
    if quantiles is None:
        return []
    values = finite_array(np.atleast_1d(as_array(quantiles, "quantiles")), "quantiles", 1)
    return [probability(each, "Each of the quantiles") for each in dict.fromkeys(values.tolist())]
