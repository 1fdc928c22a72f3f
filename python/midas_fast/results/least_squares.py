"""Parts that the results of least squares or Gaussian maximum likelihood hold."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Bools, Doubt, Floats, core, limits
from midas_fast._base.checks import integer, random_seed
from midas_fast.design.regressor import Regressor, Source, choose_term, choose_terms
from midas_fast.inference.hypotheses import TestResult, penalties, reported
from midas_fast.inference.specification import flat_weights
from midas_fast.weights.linear import Flat

_UNRELIABLE = Doubt.WEAK_SLOPE | Doubt.SHAPE_UNIDENTIFIED | Doubt.WEAK_SIGNAL
_SUMMARY_DRAWS = 999


class Likelihood(NamedTuple):
    """A Gaussian log-likelihood, and the information criteria that follow from it."""

    llf: float
    nobs: int
    estimated: int  # the k of the criteria

    def criterion(self, name: str) -> float:
        return -2 * self.llf + self.estimated * float(penalties(self.nobs)[name])

    def aic(self) -> float:
        """``-2 llf + 2 k``, where k counts parameters and effects, but not the errors' variance."""
        return self.criterion("aic")

    def bic(self) -> float:
        """``-2 llf + k log n``."""
        return self.criterion("bic")

    def footers(self) -> dict[str, float]:
        return {"Log-likelihood": self.llf, "AIC": self.aic(), "BIC": self.bic()}

    def describe(self) -> str:
        return f"log {self.llf:.2f}, AIC {self.aic():.2f}, BIC {self.bic():.2f}"


class Squares(NamedTuple):
    """A solution of profile least squares, with a regressor for each of its blocks."""

    solution: "core.Solution"
    regressors: Sequence[Regressor[Any]]

    def doubts(self) -> Doubt:
        """The reasons to doubt the estimate, as flags; zero if there are none."""
        return Doubt(self.solution.doubts)

    def ssr(self) -> float:
        """The sum of squared residuals of the regression as it was fitted."""
        return self.solution.ssr

    def rsquared(self) -> float:
        """``1 - ssr / tss``, with the target about its mean or effects, if the model has them."""
        return 1 - self.solution.ssr / self.solution.tss

    def caveats(self, used: Bools, reasons: Doubt = _UNRELIABLE | Doubt.ON_BOUND) -> list[str]:
        """Reasons to doubt a test that involves these parameters."""
        return [
            f"The shape of {term.name!r} is weakly identified or on a bound, so this test may not "
            "have its nominal size."
            for term, doubts in zip(self.regressors, self.solution.block_doubts, strict=True)
            if term.is_shaped and doubts & reasons and used[term.params].any()
        ]

    def lag_moments(self, term: Regressor[Any]) -> tuple[Floats, Floats, Floats]:
        """The lag coefficients, a Jacobian, and the covariance that it applies to."""
        solution, columns = self.solution, term.columns
        coefficients, directions = solution.lag_coefficients[columns], solution.directions[columns]
        return coefficients, directions, solution.working_covariance

    def flat_weights_test(self, name: str | None = None) -> TestResult:
        """The Wald test that the lags of the term `name`, or of each, have equal coefficients.

        That is theta = 0 for exponential Almon and theta = 1 for Beta. Where this is the bound of
        a single parameter, as for "beta1", the p-value is one-sided. Returns a `TestResult`.
        """
        terms, solution = choose_terms(self.regressors, name), self.solution
        used = np.zeros(len(solution.params), bool)
        for term in terms:
            used[term.params] = True
        notes = self.caveats(used, _UNRELIABLE)
        return reported(flat_weights(terms, solution.params, solution.covariance, notes))


class TermTests(NamedTuple):
    """What a fit can say of each term as a whole, if it can fit its data again."""

    squares: Squares
    likelihood: Likelihood
    # The core's test of each of some regressors, from a number of draws and a seed.
    test_blocks: Callable[[Sequence[int], int, int], "Sequence[core.TermOutcome]"]
    # The fit of `flattened` regressors, on the same rows.
    fit_flat: Callable[[], tuple[Squares, Likelihood]]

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
        term = choose_term(self.squares.regressors, name)
        draws = integer(replications, "replications", limits.FEWEST_DRAWS, limits.DRAWS)
        block = self.squares.regressors.index(term)
        (outcome,) = self.test_blocks([block], draws, random_seed(seed))
        notes = ["The fit has no proper maximum, so this test may not have its nominal size."]
        null = f"{term.name} has no effect"
        if term.is_shaped:
            null += ", whatever its shape"
        test = TestResult("Term test", null, outcome.statistic, None, outcome.pvalue)
        if self.squares.solution.doubts & Doubt.INDEFINITE:
            test = replace(test, notes=tuple(notes))
        return reported(test)

    def describe(self) -> list[str]:
        """For the summary: the adjusted p-value of each term whose shape was searched for."""
        regressors = self.squares.regressors
        searched = {block: each.name for block, each in enumerate(regressors) if each.is_shaped}
        if not searched:
            return []
        outcomes = self.test_blocks(list(searched), _SUMMARY_DRAWS, 0)
        return [
            f"{name}: p = {outcome.pvalue:.3f} for no effect, allowing for the search over shapes."
            for name, outcome in zip(searched.values(), outcomes, strict=True)
        ]

    def compare_flat(self) -> pd.DataFrame:
        """This fit, `fitted`, beside that with `flat` weights on the same lags and rows.

        Rows give each term's sum of lag coefficients with its error, then measures of fit.
        """
        terms = choose_terms(self.squares.regressors, None)
        columns: dict[str, list[float]] = {}
        fits = {"fitted": (self.squares, self.likelihood), "flat": self.fit_flat()}
        for label, (squares, likelihood) in fits.items():
            columns[label] = []
            for term in terms:
                coefficients, directions, covariance = squares.lag_moments(term)
                gradient = directions.sum(axis=0)
                columns[label] += [coefficients.sum(), np.sqrt(gradient @ covariance @ gradient)]
            criteria = likelihood.aic(), likelihood.bic()
            columns[label] += [squares.ssr(), squares.rsquared(), *criteria]
        names = [name for term in terms for name in (term.name, f"{term.name}.se")]
        return pd.DataFrame(columns, [*names, "ssr", "rsquared", "aic", "bic"])


def flattened(regressors: Sequence[Regressor[Source]]) -> list[Regressor[Source]]:
    return [replace(r, family=Flat(), theta=None) if r.is_term else r for r in regressors]
