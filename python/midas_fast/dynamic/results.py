"""The fitted dynamic panel, and its intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Bools, Doubt, Floats, core, limits, warn
from midas_fast._base.checks import integer, probability
from midas_fast._base.types import any_doubts
from midas_fast.design.panel import own_panel_lags
from midas_fast.design.regressor import Regressor, lay_out
from midas_fast.dynamic.design import (
    DynamicDesign,
    describe_estimator,
    describe_instruments,
    group_label,
    instrument_owners,
)
from midas_fast.dynamic.solution import (
    instrument_findings,
    instrument_warnings,
    shape_doubts,
    solve,
    units,
    with_fixed_instruments,
)
from midas_fast.inference import hypotheses
from midas_fast.inference.hypotheses import TestResult
from midas_fast.inputs.alignment.panels import complete_cells
from midas_fast.results.base import ModelResults
from midas_fast.results.findings import Finding, flagged, in_words
from midas_fast.results.panel_forecasts import PanelEstimate, forecast_panel, panel_rule
from midas_fast.results.series_forecasts import NewData
from midas_fast.results.storage.saving import save_result
from midas_fast.results.summary import (
    Summary,
    build_summary,
    describe_losses,
    describe_panel_terms,
    describe_sample,
)

_NO_DOUBT = Doubt(0)
_VALID = "the instruments are uncorrelated with the errors"
_CONDITIONAL = (
    "Standard errors, t-ratios and tests are conditional on theta, which a grid search chose. "
    "Intervals and the parameters' p-values allow for the search. fit(shapes='joint') is usually "
    "far more precise."
)
_SARGAN_IN_A_SYSTEM = (
    "In a system this test takes the entity effects to have no variance, and otherwise rejects "
    "sound models. Use hansen."
)


def spanned(lower: Floats, upper: Floats) -> Floats:
    """(columns, 2), from the intervals of each point; NaN if there is no point."""
    if not len(lower):
        return np.full((lower.shape[1], 2), np.nan)
    return np.column_stack([lower.min(axis=0), upper.max(axis=0)])


class Region(NamedTuple):
    """A row a point. Half of alpha goes to the test of theta, and half to the t-tests."""

    theta: Floats
    pvalues: Floats
    params: Floats
    bse: Floats
    names: tuple[str, ...]  # of the columns of `params`, then of `theta`

    def accepted(self, alpha: float) -> tuple[Floats, Floats, Floats]:
        """The accepted points, and the ends of their own intervals."""
        kept = self.pvalues > alpha / 2
        margins = hypotheses.critical_value(alpha / 2, None) * self.bse[kept]
        return self.theta[kept], self.params[kept] - margins, self.params[kept] + margins

    def intervals(self, alpha: float) -> Floats:
        """(names, 2). A shape needs only its own test, which then has all of alpha."""
        shapes = self.theta[self.pvalues > alpha]
        return np.vstack([spanned(*self.accepted(alpha)[1:]), spanned(shapes, shapes)])

    def pvalues_of_zero(self) -> Floats:
        """(names,): the least alpha at which the interval leaves out zero; NaN for a shape."""
        with np.errstate(divide="ignore", invalid="ignore"):
            own = hypotheses.two_sided_pvalues(self.params / self.bse, None)
        least = 2 * np.nanmax(np.minimum(own, self.pvalues[:, None]), axis=0)
        return np.append(np.minimum(least, 1.0), np.full(self.theta.shape[1], np.nan))


@dataclass(frozen=True, eq=False, repr=False)
class DynamicPanelResults(ModelResults):
    """The result of ``DynamicPanelMIDAS.fit``. `warnings` holds the text of any that it gave.

    `nobs`, `resid` and `fittedvalues` refer to the level equations of a system, whose residuals
    hold the entity effects, and otherwise to the transformed equations. Shape parameters that a
    grid chose have no standard errors.
    """

    _design: DynamicDesign
    _solution: "core.GmmSolution"
    _steps: int
    _robust: bool
    _doubts: Doubt
    _theta: Floats | None  # the shapes, if a grid chose them
    _basis: int  # the polynomials that instrument a jointly estimated shape; else zero
    _given: DynamicDesign  # the model's own
    _region: Region | None = None  # after a grid search
    _findings: tuple[Finding, ...] = ()  # behind the warnings that depend on the estimates

    save = save_result

    def _refit(self, design: Any) -> PanelEstimate:
        """Of a design like `_given`, by the same method."""
        refitted = fit_dynamic(design, self._steps, self._robust, self._theta, basis=self._basis)
        return estimate_of(refitted)

    def _regressors(self) -> Sequence[Regressor[Any]]:
        terms = self._design.terms
        return [term.placed(0, self._names.index(term.param_names[0])) for term in terms]

    def _footers(self) -> dict[str, float]:
        return super()._footers() | {
            "Entities": self.n_entities,
            "Periods": self.n_periods,
            "Instruments": self.n_instruments,
            "Hansen p-value": self.hansen.pvalue,
            "AR(2) p-value": self.ar_test(2).pvalue,
        }

    def _caveats(self, used: Bools) -> list[str]:
        return [] if self._region is None else [_CONDITIONAL]

    def _searched(self, values: Floats) -> Floats:
        assert self._region is not None
        return values[[self._region.names.index(name) for name in self._names]]

    def _interval(self, alpha: float) -> Floats:
        if self._region is None:
            return super()._interval(alpha)
        return self._searched(self._region.intervals(probability(alpha, "alpha")))

    def _pvalues(self) -> Floats:
        if self._region is None:
            return super()._pvalues()
        return self._searched(self._region.pvalues_of_zero())

    def _lag_bands(self, term: Regressor[Any], alpha: float) -> pd.DataFrame:
        table, region = super()._lag_bands(term, alpha), self._region
        if region is None:
            return table
        theta, lower, upper = region.accepted(alpha)
        places = [region.names.index(name) for name in term.param_names]
        if (shape := term.family.core_shape(term.lags)) is not None and term.is_shaped:
            weights = core.weights_at(shape, theta[:, np.array(places[1:]) - lower.shape[1]])
            ends = spanned(lower[:, places[:1]] * weights, upper[:, places[:1]] * weights)
        else:
            basis = term.family.fixed_basis(term.lags, term.theta).T
            centres = (lower + upper)[:, places] @ basis / 2
            margins = (upper - lower)[:, places] @ abs(basis) / 2
            ends = spanned(centres - margins, centres + margins)
        return table.assign(lower=ends[:, 0], upper=ends[:, 1])

    def forecast(
        self, alpha: float = 0.05, *, y: Any = None, data: Any = None, exog: Any = None
    ) -> pd.DataFrame:
        """Forecast each entity's period after its own last value, like ``PanelResults.forecast``.

        An entity's effect is its mean residual in levels. `y`, `data` and `exog` are new series
        with their history. Returns `mean`, `se`, and `lower` and `upper` at the level ``1 -
        alpha``, by (entity, period).
        """
        new = NewData(y, data, exog)
        table, warnings = forecast_panel(estimate_of(self), self._refit, alpha, new)
        warn(warnings)
        return table

    @property
    def nobs(self) -> int:
        solution = self._solution
        return solution.level_rows if self._design.options.system else solution.transformed_rows

    @property
    def df_resid(self) -> int:
        """Rows less parameters. Inference rests on the normal distribution, and does not use it."""
        return self.nobs - len(self._names)

    @property
    def doubts(self) -> Doubt:
        return self._doubts

    @property
    def n_entities(self) -> int:
        """The number of entities that have a row in the fit."""
        return self._solution.entities

    @property
    def n_periods(self) -> int:
        """The number of periods among the rows that `nobs` counts."""
        return int(np.count_nonzero(~np.isnan(self._solution.residuals).all(axis=0)))

    @property
    def n_instruments(self) -> int:
        """The number of instruments that are linearly independent."""
        return self._solution.sargan.rank

    @property
    def cov_type(self) -> str:
        return "robust" if self._robust else "nonrobust"

    @property
    def sigma2(self) -> float:
        """The variance of the idiosyncratic error, from the transformed residuals."""
        return self._solution.sigma2

    @property
    def resid(self) -> "pd.Series[float]":
        used = ~np.isnan(self._solution.residuals)
        labels = self._design.target.own_labels(used)
        return pd.Series(self._solution.residuals[used], labels, name="resid")

    @property
    def fittedvalues(self) -> "pd.Series[float]":
        target = self._solution.target
        return self.resid.rsub(target[~np.isnan(target)]).rename("fitted")

    def _overidentification(
        self, name: str, criterion: "core.Criterion", notes: Sequence[str]
    ) -> TestResult:
        solution = self._solution
        df = criterion.rank - len(solution.params)
        if solution.sargan.rank == len(solution.params):
            return hypotheses.unavailable(
                name, _VALID, 0, "No degrees of freedom: the model is exactly identified."
            )
        if df <= 0 or not math.isfinite(criterion.statistic):
            return hypotheses.unavailable(
                name,
                _VALID,
                0,
                "The weight matrix has too low a rank: there are too few entities, or the fit is "
                "exact.",
            )
        return hypotheses.chi_squared(name, _VALID, criterion.statistic, df, *notes)

    @property
    def sargan(self) -> TestResult:
        """The first step's criterion over sigma2.

        It needs errors of equal variance and, in a system, entity effects of no variance.
        """
        notes = [_SARGAN_IN_A_SYSTEM] * self._design.options.system
        return self._overidentification("Sargan test", self._solution.sargan, notes)

    @property
    def hansen(self) -> TestResult:
        """The second step's criterion, also after a one-step fit."""
        notes = instrument_warnings(self._design, self._solution)
        return self._overidentification("Hansen test", self._solution.hansen, notes)

    @property
    def modified_sargan(self) -> TestResult:
        """Hansen's statistic with the weight matrix rebuilt from the second step's residuals."""
        notes = instrument_warnings(self._design, self._solution)
        criterion = self._solution.modified_sargan
        return self._overidentification("Modified Sargan test", criterion, notes)

    def ar_test(self, order: int) -> TestResult:
        """Arellano and Bond's z-test of correlation in the differenced errors at lag `order`.

        Differencing puts it at lag 1. At lag 2 it would invalidate instruments from lag 2.
        Returns a `TestResult`.
        """
        order = integer(order, "order", 1, limits.REACH)
        if order <= 2:
            statistic = self._solution.serial_correlations[order - 1]
        else:
            solved = solve(self._design, self._steps, self._robust, [order])
            statistic = solved.serial_correlations[0]
        name, null = f"AR({order}) test", f"the differenced errors are uncorrelated at lag {order}"
        if math.isnan(statistic):
            reason = f"Too few entities have differenced residuals {order} period(s) apart."
            return hypotheses.unavailable(name, null, None, reason)
        pvalue = float(hypotheses.two_sided_pvalues(np.array(statistic), None))
        return TestResult(name, null, statistic, None, pvalue)

    def difference_in_hansen(self) -> dict[str, TestResult]:
        """Tests of each group of instruments given the others, by the group's label.

        For a system, ``"levels"`` tests the GMM-style instruments of the level equations. Each
        statistic is Hansen's less that without the group, under the same weight matrix.
        """
        solution = self._solution
        owners = np.array(instrument_owners(self._design, solution))
        subsets = {}
        if self._design.options.system:
            subsets["levels"] = (owners >= 0) & np.array(solution.instrument_levels)
        for position, group in enumerate(self._design.groups):
            label = group_label(group)
            subsets[label] = subsets.get(label, False) | (owners == position)
        return {label: self._test_subset(label, subset) for label, subset in subsets.items()}

    def _test_subset(self, label: str, subset: Bools) -> TestResult:
        solution, name = self._solution, f"Difference-in-Hansen test, {label}"
        null = "these instruments are valid, given that the others are"
        if solution.sargan.rank >= solution.clusters:
            reason = f"There are no fewer instruments than {units(self._design)}."
            return hypotheses.unavailable(name, null, 0, reason)
        others = solution.score_products[np.ix_(~subset, ~subset)], solution.cross[~subset]
        without = self._design.for_core().criterion(*others, solution.clusters)
        criterion, rank = without.statistic, without.rank
        if math.isnan(criterion):
            return hypotheses.unavailable(
                name, null, 0, "The other instruments do not identify the model."
            )
        if rank >= solution.hansen.rank:
            return hypotheses.unavailable(
                name, null, 0, "No degrees of freedom: they add nothing to the others."
            )
        hansen = solution.hansen
        return hypotheses.chi_squared(name, null, hansen.statistic - criterion, hansen.rank - rank)

    def summary(self) -> Summary:
        design, solution = self._design, self._solution
        used = ~np.isnan(solution.residuals)
        robust = f"robust (clustered by {'group' if design.clusters else 'entity'})"
        robust += ", with Windmeijer's correction" if self._steps == 2 else ""
        facts = describe_sample(design.target, used) | {
            "Estimator": describe_estimator(design, self._steps),
            "Covariance": robust if self._robust else "nonrobust",
            "Instruments": f"{self.n_instruments:,}",
        }
        tests = [self.hansen, self.modified_sargan, *[self.sargan] * (not design.options.system)]
        tests += [self.ar_test(1), self.ar_test(2)]
        tests += [t for t in self.difference_in_hansen().values() if not math.isnan(t.statistic)]
        lost = "go to own lags, the transformation or a missing instrument"
        notes = {
            "Terms": describe_panel_terms(design, used) + self._caveats(used),
            "Instruments": describe_instruments(design, solution),
            "Tests": [repr(test).splitlines()[0] for test in tests],
            "Data": describe_losses(self._given, used, lost),
            "Warnings": self.warnings,
        }
        title = f"Dynamic panel regression of {design.target.name}"
        if self.doubts & Doubt.REJECTED:
            title += ": REJECTED at every theta, so not an estimate"
        return build_summary(title, facts, self.to_frame(), notes)


