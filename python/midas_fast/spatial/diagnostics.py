"""Tests for spatial dependence in a series, or in the residuals of least squares."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from midas_fast._base.errors import DataError, IdentificationError, warn
from midas_fast._base.scalars import flag
from midas_fast._base.types import Floats
from midas_fast.inference.criteria import log_likelihood
from midas_fast.inference.distributions import two_sided_pvalues
from midas_fast.inference.hypotheses import TestResult, chi_squared, unavailable
from midas_fast.spatial.columns import check_rank, fits_exactly, transformed, triangle
from midas_fast.spatial.coordinates import Coordinates
from midas_fast.spatial.design import SpatialDesign, build_spatial_design
from midas_fast.spatial.information import short_panel_warnings, within_share
from midas_fast.spatial.weights import SpatialWeights

_LM_TESTS = {
    "lag": ("LM test of a spatial lag", "rho = 0"),
    "error": ("LM test of spatial errors", "lambda = 0"),
    "robust_lag": ("Robust LM test of a spatial lag", "rho = 0, whatever lambda"),
    "robust_error": ("Robust LM test of spatial errors", "lambda = 0, whatever rho"),
    "sarma": ("Joint LM test", "rho = 0 and lambda = 0"),
}


@dataclass(frozen=True, repr=False)
class MoranResult(TestResult):
    """`statistic` is Moran's I, with mean `expected` under the null. The p-value is two-sided."""

    expected: float = math.nan
    z: float = math.nan

    def __repr__(self) -> str:
        return super().__repr__().replace(", p-value", f", z {self.z:.4f}, p-value", 1)


def _least_squares(design: SpatialDesign) -> tuple[Floats, Floats]:
    """An orthonormal basis of the regressors, (k, n), and the residuals."""
    named = [*Coordinates(design, {}).columns(), (design.target.name, design.y())]
    columns = transformed(design, named, True)
    upper = triangle(columns.values)
    check_rank(design, columns, upper, len(upper) - 1)
    if fits_exactly(columns, upper, upper[-1, -1] ** 2):
        raise IdentificationError(
            f"exog fits {design.target.name!r} exactly, so there are no residuals to test. Check "
            "that no column repeats it."
        )
    basis, y = np.linalg.qr(columns.values[:-1].T)[0].T, columns.values[-1]
    return basis, y - basis @ y @ basis


def morans_i(values: Any, W: SpatialWeights, *, exog: Any = None) -> MoranResult:
    """``I = (N / S0) e'We / e'e``, for e the values about their mean and S0 the sum of W.

    The z-score uses the exact mean and variance of I for normal errors (Cliff and Ord). N counts
    islands.

    Parameters
    ----------
    values, W
        A cross-section, and its `SpatialWeights`.
    exog
        If given, e is the residual of least squares on these columns and a constant.

    Returns
    -------
    TestResult
        Its `statistic` is I; it also has I's `expected` value under the null, and `z`.
    """
    design = build_spatial_design(values, exog, W, None, True)
    if design.is_panel:
        raise DataError(
            "morans_i takes a cross-section. Test one period at a time, or use spatial_lm_tests."
        )
    warn(design.warnings)
    basis, residuals = _least_squares(design)
    matrix = (design.matrix + design.matrix.T) * (design.nobs / design.matrix.sum() / 2)
    statistic = float(residuals @ (matrix @ residuals) / (residuals @ residuals))
    lagged, spare = matrix @ basis.T, design.nobs - len(basis)
    inner = basis @ lagged
    squares = matrix.data @ matrix.data - 2 * np.vdot(lagged, lagged) + np.vdot(inner, inner)
    expected = float(-inner.trace() / spare)
    variance = 2 * (squares - spare * expected**2) / (spare * (spare + 2))
    name, null = "Moran's I", "there is no spatial autocorrelation"
    if variance <= 1e-10 * squares / spare**2:
        reason = "W weighs all units alike, so I is the same for any values."
        return MoranResult(name, null, math.nan, None, math.nan, (reason,), expected)
    z = (statistic - expected) / math.sqrt(variance)
    pvalue = float(two_sided_pvalues(np.array(z), None))
    return MoranResult(name, null, statistic, None, pvalue, tuple(design.warnings), expected, z)


