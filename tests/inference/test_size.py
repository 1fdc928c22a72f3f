"""At T=500, each test rejects a true null 4% to 7% of the time, and a false one far more often."""

import numpy as np
import pandas as pd
import pytest

import midas_fast as mf
from helpers import draw, kaur_model, tolerate_doubts
from simulation import assert_rate, seeds

pytestmark = tolerate_doubts
REPLICATIONS = 1000
LONG_RUN = "x / (1 - ar.L1) = 2"


def model(y, x, weights="exp_almon", ar=0):
    return mf.MIDAS(y, mf.HighFreq(x, 9, weights, m=3), ar=ar)


def classical(seed):
    y, x, z = draw(seed)
    results = model(y, x, ar=1).fit("nonrobust")
    return {
        "Wald": results.wald_test("ar.L1 = 0, x = 2"),
        "Wald, nonlinear": results.wald_test(LONG_RUN),
        "LM, nonlinear": results.lm_test(LONG_RUN),
        "LR": results.lr_test("x.theta1 = 0.3, x.theta2 = -0.08"),
        "hAh": results.hah_test(),
        "Breusch-Pagan": results.breusch_pagan_test(),
        "Breusch-Pagan, normal": results.breusch_pagan_test(z, robust=False),
        "Breusch-Godfrey": results.serial_correlation_test(),
    }


def robust(seed):
    y, x, z = draw(seed, tau=0.4)
    white = model(y, x).fit("hc1")
    tests = {"Wald, hc1": white.wald_test("x = 2"), "hAh, hc1": white.hah_test(robust=True)}
    for method in ("ml", "abs"):
        results = model(y, x).fit("nonrobust", gls=mf.VarianceModel(z, method))
        tests[f"Wald, {method}"] = results.wald_test("x = 2")
    y, x, _ = draw(seed, phi=0.3, tau=0.4)
    for kernel in ("bartlett", "parzen", "qs"):
        tests[f"Wald, {kernel}"] = model(y, x).fit(kernel=kernel, maxlags="auto").wald_test("x = 2")
    results = model(y, x).fit()
    return tests | {
        "LM, hac": results.lm_test("x = 2"),
        "hAh, hac": results.hah_test(robust=True),
        "Wald, AR": model(y, x).fit("nonrobust", gls=mf.ARErrors()).wald_test("x = 2"),
    }


def flat(seed):
    y, x, _ = draw(seed, theta=(0, 0))
    families = ("exp_almon", "beta1", "almon")
    return {name: model(y, x, name).fit().flat_weights_test() for name in families}


def noisy(seed):
    data = mf.simulate.kaur(500, 9, seed=seed)
    results = kaur_model(data.y, data.x, 9, 0.5).fit()
    return {
        "Wald": results.wald_test("ar.L1 = 0.3"),
        "LM": results.lm_test("ar.L1 = 0.3"),
        "hAh": results.hah_test(robust=True),
    }


def unit_roots(seed):
    rng = np.random.default_rng(seed)
    walk, other = rng.normal(size=500).cumsum(), rng.normal(size=1500).cumsum()
    return {
        "ADF": mf.adf_test(walk, lags=1),
        "Engle-Granger": model(walk, other).fit().engle_granger_test(lags=1),
    }


def accuracy(seed):
    """Two regressors that are equally useful, each in its own model."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(2, 1500))
    y = np.roll(x.sum(axis=0).reshape(-1, 3).mean(axis=1), 2) + rng.normal(size=500)
    first, second = (
        mf.backtest(mf.MIDAS(y, mf.HighFreq(each, 3, "flat", m=3), horizon=2), 350) for each in x
    )
    return {loss: first.dm_test(second, loss=loss) for loss in ("squared", "absolute")}


@pytest.mark.slow
@pytest.mark.parametrize("design", [classical, robust, flat, noisy, unit_roots, accuracy])
def test_size(design):
    pvalues = pd.DataFrame(
        {name: test.pvalue for name, test in design(seed).items()} for seed in seeds(REPLICATIONS)
    )
    assert pvalues.notna().all(axis=None)
    assert_rate(pvalues < 0.05, 0.04, 0.07)


def test_power():
    y, x, z = draw(0, phi=0.5, tau=0.5)
    results, wrong = model(y, x).fit(), model(y, x, "flat").fit()
    tests = (
        results.wald_test("x = 1"),
        results.lm_test("x = 1"),
        results.flat_weights_test(),
        results.breusch_pagan_test(z),
        results.serial_correlation_test(),
        results.engle_granger_test(),
        wrong.hah_test(),
        wrong.hah_test(robust=True),
        mf.adf_test(y),
    )
    assert [test.name for test in tests if not test.pvalue < 0.01] == []
