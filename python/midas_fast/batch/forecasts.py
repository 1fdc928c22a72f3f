"""The forecasts of a batch: those made with the fit, those further ahead, and those on new data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from midas_fast._base import Bools, DataError, Floats, Ints
from midas_fast.batch.data import BatchData
from midas_fast.batch.design import BatchDesign
from midas_fast.batch.fitters import Fitter, Forecaster
from midas_fast.batch.new_data import read_new_data
from midas_fast.batch.problems import label_at, listed_doubts
from midas_fast.batch.running import Resources, run
from midas_fast.batch.tasks import Columns
from midas_fast.design.doubtful_series import first_of_many
from midas_fast.inference.hypotheses import critical_value, standard_errors, t_values
from midas_fast.inputs.calendars.labels import moved_labels, periods_ending
from midas_fast.results.forecast_rule import forecast_table
from midas_fast.results.series_forecasts import NewData
from midas_fast.timeseries.fit import Method

# Calendars whose spacings differ by more than this factor are of different frequencies.
_ALIKE = 1.5


class Predictors(NamedTuple):
    """Each member's forecast at the horizon, and the uncorrected estimates behind it."""

    forecasts: Floats
    variances: Floats  # of the estimated means
    shocks: Floats  # their variances
    predictors: Floats  # (members, parameters)
    covariances: Floats
    offsets: Ints  # (members, windows, 2): the first lags and the horizons
    has_calendar: Bools
    styles: Ints  # see `period_style`
    ends: Ints  # (members, 1): of the periods forecast
    spacings: Floats | None = None  # (members, series): of their calendars
    # Of the target's last period, if the forecasts are stamped.
    last_ends: Ints | None = None
    last_labels: "pd.Index[Any] | None" = None
    habits: NDArray[np.int8] | None = None

    @staticmethod
    def of(rows: Columns) -> "Predictors":
        return Predictors._make(rows.get(name) for name in Predictors._fields)


class KeptData(NamedTuple):
    """The series of a fit. Unless they are private, they must still match their fingerprints."""

    data: BatchData
    fingerprints: Floats | None
    resources: Resources

    def reread(
        self, task: Fitter | Forecaster, given: Columns, resources: Resources
    ) -> Columns | None:
        """None if they have changed."""
        if not self.data.is_readable():
            return None
        rows = run(task, resources.prepared(self.data), given, resources).rows
        if self.fingerprints is None:
            return rows
        return (
            rows
            if np.array_equal(rows["fingerprints"], self.fingerprints, equal_nan=True)
            else None
        )


_CHANGED = (
    "The data of this batch were changed after the fit, and it keeps no copy of files or of large "
    "arrays. Fit again, and forecast before changing them."
)


class BatchForecasts:
    """Forecasts cost a fit its covariance, so a batch that may never need them puts them off."""

    def __init__(
        self,
        design: BatchDesign,
        method: Method,
        predictors: Predictors | None,
        kept: KeptData | None = None,
    ) -> None:
        self.design, self.method, self._predictors, self.kept = design, method, predictors, kept

    def _settle(self) -> None:
        if self._predictors is not None or (kept := self.kept) is None:
            return
        threads, checks = kept.resources.threads(kept.data), kept.fingerprints is not None
        task = Fitter(self.design, self.method, threads, forecasts=True, fingerprints=checks)
        if (rows := kept.reread(task, {}, kept.resources)) is not None:
            self._predictors = Predictors.of(rows)

    @property
    def predictors(self) -> Predictors:
        self._settle()
        if self._predictors is None:
            raise DataError(_CHANGED)
        return self._predictors

    def __getstate__(self) -> dict[str, Any]:
        self._settle()
        return vars(self) | {"kept": None}


class Fitted(NamedTuple):
    """What forecasts need to know of the members."""

    ids: "pd.Index[Any] | None"
    choices: Any
    df_resid: Any  # zero for one that was not fitted
    doubts: Any


