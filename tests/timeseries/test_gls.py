import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats
from statsmodels.regression.linear_model import yule_walker
from statsmodels.tsa.arima_process import arma_acovf

import midas_fast as mf
from helpers import draw, kaur_model
from simulation import assert_mean, seeds


def term(x, weights="exp_almon"):
    return mf.HighFreq(x, 9, weights, m=3)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize(("weights", "tolerance"), [("almon", 1e-8), ("exp_almon", 1e-5)])
def test_ar_transformation_is_dense_gls(order, weights, tolerance):
    y, x, _ = draw(1, 150, phi=0.7)
    model = mf.MIDAS(y, term(x, weights))
    results = model.fit("nonrobust", gls=mf.ARErrors(order))
    phi = yule_walker(model.fit().resid, order, "mle")[0]
    omega = linalg.toeplitz(arma_acovf([1, *-phi], [1], results.nobs))
    dense = mf.reference.midas(y, term(x, weights), cov_type="nonrobust", error_cov=omega)
    assert_allclose(results.gls_params["coef"], phi, 1e-8)
    assert_allclose([results.params, results.bse], [dense.params, dense.bse], tolerance)
    assert_allclose(results.ssr, dense.ssr, 1e-8)
    density = stats.multivariate_normal(cov=omega * results.sigma2)
    assert_allclose(results.llf, density.logpdf(results.resid), 1e-8)
    assert_allclose(results.fittedvalues + results.resid, y[2:])


def test_bic_finds_the_order():
    for phi, order in ((0.0, 0), (0.6, 1)):
        y, x, _ = draw(2, phi=phi)
        results = mf.MIDAS(y, term(x)).fit(gls=mf.ARErrors())
        assert len(results.gls_params) == order
        assert f"AR({order}) errors by BIC" in results.summary()


def test_variance_by_ml_maximises_the_whole_likelihood():
    y, x, z = draw(3, 200, tau=0.6)
    results = mf.MIDAS(y, term(x)).fit(gls=mf.VarianceModel(z))
    lags = mf.kernels.lag_matrix(x, 9, 3)[2:]

    def deviance(p):
        mean = p[0] + p[1] * lags @ mf.weights.ExpAlmon()(p[2:4], 9)
        return -stats.norm.logpdf(y[2:], mean, np.exp(p[4] + p[5] * z[2:])).sum()

    found = optimize.minimize(deviance, [1, 2, 0.3, -0.08, 0, 0], jac="3-point", tol=1e-8)
    assert_allclose(results.llf, -found.fun, 1e-9)
    assert_allclose([*results.params, *results.gls_params["coef"]], np.delete(found.x, 4), 1e-4)


def test_variance_by_absolute_residuals_is_two_weighted_steps():
    y, x, z = draw(3, 200, tau=0.6)
    model = mf.MIDAS(y, term(x))
    results = model.fit(gls=mf.VarianceModel(z, "abs"))
    sizes = model.fit().resid.abs()
    tau = optimize.curve_fit(lambda z, a, b: a * np.exp(b * z), z[2:], sizes, ftol=1e-14)[0][1]
    assert_allclose(results.gls_params["coef"], tau, 1e-6)
    assert_allclose(
        results.params, model.fit(gls=mf.KnownWeights(np.exp(-2 * tau * z))).params, 1e-5
    )


def test_a_scale_function_of_ones_own():
    y, x, z = draw(3, 200, tau=0.6)
    model = mf.MIDAS(y, term(x))
    power = mf.VarianceModel(np.exp(z), scale=lambda z, tau: z[:, 0] ** tau[0], start=[0.1])
    own, usual = model.fit(gls=power), model.fit(gls=mf.VarianceModel(z))
    assert_allclose(own.params, usual.params, 1e-6)
    assert_allclose(own.gls_params, usual.gls_params, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ml", "abs", "ar"])
def test_errors_of_the_error_model_match_its_spread(kind):
    def estimate(seed):
        y, x, z = draw(seed, **({"phi": 0.5} if kind == "ar" else {"tau": 0.5}))
        gls = mf.ARErrors(1) if kind == "ar" else mf.VarianceModel(z, kind)
        return mf.MIDAS(y, term(x, "almon" if kind == "ar" else "unrestricted")).fit(gls=gls)

    table = pd.concat([estimate(seed).gls_params for seed in seeds(400)])
    truth = 0.5
    if kind == "ar":
        # What an Almon polynomial misses of the true weights is part of the disturbance.
        y, x, _ = draw(0, 10**6, phi=0.5)
        residuals = np.asarray(mf.MIDAS(y, term(x, "almon")).fit().resid)
        truth = np.corrcoef(residuals[1:], residuals[:-1])[0, 1]
    # Residuals bias these estimates by about the share of the rows that the parameters take.
    assert_mean(table["coef"], truth, bias=0.5 * 10 / 500)
    assert_mean((table["coef"] - table["coef"].mean()) ** 2 - table["se"] ** 2, 0.0)


def test_what_is_not_valid_is_refused():
    y, x, z = draw(1, 100)
    model = mf.MIDAS(y, term(x))
    for fit, gls, message in [
        (kaur_model(y, x, 9, 0.1).fit, mf.KnownWeights(z**2), "not valid under measurement error"),
        (mf.MIDAS(y, term(x), ar=1).fit, mf.ARErrors(), "inconsistent"),
        (model.fit, mf.ARErrors(99), "Too few rows"),
        (model.fit, mf.KnownWeights(np.arange(-5.0, 95) ** 2), "position 5 is not positive"),
        (model.fit, mf.KnownWeights(np.where(np.arange(100) == 7, np.nan, 1)), "position 7"),
        (model.fit, "ar", "gls must be"),
    ]:
        with pytest.raises(mf.DataError, match=message):
            fit(gls=gls)
    with pytest.raises(mf.IdentificationError, match="not identified"):
        model.fit(gls=mf.VarianceModel(np.column_stack([z, 2 * z])))
