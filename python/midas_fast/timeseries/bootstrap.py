"""The bootstrap of a time series: its draws, its intervals and its result."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Doubt, Floats, IdentificationError, core, limits, warn
from midas_fast._base.checks import as_array, finite_array, integer, probability, random_seed
from midas_fast._base.parallel import thread_count
from midas_fast.design.measurement_error import estimates_in
from midas_fast.design.regressor import Regressor, choose_term, choose_terms
from midas_fast.design.series import SeriesDesign
from midas_fast.inference.hypotheses import critical_value, standard_errors
from midas_fast.results.base import ModelResults, index_of
from midas_fast.results.plots import Axes, plot_fan, plot_lag_coefficients
from midas_fast.results.series_forecasts import NewData, Prediction, latest_values
from midas_fast.results.storage.saving import save_result
from midas_fast.results.summary import number
from midas_fast.timeseries.fit import Fit, Method, forecasting, read_method, solve

# A row with more leverage than this is fitted almost exactly, and its residual says nothing.
_MOST_LEVERAGE = 0.99
_NOTABLE_FAILURES = 0.025
_FAILURE_REMEDY = "Lower any error_var, or fit with correction='fuller' or fewer parameters."
_OUTCOMES = 10_000  # behind a forecast's quantiles, at least
_SIDES = np.array([-1.0, 1.0])
_FAN = (0.025, 0.1, 0.25, 0.75, 0.9, 0.975)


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
        what = "Replications times lags"
        limits.check_size(cells, limits.CELLS // 4, what, "Use fewer of either.")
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
            cost = "The intervals leave those out, and may be too narrow."
            found.append(f"{_failures(self.draws)} {cost} {_FAILURE_REMEDY}")
        tail = 1.0 if levels is None else np.minimum(levels, 1 - levels).min()
        if tail * (rows + 1) < 1 - 1e-9:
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
        what, remedy = "Periods times outcomes", "Ask for fewer periods."
        limits.check_size(periods * count, limits.CELLS // 4, what, remedy)
        moves = draws.lag_coefficients - self.solution.lag_coefficients
        moves[:, 0] = draws.levels
        moves = moves[~np.isnan(draws.levels)]
        # A new shock is equally likely in each gap between the sorted ones, and beyond either end.
        shocks = np.quantile(self.shocks, (np.arange(count) + 0.5) / count, method="weibull")
        scales = np.sqrt(np.broadcast_to(prediction.relative_variance, periods))
        of_means = (prediction.rows @ moves.T)[:, np.arange(count) % len(moves)]
        return np.outer(scales, shocks) - of_means

    def shape_intervals(self, criticals: Floats) -> "core.ShapeIntervals":
        """The values that each shape parameter's test accepts."""
        design = self.fit.design
        problem = design.for_core(self.fit.band), design.values(), self.method.for_core()
        return core.shape_intervals(*problem, criticals)


def _studentising(fit: Fit) -> Method:
    """A HAC covariance of fixed bandwidth, which is valid wherever the draws are."""
    own, default = fit.method.covariance, read_method(fit.design).covariance
    overlap = max(fit.design.error_overlap(), fit.method.overlap)
    is_wide = own.maxlags is not None and own.maxlags >= overlap
    return fit.method._replace(covariance=own._replace(requested=None) if is_wide else default)


def _failures(draws: "core.Draws") -> str:
    failed = np.isnan(draws.levels)
    return f"The model could not be fitted to {failed.sum():,} of {len(failed):,} draws."


def _exceeded(draws: Floats, share: float) -> Floats:
    """By column, the order statistic that a new draw exceeds with at most this probability."""
    counts = np.count_nonzero(~np.isnan(draws), axis=0)
    above = np.floor(share * (counts + 1) + 1e-9).astype(int)
    return np.sort(draws, axis=0)[counts - np.maximum(above, 1), np.arange(draws.shape[1])]


def _with_zero(ends: Floats) -> Floats:
    return _SIDES * np.maximum(_SIDES * ends, 0.0) + 0.0


