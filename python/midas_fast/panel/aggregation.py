"""What imposing the wrong weights costs, as the number of entities grows."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import DataError, Floats, IdentificationError, Ints, limits
from midas_fast._base.checks import choice, finite_array, integer, real, variance
from midas_fast.design.high_freq import as_family
from midas_fast.weights import WeightFamily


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
