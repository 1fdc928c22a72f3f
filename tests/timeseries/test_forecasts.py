import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import midas_fast as mf
from helpers import draw, kaur_model, tolerate_doubts
from simulation import assert_nominal, seeds


def test_interval_is_the_classical_one_for_a_linear_family():
    y, x, _ = draw(1, 80)
    results = mf.MIDAS(y[:-1], mf.HighFreq(x, 6, "unrestricted", m=3), ar=2).fit("nonrobust")
    table = np.column_stack([np.ones(78), y[1:-1], y[:-2], mf.kernels.lag_matrix(x, 6, 3)[2:]])
    expected = sm.OLS(y[2:-1], table[:-1]).fit().get_prediction(table[-1:]).summary_frame(0.1)
    assert_allclose(
        results.forecast(alpha=0.1)[["mean", "lower", "upper"]],
        expected[["mean", "obs_ci_lower", "obs_ci_upper"]],
        1e-9,
    )


@tolerate_doubts
def test_direct_forecasts_are_those_of_each_horizons_own_model(gdp, payrolls):
    def fit(horizon):
        return mf.MIDAS(gdp, mf.HighFreq(payrolls, 9), ar=2, horizon=horizon).fit()

    table = fit(1).forecast(4)
    assert list(map(str, table.index)) == ["2020Q1", "2020Q2", "2020Q3", "2020Q4"]
    assert_frame_equal(table, pd.concat(fit(h).forecast().iloc[-1:] for h in (1, 2, 3, 4)))


@tolerate_doubts
def test_terms_with_different_edges_each_use_their_latest_value(gdp, payrolls, production):
    days = pd.bdate_range("1983-01-01", "2019-11-14")
    daily = pd.Series(np.random.default_rng(0).normal(size=len(days)), days, name="daily")
    series = [payrolls[:"2019-11"], production[:"2019-10"], daily]
    terms = [mf.HighFreq(each, 6, "almon", first_lag="latest") for each in series]
    results = mf.MIDAS(gdp[:"2019Q3"], terms, ar=1).fit()
    expected = results.params["const"] + results.params["ar.L1"] * gdp["2019Q3"]
    for each in series:
        expected += results.lag_coefficients(each.name)["coef"] @ each.to_numpy()[:-7:-1]
    table = results.forecast(2)
    assert table.loc["2019Q4", "mean"] == pytest.approx(expected, rel=1e-10)
    assert str(table.index[1]) == "2020Q1" and table.notna().all(axis=None)


def test_new_data_give_what_a_longer_history_would(gdp, payrolls, production):
    exog = production.groupby(production.index.asfreq("Q")).mean()

    def fit(last):
        term = mf.HighFreq(payrolls[:last], 9)
        return mf.MIDAS(gdp[:last], term, ar=2, exog=exog[:last], sample=(None, "2010")).fit()

    old, new = fit("2010"), {"y": gdp[:"2015Q2"], "exog": exog}
    expected = fit("2019").forecast(start="2015Q3")
    assert_frame_equal(old.forecast(data=payrolls, **new), expected)
    assert_frame_equal(old.forecast(data={"payrolls": payrolls["2014":]}, **new), expected)
    with pytest.raises(mf.DataError, match=r"2015Q3 needs 'payrolls' for 2015-09"):
        old.forecast(data=payrolls[:"2015-08"], **new)
    with pytest.raises(mf.DataError, match=r"needs 'industrial_production' for 2015Q3"):
        old.forecast(y=new["y"], data=payrolls)
    with pytest.raises(mf.DataError, match="names of terms"):
        old.forecast(data={"jobs": payrolls})


def plain(seed):
    y, x, _ = draw(seed, 501)
    return mf.MIDAS(y[:-1], mf.HighFreq(x, 9, "exp_almon", m=3), ar=1).fit().forecast(), y[-1:]


def direct(seed):
    data = mf.simulate.kaur(503, 9, y_error_var=0, x_error_var=0, seed=seed)
    return kaur_model(data.y[:500], data.x[:1500], 9, 0.0).fit().forecast(3), data.y[500:]


def noisy(seed):
    data = mf.simulate.kaur(501, 9, y_error_var=1.5, x_error_var=1.5, seed=seed)
    results = kaur_model(data.y[:500], data.x[:1500], 9, 1.5).fit(correction="fuller")
    tables = [results.forecast(value=value) for value in ("observed", "true")]
    return pd.concat(tables), [data.y[-1], data.y_true[-1]]


def ar_errors(seed):
    y, x, _ = draw(seed, 502, phi=0.8)
    results = mf.MIDAS(y[:500], mf.HighFreq(x, 9, "exp_almon", m=3)).fit(gls=mf.ARErrors())
    return results.forecast(2), y[500:]


def unequal(seed):
    y, x, z = draw(seed, 501, tau=0.6)
    model = mf.MIDAS(y[:500], mf.HighFreq(x, 9, "exp_almon", m=3))
    errors = (mf.VarianceModel(z, "abs"), mf.KnownWeights(np.exp(-1.2 * z)))
    return pd.concat(model.fit(gls=gls).forecast() for gls in errors), y[-1]


@pytest.mark.slow
@tolerate_doubts
@pytest.mark.parametrize("design", [plain, direct, noisy, ar_errors, unequal])
def test_intervals_cover(design):
    outcomes = map(design, seeds(2000))
    hits = [(table["lower"] < y) & (table["upper"] > y) for table, y in outcomes]
    assert_nominal(hits, 0.95)


def test_under_measurement_error_the_forecast_is_the_uncorrected_one():
    data = mf.simulate.kaur(500, 9)
    corrected, naive = (kaur_model(data.y, data.x, 9, each).fit() for each in (0.5, 0.0))
    assert_allclose(corrected.forecast()["mean"], naive.forecast()["mean"], 1e-10)
    observed, true = (corrected.forecast(value=v)["se"].item() for v in ("observed", "true"))
    assert observed**2 - true**2 == pytest.approx(0.5)
