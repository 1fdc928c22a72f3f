import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import midas_fast as mf
from helpers import tolerate_doubts

pytestmark = tolerate_doubts
WINDOWS = ["expanding", "rolling", "fixed"]
METHODS = ["equal", "bic", "msfe", "dmsfe"]


def model(y, x, horizon=0, sample=("1986Q1", None), weights="exp_almon"):
    term = mf.HighFreq(x, 9, weights, first_lag=1)
    return mf.MIDAS(y, term, ar=2, horizon=horizon, sample=sample)


@pytest.mark.parametrize("horizon", [0, 3])
@pytest.mark.parametrize("window", WINDOWS)
def test_each_forecast_is_that_of_a_single_fit(window, horizon, gdp, payrolls):
    size = None if window == "expanding" else 60
    test = mf.backtest(model(gdp, payrolls, horizon), "2005Q1", "2009Q4", window=window, size=size)
    assert len(test.table) == 20
    for period, row in test.table.iterrows():
        last = (test.table.index[0] if window == "fixed" else period) - max(horizon, 1)
        sample = ("1986Q1" if size is None else last - 59, last)
        single = model(gdp, payrolls, horizon, sample).fit()
        benchmark = mf.MIDAS(gdp, [], ar=2, horizon=horizon, sample=sample).fit()
        expected = [each.forecast(start=period)["mean"].item() for each in (single, benchmark)]
        assert_allclose(row, [gdp[period], *expected], 1e-9)
        assert_allclose(test.fits.loc[period, ["ssr", "bic"]], [single.ssr, single.bic], 1e-12)
        assert_allclose(test.params.loc[period], single.params, 1e-9)


@pytest.mark.parametrize("horizon", [0, 1, 3])
@pytest.mark.parametrize("window", WINDOWS)
def test_nothing_after_the_origin_reaches_a_forecast(window, horizon, gdp, payrolls, production):
    def record(y, *regressors):
        tests = [mf.backtest(model(y, x, horizon), "2005Q1", window=window) for x in regressors]
        mixes = [mf.combine_forecasts(tests, method) for method in METHODS]
        tables = [each.table[["forecast", "benchmark"]] for each in (*tests, *mixes)]
        return pd.concat(tables + [mix.weights for mix in mixes], axis=1)

    def spoilt(series, last_known):
        noise = 100 * np.random.default_rng(0).normal(size=len(series))
        return series + noise * (series.index > last_known)

    period = pd.Period("2010Q2")
    last_month = (period - horizon).asfreq("M") - 1
    before = record(gdp, payrolls, production)
    after = record(
        spoilt(gdp, period - max(horizon, 1)),
        *(spoilt(x, last_month) for x in (payrolls, production)),
    )
    assert_array_equal(after[:period], before[:period])
    assert (after["forecast"].loc[period + 1] != before["forecast"].loc[period + 1]).all()


def test_accuracy_and_diebold_mariano(gdp, payrolls):
    test = mf.backtest(model(gdp, payrolls), "2000Q1")
    ours, theirs = (test.table["actual"] - test.table[c] for c in ("forecast", "benchmark"))
    assert_allclose([test.rmse, test.mae], [np.sqrt((ours**2).mean()), ours.abs().mean()])
    # One step ahead, the corrected statistic is the paired t-test.
    outcome, paired = test.dm_test(), stats.ttest_rel(ours**2, theirs**2)
    assert_allclose([outcome.statistic, outcome.pvalue], [paired.statistic, paired.pvalue], 1e-10)
    assert "No degrees of freedom" in repr(test.dm_test(test))

    test = mf.backtest(model(gdp, payrolls, 2), "2000Q1")
    errors = test.table[["forecast", "benchmark"]].sub(test.table["actual"], axis=0).abs()
    d = (errors["forecast"] - errors["benchmark"]).to_numpy()
    c, n = d - d.mean(), len(d)
    expected = d.sum() / np.sqrt(c @ c + 2 * c[1:] @ c[:-1]) * np.sqrt((n - 3 + 2 / n) / n)
    assert test.dm_test(loss="absolute").statistic == pytest.approx(expected)


@pytest.mark.parametrize("method", METHODS)
def test_combination_weights(method, gdp, payrolls, production):
    y = gdp[:"2019Q3"]
    tests = {x.name: mf.backtest(model(y, x), "2015Q1") for x in (payrolls, production)}
    mix = mf.combine_forecasts(tests, method, discount=0.8)
    squares = np.array([(t.table["actual"] - t.table["forecast"]) ** 2 for t in tests.values()])
    scores = {
        "equal": np.ones(2),
        "bic": np.exp([-t.fits["bic"].iloc[-1] / 2 for t in tests.values()]),
        "msfe": 1 / squares.sum(axis=1),
        "dmsfe": 1 / (squares @ 0.8 ** np.arange(19)[::-1]),
    }[method]
    weights = scores / scores.sum()
    assert_allclose(mix.weights.loc["2019Q4"], weights, 1e-9)
    assert_allclose(mix.upcoming, weights @ [t.upcoming["2019Q4"] for t in tests.values()])


def test_a_window_that_cannot_be_fitted_is_marked(gdp, payrolls):
    # Until 2009 it repeats the constant.
    rate = pd.Series(2.0 + (gdp.index >= "2009Q1"), gdp.index, name="rate")
    with pytest.warns(mf.EstimationWarning, match="no forecast for 5 period.*2008Q1"):
        test = mf.backtest(mf.MIDAS(gdp, mf.HighFreq(payrolls, 6), exog=rate), "2008Q1")
    assert (test.fits["status"].iloc[:5] == mf.Status.COLLINEAR).all() and np.isfinite(test.rmse)


def test_bad_input(gdp, payrolls):
    usual = model(gdp, payrolls)
    test = mf.backtest(usual, "2010Q1")
    later = mf.backtest(model(gdp, payrolls, sample=("1990Q1", None)), "2010Q1")
    other = mf.backtest(model(2 * gdp, payrolls), "2010Q1")
    for call, message in [
        (lambda: mf.backtest(usual, "1986Q1", "1986Q3"), "Too few rows"),
        (lambda: mf.backtest(usual, "2030Q1"), "No period"),
        (lambda: mf.backtest(usual, "2010Q1", size=40), "size applies"),
        (lambda: mf.backtest(usual.fit(), "2010Q1"), "before fit"),
        (lambda: mf.combine_forecasts([test, later], "bic"), "same rows"),
        (lambda: mf.combine_forecasts([test, other]), "different targets"),
        (lambda: mf.combine_forecasts([test, usual]), "results of mf.backtest"),
        (lambda: test.dm_test(usual), "another backtest"),
    ]:
        with pytest.raises(mf.DataError, match=message):
            call()
