"""Tests for spatial dependence, and signs that a panel's estimates or errors mislead."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from midas_fast._base import Floats, IdentificationError, core, warn
from midas_fast.design.high_freq import HighFreq, as_terms
from midas_fast.inference import hypotheses
from midas_fast.inference.hypotheses import TestResult
from midas_fast.spatial.columns import (
    Coordinates,
    check_rank,
    fits_exactly,
    independent,
    transformed,
)
from midas_fast.spatial.design import SpatialDesign, build_spatial_design
from midas_fast.spatial.fit import ShapeSearch, SpatialFit, read_correction
from midas_fast.spatial.information import short_panel_warnings
from midas_fast.spatial.weights import SpatialWeights

# A bias of so many standard errors takes the coverage of a 95% interval below 94%.
NOTABLE_BIAS = 0.3
_NOTABLE_CORRELATION = 0.1
_BEYOND_CHANCE = 3.3  # standard errors
_LM_TESTS = {
    "lag": ("LM test of a spatial lag", "rho = 0"),
    "error": ("LM test of spatial errors", "lambda = 0"),
    "robust_lag": ("Robust LM test of a spatial lag", "rho = 0, whatever lambda"),
    "robust_error": ("Robust LM test of spatial errors", "lambda = 0, whatever rho"),
    "sarma": ("Joint LM test", "rho = 0 and lambda = 0"),
}


def bias_warnings(fit: SpatialFit, exact: Callable[[], SpatialFit]) -> list[str]:
    """Of what time effects do to the spatial parameter. `exact` refits by the transformation."""
    name, estimate, error = fit.names[-1], fit.solution.params[-1], fit.solution.errors[-1]
    can_transform, bias = fit.design.row_sum is not None, fit.bias
    if fit.options.transform or not abs(bias) > NOTABLE_BIAS * error:
        return []
    remedy = "Use bias_correction='transform'"
    remedy += "." if can_transform else ", with a W that has normalize='row' and no islands."
    if not fit.options.bias_correction:
        remedy = remedy if can_transform else "Use bias_correction=True."
        return [
            f"Time effects bias {name} by about {bias:.2g}, which is {abs(bias) / error:.1f} "
            f"standard errors. {remedy}"
        ]
    # What a first-order correction leaves is of the order of its square.
    left = bias**2 / fit.design.network.determinant.safe
    if can_transform:
        left = estimate - exact().solution.params[-1]
    if not abs(left) > NOTABLE_BIAS * error:
        return []
    return [
        f"With this W, the correction for time effects leaves a bias in {name} of about "
        f"{abs(left) / error:.1f} standard errors. {remedy}"
    ]


def serial_correlation_warnings(fit: SpatialFit) -> list[str]:
    design, options = fit.design, fit.options
    units, periods = design.shape
    by_entity = options.method == "s2sls" and options.robust and design.has_entity_effects
    is_clustered = options.cov_type == "cluster" or by_entity
    if is_clustered or periods < 2 + design.has_entity_effects:
        return []
    table = fit.solution.residuals.reshape(design.shape)
    # Removing an entity's mean gives its residuals a correlation of -1 / (T - 1).
    squares = np.einsum("it,it->i", table, table)
    products = np.einsum("it,it->i", table[:, 1:], table[:, :-1])
    if design.has_entity_effects:
        products += squares / periods
    total, excess = squares.sum() * (periods - 1) / periods, products.sum()
    by_chance = _BEYOND_CHANCE * np.sqrt(units) * products.std()
    if not excess > max(_NOTABLE_CORRELATION * total, by_chance):
        return []
    remedy = "Use cov_type='cluster'."
    if options.method == "liml":
        remedy = "Use cov_type='cluster' with method='sqliml'."
    return [
        "Each entity's residuals are correlated over time, by about "
        f"{min(excess / total, 1.0):.2f} from one period to the next, so the standard errors are "
        f"too small. {remedy}"
    ]


@dataclass(frozen=True, repr=False)
class MoranResult(TestResult):
    """`statistic` is Moran's I, with mean `expected` under the null. The p-value is two-sided."""

    expected: float = math.nan
    z: float = math.nan

    def __repr__(self) -> str:
        return super().__repr__().replace(", p-value", f", z {self.z:.4f}, p-value", 1)


