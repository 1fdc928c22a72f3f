"""The variance of measurement error, from repeated measurements or from revisions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import Bools, DataError, Floats, IdentificationError, warn
from midas_fast._base.checks import as_array, flag, integer, real
from midas_fast.design.measurement_error import VarianceEstimate, describe_correlations
from midas_fast.inference.covariance import choose_covariance
from midas_fast.inference.hypotheses import TestResult, quadratic_test
from midas_fast.inputs.alignment.panels import exog_window
from midas_fast.inputs.containers import split_columns
from midas_fast.inputs.panel_reading import read_panel

_LEVEL = 0.05
_TESTED_LAGS = 4
_FEWEST = 20
_FEWEST_A_LAG = 10
_MOST_REPEATS = 100
_MOST_LAGS = 100
_CONSEQUENCE = "The correction assumes noise unrelated to the true value, so it may mislead."


@dataclass(frozen=True, eq=False, repr=False)
class ErrorVariance(VarianceEstimate):
    """An estimate for `error_var`, whose uncertainty then reaches the standard errors.

    Attributes
    ----------
    value, se, nobs
        The variance, its standard error, and the number of observations behind it.
    autocovariances
        The variance, and then the autocovariance at each of the `lags` that were asked for.
    warnings
        Any signs that the errors are not of the kind assumed; fits repeat them.
    """

    _tests: tuple[tuple[str, TestResult], ...]

    @property
    def tests(self) -> dict[str, TestResult]:
        """``"noise"``, ``"autocorrelation"`` and, for revisions, ``"news"``."""
        return dict(self._tests)

    def __repr__(self) -> str:
        first = f"Error variance {self.value:.4g} (standard error {self.se:.2g}, n={self.nobs:,})"
        if len(self.autocovariances) > 1:
            first += f", {describe_correlations(self.autocovariances)}"
        tests = (repr(test).splitlines()[0] for _, test in self._tests)
        return "\n".join([first, *tests, *self.warnings])


class _Sample:
    """Measurements about their means, on the dates that all have: `values` is (series, n)."""

    def __init__(self, named: Sequence[tuple[str, Any]], lags: Any) -> None:
        self.lags = integer(lags, "lags", 0, _MOST_LAGS)
        first, *others = panels = [read_panel(data, name) for name, data in named]
        if any(other.shared != first.shared for other in others):
            raise DataError("Some of the measurements are panels and some are not. Match them.")
        tables = np.array([first.table, *(exog_window(first, p, p.name).values() for p in others)])
        complete = ~np.isnan(tables).any(axis=0)
        self.size = int(complete.sum())
        if self.size < _FEWEST:
            raise DataError(
                f"Too few rows: {[p.name for p in panels]} share {self.size} observation(s), and a "
                f"variance with a standard error needs {_FEWEST}. Check that their dates overlap."
            )
        if self.size < _FEWEST_A_LAG * self.lags:
            most = self.size // _FEWEST_A_LAG
            raise DataError(
                f"Too few rows: {self.size} observations carry at most lags={most}. Use fewer lags."
            )
        self.rounding = 1e-26 * np.mean(tables[:, complete] ** 2)
        self.values = tables[:, complete] - tables[:, complete].mean(axis=1, keepdims=True)
        longest = complete.sum(axis=1).max()
        self._covariance = choose_covariance("hac", "bartlett", None, longest, 2 * self.lags)
        # Entities lie end to end in time, too far apart for any lag to join them.
        entity, period = np.nonzero(complete)
        spacing = complete.shape[1] + int(self._covariance.bandwidth) + self.lags + _TESTED_LAGS
        self._times = entity * spacing + period

    def variance_of_mean(self, products: Floats) -> Floats:
        """(q, q), for (q, n) products that may be correlated over time."""
        return self._covariance.meat(products.T - products.mean(axis=1), self._times) / self.size**2

    def test_zero_mean(self, name: str, null: str, products: Floats) -> TestResult:
        return quadratic_test(name, null, products.mean(axis=1), self.variance_of_mean(products))

    def _products(self, errors: Floats, lag: int) -> tuple[Floats, Bools]:
        """(n,): each date's errors times those `lag` before it, or zero; and which have any."""
        earlier = np.searchsorted(self._times, self._times - lag)
        paired = self._times[earlier] == self._times - lag
        return (errors * errors[:, earlier]).sum(axis=0) * paired, paired

    def test_autocorrelation(self, errors: Floats) -> TestResult:
        """A portmanteau test of the lags after those estimated. It allows for unequal variances."""
        tested = (self._products(errors, self.lags + 1 + j)[0] for j in range(_TESTED_LAGS))
        products = np.array([each for j, each in enumerate(tested) if each.any() or j == 0])
        name, null = (
            "Autocorrelation test",
            f"the errors are uncorrelated over {len(products)} lag(s)",
        )
        if not self.lags:
            spread = np.diag((products**2).sum(axis=1))
            return quadratic_test(name, null, products.sum(axis=1), spread)
        # The products of correlated errors are correlated themselves.
        variance = self._covariance.meat(products.T, self._times)
        return quadratic_test(name, f"{null} after lag {self.lags}", products.sum(axis=1), variance)

    def estimate(self, errors: Floats, count: int) -> tuple[Floats, Floats]:
        """Autocovariances from errors that are worth `count` series, and their covariance."""
        if (errors**2).sum(axis=0).mean() / count <= self.rounding:
            raise IdentificationError(
                "The measurements differ only by a constant, so they show no error. Check that "
                "they are separate measurements, or use error_var=0."
            )
        found = [self._products(errors, lag) for lag in range(self.lags + 1)]
        products, paired = (np.array(each) for each in zip(*found, strict=True))
        pairs = paired.sum(axis=1, keepdims=True)
        if pairs.min() < _FEWEST_A_LAG:
            raise DataError(
                f"Too few rows: {pairs.min()} pair(s) of observations lie {pairs.argmin()} apart. "
                "Use fewer lags, or measurements on consecutive dates."
            )
        means = products.sum(axis=1, keepdims=True) / (count * pairs)
        influence = (products / count - means) * paired * self.size**2 / (pairs * (self.size - 1))
        # Removing the errors' mean took its variance from every autocovariance.
        taken = (2 * means.sum() - means[0]) / (self.size - 2 * self.lags - 1)
        return means[:, 0] + taken, self.variance_of_mean(influence)


