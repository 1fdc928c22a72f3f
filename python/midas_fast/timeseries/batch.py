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
from midas_fast.design.series import (
    SeriesDesign,
    Specification,
    build_series_design,
    read_specification,
)
from midas_fast.inputs.stacks import Stack, keep_stacks, read_stacks
from midas_fast.timeseries.batch_results import (
    BatchForecasts,
    BatchResults,
    DeferredForecasts,
    member_warnings,
)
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
    return BatchResults(
        list(design.param_names),
        bse=found.get("errors"),
        **{name: found[name] for name in ("params", "ssr", "sigma2", "nobs", "status", "doubts")},
        warnings=tuple(warnings),
        _labels=labels,
        _forecasts=forecasts,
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
