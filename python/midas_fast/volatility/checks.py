"""Tests of standardised residuals."""

import numpy as np

from midas_fast._base.types import Floats
from midas_fast.inference.hypotheses import TestResult, chi_squared, quadratic_test


def ljung_box(values: Floats, lags: int, null: str) -> TestResult:
    centred, count, apart = values - values.mean(), len(values), np.arange(1, lags + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in apart]) / (
        centred @ centred or 1.0
    )
    return chi_squared(
        "Ljung-Box test",
        null,
        count * (count + 2) * np.sum(correlations**2 / (count - apart)),
        lags,
    )


def sign_bias(z: Floats) -> TestResult:
    """Engle and Ng's (1993) regression of z^2 on the last shock, with White's errors."""
    last, squares = z[:-1], z[1:] ** 2
    x = np.column_stack([np.ones(len(last)), last < 0, np.minimum(last, 0), np.maximum(last, 0)])
    inverse = np.linalg.pinv(x)
    influence = inverse * (squares - squares.mean())
    null = "the last shock's sign and size do not predict the square"
    return quadratic_test(
        "Sign-bias test", null, (inverse @ squares)[1:], (influence @ influence.T)[1:, 1:]
    )


def jarque_bera(z: Floats) -> TestResult:
    scaled = (z - z.mean()) / z.std()
    statistic = len(z) * (np.mean(scaled**3) ** 2 / 6 + (np.mean(scaled**4) - 3) ** 2 / 24)
    return chi_squared("Jarque-Bera test", "the shocks are normal", statistic, 2)


def residual_tests(z: Floats, lags: int, is_normal: bool) -> dict[str, TestResult]:
    tests = {
        "autocorrelation": ljung_box(z, lags, "the shocks are uncorrelated"),
        "clustering": ljung_box(z**2, lags, "their squares are uncorrelated"),
        "sign_bias": sign_bias(z),
    }
    return tests | ({"normality": jarque_bera(z)} if is_normal else {})
