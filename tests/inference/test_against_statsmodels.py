"""On linear families a MIDAS regression is a linear one, which statsmodels can check."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.stats import diagnostic
from statsmodels.tsa import stattools

import midas_fast as mf
from helpers import PUBLISHED, PUBLISHED_CASES, published_model, tolerate_doubts

FAMILIES = [mf.weights.Unrestricted(), mf.weights.Almon(2), mf.weights.Step([2, 4])]
COVARIANCES = {
    "nonrobust": ({"cov_type": "nonrobust"}, {}),
    "hc0": ({"cov_type": "hc0"}, {"cov_type": "HC0"}),
    "hc1": ({"cov_type": "hc1"}, {"cov_type": "HC1"}),
    "hac": ({"maxlags": 5}, {"cov_type": "HAC", "cov_kwds": {"maxlags": 5}}),
}


@pytest.fixture(params=FAMILIES, ids=repr)
def case(request, gdp, payrolls):
    """The model, and its target and regressors as plain arrays."""
    lags = mf.kernels.lag_matrix(payrolls, 6, 3)[-len(gdp) + 1 :]
    aggregated = lags @ request.param.jacobian(None, 6)
    x = np.column_stack([np.ones(len(lags)), gdp.to_numpy()[:-1], aggregated])
    return mf.MIDAS(gdp, mf.HighFreq(payrolls, 6, request.param), ar=1), gdp.to_numpy()[1:], x


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("covariance", COVARIANCES)
def test_estimates_covariances_and_wald(case, covariance, weighted, gdp):
    model, y, x = case
    ours, theirs = COVARIANCES[covariance]
    weights = pd.Series(np.linspace(1, 5, len(gdp)) if weighted else 1.0, gdp.index)
    results = model.fit(**ours, gls=mf.KnownWeights(weights) if weighted else None)
    expected = sm.WLS(y, x, weights.to_numpy()[1:]).fit(**theirs)
    for name in ("params", "bse", "pvalues", "resid", "ssr", "rsquared", "llf", "aic", "bic"):
        assert_allclose(getattr(results, name), getattr(expected, name), 1e-8, 1e-12, err_msg=name)
    matrix, value = np.eye(x.shape[1])[1:3] - np.eye(x.shape[1])[-1], [0.1, 0.2]
    wald = expected.wald_test((matrix, value), use_f=False, scalar=True)
    test = results.wald_test(matrix, value)
    assert_allclose([test.statistic, test.pvalue], [wald.statistic, wald.pvalue], 1e-8)
    assert test.df == 2


@pytest.mark.parametrize("robust", [False, True])
def test_breusch_pagan(case, robust, gdp):
    model, y, x = case
    residuals, results = sm.OLS(y, x).fit().resid, model.fit()
    trend = pd.Series(np.arange(len(gdp)), gdp.index)
    for given, columns in ((None, x), (trend, sm.add_constant(trend.to_numpy()[1:]))):
        test = results.breusch_pagan_test(given, robust=robust)
        expected = diagnostic.het_breuschpagan(residuals, columns, robust)[:2]
        assert_allclose([test.statistic, test.pvalue], expected, 1e-8)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_serial_correlation_lm_and_lr(case):
    model, y, x = case
    full, short = sm.OLS(y, x).fit(), sm.OLS(y, x[:, :-2]).fit()
    results, matrix = model.fit("nonrobust"), np.eye(x.shape[1])[-2:]
    for test, expected in (
        (results.serial_correlation_test(3), diagnostic.acorr_breusch_godfrey(full, 3)),
        (results.lm_test(matrix), full.compare_lm_test(short)),
        (results.lr_test(matrix), full.compare_lr_test(short)),
    ):
        assert_allclose([test.statistic, test.pvalue], tuple(expected)[:2], 1e-8)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_unit_root_checks(macro):
    y, x = np.log(macro.gdp)["1960":"2019"], np.log(macro.payrolls)["1960":"2019"]
    test = mf.adf_test(y, trend="ct")
    assert_allclose([test.statistic, test.pvalue], stattools.adfuller(y, regression="ct")[:2], 1e-8)
    test = mf.MIDAS(y, mf.HighFreq(x, 3, "flat")).fit().engle_granger_test()
    expected = stattools.coint(y, x.to_numpy().reshape(-1, 3).mean(axis=1))
    assert_allclose([test.statistic, test.pvalue], tuple(expected)[:2], 1e-8)


@tolerate_doubts
@pytest.mark.parametrize("case", [case for case in PUBLISHED_CASES if PUBLISHED[case].get("hah")])
def test_hah_matches_midasr(case):
    test, expected = published_model(case).fit().hah_test(), PUBLISHED[case]["hah"]
    assert_allclose([test.statistic, test.df, test.pvalue], expected, 1e-3)
