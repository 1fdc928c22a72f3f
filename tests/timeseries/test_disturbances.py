"""The variance of the disturbances, the order of their autoregression, and flat weights."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import draw, published_model, short_model, short_sample, tolerate_doubts
from simulation import assert_rate, seeds


def test_sigma2_has_the_hac_error_of_a_mean_of_squares():
    results = published_model("nealmon").fit()
    options = {"maxlags": results.maxlags, "use_correction": False}
    theirs = sm.OLS(results.resid**2, np.ones(results.nobs)).fit(cov_type="HAC", cov_kwds=options)
    assert results.sigma2_se == pytest.approx(theirs.bse.iloc[0])


@tolerate_doubts
def test_sigma2_is_covered_under_measurement_error():
    fits = [
        short_model(*short_sample(s, 1000, error=[0.7]), error_var=0.49).fit() for s in seeds(500)
    ]
    assert_rate([abs(fit.sigma2 - 1) < 1.96 * fit.sigma2_se for fit in fits], 0.93, 0.97)
    assert f"sigma2 {fits[0].sigma2:.4f} (std err {fits[0].sigma2_se:.4f})" in fits[0].summary()


@tolerate_doubts
def test_an_estimated_error_reaches_sigma2_by_the_delta_method():
    y, x = short_sample(0, 2000, horizon=2, error=[0.5])
    noise = 0.5 * np.random.default_rng(1).normal(size=60)
    estimate = mf.error_variance_from_revisions(x[:60] + noise, x[:60])
    unsure, known, lower, upper = (
        short_model(y, x, error_var=each, horizon=2).fit()
        for each in (estimate, *(estimate.value + step for step in (0, -1e-4, 1e-4)))
    )
    slope = (lower.sigma2 - upper.sigma2) / 2e-4
    assert np.hypot(known.sigma2_se, slope * estimate.se) == pytest.approx(
        unsure.sigma2_se, rel=1e-5
    )


def test_upward_t_tests_stop_at_the_first_small_partial_autocorrelation():
    orders = set()
    for seed in range(30):
        y, x, _ = draw(seed, 150, phi=0.2)
        model = mf.MIDAS(y, mf.HighFreq(x, 9, "almon", m=3))
        residuals = model.fit().resid
        partial = sm.tsa.pacf(residuals, 8, method="ywm")[1:]
        ratios = partial * np.sqrt(len(residuals) / (1 - partial**2))
        results = model.fit(gls=mf.ARErrors(select="t"))
        assert len(results.gls_params) == np.argmin(np.abs(ratios) > 1.96)
        orders.add(len(results.gls_params))
    assert len(orders) > 1 and "by upward t-tests" in results.summary()


def test_absolute_residuals_are_plotted_against_any_regressor():
    y, x, z = draw(0, tau=0.5)
    results = mf.MIDAS(y, mf.HighFreq(x, 9, "almon", m=3), ar=1, exog={"z": z}).fit()
    effect = (mf.kernels.lag_matrix(x, 9, 3) @ results.lag_coefficients()["coef"])[2:]
    cases = [
        (None, results.fittedvalues),
        ("x", effect),
        ("ar.L1", y[1:-1]),
        (z**2, z[2:] ** 2),
        ("z", z[2:]),
    ]
    for against, expected in cases:
        points, means = results.plot_absolute_residuals(against).lines
        assert_allclose(points.get_xydata().T, [expected, results.resid.abs()])
    assert (np.diff(means.get_ydata()) > 0).all()
    with pytest.raises(mf.DataError, match=r"\['ar.L1', 'z', 'x'\]"):
        results.plot_absolute_residuals("w")


@pytest.mark.parametrize("options", [{}, {"error_var": 0.2}])
def test_the_comparison_with_flat_weights_is_of_two_fits(options):
    data = short_sample(0)
    fits = [
        short_model(*data, weights, **options).fit("hac", maxlags=7)
        for weights in ("beta1", "flat")
    ]
    expected = [[f.params["x"], f.bse["x"], f.ssr, f.rsquared, f.aic, f.bic] for f in fits]
    assert_allclose(fits[0].compare_flat()[["fitted", "flat"]].T, expected)
