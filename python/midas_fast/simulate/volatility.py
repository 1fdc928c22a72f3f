"""Daily returns whose volatility follows a monthly series."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast._base.native import core
from midas_fast._base.scalars import integer, real
from midas_fast._base.types import Floats
from midas_fast.simulate.draws import generator
from midas_fast.volatility.forecast import draw_shocks
from midas_fast.weights import Beta

_MEAN, _LEVEL, _AUTOCORRELATION, _BURN_IN = 0.03, 0.0, 0.8, 100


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

    years, lags, rng = (
        integer(years, "years", 1, 200),
        integer(lags, "lags", 1, 1000),
        generator(seed, replication),
    )
    alpha, beta, gamma, slope = (
        real(v, n)
        for n, v in {"alpha": alpha, "beta": beta, "gamma": gamma, "slope": slope}.items()
    )
    if min(alpha, beta, alpha + gamma) < 0 or alpha + beta + gamma / 2 >= 1:
        raise DataError(
            "alpha, beta and alpha + gamma must not be negative, and alpha + beta + gamma / 2 "
            "must be below 1."
        )
    if abs(slope) > 20 or (nu is not None and real(nu, "nu") <= 2):
        raise DataError("slope must be at most 20 in size, and nu above 2.")
    months = pd.period_range(end=f"{1989 + years}-12", periods=12 * years + lags, freq="M")
    innovations = np.sqrt(1 - _AUTOCORRELATION**2) * rng.standard_normal(_BURN_IN + len(months))
    x = lfilter([1.0], [1.0, -_AUTOCORRELATION], innovations)[_BURN_IN:]
    dates = np.arange(np.datetime64("1990-01-01"), np.datetime64(f"{1990 + years}-01-01"))
    dates = dates[np.is_busday(dates)]
    sums = np.convolve(x, Beta(first=1.0, grid="interior")(theta, lags), "valid")
    tau = np.exp(
        _LEVEL + slope * sums[(dates.astype("M8[M]") - np.datetime64("1990-01")).astype(np.int64)]
    )
    short_run = core.ShortRun(alpha=alpha, beta=beta, gamma=gamma)
    scaled = core.simulate_short_run(short_run, draw_shocks(rng, nu, (1, len(dates))), 1.0)[0]
    index = pd.DatetimeIndex(dates.astype("M8[us]"), name="date")
    return VolatilitySample(
        pd.Series(_MEAN + np.sqrt(tau) * scaled, index, name="returns"),
        pd.Series(x, months, name="x"),
        pd.Series(tau * core.filter_short_run(short_run, scaled[:-1]), index, name="variance"),
        np.array(
            [
                _MEAN,
                alpha,
                beta,
                gamma,
                _LEVEL,
                slope,
                *np.ravel(theta),
                *([] if nu is None else [nu]),
            ]
        ),
    )
