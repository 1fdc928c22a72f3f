"""A static panel's fit, in the form that forecasts and backtests take."""

from dataclasses import replace

import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast._base.status import Doubt
from midas_fast.design.panel import PanelDesign, own_lags
from midas_fast.design.regressor import lay_out, without_noise
from midas_fast.panel.covariance import PanelCovariance, choose_panel_covariance
from midas_fast.panel.fit import PanelFit, fit_panel
from midas_fast.panel.prediction import estimate_effects
from midas_fast.results.panel_forecasts import PanelEstimate, steps_ahead
from midas_fast.results.panel_windows import PanelForecaster


def as_estimate(fit: PanelFit) -> PanelEstimate:
    design, solution = fit.design, fit.solution
    has_time = design.effects in ("time", "twoway")
    return PanelEstimate(
        design=design,
        regressors=design.regressors,
        coefficients=solution.lag_coefficients,
        directions=solution.directions,
        covariance=solution.working_covariance,
        used=design.used,
        time=estimate_effects(fit).time if has_time else None,
        retained=1 - fit.keep**2,
        params=pd.Series(solution.params, list(design.param_names)),
        doubts=Doubt(solution.doubts),
        warnings=fit.warnings,
    )


def refit(design: PanelDesign, covariance: PanelCovariance | None = None) -> PanelEstimate:
    """With no correction for measurement error, as that fit predicts best from noisy data."""
    design = replace(design, regressors=without_noise(design.regressors))
    if covariance is None:
        cov_type = "cluster" if design.n_entities > 1 else "nonrobust"
        covariance = choose_panel_covariance(design, cov_type, None, "bartlett", None, None)
    return as_estimate(fit_panel(design, covariance))


def forecaster(design: PanelDesign) -> PanelForecaster:
    first = design.regressors[0]
    lags = first.lags if first.role == "ar" else 0
    return PanelForecaster(design, refit, steps_ahead(design.regressors), lags, design.param_names)


def autoregression(design: PanelDesign, order: int, horizon: int) -> PanelForecaster:
    """With entity effects, on the periods of another design."""
    if not order:
        raise DataError("benchmark_ar is 0, and a panel's benchmark needs at least one own lag.")
    regressors = lay_out(own_lags(design.target, order, horizon), False)[0]
    return forecaster(PanelDesign(design.target, regressors, design.in_sample, "entity", False))
