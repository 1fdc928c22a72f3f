"""Tail areas, information criteria and the outcome of a test. SciPy is imported on first use."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from midas_fast._base import Floats, warn
from midas_fast._base.checks import probability

# A correlation matrix whose smallest eigenvalue is below this has lost all its digits.
_SINGULAR = 1e-13


def two_sided_pvalues(ratios: Floats, df: int | None) -> Floats:
    """From Student's t with `df` degrees of freedom, or for None the normal distribution."""
    from scipy import special

    return 2 * (special.ndtr(-np.abs(ratios)) if df is None else special.stdtr(df, -np.abs(ratios)))


def critical_value(alpha: float, df: int | None) -> float:
    from scipy import special

    tail = probability(alpha, "alpha") / 2
    return -float(special.ndtri(tail) if df is None else special.stdtrit(df, tail))


def standard_errors(variances: Floats) -> Floats:
    """Square roots, with NaN for a negative variance."""
    with np.errstate(invalid="ignore"):
        return np.sqrt(variances)


def t_values(alpha: float, df: Floats) -> Floats:
    """As `critical_value`, for each of many degrees of freedom. Infinite ones give the normal's."""
    from scipy import special

    finite = np.isfinite(df)
    values = np.full(np.shape(df), critical_value(alpha, None))
    values[finite] = -special.stdtrit(df[finite], alpha / 2)
    return values


def log_likelihood(ssr: Any, rows: Any) -> Any:
    """Gaussian, with the variance at its estimate."""
    with np.errstate(divide="ignore"):
        return -0.5 * rows * (np.log(2 * np.pi * np.maximum(ssr, 0.0) / rows) + 1)


def penalties(rows: Any) -> dict[str, Any]:
    return {"aic": 2.0, "bic": np.log(rows), "hq": 2 * np.log(np.log(rows))}


@dataclass(frozen=True, repr=False)
class TestResult:
    """The outcome of a test of a hypothesis.

    Attributes
    ----------
    name, null
        The test and its null hypothesis, in words.
    statistic, pvalue
        Both are NaN if the test could not be made.
    df
        The degrees of freedom, or None where the distribution has none.
    notes
        Why the test could not be made, or any reason to doubt it.
    """

    __test__ = False  # Not a test class, whatever pytest makes of the name.

    name: str
    null: str
    statistic: float
    df: int | None
    pvalue: float
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        df = "" if self.df is None else f", df {self.df}"
        outcome = f"statistic {self.statistic:.4f}{df}, p-value {self.pvalue:.4f}"
        if math.isnan(self.statistic):
            outcome = "not available"
        return "\n".join([f"{self.name}: {outcome}", f"Null: {self.null}", *self.notes])


def reported(result: TestResult) -> TestResult:
    """Warn the user of any doubt about a test that was made."""
    if not math.isnan(result.statistic):
        warn(result.notes)
    return result


def chi_squared(name: str, null: str, statistic: float, df: int, *notes: str) -> TestResult:
    from scipy import special

    statistic = max(float(statistic), 0.0)
    return TestResult(name, null, statistic, df, float(special.chdtrc(df, statistic)), notes)


def unavailable(name: str, null: str, df: int | None, reason: str) -> TestResult:
    return TestResult(name, null, math.nan, df, math.nan, (reason,))


def quadratic_test(
    name: str, null: str, vector: Floats, covariance: Floats, *notes: str
) -> TestResult:
    """``v' V^-1 v`` against the chi-squared distribution, whatever the scale of each entry."""
    variances = covariance.diagonal()
    if np.isfinite(covariance).all() and (variances > 0).all():
        scales = np.sqrt(variances)
        values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
        if values[0] > _SINGULAR:
            statistic = ((vectors.T @ (vector / scales)) ** 2 / values).sum()
            return chi_squared(name, null, statistic, len(vector), *notes)
    reason = (
        "The covariance of what is tested is singular or undefined: a parameter has no standard "
        "error, or there are too few observations for so many restrictions."
    )
    return unavailable(name, null, len(vector), reason)


def with_hotelling_pvalue(result: TestResult, rows: float) -> TestResult:
    """Allow for a covariance estimated from so many rows: ``W (v - q + 1) / (v q)`` is F."""
    from scipy import special

    assert result.df is not None
    spare = rows - result.df + 1
    if spare < 1:
        reason = "No degrees of freedom: there are too few rows for a covariance of this size."
        return unavailable(result.name, result.null, 0, reason)
    ratio = result.statistic * spare / (rows * result.df)
    return replace(result, pvalue=float(special.fdtrc(result.df, spare, ratio)))