def _normal_covariance(autocovariances: Floats) -> Floats:
    """Bartlett's formula: n times the covariance of sample autocovariances, for normal errors."""
    both_ways = np.concatenate([autocovariances[:0:-1], autocovariances])
    sums = np.correlate(both_ways, both_ways, "full")[len(both_ways) - 1 :]
    lags = np.arange(len(autocovariances))
    return sums[np.abs(lags - lags[:, None])] + sums[lags + lags[:, None]]


def _result(
    sample: _Sample,
    moments: tuple[Floats, Floats, Floats],
    overlap: Any,
    tests: Mapping[str, TestResult],
    warnings: list[str],
) -> ErrorVariance:
    """`moments` are the estimates, their covariance, and that with the errors' mean products."""
    values, variance, covariance = moments
    if not 0 <= real(overlap, "overlap") <= 1:
        raise DataError(f"overlap is {overlap}, and must be a share from 0 to 1.")
    if (pvalue := tests["autocorrelation"].pvalue) < _LEVEL:
        beyond = f" beyond lag {sample.lags}" if sample.lags else ""
        warnings.append(
            f"The measurement errors are autocorrelated{beyond} (p={pvalue:.2g}), and a correction "
            "that leaves this out can add to the bias. Estimate their autocovariances with "
            f"lags={sample.lags + 1} or more."
        )
    warn(warnings)
    estimate = float(values[0]), float(variance[0, 0]) ** 0.5, sample.size, tuple(warnings)
    net = variance - 2 * overlap * covariance
    return ErrorVariance(*estimate, tuple(values.tolist()), net, tuple(tests.items()))