def effects_tests(
    design: SpatialDesign, llf: float, refit: Callable[[SpatialDesign], float], params: int
) -> dict[str, TestResult]:
    """Likelihood-ratio tests of each set of effects, given the other if the model has it."""
    found = {}
    for kind, other, count in zip(
        ("entity", "time"), ("time", "entity"), design.shape, strict=True
    ):
        if design.effects in (kind, "twoway"):
            restricted = refit(design.with_effects(other if design.effects == "twoway" else None))
            # With an effect for every few rows the ratio is not chi-squared; its F form holds.
            spare = design.nobs - design.absorbed - params
            found[f"{kind}_effects"] = _ratio_test(
                kind, 2 * (llf - restricted), count - 1, design.nobs, spare
            )
    return found


def _ratio_test(kind: str, statistic: float, df: int, rows: int, spare: int) -> TestResult:
    from scipy import special

    name, null = f"LR test of {kind} effects", f"the {kind} effects are all equal"
    if df == 0:
        return unavailable(name, null, 0, "There is only one.")
    statistic = max(statistic, 0.0)
    pvalue = float(special.fdtrc(df, spare, math.expm1(statistic / rows) * spare / df))
    return TestResult(name, null, statistic, df, pvalue)


def spatial_lm_tests(
    y: Any,
    exog: Any,
    W: SpatialWeights,
    *,
    effects: str | None = None,
    bias_correction: bool = False,
    sample: tuple[Any, Any] | None = None,
    exclude: Any = None,
) -> dict[str, TestResult]:
    """Lagrange multiplier tests on least squares with a constant, or with a panel's `effects`.

    Parameters
    ----------
    y, exog, W, effects, sample, exclude
        As in `SpatialLag`.
    bias_correction
        Count T - 1 periods under entity effects.

    Returns
    -------
    dict of TestResult
        The keys are ``"lag"``, ``"error"``, ``"robust_lag"``, ``"robust_error"``, each of the last
        two valid under a little of the other dependence, and the joint ``"sarma"``. With effects
        there are also likelihood-ratio tests, ``"entity_effects"`` and ``"time_effects"``.
    """
    design = build_spatial_design(y, exog, W, effects, True, sample=sample, exclude=exclude)
    corrected, matrix = flag(bias_correction, "bias_correction"), design.matrix
    basis, residuals = _least_squares(design)
    sigma2, table = float(np.mean(residuals**2)), residuals.reshape(design.shape)
    error_score = np.vdot(table, matrix @ table) / sigma2
    signal = transformed(design, [("", matrix @ (design.y() - table))])
    mean = signal.values[0] - basis @ signal.values[0] @ basis
    if design.has_time_effects:
        # As in Elhorst's tests, W X b keeps its period means.
        fitted = transformed(design, [("", design.y())]).values.reshape(design.shape) - table
        mean += np.tile((matrix @ fitted).mean(axis=0), design.shape[0])
    extra_score, extra = residuals @ mean / sigma2, mean @ mean / sigma2
    traces = design.shape[1] * (matrix.data @ matrix.data + matrix.multiply(matrix.T).sum())
    total, lag_score = extra + traces, error_score + extra_score

    statistics = {"lag": lag_score**2 / total, "error": error_score**2 / traces}
    if mean @ mean > max(signal.floors[0], 1e-20 * signal.values[0] @ signal.values[0]):
        statistics["robust_lag"] = extra_score**2 / extra
        statistics["robust_error"] = (error_score - traces / total * lag_score) ** 2 / (
            traces * extra / total
        )
        statistics["sarma"] = statistics["robust_lag"] + statistics["error"]
    notes = (
        []
        if corrected
        else short_panel_warnings(design, "these tests reject too often", "bias_correction=True")
    )
    notes += design.warnings
    warn(notes)
    found = {}
    for key, (name, null) in _LM_TESTS.items():
        df, share = 1 + (key == "sarma"), within_share(design) if corrected else 1.0
        if key in statistics:
            found[key] = chi_squared(name, null, share * statistics[key], df, *notes)
        else:
            reason = "Without a regressor that varies in space, lag and error cannot be told apart."
            found[key] = unavailable(name, null, df, reason)

    def llf(errors: Floats) -> float:
        return float(log_likelihood((errors**2).sum(), design.nobs))

    return found | effects_tests(
        design, llf(residuals), lambda own: llf(_least_squares(own)[1]), len(basis)
    )
