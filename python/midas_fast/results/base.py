"""What the results of every model have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, wraps
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar, cast

import numpy as np
import pandas as pd

from midas_fast._base import Bools, Doubt, Floats
from midas_fast.design.regressor import Regressor, choose_term, choose_terms
from midas_fast.inference import hypotheses
from midas_fast.inference.hypotheses import TestResult
from midas_fast.inference.restrictions import Restrictions, read_restrictions
from midas_fast.results.plots import Axes, plot_lag_coefficients
from midas_fast.results.summary import Summary

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")
_COLUMNS = ("coef", "se", "t", "pvalue", "lower", "upper")
_MOST_KEPT_CHARACTERS = 1_000
# The versions of pandas in which its own quick way to make a Series is known to work.
_HAS_QUICK_SERIES = pd.__version__.split(".")[:2] in (
    ["2", "2"],
    ["2", "3"],
    ["3", "0"],
    ["3", "1"],
)


# Building an index of strings takes longer than a small fit. Only short lists of names come here,
# so this holds under 2 MB.
@lru_cache(maxsize=32)
def _blank_series(names: tuple[str, ...]) -> "pd.Series[float]":
    return pd.Series(np.nan, pd.Index(names))


def index_of(names: tuple[str, ...]) -> "pd.Index[str]":
    if sum(map(len, names)) > _MOST_KEPT_CHARACTERS:
        return pd.Index(names)
    return _blank_series(names).index.view()


def labelled(names: tuple[str, ...], values: Floats) -> "pd.Series[float]":
    """A new Series."""
    if sum(map(len, names)) > _MOST_KEPT_CHARACTERS:
        return pd.Series(values, pd.Index(names), copy=True)
    blank: Any = _blank_series(names)
    index = blank.index.view()
    if not _HAS_QUICK_SERIES:
        return pd.Series(values, index, copy=True)
    # The constructor's checks would take a tenth of the time of a whole fit.
    manager = type(blank._mgr).from_array(values.copy(), index)
    series: pd.Series[float] = blank._constructor_from_mgr(manager, axes=manager.axes)
    return series


@dataclass(frozen=True, eq=False, repr=False)
class ModelResults(ABC):
    """A fitted model of any family. Every table is a new copy, so a result never changes."""

    _names: tuple[str, ...]
    _params: Floats
    _errors: Floats
    _covariance: Floats
    _t_df: int | None  # None where inference rests on the normal distribution
    warnings: tuple[str, ...]

    @abstractmethod
    def _regressors(self) -> Sequence[Regressor[Any]]:
        """Every term at least, in order, each with its place among the parameters."""

    @property
    @abstractmethod
    def nobs(self) -> int:
        """The number of rows that were fitted."""

    @property
    @abstractmethod
    def df_resid(self) -> int:
        """The number of rows, less that of the estimated parameters and fixed effects."""

    @property
    @abstractmethod
    def cov_type(self) -> str:
        """The name of the covariance estimator that was used."""

    @property
    @abstractmethod
    def doubts(self) -> Doubt:
        """The reasons to doubt the estimate, as flags; zero if there are none."""

    @property
    @abstractmethod
    def resid(self) -> "pd.Series[float]":
        """Observed less fitted values, under the labels that `y` came with."""

    @property
    @abstractmethod
    def fittedvalues(self) -> "pd.Series[float]":
        """The fitted values, under the labels that `y` came with."""

    @abstractmethod
    def summary(self) -> Summary:
        """The sample, the estimates and any warnings: text, or HTML in a notebook."""

    def _ratios(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._params / self._errors

    def _pvalues(self) -> Floats:
        return hypotheses.two_sided_pvalues(self._ratios(), self._t_df)

    @property
    def params(self) -> "pd.Series[float]":
        """The estimates, by the name of the parameter."""
        return labelled(self._names, self._params)

    @property
    def bse(self) -> "pd.Series[float]":
        """Standard errors; NaN for a shape that the data do not identify."""
        return labelled(self._names, self._errors)

    @property
    def tvalues(self) -> "pd.Series[float]":
        """The estimates divided by their standard errors."""
        return labelled(self._names, self._ratios())

    @property
    def pvalues(self) -> "pd.Series[float]":
        """Two-sided, for a parameter of zero."""
        return labelled(self._names, self._pvalues())

    def cov_params(self) -> pd.DataFrame:
        """The (k, k) covariance matrix of the estimates."""
        return pd.DataFrame(self._covariance.copy(), index_of(self._names), index_of(self._names))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals at the level ``1 - alpha``, in the columns `lower` and `upper`."""
        return pd.DataFrame(self._interval(alpha), index_of(self._names), index_of(_COLUMNS[-2:]))

    def _interval(self, alpha: float) -> Floats:
        margin = hypotheses.critical_value(alpha, self._t_df) * self._errors
        return np.column_stack([self._params - margin, self._params + margin])

    def to_frame(self) -> pd.DataFrame:
        """Columns `coef`, `se`, `t`, `pvalue`, and `lower` and `upper` of the 95% intervals."""
        ratios, pvalues = self._ratios(), self._pvalues()
        table = np.column_stack([self._params, self._errors, ratios, pvalues, self._interval(0.05)])
        return pd.DataFrame(table, index_of(self._names), index_of(_COLUMNS))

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
        return hypotheses.reported(
            hypotheses.quadratic_test("Wald test", found.text, values, variance, *notes)
        )

    def __repr__(self) -> str:
        estimates = zip(self._names, self._params, strict=True)
        return f"<{type(self).__name__}: {', '.join(f'{n}={v:.4g}' for n, v in estimates)}>"

    def _footers(self) -> dict[str, float]:
        """The counts and measures of fit that a table of several models shows."""
        return {"Observations": self.nobs}

    def _term(self, name: str | None) -> Regressor[Any]:
        return choose_term(self._regressors(), name)

    def _lag_moments(self, term: Regressor[Any]) -> tuple[Floats, Floats, Floats]:
        """The lag coefficients, a Jacobian, and the covariance that it applies to."""
        coefficients, jacobian = term.coefficients(self._params)
        # A shape without a standard error is taken as given.
        return coefficients, jacobian, np.nan_to_num(self._covariance[term.params, term.params])

    def lag_coefficients(self, name: str | None = None) -> pd.DataFrame:
        """A term's coefficient on each lag, `coef`, and its delta-method standard error, `se`.

        `name` may be left out if there is one term. Returns a frame with a row for each lag.
        """
        term = self._term(name)
        coefficients, jacobian, covariance = self._lag_moments(term)
        errors = hypotheses.standard_errors(((jacobian @ covariance) * jacobian).sum(axis=1))
        lags = pd.RangeIndex(term.lags, name="lag") + term.source.first_lag
        return pd.DataFrame({"coef": coefficients.copy(), "se": errors}, lags)

    def plot_weights(
        self, name: str | None = None, *, alpha: float = 0.05, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot the lag coefficients of the term `name`, or of all, and return the Axes.

        The bands are pointwise, at the level ``1 - alpha``. It draws on `ax`, or on a new figure.
        """
        terms = choose_terms(self._regressors(), name)
        tables = {term.name: self._lag_bands(term, alpha) for term in terms}
        return plot_lag_coefficients(tables, alpha, ax)

    def _lag_bands(self, term: Regressor[Any], alpha: float) -> pd.DataFrame:
        table = self.lag_coefficients(term.name)
        coef, margin = table["coef"], hypotheses.critical_value(alpha, self._t_df) * table["se"]
        return table.assign(lower=coef - margin, upper=coef + margin)


class Column(NamedTuple):
    """What a table of several models shows of one."""

    estimates: pd.DataFrame  # as from to_frame
    shapes: set[str]  # the names of its shape parameters
    footers: dict[str, float]
    cov_type: str
    has_warnings: bool
    rows: "pd.Index[Any]"  # the labels of its sample


def column_of(results: ModelResults) -> Column:
    shaped = [regressor for regressor in results._regressors() if regressor.is_shaped]
    shapes = {name for regressor in shaped for name in regressor.param_names[1:]}
    facts = results._footers(), results.cov_type, bool(results.warnings)
    return Column(results.to_frame(), shapes, *facts, results.resid.index)


def forwarded(
    method: Callable[Concatenate[Any, _Arguments], _Value], part: str
) -> Callable[Concatenate[Any, _Arguments], _Value]:
    """A part's method, as one of the results that hold the part in an attribute of that name."""

    @wraps(method)
    def forward(self: Any, /, *arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Value:
        return method(getattr(self, part), *arguments, **keywords)

    return forward


def forwarded_value(method: Callable[[Any], _Value], part: str) -> _Value:
    """The same, as a property. Type checkers are told of the value that it gives."""
    return cast(_Value, property(forwarded(method, part)))
