"""The draws of a time-series bootstrap; cpp/inference/bootstrap.hpp has the scheme."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import limits
from midas_fast._base.errors import IdentificationError
from midas_fast._base.native import core
from midas_fast._base.parallel import thread_count
from midas_fast._base.scalars import integer, random_seed
from midas_fast._base.status import Doubt
from midas_fast._base.types import Floats
from midas_fast.design.measurement_error import estimates_in
from midas_fast.results.series_forecasts import Prediction
from midas_fast.timeseries.fit import Fit
from midas_fast.timeseries.solve import Method, read_method, solve

# A row with more leverage than this is fitted almost exactly, and its residual says nothing.
_MOST_LEVERAGE = 0.99
_NOTABLE_FAILURES = 0.025
_FAILURE_REMEDY = "Lower any error_var, or fit with correction='fuller' or fewer parameters."
_OUTCOMES = 10_000  # behind a forecast's quantiles, at least


class Plan(NamedTuple):
    draws: int
    seed: int
    threads: int


def read_plan(replications: Any, seed: Any, n_threads: int | None) -> Plan:
    draws = integer(replications, "replications", limits.FEWEST_DRAWS, limits.DRAWS)
    return Plan(draws, random_seed(seed), thread_count(n_threads))


class Resampled(NamedTuple):
    fit: Fit
    method: Method  # with the covariance that studentises, in the sample and in the draws
    solution: "core.Solution"  # the sample's, under that covariance
    draws: "core.Draws"
    plan: Plan
    shocks: Floats  # the residuals that say something, scaled up for their leverage
    unseen: Floats  # (P,): the standard errors that the other rows' shocks give the coefficients

    @staticmethod
    def run(fit: Fit, plan: Plan) -> "Resampled":
        design, method = fit.design, _studentising(fit)
        if fit.solution.doubts & Doubt.INDEFINITE:
            raise IdentificationError(
                "The fit has no proper maximum, so it is no model to draw from. Lower error_var, "
                "or fit with correction='fuller'."
            )
        cells = plan.draws * len(fit.solution.means)
        limits.check_size(
            cells, limits.CELLS // 4, "Replications times lags", "Use fewer of either."
        )
        basis, triangle = np.linalg.qr(fit.regression().x @ fit.tangents())
        leverage = (basis**2).sum(axis=1)
        informative = leverage < _MOST_LEVERAGE
        scales = (1 - leverage * informative) ** -0.5
        problem = design.for_core(fit.band, apart=True), design.values(), method.for_core()
        draws = core.bootstrap(*problem, scales=scales, **plan._asdict())
        solution = fit.solution if method == fit.method else solve(design, method, fit.band)
        if np.count_nonzero(~np.isnan(draws.levels)) < plan.draws / 2:
            raise IdentificationError(f"{_failures(draws)} {_FAILURE_REMEDY}")
        influence = fit.tangents() @ np.linalg.solve(triangle, basis[~informative].T)
        unseen = np.linalg.norm(influence, axis=1) * np.sqrt(solution.ssr / fit.df_resid)
        shocks = (scales * solution.residuals)[informative]
        return Resampled(fit, method, solution, draws, plan, shocks, unseen)

    def warnings(self, levels: Floats | None = None) -> list[str]:
        """Of the draws, and of forecast quantiles at these levels."""
        found, rows = [], len(self.shocks)
        if np.isnan(self.draws.levels).mean() > _NOTABLE_FAILURES:
            found.append(
                f"{_failures(self.draws)} The intervals leave those out, and may be too narrow. "
                f"{_FAILURE_REMEDY}"
            )
        if (
            levels is not None
            and (tail := np.minimum(levels, 1 - levels).min()) * (rows + 1) < 1 - 1e-9
        ):
            found.append(
                f"{rows} residuals cannot show an outcome as rare as {tail:.2g}, so the outermost "
                f"quantiles of the forecast are too close together. Keep to tails of 1/{rows + 1} "
                "or more."
            )
        return found

    def inflation(self) -> Floats:
        """(k,): each variance over what it would be if, as in the draws, the errors were known."""
        design, solution = self.fit.design, self.solution
        if not estimates_in(each.noise for each in design.regressors):
            return np.ones(len(solution.errors))
        known = [replace(r, noise=r.noise._replace(estimate=None)) for r in design.regressors]
        errors = solve(replace(design, regressors=known), self.method).errors
        return np.nan_to_num((solution.errors / errors) ** 2, nan=1.0)

    def forecast_errors(self, prediction: Prediction) -> Floats:
        """(periods, outcomes): a shock, less one draw's error in the mean."""
        draws, count = self.draws, max(self.plan.draws, _OUTCOMES)
        periods = len(prediction.mean)
        limits.check_size(
            periods * count, limits.CELLS // 4, "Periods times outcomes", "Ask for fewer periods."
        )
        moves = draws.lag_coefficients - self.solution.lag_coefficients
        moves[:, 0] = draws.levels
        moves = moves[~np.isnan(draws.levels)]
        # A new shock is equally likely in each gap between the sorted ones, and beyond either end.
        shocks = np.quantile(self.shocks, (np.arange(count) + 0.5) / count, method="weibull")
        scales = np.sqrt(np.broadcast_to(prediction.relative_variance, periods))
        return (
            np.outer(scales, shocks) - (prediction.rows @ moves.T)[:, np.arange(count) % len(moves)]
        )

    def shape_intervals(self, criticals: Floats) -> "core.ShapeIntervals":
        """The values that each shape parameter's test accepts."""
        design = self.fit.design
        problem = design.for_core(self.fit.band), design.values(), self.method.for_core()
        return core.shape_intervals(*problem, criticals)


def _studentising(fit: Fit) -> Method:
    """A HAC covariance of fixed bandwidth, which is valid wherever the draws are."""
    own, default = fit.method.covariance, read_method(fit.design).covariance
    is_wide = own.maxlags is not None and own.maxlags >= max(
        fit.design.error_overlap(), fit.method.overlap
    )
    return fit.method._replace(covariance=own._replace(requested=None) if is_wide else default)


def _failures(draws: "core.Draws") -> str:
    failed = np.isnan(draws.levels)
    return f"The model could not be fitted to {failed.sum():,} of {len(failed):,} draws."