def _least_squares(design: SpatialDesign) -> tuple[Floats, Floats]:
    """An orthonormal basis of the regressors, (k, n), and the residuals."""
    coordinates = Coordinates(design, ShapeSearch(design).at_zero() if design.free_terms else {})
    named = [*coordinates.columns(), (design.target.name, design.y())]
    columns = transformed(design, named, True)
    upper = core.qr_triangle(columns.values)
    check_rank(design, columns, upper, len(upper) - 1)
    if fits_exactly(columns, upper, upper[-1, -1] ** 2):
        raise IdentificationError(
            f"exog fits {design.target.name!r} exactly, so there are no residuals to test. Check "
            "that no column repeats it."
        )
    basis, y = np.linalg.qr(columns.values[:-1].T)[0].T, columns.values[-1]
    residuals = y - basis @ y @ basis
    if bends := coordinates.bends():
        # The shapes were estimated too, so the ways in which they bend count as regressors.
        bent = transformed(design, coordinates.bend_columns(bends, np.ones(len(basis))))
        both = columns.take(slice(-1)).join(bent)
        distinct = independent(core.qr_triangle(both.values), both.floors)
        basis = np.linalg.qr(both.values[distinct].T)[0].T
    return basis, residuals


def _symmetric_traces(design: SpatialDesign, centred: bool) -> tuple[float, float]:
    """tr S and tr S^2 for S = (W + W') / 2, less its row and column means if `centred`."""
    matrix, units = design.matrix, design.shape[0]
    squares = float(matrix.data @ matrix.data + matrix.multiply(matrix.T).sum()) / 2
    if not centred:
        return 0.0, squares
    sums = (matrix @ np.ones(units) + np.ones(units) @ matrix) / 2
    return -float(sums.mean()), float(squares - 2 * np.mean(sums**2) + sums.mean() ** 2)


def _with_effects_found(design: SpatialDesign) -> SpatialDesign:
    """Residuals show which effects their fit removed, by means of exactly zero."""
    table = design.y()
    size = 1e-9 * np.abs(table).max()
    time, entity = (np.abs(table.mean(axis=axis)).max() <= size for axis in (0, 1))
    return design.with_effects([None, "entity", "time", "twoway"][int(entity) + 2 * int(time)])


def morans_i(
    values: Any, W: SpatialWeights, *, exog: Any = None, effects: str | None = None
) -> MoranResult:
    """``I = (N / S0) e'We / e'e``, for e the values about their mean and S0 the sum of W.

    The z-score uses the exact mean and variance of I for normal errors (Cliff and Ord). N counts
    islands.

    Parameters
    ----------
    values, W
        A cross-section or a balanced panel, and its `SpatialWeights`. A panel's periods are pooled,
        and taken to be independent.
    exog
        If given, e is the residual of least squares on these columns and a constant.
    effects
        Those to remove from a panel. By default, any that its means show to have been removed, as
        in a fit's `resid`.

    Returns
    -------
    TestResult
        Its `statistic` is I; it also has I's `expected` value under the null, and `z`.
    """
    design = build_spatial_design(values, exog, W, effects, True)
    design = _with_effects_found(design) if design.is_panel and effects is None else design
    warn(design.warnings)
    basis, residuals = _least_squares(design)
    scale, table = design.shape[0] / design.matrix.sum(), residuals.reshape(design.shape)
    statistic = float(scale * np.vdot(table, design.matrix @ table) / (residuals @ residuals))
    matrix, cube = (design.matrix + design.matrix.T) / 2, basis.reshape(-1, *design.shape)
    lagged = np.reshape([matrix @ column for column in cube], cube.shape)
    lagged -= lagged.mean(axis=1, keepdims=True) * design.has_time_effects
    inner, spare = basis @ lagged.reshape(basis.shape).T, design.nobs - design.absorbed - len(basis)
    periods = design.shape[1] - design.has_entity_effects
    trace, squares = periods * np.array(_symmetric_traces(design, design.has_time_effects))
    squares = scale**2 * (squares - 2 * np.vdot(lagged, lagged) + np.vdot(inner, inner))
    expected = float(scale * (trace - inner.trace()) / spare)
    variance = 2 * (squares - spare * expected**2) / (spare * (spare + 2))
    name, null = "Moran's I", "there is no spatial autocorrelation"
    if variance <= 1e-10 * squares / spare**2:
        reason = "W weighs all units alike, so I is the same for any values."
        return MoranResult(name, null, math.nan, None, math.nan, (reason,), expected)
    z = (statistic - expected) / math.sqrt(variance)
    pvalue = float(hypotheses.two_sided_pvalues(np.array(z), None))
    return MoranResult(name, null, statistic, None, pvalue, tuple(design.warnings), expected, z)


def effects_tests(
    design: SpatialDesign, llf: float, refit: Callable[[SpatialDesign], float], params: int
) -> dict[str, TestResult]:
    """Likelihood-ratio tests of each set of effects, given the other if the model has it."""
    found = {}
    units, periods = design.shape
    for kind, other, count in ("entity", "time", units), ("time", "entity", periods):
        if design.effects in (kind, "twoway"):
            restricted = refit(design.with_effects(other if design.effects == "twoway" else None))
            # With an effect for every few rows the ratio is not chi-squared; its F form holds.
            spare = design.nobs - design.absorbed - params
            statistic = 2 * (llf - restricted)
            found[f"{kind}_effects"] = _ratio_test(kind, statistic, count - 1, design.nobs, spare)
    return found


