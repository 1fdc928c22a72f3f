"""One model fitted to many series, and their results and forecasts."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from midas_fast._base import DataError, Doubt, Floats, Ints, warn
from midas_fast._base.checks import choice
from midas_fast._base.errors import GapError
from midas_fast._base.parallel import thread_count
from midas_fast._base.types import Status
from midas_fast.design.high_freq import HighFreq, as_terms
from midas_fast.design.measurement_error import ErrorSpecification
from midas_fast.design.regressor import match_new_terms
from midas_fast.design.series import (
    SeriesDesign,
    Specification,
    build_series_design,
    read_specification,
)
from midas_fast.inference.hypotheses import critical_value, standard_errors, t_values
from midas_fast.inputs.calendars.periods import period_index
from midas_fast.inputs.stacks import KeptStacks, Stack, keep_stacks, read_stack, read_stacks
from midas_fast.results.forecast_rule import forecast_table
from midas_fast.results.series_forecasts import NewData
from midas_fast.results.storage.saving import save_result
from midas_fast.timeseries.batch_tasks import Arrays, BatchFitter, BatchPredictor, stacked_series
from midas_fast.timeseries.fit import Method, read_method, setup_warnings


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
    def of(fitter: BatchFitter, stacks: Sequence[Stack | None], found: Arrays) -> "BatchForecasts":
        names = "ends", "forecasts", "variances", "shocks", "predictors", "covariances", "offsets"
        stacked = tuple(stack is not None for stack in stacks)
        arrays = [found[name] for name in names]
        return BatchForecasts(fitter.design, fitter.method, stacked, *arrays)

    def get(self) -> "BatchForecasts":
        return self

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
                    f"A batch does not keep its series, so new data must include {name!r} for "
                    "every member, as in fit_many."
                )
        y, *terms = (
            stack.stand_in(stack.observed_anywhere()) if stack else data
            for stack, data in zip(stacks, given, strict=True)
        )
        new = NewData(y, dict(zip(names[1:], terms, strict=True)), new.exog)
        design = new.apply(self.design.without_errors())
        task = BatchPredictor(design, stacks, True, thread_count(None))
        estimates = {name: getattr(self, name) for name in ("predictors", "covariances", "offsets")}
        return design, task.run(stacks, estimates, progress=False)[0]

    def table(
        self, new: NewData, alpha: float, labels: "pd.Index[Any] | None", df_resid: Any
    ) -> tuple[pd.DataFrame, list[str]]:
        """The table, and its warnings."""
        critical: Any = critical_value(alpha, None)
        if self.method.covariance.cov_type == "nonrobust":
            critical = t_values(alpha, np.maximum(df_resid, 1))
        design, found = self.design, vars(self)
        if any(part is not None for part in new):
            design, found = self.on_new_data(new, labels)
        fitted = df_resid > 0
        mean = np.where(fitted, found["forecasts"], np.nan)
        se = standard_errors(np.where(fitted, self.shocks + found["variances"], np.nan))
        table = forecast_table(mean, se, critical, labels)
        made, calendar = ~np.isnan(mean), design.target.calendar
        ends = np.where(made, found["ends"], calendar.end(design.target.last))
        periods = period_index(calendar, calendar.last_slots(ends - 1) + 1)
        table.insert(0, "period", periods.where(made))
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

    Until then it keeps its series. Where those are too large to copy they are still the caller's,
    and must match their `fingerprints`.
    """

    def __init__(self, fitter: BatchFitter, kept: KeptStacks, fingerprints: Floats | None) -> None:
        self._pending: Any = fitter, kept, fingerprints
        self._found: BatchForecasts | None = None

    def _settle(self) -> None:
        if (pending := self._pending) is None:
            return
        fitter, kept, fingerprints = pending
        if not kept.are_readable():
            return
        found, _ = fitter.run(kept.stacks, {})
        if kept.are_private or np.array_equal(found["fingerprints"], fingerprints, equal_nan=True):
            self._found, self._pending = BatchForecasts.of(fitter, kept.stacks, found), None

    def get(self) -> BatchForecasts:
        self._settle()
        if self._found is None:
            raise DataError(
                "The data of this batch were changed after fit_many, and were too large to copy, "
                "so it cannot forecast. Fit again, and forecast before changing them."
            )
        return self._found

    def __getstate__(self) -> dict[str, Any]:
        self._settle()
        return {"_pending": None, "_found": self._found}


