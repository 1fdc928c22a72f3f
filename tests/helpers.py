"""Shared by several test files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import midas_fast as mf
import outside

# For tests that are about something other than the warnings.
tolerate_doubts = pytest.mark.filterwarnings("ignore::midas_fast.EstimationWarning")

PUBLISHED = json.loads((Path(__file__).parent / "data/timeseries.json").read_text())
_WEIGHTS = {
    "umidas": "unrestricted",
    "nealmon": "exp_almon",
    "beta2": "beta",
    "beta1": mf.weights.Beta(first=1.0, grid="ends"),
    "almonp": mf.weights.Almon(3),
    "two_regressors": "exp_almon",
}
PUBLISHED_CASES = [*_WEIGHTS, "okun12"]


def growth(series):
    return 100 * np.log(series).diff()


def published_model(case):
    if case == "okun12":
        y = np.log(outside.series("okun_realgdp_a.csv")).diff()
        x = outside.series("okun_unrate_m.csv").diff()
        trend = pd.Series(y.index.year - 1948, y.index, name="trend")
        return mf.MIDAS(y, mf.HighFreq(x, 12, "exp_almon"), exog=trend)
    data = mf.datasets.us_macro()
    regressors = [data.payrolls, data.industrial_production][: 1 + (case == "two_regressors")]
    terms = [mf.HighFreq(growth(x), 9, _WEIGHTS[case]) for x in regressors]
    return mf.MIDAS(growth(data.gdp), terms, ar=1, sample=("1985Q1", "2019Q4"))


def kaur_model(y, x, lags, error_var, weights="beta1", build=mf.MIDAS, **options):
    """Kaur's model, passed to MIDAS, fit_many or reference.midas."""
    term = mf.HighFreq(x, lags, weights, m=3, error_var=error_var)
    return build(y, term, ar=2, horizon=1, error_var=error_var, **options)


def draw(seed, periods=500, theta=(0.3, -0.08), phi=0.0, tau=0.0):
    """y, x and z for y = 1 + w(theta)'x + u on 9 lags; u is AR(1), with shocks of sd exp(tau z)."""
    rng = np.random.default_rng(seed)
    x = lfilter([1.0], [1.0, -0.5], rng.standard_normal(3 * (periods + 20)))
    z = rng.standard_normal(periods + 20)
    u = lfilter([1.0], [1.0, -phi], rng.standard_normal(periods + 20) * np.exp(tau * z))
    signal = lfilter(mf.weights.ExpAlmon()(theta, 9), [1.0, 0.0], x)[2::3]
    return (1 + 2 * signal + u)[20:], x[60:], z[20:]


def short_sample(seed, rows=120, slope=1.0, unequal=False, horizon=0, error=None, own_lag=0.4):
    """y and x, with 30 periods before the `rows`; x has "beta1" weights of 3 on 12 lags.

    The shocks overlap as `horizon` implies. `error` is a filter that turns white noise into the
    measurement error of each series.
    """
    rng, size, steps = np.random.default_rng(seed), 30 + rows, max(horizon, 1)
    x = lfilter([1.0], [1.0, -0.8], rng.normal(size=3 * size))
    shocks = rng.normal(size=size) * (np.sqrt(0.25 + 0.27 * x[2::3] ** 2) if unequal else 1)
    weights = np.r_[np.zeros(3 * horizon), mf.weights.Beta(first=1.0, grid="left")(3.0, 12)]
    y = slope * lfilter(weights, [1.0, 0.0], x)[2::3]
    y += lfilter(np.full(steps, steps**-0.5), [1.0, 0.0], shocks)
    y = lfilter([1.0], np.r_[1.0, np.zeros(steps - 1), -own_lag], y)
    if error is None:
        return y, x
    return tuple(each + lfilter(error, [1.0, 0.0], rng.normal(size=len(each))) for each in (y, x))


def short_model(y, x, weights="beta1", error_var=0.0, build=mf.MIDAS, **options):
    """The model of a `short_sample`."""
    term = mf.HighFreq(x, 12, weights, m=3, error_var=error_var)
    return build(y, term, **{"ar": 1, "error_var": error_var, "sample": (30, None)} | options)


def covers(table, truth):
    return ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()
