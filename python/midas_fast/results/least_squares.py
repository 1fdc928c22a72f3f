"""What the results of a least-squares or Gaussian maximum-likelihood fit have in common."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from midas_fast._base.native import core
from midas_fast._base.status import Doubt
from midas_fast._base.types import Bools, Floats
from midas_fast.design.regressor import Regressor
from midas_fast.inference.criteria import penalties
from midas_fast.inference.hypotheses import TestResult, reported
from midas_fast.inference.specification import flat_weights
from midas_fast.results.model_results import ModelResults

_UNRELIABLE = Doubt.WEAK_SLOPE | Doubt.SHAPE_UNIDENTIFIED | Doubt.WEAK_SIGNAL


@dataclass(frozen=True, eq=False, repr=False)
class LeastSquaresResults(ModelResults):
    """The results of profile least squares; `_regressors` has one for each block."""

    _solution: "core.Solution"

    @property
    def doubts(self) -> Doubt:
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
    def llf(self) -> float:
        """The Gaussian log-likelihood."""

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

    def _footers(self) -> dict[str, float]:
        fit = {"R-squared": self.rsquared, "Log-likelihood": self.llf}
        return super()._footers() | fit | {"AIC": self.aic, "BIC": self.bic}

    def _caveats(self, used: Bools, reasons: Doubt = _UNRELIABLE | Doubt.ON_BOUND) -> list[str]:
        return [
            f"The shape of {term.name!r} is weakly identified or on a bound, so this test may not "
            "have its nominal size."
            for term, doubts in zip(self._regressors(), self._solution.block_doubts, strict=True)
            if term.is_shaped and doubts & reasons and used[term.params].any()
        ]

    def _lag_moments(self, term: Regressor[Any]) -> tuple[Floats, Floats, Floats]:
        solution = self._solution
        own = solution.lag_coefficients[term.columns], solution.directions[term.columns]
        return *own, solution.working_covariance

    def flat_weights_test(self, name: str | None = None) -> TestResult:
        """The Wald test that the lags of the term `name`, or of each, have equal coefficients.

        That is theta = 0 for exponential Almon and theta = 1 for Beta. Where this is the bound of
        a single parameter, as for "beta1", the p-value is one-sided. Returns a `TestResult`.
        """
        terms = self._terms(name)
        used = np.zeros(len(self._params), bool)
        for term in terms:
            used[term.params] = True
        notes = self._caveats(used, _UNRELIABLE)
        return reported(flat_weights(terms, self._params, self._covariance, notes))
