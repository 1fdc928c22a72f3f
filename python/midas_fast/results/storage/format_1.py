"""Format 1: the records that a saved file may hold. Loading builds nothing else.

The stored names of records and fields are the format, and never change. The classes may. Each
record is read into today's class, field by field unless it has an adapter, and written from it in
the same way. A stored name leaves out its attribute's leading underscore. What a class gains and
the format lacks needs a default, or an adapter that works it out.
"""

import ast
import importlib
import math
import re
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import Bools, Ints, core
from midas_fast.inputs.alignment.series import Gap, Lagged
from midas_fast.inputs.calendars.labels import period_style

Fields = dict[str, Any]

_ESTIMATES = "_names _params _errors _covariance _t_df warnings"
_BATCH = "names params bse ssr sigma2 nobs status doubts warnings _labels _forecasts"
_PANEL_DESIGN = "target regressors in_sample effects constant"

# The format: the fields of each record, by its stored name.
RECORDS = {
    # Results
    "MIDASResults": f"{_ESTIMATES} solution _fit",
    "Bootstrap": "replications warnings _results _resampled",
    "BatchResults": _BATCH,
    "PanelResults": f"{_ESTIMATES} solution _fit",
    "DynamicPanelResults": f"{_ESTIMATES} _design _solution _steps _robust _doubts _theta _basis "
    "_given _region",
    "SparseResults": "doubts warnings _design _fit _method",
    "NowcastResults": "doubts warnings _design _fit _method _dropped",
    "GarchResults": f"{_ESTIMATES} _design _llf _doubts",
    "Batch": f"{_BATCH} _diagnoses",
    "AutoNowcast": "doubts warnings _design _fit _method _dropped _captions",
    # Calendars and series
    "Positions": "m shift",
    "Months": "length start year_end named_by_last_year",
    "Weeks": "days next_day first_end",
    "Spans": "known cycle cycle_days cycle_months",
    "Observed": "days kind usual_gap clock empty_tail",
    "OwnEnds": "common nearest known by_month",
    "Ambiguity": "stamps reading remedy",
    "Timeline": "name calendar values first last has_gaps rows row_labels origin first_number "
    "ambiguity warnings fill filled",
    "Panel": "name table has_gaps calendar entities shared origin own_calendars row_labels "
    "own_ends ambiguity timeless warnings fill filled zone",
    # Weights
    "Beta": "first grid bounds",
    "ExpAlmon": "degree bounds",
    "Almon": "degree",
    "Legendre": "degree",
    "Basis": "matrix",
    "Step": "breaks",
    "Fixed": "values",
    "Flat": "",
    "Unrestricted": "",
    # Designs
    "Lagged": "series lags first_lag horizon edge_period",
    "Window": "series members newest lags first_lag horizon warnings latest",
    "Regressor": "name role source family theta noise category column param",
    "Category": "column levels code seen",
    "Noise": "autocovariances estimate",
    "ErrorVariance": "value se nobs warnings autocovariances _net_covariance _tests",
    "TestResult": "name null statistic df pvalue notes",
    "Rows": "periods newest dropped first_gap excluded",
    "Specification": "ar horizon constant noise sample missing exclude within penalised",
    "SeriesDesign": "target regressors options rows param_names",
    "PanelDesign": f"{_PANEL_DESIGN}",
    "DynamicDesign": f"{_PANEL_DESIGN} ar variables slopes groups options default_instruments "
    "clusters joint",
    "Ended": "series lags first_lag horizon edge_period",
    "VolatilityOptions": "asymmetric dist sample exclude",
    "VolatilityDesign": "target terms options days rows param_names",
    "Variable": "name window weights free",
    "Group": "label variables lags",
    "InstrumentLags": "min_lag max_lag level_lag",
    "GmmOptions": "system constant time_effects orthogonal collapse full",
    # Methods
    "CovarianceChoice": "cov_type kernel maxlags requested",
    "Method": "covariance correction fuller_alpha search strict gls overlap",
    "KnownWeights": "values",
    "VarianceModel": "variables method scale start",
    "ARErrors": "order max_order select",
    "BootstrapPlan": "draws seed threads",
    "PanelCovariance": "cov_type over_time groups independent count_effects by",
    "SparseMethod": "penalty l1_ratio folds gap",
    "NowcastMethod": "members",
    "AutoMethod": "members recipe",
    "Recipe": "indicators steps own_lag seasons ridge_penalty net_penalty weights",
    "IndicatorRecipe": "transform year_to_date seasonal aggregation",
    "Captions": "groups labels",
    # Estimates
    "Solution": "share doubts block_doubts params errors covariance lag_coefficients directions "
    "working_covariance means residuals ssr sigma2 tss bandwidth",
    "Fit": "design method solution errors warnings",
    "FittedErrors": "description band names params errors variables warnings level",
    "Draws": "params errors lag_coefficients lag_errors levels shape_statistics",
    "Resampled": "fit method solution draws plan shocks unseen",
    "BatchForecasts": "design method stacked ends forecasts variances shocks predictors "
    "covariances offsets",
    "BatchDesign": "candidates stacked own_edges is_stamped is_student min_rows widest",
    "BatchOutlook": "design method predictors",
    "Predictors": "forecasts variances shocks predictors covariances offsets has_calendar styles "
    "ends spacings last_ends last_labels habits",
    "Diagnoses": "choices facts notes texts",
    "PanelFit": "design covariance solution keep offsets entity_residuals influence df_resid "
    "components warnings tests",
    "Components": "entity idiosyncratic residual",
    "Criterion": "statistic rank",
    "GmmSolution": "failed_step culprit entities clusters curve_doubts transformed_rows "
    "level_rows dummies instrument_variables instrument_levels kept sargan hansen modified_sargan "
    "serial_correlations params covariance residuals target score_products cross sigma2",
    "Region": "theta pvalues params bse names",
    "LinearRule": "coefficients means lower upper",
    "LinearFit": "rule params periods errors doubts warnings details",
    "SparseDetails": "penalties chosen params scales mse mse_errors bic gap",
    "NowcastDetails": "coefficients rmse dropped outliers",
    "PreparedFit": "rule params periods errors doubts warnings details preparer",
    "Preparer": "recipe preparations on_shocks offsets drift sample_end se",
    "Preparation": "year_start code seasonal_effects level persistence centre spread step_spread",
}
# Where their classes are today, and those that have another name.
_HOMES = {
    "_base.native": "Positions Months Weeks Spans Observed GmmOptions Solution Draws Criterion "
    "GmmSolution Preparation",
    "batch.design": "BatchDesign",
    "batch.forecasts": "BatchForecasts BatchOutlook Predictors",
    "batch.problems": "Diagnoses",
    "batch.results": "BatchResults Batch",
    "design.measurement_error": "Noise",
    "design.panel": "PanelDesign",
    "design.regressor": "Regressor Category",
    "design.series": "Specification SeriesDesign",
    "dynamic.design": "DynamicDesign Variable Group InstrumentLags",
    "dynamic.results": "DynamicPanelResults Region",
    "inference.covariance": "CovarianceChoice",
    "inference.hypotheses": "TestResult",
    "inputs.alignment.panels": "Window",
    "inputs.alignment.series": "Lagged Rows Ended",
    "inputs.calendars.stamps": "Ambiguity",
    "inputs.panels": "Panel",
    "inputs.series": "Timeline",
    "nowcast.method": "NowcastMethod AutoMethod NowcastDetails",
    "nowcast.preparation": "Preparer",
    "nowcast.recipe": "Recipe IndicatorRecipe",
    "nowcast.results": "NowcastResults AutoNowcast",
    "panel.covariance": "PanelCovariance",
    "panel.fit": "PanelFit Components",
    "panel.results": "PanelResults",
    "results.captions": "Captions",
    "results.forecast_rule": "LinearRule",
    "results.linear_results": "LinearFit PreparedFit",
    "results.storage.format_1": "OwnEnds",
    "sparse.fit": "SparseMethod SparseDetails",
    "sparse.model": "SparseResults",
    "timeseries.bootstrap": "Bootstrap BootstrapPlan Resampled",
    "timeseries.fit": "Method Fit",
    "timeseries.gls": "KnownWeights VarianceModel ARErrors FittedErrors",
    "timeseries.results": "MIDASResults",
    "timeseries.variance_estimators": "ErrorVariance",
    "volatility.design": "VolatilityOptions VolatilityDesign",
    "volatility.model": "GarchResults",
    "weights.linear": "Almon Legendre Basis Step Fixed Flat Unrestricted",
    "weights.nonlinear": "Beta ExpAlmon",
}
_RENAMED = {
    "OwnEnds": "OwnEndsTable",
    "Ended": "Lagged",
    "Batch": "BatchResults",
    "BatchOutlook": "BatchForecasts",
    "BootstrapPlan": "Plan",
    "LinearRule": "ForecastRule",
    "AutoNowcast": "NowcastResults",
    "AutoMethod": "NowcastMethod",
    "PreparedFit": "LinearFit",
}
# Those that a file may hold as its result.
RESULTS = frozenset(list(RECORDS)[:10])
# Those that are read but no longer written, as another record has taken their place.
SUPERSEDED = frozenset({"BatchResults", "BatchForecasts"})
# Those whose class has a second record, its name, and when that one is written.
_VARIANTS: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "Lagged": ("Ended", lambda source: source.anchor == "period_start"),
    "NowcastResults": ("AutoNowcast", lambda results: vars(results)["_captions"] is not None),
    "NowcastMethod": ("AutoMethod", lambda method: method.recipe is not None),
    "LinearFit": ("PreparedFit", lambda fit: fit.preparer is not None),
}


