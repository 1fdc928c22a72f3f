"""Everything that a fit consists of, before any labelling."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from midas_fast._base.native import core
from midas_fast._base.types import Floats
from midas_fast.design.series import SeriesDesign
from midas_fast.inference.covariance import CovarianceChoice
from midas_fast.inference.criteria import log_likelihood
from midas_fast.inference.regression import Regression
from midas_fast.results.findings import findings_of, in_words
from midas_fast.results.least_squares import Likelihood
from midas_fast.timeseries.gls import FittedErrors, transform, with_own_data
from midas_fast.timeseries.solve import (
    Method,
    raw_residuals,
    read_method,
    setup_warnings,
    solve,
    solve_gls,
)


class Fit(NamedTuple):
    design: SeriesDesign
    method: Method
    solution: "core.Solution"
    errors: FittedErrors | None
    warnings: tuple[str, ...]  # collected, not yet issued

    @staticmethod
    def run(design: SeriesDesign, method: Method) -> "Fit":
        if method.gls is None:
            solution, errors, warnings = solve(design, method), None, []
        else:
            solution, errors = solve_gls(design, method, method.gls)
            method, warnings = method._replace(gls=with_own_data(method.gls)), list(errors.warnings)
        if method.covariance.requested == "auto":
            chosen = method.covariance._replace(maxlags=solution.bandwidth - 1)
            method = method._replace(covariance=chosen)
        if solution.doubts:
            names = [design.target.name if r.role == "ar" else r.name for r in design.regressors]
            warnings += in_words(
                findings_of(solution, names, offers_fuller=method.correction != "fuller")
            )
        return Fit(design, method, solution, errors, (*warnings, *setup_warnings(design, method)))

    @property
    def df_resid(self) -> int:
        return self.design.nobs - len(self.design.param_names)

    @property
    def t_df(self) -> int | None:
        """Degrees of freedom for Student's t; None where inference is asymptotic."""
        is_classical = self.method.covariance.cov_type == "nonrobust"
        return self.df_resid if is_classical and not self.design.has_errors() else None

    @property
    def band(self) -> Floats | None:
        return None if self.errors is None else self.errors.band

    def likelihood(self) -> Likelihood:
        """Its value is NaN under measurement error, as that fit maximises none."""
        rows, estimated = self.design.nobs, len(self.design.param_names)
        llf = (
            math.nan if self.design.has_errors() else float(log_likelihood(self.solution.ssr, rows))
        )
        if self.errors is None:
            return Likelihood(llf, rows, estimated)
        jacobian = float(np.log(self.errors.band[:, 0]).sum())
        return Likelihood(llf + jacobian, rows, estimated + len(self.errors.names))

    def robust_covariance(self) -> CovarianceChoice:
        """The fit's own, or the default one after a nonrobust fit."""
        own = self.method.covariance
        return read_method(self.design).covariance if own.cov_type == "nonrobust" else own

    def residuals(self) -> Floats:
        """Untransformed; a new array."""
        if self.errors is None:
            return self.solution.residuals.copy()
        return raw_residuals(self.design.raw_columns(self.design.rows.periods), self.solution)

    def test_terms(self, blocks: Sequence[int], draws: int, seed: int) -> "list[core.TermOutcome]":
        problem = self.design.for_core(self.band), self.design.values(), self.method.for_core()
        return core.test_terms(*problem, blocks=blocks, draws=draws, seed=seed)

    def tangents(self) -> Floats:
        """(P, r): the working coordinates as changes in the coefficients of `regression`."""
        tangents = self.solution.directions.copy()
        if self.design.options.constant:
            tangents[0, 0] = 1.0
        return tangents

    def regression(self, *, transformed: bool = True) -> Regression:
        design, solution = self.design, self.solution
        x = design.raw_columns(design.rows.periods) - solution.means
        table = np.column_stack([x, x[:, 0]])
        table[:, 0] = design.options.constant
        if transformed and self.errors is not None:
            table = transform(self.errors.band, table)
        layout = design.regressors, design.options.constant
        errors = design.options.noise, solution.share
        return Regression(table[:, -1], table[:, :-1], solution.means, *layout, *errors)
