"""Time series with measurement error after Kaur et al. (2026), and daily returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats, core, limits
from midas_fast._base.checks import integer, real, variance
from midas_fast.design.high_freq import as_family
from midas_fast.simulate.draws import generator, standard_normals
from midas_fast.volatility.estimates import draw_shocks
from midas_fast.weights import Beta

_M = 3
_BURN_IN = 50  # quarters, after the first with all its lags
_OWN_LAGS = (0.3, 0.2)
_PERSISTENCE = 0.8
_MEAN, _LEVEL, _AUTOCORRELATION, _BURN_IN_MONTHS = 0.03, 0.0, 0.8, 100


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


class VolatilitySample(NamedTuple):
    """What `garch_midas` draws.

    Attributes
    ----------
    returns, variance
        By business day: the returns, and their true conditional variance.
    x
        The monthly series, which begins earlier by its lags.
    params
        The true values, in the order of ``GarchMIDAS``'s.
    """

    returns: "pd.Series[float]"
    x: "pd.Series[float]"
    variance: "pd.Series[float]"
    params: Floats


def garch_midas(
    years: int = 30,
    lags: int = 12,
    *,
    alpha: float = 0.03,
    beta: float = 0.88,
    gamma: float = 0.1,
    slope: float = 0.6,
    theta: float = 4.0,
    nu: float | None = None,
    seed: int = 0,
    replication: int = 0,
) -> VolatilitySample:
    """Simulate the model of `GarchMIDAS`, with mu = 0.03 and m = 0, on weekdays from 1990.

    x is a monthly AR(1) with a coefficient of 0.8 and a variance of one.

    Parameters
    ----------
    years, lags
        The length of the sample, up to 200, and the months of x that matter.
    alpha, beta, gamma
        Of the short-run component.
    slope, theta
        Of x, whose weights are ``Beta(first=1.0, grid="interior")``.
    nu
        The degrees of freedom of Student's shocks; by default they are normal.
    seed, replication
        Each pair gives its own draws.

    Returns
    -------
    VolatilitySample
    """
    from scipy.signal import lfilter

    years, lags = integer(years, "years", 1, 200), integer(lags, "lags", 1, 1000)
    rng = generator(seed, replication)
    alpha, beta = real(alpha, "alpha"), real(beta, "beta")
    gamma, slope = real(gamma, "gamma"), real(slope, "slope")
    if min(alpha, beta, alpha + gamma) < 0 or alpha + beta + gamma / 2 >= 1:
        raise DataError(
            "alpha, beta and alpha + gamma must not be negative, and alpha + beta + gamma / 2 "
            "must be below 1."
        )
    if abs(slope) > 20 or (nu is not None and real(nu, "nu") <= 2):
        raise DataError("slope must be at most 20 in size, and nu above 2.")
    months = pd.period_range(end=f"{1989 + years}-12", periods=12 * years + lags, freq="M")
    draws = rng.standard_normal(_BURN_IN_MONTHS + len(months))
    innovations = np.sqrt(1 - _AUTOCORRELATION**2) * draws
    x = lfilter([1.0], [1.0, -_AUTOCORRELATION], innovations)[_BURN_IN_MONTHS:]
    dates = np.arange(np.datetime64("1990-01-01"), np.datetime64(f"{1990 + years}-01-01"))
    dates = dates[np.is_busday(dates)]
    sums = np.convolve(x, Beta(first=1.0, grid="interior")(theta, lags), "valid")
    month_of_day = (dates.astype("M8[M]") - np.datetime64("1990-01")).astype(np.int64)
    tau = np.exp(_LEVEL + slope * sums[month_of_day])
    short_run = core.ShortRun(alpha=alpha, beta=beta, gamma=gamma)
    scaled = core.simulate_short_run(short_run, draw_shocks(rng, nu, (1, len(dates))), 1.0)[0]
    index = pd.DatetimeIndex(dates.astype("M8[us]"), name="date")
    returns = pd.Series(_MEAN + np.sqrt(tau) * scaled, index, name="returns")
    variance = tau * core.filter_short_run(short_run, scaled[:-1])
    truth = [_MEAN, alpha, beta, gamma, _LEVEL, slope, *np.ravel(theta)]
    if nu is not None:
        truth.append(nu)
    by_month, by_day = pd.Series(x, months, name="x"), pd.Series(variance, index, name="variance")
    return VolatilitySample(returns, by_month, by_day, np.array(truth))