class OwnEndsTable(NamedTuple):
    """The calendars of a panel's entities that have their own period ends, with a row for each."""

    common: core.Calendar
    nearest: Ints
    known: Ints
    by_month: Bools


def _read_panel(fields: Fields) -> Fields:
    if (table := fields.pop("own_ends")) is not None:
        rows = zip(table.nearest, table.known, table.by_month.tolist(), strict=True)
        fields["own_calendars"] = [core.OwnEnds(table.common, *row) for row in rows]
    return fields


def _write_panel(panel: Any) -> Fields:
    if not panel.has_own_ends:
        return {"own_ends": None}
    names = OwnEndsTable._fields[1:]
    arrays = (np.array([getattr(own, name) for own in panel.own_calendars]) for name in names)
    return {"own_calendars": None, "own_ends": OwnEndsTable(panel.calendar, *arrays)}


def _read_months(fields: Fields) -> Fields:
    """Release 0.2.0 let the year of a monthly calendar end with the series' first period."""
    length = fields["length"]
    if length < 12 and length != 3:
        fields["year_end"] = 12 - (12 - fields["year_end"]) % math.gcd(length, 12)
    return fields


def _read_regressor(fields: Fields) -> Fields:
    source = fields["source"]
    if fields["role"] == "exog" and isinstance(source, Lagged):
        fields["source"] = source._replace(anchor="same_period")
    return fields


