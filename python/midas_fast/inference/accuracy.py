"""The comparison of two sets of forecasts."""

import math
from dataclasses import replace

import numpy as np

from midas_fast._base import Floats, Ints
from midas_fast.inference.covariance import CovarianceChoice
from midas_fast.inference.hypotheses import TestResult, two_sided_pvalues, unavailable


def diebold_mariano(differences: Floats, periods: Ints, steps: int, null: str) -> TestResult:
    """The t-test that the mean difference in loss is zero, for forecasts `steps` periods ahead.

    The variance sums the autocovariances up to lag ``steps - 1``, with Bartlett weights if the
    plain sum is not positive. The statistic has the small-sample factor of Harvey, Leybourne and
    Newbold (1997), and is referred to Student's t.
    """
    # The entities of a panel share shocks, so each period counts once.
    periods, owners = np.unique(periods, return_inverse=True)
    differences = np.bincount(owners, differences) / np.bincount(owners)
    name, count = "Diebold-Mariano test", len(differences)
    if count <= steps or not np.ptp(differences):
        reason = "No degrees of freedom: there are too few forecasts, or their losses are the same."
        return unavailable(name, null, 0, reason)
    centred = (differences - differences.mean())[:, None]

    def bartlett(bandwidth: int) -> float:
        return CovarianceChoice("hac", "bartlett", bandwidth - 1).meat(centred, periods).item()

    # Unit weights are the difference of two triangles.
    total = steps * bartlett(steps) - (steps - 1) * bartlett(max(steps - 1, 1))
    factor = (count + 1 - 2 * steps + steps * (steps - 1) / count) / count
    variance = total if total > 0 else bartlett(steps)
    statistic = float(differences.sum()) * math.sqrt(factor / variance)
    pvalue = float(two_sided_pvalues(np.array(statistic), count - 1))
    return TestResult(name, null, statistic, count - 1, pvalue)


def clark_west(
    actual: Floats, larger: Floats, nested: Floats, periods: Ints, steps: int, null: str
) -> TestResult:
    """Clark and West's (2007) one-sided test that a model forecasts better than one it nests.

    It is `diebold_mariano` on the gain in squared error plus ``(larger - nested)^2``, which is
    what estimating needless coefficients is expected to cost.
    """
    gains = (actual - nested) ** 2 - (actual - larger) ** 2 + (larger - nested) ** 2
    test = diebold_mariano(gains, periods, steps, null)
    pvalue = test.pvalue / 2 if test.statistic > 0 else 1 - test.pvalue / 2
    return replace(test, name="Clark-West test", pvalue=pvalue)
