"""The tasks that fit the members of a batch, and forecast them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from midas_fast._base import Ints, core
from midas_fast._base.types import Settings
from midas_fast.batch.design import BatchDesign
from midas_fast.batch.tasks import BatchTask, Columns, Members, rows_of
from midas_fast.design.regressor import core_model
from midas_fast.design.series import SeriesDesign
from midas_fast.inputs.many.placing import Placed
from midas_fast.inputs.series import Timeline
from midas_fast.timeseries.fit import Method


class _Fitting(BatchTask):
    """With `fingerprints` it reports a number for each member that changes if its values do."""

    def __init__(
        self, design: BatchDesign, method: Method, threads: int, fingerprints: bool
    ) -> None:
        super().__init__(design, threads)
        self.method, self.fingerprints = method, fingerprints

    def fit(
        self, members: Members, design: SeriesDesign, steps: int | None, *, reports: bool
    ) -> core.MemberFits:
        """It forecasts so many `steps` ahead, if any. With `reports` it has standard errors."""
        method = self.method._replace(overlap=design.steps - 1)
        chosen = method.covariance
        # Forecasts and doubts need a covariance even where the standard errors were not asked for.
        covariance = chosen._replace(cov_type=chosen.cov_type or "hac")
        if chosen.requested == "auto":
            covariance = covariance._replace(maxlags=max(chosen.maxlags or 0, method.overlap))
        plan = core.BatchPlan(
            model=self.design.model(design),
            alignment=self.design.alignment(design, members.periods, steps),
            settings=method._replace(covariance=covariance).for_core(),
            fixed_bandwidth=covariance.cov_type != "hac" or chosen.requested not in (None, "auto"),
            least_lags=max(design.target_error_overlap(), method.overlap),
            with_errors=reports and chosen.cov_type is not None,
            with_forecasts=steps is not None,
            with_fingerprints=self.fingerprints,
        )
        return core.fit_many(plan, members.series, members.places, self.threads)


def _shock_variances(fits: core.MemberFits) -> Any:
    return fits.ssr / (fits.nobs - fits.params.shape[1])


def _edges(design: BatchDesign, placed: Sequence[Placed], steps: Sequence[int]) -> Columns:
    """Where each member's target stops, and the ends of the periods so many steps after that."""
    target = placed[0]
    members, last = np.arange(len(target.kinds)), target.last_slots()
    found: Columns = {
        "has_calendar": target.kinds >= 0,
        "styles": target.styles(),
        "ends": np.column_stack([target.ends(members, last + step) for step in steps]),
        "spacings": np.column_stack([own.spacings() for own in placed]),
    }
    if design.is_stamped:
        found["last_ends"] = target.ends(members, last)
        found["last_labels"] = target.labels(members, last)
        found["habits"] = target.habits()
    return found


class Fitter(_Fitting):
    """With `forecasts`, it also reports each member's forecast and the estimates behind it.

    If the design has several candidates, each member takes its best by the `criterion`.
    """

    def __init__(
        self,
        design: BatchDesign,
        method: Method,
        threads: int,
        *,
        forecasts: bool,
        fingerprints: bool,
        criterion: str = "bic",
    ) -> None:
        super().__init__(design, method, threads, fingerprints)
        self.forecasts, self.criterion = forecasts, criterion
        self.needs_labels = forecasts and design.is_stamped
        self._width = len(design.param_names)
        self._windows = len(design.window_rules(design.outline))

    def doubts_of(self, series: Sequence[Timeline]) -> list[str]:
        """A design without rows cannot tell by itself whether they share measurement errors."""
        outline, cov_type = self.design.outline, self.method.covariance.cov_type
        if outline.nobs or cov_type not in ("hc0", "hc1"):
            return []
        period = 1.05 * series[0].calendar.spacing
        return [
            f"Rows share the measurement errors of {term.name!r}, which cov_type={cov_type!r} does "
            "not allow for. Use 'hac'."
            for term, own in zip(reversed(outline.terms), reversed(series), strict=False)
            if term.noise and (term.lags + term.noise.reach) * own.calendar.spacing > period
        ]

    def blank(self, count: int) -> Columns:
        width = self._width
        shapes: dict[str, tuple[int, ...]] = {"params": (width,), "ssr": (), "sigma2": ()}
        if self.method.covariance.cov_type:
            shapes["errors"] = (width,)
        if self.fingerprints:
            shapes["fingerprints"] = ()
        columns: Columns = {
            "nobs": np.zeros(count, np.int32),
            "doubts": np.zeros(count, np.uint16),
            "choices": np.zeros(count, np.int16),
            "facts": np.full((count, 2), -1, np.int32),
        }
        if self.forecasts:
            shapes |= {"forecasts": (), "variances": (), "shocks": ()}
            shapes |= {"predictors": (width,), "covariances": (width, width)}
            columns["offsets"] = np.zeros((count, self._windows, 2), np.int64)
        return columns | {name: np.full((count, *shape), np.nan) for name, shape in shapes.items()}

    def work(self, members: Members, given: Columns) -> Iterator[Columns]:
        for choice, chosen in self.by_choice(members, self._choose(members)):
            design = self.design.candidates[choice]
            found = self._fit_one(design, chosen)
            found["choices"] = np.full(len(chosen.places), choice, np.int16)
            if len(self.design.candidates) > 1:
                found = self._widened(found, self.design.columns_of(design))
            yield found

    def _choose(self, members: Members) -> Ints:
        candidates, widest = self.design.candidates, self.design.outline
        if len(candidates) == 1:
            return members.places[:0]
        columns = {(each.name, each.role): each.column for each in widest.regressors}
        models = [
            core_model(
                [replace(each, column=columns[each.name, each.role]) for each in design.regressors],
                design.options.constant,
            )
            for design in candidates
        ]
        alignment, settings = self.design.alignment(widest, members.periods), self.method.for_core()
        plan = core.BatchPlan(
            model=self.design.model(widest), alignment=alignment, settings=settings
        )
        arguments = members.series, members.places, models, self.criterion
        return core.choose_many(plan, *arguments, self.threads)

    def _fit_one(self, design: SeriesDesign, members: Members) -> Columns:
        forecasts_at_once = self.forecasts and not design.has_errors()
        fits = self.fit(members, design, design.steps if forecasts_at_once else None, reports=True)
        names = ["status", "nobs", "doubts", "params", "ssr", "sigma2"]
        if self.method.covariance.cov_type:
            names.append("errors")
        if self.fingerprints:
            names.append("fingerprints")
        found = {name: getattr(fits, name) for name in names}
        found |= {"member": members.places, "facts": fits.facts.astype(np.int32)}
        if not self.forecasts:
            return found
        if design.has_errors():
            # The uncorrected fit predicts best from noisy data.
            fits = self.fit(members, design.without_errors(), design.steps, reports=False)
        for name in "forecasts", "variances", "covariances", "offsets":
            found[name] = getattr(fits, name)
        return found | {"predictors": fits.params, "shocks": _shock_variances(fits)}

    def _widened(self, found: Columns, columns: Ints) -> Columns:
        """One candidate's columns, among those of all. The terms' windows stay last."""
        wide = self.blank(len(found["member"]))
        for name, own in found.items():
            if name in ("params", "errors", "predictors"):
                wide[name][:, columns] = own
            elif name == "covariances":
                wide[name][:, columns[:, None], columns] = own
            elif name == "offsets":
                wide[name][:, -own.shape[1] :] = own
            else:
                wide[name] = own
        return wide

    def finish(self, rows: Columns, placed: Sequence[Placed]) -> Columns:
        return _edges(self.design, placed, [self.design.outline.steps]) if self.forecasts else {}