@dataclass(frozen=True, eq=False, repr=False)
class BatchResults:
    """The result of ``fit_many``: read-only arrays with a row for each of B series.

    Attributes
    ----------
    names
        The k parameter names.
    params, bse
        (B, k). `bse` is None without a `cov_type`.
    ssr, sigma2, nobs
        (B,), as for a single fit.
    status
        (B,) values of `Status`. Zero means fitted; other series have NaN throughout.
    doubts
        (B,) flags of `Doubt`: what a single fit would have warned of.
    warnings
        The text of each warning that the call gave.
    """

    names: list[str]
    params: Floats
    bse: Floats | None
    ssr: Floats
    sigma2: Floats
    nobs: NDArray[np.int32]
    status: NDArray[np.int8]
    doubts: NDArray[np.uint16]
    warnings: tuple[str, ...]
    _labels: "pd.Index[Any] | None"
    _forecasts: BatchForecasts | DeferredForecasts

    save = save_result

    def __len__(self) -> int:
        return len(self.status)

    @property
    def df_resid(self) -> NDArray[np.int32]:
        """(B,): rows less parameters, and zero for a series that was not fitted."""
        return np.maximum(self.nobs - len(self.names), 0)

    @property
    def first_lags(self) -> pd.DataFrame:
        """The most recent lag that each series uses of each term."""
        found = self._forecasts.get()
        terms = found.design.terms
        lags = found.offsets[:, found.offsets.shape[1] - len(terms) :, 0]
        return pd.DataFrame(lags.copy(), self._labels, [term.name for term in terms])

    def forecast(
        self, *, alpha: float = 0.05, y: Any = None, data: Any = None, exog: Any = None
    ) -> pd.DataFrame:
        """Forecast each series ``max(horizon, 1)`` periods after its target's last value.

        Each row is what a single fit gives, with the HAC covariance if the batch has none.

        Parameters
        ----------
        alpha
            One less the level of the intervals.
        y, data, exog
            New data, with their history, laid out as for `fit_many`. `data` is a dict by term
            name, or the table of the only term. Coefficients and lags stay as they were fitted.

        Returns
        -------
        DataFrame
            A row a series: `period`, `mean`, `se`, `lower` and `upper`; missing where it was not
            fitted, or lacks a value that the forecast needs.
        """
        new = NewData(y, data, exog)
        table, warnings = self._forecasts.get().table(new, alpha, self._labels, self.df_resid)
        warn(warnings)
        return table

    def to_frame(self) -> pd.DataFrame:
        """A row a series: parameters, errors as ``<name>.se``, then the other attributes."""
        parts = [pd.DataFrame(self.params, columns=self.names)]
        if self.bse is not None:
            parts.append(pd.DataFrame(self.bse, columns=[f"{name}.se" for name in self.names]))
        others = ("ssr", "sigma2", "nobs", "status", "doubts")
        parts.append(pd.DataFrame({name: getattr(self, name) for name in others}))
        frame = pd.concat(parts, axis=1).copy()
        return frame if self._labels is None else frame.set_axis(self._labels)

    def __repr__(self) -> str:
        fitted = len(self) - np.count_nonzero(self.status)
        return f"<BatchResults: {fitted:,} of {len(self):,} series fitted; {', '.join(self.names)}>"


def member_warnings(
    status: NDArray[np.int8], doubts: NDArray[np.uint16], labels: "pd.Index[Any] | None"
) -> list[str]:
    """How many members failed or are doubtful, and why."""
    messages = []
    if failed := np.count_nonzero(status):
        counts = {s.name: np.count_nonzero(status == s) for s in Status if s}
        first = int(np.argmax(status != 0))
        label = first if labels is None else labels[first]
        messages.append(
            f"{failed:,} of {len(status):,} series could not be fitted ({_listed(counts)}); the "
            f"first is {label!r}. See `status`, and fit one with MIDAS for the details."
        )
    if doubtful := np.count_nonzero(doubts):
        counts = {str(d.name): np.count_nonzero(doubts & d.value) for d in Doubt}
        messages.append(
            f"{doubtful:,} of {len(status):,} estimates are doubtful ({_listed(counts)}). "
            "See `doubts`, and fit one with MIDAS for the details."
        )
    return messages


def _listed(counts: dict[str, Any]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)