_GAP = re.compile(r"(.*) has a gap: its value for (.*) is missing\. Supply the missing values(.*)")


def _read_rows(fields: Fields) -> Fields:
    gap = None
    if found := _GAP.fullmatch(fields["first_gap"]):
        gap = Gap(ast.literal_eval(found[1]), found[2], is_term=bool(found[3]))
    return fields | {"first_gap": gap}


def _write_rows(rows: Any) -> Fields:
    if (gap := rows.first_gap) is None:
        return {"first_gap": ""}
    fill = ", or give its HighFreq fill='previous' or a number" if gap.is_term else ""
    text = f"{gap.series!r} has a gap: its value for {gap.period} is missing"
    return {"first_gap": f"{text}. Supply the missing values{fill}"}


def _read_batch(fields: Fields) -> Fields:
    """Release 0.2.0 had one model for all the series, and kept no reasons for their statuses."""
    size = len(fields["status"])
    unknown = np.full((size, 2), -1, np.int32)
    diagnoses = by_name()["Diagnoses"].kind(np.zeros(size, np.int16), unknown, unknown[:, 0], [])
    return fields | {"_diagnoses": diagnoses}


def _read_batch_forecasts(fields: Fields) -> Fields:
    """Release 0.2.0 had one calendar for all the series, and they shared their exog."""
    design, method, ends = fields.pop("design"), fields.pop("method"), fields.pop("ends")
    target, *terms = fields.pop("stacked")
    stacked = target, *[False] * (len(design.series()) - 1 - len(terms)), *terms
    styles = np.full(len(ends), period_style(design.target.calendar))
    periods = {"has_calendar": np.ones(len(ends), bool), "styles": styles, "ends": ends[:, None]}
    # It did not store whose edges were read. Each series' own serve any new fit.
    batch = by_name()["BatchDesign"].kind([design], stacked, own_edges=True)
    predictors = by_name()["Predictors"].kind(**fields, **periods)
    return {"design": batch, "method": method, "predictors": predictors}