def _ratio_test(kind: str, statistic: float, df: int, rows: int, spare: int) -> TestResult:
    from scipy import special

    name, null = f"LR test of {kind} effects", f"the {kind} effects are all equal"
    if df == 0:
        return hypotheses.unavailable(name, null, 0, "There is only one.")
    statistic = max(statistic, 0.0)
    pvalue = float(special.fdtrc(df, spare, math.expm1(statistic / rows) * spare / df))
    return TestResult(name, null, statistic, df, pvalue)


def spatial_lm_tests(
    y: Any,
    exog: Any,
    W: SpatialWeights,
    *,
    effects: str | None = None,
    bias_correction: bool | str = False,
    sample: tuple[Any, Any] | None = None,
    exclude: Any = None,
    terms: HighFreq | Sequence[HighFreq] = (),
) -> dict[str, TestResult]:
    """Lagrange multiplier tests on least squares with a constant, or with a panel's `effects`.

    Parameters
    ----------
    y, exog, W, effects, sample, exclude, terms
        As in `SpatialLag`. Free shapes are estimated by least squares.
    bias_correction
        True or ``"transform"`` counts T - 1 periods under entity effects. Under time effects it
        counts N - 1 units, and centres the scores on their mean.

    Returns
    -------
    dict of TestResult
        The keys are ``"lag"``, ``"error"``, ``"robust_lag"``, ``"robust_error"``, each of the last
        two valid under a little of the other dependence, and the joint ``"sarma"``. With effects
        there are also likelihood-ratio tests, ``"entity_effects"`` and ``"time_effects"``.
    """
    of_panel = {"terms": as_terms(terms), "sample": sample, "exclude": exclude}
    design = build_spatial_design(y, exog, W, effects, True, **of_panel)
    corrected, matrix = any(read_correction(bias_correction)), design.matrix
    centred = corrected and design.has_time_effects
    units = design.shape[0] - centred
    periods = design.shape[1] - (corrected and design.has_entity_effects)
    basis, residuals = _least_squares(design)
    sigma2, table = residuals @ residuals / (units * periods), residuals.reshape(design.shape)
    trace, squares = _symmetric_traces(design, centred)
    error_score = np.vdot(table, matrix @ table) / sigma2 - periods * trace
    signal = transformed(design, [("", matrix @ (design.y() - table))])
    mean = signal.values[0] - basis @ signal.values[0] @ basis
    if design.has_time_effects and not corrected:
        # As in Elhorst's tests, W X b keeps its period means.
        fitted = transformed(design, [("", design.y())]).values.reshape(design.shape) - table
        mean += np.tile((matrix @ fitted).mean(axis=0), design.shape[0])
    extra_score, extra = residuals @ mean / sigma2, mean @ mean / sigma2
    traces = 2 * periods * (squares - trace**2 / units)
    if traces <= 1e-10 * periods * (matrix.data @ matrix.data):
        raise IdentificationError(
            "W weighs all units alike, so time effects absorb every spatial lag. Use another W."
        )
    total, lag_score = extra + traces, error_score + extra_score

    statistics = {"lag": lag_score**2 / total, "error": error_score**2 / traces}
    if mean @ mean > max(signal.floors[0], 1e-20 * signal.values[0] @ signal.values[0]):
        statistics["robust_lag"] = extra_score**2 / extra
        net_score = error_score - traces / total * lag_score
        statistics["robust_error"] = net_score**2 / (traces * extra / total)
        statistics["sarma"] = statistics["robust_lag"] + statistics["error"]
    notes = []
    if not corrected:
        notes = short_panel_warnings(design, "these tests reject too often", "bias_correction=True")
    drift = periods * matrix.sum() / units / math.sqrt(traces)
    if design.has_time_effects and not corrected and drift > NOTABLE_BIAS:
        notes.append(
            f"Time effects move the scores by up to {drift:.1f} standard errors, so these tests do "
            "not have their size. Use bias_correction=True."
        )
    notes += design.warnings
    warn(notes)
    found = {}
    for key, (name, null) in _LM_TESTS.items():
        df = 1 + (key == "sarma")
        if key in statistics:
            found[key] = hypotheses.chi_squared(name, null, statistics[key], df, *notes)
        else:
            reason = "Without a regressor that varies in space, lag and error cannot be told apart."
            found[key] = hypotheses.unavailable(name, null, df, reason)

    def llf(errors: Floats) -> float:
        return float(hypotheses.log_likelihood((errors**2).sum(), design.nobs))

    return found | effects_tests(
        design, llf(residuals), lambda own: llf(_least_squares(own)[1]), len(basis)
    )
