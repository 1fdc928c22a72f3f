"""Fits any members of a batch from their values alone, so that it can be sent to a worker."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base.errors import DataError, GapError
from midas_fast._base.native import core
from midas_fast._base.status import Status
from midas_fast._base.types import Floats, Ints
from midas_fast.design.series import SeriesDesign, Specification, assemble, on_new_data
from midas_fast.inputs.stacks import Stack
from midas_fast.timeseries.batch_results import BatchResults
from midas_fast.timeseries.solve import Method

_MOST_PLANS = 1024


class _Plan(NamedTuple):
    """How to fit the members that have one pattern of missing values."""

    design: SeriesDesign
    core_design: "core.Design"
    settings: "core.Settings"


def stacked_series(design: SeriesDesign, stacks: Sequence[Stack | None]) -> list[Stack | None]:
    """For each series of the design, its stack, or None if it is shared.

    `stacks` are the target's and then each term's.
    """
    return [stacks[0], *[None] * (len(design.series()) - len(stacks)), *stacks[1:]]


class BatchFitter:
    """Members are first tried under the alignment of the whole batch, all in C++.

    Those with other patterns of missing values are then grouped by pattern, and each group is
    aligned once, by the code that aligns a single fit.
    """

    def __init__(
        self,
        design: SeriesDesign,
        method: Method,
        stacks: Sequence[Stack | None],
        exog: Any,
        options: Specification,
        threads: int,
    ) -> None:
        self._design, self._method, self._exog, self._options = design, method, exog, options
        self._stacks = [
            stack and replace(stack, table=stack.table[:0].copy(), labels=None, order=None)
            for stack in stacks
        ]
        self._threads = threads
        self._plans: dict[bytes | None, _Plan | Status] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_plans": {}}

    def blank(self, members: int) -> BatchResults:
        names = list(self._design.param_names)
        return BatchResults(
            names,
            np.full((members, len(names)), np.nan),
            np.full((members, len(names)), np.nan) if self._method.covariance.cov_type else None,
            np.full(members, np.nan),
            np.full(members, np.nan),
            np.zeros(members, np.int32),
            np.full(members, Status.MISSING, np.int8),
            np.zeros(members, np.uint16),
            warnings=(),
            _labels=None,
        )

    def _design_for(self, pattern: bytes) -> SeriesDesign:
        observed, stand_ins = np.unpackbits(np.frombuffer(pattern, np.uint8)).astype(bool), []
        for stack in self._stacks:
            own, observed = np.split(observed, [stack.table.shape[1] if stack else 0])
            stand_ins.append(stack and stack.stand_in(own))
        moved = on_new_data(self._design, stand_ins[0], stand_ins[1:], self._exog)
        return assemble(moved.target, moved.regressors, self._options)

    def _plan(self, pattern: bytes | None) -> _Plan | Status:
        """None stands for the pattern of the whole batch."""
        if (plan := self._plans.get(pattern)) is not None:
            return plan
        try:
            design = self._design if pattern is None else self._design_for(pattern)
            plan = _Plan(design, design.for_core(), self._method.for_design(design).for_core())
        except DataError as error:
            plan = Status.MISSING if isinstance(error, GapError) else Status.TOO_FEW_ROWS
        if len(self._plans) < _MOST_PLANS:
            self._plans[pattern] = plan
        return plan

    def __call__(self, tables: list[Floats]) -> BatchResults:
        """`tables` has the members' rows of each stack."""
        out, design = self.blank(len(tables[0])), self._design
        pairs = zip(design.series(), stacked_series(design, self._stacks), strict=True)
        if not any(series.has_gaps for series, stack in pairs if stack):
            self._run(None, slice(None), tables, out)
        pending = np.flatnonzero(out.status == Status.MISSING)
        if len(pending) == 0:
            return out
        patterns = np.packbits(np.hstack([~np.isnan(table)[pending] for table in tables]), axis=1)
        keys = patterns.view(f"V{patterns.shape[1]}").ravel()
        order = np.argsort(keys, kind="stable")
        starts = np.unique(keys[order], return_index=True)[1]
        for start, group in zip(starts, np.split(pending[order], starts[1:]), strict=True):
            self._run(keys[order[start]].tobytes(), group, [table[group] for table in tables], out)
        return out

    def _run(
        self, pattern: bytes | None, members: slice | Ints, tables: list[Floats], out: BatchResults
    ) -> None:
        if isinstance(plan := self._plan(pattern), Status):
            out.status[members] = plan
            return
        remaining, inputs = iter(tables), []
        stacks = stacked_series(plan.design, self._stacks)
        for series, stack in zip(plan.design.series(), stacks, strict=True):
            if stack is None:
                inputs.append(series.values)
            else:
                table = next(remaining)
                table = table if series.rows is None else table.take(series.rows, axis=1)
                if series.filled is not None and series.fill != "previous":
                    table[:, series.filled] = series.fill
                inputs.append(table)
        fits = core.fit_many(
            plan.core_design,
            inputs,
            members=len(tables[0]),
            settings=plan.settings,
            complete=pattern is None,
            threads=self._threads,
        )
        out.params[members], out.ssr[members] = fits.params, fits.ssr
        out.sigma2[members], out.status[members] = fits.sigma2, fits.status
        out.doubts[members] = fits.doubts
        out.nobs[members] = np.where(fits.status == Status.FITTED, plan.design.nobs, 0)
        if out.bse is not None:
            out.bse[members] = fits.errors