def error_variance_from_revisions(
    first: Any, final: Any, *, overlap: float = 0.0, lags: int = 0
) -> ErrorVariance:
    """The variance of ``first - final``: that of the first release's error, if the final is true.

    Revisions are noise if they are uncorrelated with the final value, and news if they are
    uncorrelated with the first (Mankiw and Shapiro, 1986). Only noise calls for a correction.

    Parameters
    ----------
    first, final
        The two releases: series or panels, transformed like the regressor.
    overlap
        The share of the regression's observations of this series that are among `first`. The
        default, zero, is exact for a separate sample, and otherwise gives wider intervals.
    lags
        Also estimate the errors' autocovariances up to this lag. Growth rates of a noisy level
        need at least 1.

    Returns
    -------
    ErrorVariance
        The estimate with its standard error and tests. It goes wherever `error_var` does.
    """
    sample = _Sample([("first", first), ("final", final)], lags)
    early, late = sample.values[:, None]
    revisions = early - late
    values, variance = sample.estimate(revisions, 1)
    null = "revisions are uncorrelated with the {} release"
    tests = {
        "noise": sample.test_zero_mean("Noise test", null.format("final"), revisions * late),
        "news": sample.test_zero_mean("News test", null.format("first"), revisions * early),
        "autocorrelation": sample.test_autocorrelation(revisions),
    }
    noise, news, warnings = tests["noise"].pvalue, tests["news"].pvalue, []
    if noise < _LEVEL:
        verdict = "are not pure noise" if news < _LEVEL else "look like news, not noise"
        warnings.append(f"The revisions {verdict} (noise test p={noise:.2g}). {_CONSEQUENCE}")
    elif not news < _LEVEL:
        warnings.append(
            f"These data cannot tell whether the revisions are noise (p={noise:.2g}) or news "
            f"(p={news:.2g}). {_CONSEQUENCE}"
        )
    return _result(sample, (values, variance, variance), overlap, tests, warnings)


def error_variance_from_repeats(
    measurements: Any, *, averaged: bool = False, overlap: float = 0.0, lags: int = 0
) -> ErrorVariance:
    """The variance among R measurements of one series, whose errors are independent and alike.

    Parameters
    ----------
    measurements
        A frame or an (n, R) array with a column each, or a list of series or panels. Each may
        have its own constant offset.
    averaged
        Whether the result is for the mean of the measurements, and not for one of them.
    overlap, lags
        As in `error_variance_from_revisions`.

    Returns
    -------
    ErrorVariance
        The estimate with its standard error and tests. It goes wherever `error_var` does.
    """
    if not isinstance(measurements, (pd.DataFrame, Mapping, list, tuple)):
        table = as_array(measurements, "measurements")
        if table.ndim == 2 and table.shape[1] <= _MOST_REPEATS:
            measurements = list(table.T)
    named = split_columns(measurements, "measurements", panel=True)
    if not 2 <= (count := len(named)) <= _MOST_REPEATS:
        raise DataError(
            f"Give from 2 to {_MOST_REPEATS} measurements of the series: the columns of a frame or "
            "an array, or a list of Series or arrays."
        )
    sample = _Sample(named, lags)
    level = sample.values.mean(axis=0)
    errors = sample.values - level
    values, variance = sample.estimate(errors, count - 1)
    null = "the differences between the measurements are uncorrelated with their mean"
    tests = {"noise": sample.test_zero_mean("Noise test", null, errors[1:] * level)}
    tests["autocorrelation"] = sample.test_autocorrelation(errors)
    warnings = []
    if (pvalue := tests["noise"].pvalue) < _LEVEL:
        warnings.append(
            f"The measurements differ in their scale or precision (p={pvalue:.2g}), so no one "
            "variance describes them."
        )
    normal = _normal_covariance(values) / sample.size
    excess = variance - normal / (count - 1)  # the errors' fourth cumulants, over n R
    moments = values, variance, excess + normal / count
    if flag(averaged, "averaged"):
        moments = values / count, variance / count**2, excess / count**2
    return _result(sample, moments, overlap, tests, warnings)