def fit_dynamic(
    design: DynamicDesign,
    steps: int,
    robust: bool,
    theta: Floats | None = None,
    warnings: Sequence[str] = (),
    doubts: Doubt = _NO_DOUBT,
    basis: int = 0,
) -> DynamicPanelResults:
    """At the shapes `theta` if they are given, and else jointly if there is a `basis`."""
    given = design
    design = design if theta is None else design.at(theta)
    design = with_fixed_instruments(design, basis) if basis else design
    solution = solve(design, steps, robust)
    dummies, params, covariance = solution.dummies, solution.params, solution.covariance
    names = design.column_names(dummies)
    if dummies or theta is not None:
        order = design.public_order(dummies)
        for term in () if design.joint else design.free_terms:
            after = order.index(names.index(term.name)) + 1
            order[after:after] = range(len(names), len(names) + len(term.param_names) - 1)
            names += term.param_names[1:]
        params = np.append(params, [] if theta is None else theta)[order]
        covariance = np.pad(covariance, (0, len(names) - len(covariance)), constant_values=np.nan)
        names, covariance = [names[i] for i in order], covariance[np.ix_(order, order)]
    estimates = params, hypotheses.standard_errors(covariance.diagonal()), covariance
    findings = []
    if design.joint:
        own = shape_doubts(design, solution)
        doubts |= any_doubts(own)
        findings = flagged(doubts, own, [term.name for term in design.free_terms])
    if too_many := instrument_findings(design, solution):
        findings += too_many
        doubts |= Doubt.MANY_INSTRUMENTS
    warnings = [*dict.fromkeys([*given.warnings, *warnings]), *in_words(findings)]
    of_any_model = tuple(names), *estimates, None, tuple(warnings)
    results = DynamicPanelResults(
        *of_any_model, design, solution, steps, robust, doubts, theta, basis, given
    )
    return replace(results, _findings=tuple(findings))


def estimate_of(results: DynamicPanelResults) -> PanelEstimate:
    """The fit in the form that forecasts take. Entity effects hold the constant and base period."""
    from scipy.linalg import block_diag

    design, params = results._given, results.params
    own_lags = own_panel_lags(design.target, design.ar, 0)
    regressors, names = lay_out([*own_lags, *design.regressors], False, 0)
    # The parameters are any constant, then these, and then the dummies.
    own = slice(int(design.constant), design.constant + len(names))
    slopes = np.asarray(params, float)[own]
    coefficients, jacobians = zip(*(each.coefficients(slopes) for each in regressors), strict=True)
    used = complete_cells(design.target, [each.source for each in regressors], design.in_sample)
    time = None
    if design.options.time_effects:
        time = np.where(used.any(axis=0), 0.0, np.nan)
        time[results._solution.dummies] = params.to_numpy()[own.stop :]
    covariance = results.cov_params().to_numpy()[own, own]
    rule = panel_rule(np.concatenate(coefficients), block_diag(*jacobians), covariance)
    verdict = results.doubts, results.warnings, results._findings
    return PanelEstimate(design, regressors, rule, used, time, np.ones(len(used)), params, *verdict)
