"""Tests of the weights, and of the residuals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from midas_fast._base.errors import DataError
from midas_fast._base.types import Floats, Ints
from midas_fast.design.regressor import Regressor
from midas_fast.inference.covariance import CovarianceChoice
from midas_fast.inference.hypotheses import (
    TestResult,
    chi_squared,
    quadratic_test,
    unavailable,
    with_hotelling_pvalue,
)
from midas_fast.inference.regression import Regression


def against_unrestricted(
    regression: Regression,
    b: Floats,
    tangents: Floats,
    covariance: CovarianceChoice | None,
    periods: Ints,
    *notes: str,
) -> TestResult:
    """Kvedaras and Zemlys' hAh test; `tangents` (P, r) span the changes in b that the fit allows.

    Without `covariance` it is ``(SSR - SSR_u) / (SSR_u / (n - P))``. With one it is the score
    test, under that covariance, of all other changes in b, with Hotelling's p-value.
    """
    name = "hAh test" if covariance is None else "Robust hAh test"
    null = "the weight families hold, against unrestricted lags"
    everything = regression.whiten(np.eye(len(b)))
    rows, rank = len(regression.y), everything.shape[1]
    allowed = tangents @ regression.whiten(tangents)
    df = rank - allowed.shape[1]
    if rows <= rank:
        reason = f"No degrees of freedom: {rows} rows cannot carry the unrestricted lags."
        return unavailable(name, null, 0, reason)
    if df <= 0:
        return unavailable(name, null, 0, "No degrees of freedom: the weights restrict nothing.")
    if covariance is None:
        residuals = regression.y - regression.x @ b
        gain = float(((residuals @ regression.x @ everything) ** 2).sum())
        return chi_squared(
            name, null, gain * (rows - rank) / (residuals @ residuals - gain), df, *notes
        )
    overlap = (regression.x @ everything).T @ (regression.x @ allowed)
    others = everything @ np.linalg.svd(overlap)[0][:, -df:]
    # Orthogonal in the corrected moments, so that estimating the model does not move their score.
    others -= allowed @ np.linalg.solve(
        regression.corrected_products(allowed, allowed),
        regression.corrected_products(allowed, others),
    )
    scores = regression.scores(b, others)
    # Uncentred scores would carry the departure from the null into the meat, and cost power.
    meat = covariance.meat(scores - scores.mean(axis=0), periods)
    result = quadratic_test(name, null, scores.sum(axis=0), meat, *notes)
    return with_hotelling_pvalue(result, covariance.effective_rows(rows))


def flat_weights(
    terms: Sequence[Regressor[Any]], params: Floats, covariance: Floats, notes: Sequence[str]
) -> TestResult:
    """The Wald test that all lags of each term have the same coefficient."""
    name = "Flat-weights Wald test"
    null = f"equal weights on the lags of {', '.join(term.name for term in terms)}"
    used = np.concatenate([np.arange(term.params.start, term.params.stop) for term in terms])
    rows, values, on_bound = [], [], False
    for term in terms:
        contrasts, flat_value = term.family.flat_contrasts(term.lags, term.theta, term.name)
        for contrast in contrasts:
            rows.append(np.zeros(len(params)))
            rows[-1][term.params] = contrast
            values.append(contrast @ params[term.params] - flat_value)
        if term.is_shaped:
            lower, upper = term.family.search_bounds(term.lags)
            if (lower > flat_value).any() or (upper < flat_value).any():
                raise DataError(f"The bounds of {term.name!r} rule out flat weights. Widen them.")
            on_bound |= flat_value in (*lower, *upper)
    if not rows:
        return unavailable(name, null, 0, "No degrees of freedom: the weights were not estimated.")
    matrix = np.array(rows)[:, used]
    variance = matrix @ covariance[np.ix_(used, used)] @ matrix.T
    result = quadratic_test(name, null, np.array(values), variance, *notes)
    if on_bound and len(rows) == 1 and result.statistic > 0:
        # The estimate can err to one side only, and is on the bound in half of all samples.
        return replace(result, pvalue=result.pvalue / 2)
    return result


def _explained(target: Floats, columns: Floats) -> tuple[float, int]:
    """The sum of squares that the columns explain, and their rank."""
    lengths = np.linalg.norm(columns, axis=0)
    scaled = columns[:, lengths > 0] / lengths[lengths > 0]
    coefficients, _, rank, _ = np.linalg.lstsq(scaled, target, rcond=1e-9)
    return float(((scaled @ coefficients) ** 2).sum()), int(rank)


def breusch_pagan(residuals: Floats, variables: Floats, robust: bool) -> TestResult:
    """From the regression of e^2 on a constant and `variables`, (n, q).

    Koenker's robust form is n R^2. The original, for normal errors, is half the explained sum of
    squares of ``e^2 / mean(e^2)``.
    """
    name, null = "Breusch-Pagan test", "the error variance is constant"
    varying = variables[:, np.ptp(variables, axis=0) > 0]
    squares = residuals**2 / (np.mean(residuals**2) or 1.0) - 1
    explained, df = _explained(squares, varying - varying.mean(axis=0))
    if not 0 < df < len(residuals) - 1 or not np.ptp(squares):
        reason = "No degrees of freedom: it needs variables that vary, and more rows than those."
        return unavailable(name, null, 0, reason)
    return chi_squared(name, null, explained / (np.mean(squares**2) if robust else 2), df)


def breusch_godfrey(residuals: Floats, jacobian: Floats, periods: Ints, lags: int) -> TestResult:
    """n R^2 from the regression of the residuals on the Jacobian and their own `lags` lags.

    Residuals from before the sample or from a gap count as zero.
    """
    name, null = "Breusch-Godfrey test", f"no serial correlation up to lag {lags}"
    if lags + jacobian.shape[1] >= len(residuals) or not residuals.any():
        return unavailable(name, null, 0, "No degrees of freedom: use fewer lags.")
    times = periods - periods[0] + lags
    timeline = np.zeros(times[-1] + 1)
    timeline[times] = residuals
    earlier = timeline[times[:, None] - np.arange(1, lags + 1)]
    explained, _ = _explained(residuals, np.hstack([jacobian, earlier]))
    return chi_squared(name, null, explained / np.mean(residuals**2), lags)
