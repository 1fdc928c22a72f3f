"""GarchMIDAS: forecasts, value at risk, backtests and realised variance."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import midas_fast as mf
from helpers import tolerate_doubts
from simulation import assert_rate

DATA = mf.simulate.garch_midas(12, nu=6)
TERM = mf.HighFreq(DATA.x, 12, mf.weights.Beta(first=1.0, grid="interior"))


def model(returns=DATA.returns, **options):
    return mf.GarchMIDAS(returns, TERM, dist="t", **options)


def test_forecasts_continue_the_recursion():
    results = model().fit()
    table = results.forecast(300, returns=DATA.returns[:"2000-06-30"])
    assert str(table.index[0]) == "2000-07-03"
    assert_allclose(table.iloc[0][list(results.components)], results.components.loc["2000-07-03"])
    excess = table["short_run"].to_numpy() - 1
    assert_allclose(excess[1:20] / excess[:19], results.persistence)
    assert table["cumulative_variance"].iloc[-1] == pytest.approx(table["variance"].sum())
    earlier = model(sample=(None, "1999")).fit()
    assert earlier.forecast().equals(
        model(DATA.returns[:"1999"]).fit().forecast(returns=DATA.returns)
    )


def test_a_term_that_is_not_yet_published():
    late = DATA.x[:"2001-10"]
    with pytest.raises(mf.DataError, match=r"needs 'x' for 2001-11.*first_lag='latest'"):
        mf.GarchMIDAS(DATA.returns, mf.HighFreq(late, 12)).fit().forecast()
    results = mf.GarchMIDAS(DATA.returns, mf.HighFreq(late, 12, first_lag="latest")).fit()
    assert (
        results.lag_coefficients().index[0] == 2
        and str(results.forecast().index[0]) == "2002-01-01"
    )


def test_value_at_risk():
    results = model().fit()
    (mu, nu), table = results.params[["mu", "nu"]], results.forecast(10)
    quantile = stats.t.ppf(0.01, nu) / stats.t.std(nu)
    assert results.value_at_risk(0.01) == pytest.approx(
        -mu - table["volatility"].iloc[0] * quantile
    )
    # Ten days, by a plain loop over other draws.
    (alpha, beta, gamma), rng = results.params[["alpha", "beta", "gamma"]], np.random.default_rng(1)
    g, total = table["short_run"].iloc[0], 0.0
    for _ in range(10):
        e = np.sqrt(g) * rng.standard_t(nu, 5_000) / stats.t.std(nu)
        g, total = 1 - results.persistence + (alpha + gamma * (e < 0)) * e**2 + beta * g, total + e
    assert_rate(
        -10 * mu - np.sqrt(table["long_run"].iloc[0]) * total > results.value_at_risk(0.05, 10),
        0.047,
        0.053,
    )
    normal = mf.GarchMIDAS(DATA.returns, TERM).fit()
    with pytest.warns(mf.EstimationWarning, match="Use method='empirical'"):
        assert normal.value_at_risk(0.002) < normal.value_at_risk(0.002, method="empirical")


@tolerate_doubts
def test_a_backtest_is_a_fit_on_each_window():
    record = mf.backtest(model(), "2001-12-20", window="rolling", size=2000, refit_every=3)
    table = record.table
    assert len(record.params.drop_duplicates()) == 3 and len(record.upcoming) == 1
    for place in (0, 2, 4):
        day, origin = (
            DATA.returns.index.get_loc(table.index[p].start_time) for p in (place, place // 3 * 3)
        )
        known = DATA.returns.iloc[origin - 2000 : day]
        for column, terms in ("forecast", TERM), ("benchmark", []):
            results = mf.GarchMIDAS(known[:2000], terms, dist="t").fit()
            assert table[column].iloc[place] == pytest.approx(
                results.forecast(returns=known)["variance"].iloc[0]
            )
    qlike = np.log(table["forecast"]) + table["actual"] / table["forecast"]
    assert record.qlike == pytest.approx(qlike.mean())


def test_the_true_model_beats_plain_garch_and_its_intervals_cover():
    data = mf.simulate.garch_midas(60, slope=1.0, theta=10.0, beta=0.7)
    record = mf.backtest(
        mf.GarchMIDAS(data.returns, mf.HighFreq(data.x, 12)), "2020", window="fixed"
    )
    assert record.accuracy.loc["difference", "qlike"] < 0 and record.dm_test().pvalue < 0.05
    table = record.intervals(0.1).dropna()
    assert_rate(table["actual"].between(table["lower"], table["upper"]), 0.89, 0.91)
    assert "qlike" in repr(record) and record.plot().lines


@tolerate_doubts
def test_realised_variance():
    returns = DATA.returns["1990-01-20":"2001-12-20"]
    found = mf.realized_variance(returns, "M")
    assert_allclose(found, (returns**2).resample("ME").sum().iloc[1:-1])
    assert len(mf.realized_variance(DATA.returns[:"2000-12-29"], "annual")) == 11
    paused = mf.realized_variance(returns.drop(returns["1995-03-10":"1995-04-20"].index), "M")
    assert found.index.difference(paused.index).astype(str).tolist() == ["1995-03", "1995-04"]
    assert mf.GarchMIDAS(returns, mf.HighFreq(found, 12)).fit().forecast()["variance"].iloc[0] > 0
    hours = pd.Series(1.0, pd.date_range("2020-01-01", periods=24 * 20 + 3, freq="h"))
    assert mf.realized_variance(hours, "D").tolist() == [24.0] * 20
