"""Intervals that allow for a grid search: the union over the shapes that the test accepts."""

from typing import NamedTuple

import numpy as np

from midas_fast._base.types import Floats
from midas_fast.inference.distributions import critical_value, two_sided_pvalues


def spanned(lower: Floats, upper: Floats) -> Floats:
    """(columns, 2), from the intervals of each point; NaN if there is no point."""
    if not len(lower):
        return np.full((lower.shape[1], 2), np.nan)
    return np.column_stack([lower.min(axis=0), upper.max(axis=0)])


class Region(NamedTuple):
    """A row a point. Half of alpha goes to the test of theta, and half to the t-tests."""

    theta: Floats
    pvalues: Floats
    params: Floats
    bse: Floats
    names: tuple[str, ...]  # of the columns of `params`, then of `theta`

    def accepted(self, alpha: float) -> tuple[Floats, Floats, Floats]:
        """The accepted points, and the ends of their own intervals."""
        kept = self.pvalues > alpha / 2
        margins = critical_value(alpha / 2, None) * self.bse[kept]
        return self.theta[kept], self.params[kept] - margins, self.params[kept] + margins

    def intervals(self, alpha: float) -> Floats:
        """(names, 2). A shape needs only its own test, which then has all of alpha."""
        shapes = self.theta[self.pvalues > alpha]
        return np.vstack([spanned(*self.accepted(alpha)[1:]), spanned(shapes, shapes)])

    def pvalues_of_zero(self) -> Floats:
        """(names,): the least alpha at which the interval leaves out zero; NaN for a shape."""
        with np.errstate(divide="ignore", invalid="ignore"):
            own = two_sided_pvalues(self.params / self.bse, None)
        least = 2 * np.nanmax(np.minimum(own, self.pvalues[:, None]), axis=0)
        return np.append(np.minimum(least, 1.0), np.full(self.theta.shape[1], np.nan))
