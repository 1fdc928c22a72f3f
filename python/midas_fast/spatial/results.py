"""The fitted spatial model, and its impacts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import Bools, DataError, Floats, IdentificationError, warn
from midas_fast._base.checks import choice, flag
from midas_fast.design.effects import EFFECT_NAMES
from midas_fast.design.regressor import Regressor
from midas_fast.inference.hypotheses import (
    TestResult,
    chi_squared,
    quadratic_test,
    standard_errors,
    unavailable,
)
from midas_fast.results.base import ModelResults, forwarded, forwarded_value
from midas_fast.results.least_squares import Likelihood, Squares
from midas_fast.results.summary import (
    Summary,
    build_summary,
    describe_fit,
    describe_losses,
    describe_panel_terms,
    describe_sample,
)
from midas_fast.spatial.design import LAGGED_CONSTANT, SpatialDesign
from midas_fast.spatial.determinant import Spillovers, spillovers
from midas_fast.spatial.diagnostics import effects_tests
from midas_fast.spatial.error_fit import fit_error
from midas_fast.spatial.fit import SpatialFit
from midas_fast.spatial.information import SpatialMethod
from midas_fast.spatial.lag_fit import fit_lag

_METHODS = {
    "ml": "maximum likelihood",
    "sqliml": "SQLIML (control functions, then maximum likelihood)",
    "liml": "joint limited-information maximum likelihood",
    "s2sls": "two-stage least squares",
}
_DURBIN_NULLS = {
    "lag": "the spatial lags of the regressors have zero coefficients",
    "error": "each regressor's spatial lag has -rho times its coefficient",
}


def _spillovers(fit: SpatialFit) -> Spillovers:
    if fit.kind == "error":
        return Spillovers(0.0, 0.0, fit.design.matrix.sum() / fit.design.shape[0], 0.0)
    if fit.spillovers is not None:
        return fit.spillovers
    rho, determinant = fit.solution.params[-1], fit.design.network.determinant
    if not determinant.contains(rho * (1 + 1e-6)):
        raise IdentificationError(
            f"rho is {rho:.4g}, outside its range for this W, so impacts are not defined. Try "
            "maximum likelihood, or stronger instruments."
        )
    return spillovers(fit.design.matrix, determinant.point_at(rho, fit.options.threads))


def _coefficients(fit: SpatialFit, name: str) -> Floats:
    """(lags, 2, 1 + coordinates): a regressor's and its spatial lag's, beside their gradients."""
    solution, known = fit.solution, {each.name: each for each in fit.regressors}
    table = np.column_stack([solution.lag_coefficients, solution.directions])
    own = table[known[name].columns]
    lagged = table[known[f"W.{name}"].columns] if name in fit.design.durbin else 0 * own
    return np.stack([own, lagged], axis=1)


def _table(fit: SpatialFit, coefficients: Floats, index: "pd.Index[Any]") -> pd.DataFrame:
    """Means of ``(I - rho W)^-1 (b I + t W) = b I + (rho b + t) G``; rho is 0 for errors."""
    is_lag = fit.kind == "lag"
    means, rho = _spillovers(fit), fit.solution.params[-1] * is_lag
    own, passed = coefficients[:, 0], rho * coefficients[:, 0] + coefficients[:, 1]

    def impact(mean: float, slope: float) -> Floats:
        found = own + passed * mean
        found[:, -1] += is_lag * own[:, 0] * mean + passed[:, 0] * slope
        return found

    direct, total = impact(means.own, means.own_slope), impact(means.total, means.total_slope)
    kinds = {"direct": direct, "indirect": total - direct, "total": total}
    columns = {kind: found[:, 0] for kind, found in kinds.items()}
    for kind, found in kinds.items():
        variances = (found[:, 1:] @ fit.solution.working_covariance * found[:, 1:]).sum(axis=1)
        columns[f"{kind}_se"] = standard_errors(variances)
    return pd.DataFrame(columns, index)


def impacts(fit: SpatialFit) -> pd.DataFrame:
    names = [regressor.name for regressor in fit.design.own_regressors]
    rows = np.array([_coefficients(fit, name).sum(axis=0) for name in names])
    shape = len(names), 2, 1 + len(fit.solution.working_covariance)
    return _table(fit, rows.reshape(shape), pd.Index(names, dtype=str))


def _time_lags(fit: SpatialFit, name: Any) -> tuple[list[str], Sequence[int]]:
    known = {regressor.name: regressor for regressor in fit.design.regressors}
    if isinstance(name, (list, tuple)):
        plain = [own for own in known if not known[own].is_term]
        if name and all(own in plain for own in name):
            return list(name), range(len(name))
    elif isinstance(name, str):
        if name in known and known[name].is_term:
            window = known[name].source
            return [name], range(window.first_lag, window.first_lag + window.lags)
        matches = {own: re.fullmatch(re.escape(name) + r"(?:\.L(\d+))?", own) for own in known}
        columns = {own: match for own, match in matches.items() if match and not known[own].is_term}
        lags = {own: int(match[1] or 0) for own, match in columns.items()}
        if lags:
            return sorted(lags, key=lambda own: lags[own]), sorted(lags.values())
    raise DataError(
        f"name is {name!r}. Give a term, a column whose lags mf.lag named, or a list of columns "
        f"from the most recent on; the model has {list(known)}."
    )


def lag_impacts(fit: SpatialFit, name: Any, cumulative: bool) -> pd.DataFrame:
    names, lags = _time_lags(fit, name)
    rows = np.concatenate([_coefficients(fit, own) for own in names])
    return _table(fit, rows.cumsum(axis=0) if cumulative else rows, pd.Index(lags, name="lag"))


@dataclass(frozen=True, eq=False, repr=False)
class SpatialResults(ModelResults):
    """The result of ``SpatialLag.fit`` or ``SpatialError.fit``. `warnings` holds any that it gave.

    `resid` estimates the independent errors e, so `fittedvalues` use the neighbours' observed
    values, and any effects and control functions.
    """

    _fit: SpatialFit

    doubts = forwarded_value(Squares.doubts, "_squares")
    ssr = forwarded_value(Squares.ssr, "_squares")
    rsquared = forwarded_value(Squares.rsquared, "_squares")
    flat_weights_test = forwarded(Squares.flat_weights_test, "_squares")
    aic = forwarded_value(Likelihood.aic, "_likelihood")
    bic = forwarded_value(Likelihood.bic, "_likelihood")

    @property
    def _squares(self) -> Squares:
        return Squares(self._fit.solution, self._regressors())

    def _caveats(self, used: Bools) -> list[str]:
        return self._squares.caveats(used)

    def _lag_moments(self, term: Regressor[Any]) -> tuple[Floats, Floats, Floats]:
        return self._squares.lag_moments(term)

    def _regressors(self) -> Sequence[Regressor[Any]]:
        return self._fit.regressors

    def _footers(self) -> dict[str, float]:
        sizes = super()._footers()
        if self._fit.design.is_panel:
            sizes |= {"Entities": self.n_entities, "Periods": self.n_periods}
        return sizes | {"R-squared": self.rsquared} | self._likelihood.footers()

    def _term(self, name: str | None) -> Regressor[Any]:
        own = [each.name for each in self._fit.design.regressors if each.is_term]
        return super()._term(own[0] if name is None and len(own) == 1 else name)

    @property
    def nobs(self) -> int:
        return self._fit.design.nobs

    @property
    def n_entities(self) -> int:
        """The number of spatial units."""
        return self._fit.design.n_entities

    @property
    def n_periods(self) -> int:
        """The number of periods in the fit; 1 for a cross-section."""
        return self._fit.design.n_periods

    @property
    def df_resid(self) -> int:
        return self.nobs - len(self._names) - self._fit.design.absorbed

    @property
    def method(self) -> str:
        """The estimator: "ml", "sqliml", "liml" or "s2sls"."""
        return self._fit.options.method

    @property
    def cov_type(self) -> str:
        return self._fit.options.cov_type

    @property
    def resid(self) -> "pd.Series[float]":
        return self._fit.design.labelled(self._fit.solution.residuals, "resid")

    @property
    def fittedvalues(self) -> "pd.Series[float]":
        design = self._fit.design
        return design.labelled(design.y().ravel() - self._fit.solution.residuals, "fitted")

    @property
    def sigma2(self) -> float:
        """SSR / n, unless it is corrected for bias; for S2SLS, SSR / (n - k - effects)."""
        return self._fit.solution.sigma2

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood of y and endog, before any bias correction; NaN for S2SLS."""
        return self._fit.llf + self._fit.first_stage_llf

    @property
    def llf_conditional(self) -> float:
        """That of y alone, given endog."""
        return self._fit.llf

    @property
    def _likelihood(self) -> Likelihood:
        estimated = len(self._names) + self._fit.design.absorbed + self._fit.first_stage_size
        return Likelihood(self.llf, self.nobs, estimated)

    def impacts(self) -> pd.DataFrame:
        """By regressor: the mean `direct`, `indirect` and `total` impact, and each one's `_se`.

        They are means of ``(I - rho W)^-1 (b I + t W)``, for t the coefficient of any Durbin lag:
        of its diagonal, and of its row sums. A term's are summed over its lags.
        """
        return impacts(self._fit)

    def lag_impacts(self, name: str | Sequence[str], *, cumulative: bool = False) -> pd.DataFrame:
        """The columns of `impacts` by time lag, or with `cumulative` summed up to each lag.

        `name` is a term; a column whose lags ``mf.lag`` named; or a list of columns in order.
        Returns a frame with a row for each lag.
        """
        return lag_impacts(self._fit, name, flag(cumulative, "cumulative"))

    def first_stage(self) -> pd.DataFrame:
        """By endogenous column: the instruments' `f`, its `pvalue`, and `partial_rsquared`."""
        if self._fit.strength is None:
            raise DataError("This fit has no first stage. Give the model endog and instruments.")
        return self._fit.strength.copy()

    def exogeneity_test(self) -> TestResult:
        """The Wald test that the control functions have zero coefficients."""
        if self._fit.exogeneity is None:
            raise DataError(
                "The exogeneity test needs control functions. Give the model endog and "
                "instruments, and fit with method='sqliml' or 'liml'."
            )
        return self._fit.exogeneity

    def _refit(self, design: SpatialDesign, error: bool = False) -> float:
        if self.method != "ml":
            raise DataError(f"Likelihood-ratio tests need method='ml', not {self.method!r}.")
        fit = fit_error if error or self._fit.kind == "error" else fit_lag
        return fit(design, SpatialMethod(threads=self._fit.options.threads)).llf

    def effects_tests(self) -> dict[str, TestResult]:
        """Likelihood-ratio tests, ``"entity_effects"`` and ``"time_effects"``, of those it has."""
        if self._fit.design.effects is None:
            raise DataError("This fit has no effects to test. Give the model effects=.")
        return effects_tests(self._fit.design, self.llf, self._refit, len(self._names))

    def durbin_tests(self, kind: str = "wald") -> dict[str, TestResult]:
        """Test the Durbin model against those that it nests; `kind` is ``"wald"`` or ``"lr"``.

        Returns a dict with the keys ``"vs_lag"`` and ``"vs_error"``; an error model has the last.
        """
        design, by_ratio = self._fit.design, choice(kind, "kind", ("wald", "lr")) == "lr"
        if not design.durbin:
            raise DataError("This fit has no Durbin lags to test. Give the model durbin=True.")
        spatial_lags = self._regressors()[len(design.regressors) :]
        lagged = [i for each in spatial_lags for i in range(each.params.start, each.params.stop)]
        own = [self._names.index(self._names[i].removeprefix("W.")) for i in lagged]
        if design.lags_constant:
            lagged, own = [*lagged, self._names.index(LAGGED_CONSTANT)], [*own, 0]
        identity, params = np.eye(len(self._names)), self._params
        common_factor = identity[lagged] + params[-1] * identity[own]
        gradient = common_factor + np.outer(params[own], identity[-1])
        restrictions: dict[str, tuple[Floats, Floats]] = {"lag": (params[lagged], identity[lagged])}
        restrictions["error"] = common_factor @ params, gradient
        unlagged = [each for each in design.own_regressors if each.name not in design.durbin]
        nested = not any(map(design.has_own_lag, unlagged))
        # Time effects and a constant that exog already lags are regressors without a spatial lag.
        lacks_level = design.has_time_effects or (design.constant and not design.lags_constant)
        nested &= design.row_sum is not None or not lacks_level
        if is_error := self._fit.kind == "error":
            restrictions, nested = {"error": restrictions["lag"]}, True
        found = {}
        for model, (values, jacobian) in restrictions.items():
            name = f"{'LR' if by_ratio else 'Wald'} test of Durbin against the {model} model"
            null = _DURBIN_NULLS["lag" if is_error else model]
            used = np.count_nonzero(jacobian, 0) > 0
            if model == "error" and not nested:
                reason = "It needs the spatial lag of every regressor and of any time effects."
                test = unavailable(name, null, len(lagged), reason)
            elif by_ratio:
                gain = self.llf - self._refit(design.without_durbin(), model == "error")
                test = chi_squared(name, null, 2 * gain, len(lagged), *self._caveats(used))
            else:
                covariance = self._covariance[np.ix_(used, used)]
                variance = jacobian[:, used] @ covariance @ jacobian[:, used].T
                test = quadratic_test(name, null, values, variance, *self._caveats(used))
            found[f"vs_{model}"] = test
        first = next(iter(found.values()))
        warn(first.notes if np.isfinite(first.statistic) else ())
        return found

    def summary(self) -> Summary:
        fit, design = self._fit, self._fit.design
        kind = {"lag": "Durbin", "error": "Durbin error"}[fit.kind] if design.durbin else fit.kind
        title = f"Spatial {kind} regression of {design.target.name}"
        title += f", {EFFECT_NAMES[design.effects]}" if design.is_panel else ""
        facts, notes = {"Sample": f"{self.nobs:,} observations"}, {"Data": design.network.notes()}
        if design.is_panel:
            facts = describe_sample(design.target, design.used)
            notes["Data"] += describe_losses(design, design.used)
            notes = {"Terms": describe_panel_terms(design, design.used)} | notes
        fault = "unequal variances" if self.method == "s2sls" else "non-normal errors"
        robust = f"robust to {fault}"
        robust = "clustered by entity" if self.cov_type == "cluster" else robust
        correction = ", Lee-Yu correction" * fit.options.bias_correction
        correction += ", Lee-Yu transformation" * fit.options.transform
        facts |= {
            "Weights": design.network.describe(),
            "Estimator": _METHODS[self.method] + correction,
            "Covariance": robust if fit.options.robust else "nonrobust",
            "Fit": describe_fit(self.rsquared, self.ssr, self.sigma2),
        }
        if self.method != "s2sls":
            facts["Likelihood"] = self._likelihood.describe()
        if fit.strength is not None:
            strengths = fit.strength["f"].items()
            notes["Tests"] = [f"First-stage F for {name}: {value:.1f}" for name, value in strengths]
            notes["Tests"] += repr(fit.exogeneity).splitlines()[:1] if fit.exogeneity else []
        notes["Warnings"] = list(self.warnings)
        return build_summary(title, facts, self.to_frame(), notes)


def spatial_results(fit: SpatialFit) -> SpatialResults:
    solution = fit.solution
    estimates = solution.params, solution.errors, solution.covariance
    return SpatialResults(fit.names, *estimates, None, (*fit.design.warnings, *fit.warnings), fit)
