"""What the results of a model can say about their terms."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from midas_fast._errors import DataError
from midas_fast._status import Doubt
from midas_fast._types import Bools, Floats
from midas_fast.inference.criteria import penalties
from midas_fast.inference.hypotheses import TestResult, reported
from midas_fast.inference.regression import Part
from midas_fast.inference.results import Results, standard_errors
from midas_fast.inference.solution import Solution
from midas_fast.inference.specification import flat_weights
from midas_fast.plotting.weights import plot_lag_coefficients

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNRELIABLE = Doubt.WEAK_SLOPE | Doubt.SHAPE_UNIDENTIFIED | Doubt.WEAK_SIGNAL


@dataclass(frozen=True, eq=False, repr=False)
class LagResults(Results):
    """The results of any model with high-frequency terms."""

    @abstractmethod
    def _parts(self) -> list[Part]:
        """Of every term at least, in order."""

    def _terms(self, name: str | None) -> list[Part]:
        """The named term, or for None all of them."""
        terms = [part for part in self._parts() if part.first_lag is not None]
        chosen = [
            term for term in terms if name is None or (isinstance(name, str) and term.name == name)
        ]
        if not chosen:
            raise DataError(
                f"name is {name!r}. Give the name of a term: {[t.name for t in terms]}."
            )
        return chosen

    def _term(self, name: str | None) -> Part:
        term, *others = self._terms(name)
        if others:
            raise DataError(f"Give the name of a term: {[t.name for t in (term, *others)]}.")
        return term

    def _lag_moments(self, term: Part) -> tuple[Floats, Floats, Floats]:
        """The lag coefficients, a Jacobian, and the covariance that it applies to."""
        coefficients, jacobian = term.coefficients(self._params)
        # A shape without a standard error is taken as given.
        return coefficients, jacobian, np.nan_to_num(self._covariance[term.params, term.params])

    def lag_coefficients(self, name: str | None = None) -> pd.DataFrame:
        """A term's coefficient on each lag, `coef`, and its delta-method standard error, `se`.

        `name` may be left out if there is one term.
        """
        term = self._term(name)
        coefficients, jacobian, covariance = self._lag_moments(term)
        errors = standard_errors(((jacobian @ covariance) * jacobian).sum(axis=1))
        lags = pd.RangeIndex(term.lags, name="lag") + (term.first_lag or 0)
        return pd.DataFrame({"coef": coefficients.copy(), "se": errors}, lags)

    def plot_weights(
        self, name: str | None = None, *, alpha: float = 0.05, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot the lag coefficients of one term, or of all, with pointwise 1 - alpha bands."""
        tables = {term.name: self.lag_coefficients(term.name) for term in self._terms(name)}
        return plot_lag_coefficients(tables, alpha, self._t_df, ax)


@dataclass(frozen=True, eq=False, repr=False)
class TermResults(LagResults):
    """The results of profile least squares; `_parts` has every regressor."""

    _solution: Solution

    @property
    def doubts(self) -> Doubt:
        """The reasons to doubt the estimate, as flags; zero if there are none."""
        return Doubt(self._solution.doubts)

    @property
    def ssr(self) -> float:
        """The sum of squared residuals of the regression as it was fitted."""
        return self._solution.ssr

    @property
    def rsquared(self) -> float:
        """``1 - ssr / tss``, with the target about its mean or effects, if the model has them."""
        return 1 - self.ssr / self._solution.tss

    @property
    @abstractmethod
    def nobs(self) -> int: ...

    @property
    @abstractmethod
    def llf(self) -> float: ...

    @abstractmethod
    def _estimated_count(self) -> int:
        """The k of the information criteria."""

    def _criterion(self, name: str) -> float:
        return -2 * self.llf + self._estimated_count() * float(penalties(self.nobs)[name])

    @property
    def aic(self) -> float:
        """``-2 llf + 2 k``, where k counts parameters and effects, but not the errors' variance."""
        return self._criterion("aic")

    @property
    def bic(self) -> float:
        """``-2 llf + k log n``."""
        return self._criterion("bic")

    def _caveats(self, used: Bools, reasons: Doubt = _UNRELIABLE | Doubt.ON_BOUND) -> list[str]:
        return [
            f"The shape of {part.name!r} is weakly identified or on a bound, so this test may not "
            "have its nominal size."
            for part, doubts in zip(self._parts(), self._solution.block_doubts, strict=True)
            if part.is_shaped and doubts & reasons and used[part.params].any()
        ]

    def _lag_moments(self, term: Part) -> tuple[Floats, Floats, Floats]:
        solution = self._solution
        own = solution.lag_coefficients[term.columns], solution.directions[term.columns]
        return *own, solution.working_covariance

    def flat_weights_test(self, name: str | None = None) -> TestResult:
        """The Wald test that the lags of one term, or of each, have equal coefficients.

        That is theta = 0 for exponential Almon and theta = 1 for Beta. Where this is the bound of
        a single parameter, as for "beta1", the p-value is one-sided.
        """
        terms = self._terms(name)
        used = np.zeros(len(self._params), bool)
        for term in terms:
            used[term.params] = True
        notes = self._caveats(used, _UNRELIABLE)
        return reported(flat_weights(terms, self._params, self._covariance, notes))
