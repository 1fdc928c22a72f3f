"""Unit-root and cointegration checks, through statsmodels."""

import warnings
from typing import Any

import numpy as np

from midas_fast._base import DataError, Floats, limits
from midas_fast._base.checks import choice, integer
from midas_fast.inference.hypotheses import TestResult
from midas_fast.inputs.containers import own_name
from midas_fast.inputs.series import read_series

_MOST_TABULATED_SERIES = 6


def _dickey_fuller(
    values: Floats, name: str, trend: str, lags: int | None, tabulated: tuple[str, int]
) -> tuple[float, float]:
    """The statistic, and MacKinnon's p-value for the (trend, number of series) given."""
    try:
        from statsmodels.tsa.adfvalues import mackinnonp
        from statsmodels.tsa.stattools import adfuller
    except ImportError as error:
        raise ImportError("Unit-root tests need statsmodels: pip install statsmodels") from error
    if lags is not None:
        lags = integer(lags, "lags", 0, limits.LAGS)
    standardised = (values - values.mean() * (trend != "n")) / (values.std() or 1.0)
    try:
        with warnings.catch_warnings():
            # Newer releases announce a change in the type returned; either form has a first item.
            warnings.simplefilter("ignore", FutureWarning)
            statistic = adfuller(standardised, lags, trend, "AIC" if lags is None else None)[0]
    except ValueError as error:
        raise DataError(f"{name} cannot be tested: {error}") from None
    return float(statistic), float(mackinnonp(statistic, *tabulated))


def adf_test(series: Any, *, trend: str = "c", lags: int | None = None) -> TestResult:
    """The augmented Dickey-Fuller test of a unit root. Needs statsmodels.

    Parameters
    ----------
    series
        A dated Series or an array, with no gaps.
    trend
        ``"n"`` (nothing), ``"c"`` (a constant) or ``"ct"`` (a constant and a trend).
    lags
        The number of lagged differences; by default AIC chooses it.

    Returns
    -------
    TestResult
        The statistic, with MacKinnon's p-value.
    """
    choice(trend, "trend", ("n", "c", "ct"))
    read = read_series(series, own_name(series) or "series")
    values = read.values[read.first : read.last + 1]
    if read.has_gaps:
        gap = read.label(read.first + int(np.isnan(values).argmax()))
        raise DataError(f"{read.name!r} has a gap at {gap}. Fill it, or test one side of it.")
    statistic, pvalue = _dickey_fuller(values, repr(read.name), trend, lags, (trend, 1))
    return TestResult("ADF test", f"{read.name} has a unit root", statistic, None, pvalue)


def engle_granger(residuals: Floats, integrated: int, trend: str, lags: int | None) -> TestResult:
    """The ADF test on residuals, for `integrated` regressors with unit roots."""
    count = 1 + integer(integrated, "integrated", 1, _MOST_TABULATED_SERIES - 1)
    statistic, pvalue = _dickey_fuller(residuals, "The residuals", "n", lags, (trend, count))
    return TestResult("Engle-Granger test", "no cointegration", statistic, None, pvalue)
