"""Checks of a static panel's specification: Hausman's test, and the cost of wrong weights."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import DataError, Floats, IdentificationError, Ints, core, limits
from midas_fast._base.checks import choice, finite_array, flag, integer, real, variance
from midas_fast.design.high_freq import as_family
from midas_fast.design.measurement_error import estimates_in
from midas_fast.design.regressor import Regressor
from midas_fast.inference.hypotheses import (
    TestResult,
    chi_squared,
    quadratic_test,
    reported,
    unavailable,
)
from midas_fast.panel.fit import PanelFit
from midas_fast.panel.results import PanelResults, fit_behind
from midas_fast.results.least_squares import Squares
from midas_fast.weights import WeightFamily

_NULL = "the entity effects are uncorrelated with the regressors"
# Where random effects save less than this share of the variance, the two estimators coincide.
_NO_GAIN = 1e-9


def hausman(fixed: PanelResults, random: PanelResults, *, robust: bool = False) -> TestResult:
    """``d' V^-1 d``, for d the difference between the fits' common parameters, shapes included.

    V is the difference of their nonrobust covariances, whatever they were fitted with, both
    evaluated at the fixed-effects estimate. If it is not positive definite, the test keeps the
    directions in which it is, and says so.

    Parameters
    ----------
    fixed, random
        The fits of one model with ``effects="entity"`` and with ``effects="random"``.
    robust
        Take V as the covariance of d itself, clustered like `fixed`. That allows for unequal and
        correlated disturbances, and is never indefinite.

    Returns
    -------
    TestResult
        The test that the entity effects are uncorrelated with the regressors.
    """
    robust = flag(robust, "robust")
    within, weighted = fits = _checked_pair(fixed, random)
    name = "Robust Hausman test" if robust else "Hausman test"
    common = [each for each in within.design.param_names if each in weighted.design.param_names]
    left, right = ([fit.design.param_names.index(each) for each in common] for fit in fits)
    difference = within.solution.params[left] - weighted.solution.params[right]
    notes = []
    for fit in fits:
        every = np.ones(len(fit.solution.params), bool)
        notes += Squares(fit.solution, fit.design.regressors).caveats(every)
    notes = list(dict.fromkeys(notes))
    if estimates_in(within.design.noises.values()):
        notes.append("This test takes the estimated error variances as known.")
    if robust:
        shares = within.influence[:, left] - weighted.influence[:, right]
        if len(groups := within.covariance.groups):
            shares = np.column_stack([np.bincount(groups, column) for column in shares.T])
        if np.isnan(within.solution.errors).any() or np.isnan(weighted.solution.errors).any():
            shares = shares * np.nan
        return reported(quadratic_test(name, _NULL, difference, shares.T @ shares, *notes))

    if within.design.noises:
        raise DataError(
            "The classical covariances are not valid under measurement error. Use robust=True."
        )
    # At different points, noise in the Jacobians would rival the small gain from random effects.
    params = weighted.solution.params.copy()
    params[right] = within.solution.params[left]
    try:
        wide = fixed.sigma2 * _classical(within, within.solution.params)[np.ix_(left, left)]
        narrow = random.sigma2 * _classical(weighted, params)[np.ix_(right, right)]
        # Gains relative to the fixed-effects covariance do not depend on the parameters' units.
        whitener = np.linalg.inv(np.linalg.cholesky(wide))
        gains, directions = np.linalg.eigh(whitener @ (wide - narrow) @ whitener.T)
    except np.linalg.LinAlgError:
        gains = np.array([np.nan])
    if np.isnan(gains).any() or np.isnan(within.solution.errors).any():
        reason = "A shape is not identified, so it cannot be compared. Fix theta in both fits."
        return unavailable(name, _NULL, len(common), reason)
    kept = gains > _NO_GAIN
    if not kept.any():
        reason = (
            "The difference of the covariances is not positive definite in any direction: random "
            "effects are no more precise here, so prefer fixed effects, or use robust=True."
        )
        return unavailable(name, _NULL, 0, reason)
    if not kept.all():
        notes.append(
            "The difference of the covariances is not positive definite. The test uses the "
            f"{kept.sum()} of {len(kept)} directions in which it is; robust=True needs no such cut."
        )
    statistic = ((directions[:, kept].T @ whitener @ difference) ** 2 / gains[kept]).sum()
    return reported(chi_squared(name, _NULL, statistic, int(kept.sum()), *notes))


def _classical(fit: PanelFit, params: Floats) -> Floats:
    """``(J'J)^-1`` at the given parameters; the constant's row and column are zero."""
    first = int(fit.design.constant)
    products = core.Scatter(fit.design.core_rows(), None).products(fit.keep, bool(first))
    jacobian = np.zeros((len(products), len(params)))
    for regressor in fit.design.regressors:
        jacobian[regressor.columns, regressor.params] = regressor.coefficients(params)[1]
    inverse = np.linalg.inv(jacobian[:, first:].T @ products @ jacobian[:, first:])
    return np.pad(inverse, (first, 0))


def _checked_pair(fixed: Any, random: Any) -> tuple[PanelFit, PanelFit]:
    within, weighted = fit_behind(fixed), fit_behind(random)
    both = within and weighted and (within.design.effects, weighted.design.effects)
    if not (within and weighted) or both != ("entity", "random"):
        raise DataError(
            "hausman takes the fit with effects='entity' and then the fit with effects='random'."
        )
    ours, theirs = within.design, weighted.design
    same_target = np.array_equal(ours.target.table, theirs.target.table, equal_nan=True)
    if not (same_target and np.array_equal(ours.used, theirs.used)):
        raise DataError("The two fits differ in their target or rows. Fit both to the same data.")
    others = {regressor.name: _specification(regressor) for regressor in theirs.regressors}
    for regressor in ours.regressors:
        if others.get(regressor.name) != _specification(regressor):
            raise DataError(
                f"The two fits do not have the same {regressor.name!r}. Give both the same terms."
            )
    return within, weighted


def _specification(regressor: Regressor[Any]) -> tuple[Any, ...]:
    lags = regressor.lags, regressor.source.first_lag, regressor.source.horizon
    return regressor.family, regressor.theta, regressor.noise.autocovariances, lags


class AggregationBias(NamedTuple):
    bias: float  # of the slope with imposed weights
    variance_ratio: float  # of the MIDAS slope to that slope


def aggregation_bias(
    theta: Any,
    lags: int,
    *,
    m: int,
    periods: int,
    autocovariance: Callable[[Ints], Any] | Sequence[float],
    weights: str | WeightFamily = "exp_almon",
    imposed: Any = None,
    slope: float = 1.0,
    effects: str | None = "entity",
    effect_ratio: float = 1.0,
) -> AggregationBias:
    """The asymptotic bias from imposed weights pi, and the variance ratio, for one regressor.

    With H the transformation's quadratic form and g the regressor's autocovariance, put
    ``M[k, l] = sum_s sum_t H[s, t] g(m (s - t) - k + l)``. The bias is
    ``slope * pi'M(w - pi) / pi'M pi``. The variances are proportional to the first entry of
    ``(D'MD)^-1``, for D the weights w beside their derivatives, and to ``1 / pi'M pi``. These are
    Theorems 1.4 and 1.5 of Lin (2022).

    Parameters
    ----------
    theta, lags, weights
        The true weights.
    m, periods
        Observations a period, and periods an entity.
    autocovariance
        A function of an array of distances, in observations; or its values from zero on, beyond
        which it is zero.
    imposed
        (lags,) weights; by default, flat.
    slope
        The true slope.
    effects, effect_ratio
        ``"entity"``, ``"random"`` or None. For random effects, the ratio of their variance to the
        idiosyncratic one.

    Returns
    -------
    bias, variance_ratio
        A named pair: the bias of the slope with imposed weights, and the variance of the MIDAS
        slope relative to that slope's.
    """
    family = as_family(weights)
    true = family(theta, lags)
    m, periods = integer(m, "m", 1, limits.REACH), integer(periods, "periods", 1, limits.LAGS)
    pi = np.full(lags, 1 / lags) if imposed is None else finite_array(imposed, "imposed", 1)
    if len(pi) != lags:
        raise DataError(f"imposed has {len(pi)} weights for {lags} lags. Match them.")
    # H is the identity less this multiple of a matrix of ones.
    common = 0.0
    if effects is not None:
        ratio = variance(effect_ratio, "effect_ratio")
        is_fixed = choice(effects, "effects", ("entity", "random")) == "entity"
        common = 1 / periods if is_fixed else ratio / (1 + periods * ratio)

    apart = np.arange(1 - periods, periods)
    diagonal_sums = periods * (apart == 0) - common * (periods - np.abs(apart))
    distances = np.abs(m * apart[:, None] + np.arange(lags))
    by_distance = diagonal_sums @ _autocovariances(autocovariance, distances)
    moments = by_distance[np.abs(np.subtract.outer(np.arange(lags), np.arange(lags)))]

    tangents = np.column_stack([true, family.jacobian(theta, lags)][: 1 + (family.shape_size > 0)])
    basis, triangle = np.linalg.qr(tangents)
    information, spread = basis.T @ moments @ basis, pi @ moments @ pi
    if spread <= 0 or np.linalg.eigvalsh(information)[0] <= 0:
        raise IdentificationError(
            "The transformed regressor has no variance. Check that autocovariance is positive "
            "definite, and that there are at least two periods."
        )
    first = np.linalg.pinv(triangle / np.maximum(np.linalg.norm(triangle, axis=0), 1e-300))[0]
    first /= np.linalg.norm(true)
    bias = real(slope, "slope") * (pi @ moments @ (true - pi)) / spread
    return AggregationBias(float(bias), float(first @ np.linalg.solve(information, first) * spread))


def _autocovariances(given: Any, distances: Ints) -> Floats:
    if not callable(given):
        values = np.append(finite_array(given, "autocovariance", 1), 0.0)
        return values[np.minimum(distances, len(values) - 1)]
    values = finite_array(given(distances.ravel()), "autocovariance(distances)", 1)
    if values.size != distances.size:
        raise DataError("autocovariance must return one value for each distance that it is given.")
    return values.reshape(distances.shape)
