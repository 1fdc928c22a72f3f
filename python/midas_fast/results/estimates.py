"""Estimates with their covariance, as labelled tables."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.types import Bools, Floats
from midas_fast.inference.distributions import critical_value, two_sided_pvalues
from midas_fast.inference.hypotheses import TestResult, quadratic_test, reported
from midas_fast.inference.restrictions import Restrictions, read_restrictions

_COLUMNS = ("coef", "se", "t", "pvalue", "lower", "upper")


# Building an index of strings takes about as long as a whole fit.
@lru_cache(maxsize=64)
def _index_of(names: tuple[str, ...]) -> "pd.Index[str]":
    return pd.Index(names)


@lru_cache(maxsize=64)
def _blank_series(names: tuple[str, ...]) -> "pd.Series[float]":
    return pd.Series(np.nan, _index_of(names))


def standard_errors(variances: Floats) -> Floats:
    """Square roots, with NaN for a negative variance."""
    with np.errstate(invalid="ignore"):
        return np.sqrt(variances)


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """Estimates and their covariance. Every table is a new copy, so a result never changes."""

    _names: tuple[str, ...]
    _params: Floats
    _errors: Floats
    _covariance: Floats
    _t_df: int | None  # None where inference rests on the normal distribution
    warnings: tuple[str, ...]

    def _labels(self) -> "pd.Index[str]":
        return _index_of(self._names).view()

    def _labelled(self, values: Floats) -> "pd.Series[float]":
        # Copying a Series is much quicker than building one.
        series = _blank_series(self._names).copy()
        own = series.to_numpy()
        own.setflags(write=True)
        own[:] = values
        return series

    def _ratios(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._params / self._errors

    def _pvalues(self) -> Floats:
        return two_sided_pvalues(self._ratios(), self._t_df)

    @property
    def params(self) -> "pd.Series[float]":
        """The estimates, by the name of the parameter."""
        return self._labelled(self._params)

    @property
    def bse(self) -> "pd.Series[float]":
        """Standard errors; NaN for a shape that the data do not identify."""
        return self._labelled(self._errors)

    @property
    def tvalues(self) -> "pd.Series[float]":
        """The estimates divided by their standard errors."""
        return self._labelled(self._ratios())

    @property
    def pvalues(self) -> "pd.Series[float]":
        """Two-sided, for a parameter of zero."""
        return self._labelled(self._pvalues())

    def cov_params(self) -> pd.DataFrame:
        """The (k, k) covariance matrix of the estimates."""
        return pd.DataFrame(self._covariance.copy(), self._labels(), self._labels())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals at the level ``1 - alpha``, in the columns `lower` and `upper`."""
        return pd.DataFrame(self._interval(alpha), self._labels(), _index_of(_COLUMNS[-2:]).view())

    def _interval(self, alpha: float) -> Floats:
        margin = critical_value(alpha, self._t_df) * self._errors
        return np.column_stack([self._params - margin, self._params + margin])

    def to_frame(self) -> pd.DataFrame:
        """Columns `coef`, `se`, `t`, `pvalue`, and `lower` and `upper` of the 95% intervals."""
        ratios, pvalues = self._ratios(), self._pvalues()
        table = np.column_stack([self._params, self._errors, ratios, pvalues, self._interval(0.05)])
        return pd.DataFrame(table, self._labels(), _index_of(_COLUMNS).view())

    def _read_restrictions(self, restrictions: Any, value: Any) -> Restrictions:
        return read_restrictions(restrictions, value, self._names, self._params, self._errors)

    def _caveats(self, used: Bools) -> list[str]:
        """Reasons to doubt a test that involves these parameters."""
        return []

    def wald_test(self, restrictions: Any, value: Any = None) -> TestResult:
        """Test ``h(params) = value`` by ``h' (H V H')^-1 h``, for H the Jacobian of h.

        Parameters
        ----------
        restrictions
            Text, such as ``"ar.L1 = 0, x / (1 - ar.L1) = 2"``; a dict of values by name; a (q, k)
            matrix; or a function from the Series of parameters to q values.
        value
            What the q restrictions equal under the null; by default, zero.

        Returns
        -------
        TestResult
            The statistic, with its chi-squared p-value.
        """
        found = self._read_restrictions(restrictions, value)
        jacobian = found.jacobian(self._params)
        # Parameters with no standard error must not spoil a test that leaves them alone.
        used = np.count_nonzero(jacobian, axis=0) > 0
        variance = jacobian[:, used] @ self._covariance[np.ix_(used, used)] @ jacobian[:, used].T
        values, notes = found.values(self._params), self._caveats(used)
        return reported(quadratic_test("Wald test", found.text, values, variance, *notes))

    def __repr__(self) -> str:
        estimates = zip(self._names, self._params, strict=True)
        return f"<{type(self).__name__}: {', '.join(f'{n}={v:.4g}' for n, v in estimates)}>"
