"""Work on any members of a batch from their values alone, so that it can be sent to a worker."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base.errors import DataError, GapError
from midas_fast._base.native import core
from midas_fast._base.parallel import map_chunks
from midas_fast._base.status import Status
from midas_fast._base.types import Bools, Floats, Ints
from midas_fast.design.regressor import core_model
from midas_fast.design.series import SeriesDesign, assemble
from midas_fast.design.series_updates import on_new_data
from midas_fast.inference.covariance import usual_lags
from midas_fast.inputs.align import Lagged
from midas_fast.inputs.observed import Observed
from midas_fast.inputs.samples import excluded_slots, sample_periods
from midas_fast.inputs.stacks import Stack
from midas_fast.inputs.timeline import Timeline
from midas_fast.timeseries.solve import Method

Arrays = dict[str, np.ndarray[Any, Any]]  # each with a row a member

_MOST_PLANS = 1024
# The most values that are converted or copied at a time.
_CHUNK_CELLS = 1 << 21
_SENT_CHUNK_CELLS = 1 << 20


def stacked_series(design: SeriesDesign, stacks: Sequence[Stack | None]) -> list[Stack | None]:
    """For each series of the design, its stack, or None if it is shared.

    `stacks` are the target's and then each term's.
    """
    return [stacks[0], *[None] * (len(design.series()) - len(stacks)), *stacks[1:]]


def lag_rules(design: SeriesDesign, own_edges: bool) -> "list[core.LagRule]":
    """One for each of the design's windows."""
    target, rules = design.target, []
    for series, lags, place in design.windows():
        source = Lagged(target) if place is None else design.regressors[place].source
        at_edge = own_edges and source.edge_period is not None
        horizon = design.options.horizon if at_edge else source.horizon
        periods = np.arange(-horizon, len(target.values) + design.steps)
        rules.append(
            core.LagRule(
                series=series,
                lags=lags,
                first_lag=source.first_lag,
                horizon=horizon,
                at_edge=at_edge,
                period_ends=Lagged(source.series).newest(target.calendar, periods),
            )
        )
    return rules


class _Dates(NamedTuple):
    pattern: bytes | None  # the rows that have values, as bits; None for those of the whole batch
    accepts_gaps: bool


def _by_pattern(observed: Bools) -> Iterator[tuple[bytes, Ints]]:
    """Each distinct row, and the members that have it."""
    patterns = np.ascontiguousarray(np.packbits(observed, axis=1))
    keys = patterns.view(f"V{patterns.shape[1]}").ravel()
    order = np.argsort(keys, kind="stable")
    starts = np.unique(keys[order], return_index=True)[1]
    for start, group in zip(starts, np.split(order, starts[1:]), strict=True):
        yield keys[order[start]].tobytes(), group


class Calendars(NamedTuple):
    """How to serve the members whose dates follow the same calendars."""

    design: SeriesDesign
    plans: "list[core.BatchPlan]"


