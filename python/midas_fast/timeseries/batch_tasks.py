"""Work on any members of a batch from their values alone, so that it can be sent to a worker."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import DataError, Floats, Ints, core
from midas_fast._base.parallel import map_chunks
from midas_fast._base.types import Settings, Status
from midas_fast.design.regressor import core_model
from midas_fast.design.series import SeriesDesign
from midas_fast.inputs.alignment.samples import named_range
from midas_fast.inputs.alignment.series import (
    Lagged,
    check_compatible,
    check_same_frequency,
    check_target_frequency,
    date_warnings,
)
from midas_fast.inputs.series import Timeline
from midas_fast.inputs.stacks import Stack, StackDates
from midas_fast.timeseries.fit import Method

Arrays = dict[str, np.ndarray[Any, Any]]  # each with a row a member

# The most values that are converted or copied at a time.
_CHUNK_CELLS = 1 << 21
_SENT_CHUNK_CELLS = 1 << 20


def stacked_series(design: SeriesDesign, stacks: Sequence[Stack | None]) -> list[Stack | None]:
    """For each series of the design, its stack, or None if it is shared.

    `stacks` are the target's and then each term's.
    """
    return [stacks[0], *[None] * (len(design.series()) - len(stacks)), *stacks[1:]]


class Members(NamedTuple):
    """Those of a chunk whose calendars are of one kind."""

    series: list[core.SeriesStack]  # of the whole chunk
    places: Ints
    alignment: core.Alignment


class BatchTask(ABC):
    """The core places and aligns each member by itself, as it does a single fit.

    The design stands for the model. Its stacked series are stand-ins, on the dates that any member
    has.
    """

    def __init__(
        self, design: SeriesDesign, stacks: Sequence[Stack | None], own_edges: bool, threads: int
    ) -> None:
        self.design, self.own_edges, self.threads = design, own_edges, threads
        pairs = zip(stacked_series(design, stacks), design.series(), strict=True)
        self._dates = [
            StackDates.of(stack, series, is_term=place > 0) if stack else None
            for place, (stack, series) in enumerate(pairs)
        ]

    @abstractmethod
    def blank(self, members: int) -> Arrays:
        """What is reported of members whose dates cannot serve; it includes `status`."""

    @abstractmethod
    def work(self, members: Members, given: Arrays) -> Arrays:
        """The same arrays for these members, from their rows of whatever else the task takes."""

    def run(
        self,
        stacks: Sequence[Stack | None],
        given: Arrays,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> tuple[Arrays, list[str]]:
        """All the members, a chunk at a time; and what is doubtful about their dates."""
        own = [stack for stack in stacks if stack]
        total = len(own[0].table if own[0].order is None else own[0].order)
        cells = _CHUNK_CELLS if executor is None else _SENT_CHUNK_CELLS
        largest = cells // sum(stack.table.shape[1] for stack in own)

        def piece(members: slice) -> tuple[list[Floats], Arrays]:
            return [stack.take(members) for stack in own], _rows(given, members)

        out, warnings = self.blank(total), set()
        chunks = map_chunks(self, piece, total, "fit", self.threads, executor, progress, largest)
        for members, (found, doubts) in chunks:
            warnings.update(doubts)
            for name, array in out.items():
                array[members] = found[name]
        for array in out.values():
            array.flags.writeable = False
        return out, sorted(warnings)

    def __call__(self, piece: tuple[list[Floats], Arrays]) -> tuple[Arrays, list[str]]:
        """`piece` has the members' rows of each stack, and whatever else the task takes."""
        tables, given = piece
        count, remaining = len(tables[0]), iter(tables)
        placed = [
            dates.place(next(remaining), self.threads) if dates else None for dates in self._dates
        ]
        shared = self.design.series()
        series = [
            own.for_core if own else core.SeriesStack.on_one_calendar(each.values, each.calendar)
            for own, each in zip(placed, shared, strict=True)
        ]
        out, warnings = self.blank(count), []
        for places in _by_kind([own.kinds for own in placed if own]):
            example = [
                own.timeline(int(places[0])) if own else each
                for own, each in zip(placed, shared, strict=True)
            ]
            try:
                members = Members(series, places, self._alignment(example))
            except DataError:
                continue
            warnings += date_warnings(example[0], example[1:])
            if len(places) == count:
                return self.work(members, given), warnings
            for name, values in self.work(members, _rows(given, places)).items():
                out[name][places] = values
        return out, warnings

    def _alignment(self, example: Sequence[Timeline]) -> core.Alignment:
        """For members whose series are like these. It raises what their single fits would."""
        design, options, target = self.design, self.design.options, example[0]
        check_target_frequency(target.name, target.calendar)
        windows = []
        for series, lags, regressor in design.windows(None, design.regressors):
            source, error_span = Lagged(target), 0
            if regressor is not None:
                source = regressor.source
                if regressor.role == "exog":
                    check_same_frequency(target, example[series])
                elif regressor.is_term and target.dated:
                    check_compatible(target, example[series], None)
                if regressor.is_term and regressor.noise:
                    error_span = lags + regressor.noise.reach
            at_edge = self.own_edges and source.edge_period is not None
            windows.append(
                core.WindowRule(
                    series=series,
                    lags=lags,
                    first_lag=source.first_lag,
                    horizon=options.horizon if at_edge else source.horizon,
                    anchor=source.anchor,
                    at_edge=at_edge,
                    error_span=error_span,
                )
            )
        return core.Alignment(
            windows=windows,
            sample=named_range(target, options.sample or (None, None), "sample"),
            excluded=[named_range(target, ends, "exclude") for ends in options.exclude],
            steps=design.steps,
            drop=options.missing == "drop",
        )


