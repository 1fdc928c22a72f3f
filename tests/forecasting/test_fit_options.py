"""A backtest with `fit_options` gives what each window's own fit and forecast give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import tolerate_doubts
from indicators import factor_economy

pytestmark = tolerate_doubts
RNG = np.random.default_rng(0)
X = RNG.normal(size=270)
Y = X[2::3] + X[1::3] / 2 + np.convolve(RNG.normal(size=92), [1, 0.7, 0.4], "valid")
Z = RNG.uniform(1, 2, 90)


@pytest.mark.parametrize("horizon", [0, 2])
@pytest.mark.parametrize(
    ("error_var", "options"),
    [
        (0, {}),
        (0, {"gls": mf.ARErrors(2)}),
        (0, {"gls": mf.KnownWeights(np.append(Z, [1, 1]))}),
        (0, {"gls": mf.VarianceModel(np.append(Z, [1, 1])), "cov_type": "hc1"}),
        (0, {"cov_type": "nonrobust"}),
        (0, {"maxlags": "auto", "kernel": "qs"}),
        (0.1, {}),
        (0.1, {"correction": "fuller"}),
    ],
)
def test_time_series(horizon, error_var, options):
    def model(**sample):
        return mf.MIDAS(
            Y, mf.HighFreq(X, 4, "almon", m=3, error_var=error_var), horizon=horizon, **sample
        )

    record = mf.backtest(model(), 85, 89, window="rolling", size=60, fit_options=options)
    assert len(record.table) == 5
    for period, found in record.intervals(0.1).iterrows():
        last = period - max(horizon, 1)
        alone = model(sample=(last - 59, last)).fit(**options)
        expected = alone.forecast(start=period, alpha=0.1).iloc[0]
        assert_allclose(found[["forecast", "se", "lower", "upper"]], expected, rtol=1e-9)
        assert_allclose(record.params.loc[period], alone.params, rtol=1e-9)
        assert_allclose(record.fits.loc[period, ["nobs", "ssr", "bic"]], [60, alone.ssr, alone.bic])


@pytest.mark.parametrize(
    "options", [{"penalty": 0.05}, {"penalty": "bic", "l1_ratio": 1.0, "folds": 3}]
)
def test_a_chosen_penalty(options):
    y, x, _ = factor_economy(0, count=5)
    term, periods = mf.HighFreq(x, 4, first_lag=2), y.index[-3:]
    record = mf.backtest(mf.SparseMIDAS(y, term), periods[0], periods[-1], fit_options=options)
    for period in periods:
        alone = mf.SparseMIDAS(y, term, sample=(None, period - 1)).fit(**options)
        assert_allclose(record.params.loc[period], alone.params, atol=1e-12)
        expected = alone.forecast(start=period).iloc[0]
        assert_allclose(record.intervals().loc[period][1:], expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("build", "error_var", "options"),
    [
        (mf.PanelMIDAS, 0.0, {"cov_type": "driscoll-kraay"}),
        (mf.PanelMIDAS, 0.05, {}),
        (mf.DynamicPanelMIDAS, 0.0, {"steps": 1}),
    ],
)
def test_panels(build, error_var, options):
    data = mf.simulate.dyab(100, 8, 4, theta=(0.0, 0.0))
    term, last = mf.HighFreq(data.x, 4, "flat", m=4, error_var=error_var), data.y.shape[1] - 1
    record = mf.backtest(build(data.y, term), last, last, fit_options=options)
    alone = build(data.y[:, :last], term).fit(**options)
    assert_allclose(record.params.iloc[0], alone.params, rtol=1e-9)
    assert_allclose(
        record.intervals()[["forecast", "lower"]], alone.forecast()[["mean", "lower"]], rtol=1e-9
    )


def test_errors_that_are_too_large_for_a_window_get_their_status():
    x = X * np.where(np.arange(270) < 120, 0.1, 1.0)
    model = mf.MIDAS(Y, mf.HighFreq(x, 3, "flat", m=3, error_var=0.1))
    status = mf.backtest(model, 30, fit_options={}).fits["status"]
    assert status.iloc[0] == mf.Status.ERRORS_TOO_LARGE and status.iloc[-1] == mf.Status.FITTED


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": 1.0}, "arguments of MIDAS.fit, which are cov_type, kernel"),
        ("hac", "Give a dict"),
        ({"cov_type": "sandwich"}, "cov_type is 'sandwich'"),
        ({"gls": mf.KnownWeights(pd.Series(-Z))}, "is not positive"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(mf.DataError, match=message):
        mf.backtest(mf.MIDAS(Y, mf.HighFreq(X, 3, "flat", m=3)), 80, fit_options=options)
