"""Tail areas and critical values. SciPy is imported on first use, as it is slow to load."""

import numpy as np

from midas_fast._base.scalars import probability
from midas_fast._base.types import Floats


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
