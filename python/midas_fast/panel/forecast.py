"""A static panel's fit, in the form that forecasts and backtests take."""

from dataclasses import replace
from typing import Any

import pandas as pd

from midas_fast._base.status import Doubt
from midas_fast.design.panel import PanelDesign
from midas_fast.design.regressor import without_noise
from midas_fast.panel.covariance import PanelCovariance, choose_panel_covariance
from midas_fast.panel.fit import PanelFit, fit_panel
from midas_fast.panel.prediction import estimate_effects
from midas_fast.results.panel_forecasts import PanelEstimate, PanelRefit, panel_rule, steps_ahead


def as_estimate(fit: PanelFit) -> PanelEstimate:
    design, solution = fit.design, fit.solution
    has_time = design.effects in ("time", "twoway")
    return PanelEstimate(
        design=design,
        regressors=design.regressors,
        rule=panel_rule(
            solution.lag_coefficients, solution.directions, solution.working_covariance
        ),
        used=design.used,
        time=estimate_effects(fit).time if has_time else None,
        retained=1 - fit.keep**2,
        params=pd.Series(solution.params, list(design.param_names)),
        doubts=Doubt(solution.doubts),
        warnings=fit.warnings,
        findings=fit.findings,
    )


def refit(design: PanelDesign, covariance: PanelCovariance | None = None) -> PanelEstimate:
    """With no correction for measurement error, as that fit predicts best from noisy data."""
    design = replace(design, regressors=without_noise(design.regressors))
    if covariance is None:
        cov_type = "cluster" if design.n_entities > 1 else "nonrobust"
        covariance = choose_panel_covariance(design, cov_type, None, "bartlett", None, None)
    return as_estimate(fit_panel(design, covariance))


def panel_refit(design: PanelDesign, options: dict[str, Any] | None = None) -> PanelRefit:
    """`options` are those of the fit. With them, the parameters are those of the corrected one."""

    def as_asked(window: PanelDesign) -> PanelEstimate:
        covariance = choose_panel_covariance(window, **(options or {}))
        fitted = as_estimate(fit_panel(window, covariance))
        if not window.noises:
            return fitted
        return refit(window, covariance)._replace(params=fitted.params, doubts=fitted.doubts)

    if options is not None:
        choose_panel_covariance(design, **options)
    first = design.regressors[0]
    lags = first.lags if first.role == "ar" else 0
    estimate = refit if options is None else as_asked
    return PanelRefit(design, estimate, steps_ahead(design.regressors), lags, design.param_names)