def fit_many(
    Y: Any,
    terms: HighFreq | Sequence[HighFreq],
    *,
    ar: int = 0,
    exog: Any = None,
    horizon: int = 0,
    constant: bool = True,
    error_var: ErrorSpecification = 0.0,
    sample: tuple[Any, Any] | None = None,
    missing: str = "raise",
    exclude: Any = None,
    cov_type: str | None = None,
    kernel: str = "bartlett",
    maxlags: float | str | None = None,
    correction: str = "score",
    fuller_alpha: float = 4.0,
    search: str = "global",
    strict: bool = True,
    n_threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    edges: str = "shared",
) -> BatchResults:
    """Fit the same model to each of many series, as ``MIDAS(...).fit(...)`` would.

    A series that cannot be fitted gets NaN and a status, and costs the others nothing.

    Parameters
    ----------
    Y
        A (B, T) array, which may be memory-mapped, or a DataFrame with a column a series. Or one
        target, to be fitted on each of a term's series in turn.
    terms
        Each term's data is (B, m*T), a DataFrame with the columns of `Y`, or one series that all
        share.
    edges
        Where ``first_lag="latest"`` is read: ``"shared"``, off the latest values in the whole
        batch, or ``"own"``, off each series as in a single fit.
    exog
        Shared by all series.
    cov_type
        As in ``MIDAS.fit``. None, the default, skips the standard errors.
    n_threads
        By default, every processor available; on an executor, one a worker. Results do not depend
        on it.
    executor
        Any ``concurrent.futures`` executor, to which the series are sent in chunks.
    progress
        Whether to show a progress bar; by default, only once a run has taken two seconds.
    ar, horizon, constant, error_var, sample, missing, exclude
        As in `MIDAS`.
    kernel, maxlags, correction, fuller_alpha, search, strict
        As in ``MIDAS.fit``.

    Returns
    -------
    BatchResults
        Read-only arrays with a row for each series, and their forecasts.

    Examples
    --------
    >>> data = mf.simulate.kaur(400, 9, replications=50)
    >>> mf.fit_many(data.y, mf.HighFreq(data.x, 9, "almon", m=3), ar=2, horizon=1).params.shape
    (50, 6)
    """
    threads, terms = thread_count(n_threads, executor), as_terms(terms)
    options = read_specification(ar, horizon, constant, error_var, sample, missing, exclude)
    own_edges = choice(edges, "edges", ("shared", "own")) == "own"
    stacks = read_stacks(Y, [(term.name or "x", term.data) for term in terms])
    design = _common_design(Y, stacks, terms, exog, options)
    asked = cov_type, kernel, maxlags, correction, fuller_alpha, search, strict
    method = read_method(design, *asked)
    fitter = partial(BatchFitter, design, method, stacks, own_edges)
    # Whoever reads a ragged edge means to forecast.
    reads_an_edge = own_edges or any(term.first_lag == "latest" for term in terms)
    kept = None if reads_an_edge else keep_stacks(stacks)
    checks = kept is not None and not kept.are_private
    task = fitter(threads, forecasts=kept is None, fingerprints=checks)
    found, about_dates = task.run(stacks, {}, executor, progress)
    if kept is None:
        forecasts: BatchForecasts | DeferredForecasts = BatchForecasts.of(task, stacks, found)
    else:
        later = fitter(thread_count(n_threads), forecasts=True, fingerprints=checks)
        forecasts = DeferredForecasts(later, kept, found.get("fingerprints"))
    labels = next(filter(None, stacks)).labels
    warnings = list(dict.fromkeys(setup_warnings(design, method) + about_dates))
    warnings += member_warnings(found["status"], found["doubts"], labels)
    warn(warnings)
    arrays = {name: found[name] for name in ("params", "ssr", "sigma2", "nobs", "status", "doubts")}
    names, errors = list(design.param_names), found.get("errors")
    return BatchResults(
        names, bse=errors, warnings=tuple(warnings), _labels=labels, _forecasts=forecasts, **arrays
    )


def _common_design(
    target: Any,
    stacks: Sequence[Stack | None],
    terms: Sequence[HighFreq],
    exog: Any,
    options: Specification,
) -> SeriesDesign:
    """The model on the dates or positions that any member has."""
    y, *data = (stack and stack.stand_in(stack.observed_anywhere()) for stack in stacks)
    y = target if y is None else y
    terms = [
        term if own is None else replace(term, data=own)
        for term, own in zip(terms, data, strict=True)
    ]
    try:
        return build_series_design(y, terms, exog, options)
    except GapError as gap:
        design = build_series_design(y, terms, exog, options._replace(missing="drop"))
        # A gap in a shared series is the caller's to mend; any other is a member's status.
        pairs = zip(design.series(), stacked_series(design, stacks), strict=True)
        if gap.series not in [series.name for series, stack in pairs if stack]:
            raise
        return design