class Intervals:
    """Those at the level ``1 - alpha``. Each is a row with its lower and upper end."""

    def __init__(self, resampled: Resampled, alpha: float) -> None:
        self._resampled, self._alpha = resampled, probability(alpha, "alpha")
        self._design, self._draws = resampled.fit.design, resampled.draws
        if resampled.plan.draws < (needed := math.ceil(1 / self._alpha - 1 - 1e-9)):
            raise DataError(
                f"alpha is {alpha:g}, and {resampled.plan.draws} draws cannot show what is so "
                f"rare. Raise alpha, or use bootstrap(replications={needed}) or more."
            )
        self._is_shape = np.zeros(len(self._design.param_names), bool)
        for term in self._design.terms:
            self._is_shape[term.thetas] = term.is_shaped

    def _criticals(self, deviations: Floats, errors: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.where(deviations == 0, 0.0, np.abs(deviations) / errors)
            return _exceeded(ratios, self._alpha)

    def _studentised(
        self, values: Floats, errors: Floats, draws: Floats, own_errors: Floats
    ) -> Floats:
        margins = self._criticals(draws - values, own_errors) * errors
        if self._design.has_errors():
            # The standard error is then smallest just where too little has been corrected.
            margins = np.fmax(margins, _exceeded(np.abs(draws - values), self._alpha))
        return values[:, None] + margins[:, None] * _SIDES

    @cached_property
    def _shapes(self) -> "core.ShapeIntervals":
        covariance, rows = self._resampled.method.covariance, self._design.nobs
        # Draws about a shape on its bound can stray to one side only, which understates the
        # critical value for any other shape. It is at least what the noise and the bias of a HAC
        # variance would call for in a linear model.
        floor = critical_value(self._alpha, math.ceil(covariance.effective_rows(rows))) ** 2
        floor *= (rows + covariance.bandwidth) / self._resampled.fit.df_resid
        criticals = np.fmax(_exceeded(self._draws.shape_statistics, self._alpha), floor)
        criticals *= self._resampled.inflation()[self._is_shape]
        return self._resampled.shape_intervals(criticals)

    def _may_be_absent(self, term: Regressor[Any]) -> bool:
        """Draws that take the fitted shape as true do not show what a search finds in noise."""
        plan, block = self._resampled.plan, self._design.regressors.index(term)
        (outcome,) = self._resampled.fit.test_terms([block], plan.draws, plan.seed)
        return outcome.pvalue > self._alpha

    def of_params(self) -> Floats:
        solution, draws = self._resampled.solution, self._draws
        ends = self._studentised(solution.params, solution.errors, draws.params, draws.errors)
        if self._is_shape.any():
            ends[self._is_shape] = self._shapes.ends
        unseen = critical_value(self._alpha, self._resampled.fit.df_resid) * self._resampled.unseen
        for each in self._design.regressors:
            if each.role == "exog":
                value = solution.params[each.param]
                margin = np.hypot(ends[each.param, 1] - value, unseen[each.column])
                ends[each.param] = value + margin * _SIDES
            elif each.is_shaped and self._may_be_absent(each):
                ends[each.param] = _with_zero(ends[each.param])
                ends[each.thetas] = np.transpose(each.family.search_bounds(each.lags))
        return ends

    def of_lags(self, term: Regressor[Any]) -> Floats:
        solution, own = self._resampled.solution, term.columns
        values, draws = solution.lag_coefficients[own], self._draws.lag_coefficients[:, own]
        if not term.is_shaped:
            jacobian = solution.directions[own]
            variances = (jacobian @ solution.working_covariance * jacobian).sum(axis=1)
            errors = standard_errors(variances)
            return self._studentised(values, errors, draws, self._draws.lag_errors[:, own])
        # A weight near zero has no useful standard error, so these are percentiles. Those are too
        # short where the shape matters most, and are extended to the ends of its intervals.
        percentiles = [side * _exceeded(side * draws, self._alpha / 2) for side in _SIDES]
        stretch = np.sqrt(self._resampled.inflation()[term.param])
        widened = values + (np.array(percentiles) - values) * stretch
        reached = np.vstack([values, widened, self._shapes.lag_coefficients[:, own]])
        ends = np.column_stack([np.nanmin(reached, axis=0), np.nanmax(reached, axis=0)])
        return _with_zero(ends) if self._may_be_absent(term) else ends


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The result of ``MIDASResults.bootstrap``.

    Attributes
    ----------
    replications
        The number of draws.
    warnings
        The text of any warning that making them gave.
    """

    replications: int
    warnings: tuple[str, ...]
    _results: ModelResults
    _resampled: Resampled

    save = save_result

    @property
    def _design(self) -> SeriesDesign:
        return self._resampled.fit.design

    @property
    def draws(self) -> pd.DataFrame:
        """The parameters, with a row a draw; NaN where the refit failed."""
        index = pd.RangeIndex(self.replications, name="draw")
        names = index_of(self._design.param_names)
        return pd.DataFrame(self._resampled.draws.params.copy(), index, names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals at the level ``1 - alpha``, in the columns `lower` and `upper`.

        A linear parameter has the symmetric bootstrap-t interval. A shape parameter has the values
        within its bounds that a test accepts, at the critical value of the draws. Where `term_test`
        does not reject, the slope's interval reaches zero and any shape is possible.
        """
        ends = Intervals(self._resampled, alpha).of_params()
        return pd.DataFrame(ends, index_of(self._design.param_names), ["lower", "upper"])

    def lag_coefficients(self, name: str | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """A term's coefficient on each lag, with pointwise intervals at the level ``1 - alpha``.

        `name` may be left out if there is one term. Returns a frame with a row for each lag:
        `coef`, its standard deviation `se` over the draws, `lower` and `upper`.
        """
        term = choose_term(self._design.regressors, name)
        lower, upper = Intervals(self._resampled, alpha).of_lags(term).T
        spread = np.nanstd(self._resampled.draws.lag_coefficients[:, term.columns], axis=0, ddof=1)
        return self._results.lag_coefficients(name).assign(se=spread, lower=lower, upper=upper)

    def plot_weights(
        self, name: str | None = None, *, alpha: float = 0.05, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot `lag_coefficients` of the term `name`, or of all, at the level ``1 - alpha``.

        It draws on `ax`, or on a new figure, and returns the Axes.
        """
        terms = choose_terms(self._design.regressors, name)
        tables = {term.name: self.lag_coefficients(term.name, alpha) for term in terms}
        return plot_lag_coefficients(tables, alpha, ax)

    def forecast(
        self,
        alpha: float = 0.05,
        quantiles: Any = None,
        *,
        steps: int | None = None,
        start: Any = None,
        end: Any = None,
        y: Any = None,
        data: Any = None,
        exog: Any = None,
    ) -> pd.DataFrame:
        """Forecast the observed target, without assuming that its shocks are normal.

        An outcome is the forecast, less one draw's error of estimation, plus a residual.

        Parameters
        ----------
        alpha
            One less the level of the interval, which leaves as much out on each side.
        quantiles
            Probabilities, such as ``[0.05, 0.5, 0.95]``. Each becomes the label of a column.
        steps, start, end, y, data, exog
            As in ``MIDASResults.forecast``. Each direct forecast has a bootstrap of its own.

        Returns
        -------
        DataFrame
            A row for each period: `mean`, `se`, `lower`, `upper`, and any quantiles.
        """
        tail, own = probability(alpha, "alpha") / 2, self._resampled
        wanted = _read_quantiles(quantiles)
        new = NewData(y, data, exog)
        found, warnings = forecasting(own.fit).predictions(new, steps, start, end)
        levels, tables = np.array([tail, 1 - tail, *wanted]), []
        for each in found:
            fit = each.predictor.fit
            resampled = own if fit is own.fit else Resampled.run(fit, own.plan)
            errors = resampled.forecast_errors(each)
            ends = each.mean + np.quantile(errors, levels, axis=1)
            values = np.column_stack([each.mean, errors.std(axis=1), *ends])
            headings = ["mean", "se", "lower", "upper", *wanted]
            tables.append(pd.DataFrame(values, each.labels, headings))
            warnings += [m for m in resampled.warnings(levels) if m not in self.warnings]
        warn(dict.fromkeys(warnings))
        return pd.concat(tables)

    def plot_forecast(
        self, forecasts: pd.DataFrame | None = None, *, history: int = 20, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw a fan chart on `ax`, after the last `history` values of the target.

        `forecasts` is a table from `forecast`, and each pair of its quantiles makes a band. By
        default it is the next period's, with bands of 50%, 80% and 95%. Returns the Axes.
        """
        observed = latest_values(self._design.target, history)
        shown = self.forecast(quantiles=_FAN) if forecasts is None else forecasts
        return plot_fan(observed, shown, ax)

    def __repr__(self) -> str:
        table = self.conf_int()
        table.insert(0, "coef", self._results.params)
        heading = f"95% intervals from {self.replications:,} bootstrap draws"
        return "\n".join([heading, table.to_string(float_format=number), *self.warnings])


def _read_quantiles(quantiles: Any) -> list[float]:
    if quantiles is None:
        return []
    values = finite_array(np.atleast_1d(as_array(quantiles, "quantiles")), "quantiles", 1)
    return [probability(each, "Each of the quantiles") for each in dict.fromkeys(values.tolist())]