class Forecaster(_Fitting):
    """Forecasts for each of some `steps`, by each member's candidate among the given "choices".

    Up to the horizon they come from any "predictors", "covariances", "offsets", "shocks" and "df"
    that are given. The others are direct forecasts, each from a fit on these data.
    """

    def __init__(
        self,
        design: BatchDesign,
        method: Method,
        threads: int,
        steps: Sequence[int],
        *,
        fingerprints: bool,
    ) -> None:
        super().__init__(design, method, threads, fingerprints)
        self.steps, self.needs_labels = steps, design.is_stamped

    def blank(self, count: int) -> Columns:
        shape = count, len(self.steps)
        return {
            "means": np.full(shape, np.nan),
            "variances": np.full(shape, np.nan),  # of the forecasts' errors
            "df": np.ones(shape, np.int32),
            "doubts": np.zeros(count, np.uint16),  # of any of the fits
            "has_unused_news": np.zeros(count, bool),
            "fingerprints": np.full(count, np.nan),
        }

    def work(self, members: Members, given: Columns) -> Iterator[Columns]:
        for choice, chosen in self.by_choice(members, given["choices"][members.places]):
            design, count = self.design.candidates[choice].without_errors(), len(chosen.places)
            found: Columns = self.blank(count) | {
                "member": chosen.places,
                "status": np.zeros(count, np.int8),
            }
            for column, step in enumerate(self.steps):
                if step <= design.steps and "predictors" in given:
                    own = rows_of(given, chosen.places)
                    fits = self._predict(design, chosen, step, own)
                    shocks, df = own["shocks"], own["df"]
                    found["has_unused_news"] |= (fits.doubts > 0) & (step == design.steps)
                else:
                    fits = self._refit(design, chosen, step)
                    shocks, df = _shock_variances(fits), fits.nobs - fits.params.shape[1]
                    found["doubts"] |= fits.doubts
                    if self.fingerprints:
                        found["fingerprints"] = fits.fingerprints
                found["means"][:, column], found["df"][:, column] = fits.forecasts, df
                found["variances"][:, column] = shocks + fits.variances
            yield found

    def _refit(self, design: SeriesDesign, members: Members, step: int) -> core.MemberFits:
        if step > design.steps:
            design = self.design.further_ahead(design, step - design.steps)
        return self.fit(members, design, step, reports=False)

    def _predict(
        self, design: SeriesDesign, members: Members, step: int, given: Columns
    ) -> core.MemberFits:
        # Each member's own edge shows whether it has newer values than the fitted lags reach.
        batch = self.design._replace(own_edges=True, widest=None)
        alignment = batch.alignment(design, members.periods, step)
        plan = core.BatchPlan(model=batch.model(design), alignment=alignment, settings=Settings())
        columns, windows = self.design.columns_of(design), len(self.design.window_rules(design))
        estimates = (
            given["predictors"][:, columns],
            given["covariances"][:, columns[:, None], columns],
            given["offsets"][:, -windows:],
        )
        return core.forecast_many(plan, members.series, members.places, *estimates, self.threads)

    def finish(self, rows: Columns, placed: Sequence[Placed]) -> Columns:
        return _edges(self.design, placed, self.steps)