class BatchTask(ABC):
    """The core aligns each member on the calendars of the whole batch, by its own start and edge.

    A member with gaps may follow other calendars, such as its own holidays. Those are grouped by
    their pattern of missing values, and each group's dates are read as a single fit's are.
    """

    def __init__(
        self,
        design: SeriesDesign,
        method: Method,
        stacks: Sequence[Stack | None],
        exog: Any,
        own_edges: bool,
        threads: int,
    ) -> None:
        self._design, self._method, self._exog = design, method, exog
        self._stacks = [stack and stack.emptied() for stack in stacks]
        self._own_edges, self._threads = own_edges, threads
        self._known: dict[_Dates, Calendars | Status] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_known": {}}

    @abstractmethod
    def _blank(self, members: int) -> Arrays:
        """What is reported of members that fail; it includes `status`."""

    @abstractmethod
    def _prepare(self, design: SeriesDesign, accepts_gaps: bool) -> Calendars:
        """Unless it is the batch's own, the design has a group's series and is not assembled."""

    @abstractmethod
    def _work(
        self, calendars: Calendars, series: list[Floats], given: Arrays, count: int
    ) -> Arrays: ...

    def run(
        self,
        stacks: Sequence[Stack | None],
        given: Arrays,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Arrays:
        """All the members, a chunk at a time."""
        own = [stack for stack in stacks if stack]
        out = self._blank(total := len(own[0].table if own[0].order is None else own[0].order))
        cells = _CHUNK_CELLS if executor is None else _SENT_CHUNK_CELLS
        largest = cells // sum(stack.table.shape[1] for stack in own)

        def piece(members: slice) -> tuple[list[Floats], Arrays]:
            return [stack.take(members) for stack in own], _rows(given, members)

        for members, found in map_chunks(
            self, piece, total, "fit", self._threads, executor, progress, largest
        ):
            for name, array in out.items():
                array[members] = found[name]
        for array in out.values():
            array.flags.writeable = False
        return out

    def __call__(self, piece: tuple[list[Floats], Arrays]) -> Arrays:
        """`piece` has the members' rows of each stack, and whatever else the task takes."""
        tables, given = piece
        out = self._blank(len(tables[0]))
        if self._shares_calendars():
            for pattern, group in self._by_last_day(tables):
                self._serve(_Dates(pattern, False), group, tables, given, out)
        pending = np.flatnonzero(out["status"] == Status.MISSING)
        if len(pending):
            observed = np.hstack([~np.isnan(table)[pending] for table in tables])
            for pattern, group in _by_pattern(observed):
                self._serve(_Dates(pattern, True), pending[group], tables, given, out)
        return out

    def _own_series(self) -> list[Timeline]:
        """The stand-ins, in the order of the tables."""
        pairs = zip(self._design.series(), stacked_series(self._design, self._stacks), strict=True)
        return [series for series, stack in pairs if stack]

    def _by_last_day(self, tables: list[Floats]) -> Iterable[tuple[bytes | None, slice | Ints]]:
        """A daily series predicts its days to come from where it ends, as a single fit's does."""
        if not any(isinstance(series.calendar, Observed) for series in self._own_series()):
            return [(None, slice(None))]
        patterns = []
        for series, table in zip(self._own_series(), tables, strict=True):
            rows = np.flatnonzero(~np.isnan(series.values)) if series.rows is None else series.rows
            patterns.append(pattern := np.zeros(table.shape, bool))
            pattern[:, rows] = True
            if isinstance(series.calendar, Observed):
                backwards = ~np.isnan(table).take(rows[::-1], axis=1)
                pattern[:, rows[::-1]] = np.logical_or.accumulate(backwards, axis=1)
        return _by_pattern(np.hstack(patterns))

    def _shares_calendars(self) -> bool:
        design = self._design
        if any(series.has_gaps or series.filled is not None for series in self._own_series()):
            return False
        # With uneven periods, how far measurement errors overlap depends on a member's rows.
        noisy = (term.source for term in design.terms if term.noise)
        return all(source.progression(design.target.calendar) for source in noisy)

    def _calendars(self, dates: _Dates) -> Calendars | Status:
        if (found := self._known.get(dates)) is not None:
            return found
        try:
            design = self._design if dates.pattern is None else self._design_for(dates.pattern)
            found = self._prepare(design, dates.accepts_gaps)
        except DataError as error:
            found = Status.MISSING if isinstance(error, GapError) else Status.TOO_FEW_ROWS
        if len(self._known) < _MOST_PLANS:
            self._known[dates] = found
        return found

    def _design_for(self, pattern: bytes) -> SeriesDesign:
        observed, stand_ins = np.unpackbits(np.frombuffer(pattern, np.uint8)).astype(bool), []
        for stack in self._stacks:
            own, observed = np.split(observed, [stack.table.shape[1] if stack else 0])
            stand_ins.append(stack and stack.stand_in(own))
        return on_new_data(self._design, stand_ins[0], stand_ins[1:], self._exog)

    def _serve(
        self,
        dates: _Dates,
        members: slice | Ints,
        tables: list[Floats],
        given: Arrays,
        out: Arrays,
    ) -> None:
        if isinstance(calendars := self._calendars(dates), Status):
            out["status"][members] = calendars
            return
        tables = [table[members] for table in tables]
        remaining, inputs, design = iter(tables), [], calendars.design
        for series, stack in zip(
            design.series(), stacked_series(design, self._stacks), strict=True
        ):
            table = series.values if stack is None else next(remaining)
            if stack is not None and series.rows is not None:
                table = table.take(series.rows, axis=1)
                table[:, series.rows < 0] = np.nan
                if series.filled is not None and series.fill != "previous":
                    table[:, series.filled] = series.fill
            inputs.append(table)
        for name, values in self._work(
            calendars, inputs, _rows(given, members), len(tables[0])
        ).items():
            out[name][members] = values

    def _forecasts(self, design: SeriesDesign, fits: "core.MemberFits") -> Arrays:
        # Each group counts its own slots, but all agree on when a period ends.
        ends = design.target.calendar.ends(np.maximum(fits.periods, 0))
        return {"ends": ends, "forecasts": fits.forecasts, "variances": fits.variances}


def _rows(arrays: Arrays, members: slice | Ints) -> Arrays:
    return {name: array[members] for name, array in arrays.items()}


def _blank_forecasts(members: int) -> Arrays:
    return {
        "status": np.full(members, Status.MISSING, np.int8),
        "ends": np.zeros(members, np.int64),
        "forecasts": np.full(members, np.nan),
        "variances": np.full(members, np.nan),
    }


class BatchFitter(BatchTask):
    """With `forecasts`, it also reports each member's forecast and the estimates behind it."""

    def __init__(self, *arguments: Any, forecasts: bool) -> None:
        super().__init__(*arguments)
        self._wants_forecasts = forecasts

    def _blank(self, members: int) -> Arrays:
        width, wants_errors = len(self._design.param_names), self._method.covariance.cov_type
        shapes = {"params": (width,), "ssr": (), "sigma2": (), "fingerprints": ()}
        shapes |= {"errors": (width,)} if wants_errors else {}
        out: Arrays = {
            "status": np.full(members, Status.MISSING, np.int8),
            "nobs": np.zeros(members, np.int32),
            "doubts": np.zeros(members, np.uint16),
        }
        if self._wants_forecasts:
            shapes |= {"predictors": (width,), "covariances": (width, width), "shocks": ()}
            out["offsets"] = np.zeros((members, len(self._design.windows()), 2), np.int64)
            out |= _blank_forecasts(members)
        return out | {name: np.full((members, *shape), np.nan) for name, shape in shapes.items()}

    def _prepare(self, design: SeriesDesign, accepts_gaps: bool) -> Calendars:
        if design is not self._design:
            design = design.at_own_edges() if self._own_edges else design
            design = assemble(design.target, design.regressors, design.options)
        target, options, chosen = design.target, design.options, self._method.covariance
        # Forecasts need a covariance even where the standard errors were not asked for.
        method = self._method._replace(
            covariance=chosen._replace(cov_type=chosen.cov_type or "hac")
        )
        method = method.for_design(design)
        bandwidths = np.full(len(target.values) + 1, method.covariance.bandwidth)
        if method.covariance.cov_type == "hac" and chosen.requested is None:
            fewest = max(design.error_overlap(), method.overlap)
            bandwidths = 1.0 + np.maximum(usual_lags(np.arange(len(bandwidths))), fewest)
        wanted, sample = np.zeros(len(target.values), bool), sample_periods(target, options.sample)
        wanted[sample.start : sample.stop] = True
        wanted &= ~excluded_slots(target, options.exclude)
        rules = lag_rules(design, self._own_edges)

        def plan(own: SeriesDesign, reports: bool, forecasts: bool) -> "core.BatchPlan":
            return core.BatchPlan(
                model=core_model(own.regressors, options.constant, own.options.noise),
                rules=rules,
                wanted=wanted,
                steps=design.steps,
                drop=options.missing == "drop",
                settings=method.for_core(),
                bandwidths=bandwidths,
                accepts_gaps=accepts_gaps,
                with_doubts=reports,
                with_errors=reports and chosen.cov_type is not None,
                with_forecasts=forecasts,
            )

        if not (self._wants_forecasts and design.has_errors()):
            return Calendars(design, [plan(design, True, self._wants_forecasts)])
        # The uncorrected fit predicts best from noisy data.
        return Calendars(
            design, [plan(design, True, False), plan(design.without_errors(), False, True)]
        )

    def _work(
        self, calendars: Calendars, series: list[Floats], given: Arrays, count: int
    ) -> Arrays:
        found = [core.fit_many(plan, series, count, self._threads) for plan in calendars.plans]
        names = ["status", "nobs", "doubts", "params", "ssr", "sigma2", "fingerprints"]
        names += ["errors"] if self._method.covariance.cov_type else []
        out = {name: getattr(found[0], name) for name in names}
        if not self._wants_forecasts:
            return out
        fits = found[-1]
        return (
            out
            | self._forecasts(calendars.design, fits)
            | {
                "predictors": fits.params,
                "covariances": fits.covariances,
                "offsets": fits.offsets,
                "shocks": fits.ssr / (fits.nobs - fits.params.shape[1]),
            }
        )


class BatchPredictor(BatchTask):
    """Forecasts from new data, given a fitter's `predictors`, `covariances` and `offsets`."""

    def _blank(self, members: int) -> Arrays:
        return _blank_forecasts(members) | {"has_unused_news": np.zeros(members, bool)}

    def _prepare(self, design: SeriesDesign, accepts_gaps: bool) -> Calendars:
        periods = len(design.target.values)
        plan = core.BatchPlan(
            model=core_model(design.regressors, design.options.constant),
            rules=lag_rules(design, self._own_edges),
            wanted=np.zeros(periods, bool),
            steps=design.steps,
            drop=False,
            settings=self._method.for_core(),
            bandwidths=np.zeros(periods + 1),
            accepts_gaps=accepts_gaps,
            with_doubts=False,
            with_errors=False,
            with_forecasts=True,
        )
        return Calendars(design, [plan])

    def _work(
        self, calendars: Calendars, series: list[Floats], given: Arrays, count: int
    ) -> Arrays:
        estimates = given["predictors"], given["covariances"], given["offsets"]
        fits = core.forecast_many(calendars.plans[0], series, *estimates, self._threads)
        found: Arrays = {"status": fits.status, "has_unused_news": fits.doubts}
        return found | self._forecasts(calendars.design, fits)
