"""The records that a saved file may hold. Loading builds nothing else.

The stored names of records and fields are the format, and never change. The code may: when a class
moves, change its path here, and when a field is renamed, write ``stored=attribute``. A new field
needs a default in its class, which older files then get. Any other change needs a new format
version and a migration. A stored name leaves out its attribute's leading underscore.
"""

import importlib
from functools import cache
from typing import Any, NamedTuple

_ESTIMATES = "_names _params _errors _covariance _t_df warnings"
_PANEL_DESIGN = "target regressors in_sample effects constant"
_CORE = "_base.native"

# By stored name: the module, the class, and its fields.
RECORDS = {
    # Results
    "MIDASResults": ("timeseries.results", "MIDASResults", f"{_ESTIMATES} _solution _fit"),
    "Bootstrap": ("timeseries.bootstrap", "Bootstrap", "replications warnings _results _resampled"),
    "BatchResults": (
        "timeseries.batch_results",
        "BatchResults",
        "names params bse ssr sigma2 nobs status doubts warnings _labels _forecasts",
    ),
    "PanelResults": ("panel.results", "PanelResults", f"{_ESTIMATES} _solution _fit"),
    "DynamicPanelResults": (
        "dynamic.results",
        "DynamicPanelResults",
        f"{_ESTIMATES} _design _solution _steps _robust _doubts _theta _basis _given _region",
    ),
    "SparseResults": ("sparse.results", "SparseResults", "doubts warnings _design _fit _method"),
    "NowcastResults": (
        "forecasting.nowcast_results",
        "NowcastResults",
        "doubts warnings _design _fit _method _dropped",
    ),
    "GarchResults": ("volatility.results", "GarchResults", f"{_ESTIMATES} _design _llf _doubts"),
    # Calendars and series
    "Positions": ("inputs.calendars", "Positions", "m shift"),
    "Months": ("inputs.calendars", "Months", "length start year_end named_by_last_year"),
    "Weeks": ("inputs.calendars", "Weeks", "days next_day first_end"),
    "Spans": ("inputs.calendars", "Spans", "known cycle cycle_days cycle_months"),
    "Observed": ("inputs.observed", "Observed", "days kind usual_gap clock empty_tail"),
    "OwnEnds": ("inputs.own_ends", "OwnEnds", "common nearest known by_month"),
    "Ambiguity": ("inputs.periods", "Ambiguity", "stamps reading remedy"),
    "Timeline": (
        "inputs.timeline",
        "Timeline",
        "name calendar values first last has_gaps rows row_labels origin first_number ambiguity "
        "warnings fill filled",
    ),
    "Panel": (
        "inputs.panels",
        "Panel",
        "name table has_gaps calendar entities shared origin own_calendars row_labels own_ends "
        "ambiguity timeless warnings fill filled zone",
    ),
    # Weights
    "Beta": ("weights", "Beta", "first grid bounds"),
    "ExpAlmon": ("weights", "ExpAlmon", "degree bounds"),
    "Almon": ("weights", "Almon", "degree"),
    "Legendre": ("weights", "Legendre", "degree"),
    "Basis": ("weights", "Basis", "matrix"),
    "Step": ("weights", "Step", "breaks"),
    "Fixed": ("weights", "Fixed", "values"),
    "Flat": ("weights", "Flat", ""),
    "Unrestricted": ("weights", "Unrestricted", ""),
    # Designs
    "Lagged": ("inputs.align", "Lagged", "series lags first_lag horizon edge_period"),
    "Window": (
        "inputs.align_panels",
        "Window",
        "series members newest lags first_lag horizon warnings latest",
    ),
    "Regressor": (
        "design.regressor",
        "Regressor",
        "name role source family theta noise category column param",
    ),
    "Category": ("design.regressor", "Category", "column levels code seen"),
    "Noise": ("design.measurement_error", "Noise", "autocovariances estimate"),
    "ErrorVariance": (
        "timeseries.variance_estimators",
        "ErrorVariance",
        "value se nobs warnings autocovariances _net_covariance _tests",
    ),
    "TestResult": ("inference.hypotheses", "TestResult", "name null statistic df pvalue notes"),
    "Rows": ("inputs.align", "Rows", "periods newest dropped first_gap excluded"),
    "Specification": (
        "design.specification",
        "Specification",
        "ar horizon constant noise sample missing exclude within penalised",
    ),
    "SeriesDesign": ("design.series", "SeriesDesign", "target regressors options rows param_names"),
    "PanelDesign": ("design.panel", "PanelDesign", _PANEL_DESIGN),
    "DynamicDesign": (
        "dynamic.design",
        "DynamicDesign",
        f"{_PANEL_DESIGN} ar variables slopes groups options default_instruments clusters joint",
    ),
    "Ended": ("volatility.design", "Ended", "series lags first_lag horizon edge_period"),
    "VolatilityOptions": (
        "volatility.design",
        "VolatilityOptions",
        "asymmetric dist sample exclude",
    ),
    "VolatilityDesign": (
        "volatility.design",
        "VolatilityDesign",
        "target terms options days rows param_names",
    ),
    "Variable": ("dynamic.design", "Variable", "name window weights free"),
    "Group": ("dynamic.design", "Group", "label variables lags"),
    "InstrumentLags": ("dynamic.instruments", "InstrumentLags", "min_lag max_lag level_lag"),
    "GmmOptions": (_CORE, "GmmOptions", "system constant time_effects orthogonal collapse full"),
    # Methods
    "CovarianceChoice": (
        "inference.covariance",
        "CovarianceChoice",
        "cov_type kernel maxlags requested",
    ),
    "Method": (
        "timeseries.solve",
        "Method",
        "covariance correction fuller_alpha search strict gls overlap",
    ),
    "KnownWeights": ("timeseries.gls", "KnownWeights", "values"),
    "VarianceModel": ("timeseries.gls", "VarianceModel", "variables method scale start"),
    "ARErrors": ("timeseries.gls", "ARErrors", "order max_order select"),
    "BootstrapPlan": ("timeseries.resampling", "Plan", "draws seed threads"),
    "PanelCovariance": (
        "panel.covariance",
        "PanelCovariance",
        "cov_type over_time groups independent count_effects by",
    ),
    "SparseMethod": ("sparse.fit", "SparseMethod", "penalty l1_ratio folds gap"),
    "NowcastMethod": ("forecasting.members", "NowcastMethod", "members"),
    # Estimates
    "Solution": (
        _CORE,
        "Solution",
        "share doubts block_doubts params errors covariance lag_coefficients directions "
        "working_covariance means residuals ssr sigma2 tss bandwidth",
    ),
    "Fit": ("timeseries.fit", "Fit", "design method solution errors warnings"),
    "FittedErrors": (
        "timeseries.gls",
        "FittedErrors",
        "description band names params errors variables warnings level",
    ),
    "Draws": (_CORE, "Draws", "params errors lag_coefficients lag_errors levels shape_statistics"),
    "Resampled": (
        "timeseries.resampling",
        "Resampled",
        "fit method solution draws plan shocks unseen",
    ),
    "BatchForecasts": (
        "timeseries.batch_forecasts",
        "BatchForecasts",
        "design method stacked ends forecasts variances shocks predictors covariances offsets",
    ),
    "PanelFit": (
        "panel.fit",
        "PanelFit",
        "design covariance solution keep offsets entity_residuals influence df_resid components "
        "warnings tests",
    ),
    "Components": ("panel.fit", "Components", "entity idiosyncratic residual"),
    "Criterion": (_CORE, "Criterion", "statistic rank"),
    "GmmSolution": (
        _CORE,
        "GmmSolution",
        "failed_step culprit entities clusters curve_doubts transformed_rows level_rows dummies "
        "instrument_variables instrument_levels kept sargan hansen modified_sargan "
        "serial_correlations params covariance residuals target score_products cross sigma2",
    ),
    "Region": ("dynamic.region", "Region", "theta pvalues params bse names"),
    "LinearRule": ("results.linear_rule", "LinearRule", "coefficients means lower upper"),
    "LinearFit": (
        "results.linear_rule",
        "LinearFit",
        "rule params periods errors doubts warnings details",
    ),
    "SparseDetails": (
        "sparse.fit",
        "SparseDetails",
        "penalties chosen params scales mse mse_errors bic gap",
    ),
    "NowcastDetails": (
        "forecasting.members",
        "NowcastDetails",
        "coefficients rmse dropped outliers",
    ),
}


class Record(NamedTuple):
    name: str
    kind: Any
    attributes: dict[str, str]  # by stored name


@cache
def by_name() -> dict[str, Record]:
    """The families sit above this folder, so they are looked up only when a file is used."""
    found = {}
    for name, (module, kind, fields) in RECORDS.items():
        pairs = (field.rpartition("=")[::2] for field in fields.split())
        attributes = {stored or attribute.lstrip("_"): attribute for stored, attribute in pairs}
        found[name] = Record(
            name, getattr(importlib.import_module(f"midas_fast.{module}"), kind), attributes
        )
    return found


@cache
def by_class() -> dict[type, Record]:
    return {record.kind: record for record in by_name().values()}
