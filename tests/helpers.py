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
