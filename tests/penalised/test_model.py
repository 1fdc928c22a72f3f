"""SparseMIDAS."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import midas_fast as mf
import outside
from helpers import covers, tolerate_doubts
from indicators import factor_economy
from simulation import assert_rate, seeds

PUBLISHED = json.loads((Path(__file__).parents[1] / "data/sparse.json").read_text())


def model(y, x, **options):
    return mf.SparseMIDAS(y, mf.HighFreq(x, 6, first_lag="latest"), **options)


@pytest.fixture(scope="module")
def economy():
    return factor_economy(0)[:2]


def test_the_certified_validation_curve():
    table = outside.table("sgl_design.csv")
    # Each group's four columns, laid out as the lags of a series with four values a period.
    series = table.iloc[:, 2:].to_numpy().reshape(140, 117, 4).transpose(0, 2, 1).reshape(560, 117)
    term = mf.HighFreq(pd.DataFrame(series), 4, "unrestricted", m=4)
    results = mf.SparseMIDAS(table["y"], term).fit(gap=0)
    curve, expected = results.validation["mse"], PUBLISHED["validation"]
    assert curve.index[0] == pytest.approx(PUBLISHED["cases"]["0.5"]["largest"], rel=1e-12)
    assert_allclose(curve.iloc[:60], expected["mse"], rtol=1e-5)
    assert results.penalty == curve.index[expected["best"]]


@pytest.mark.parametrize(("l1_ratio", "horizon"), [(0.0, 0), (0.5, 1), (1.0, 2)])
@tolerate_doubts
def test_the_twin(l1_ratio, horizon):
    y, x, _ = factor_economy(1, count=4, months_known=3)
    y, x = y.to_numpy(), x.to_numpy()[6:-3]
    families = ["legendre", "almon", "unrestricted", mf.weights.Step([2])]
    terms = [mf.HighFreq(own, 5, w, m=3) for own, w in zip(x.T, families, strict=True)]
    results = mf.SparseMIDAS(y, terms, ar=2, horizon=horizon).fit(0.03, l1_ratio=l1_ratio)
    twin = mf.reference.sparse_midas(y, terms, 0.03, ar=2, horizon=horizon, l1_ratio=l1_ratio)
    assert_allclose(results.params, twin, atol=1e-6)
    assert results.penalty == 0.03 and results.path.iloc[-1].equals(results.params)


def test_validation_errors_are_those_of_fits_without_the_fold_and_its_gap(economy):
    y, x = economy
    results = model(y, x, ar=2).fit(0.1, folds=3)
    errors = results.validation_errors
    first, last = errors.index[[len(errors) // 3, 2 * len(errors) // 3 - 1]]
    without = model(y, x, ar=2, exclude=[(first - 2, last + 2)]).fit(0.1)
    assert_allclose(
        errors[first:last],
        y[first:last] - without.forecast(start=first, end=last)["mean"],
        atol=1e-6,
    )
    assert results.forecast()["se"].iloc[0] == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_units_order_and_threads_do_not_matter(economy):
    y, x = economy
    base = model(y, x).fit(n_threads=1)
    assert_array_equal(model(y, x).fit(n_threads=3).path, base.path)
    other = model(5 + 100 * y, (x * np.geomspace(1e-6, 1e6, 12) + 3).iloc[:, ::-1]).fit()
    assert other.selected == base.selected
    assert_allclose(other.forecast()["mean"], 5 + 100 * base.forecast()["mean"], rtol=1e-6)


def test_it_finds_a_few_terms_of_mixed_frequencies_among_more_columns_than_rows():
    rng = np.random.default_rng(0)
    days, months = (
        pd.bdate_range("1999", "2019-11-15"),
        pd.period_range("1999-01", "2019-10", freq="M"),
    )
    daily = pd.DataFrame(rng.normal(size=(len(days), 20)), days).add_prefix("d")
    monthly = pd.DataFrame(rng.normal(size=(len(months), 150)), months).add_prefix("m")
    y = 8 * daily["d3"].rolling(60).mean().shift(31).groupby(days.to_period("Q")).last()
    y = (y + monthly["m7"].groupby(months.asfreq("Q")).first())["2000":"2019Q3"]
    terms = [
        mf.HighFreq(daily, 60, first_lag="latest"),
        mf.HighFreq(monthly, 3, first_lag="latest"),
    ]
    results = mf.SparseMIDAS(y + 0.3 * rng.normal(size=len(y)), terms).fit()
    assert set(results.selected[:2]) == {"d3", "m7"} and len(results.params) > 6 * results.nobs
    assert results.lag_coefficients("m7")["coef"].idxmax() == 2
    assert results.contributions().sum() == pytest.approx(results.forecast()["mean"].iloc[0])
    assert not hasattr(results, "bse") and "d3" in results.summary()
    for plot in (
        results.plot_path,
        results.plot_validation,
        results.plot_weights,
        results.plot_forecast,
    ):
        assert plot().lines


def test_the_path_goes_on_while_validation_improves():
    y, x, _ = factor_economy(0, count=3, months_known=3)
    exact = x["s0"].groupby(x.index.asfreq("Q")).last()[y.index] + 1e-4 * y
    results = mf.SparseMIDAS(exact, mf.HighFreq(x, 3, "unrestricted")).fit()
    assert len(results.path) > 100 and results.validation_errors.std() < 1e-3


def test_bic(economy):
    results = model(*economy).fit("bic")
    rows, count = results.nobs, np.count_nonzero(results.params)
    expected = rows * (np.log(2 * np.pi * np.mean(results.resid**2)) + 1) + np.log(rows) * count
    assert results.validation["bic"].min() == pytest.approx(expected)


@tolerate_doubts
def test_further_steps_and_new_data(economy):
    y, x = economy
    results = model(y, x, ar=1).fit()
    direct = model(y, x, ar=1, horizon=2).fit().forecast()
    assert_allclose(results.forecast(2).iloc[1], direct.iloc[1])
    earlier = model(y.iloc[:-1], x.where(x.shift(-3).notna()), ar=1).fit()
    assert earlier.forecast(y=y, data=x).equals(earlier.forecast(y=y, data=dict(x.items())))
    with pytest.raises(mf.DataError, match=r"needs 's\d+' for 2010-"):
        earlier.forecast(y=y)


def test_a_backtest_is_a_fit_on_each_window(economy):
    y, x = economy
    record = mf.backtest(model(y, x, ar=1), y.index[-2])
    for period in y.index[-2:]:
        own = model(y, x, ar=1, sample=(None, period - 1)).fit()
        assert_allclose(
            record.intervals().loc[period, ["forecast", "se"]],
            own.forecast(start=period).iloc[0, :2],
        )
        assert_allclose(record.params.loc[period], own.params)
    with pytest.raises(mf.DataError, match="have a likelihood"):
        mf.combine_forecasts([record, record], "bic")


def test_warnings(economy):
    y, x = economy
    with pytest.warns(mf.EstimationWarning, match="shortest series is 's3'"):
        assert mf.Doubt.SHORT_SAMPLE in model(y, x.assign(s3=x["s3"]["2002":])).fit().doubts
    with pytest.warns(mf.EstimationWarning, match="No term was chosen"):
        assert model(y, x).fit(100.0).forecast()["mean"].iloc[0] == pytest.approx(y.mean())
    with pytest.warns(mf.EstimationWarning, match="'level' looks like a trending level"):
        model(y + np.arange(len(y)) / 10, x.assign(level=(1 + x["s0"]).cumsum())).fit()


def test_refusals(economy):
    y, x = economy
    with pytest.raises(mf.DataError, match="needs linear weights"):
        mf.SparseMIDAS(y, mf.HighFreq(x, 6, "exp_almon"))
    with pytest.raises(mf.DataError, match="Leave out error_var"):
        mf.SparseMIDAS(y, mf.HighFreq(x, 6, error_var=1.0))
    with pytest.raises(mf.DataError, match="shortest series is 's3'"):
        model(y, x.assign(s3=x["s3"]["2009":]))
    with pytest.raises(mf.DataError, match="a fold learns from"):
        model(y, x).fit(gap=70)
    with pytest.raises(mf.IdentificationError, match="constant"):
        model(0 * y + 0.1, x).fit()


@pytest.mark.slow
@tolerate_doubts
def test_intervals_cover_and_noise_is_doubted():
    covered, doubted = [], []
    for seed in seeds(400):
        y, x, outcome = factor_economy(seed)
        covered.append(covers(model(y, x).fit(n_threads=1).forecast(alpha=0.1), outcome))
        if seed % 4 == 0:
            noise = np.random.default_rng(seed).permutation(y)
            doubted.append(mf.Doubt.WEAK_SIGNAL in model(0 * y + noise, x).fit(n_threads=1).doubts)
    assert_rate(covered, 0.88, 0.92)
    assert_rate(doubted, 0.85, 1.0)


def test_beta_weights_that_were_asked_for_are_not_swapped_in_silence(gdp, payrolls):
    def warnings_of(*weights):
        term = pickle.loads(pickle.dumps(mf.HighFreq(payrolls, 6, *weights)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return " ".join(mf.SparseMIDAS(gdp, term).fit().warnings)

    assert "weights='beta1' has a shape" in warnings_of("beta1")
    assert "beta1" not in warnings_of() + warnings_of("legendre")
