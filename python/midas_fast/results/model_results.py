"""What the results of every model have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast._base.status import Doubt
from midas_fast._base.types import Floats
from midas_fast.design.regressor import Regressor
from midas_fast.inference.distributions import critical_value
from midas_fast.results.estimates import Estimates, standard_errors
from midas_fast.results.plots.weights import plot_lag_coefficients
from midas_fast.results.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class ModelResults(Estimates, ABC):
    """A fitted model of any family."""

    @abstractmethod
    def _regressors(self) -> Sequence[Regressor[Any]]:
        """Every term at least, in order, each with its place among the parameters."""

    @property
    @abstractmethod
    def nobs(self) -> int:
        """The number of rows that were fitted."""

    @property
    @abstractmethod
    def df_resid(self) -> int:
        """The number of rows, less that of the estimated parameters and fixed effects."""

    @property
    @abstractmethod
    def cov_type(self) -> str:
        """The name of the covariance estimator that was used."""

    @property
    @abstractmethod
    def doubts(self) -> Doubt:
        """The reasons to doubt the estimate, as flags; zero if there are none."""

    @property
    @abstractmethod
    def resid(self) -> "pd.Series[float]":
        """Observed less fitted values, under the labels that `y` came with."""

    @property
    @abstractmethod
    def fittedvalues(self) -> "pd.Series[float]":
        """The fitted values, under the labels that `y` came with."""

    @abstractmethod
    def summary(self) -> Summary:
        """The sample, the estimates and any warnings: text, or HTML in a notebook."""

    def _footers(self) -> dict[str, float]:
        """The counts and measures of fit that a table of several models shows."""
        return {"Observations": self.nobs}

    def _terms(self, name: str | None) -> list[Regressor[Any]]:
        """The named term, or for None all of them."""
        terms = [regressor for regressor in self._regressors() if regressor.is_term]
        chosen = [
            term for term in terms if name is None or (isinstance(name, str) and term.name == name)
        ]
        if not chosen:
            raise DataError(
                f"name is {name!r}. Give the name of a term: {[t.name for t in terms]}."
            )
        return chosen

    def _term(self, name: str | None) -> Regressor[Any]:
        term, *others = self._terms(name)
        if others:
            raise DataError(f"Give the name of a term: {[t.name for t in (term, *others)]}.")
        return term

    def _lag_moments(self, term: Regressor[Any]) -> tuple[Floats, Floats, Floats]:
        """The lag coefficients, a Jacobian, and the covariance that it applies to."""
        coefficients, jacobian = term.coefficients(self._params)
        # A shape without a standard error is taken as given.
        return coefficients, jacobian, np.nan_to_num(self._covariance[term.params, term.params])

    def lag_coefficients(self, name: str | None = None) -> pd.DataFrame:
        """A term's coefficient on each lag, `coef`, and its delta-method standard error, `se`.

        `name` may be left out if there is one term. Returns a frame with a row for each lag.
        """
        term = self._term(name)
        coefficients, jacobian, covariance = self._lag_moments(term)
        errors = standard_errors(((jacobian @ covariance) * jacobian).sum(axis=1))
        lags = pd.RangeIndex(term.lags, name="lag") + term.source.first_lag
        return pd.DataFrame({"coef": coefficients.copy(), "se": errors}, lags)

    def plot_weights(
        self, name: str | None = None, *, alpha: float = 0.05, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot the lag coefficients of the term `name`, or of all, and return the Axes.

        The bands are pointwise, at the level ``1 - alpha``. It draws on `ax`, or on a new figure.
        """
        tables = {term.name: self._lag_bands(term, alpha) for term in self._terms(name)}
        return plot_lag_coefficients(tables, alpha, ax)

    def _lag_bands(self, term: Regressor[Any], alpha: float) -> pd.DataFrame:
        table = self.lag_coefficients(term.name)
        coef, margin = table["coef"], critical_value(alpha, self._t_df) * table["se"]
        return table.assign(lower=coef - margin, upper=coef + margin)
