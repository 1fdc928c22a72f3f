"""`BatchMIDAS`, and `fit_many`, which is one setting of it."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from midas_fast._base import DataError, limits, warn
from midas_fast._base.checks import choice, integer
from midas_fast.batch.backtest import BatchBacktest, WindowSettings, backtest_members
from midas_fast.batch.data import BatchData
from midas_fast.batch.design import (
    BatchDesign,
    common_design,
    data_of,
    dated_design,
    read_batch_variables,
    with_candidates,
)
from midas_fast.batch.fitters import Fitter
from midas_fast.batch.forecasts import BatchForecasts, KeptData, Predictors
from midas_fast.batch.problems import Diagnoses, Problems
from midas_fast.batch.results import BatchResults
from midas_fast.batch.running import Resources, run
from midas_fast.batch.tasks import Columns
from midas_fast.design.doubtful_series import alignment_warnings, first_of_many
from midas_fast.design.high_freq import HighFreq, as_terms
from midas_fast.design.measurement_error import ErrorSpecification
from midas_fast.design.series import SeriesDesign, read_specification
from midas_fast.inputs.alignment.samples import check_range, named_range
from midas_fast.inputs.alignment.series import shortened_horizon
from midas_fast.results.forecast_rule import benchmark_order
from midas_fast.timeseries.fit import Method, noise_warnings, read_method
from midas_fast.timeseries.selection import NO_CRITERIA_UNDER_ERRORS


class BatchMIDAS:
    """One `MIDAS` model for each of many series, each on its own calendar, gaps and ragged edge.

    Each series gets what its single model would. One that cannot be read or fitted gets a status
    and a sentence in ``problems()``, and never stops the others.

    Parameters
    ----------
    y
        The targets: a `Long`, a Series indexed by (id, date), a frame with a column a series, or a
        (B, T) array. Or one target, to be fitted on each of a term's series in turn.
    terms
        One `HighFreq`, or a list. Each one's data take any of those forms, or are one series that
        all share. ``first_lag="latest"`` is read off each series' own edge.
    exog
        Regressors of the target's frequency in any of those forms, or a dict of them by name.
    missing
        At a gap inside a series, ``"drop"`` the periods that need the value; or with ``"raise"``
        give that series the status ``MISSING``.
    min_rows
        The fewest rows with which a series is fitted, or joins a backtest. By default, one more
        than its parameters.
    ar, horizon, constant, error_var, sample, exclude
        As in `MIDAS`. Quarters and years given as text are each series' own fiscal ones.

    Notes
    -----
    The model never changes the caller's data, and later changes to those do not reach it. Files are
    read when it is first used.

    Examples
    --------
    >>> sales, visits = mf.simulate.fleet(100)
    >>> term = mf.HighFreq(mf.Long(visits, value="visits"), 13, "almon", fill="previous")
    >>> results = mf.BatchMIDAS(mf.Long(sales, value="sales"), term, ar=1).fit()
    >>> results.params.shape
    (100, 5)
    """

    def __init__(
        self,
        y: Any,
        terms: HighFreq | Sequence[HighFreq],
        *,
        ar: int = 0,
        exog: Any = None,
        horizon: int = 0,
        constant: bool = True,
        error_var: ErrorSpecification = 0.0,
        sample: tuple[Any, Any] | None = None,
        exclude: Any = None,
        missing: str = "drop",
        min_rows: int | None = None,
    ) -> None:
        options = read_specification(ar, horizon, constant, error_var, sample, missing, exclude)
        fewest = 0 if min_rows is None else integer(min_rows, "min_rows", 1, limits.OBSERVATIONS)
        variables = read_batch_variables(
            y, as_terms(terms), exog, options.constant, reads_wide_exog=True
        )
        is_dated = variables.has_dates or variables.has_long_data
        model = (dated_design if is_dated else common_design)(variables, options)
        data = data_of(variables, model).kept(copying=True)
        assert data is not None
        self._design = BatchDesign([model], data.stacked, True, True, True, fewest)
        # A long table is grouped at its first use, which says how many threads may do that.
        self._data = data if variables.has_long_data else data.read(1)

    def fit(
        self,
        cov_type: str | None = None,
        *,
        n_threads: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> BatchResults:
        """Fit every series, and forecast it.

        Parameters
        ----------
        cov_type
            As in ``MIDAS.fit``. None, the default, gives no standard errors of the parameters.
        n_threads, executor, progress
            As in `fit_many`. With an executor, Parquet files are read by its workers.

        Returns
        -------
        BatchResults
            The estimates and forecasts, by id. Their intervals use Student's t.
        """
        method = read_method(self._design.outline, cov_type)
        resources = Resources(n_threads, executor, progress)
        data = self._prepared(resources)
        return _fit(self._design, data, data, method, resources)

    def select_lags(
        self,
        lags: Any = None,
        *,
        weights: Any = None,
        ar: Any = None,
        criterion: str = "bic",
        cov_type: str | None = None,
        n_threads: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> BatchResults:
        """Fit each series at its own best choice, on the rows that the longest candidates leave.

        Parameters
        ----------
        lags, weights, ar
            Candidates, as in `select_lags`. None keeps the model's own setting.
        criterion
            ``"aic"``, ``"bic"`` or ``"hq"``.
        cov_type, n_threads, executor, progress
            As in `fit`.

        Returns
        -------
        BatchResults
            Its `selected` has each series' choice.
        """
        choice(criterion, "criterion", ("aic", "bic", "hq"))
        model = self._design.outline
        if model.has_errors():
            raise DataError(NO_CRITERIA_UNDER_ERRORS)
        orders = model.options.ar if ar is None else ar
        design, warnings = with_candidates(self._design, lags, weights, orders)
        method, resources = read_method(model, cov_type), Resources(n_threads, executor, progress)
        data = self._prepared(resources)
        return _fit(design, data, data, method, resources, criterion=criterion, warnings=warnings)

    def _prepared(self, resources: Resources) -> BatchData:
        if not self._data.is_readable():
            raise DataError("A mapped file of this model was cut short. Build the model again.")
        self._data = resources.prepared(self._data)
        return self._data

    def __repr__(self) -> str:
        model = self._design.outline
        return f"<BatchMIDAS: each {model.target.name} on {', '.join(model.param_names)}>"


def backtest_batch(
    model: BatchMIDAS, windows: WindowSettings, resources: Resources
) -> BatchBacktest:
    design = model._design
    if design.is_dated:
        check_range((windows.start, windows.end), "The backtest")
    else:
        named_range(design.outline.target, (windows.start, windows.end), "start")
    order, size = benchmark_order(windows.benchmark_ar, design.outline.options.ar), 0
    if windows.size is not None:
        size = integer(windows.size, "size", design.outline.fewest_rows, limits.OBSERVATIONS)
    windows = windows._replace(benchmark_ar=order, size=size)
    record = backtest_members(design, model._prepared(resources), windows, resources)
    warn(record.warnings)
    return record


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

    A series that cannot be fitted gets NaN and a status, and costs the others nothing. This is
    `BatchMIDAS` in one call, with the defaults of `MIDAS` and all the options of its fit.

    Parameters
    ----------
    Y
        A (B, T) array, which may be memory-mapped, a DataFrame with a column a series, or a `Long`.
        Or one target, to be fitted on each of a term's series in turn.
    terms
        Each term's data is (B, m*T), a DataFrame with the columns of `Y`, a `Long`, or one series
        that all share.
    edges
        Where ``first_lag="latest"`` is read: ``"shared"``, off the latest values in the whole
        batch, or ``"own"``, off each series as in a single fit. Long tables have their own.
    exog
        Shared by all series; or a `Long`, or a dict of tables like `Y`, with a series for each.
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
    resources, terms = Resources(n_threads, executor, progress), as_terms(terms)
    options = read_specification(ar, horizon, constant, error_var, sample, missing, exclude)
    own_edges = choice(edges, "edges", ("shared", "own")) == "own"
    variables = read_batch_variables(Y, terms, exog, options.constant, reads_wide_exog=False)
    is_long = variables.has_long_data
    model = (dated_design if is_long else common_design)(variables, options)
    data = resources.prepared(data_of(variables, model))
    design = BatchDesign([model], data.stacked, own_edges or is_long, is_stamped=is_long)
    asked = cov_type, kernel, maxlags, correction, fuller_alpha, search, strict
    # Whoever reads a ragged edge means to forecast.
    reads_an_edge = design.own_edges or any(term.first_lag == "latest" for term in terms)
    method, kept = read_method(model, *asked), data.kept(copying=False)
    return _fit(
        design, data, kept, method, resources, defers=not reads_an_edge and kept is not None
    )


def _fit(
    design: BatchDesign,
    data: BatchData,
    kept: BatchData | None,
    method: Method,
    resources: Resources,
    *,
    defers: bool = False,
    criterion: str = "bic",
    warnings: Sequence[str] = (),
) -> BatchResults:
    """`kept` are the same data, for later use. If it `defers`, the forecasts wait until then."""
    checks = kept is not None and not kept.is_private
    threads = resources.threads(data)
    task = Fitter(
        design, method, threads, forecasts=not defers, fingerprints=checks, criterion=criterion
    )
    rows, ids, _, about_dates = run(task, data, {}, resources)
    for column in rows.values():
        if isinstance(column, np.ndarray):
            column.flags.writeable = False
    held = None
    if kept is not None:
        later = replace(kept, ids=ids, size=len(rows["status"]))
        held = KeptData(later, rows.get("fingerprints"), Resources(resources.n_threads))
    forecasts = BatchForecasts(design, method, None if defers else Predictors.of(rows), held)
    diagnoses = Diagnoses.of(rows)

    model = design.candidates[0]
    about_model = noise_warnings(model, method)
    if model.nobs:
        about_model += alignment_warnings(model)
    else:
        about_model += _shortened_horizons(model, rows)
    warnings = list(dict.fromkeys([*warnings, *about_model, *first_of_many(about_dates)]))
    warnings += Problems(design, diagnoses, rows["status"], rows["doubts"], ids).warnings()
    warn(warnings)
    return BatchResults(
        names=design.param_names,
        bse=rows.get("errors"),
        warnings=tuple(warnings),
        _labels=ids,
        _forecasts=forecasts,
        _diagnoses=diagnoses,
        **{name: rows[name] for name in ("params", "ssr", "sigma2", "nobs", "status", "doubts")},
    )


def _shortened_horizons(model: SeriesDesign, rows: Columns) -> list[str]:
    """Of terms that run on so far, for some member, that its horizon is less than was asked."""
    horizon, messages = model.options.horizon, []
    for place, term in enumerate(model.terms, -len(model.terms)):
        used = rows["offsets"][rows["status"] == 0, place, 1].min(initial=horizon)
        messages += shortened_horizon(term.name, horizon, int(used))
    return messages
