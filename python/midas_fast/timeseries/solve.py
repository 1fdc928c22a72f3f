"""The call into the C++ core, and the reading of its answer."""

from typing import Any, NamedTuple

import numpy as np

from midas_fast._errors import DataError
from midas_fast._native import core
from midas_fast._status import Status
from midas_fast._types import Floats
from midas_fast.inference.covariance import CovarianceChoice, choose_covariance
from midas_fast.inference.doubts import collinearity_error, errors_too_large
from midas_fast.inference.solution import Solution
from midas_fast.inputs.calendars import Months, Positions
from midas_fast.inputs.error_variance import source_warnings
from midas_fast.inputs.options import choice, flag, real
from midas_fast.timeseries.design import Design
from midas_fast.timeseries.gls import ErrorModel, FittedErrors


class Method(NamedTuple):
    """The arguments of a fit."""

    covariance: CovarianceChoice
    correction: str
    fuller_alpha: float
    search: str
    strict: bool
    gls: ErrorModel | None

    def for_design(self, design: Design) -> "Method":
        """The same request, with the defaults that another design implies."""
        cov_type, kernel, _, requested = self.covariance
        return read_method(design, cov_type, kernel, requested, *self[1:])

    def for_core(self) -> "core.Settings":
        return core.Settings(
            self.correction == "fuller",
            self.fuller_alpha,
            self.search == "golden",
            self.strict,
            *self.covariance.core_arguments(),
        )


def read_method(
    design: Design,
    cov_type: Any = "hac",
    kernel: Any = "bartlett",
    maxlags: Any = None,
    correction: Any = "score",
    fuller_alpha: Any = 4.0,
    search: Any = "global",
    strict: Any = True,
    gls: Any = None,
) -> Method:
    # Forecasts h periods ahead overlap, so their errors are correlated over h - 1 lags.
    fewest_lags = max(design.error_overlap(), design.options.horizon - 1)
    method = Method(
        choose_covariance(cov_type, kernel, maxlags, design.nobs, fewest_lags),
        choice(correction, "correction", ("score", "fuller")),
        real(fuller_alpha, "fuller_alpha"),
        choice(search, "search", ("global", "golden")),
        flag(strict, "strict"),
        gls,
    )
    if gls is not None:
        _check_gls(design, gls)
    if method.fuller_alpha < 0:
        raise DataError(f"fuller_alpha is {fuller_alpha}, and must not be negative.")
    if method.search == "golden" and free_shape_count(design) > 1:
        raise DataError(
            f"search='golden' handles one shape parameter, and this model has "
            f"{free_shape_count(design)}. Use search='global'."
        )
    return method


def _check_gls(design: Design, gls: Any) -> None:
    if not isinstance(gls, ErrorModel):
        raise DataError(
            "gls must be mf.KnownWeights(values), mf.VarianceModel(variables) or mf.ARErrors()."
        )
    if design.has_errors():
        raise DataError(
            "GLS is not valid under measurement error: the residuals hold the regressors' errors, "
            "and the correction is derived for untransformed rows. Leave out gls; the default "
            "covariance already allows for unequal and correlated errors."
        )


def free_shape_count(design: Design) -> int:
    return sum(term.family._shape_size for term in design.terms if term.theta is None)


def raw_residuals(columns: Floats, solution: Solution) -> Floats:
    """Untransformed, from the (n, P) raw columns."""
    centred = columns - solution.means
    return centred[:, 0] - centred @ solution.lag_coefficients


def solve_gls(design: Design, method: Method, model: ErrorModel) -> tuple[Solution, FittedErrors]:
    columns = design.raw_columns(design.rows.periods)
    errors = model._estimate(
        design, lambda band: raw_residuals(columns, solve(design, method, band))
    )
    return solve(design, method, errors.band), errors


def solve(design: Design, method: Method, band: Floats | None = None) -> Solution:
    answer = core.fit(design.for_core(band), design.values(), method.for_core())
    if not answer[0]:
        return Solution._make(answer)
    status, share, culprits = answer
    if status == Status.COLLINEAR:
        raise collinearity_error([design.param_names[i] for i in culprits], design.target.name)
    raise errors_too_large(share, design.error_variances())


def setup_warnings(design: Design, method: Method) -> list[str]:
    """What is doubtful about a model and its options, whatever the estimates."""
    inherited = source_warnings(design.error_variances().values())
    return inherited + _covariance_warnings(design, method.covariance) + _alignment_warnings(design)


def _covariance_warnings(design: Design, covariance: CovarianceChoice) -> list[str]:
    if covariance.cov_type is None or not design.has_errors():
        return []
    if covariance.cov_type == "nonrobust":
        return [
            "Under measurement error, cov_type='nonrobust' (Kaur's Proposition 1) leaves out the "
            "variance that the errors add, so its standard errors are too small. Use 'hac'."
        ]
    overlap = design.error_overlap()
    if overlap <= (covariance.maxlags or 0):
        return []
    return [
        f"Rows up to {overlap} period(s) apart share measurement errors, which "
        f"{covariance.describe()} does not allow for. Use cov_type='hac' with maxlags of at "
        f"least {overlap}."
    ]


def _alignment_warnings(design: Design) -> list[str]:
    target, messages = design.target, []
    for term in design.terms:
        series, calendar = term.source.series, term.source.series.calendar
        if isinstance(calendar, Positions):
            ratio, remainder = divmod(len(series.values), len(target.values))
            if ratio < calendar.m and not remainder:
                messages.append(
                    f"{term.name!r} has exactly {ratio} value(s) for each of {target.name!r}, but "
                    f"m is {calendar.m}. Check m."
                )
        elif isinstance(calendar, Months) and calendar.spacing == target.calendar.spacing:
            changes = np.flatnonzero(np.abs(np.diff(target.values)) > 0)
            if len(changes) > 3 and np.gcd.reduce(np.diff(changes)) >= 3:
                messages.append(
                    f"{target.name!r} is read as {calendar.frequency}, but repeats each value for "
                    "several periods. If it is a less frequent series that was filled in, keep one "
                    "value a period and mark the rest NaN."
                )
    return messages
