"""One model, fitted to many series."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from midas_fast._base.errors import GapError, warn
from midas_fast._base.parallel import thread_count
from midas_fast._base.scalars import choice
from midas_fast.design.high_freq import HighFreq, as_terms
from midas_fast.design.measurement_error import ErrorSpecification
from midas_fast.design.series import SeriesDesign, build_series_design
from midas_fast.design.specification import Specification, read_specification
from midas_fast.inputs.stacks import Stack, read_stacks
from midas_fast.timeseries.batch_forecasts import BatchForecasts, DeferredForecasts
from midas_fast.timeseries.batch_results import BatchResults
from midas_fast.timeseries.batch_tasks import BatchFitter, stacked_series
from midas_fast.timeseries.solve import read_method, setup_warnings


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
    method = read_method(
        design, cov_type, kernel, maxlags, correction, fuller_alpha, search, strict
    )
    fitter = partial(BatchFitter, design, method, stacks, exog, own_edges)
    # Whoever reads a ragged edge means to forecast.
    at_once = own_edges or any(term.first_lag == "latest" for term in terms)
    found = fitter(threads, forecasts=at_once).run(stacks, {}, executor, progress)
    finish = partial(BatchForecasts.of, design, method, stacks)
    results = BatchResults(
        list(design.param_names),
        bse=found.get("errors"),
        **{name: found[name] for name in ("params", "ssr", "sigma2", "nobs", "status", "doubts")},
        warnings=(),
        _labels=next(filter(None, stacks)).labels,
        _forecasts=finish(found)
        if at_once
        else DeferredForecasts(
            fitter(thread_count(n_threads), forecasts=True), stacks, found["fingerprints"], finish
        ),
    )
    results = replace(results, warnings=(*setup_warnings(design, method), *results._warnings()))
    warn(results.warnings)
    return results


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
