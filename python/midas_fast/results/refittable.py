"""What the results of time series and static panels can say about each term as a whole."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.native import core
from midas_fast._base.scalars import integer, random_seed
from midas_fast._base.status import Doubt
from midas_fast.design.regressor import Regressor
from midas_fast.inference.hypotheses import TestResult, reported
from midas_fast.results.least_squares import LeastSquaresResults
from midas_fast.weights import Flat

_Block = TypeVar("_Block", bound=Regressor[Any])
_DRAWS = 999


@dataclass(frozen=True, eq=False, repr=False)
class RefittableResults(LeastSquaresResults):
    """Results that can fit their data again: without a term, or with flat weights."""

    @abstractmethod
    def _test_blocks(
        self, blocks: Sequence[int], draws: int, seed: int
    ) -> "Sequence[core.TermOutcome]":
        """The core's test of each of these regressors."""

    @abstractmethod
    def _with_flat_weights(self) -> LeastSquaresResults:
        """The fit of `flattened` regressors, on the same rows."""

    def term_test(
        self, name: str | None = None, *, replications: int = 999, seed: int = 0
    ) -> TestResult:
        """Test that a term has no effect, allowing for the search over its shapes.

        A slope's t-test takes the shape as given, though it was chosen to fit, and so finds effects
        in pure noise. This statistic is ``n max (SSR_0 - SSR(theta)) / SSR_0`` over a grid of
        shapes. Its p-value is the share of wild-bootstrap draws under the null that gain as much.

        Parameters
        ----------
        name
            The term. It may be left out if there is only one.
        replications, seed
            The number of draws, and their seed. The p-value is at least ``1 / (replications + 1)``.

        Returns
        -------
        TestResult
            It is valid with unequal variances, correlated errors and measurement error.
        """
        term = self._term(name)
        draws = integer(replications, "replications", limits.FEWEST_DRAWS, limits.DRAWS)
        (outcome,) = self._test_blocks([self._regressors().index(term)], draws, random_seed(seed))
        notes = ["The fit has no proper maximum, so this test may not have its nominal size."]
        return reported(
            TestResult(
                "Term test",
                f"{term.name} has no effect{', whatever its shape' if term.is_shaped else ''}",
                outcome.statistic,
                None,
                outcome.pvalue,
                tuple(notes) if self.doubts & Doubt.INDEFINITE else (),
            )
        )

    def _describe_term_tests(self) -> list[str]:
        """For the summary: the adjusted p-value of each term whose shape was searched for."""
        searched = {b: each.name for b, each in enumerate(self._regressors()) if each.is_shaped}
        outcomes = self._test_blocks(list(searched), _DRAWS, 0) if searched else []
        return [
            f"{name}: p = {outcome.pvalue:.3f} for no effect, allowing for the search over shapes."
            for name, outcome in zip(searched.values(), outcomes, strict=True)
        ]

    def compare_flat(self) -> pd.DataFrame:
        """This fit, `fitted`, beside that with `flat` weights on the same lags and rows.

        Rows give each term's sum of lag coefficients with its error, then measures of fit.
        """
        terms, columns = self._terms(None), {}
        for label, results in ("fitted", self), ("flat", self._with_flat_weights()):
            solution, rows = results._solution, []
            for term in terms:
                gradient = solution.directions[term.columns].sum(axis=0)
                error = np.sqrt(gradient @ solution.working_covariance @ gradient)
                total = solution.lag_coefficients[term.columns].sum()
                rows += [(term.name, total), (f"{term.name}.se", error)]
            rows += [(name, getattr(results, name)) for name in ("ssr", "rsquared", "aic", "bic")]
            columns[label] = [value for _, value in rows]
        return pd.DataFrame(columns, [name for name, _ in rows])


def flattened(regressors: Sequence[_Block]) -> list[_Block]:
    return [replace(r, family=Flat(), theta=None) if r.is_term else r for r in regressors]
