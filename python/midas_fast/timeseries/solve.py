"""The call into the C++ core, and the reading of its answer."""

from typing import Any, NamedTuple

from midas_fast._base.errors import DataError
from midas_fast._base.native import core
from midas_fast._base.scalars import choice, flag, real
from midas_fast._base.structs import Settings
from midas_fast._base.types import Floats
from midas_fast.design.doubtful_series import alignment_warnings
from midas_fast.design.measurement_error import estimate_warnings
from midas_fast.design.series import SeriesDesign
from midas_fast.inference.covariance import (
    CORE_COVARIANCES,
    KERNELS,
    CovarianceChoice,
    choose_covariance,
)
from midas_fast.results.findings import collinearity_error, errors_too_large
from midas_fast.timeseries.gls import ErrorModel, FittedErrors, estimate_errors


class Method(NamedTuple):
    """The arguments of a fit."""

    covariance: CovarianceChoice
    correction: str
    fuller_alpha: float
    search: str
    strict: bool
    gls: ErrorModel | None
    overlap: int  # the lags over which forecast errors are correlated by design

    def for_design(self, design: SeriesDesign) -> "Method":
        """The same request, with the defaults that another design implies."""
        cov_type, kernel, _, requested = self.covariance
        return read_method(design, cov_type, kernel, requested, *self[1:-1])

    def for_core(self) -> Settings:
        covariance, correction, fuller_alpha, search, strict, _, overlap = self
        cov_type, kernel, maxlags, requested = covariance
        return Settings(
            correction == "fuller",
            fuller_alpha,
            search == "golden",
            strict,
            CORE_COVARIANCES[cov_type],
            KERNELS[kernel],
            0.0 if maxlags is None else maxlags + 1.0,
            cov_type == "hc1",
            requested == "auto",
            overlap,
        )


def read_method(
    design: SeriesDesign,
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
    overlap = design.steps - 1
    fewest_lags = max(design.error_overlap(), overlap) if design.has_errors() else overlap
    method = Method(
        choose_covariance(cov_type, kernel, maxlags, design.nobs, fewest_lags),
        choice(correction, "correction", ("score", "fuller")),
        real(fuller_alpha, "fuller_alpha"),
        choice(search, "search", ("global", "golden")),
        flag(strict, "strict"),
        gls,
        overlap,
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


def _check_gls(design: SeriesDesign, gls: Any) -> None:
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


def free_shape_count(design: SeriesDesign) -> int:
    return sum(term.family.shape_size for term in design.terms if term.theta is None)


def raw_residuals(columns: Floats, solution: "core.Solution") -> Floats:
    """Untransformed, from the (n, P) raw columns."""
    centred = columns - solution.means
    return centred[:, 0] - centred @ solution.lag_coefficients


def solve_gls(
    design: SeriesDesign, method: Method, model: ErrorModel
) -> tuple["core.Solution", FittedErrors]:
    columns = design.raw_columns(design.rows.periods)
    errors = estimate_errors(
        model, design, lambda band: raw_residuals(columns, solve(design, method, band))
    )
    return solve(design, method, errors.band), errors


def solve(design: SeriesDesign, method: Method, band: Floats | None = None) -> "core.Solution":
    solution = core.fit(design.for_core(band), design.values(), method.for_core())
    if solution.is_fitted:
        return solution
    if solution.status == core.Status.collinear:
        culprits = [design.param_names[i] for i in solution.culprits]
        raise collinearity_error(culprits, design.target.name, constant=design.options.constant)
    raise errors_too_large(solution.share, design.noises, method.correction != "fuller")


def setup_warnings(design: SeriesDesign, method: Method) -> list[str]:
    """What is doubtful about a model and its options, whatever the estimates."""
    if not design.has_errors():
        return alignment_warnings(design)
    inherited = estimate_warnings(design.noises.values())
    return inherited + _covariance_warnings(design, method.covariance) + alignment_warnings(design)


def _covariance_warnings(design: SeriesDesign, covariance: CovarianceChoice) -> list[str]:
    if covariance.cov_type is None:
        return []
    if covariance.cov_type == "nonrobust":
        return [
            "Under measurement error, cov_type='nonrobust' (Kaur's Proposition 1) leaves out the "
            "variance that the errors add, so its standard errors are too small. Use 'hac'."
        ]
    overlap = design.error_overlap()
    if overlap <= (covariance.maxlags or 0):
        return []
    change = "Use" if covariance.cov_type == "hac" else "Use cov_type='hac' with"
    return [
        f"Rows up to {overlap} period(s) apart share or have correlated measurement errors, which "
        f"{covariance.describe()} does not allow for. {change} maxlags of at least {overlap}."
    ]
