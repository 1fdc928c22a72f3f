"""The fitted static panel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import Bools, DataError, Floats, core, warn
from midas_fast._base.checks import choice, flag
from midas_fast.design.effects import EFFECT_NAMES
from midas_fast.design.regressor import Regressor, lay_out
from midas_fast.panel.fit import PanelFit, fit_panel
from midas_fast.panel.forecast import as_estimate, estimate_effects, predict, refit
from midas_fast.results.base import ModelResults, forwarded, forwarded_value
from midas_fast.results.least_squares import Likelihood, Squares, TermTests, flattened
from midas_fast.results.panel_forecasts import forecast_panel
from midas_fast.results.series_forecasts import NewData
from midas_fast.results.storage.saving import save_result
from midas_fast.results.summary import (
    Summary,
    build_summary,
    describe_fit,
    describe_losses,
    describe_noises,
    describe_panel_terms,
    describe_sample,
    number,
)


def _explained_share(residuals: Floats, deviations: Floats, level: Floats) -> float:
    total = deviations @ deviations
    # Where only rounding is left of the target, there is nothing to explain.
    return float(1 - residuals @ residuals / total) if total > 1e-26 * (level @ level) else np.nan


@dataclass(frozen=True, eq=False, repr=False)
class PanelResults(ModelResults):
    """The result of ``PanelMIDAS.fit``. `warnings` holds the text of any warning that it gave.

    `ssr` and `rsquared` refer to the transformed regression. `fittedvalues` include the estimated
    effects, and `resid` is what they leave of `y`.
    """

    _fit: PanelFit

    doubts = forwarded_value(Squares.doubts, "_squares")
    ssr = forwarded_value(Squares.ssr, "_squares")
    rsquared = forwarded_value(Squares.rsquared, "_squares")
    flat_weights_test = forwarded(Squares.flat_weights_test, "_squares")
    aic = forwarded_value(Likelihood.aic, "_likelihood")
    bic = forwarded_value(Likelihood.bic, "_likelihood")
    term_test = forwarded(TermTests.term_test, "_term_tests")
    compare_flat = forwarded(TermTests.compare_flat, "_term_tests")
    save = save_result

    @property
    def _squares(self) -> Squares:
        return Squares(self._fit.solution, self._regressors())

    def _caveats(self, used: Bools) -> list[str]:
        return self._squares.caveats(used)

    def _lag_moments(self, term: Regressor[Any]) -> tuple[Floats, Floats, Floats]:
        return self._squares.lag_moments(term)

    @property
    def _likelihood(self) -> Likelihood:
        return self._fit.likelihood()

    @property
    def _term_tests(self) -> TermTests:
        return TermTests(self._squares, self._likelihood, self._test_blocks, self._fit_flat)

    def _regressors(self) -> Sequence[Regressor[Any]]:
        return self._fit.design.regressors

    def _footers(self) -> dict[str, float]:
        sizes = {"Observations": self.nobs, "Entities": self.n_entities, "Periods": self.n_periods}
        return sizes | {"R-squared": self.rsquared} | self._likelihood.footers()

    @property
    def nobs(self) -> int:
        return self._fit.design.nobs

    @property
    def n_entities(self) -> int:
        """The number of entities that have a row in the fit."""
        return self._fit.design.n_entities

    @property
    def n_periods(self) -> int:
        """The number of periods that have a row in the fit."""
        return self._fit.design.n_periods

    @property
    def df_resid(self) -> int:
        """Rows less parameters and fixed effects."""
        return self._fit.df_resid

    @property
    def cov_type(self) -> str:
        return self._fit.covariance.cov_type

    def _residuals(self) -> Floats:
        fit = self._fit
        if fit.components is None:
            return self._fit.solution.residuals.copy()
        shrinkage = (fit.keep**2 - fit.keep) * fit.entity_residuals
        return self._fit.solution.residuals + np.repeat(shrinkage, fit.design.counts)

    @property
    def resid(self) -> "pd.Series[float]":
        """Under the labels that `y` came with, by entity and then by date."""
        design = self._fit.design
        return pd.Series(self._residuals(), design.target.own_labels(design.used), name="resid")

    @property
    def fittedvalues(self) -> "pd.Series[float]":
        design = self._fit.design
        return self.resid.rsub(design.target.table[design.used]).rename("fitted")

    @property
    def sigma2(self) -> float:
        """The idiosyncratic variance: ``ssr / df_resid``, of the within fit for random effects.

        What measurement error adds to the SSR is taken out.
        """
        if self._fit.components is not None:
            return self._fit.components.idiosyncratic
        return self._fit.solution.sigma2 * self.nobs / self.df_resid

    @property
    def entity_effects(self) -> "pd.Series[float]":
        """Fixed effects, with the overall level; or the best linear predictors of random ones."""
        design, effects = self._fit.design, estimate_effects(self._fit)
        if design.effects in (None, "time"):
            raise DataError("This fit has no entity effects. Fit with effects='entity'.")
        values = effects.entity + (0.0 if design.constant else effects.level)
        labelled = pd.Series(values, design.target.entity_labels(), name="effect")
        return labelled[design.counts > 0]

    @property
    def time_effects(self) -> "pd.Series[float]":
        """Beside entity effects they average zero over the rows; alone they hold the level."""
        design, effects = self._fit.design, estimate_effects(self._fit)
        if design.effects not in ("time", "twoway"):
            raise DataError("This fit has no time effects. Fit with effects='time' or 'twoway'.")
        slots = np.flatnonzero(design.used.any(axis=0))
        values = effects.time[slots] + (effects.level if design.effects == "time" else 0.0)
        return pd.Series(values, design.target.period_labels(slots), name="effect")

    @property
    def variance_components(self) -> "pd.Series[float]":
        """The `entity` and `idiosyncratic` variances, and the entity's `share` of their sum.

        For fixed effects, `entity` is the variance of the estimates less their sampling noise.
        """
        design, entity = self._fit.design, 0.0
        if self._fit.components is not None:
            entity = self._fit.components.entity
        elif design.effects in ("entity", "twoway"):
            noise = self.ssr / self.df_resid * np.mean(1 / design.counts[design.counts > 0])
            entity = max(self.entity_effects.var() - noise, 0.0)
        share = entity / (entity + self.sigma2) if entity else 0.0
        return pd.Series({"entity": entity, "idiosyncratic": self.sigma2, "share": share})

    def _rsquared(self, kind: str) -> float:
        """The share of y's variation that x'b explains, without the effects."""
        design, effects = self._fit.design, estimate_effects(self._fit)
        y = design.target.table[design.used]
        errors = self._residuals() + np.add.outer(effects.entity, effects.time)[design.used]
        if kind == "overall":
            return _explained_share(errors, y - y.mean(), y)
        counts = design.counts[design.counts > 0]
        starts = counts.cumsum() - counts
        mean_errors, mean_y = (np.add.reduceat(each, starts) / counts for each in (errors, y))
        if kind == "between":
            return _explained_share(mean_errors, mean_y - mean_y.mean(), mean_y)
        return _explained_share(errors - mean_errors.repeat(counts), y - mean_y.repeat(counts), y)

    @property
    def rsquared_within(self) -> float:
        """``1 - SS(y - x'b) / SS(y)``, with both about their entities' means."""
        return self._rsquared("within")

    @property
    def rsquared_between(self) -> float:
        """The same for the entities' means. It can be negative."""
        return self._rsquared("between")

    @property
    def rsquared_overall(self) -> float:
        """The same for all rows, with one constant in place of the effects."""
        return self._rsquared("overall")

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood; for random effects, at the estimated ratio of variances."""
        return self._likelihood.llf

    def predict(
        self, data: Any = None, exog: Any = None, *, effects: bool = True, labels: str = "periods"
    ) -> "pd.Series[float]":
        """Predictions for every entity and period that has its regressors, beyond `y` too.

        Parameters
        ----------
        data, exog
            New series, with their history, in place of the fit's. `data` is a dict by term name,
            or the series of the only term.
        effects
            If False, every row gets the mean effect.
        labels
            ``"periods"`` dates the rows by pandas Periods. ``"target"`` keeps the labels that `y`
            came with, so that the predictions line up with it; further rows get labels like those.

        Returns
        -------
        Series
            The predictions, indexed by (entity, period).
        """
        own_labels = choice(labels, "labels", ("periods", "target")) == "target"
        values, warnings = predict(self._fit, data, exog, flag(effects, "effects"), own_labels)
        warn(warnings)
        return values

    def forecast(
        self, alpha: float = 0.05, *, y: Any = None, data: Any = None, exog: Any = None
    ) -> pd.DataFrame:
        """Forecast each entity's period after its own last value, or as many as `horizon` reaches.

        A term with ``first_lag="latest"`` is read at each entity's own ragged edge, and the model
        is refitted for each edge. Time effects that are not yet known follow an autoregression.
        `y`, `data` and `exog` are new series with their history, as in `predict`; the coefficients
        still come from the data of the fit.

        Returns `mean`, `se`, and `lower` and `upper` at the level ``1 - alpha``, by (entity,
        period).
        """
        fit, again = self._fit, partial(refit, covariance=self._fit.covariance)
        estimate = again(fit.design) if fit.design.noises else as_estimate(fit)
        table, warnings = forecast_panel(estimate, again, alpha, NewData(y, data, exog))
        warn(warnings)
        return table

    def _test_blocks(
        self, blocks: Sequence[int], draws: int, seed: int
    ) -> "Sequence[core.TermOutcome]":
        request = core.TestRequest(blocks=blocks, draws=draws, seed=seed)
        return fit_panel(self._fit.design, self._fit.covariance, request).tests

    def _fit_flat(self) -> tuple[Squares, Likelihood]:
        design = self._fit.design
        regressors = lay_out(flattened(design.regressors), design.constant)[0]
        flat = fit_panel(replace(design, regressors=regressors), self._fit.covariance)
        return Squares(flat.solution, regressors), flat.likelihood()

    def summary(self) -> Summary:
        design, components = self._fit.design, self.variance_components
        kinds = "within", "between", "overall"
        shares = (f"{kind} {number(self._rsquared(kind))}" for kind in kinds)
        facts = {
            **describe_sample(design.target, design.used),
            "Covariance": self._fit.covariance.describe(),
            "Fit": describe_fit(self.rsquared, self.ssr, self.sigma2),
            "R-squared": ", ".join(shares),
        }
        if design.noises:
            facts["Estimator"] = f"corrected score; {describe_noises(design.noises)}"
        if design.effects not in (None, "time"):
            entity, _, share = components
            facts["Effects"] = f"variance {number(entity)}, {share:.1%} of the total"
        losses = describe_losses(design, design.used)
        if singletons := int((design.counts == 1).sum()):
            losses.append(f"Singletons, entities with one row, which are kept: {singletons:,}.")
        terms, tests = describe_panel_terms(design, design.used), self._term_tests.describe()
        notes = {"Terms": terms, "Tests": tests, "Data": losses, "Warnings": self.warnings}
        title = f"Panel MIDAS regression of {design.target.name}, {EFFECT_NAMES[design.effects]}"
        return build_summary(title, facts, self.to_frame(), notes)


def panel_results(fit: PanelFit) -> PanelResults:
    solution = fit.solution
    estimates = solution.params, solution.errors, solution.covariance
    return PanelResults(fit.design.param_names, *estimates, fit.t_df, fit.warnings, fit)


def fit_behind(results: Any) -> PanelFit | None:
    """None for anything but the results of a static panel."""
    return results._fit if isinstance(results, PanelResults) else None
