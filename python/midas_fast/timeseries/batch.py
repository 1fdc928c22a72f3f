"""One model, fitted to many series."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from midas_fast._errors import DataError, GapError, warn
from midas_fast._native import core
from midas_fast._parallel import chunks, thread_count
from midas_fast._status import Status
from midas_fast._types import Floats, Ints
from midas_fast.inputs.error_variance import ErrorVariance
from midas_fast.inputs.stacks import Stack, read_stack
from midas_fast.inputs.terms import HighFreq, as_terms
from midas_fast.inputs.timeline import Timeline
from midas_fast.timeseries.batch_results import BatchResults
from midas_fast.timeseries.design import (
    Design,
    Options,
    assemble,
    build_design,
    on_new_data,
    read_options,
)
from midas_fast.timeseries.solve import Method, read_method, setup_warnings

# The most values that are converted or copied at a time.
_CHUNK_CELLS = 1 << 21


def fit_many(
    Y: Any,
    terms: HighFreq | Sequence[HighFreq],
    *,
    ar: int = 0,
    exog: Any = None,
    horizon: int = 0,
    constant: bool = True,
    error_var: float | ErrorVariance = 0.0,
    sample: tuple[Any, Any] | None = None,
    missing: str = "raise",
    cov_type: str | None = None,
    kernel: str = "bartlett",
    maxlags: float | str | None = None,
    correction: str = "score",
    fuller_alpha: float = 4.0,
    search: str = "global",
    strict: bool = True,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> BatchResults:
    """Fit the same model to each of many series, as ``MIDAS(...).fit(...)`` would.

    A series that cannot be fitted gets NaN and a status, and costs the others nothing.

    Parameters
    ----------
    Y
        A (B, T) array, or a DataFrame with a column a series.
    terms
        Each term's data is (B, m*T), a DataFrame with the columns of `Y`, or one series that all
        share. ``first_lag="latest"`` is read off the latest values in the whole batch.
    exog
        Shared by all series.
    cov_type
        None skips the standard errors.
    n_threads
        By default, every processor available. Results do not depend on it.
    progress
        Whether to show a progress bar; by default, only once a run has taken two seconds.

    The other arguments are those of `MIDAS` and its `fit`.
    """
    threads = thread_count(n_threads)
    options = read_options(ar, horizon, constant, error_var, sample, missing)

    def method_for(design: Design) -> Method:
        return read_method(
            design, cov_type, kernel, maxlags, correction, fuller_alpha, search, strict
        )

    batch = _Batch(Y, as_terms(terms), exog, options, method_for)
    results = batch.results
    largest = _CHUNK_CELLS // batch.cells_a_member
    for members in chunks(len(results), "fit", threads, progress, largest):
        batch.fit(members, threads)
    for value in vars(results).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
    warn([*batch.warnings, *results._warnings()])
    return results


class _Plan(NamedTuple):
    """How to fit the members that have one pattern of missing values."""

    design: Design
    core_design: "core.Design"
    settings: "core.Settings"


class _Batch:
    """Members are first tried under the alignment of the whole batch, all in C++.

    Those with other patterns of missing values are then grouped by pattern, and each group is
    aligned once, by the code that aligns a single fit.
    """

    def __init__(
        self,
        y: Any,
        terms: Sequence[HighFreq],
        exog: Any,
        options: Options,
        method_for: Callable[[Design], Method],
    ) -> None:
        target = read_stack(y, "Y")
        assert target is not None
        self._terms, self._exog, self._options, self._method_for = terms, exog, options, method_for
        self._term_stacks = [read_stack(term.data, term.name or "x", target) for term in terms]
        self._stacks = [target, *filter(None, self._term_stacks)]
        self._observed = [stack.observed_anywhere() for stack in self._stacks]
        self.cells_a_member = sum(map(len, self._observed))

        self._common = self._plan(self._common_design())
        design = self._common.design
        self._common_has_no_gaps = not any(s.has_gaps for s in self._own_series(design))
        self.warnings = setup_warnings(design, method_for(design))
        self._cached_plan = lru_cache(maxsize=1024)(self._plan_for_pattern)
        members, width = len(target.table), len(design.param_names)
        has_errors = method_for(design).covariance.cov_type is not None
        self.results = BatchResults(
            list(design.param_names),
            np.full((members, width), np.nan),
            np.full((members, width), np.nan) if has_errors else None,
            np.full(members, np.nan),
            np.full(members, np.nan),
            np.zeros(members, np.int32),
            np.full(members, Status.MISSING, np.int8),
            np.zeros(members, np.uint16),
            target.labels,
        )

    def _common_design(self) -> Design:
        stand_ins = iter(map(Stack.stand_in, self._stacks, self._observed))
        y = next(stand_ins)
        terms = [
            term if stack is None else replace(term, data=next(stand_ins))
            for term, stack in zip(self._terms, self._term_stacks, strict=True)
        ]
        try:
            return build_design(y, terms, self._exog, self._options)
        except GapError as gap:
            design = build_design(y, terms, self._exog, self._options._replace(missing="drop"))
            # A gap in a shared series is the caller's to mend; any other is a member's status.
            if gap.series not in [series.name for series in self._own_series(design)]:
                raise
            return design

    def _stacks_by_series(self, design: Design) -> list[Stack | None]:
        exog_count = len(design.series()) - 1 - len(self._terms)
        return [self._stacks[0], *[None] * exog_count, *self._term_stacks]

    def _own_series(self, design: Design) -> list[Timeline]:
        pairs = zip(design.series(), self._stacks_by_series(design), strict=True)
        return [series for series, stack in pairs if stack is not None]

    def _plan(self, design: Design) -> _Plan:
        return _Plan(design, design.for_core(), self._method_for(design).for_core())

    def _plan_for_pattern(self, pattern: bytes) -> _Plan | Status:
        observed = np.unpackbits(np.frombuffer(pattern, np.uint8)).astype(bool)
        masks = np.split(observed, np.cumsum([len(each) for each in self._observed]))
        stand_ins = iter(map(Stack.stand_in, self._stacks, masks))
        y = next(stand_ins)
        data = [None if stack is None else next(stand_ins) for stack in self._term_stacks]
        try:
            moved = on_new_data(self._common.design, y, data, self._exog)
            return self._plan(assemble(moved.target, moved.regressors, self._options))
        except GapError:
            return Status.MISSING
        except DataError:
            return Status.TOO_FEW_ROWS

    def fit(self, members: slice, threads: int) -> None:
        begin = members.start
        tables = [stack.take(members) for stack in self._stacks]
        if self._common_has_no_gaps:
            self._run(self._common, members, tables, True, threads)
        pending = np.flatnonzero(self.results.status[members] == Status.MISSING)
        if len(pending) == 0:
            return
        patterns = np.packbits(np.hstack([~np.isnan(table)[pending] for table in tables]), axis=1)
        keys = patterns.view(f"V{patterns.shape[1]}").ravel()
        order = np.argsort(keys, kind="stable")
        starts = np.unique(keys[order], return_index=True)[1]
        for start, group in zip(starts, np.split(pending[order], starts[1:]), strict=True):
            plan = self._cached_plan(keys[order[start]].tobytes())
            if isinstance(plan, Status):
                self.results.status[begin + group] = plan
            else:
                self._run(plan, begin + group, [table[group] for table in tables], False, threads)

    def _run(
        self, plan: _Plan, members: slice | Ints, tables: list[Floats], complete: bool, threads: int
    ) -> None:
        remaining, inputs = iter(tables), []
        stacks = self._stacks_by_series(plan.design)
        for series, stack in zip(plan.design.series(), stacks, strict=True):
            if stack is None:
                inputs.append(series.values)
            else:
                table = next(remaining)
                inputs.append(table if series.rows is None else table.take(series.rows, axis=1))
        params, bse, ssr, sigma2, status, doubts = core.fit_many(
            plan.core_design, inputs, len(tables[0]), plan.settings, complete, threads
        )
        out = self.results
        out.params[members], out.ssr[members], out.sigma2[members] = params, ssr, sigma2
        out.status[members], out.doubts[members] = status, doubts
        out.nobs[members] = np.where(status == Status.FITTED, plan.design.nobs, 0)
        if out.bse is not None:
            out.bse[members] = bse