def forecast_members(
    forecasts: BatchForecasts,
    fitted: Fitted,
    steps: Sequence[int],
    new: NewData,
    alpha: float,
    resources: Resources,
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each member and step, and any warnings."""
    critical: Any = critical_value(alpha, None)
    design, is_fitted, warnings = forecasts.design, fitted.df_resid > 0, list[str]()
    is_wanted = is_fitted
    if any(part is not None for part in new):
        rows, is_wanted, warnings = _on_new_data(forecasts, fitted, steps, new, resources)
    elif list(steps) == [design.outline.steps]:
        rows = _as_fitted(forecasts.predictors, fitted)
    else:
        rows = _on_kept_data(forecasts, fitted, steps, resources)
    means = np.where(is_wanted[:, None], rows["means"], np.nan)
    is_made = ~np.isnan(means)
    if design.is_student or forecasts.method.covariance.cov_type == "nonrobust":
        distinct, places = np.unique(np.maximum(rows["df"], 1).ravel(), return_inverse=True)
        critical = t_values(alpha, distinct)[places]
    se = standard_errors(np.where(is_made, rows["variances"], np.nan).ravel())
    ids = pd.RangeIndex(len(means)) if fitted.ids is None else fitted.ids
    index = ids if len(steps) == 1 else ids.repeat(len(steps))
    table = forecast_table(means.ravel(), se, critical, index)
    for place, (name, labels) in enumerate(_labels(design, rows, is_made).items()):
        table.insert(place, name, labels)
    warnings += _forecast_warnings(design, rows, fitted, is_wanted & ~is_made.all(axis=1))
    if is_fitted.any() and not is_made.any():
        raise DataError(" ".join(warnings))
    return table, warnings


def _as_fitted(found: Predictors, fitted: Fitted) -> Columns:
    columns = {
        "means": found.forecasts,
        "variances": found.shocks + found.variances,
        "df": fitted.df_resid,
    }
    return found._asdict() | {name: column[:, None] for name, column in columns.items()}


def _on_kept_data(
    forecasts: BatchForecasts, fitted: Fitted, steps: Sequence[int], resources: Resources
) -> Columns:
    if (kept := forecasts.kept) is None:
        raise DataError(
            "Each further step takes a fit of its own, and this batch no longer has its series. "
            "Pass them again, as forecast(steps=..., y=..., data=...)."
        )
    resources = resources._replace(n_threads=resources.n_threads or kept.resources.n_threads)
    threads, checks = resources.threads(kept.data), kept.fingerprints is not None
    task = Forecaster(forecasts.design, forecasts.method, threads, steps, fingerprints=checks)
    if (rows := kept.reread(task, {"choices": fitted.choices}, resources)) is None:
        raise DataError(_CHANGED)
    return rows


def _on_new_data(
    forecasts: BatchForecasts,
    fitted: Fitted,
    steps: Sequence[int],
    new: NewData,
    resources: Resources,
) -> tuple[Columns, Bools, list[str]]:
    """The rows, which members can have a forecast, and any warnings."""
    found, kept = forecasts.predictors, None
    if forecasts.design.is_stamped and forecasts.kept is not None:
        kept = forecasts.kept.data
    design, data = read_new_data(
        forecasts.design,
        new,
        fitted.ids,
        len(fitted.choices),
        kept,
    )
    data = resources.prepared(data)
    given = {
        name: getattr(found, name) for name in ("predictors", "covariances", "offsets", "shocks")
    }
    given |= {"choices": fitted.choices, "df": fitted.df_resid}
    task = Forecaster(design, forecasts.method, resources.threads(data), steps, fingerprints=False)
    rows, _, newcomers, warnings = run(task, data, given, resources)
    warnings, is_wanted = first_of_many(warnings), fitted.df_resid > 0
    if len(newcomers):
        warnings.append(
            f"{len(newcomers):,} series of the new data are not in the fit, and get no forecast; "
            f"the first is {label_at(pd.Index(newcomers), 0)!r}. Fit again to include them."
        )
    if (refused := is_wanted & (rows["status"] != 0)).any():
        cause = rows["notes"][refused.argmax()]
        warnings.append(
            f"{_some(refused)} are gone from the new data or cannot be "
            f"read{_first(refused, fitted)} {cause}"
        )
    is_wanted &= ~refused
    if found.spacings is not None:
        ratios = rows["spacings"][is_wanted] / found.spacings[is_wanted]
        unlike = is_wanted.copy()
        unlike[is_wanted] = ((ratios > _ALIKE) | (ratios < 1 / _ALIKE)).any(axis=1)
        if unlike.any():
            warnings.append(
                f"{_some(unlike)} have another frequency in the new data than in the fit"
                f"{_first(unlike, fitted)} Pass each with its history, not the new values alone."
            )
        is_wanted &= ~unlike
    return rows, is_wanted, warnings


def _some(members: Bools) -> str:
    return f"{np.count_nonzero(members):,} of {len(members):,} series"


def _first(members: Bools, fitted: Fitted) -> str:
    return f"; the first is {label_at(fitted.ids, int(members.argmax()))!r}."


def _forecast_warnings(
    design: BatchDesign, rows: Columns, fitted: Fitted, lacking: Bools
) -> list[str]:
    warnings = []
    if lacking.any():
        edges = "" if design.own_edges else " and edges='own'"
        warnings.append(
            f"{_some(lacking)} lack a value that their forecast needs{_first(lacking, fitted)} "
            f"Supply it, or fit with first_lag='latest'{edges} to use what each has at hand, and "
            "fill='previous' to bridge a gap."
        )
    if unused := np.count_nonzero(rows.get("has_unused_news", 0)):
        warnings.append(
            f"{unused:,} of {len(lacking):,} forecasts leave out values that are newer than the "
            "fitted lags reach. To use them, fit again on the new data."
        )
    if (
        "doubts" in rows
        and (further := rows["doubts"] & ~fitted.doubts * (fitted.df_resid > 0)).any()
    ):
        warnings.append(
            f"The fits for further steps of {_some(further != 0)} are doubtful "
            f"({listed_doubts(further)}){_first(further != 0, fitted)}"
        )
    return warnings


def _labels(design: BatchDesign, rows: Columns, is_made: Bools) -> dict[str, Any]:
    """The columns that say which period each forecast is for."""
    steps, ends = is_made.shape[1], rows["ends"].ravel()
    styles = rows["styles"].repeat(steps)
    if not design.is_stamped:
        return {"period": periods_ending(styles, ends, is_made.ravel())}
    known = rows["has_calendar"].repeat(steps)
    own = (rows[name].repeat(steps)[known] for name in ("last_labels", "last_ends", "habits"))
    last_labels, last_ends, habits = own
    dates = moved_labels(last_labels, last_ends, ends[known], styles[known], habits)
    by_row = pd.Series(dates, np.flatnonzero(known)).reindex(range(len(known)))
    return {"date": by_row.array, "period": periods_ending(styles, ends, known)}
