"""What a result shows, warns of and forecasts."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import kaur_model, tolerate_doubts


@pytest.fixture
def results(gdp, payrolls):
    return mf.MIDAS(gdp[:-1], mf.HighFreq(payrolls, 9, "beta1", first_lag=1), ar=1).fit()


def test_summary_shows_the_sample_and_the_observations_used(results):
    text = " ".join(results.summary().split())
    assert "1984Q2 to 2019Q3 (142 quarterly observations)" in text
    assert "lags 1 to 9" in text
    assert "For 2019Q3 these are 2019-08 back to 2018-12" in text
    assert f"{results.params['payrolls']:.4f}" in text
    assert "Warnings" not in text


def test_names_are_escaped_in_html_and_literal_in_plots(gdp, payrolls):
    name = "_<b>$\\oops$"
    results = mf.MIDAS(gdp.rename("<i>"), mf.HighFreq(payrolls, 9, name=name)).fit()
    page = results.summary()._repr_html_()
    assert "&lt;b&gt;" in page
    assert "<i>" not in page
    ax = results.plot_weights()
    ax.figure.canvas.draw()
    assert len(ax.get_legend().get_texts()) == 1


def test_plot_draws_the_lag_coefficients(results):
    lags, values = results.plot_weights().lines[0].get_data()
    assert list(lags) == list(range(1, 10))
    assert_allclose(values, results.lag_coefficients("payrolls")["coef"])


def test_lag_errors_follow_the_delta_method(results):
    slope, *theta = results.params[2:]
    family = mf.weights.Beta(first=1.0, grid="left")
    jacobian = np.column_stack([family(theta, 9), slope * family.jacobian(theta, 9)])
    variances = np.diag(jacobian @ results.cov_params().to_numpy()[2:, 2:] @ jacobian.T)
    assert_allclose(results.lag_coefficients()["se"], np.sqrt(variances), rtol=1e-6, atol=1e-12)


def test_results_cannot_be_changed(results):
    before = results.to_frame(), results.resid, results.lag_coefficients()
    for table in (results.params, results.bse, results.resid, results.lag_coefficients()):
        table.iloc[0] = 99.0
        table.index.name = "changed"
    with pytest.raises(dataclasses.FrozenInstanceError):
        results.ssr = 0
    after = results.to_frame(), results.resid, results.lag_coefficients()
    assert all(
        a.equals(b) and b.index.name != "changed" for a, b in zip(before, after, strict=True)
    )


def test_the_model_keeps_its_own_copy_and_leaves_the_callers_alone():
    data = mf.simulate.kaur(100, 9)
    y, x = data.y.copy(), data.x.copy()
    model = kaur_model(y, x, 9, 0.0)
    expected = model.fit().params
    assert (y == data.y).all() and (x == data.x).all()
    y[:], x[:] = 0, 0
    assert model.fit().params.equals(expected)


def test_pickles_round_trip(results):
    copy = pickle.loads(pickle.dumps(results))
    assert copy.summary() == results.summary()
    assert copy.forecast().equals(results.forecast())


def test_residuals_carry_the_callers_labels(gdp, payrolls):
    y = gdp.to_timestamp(how="end")[::-1]
    results = mf.MIDAS(y, mf.HighFreq(payrolls, 9)).fit()
    assert_allclose(y - results.fittedvalues - results.resid, 0, atol=1e-12)


def test_shape_on_a_bound_warns(gdp, payrolls):
    family = mf.weights.Beta(first=1.0, bounds=(1, 2))
    with pytest.warns(mf.EstimationWarning, match="'payrolls' is on a bound") as caught:
        results = mf.MIDAS(gdp, mf.HighFreq(payrolls, 9, family)).fit()
    assert caught[0].filename == __file__
    assert results.params["payrolls.theta"] == 2
    assert results.doubts == mf.Doubt.ON_BOUND


@tolerate_doubts
@pytest.mark.parametrize("weights", ["beta1", "beta", "exp_almon"])
def test_an_irrelevant_regressor_is_nearly_always_flagged(weights):
    rng = np.random.default_rng(0)
    term = mf.HighFreq(rng.normal(size=(200, 600)), 12, weights, m=3)
    batch = mf.fit_many(rng.normal(size=(200, 200)), term, cov_type="hac")
    assert np.mean(batch.doubts != 0) > 0.8


@tolerate_doubts
def test_collapsed_weights_keep_the_other_errors():
    rng = np.random.default_rng(1)
    x = rng.normal(size=900)
    y = mf.kernels.lag_matrix(x, 6, 3) @ [0, -0.2, 1, 1, -0.2, 0] + 0.1 * rng.normal(size=300)
    results = mf.MIDAS(y, mf.HighFreq(x, 6, "exp_almon", m=3)).fit("hc0")
    assert "not identified" in results.warnings[-1]
    assert results.bse[["x.theta1", "x.theta2"]].isna().all()
    two_lags = mf.HighFreq(x, 2, "unrestricted", m=3, first_lag=2)
    expected = mf.MIDAS(y, two_lags).fit("hc0").lag_coefficients()
    assert_allclose(results.lag_coefficients().loc[2:3], expected, rtol=1e-6)


@tolerate_doubts
def test_lags_that_are_all_equal_identify_no_shape():
    rng = np.random.default_rng(2)
    level = rng.normal(size=100)
    results = mf.MIDAS(level + rng.normal(size=100), mf.HighFreq(level.repeat(3), 3, m=3)).fit()
    assert results.doubts & mf.Doubt.SHAPE_UNIDENTIFIED
    assert np.isnan(results.bse["x.theta"]) and results.bse["x"] > 0


def test_forecast_matches_statsmodels(gdp, payrolls):
    term = mf.HighFreq(payrolls, 4, "unrestricted")
    ours = mf.MIDAS(gdp[:-1], term, ar=2).fit("nonrobust").forecast(alpha=0.1)
    lags = [payrolls.shift(k)["1984-03"::3] for k in range(4)]
    x = sm.add_constant(np.column_stack([gdp.shift(1), gdp.shift(2), *lags])[2:])
    theirs = sm.OLS(gdp[2:-1].to_numpy(), x[:-1]).fit().get_prediction(x[-1:]).summary_frame(0.1)
    assert list(ours.index) == [pd.Period("2019Q4")]
    assert list(ours.columns) == ["mean", "se", "lower", "upper"]
    expected = theirs[["mean", "obs_ci_lower", "obs_ci_upper"]]
    assert_allclose(ours[["mean", "lower", "upper"]], expected, rtol=1e-10)


def test_forecasts_inside_the_sample_are_the_fitted_values(results):
    assert_allclose(
        results.forecast(start="2000", end="2001")["mean"], results.fittedvalues["2000":"2001"]
    )


@tolerate_doubts
def test_a_longer_horizon_forecasts_every_period_in_reach(gdp, payrolls):
    forecast = mf.MIDAS(gdp, mf.HighFreq(payrolls, 9), ar=2, horizon=3).fit().forecast()
    assert list(forecast.index.astype(str)) == ["2020Q1", "2020Q2", "2020Q3"]


def test_a_forecast_names_the_observation_that_it_lacks(gdp, payrolls):
    results = mf.MIDAS(gdp[:-1], mf.HighFreq(payrolls[:-1], 9), ar=1).fit()
    with pytest.raises(mf.DataError, match=r"2019Q4 needs 'payrolls' for 2019-12.*'latest'"):
        results.forecast()
    with pytest.raises(mf.DataError, match="2020Q1 needs 'gdp' for 2019Q4"):
        results.forecast(start="2020Q1")


def test_noisy_data_are_forecast_by_the_uncorrected_fit():
    data = mf.simulate.kaur(300, 9)
    corrected, naive = (kaur_model(data.y, data.x, 9, v).fit(maxlags=5) for v in (0.5, 0.0))
    assert corrected.forecast().equals(naive.forecast())
    assert list(naive.forecast().index) == [300]
