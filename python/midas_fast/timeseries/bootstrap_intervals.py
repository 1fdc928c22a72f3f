"""Confidence intervals from the draws of a bootstrap."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from midas_fast._base.errors import DataError
from midas_fast._base.native import core
from midas_fast._base.scalars import probability
from midas_fast._base.types import Floats
from midas_fast.design.regressor import Regressor
from midas_fast.inference.distributions import critical_value, standard_errors
from midas_fast.timeseries.resampling import Resampled

_SIDES = np.array([-1.0, 1.0])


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
            return _exceeded(
                np.where(deviations == 0, 0.0, np.abs(deviations) / errors), self._alpha
            )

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
        return self._resampled.shape_intervals(
            criticals * self._resampled.inflation()[self._is_shape]
        )

    def _may_be_absent(self, term: Regressor[Any]) -> bool:
        """Draws that take the fitted shape as true do not show what a search finds in noise."""
        plan, block = self._resampled.plan, self._design.regressors.index(term)
        return (
            self._resampled.fit.test_terms([block], plan.draws, plan.seed)[0].pvalue > self._alpha
        )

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
            errors = standard_errors(
                (jacobian @ solution.working_covariance * jacobian).sum(axis=1)
            )
            return self._studentised(values, errors, draws, self._draws.lag_errors[:, own])
        # A weight near zero has no useful standard error, so these are percentiles. Those are too
        # short where the shape matters most, and are extended to the ends of its intervals.
        percentiles = [side * _exceeded(side * draws, self._alpha / 2) for side in _SIDES]
        widened = values + (np.array(percentiles) - values) * np.sqrt(
            self._resampled.inflation()[term.param]
        )
        reached = np.vstack([values, widened, self._shapes.lag_coefficients[:, own]])
        ends = np.column_stack([np.nanmin(reached, axis=0), np.nanmax(reached, axis=0)])
        return _with_zero(ends) if self._may_be_absent(term) else ends
