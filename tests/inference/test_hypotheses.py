"""The ways to state a restriction, identities between tests, and what is refused."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import draw, kaur_model, tolerate_doubts


def fit(weights="exp_almon", lags=9, periods=300, cov_type="hac", theta=None, **options):
    y, x, _ = draw(1, periods)
    return mf.MIDAS(y, mf.HighFreq(x, lags, weights, m=3, theta=theta), ar=1).fit(
        cov_type, **options
    )


def test_every_spelling_of_a_restriction_gives_one_answer():
    results, rows = fit(), np.eye(5)[[1, 2]]
    spellings = [
        ("ar.L1 = 0, x = 2",),
        (["ar.L1", "2 * x == 4"],),
        ({"ar.L1": 0, "x": 2},),
        (rows, [0, 2]),
        ((rows, [0, 2]),),
        (pd.DataFrame({"x": [0, 1], "ar.L1": [1, 0]}), [0, 2]),
        (lambda p: [p["ar.L1"], p["x"] - 2],),
    ]
    for test in (results.wald_test, results.lm_test):
        statistics = [test(*spelling).statistic for spelling in spellings]
        assert_allclose(statistics, statistics[0], 1e-6)
    assert "df 2" in repr(results.wald_test(*spellings[0]))


def test_nonlinear_wald_is_the_delta_method():
    results = fit()
    a, b = results.params[["ar.L1", "x"]]
    gradient = np.array([0, b / (1 - a) ** 2, 1 / (1 - a), 0, 0])
    expected = (b / (1 - a) - 2) ** 2 / (gradient @ results.cov_params() @ gradient)
    assert_allclose(results.wald_test("x / (1 - ar.L1) = 2").statistic, expected, 1e-10)


def test_lm_and_lr_do_not_depend_on_how_a_restriction_is_written():
    results = fit(cov_type="nonrobust")
    for test in (results.lm_test, results.lr_test):
        forms = ("x / (1 - ar.L1) = 2", "x = 2 - 2 * ar.L1", "log(x) = log(2 - 2 * ar.L1)")
        assert_allclose([test(form).statistic for form in forms], test(forms[1]).statistic, 1e-5)


def test_lr_of_a_shape_compares_with_the_fit_at_that_shape():
    free, fixed = fit(cov_type="nonrobust"), fit(theta=(0.1, -0.05))
    test = free.lr_test({"x.theta1": 0.1, "x.theta2": -0.05})
    assert_allclose(test.statistic, 2 * (free.llf - fixed.llf), 1e-7)


def test_flat_weights_are_the_origin_of_each_family():
    for weights, null in [
        ("exp_almon", "x.theta1 = 0, x.theta2 = 0"),
        ("almon", "x.p1 = 0, x.p2 = 0"),
        (mf.weights.Step([3, 6]), "x.step1 = x.step2 = x.step3"),
    ]:
        results = fit(weights)
        test, expected = results.flat_weights_test(), results.wald_test(null)
        assert_allclose([test.statistic, test.df], [expected.statistic, 2], 1e-9)
    results = fit("beta1")
    assert_allclose(results.flat_weights_test().pvalue, results.wald_test("x.theta=1").pvalue / 2)


@tolerate_doubts
def test_no_degrees_of_freedom_is_said_and_the_fit_stands():
    for results, test in [
        (fit("unrestricted"), "hah_test"),
        (fit("almon", lags=40, periods=50), "hah_test"),
        (fit("flat"), "flat_weights_test"),
    ]:
        outcome = getattr(results, test)()
        assert math.isnan(outcome.pvalue) and "No degrees of freedom" in repr(outcome)
        assert np.isfinite(results.bse).all()


def test_a_test_of_a_weakly_identified_shape_warns():
    rng = np.random.default_rng(3)
    model = mf.MIDAS(rng.normal(size=200), mf.HighFreq(rng.normal(size=600), 9, m=3))
    with pytest.warns(mf.EstimationWarning):
        results = model.fit()
    with pytest.warns(mf.EstimationWarning, match="nominal size"):
        results.wald_test("x = 0")
    assert results.wald_test("const = 0").notes == ()


@pytest.mark.parametrize(
    ("restriction", "message"),
    [
        ("z = 0", "Cannot read"),
        ("print(1)", "Cannot read"),
        ("x = 1, 2 * x = 3", "repeat or contradict"),
        ("1 = 1", "involve no parameter"),
        ("log(-x) = 1", "no value"),
        ({"z": 0}, "not a parameter"),
        (np.ones((1, 3)), "3 columns for 5"),
    ],
)
def test_bad_restrictions(restriction, message):
    with pytest.raises(mf.DataError, match=message):
        fit().wald_test(restriction)


def test_invalid_tests_are_refused_with_the_reason():
    with pytest.raises(mf.DataError, match="equal variance"):
        fit().lr_test("ar.L1 = 0")
    with pytest.raises(mf.DataError, match="shape is not identified"):
        fit().lm_test("x = 0")
    with pytest.raises(mf.DataError, match="static"):
        fit().engle_granger_test()
    data = mf.simulate.kaur(500, 9)
    noisy = kaur_model(data.y, data.x, 9, 0.5).fit()
    tests = (noisy.hah_test, noisy.breusch_pagan_test, noisy.serial_correlation_test)
    for test in (*tests, lambda: noisy.lr_test("x = 1")):
        with pytest.raises(mf.DataError, match="not valid under measurement error"):
            test()


@pytest.mark.parametrize(
    ("kernel", "constant", "power"),
    [("bartlett", 1.1447, 1), ("parzen", 2.6614, 2), ("qs", 1.3221, 2)],
)
def test_automatic_bandwidth_follows_andrews(kernel, constant, power):
    y = draw(2, phi=0.7)[0]
    model = mf.MIDAS(y, [])
    results, e = model.fit(kernel=kernel, maxlags="auto"), y - y.mean()
    rho = e[1:] @ e[:-1] / (e[:-1] @ e[:-1])
    alpha = 4 * rho**2 / ((1 - rho**2) ** 2 if power == 1 else (1 - rho) ** 4)
    assert_allclose(results.maxlags + 1, constant * (alpha * 500) ** (1 / (2 * power + 1)), 1e-9)
    assert_allclose(results.bse, model.fit(kernel=kernel, maxlags=results.maxlags).bse, 1e-12)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_tests_do_not_depend_on_units(scale):
    def statistics(y, x, z):
        results = mf.MIDAS(y, mf.HighFreq(x, 9, "exp_almon", m=3), ar=1).fit(maxlags="auto")
        tests = (
            results.hah_test(),
            results.hah_test(robust=True),
            results.flat_weights_test(),
            results.lm_test("ar.L1 = 0.1"),
            results.breusch_pagan_test(),
            results.breusch_pagan_test(z),
            results.serial_correlation_test(),
        )
        return [test.statistic for test in tests]

    y, x, z = draw(4, phi=0.3)
    assert_allclose(statistics(y / scale, (x + 1e4) * scale, z * scale), statistics(y, x, z), 1e-5)
