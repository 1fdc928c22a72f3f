"""The wild bootstrap of a time series."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import midas_fast as mf
from helpers import covers, draw, growth, short_model, short_sample, tolerate_doubts
from simulation import assert_rate, margin, seeds

TRUTH = np.array([0.0, 0.4, 1.0, 3.0])


def leverage_scales(jacobian):
    return (1 - np.diag(jacobian @ np.linalg.pinv(jacobian))) ** -0.5


def assert_among(draws, possible, atol):
    distances = np.abs(draws.to_numpy()[:, None] - np.array(possible)).max(axis=2)
    assert distances.min(axis=1).max() < atol
    assert len(set(distances.argmin(axis=1))) > len(possible) / 2


@tolerate_doubts
def test_each_draw_is_the_twins_fit_to_a_target_rebuilt_with_its_own_lag():
    rng, family = np.random.default_rng(0), mf.weights.Beta(first=1.0, grid="left")
    x = rng.normal(size=21)
    lags, term = mf.kernels.lag_matrix(x, 3, 3), mf.HighFreq(x, 3, m=3)
    y = lags @ [0.6, 0.3, 0.1] + 0.05 * rng.normal(size=7)
    results = mf.MIDAS(y, term, ar=1).fit()
    constant, own, slope, theta = results.params
    effect, bend = lags[1:] @ family(theta, 3), lags[1:] @ family.jacobian(theta, 3)
    shocks = results.resid * leverage_scales(np.column_stack([np.ones(6), y[:-1], effect, bend]))
    possible = []
    for signs in product([-1, 1], repeat=6):
        target = [y[0]]
        for rest in constant + slope * effect + signs * shocks.to_numpy():
            target.append(own * target[-1] + rest)
        possible.append(mf.reference.midas(target, term, ar=1).params)
    assert_among(results.bootstrap(199).draws, possible, 1e-5)


@tolerate_doubts
def test_under_measurement_error_each_draw_redraws_whole_scores():
    rng = np.random.default_rng(0)
    x = 3 * rng.normal(size=7)
    y, columns = x + rng.normal(size=7), sm.add_constant(x)
    results = mf.MIDAS(y, mf.HighFreq(x, 1, "flat", m=1, error_var=0.2)).fit()
    errors = np.diag([0, 0.2])
    scores = columns * results.resid.to_numpy()[:, None] + errors @ results.params
    weights = np.array(list(product([-1, 1], repeat=7))) * leverage_scales(columns)
    steps = weights @ scores @ np.linalg.inv(columns.T @ columns - 7 * errors)
    assert_among(results.bootstrap(399).draws, results.params.to_numpy() + steps, 1e-10)


def test_the_spread_of_a_linear_model_is_the_hc2_of_statsmodels():
    data = mf.datasets.us_macro()
    gdp, production = growth(data.gdp)["1985":"2019"], growth(data.industrial_production)
    results = mf.MIDAS(
        gdp.sample(frac=1, random_state=0).to_numpy(),
        mf.HighFreq(production["1985":"2019"].to_numpy(), 3, "unrestricted", m=3),
    ).fit()
    lags = production["1985":"2019"].to_numpy().reshape(-1, 3)[:, ::-1]
    theirs = sm.OLS(results.resid + results.fittedvalues, sm.add_constant(lags)).fit(cov_type="HC2")
    boot = results.bootstrap(20_000)
    assert_allclose(boot.draws.std(), theirs.bse, rtol=margin(4) / np.sqrt(2 * 20_000))
    assert_allclose(boot.lag_coefficients()["se"], boot.draws.std()[1:])
    assert_allclose(boot.lag_coefficients()[["lower", "upper"]], boot.conf_int()[1:])


@pytest.mark.parametrize("gls", [None, mf.ARErrors(1)])
def test_a_long_sample_has_the_usual_intervals(gls):
    y, x, _ = draw(0, 6000, phi=0.5 * bool(gls))
    results = mf.MIDAS(y[:-1], mf.HighFreq(x, 9, "exp_almon", m=3)).fit(gls=gls)
    boot = results.bootstrap()
    # A 95% point from 999 draws has a relative error of 3%.
    allowed = margin(12) * 0.03
    for ours, usual in (boot.conf_int(), results.conf_int()), (boot.forecast(), results.forecast()):
        assert ours.index.equals(usual.index) and ours.columns.equals(usual.columns)
        assert_allclose(
            ours["upper"] - ours["lower"], usual["upper"] - usual["lower"], rtol=allowed
        )
    assert_allclose(boot.forecast()["mean"], results.forecast()["mean"])
    assert "bootstrap" not in results.summary()


@tolerate_doubts
@pytest.mark.parametrize(
    "options", [{}, {"horizon": 3}, {"error_var": 0.2}, {"exclude": [(60, 70)]}]
)
def test_threads_pickles_and_units_do_not_matter(options):
    y, x = short_sample(0, horizon=options.get("horizon", 0))
    y = y[:-1]
    before, results = y.copy(), short_model(y, x, "exp_almon", **options).fit()
    one, three, other = (
        results.bootstrap(99, seed=s, n_threads=n) for s, n in [(0, 1), (0, 3), (1, 1)]
    )
    assert one.draws.equals(three.draws) and not one.draws.equals(other.draws)
    assert one.draws[:19].equals(results.bootstrap(19).draws) and (y == before).all()
    assert pickle.loads(pickle.dumps(one)).conf_int().equals(three.conf_int())
    scaled = options | {"error_var": 1e6 * options.get("error_var", 0)}
    moved = short_model(1e3 * y, 1e3 * x + 50, "exp_almon", **scaled).fit().bootstrap(99)
    assert_allclose(moved.conf_int()[1:], one.conf_int()[1:], rtol=1e-3, atol=1e-6)
    assert_allclose(moved.forecast(), 1e3 * one.forecast(), rtol=1e-4)


@tolerate_doubts
@pytest.mark.parametrize("weights", ["beta1", "beta", "exp_almon"])
@pytest.mark.parametrize("slope", [0.3, 1.0])
def test_intervals_are_nested_about_the_estimate_and_within_the_bounds(weights, slope):
    results = short_model(*short_sample(2, 60, slope), weights).fit()
    boot = results.bootstrap(199)
    wide, narrow = boot.conf_int(), boot.conf_int(0.3)
    assert covers(narrow, results.params).all() and covers(wide, narrow["lower"]).all()
    assert covers(wide, narrow["upper"]).all() and not wide.equals(narrow)
    family = {"beta1": mf.weights.Beta(first=1.0), "beta": mf.weights.Beta()}
    lowest, highest = family.get(weights, mf.weights.ExpAlmon()).search_bounds(12)
    assert (wide["lower"][3:] >= lowest).all() and (wide["upper"][3:] <= highest).all()
    lags = boot.lag_coefficients()
    assert covers(lags, results.lag_coefficients()["coef"]).all()


def test_a_shapes_interval_ends_where_the_profile_has_risen_equally():
    results = short_model(*short_sample(0, 3000)).fit()
    ends = results.bootstrap(99).conf_int().loc["x.theta"]
    losses = 3000 * (results.profile(theta=ends)["sigma2"] / results.sigma2 - 1)
    assert losses[0] == pytest.approx(losses[1], rel=0.05) and 2.5 < losses[0] < 7


@tolerate_doubts
def test_noise_that_looks_significant_has_zero_in_its_interval():
    fits = (short_model(*short_sample(seed, slope=0.0), "exp_almon").fit() for seed in range(99))
    results = next(fit for fit in fits if fit.pvalues["x"] < 0.01 and fit.term_test().pvalue > 0.1)
    boot = results.bootstrap(199)
    assert covers(boot.conf_int(), 0.0)[2] and covers(boot.lag_coefficients(), 0.0).all()


def test_a_dummy_for_one_period_is_as_uncertain_as_a_shock():
    y, x = short_sample(0)
    results = short_model(y, x, exog=1.0 * (np.arange(150) == 90)).fit()
    lower, upper = results.bootstrap(199).conf_int().iloc[2]
    assert 1.96 < (upper - lower) / 2 / results.sigma2**0.5 < 2.3


@tolerate_doubts
def test_an_estimated_error_variance_widens_the_intervals():
    y, x = short_sample(0, 2000, error=[0.8])
    noise = 0.8 * np.random.default_rng(1).normal(size=40)
    estimate = mf.error_variance_from_revisions(x[:40] + noise, x[:40])
    fits = [short_model(y, x, error_var=each).fit() for each in (estimate, estimate.value)]
    unsure, known = (fit.bootstrap(199).conf_int().diff(axis=1)["upper"] for fit in fits)
    assert_allclose(unsure / known, fits[0].bse / fits[1].bse, rtol=0.15)
    assert (unsure / known)[1:].min() > 1.1


def test_forecast_quantiles_follow_skewed_shocks():
    rng = np.random.default_rng(0)
    x = rng.normal(size=15_003)
    y = x[2:-3:3] + rng.exponential(size=5000) - 1
    levels = np.array([0.1, 0.5, 0.9])
    table = mf.MIDAS(y, mf.HighFreq(x, 3, "almon", m=3)).fit().bootstrap(99).forecast(0.2, levels)
    assert list(table) == ["mean", "se", "lower", "upper", 0.1, 0.5, 0.9]
    assert_allclose(table[["lower", "upper"]], table[[0.1, 0.9]])
    errors = np.sqrt(levels / (1 - levels) / 5000 + 2 / 5000)
    gaps = (table[levels] - table[["mean"]].to_numpy()).iloc[0] - (stats.expon.ppf(levels) - 1)
    assert (gaps.abs() < margin(3) * errors).all()


def test_direct_forecasts_and_the_plots():
    data = mf.datasets.us_macro()
    term = mf.HighFreq(growth(data.payrolls)[:"2019-11"], 9, "almon", first_lag="latest")
    results = mf.MIDAS(growth(data.gdp)["1985":"2019Q3"], term, ar=1).fit()
    assert "bootstrap().conf_int()" in results.summary()
    boot = results.bootstrap(99)
    table, usual = (
        boot.forecast(quantiles=[0.05, 0.25, 0.5, 0.75, 0.95], steps=3),
        results.forecast(3),
    )
    pd.testing.assert_series_equal(table["mean"], usual["mean"])
    assert_allclose(table["se"], usual["se"], rtol=0.05)
    bands = boot.plot_forecast(table).collections
    assert [band.get_label() for band in bands] == ["5% to 95%", "25% to 75%"]
    assert bands[0].get_paths()[0].vertices[:, 1].max() == table[0.95].max()
    assert [len(boot.plot_forecast(each).collections) for each in (None, usual)] == [3, 1]
    heights = boot.plot_weights(alpha=0.1).collections[0].get_paths()[0].vertices[:, 1]
    assert heights.max() == boot.lag_coefficients(alpha=0.1)["upper"].max()
    assert "95% intervals from 99 bootstrap draws" in repr(boot)


def test_what_the_draws_cannot_show_is_refused_or_flagged():
    y, x = short_sample(0, 60)
    boot = short_model(y[:-1], x).fit().bootstrap(99)
    with pytest.raises(mf.DataError, match=r"bootstrap\(replications=999\)"):
        boot.conf_int(0.001)
    with pytest.raises(mf.DataError, match="quantiles"):
        boot.forecast(quantiles=[5, 95])
    with pytest.warns(mf.EstimationWarning, match="59 residuals cannot show"):
        boot.forecast(0.01)
    with pytest.warns(mf.EstimationWarning):
        improper = short_model(y, x, error_var=30.0).fit(strict=False)
    with pytest.raises(mf.IdentificationError, match="no proper maximum"):
        improper.bootstrap()


@tolerate_doubts
@pytest.mark.parametrize("weights", ["beta1", "almon"])
def test_an_exact_fit_has_intervals_of_no_width(weights):
    x = short_sample(0)[1]
    weighted = mf.kernels.lag_matrix(x, 12, 3) @ mf.weights.Beta(first=1.0, grid="left")(3.0, 12)
    results = short_model(weighted, x, weights, ar=0).fit()
    assert_allclose(results.bootstrap(19).conf_int().T, [results.params] * 2, atol=1e-5)


@pytest.mark.slow
@tolerate_doubts
@pytest.mark.parametrize(
    ("rows", "options"),
    [(60, {"unequal": True}), (120, {}), (120, {"horizon": 4}), (120, {"error": [0.5, -0.5]})],
    ids=str,
)
def test_coverage(rows, options):
    ours, usual = [], []
    error_var = mf.MeasurementError.differenced(0.25 * ("error" in options))
    for seed in seeds(1000):
        y, x = short_sample(seed, rows + 1, **options)
        results = short_model(
            y[:-1], x, error_var=error_var, horizon=options.get("horizon", 0)
        ).fit()
        boot = results.bootstrap(99, seed=seed, n_threads=1)
        ours.append([*covers(boot.conf_int(), TRUTH)[1:], covers(boot.forecast(), y[-1])[0]])
        usual.append(covers(results.conf_int(), TRUTH)[1:])
    assert_rate(ours, 0.93 if rows == 120 else 0.92, 0.97)
    assert np.mean(usual) < np.mean(ours) - 0.01
