"""Intervals in a backtest, and the test of nested models."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import covers, growth, short_model, short_sample, tolerate_doubts
from simulation import assert_rate, seeds


@tolerate_doubts
@pytest.mark.parametrize("window", ["expanding", "rolling", "fixed"])
@pytest.mark.parametrize("options", [{}, {"horizon": 6, "constant": False}], ids=str)
def test_each_interval_is_that_of_a_fit_on_its_window(window, options):
    y, x = short_sample(0, horizon=options.get("horizon", 0))
    record = mf.backtest(short_model(y, x, **options), 110, window=window)
    table, steps = record.intervals(0.2), options.get("horizon", 1)
    for period in (110, 125, 149):
        first = 30 + (period - 110) * (window == "rolling")
        last = (110 if window == "fixed" else period) - steps
        alone = (
            short_model(y, x, **options, sample=(first, last))
            .fit()
            .forecast(start=period, alpha=0.2)
        )
        assert_allclose(table.loc[period][1:], alone.iloc[0], rtol=1e-8)
    known = table.dropna()
    assert record.coverage(0.2) == covers(known, known["actual"]).mean() < record.coverage(0.001)


def test_a_combination_averages_the_intervals():
    data = short_sample(0)
    records = [mf.backtest(short_model(*data, weights), 110) for weights in ("flat", "almon")]
    assert_allclose(
        mf.combine_forecasts(records).intervals(), sum(r.intervals() for r in records) / 2
    )


def test_clark_west_is_the_regression_of_statsmodels_on_a_constant():
    data = mf.datasets.us_macro()
    model = mf.MIDAS(
        growth(data.gdp)["1984":"2019"], mf.HighFreq(growth(data.payrolls), 6, "almon"), ar=1
    )
    record = mf.backtest(model, "2005Q1")
    actual, ours, nested = record.table.to_numpy().T
    theirs = sm.OLS(2 * (actual - nested) * (ours - nested), np.ones(60)).fit()
    test = record.cw_test()
    assert_allclose([test.statistic, test.pvalue], [theirs.tvalues[0], theirs.pvalues[0] / 2])


def test_models_that_are_not_nested_warn():
    data = short_sample(0)
    small, large = (mf.backtest(short_model(*data, "almon", ar=ar), 110) for ar in (0, 1))
    assert large.cw_test(small).pvalue < 0.05
    with pytest.warns(mf.EstimationWarning, match="Call it on the larger model"):
        small.cw_test(large)
    with pytest.warns(mf.EstimationWarning, match="benchmark_ar no larger"):
        small.cw_test()
    assert not mf.backtest(short_model(*data, "almon", ar=0), 110, benchmark_ar=0).cw_test().notes


@pytest.mark.slow
@tolerate_doubts
def test_size_power_and_coverage():
    null, found, covered = [], [], []
    for seed in seeds(600):
        idle, useful = (
            mf.backtest(short_model(*short_sample(seed, slope=slope)), 90, n_threads=1)
            for slope in (0, 0.3)
        )
        null.append(idle.cw_test().pvalue < 0.05)
        dm = useful.dm_test()
        found.append([useful.cw_test().pvalue < 0.05, dm.statistic < 0 and dm.pvalue < 0.1])
        covered.append(covers(useful.intervals(), useful.intervals()["actual"])[30])
    # Clark and West find their test a little undersized.
    assert_rate(null, 0.02, 0.05)
    assert_rate(covered, 0.93, 0.96)
    assert np.mean(found, axis=0) @ [1, -1] > 0.1
