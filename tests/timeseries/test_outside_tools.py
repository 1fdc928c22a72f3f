"""Against gretl, midasr and statsmodels on real data."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import PUBLISHED, PUBLISHED_CASES, published_model


@pytest.mark.parametrize("case", PUBLISHED_CASES)
def test_published_optimum_and_errors(case):
    expected, model = PUBLISHED[case], published_model(case)
    classical, hac = model.fit("nonrobust"), model.fit("hac", maxlags=4)
    assert classical.nobs == expected["nobs"]
    assert_allclose(classical.ssr, expected["ssr"], rtol=1e-10)
    assert_allclose(classical.params, expected["coef"], rtol=1e-5)
    assert_allclose(classical.bse, expected["se_classical"], rtol=1e-5)
    assert_allclose(hac.bse, expected["se_nw4"], rtol=1e-5)
    slopes = [name for name in ("payrolls", "industrial_production") if name in hac.params]
    for name, lags in zip(slopes or [None], expected["lag_coefficients"], strict=True):
        assert_allclose(hac.lag_coefficients(name)["coef"], lags, atol=1e-6)


@pytest.mark.parametrize("constant", [True, False])
@pytest.mark.parametrize(
    ("cov_type", "options"),
    [("nonrobust", {}), ("hc0", {}), ("hc1", {}), ("hac", {"maxlags": 5})],
)
def test_unrestricted_lags_are_ordinary_least_squares(gdp, payrolls, cov_type, options, constant):
    model = mf.MIDAS(gdp, mf.HighFreq(payrolls, 6, "unrestricted"), constant=constant)
    ours = model.fit(cov_type, **options)
    x = np.column_stack([payrolls.shift(k)["1984-03"::3] for k in range(6)])
    theirs = sm.OLS(gdp.to_numpy(), sm.add_constant(x) if constant else x).fit(
        cov_type=cov_type.replace("hc", "HC").replace("hac", "HAC"), cov_kwds=options or None
    )
    shared = "params bse tvalues pvalues resid fittedvalues ssr llf aic bic rsquared nobs df_resid"
    for name in shared.split():
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-9, err_msg=name)
    assert_allclose(ours.conf_int(0.1), theirs.conf_int(0.1), rtol=1e-9)
    assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-8)
    assert_allclose(ours.lag_coefficients()["se"], theirs.bse[-6:], rtol=1e-9)


def test_trending_levels_lose_no_accuracy(macro):
    y, x = np.log(macro.gdp)["1950":], np.log(macro.payrolls)
    ours = mf.MIDAS(y, mf.HighFreq(x, 12, "unrestricted")).fit()
    lags = np.column_stack([x.shift(k)["1950-03"::3] for k in range(12)])
    assert_allclose(
        ours.params, sm.OLS(y, sm.add_constant(lags)).fit(method="qr").params, rtol=1e-8
    )
