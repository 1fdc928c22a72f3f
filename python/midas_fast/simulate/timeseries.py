"""The design of Kaur, Singh, Jain and Soni (2026), arXiv:2604.23469."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.scalars import integer, real, variance
from midas_fast._base.types import Floats
from midas_fast.simulate.draws import standard_normals
from midas_fast.weights.names import as_family

_M = 3
_BURN_IN = 50  # quarters, after the first with all its lags
_OWN_LAGS = (0.3, 0.2)
_PERSISTENCE = 0.8


@dataclass(frozen=True, eq=False)
class KaurSample:
    """Data from `kaur`. With replications, each series has a row for each.

    Attributes
    ----------
    y, x
        The observed series: (periods,) and (3 * periods,).
    y_true, x_true
        The same without their measurement errors.
    params
        The true parameters, under the names that a fit gives them.
    """

    y: Floats
    x: Floats
    y_true: Floats
    x_true: Floats
    params: "pd.Series[float]"


def kaur(
    periods: int = 120,
    lags: int = 24,
    *,
    theta: float = 2.0,
    y_error_var: float = 0.5,
    x_error_var: float = 0.5,
    replications: int | None = None,
    seed: int = 0,
) -> KaurSample:
    """Simulate a quarterly target and a monthly regressor, both observed with normal errors.

    ``y_t = 0.3 y_(t-1) + 0.2 y_(t-2) + w(theta)'x_(t-1) + e_t`` with "beta1" weights on `lags`
    months, and x is AR(1) with coefficient 0.8. The paper gives the variance of neither
    innovation; both are 1 here. The model that matches is
    ``MIDAS(y, HighFreq(x, lags, m=3, error_var=x_error_var), ar=2, horizon=1,
    error_var=y_error_var)``.

    Parameters
    ----------
    periods, lags, theta
        The number of quarters, and the lags and shape of the true weights.
    y_error_var, x_error_var
        The variances of the measurement errors.
    replications
        How many samples to stack; None gives one, without that axis.
    seed
        Row r depends on it and on r alone.

    Returns
    -------
    KaurSample
        The observed and the true series.
    """
    periods = integer(periods, "periods", 1, limits.OBSERVATIONS // _M)
    weights = as_family("beta1")(real(theta, "theta"), lags)
    y_scale = np.sqrt(variance(y_error_var, "y_error_var"))
    x_scale = np.sqrt(variance(x_error_var, "x_error_var"))
    start = _BURN_IN + -(-len(weights) // _M)
    total = start + periods
    sizes = [_M * total, total, _M * periods, periods]
    draws = standard_normals(seed, replications, sum(sizes))
    x_shocks, y_shocks, x_errors, y_errors = np.split(draws, np.cumsum(sizes[:-1]), axis=-1)

    from scipy.signal import lfilter

    x = lfilter([1.0], [1.0, -_PERSISTENCE], x_shocks)
    y_shocks[..., 1:] += lfilter(weights, [1.0, 0.0], x)[..., _M - 1 : -1 : _M]
    y = lfilter([1.0], [1.0, -_OWN_LAGS[0], -_OWN_LAGS[1]], y_shocks)
    x, y = x[..., _M * start :].copy(), y[..., start:].copy()
    names = ["const", "ar.L1", "ar.L2", "x", "x.theta"]
    params = pd.Series([0.0, *_OWN_LAGS, 1.0, float(theta)], names)
    return KaurSample(y + y_scale * y_errors, x + x_scale * x_errors, y, x, params)