def _without_solution(fields: Fields) -> Fields:
    """The fit has it too."""
    return {name: value for name, value in fields.items() if name != "solution"}


# From the stored fields to those of today's class.
_READERS: dict[str, Callable[[Fields], Fields]] = {
    "MIDASResults": _without_solution,
    "PanelResults": _without_solution,
    "BatchResults": _read_batch,
    "BatchForecasts": _read_batch_forecasts,
    "Months": _read_months,
    "Panel": _read_panel,
    "Ended": lambda fields: fields | {"anchor": "period_start"},
    "Regressor": _read_regressor,
    "Rows": _read_rows,
}
# From an object to the stored fields that are not simply its attributes.
_WRITERS: dict[str, Callable[[Any], Fields]] = {
    "MIDASResults": lambda results: {"solution": vars(results)["_fit"].solution},
    "PanelResults": lambda results: {"solution": vars(results)["_fit"].solution},
    "Observed": lambda calendar: {"empty_tail": tuple(calendar.empty_tail)},
    "Panel": _write_panel,
    "Rows": _write_rows,
}


class Record(NamedTuple):
    name: str
    kind: Any
    attributes: dict[str, str]  # by stored name

    def read(self, fields: Fields) -> Any:
        if fields.keys() != self.attributes.keys():
            raise KeyError(f"the fields of {self.name}")
        if self.name in _READERS:
            fields = _READERS[self.name](fields)
        return self.kind(**{self.attributes.get(name, name): own for name, own in fields.items()})

    def write(self, value: Any) -> Fields:
        adapted = _WRITERS[self.name](value) if self.name in _WRITERS else {}
        return {
            name: adapted[name] if name in adapted else getattr(value, attribute)
            for name, attribute in self.attributes.items()
        }


@cache
def by_name() -> dict[str, Record]:
    """The families sit above this folder, so they are looked up only when a file is used."""
    found = {}
    for module, names in _HOMES.items():
        home = importlib.import_module(f"midas_fast.{module}")
        for name in names.split():
            attributes = {attribute.lstrip("_"): attribute for attribute in RECORDS[name].split()}
            found[name] = Record(name, getattr(home, _RENAMED.get(name, name)), attributes)
    return found


@cache
def _by_class() -> dict[type, Record]:
    others = SUPERSEDED | {name for name, _ in _VARIANTS.values()}
    return {record.kind: record for record in by_name().values() if record.name not in others}


def record_for(value: Any) -> Record | None:
    """None for a value that is no record of the format."""
    record = _by_class().get(type(value))
    if record is None or record.name not in _VARIANTS:
        return record
    name, applies = _VARIANTS[record.name]
    return by_name()[name] if applies(value) else record
