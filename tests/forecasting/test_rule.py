"""Each step of the forecast rule, against the same forecast worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import tolerate_doubts
from midas_fast.results.forecast_rule import ForecastRule

pytestmark = tolerate_doubts
QUARTERS = pd.period_range("1990Q1", periods=81, freq="Q")


@pytest.fixture(scope="module")
def data():
    """The target has errors that follow an AR(1), and x runs a quarter further."""
    rng = np.random.default_rng(0)
    x = pd.Series(rng.normal(size=243), pd.period_range("1990-01", periods=243, freq="M"), name="x")
    errors = np.convolve(rng.normal(size=81), 0.7 ** np.arange(81))[:81]
    y = pd.Series(5 + x.to_numpy()[2::3] + errors, QUARTERS, name="y")
    return y.iloc[:-1], x


def test_a_hole_counts_as_the_mean_and_an_extreme_value_as_its_limit():
    limits = np.full(3, -9.0), np.full(3, 9.0)
    rule = ForecastRule(np.array([0.0, 2.0, 3.0]), np.array([1.0, 5.0, 7.0]), *limits)
    assert_allclose(rule.predict(np.array([[0.0, np.nan, 50.0]])), 1 + 3 * (9 - 7))


def test_ar_errors_carry_the_last_residual_forward(data):
    y, x = data
    fit = mf.MIDAS(y, mf.HighFreq(x, 1, "flat")).fit("nonrobust", gls=mf.ARErrors(1))
    phi, found = fit.gls_params["coef"].item(), fit.forecast().iloc[0]
    gradient = np.array([1 - phi, x.iloc[-1] - phi * x.iloc[-4]])
    assert_allclose(found["mean"], gradient @ fit.params + phi * y.iloc[-1])
    variance = fit.ssr / fit.df_resid + gradient @ fit.cov_params().to_numpy() @ gradient
    assert_allclose(found["se"] ** 2, variance)
    with pytest.raises(mf.DataError, match="needs 'x' for 2009-12"):
        fit.forecast(data=x.mask(x.index == "2009-12"))


def test_a_weight_scales_the_shock_of_its_period(data):
    y, x = data
    weights = pd.Series(np.linspace(1, 4, 81), QUARTERS)
    fit = mf.MIDAS(y, mf.HighFreq(x, 1, "flat")).fit("nonrobust", gls=mf.KnownWeights(weights))
    gradient = np.array([1, x.iloc[-1]])
    variance = fit.ssr / fit.df_resid / 4 + gradient @ fit.cov_params().to_numpy() @ gradient
    assert_allclose(fit.forecast()["se"].item() ** 2, variance)


def test_later_steps_are_fitted_on_the_old_data_at_the_edge_of_the_new(data):
    y, x = data
    old_y, old_x, new_x = y[:"2007Q4"], x[:"2008-01"], x[:"2009-11"]
    fit = mf.MIDAS(old_y, mf.HighFreq(old_x, 3, "flat", first_lag="latest")).fit()
    found = fit.forecast(2, y=y[:"2009Q3"], data=new_x)
    direct = mf.MIDAS(old_y, mf.HighFreq(old_x, 3, "flat", first_lag=1), horizon=1).fit()
    assert_allclose(found["mean"].iloc[1], direct.params @ [1, new_x.iloc[-3:].mean()])


def test_a_term_that_was_not_chosen_needs_no_data(data):
    y, x = data
    noise = pd.Series(np.random.default_rng(1).normal(size=len(x)), x.index, name="noise")
    terms = [mf.HighFreq(x, 3), mf.HighFreq(noise.iloc[:-3], 3)]
    fit = mf.SparseMIDAS(x.iloc[2:-3:3].set_axis(y.index).rename("y"), terms).fit(0.3)
    assert not fit.lag_coefficients("noise")["coef"].any()
    assert np.isfinite(fit.forecast()["mean"]).all()


def test_a_panels_interval_allows_for_the_next_time_effect():
    rng = np.random.default_rng(2)
    x, shocks = rng.normal(size=(40, 21)), 10 * rng.normal(size=20)
    y = x[:, :20] + shocks + rng.normal(size=(40, 20))
    fit = mf.PanelMIDAS(y, mf.HighFreq(x, 1, "flat", m=1), effects="twoway").fit()
    assert (fit.forecast()["se"] > shocks.std() / 2).all()


def test_a_backtest_cuts_each_month_off_on_the_same_day():
    days = pd.bdate_range("2015-01-01", "2020-06-12")
    x = pd.Series(np.random.default_rng(3).normal(size=len(days)), days, name="x")
    y = x.resample("ME").mean().iloc[:-1].rename("y")

    def forecasts(series):
        model = mf.MIDAS(y, mf.HighFreq(series, 5, "flat", first_lag="latest"))
        return mf.backtest(model, "2019-01").table["forecast"]

    before = forecasts(x)
    for month in before.index:
        last_known = x[: f"{month}-12"].index[-1]
        later = forecasts(x + (x.index > last_known))
        assert_allclose(later[month], before[month], atol=1e-12)
        assert abs(forecasts(x + (x.index == last_known))[month] - before[month]) > 1e-6


def test_a_backtest_marks_the_forecast_whose_indicator_was_clipped(data):
    y, x = data
    model = mf.Nowcaster(y, x.mask(x.index == "2008-06", 100.0), members=["pool"])
    doubts = mf.backtest(model, "2007Q4", "2008Q2").fits["doubts"]
    flagged = doubts & mf.Doubt.EXTREME_VALUES.value
    assert flagged.astype(bool).tolist() == [False, False, True]
