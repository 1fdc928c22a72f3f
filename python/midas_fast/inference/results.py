"""What the results of every model have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._types import Bools, Floats
from midas_fast.inference.distributions import critical_value, two_sided_pvalues
from midas_fast.inference.hypotheses import TestResult, quadratic_test, reported
from midas_fast.inference.restrictions import Restrictions, read_restrictions
from midas_fast.inference.summary import Summary

_COLUMNS = ("coef", "se", "t", "pvalue", "lower", "upper")


# Building an index of strings takes about as long as a whole fit.
@lru_cache(maxsize=64)
def _index_of(names: tuple[str, ...]) -> "pd.Index[str]":
    return pd.Index(names)


def standard_errors(variances: Floats) -> Floats:
    """Square roots, with NaN for a negative variance."""
    return np.sqrt(np.where(variances >= 0, variances, np.nan))


@dataclass(frozen=True, eq=False, repr=False)
class Results(ABC):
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
        return pd.Series(values, self._labels(), copy=False)

    def _ratios(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._params / self._errors

    @property
    def params(self) -> "pd.Series[float]":
        return self._labelled(self._params.copy())

    @property
    def bse(self) -> "pd.Series[float]":
        """Standard errors; NaN for a shape that the data do not identify."""
        return self._labelled(self._errors.copy())

    @property
    def tvalues(self) -> "pd.Series[float]":
        return self._labelled(self._ratios())

    @property
    def pvalues(self) -> "pd.Series[float]":
        """Two-sided, for a parameter of zero."""
        return self._labelled(two_sided_pvalues(self._ratios(), self._t_df))

    def cov_params(self) -> pd.DataFrame:
        return pd.DataFrame(self._covariance.copy(), self._labels(), self._labels())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Columns `lower` and `upper` of the 1 - alpha intervals."""
        margin = critical_value(alpha, self._t_df) * self._errors
        bounds = {"lower": self._params - margin, "upper": self._params + margin}
        return pd.DataFrame(bounds, self._labels())

    def to_frame(self) -> pd.DataFrame:
        """Columns `coef`, `se`, `t`, `pvalue`, and `lower` and `upper` of the 95% intervals."""
        params, ratios = self._params, self._ratios()
        margin, pvalues = (
            critical_value(0.05, self._t_df) * self._errors,
            two_sided_pvalues(ratios, self._t_df),
        )
        table = np.column_stack(
            [params, self._errors, ratios, pvalues, params - margin, params + margin]
        )
        return pd.DataFrame(table, self._labels(), _index_of(_COLUMNS).view())

    def _read_restrictions(self, restrictions: Any, value: Any) -> Restrictions:
        return read_restrictions(restrictions, value, self._names, self._params, self._errors)

    def _caveats(self, used: Bools) -> list[str]:
        """Reasons to doubt a test that involves these parameters."""
        return []

    def wald_test(self, restrictions: Any, value: Any = None) -> TestResult:
        """Test ``h(params) = value`` by ``h' (H V H')^-1 h``, for H the Jacobian of h.

        `restrictions` is text, such as ``"ar.L1 = 0, x / (1 - ar.L1) = 2"``; a dict of values by
        name; a (q, k) matrix; or a function from the Series of parameters to q values.
        """
        found = self._read_restrictions(restrictions, value)
        jacobian = found.jacobian(self._params)
        # Parameters with no standard error must not spoil a test that leaves them alone.
        used = np.count_nonzero(jacobian, axis=0) > 0
        variance = jacobian[:, used] @ self._covariance[np.ix_(used, used)] @ jacobian[:, used].T
        values, notes = found.values(self._params), self._caveats(used)
        return reported(quadratic_test("Wald test", found.text, values, variance, *notes))

    @abstractmethod
    def summary(self) -> Summary:
        """The sample, the estimates and any warnings: text, or HTML in a notebook."""

    def __repr__(self) -> str:
        estimates = zip(self._names, self._params, strict=True)
        return f"<{type(self).__name__}: {', '.join(f'{n}={v:.4g}' for n, v in estimates)}>"
