"""A static panel's effects and predictions, and its fit as forecasts and backtests take it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Doubt, Floats
from midas_fast.design.new_data import new_series, reach
from midas_fast.design.panel import PanelDesign, extended_window
from midas_fast.design.regressor import without_noise
from midas_fast.inputs.alignment.series import date_warnings
from midas_fast.inputs.panels import labels_like_target
from midas_fast.panel.covariance import PanelCovariance, choose_panel_covariance
from midas_fast.panel.fit import PanelFit, fit_panel
from midas_fast.results.panel_forecasts import PanelEstimate, PanelRefit, panel_rule, steps_ahead


class Effects(NamedTuple):
    """``y_it = level + entity_i + time_t + x_it'b + e_it``. NaN marks what was not estimated."""

    level: float  # the constant, or the fixed effects' mean over the rows
    entity: Floats
    time: Floats


def estimate_effects(fit: PanelFit) -> Effects:
    design, solution = fit.design, fit.solution
    entity, time = np.zeros(len(design.counts)), np.zeros(design.used.shape[1])
    sizes = design.used.sum(axis=0)
    if design.effects == "random":
        # The best linear predictor: the entity's mean residual, shrunk toward zero.
        entity = (1 - fit.keep**2) * fit.entity_residuals
    elif design.effects in ("entity", "twoway"):
        entity = fit.entity_residuals
    if design.constant:
        return Effects(float(solution.params[0]), entity, time)
    if fit.offsets is not None:
        time = fit.offsets[:, 0] - fit.offsets @ solution.lag_coefficients
    entity_mean, time_mean = entity @ design.counts / design.nobs, time @ sizes / design.nobs
    known_entities = (design.counts > 0) | (design.effects == "time")
    known_periods = (sizes > 0) | (design.effects == "entity")
    entity = np.where(known_entities, entity - entity_mean, np.nan)
    time = np.where(known_periods, time - time_mean, np.nan)
    return Effects(float(entity_mean + time_mean), entity, time)


def predict(
    fit: PanelFit, data: Any, exog: Any, with_effects: bool, own_labels: bool
) -> tuple["pd.Series[float]", list[str]]:
    design, effects = fit.design, estimate_effects(fit)
    panels = new_series(design.target, design.regressors, data, exog)
    # New entities follow the fitted ones, whose positions the effects refer to.
    target = design.target._replace(table=design.target.table[:, :1])
    if target.entities is not None:
        entities = target.entities
        for series in panels:
            if series.entities is not None:
                entities = entities.append(series.entities.difference(entities, sort=False))
        target = target._replace(entities=entities, table=np.zeros((len(entities), 1)))
    pairs = list(zip(design.regressors, panels, strict=True))
    dated = [(each.source, series) for each, series in pairs if not series.timeless]
    reaches = (reach(target, series, lags.horizon, lags.first_lag) for lags, series in dated)
    periods = min(reaches, default=design.used.shape[1])

    values = np.full((len(target.table), periods), effects.level)
    warnings = date_warnings(target, panels)
    for regressor, series in pairs:
        old = regressor.source
        window = extended_window(target, regressor, series, periods)
        warnings += window.warnings
        values += window.weighted(fit.solution.lag_coefficients[regressor.columns])
        if np.isnan(values).all():
            raise DataError(
                f"Nothing can be predicted: no entity and period from the start of {target.name!r} "
                f"on has {old.lags} lag(s) of {regressor.name!r} and the regressors before it. "
                "Give each with its history."
            )

    complete = ~np.isnan(values)
    warnings = [message for message in dict.fromkeys(warnings) if message not in fit.warnings]
    if with_effects:
        fixed = design.effects in ("entity", "twoway"), design.effects in ("time", "twoway")
        values += _extended(effects.entity, len(values), fixed[0])[:, None]
        values += _extended(effects.time, periods, fixed[1])
    if len(lacking := np.argwhere(complete & np.isnan(values))):
        warnings.append(
            f"{len(lacking):,} row(s) are left out because their fixed effect was not estimated, "
            f"the first being {target.describe(*lacking[0])}. Use effects=False to predict them "
            "at the mean effect."
        )
    known = ~np.isnan(values)
    if own_labels:
        labels = labels_like_target(target, design.target, known)
    else:
        labels = target.cell_labels(known)
    return pd.Series(values[known], labels, name="predicted"), warnings


def _extended(effects: Floats, length: int, fixed: bool) -> Floats:
    values = np.full(length, np.nan if fixed else 0.0)
    values[: len(effects)] = effects[:length]
    return values


def as_estimate(fit: PanelFit) -> PanelEstimate:
    """The fit in the form that forecasts take."""
    design, solution = fit.design, fit.solution
    has_time = design.effects in ("time", "twoway")
    rule = panel_rule(solution.lag_coefficients, solution.directions, solution.working_covariance)
    return PanelEstimate(
        design=design,
        regressors=design.regressors,
        rule=rule,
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
