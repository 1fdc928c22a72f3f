"""The forecasts of a batch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast._base.parallel import thread_count
from midas_fast._base.types import Floats, Ints
from midas_fast.design.naming import match_new_terms
from midas_fast.design.series import SeriesDesign
from midas_fast.inference.distributions import critical_value
from midas_fast.inputs.stacks import Stack, read_stack
from midas_fast.results.estimates import standard_errors
from midas_fast.results.forecast_data import NewData, forecast_table
from midas_fast.timeseries.batch_tasks import Arrays, BatchFitter, BatchPredictor
from midas_fast.timeseries.solve import Method


@dataclass(frozen=True, eq=False)
class BatchForecasts:
    """Each member's next forecast, and the uncorrected estimates that give one from new data."""

    design: SeriesDesign  # its stacked series are stand-ins
    method: Method
    stacked: tuple[bool, ...]  # whether the target, and each term, has a series for each member
    ends: Ints  # of the periods forecast
    forecasts: Floats
    variances: Floats  # of the estimated means
    shocks: Floats  # their variances
    predictors: Floats  # (members, parameters)
    covariances: Floats
    offsets: Ints  # (members, windows, 2): the first lags and the horizons

    @staticmethod
    def of(
        design: SeriesDesign, method: Method, stacks: Sequence[Stack | None], found: Arrays
    ) -> "BatchForecasts":
        names = "ends", "forecasts", "variances", "shocks", "predictors", "covariances", "offsets"
        stacked = tuple(stack is not None for stack in stacks)
        return BatchForecasts(design, method, stacked, *(found[name] for name in names))

    def on_new_data(
        self, new: NewData, labels: "pd.Index[Any] | None"
    ) -> tuple[SeriesDesign, Arrays]:
        names = [self.design.target.name, *(term.name for term in self.design.terms)]
        given = [new.y, *match_new_terms(names[1:], new.terms)]
        like = Stack("the batch", np.empty((len(self.ends), 0)), None, labels)
        stacks: list[Stack | None] = []
        for name, data, is_stacked in zip(names, given, self.stacked, strict=True):
            stacks.append(read_stack(data, name, like) if is_stacked and data is not None else None)
            if is_stacked and stacks[-1] is None:
                raise DataError(
                    f"A batch keeps no copy of its series, so new data must include {name!r} for "
                    "every member, as in fit_many."
                )
        y, *terms = (
            stack.stand_in(stack.observed_anywhere()) if stack else data
            for stack, data in zip(stacks, given, strict=True)
        )
        new = NewData(y, dict(zip(names[1:], terms, strict=True)), new.exog)
        design = new.apply(self.design.without_errors())
        task = BatchPredictor(design, self.method, stacks, new.exog, True, thread_count(None))
        estimates = {name: getattr(self, name) for name in ("predictors", "covariances", "offsets")}
        return design, task.run(stacks, estimates, progress=False)

    def table(
        self, new: NewData, alpha: float, labels: "pd.Index[Any] | None", df_resid: Any
    ) -> tuple[pd.DataFrame, list[str]]:
        """The table, and its warnings."""
        critical: Any = critical_value(alpha, None)
        if self.method.covariance.cov_type == "nonrobust":
            counts, owners = np.unique(np.maximum(df_resid, 1), return_inverse=True)
            critical = np.array([critical_value(alpha, count) for count in counts.tolist()])[owners]
        design, found = self.design, vars(self)
        if any(part is not None for part in new):
            design, found = self.on_new_data(new, labels)
        fitted = df_resid > 0
        mean = np.where(fitted, found["forecasts"], np.nan)
        se = standard_errors(np.where(fitted, self.shocks + found["variances"], np.nan))
        table = forecast_table(mean, se, critical, labels)
        made, calendar = ~np.isnan(mean), design.target.calendar
        ends = np.where(made, found["ends"], calendar.end(design.target.last))
        table.insert(0, "period", calendar.index(calendar.last_slots(ends - 1) + 1).where(made))
        warnings = []
        if (lacking := fitted & ~made).any():
            warnings.append(
                f"{lacking.sum():,} of {len(mean):,} series lack a value that their forecast "
                f"needs; the first is {table.index[lacking.argmax()]!r}. Supply it, or fit with "
                "first_lag='latest' and edges='own' to use what each has at hand."
            )
            if not made.any():
                raise DataError(warnings[0])
        if unused := np.count_nonzero(found.get("has_unused_news", 0)):
            warnings.append(
                f"{unused:,} of {len(mean):,} forecasts leave out values that are newer than the "
                "fitted lags reach. To use them, fit again on the new data."
            )
        return table, warnings


class DeferredForecasts:
    """Forecasts cost a fit its covariance, so a batch that may never need them puts them off.

    Until then it refers to the caller's data, and so must check that they are still the same.
    """

    def __init__(
        self,
        fitter: BatchFitter,
        stacks: Sequence[Stack | None],
        fingerprints: Floats,
        finish: Callable[[Arrays], BatchForecasts],
    ) -> None:
        self._pending: Any = fitter, stacks, fingerprints, finish
        self._found: BatchForecasts | None = None

    def _settle(self) -> None:
        if (pending := self._pending) is not None:
            fitter, stacks, fingerprints, finish = pending
            found = fitter.run(stacks, {})
            if np.array_equal(found["fingerprints"], fingerprints, equal_nan=True):
                self._found, self._pending = finish(found), None

    def get(self) -> BatchForecasts:
        self._settle()
        if self._found is None:
            raise DataError(
                "The data of this batch were changed after fit_many, which keeps no copy of them, "
                "so it cannot forecast. Fit again, and forecast before changing them."
            )
        return self._found

    def __getstate__(self) -> dict[str, Any]:
        self._settle()
        return {"_pending": None, "_found": self._found}