def _by_kind(kinds: Sequence[Ints]) -> list[Ints]:
    """The members that have each combination of kinds, one from each stack, and none of -1."""
    combined = np.zeros(len(kinds[0]), np.int64)
    if not any(own.any() for own in kinds):
        return [np.arange(len(combined))]
    for own in kinds:
        combined = np.unique(combined * (own.max() + 2) + own, return_inverse=True)[1]
    order = np.argsort(combined, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(combined[order])) + 1)
    return [group for group in groups if all(own[group[0]] >= 0 for own in kinds)]


def _rows(arrays: Arrays, members: slice | Ints) -> Arrays:
    return {name: array[members] for name, array in arrays.items()}


def _blank_forecasts(members: int) -> Arrays:
    out: Arrays = {name: np.full(members, np.nan) for name in ("forecasts", "variances")}
    out["status"] = np.full(members, Status.TOO_FEW_ROWS, np.int8)
    out["ends"] = np.zeros(members, np.int64)
    return out


class BatchFitter(BatchTask):
    """With `forecasts`, it also reports each member's forecast and the estimates behind it.

    With `fingerprints` it reports a number for each member that changes if its values do.
    """

    def __init__(
        self,
        design: SeriesDesign,
        method: Method,
        stacks: Sequence[Stack | None],
        own_edges: bool,
        threads: int,
        *,
        forecasts: bool,
        fingerprints: bool,
    ) -> None:
        super().__init__(design, stacks, own_edges, threads)
        self.method, self.forecasts, self.fingerprints = method, forecasts, fingerprints

    def _reported(self) -> dict[str, tuple[int, ...]]:
        """The shapes of one member's figures that come from its own fit."""
        width = len(self.design.param_names)
        shapes: dict[str, tuple[int, ...]] = {"params": (width,), "ssr": (), "sigma2": ()}
        if self.method.covariance.cov_type:
            shapes["errors"] = (width,)
        if self.fingerprints:
            shapes["fingerprints"] = ()
        return shapes

    def blank(self, members: int) -> Arrays:
        width, shapes = len(self.design.param_names), self._reported()
        out: Arrays = {"status": np.full(members, Status.TOO_FEW_ROWS, np.int8)}
        out["nobs"], out["doubts"] = np.zeros(members, np.int32), np.zeros(members, np.uint16)
        if self.forecasts:
            shapes |= {"predictors": (width,), "covariances": (width, width), "shocks": ()}
            out["offsets"] = np.zeros((members, len(self.design.for_core().windows), 2), np.int64)
            out |= _blank_forecasts(members)
        return out | {name: np.full((members, *shape), np.nan) for name, shape in shapes.items()}

    def _fit(
        self, members: Members, design: SeriesDesign, reports: bool, forecasts: bool
    ) -> core.MemberFits:
        chosen = self.method.covariance
        # Forecasts need a covariance even where the standard errors were not asked for.
        covariance = chosen._replace(cov_type=chosen.cov_type or "hac")
        plan = core.BatchPlan(
            model=core_model(design.regressors, design.options.constant, design.options.noise),
            alignment=members.alignment,
            settings=self.method._replace(covariance=covariance).for_core(),
            fixed_bandwidth=covariance.cov_type != "hac" or chosen.requested not in (None, "auto"),
            least_lags=max(self.design.target_error_overlap(), self.method.overlap),
            with_doubts=reports,
            with_errors=reports and chosen.cov_type is not None,
            with_forecasts=forecasts,
            with_fingerprints=reports and self.fingerprints,
        )
        return core.fit_many(plan, members.series, members.places, self.threads)

    def work(self, members: Members, given: Arrays) -> Arrays:
        design = self.design
        fits = self._fit(members, design, True, self.forecasts and not design.has_errors())
        wanted = "status", "nobs", "doubts", *self._reported()
        out = {name: getattr(fits, name) for name in wanted}
        if not self.forecasts:
            return out
        if design.has_errors():
            # The uncorrected fit predicts best from noisy data.
            fits = self._fit(members, design.without_errors(), False, True)
        names = "ends", "forecasts", "variances", "covariances", "offsets"
        out |= {name: getattr(fits, name) for name in names}
        shocks = fits.ssr / (fits.nobs - fits.params.shape[1])
        return out | {"predictors": fits.params, "shocks": shocks}


class BatchPredictor(BatchTask):
    """Forecasts from new data, given a fitter's `predictors`, `covariances` and `offsets`."""

    def blank(self, members: int) -> Arrays:
        return _blank_forecasts(members) | {"has_unused_news": np.zeros(members, bool)}

    def work(self, members: Members, given: Arrays) -> Arrays:
        model = core_model(self.design.regressors, self.design.options.constant)
        plan = core.BatchPlan(model=model, alignment=members.alignment, settings=Settings())
        estimates = given["predictors"], given["covariances"], given["offsets"]
        fits = core.forecast_many(plan, members.series, members.places, *estimates, self.threads)
        out = {name: getattr(fits, name) for name in ("status", "ends", "forecasts", "variances")}
        return out | {"has_unused_news": fits.doubts}
