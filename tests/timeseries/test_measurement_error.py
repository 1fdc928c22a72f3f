"""Consistency, coverage and the ways in which the correction can fail."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import kaur_model, tolerate_doubts
from simulation import SEED, assert_median, assert_nominal, assert_rate


@tolerate_doubts
@pytest.mark.parametrize("lags", [9, 24])
def test_correction_removes_the_bias_and_its_intervals_cover(lags):
    data = mf.simulate.kaur(
        2000, lags, y_error_var=1.5, x_error_var=1.5, replications=2000, seed=SEED
    )
    truth = data.params.to_numpy()
    naive = kaur_model(data.y, data.x, lags, 0.0, build=mf.fit_many, cov_type="hac")
    corrected = kaur_model(data.y, data.x, lags, 1.5, build=mf.fit_many, cov_type="hac")
    assert not corrected.status.any()
    assert np.median((naive.params - truth) / naive.bse, axis=0)[1] < -2  # the first own lag
    # A consistent estimator may still have a median bias of a small part of its spread.
    estimates = np.column_stack([corrected.params, corrected.sigma2])
    assert_median(estimates, [*truth, 1.0], bias=0.1 * estimates.std(axis=0))
    covered = np.abs(corrected.params - truth) < 1.959964 * corrected.bse
    assert_nominal(covered[:, :-1], 0.95)
    # Wald intervals for a shape fall short by about two points with 24 lags; see docs/kaur.md.
    assert_rate(covered[:, -1], 0.94 if lags == 9 else 0.92, 0.96)


@tolerate_doubts
def test_fuller_tames_the_tails():
    data = mf.simulate.kaur(54, 24, y_error_var=1.5, x_error_var=1.5, replications=1000, seed=SEED)
    errors = {}
    for correction in ("score", "fuller"):
        batch = kaur_model(data.y, data.x, 24, 1.5, build=mf.fit_many, correction=correction)
        errors[correction] = ((batch.params[:, :4] - data.params.to_numpy()[:4]) ** 2).sum(axis=1)
    # The score's estimate has no moments, so it is the tails that are compared.
    assert_rate(errors["fuller"] > 100, 0.0, 0.002)
    assert_rate(errors["score"] > 100, 0.02, 1.0)


@tolerate_doubts
@pytest.mark.parametrize("weights", ["beta1", "exp_almon", "almon"])
def test_the_error_says_how_large_the_variances_could_be(weights):
    data = mf.simulate.kaur(120, 9)
    with pytest.raises(mf.IdentificationError, match="correction='fuller'") as caught:
        kaur_model(data.y, data.x, 9, 20.0, weights).fit()
    largest = 20 * float(re.search(r"up to (\S+) times", str(caught.value))[1])
    broken = mf.Doubt.NEGATIVE_VARIANCE | mf.Doubt.POLES
    assert not kaur_model(data.y, data.x, 9, 0.99 * largest, weights).fit().doubts & broken
    assert kaur_model(data.y, data.x, 9, 1.01 * largest, weights).fit().doubts & broken
    fuller = kaur_model(data.y, data.x, 9, 20.0, weights).fit(correction="fuller")
    assert_allclose(fuller.error_share, max(0, largest / 20 - 5 / fuller.nobs), atol=1e-3)


@pytest.mark.parametrize("search", ["global", "golden"])
def test_strict_false_returns_the_raw_formula_with_a_warning(search):
    data = mf.simulate.kaur(120, 9)
    with pytest.warns(mf.EstimationWarning) as caught:
        raw = kaur_model(data.y, data.x, 9, 20.0).fit(strict=False, search=search)
    assert any("raw formula" in str(each.message) for each in caught)
    term = mf.HighFreq(data.x, 9, m=3, theta=raw.params["x.theta"], error_var=20.0)
    twin = mf.reference.midas(data.y, term, ar=2, horizon=1, error_var=20.0)
    assert_allclose(raw.params[:4], twin.params, rtol=1e-8)


@tolerate_doubts
def test_golden_section_never_passes_off_a_pole_as_an_estimate():
    data = mf.simulate.kaur(30, 24, y_error_var=1.5, x_error_var=1.5, replications=500, seed=SEED)
    options = {"build": mf.fit_many, "search": "golden"}
    raw = kaur_model(data.y, data.x, 24, 1.5, strict=False, **options)
    strict = kaur_model(data.y, data.x, 24, 1.5, **options)
    at_pole = np.abs(raw.params[:, 3]) > 1e6
    assert_rate(at_pole, 0.05, 1.0)
    assert (strict.status[at_pole] == mf.Status.ERRORS_TOO_LARGE).all()


@tolerate_doubts
@pytest.mark.parametrize("weights", ["exp_almon", "beta"])
def test_among_poles_several_parameters_end_at_a_true_local_maximum(weights):
    data = mf.simulate.kaur(40, 12, y_error_var=1.0, x_error_var=2.0, replications=60)
    rng, checked = np.random.default_rng(0), 0
    for y, x in zip(data.y, data.x, strict=True):
        model = mf.MIDAS(y, mf.HighFreq(x, 12, weights, m=3, error_var=2.0), ar=2, horizon=1)
        try:
            found = model.fit()
        except mf.IdentificationError:
            continue
        if found.doubts & mf.Doubt.ON_BOUND or not found.doubts & mf.Doubt.POLES:
            continue
        checked += 1
        for step in 1e-4 * rng.normal(size=(8, 2)):
            theta = found.params.to_numpy()[-2:] + step
            near = mf.HighFreq(x, 12, weights, m=3, error_var=2.0, theta=theta)
            assert mf.MIDAS(y, near, ar=2, horizon=1).fit().sigma2 >= found.sigma2 - 1e-9
    assert checked >= 5


def test_negative_variance_is_reported_with_a_warning():
    data = mf.simulate.kaur(300, 9)
    term = mf.HighFreq(data.x, 9, m=3, theta=2)
    with pytest.warns(mf.EstimationWarning, match="sigma2 is negative"):
        results = mf.MIDAS(data.y, term, horizon=1, error_var=10.0).fit()
    assert_allclose(results.sigma2, results.ssr / results.nobs - 10)
    assert "sigma2 is negative" in results.summary()
    assert np.isnan([results.llf, results.aic, results.bic]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov_type": "nonrobust"}, "too small"),
        ({"cov_type": "hc0"}, "maxlags of at least 7"),
        ({"maxlags": 6}, "maxlags of at least 7"),
    ],
)
def test_covariances_that_miss_the_errors_warn(options, message):
    data = mf.simulate.kaur(300, 24)
    model = kaur_model(data.y, data.x, 24, 0.5)
    assert model.fit().maxlags == 7
    with pytest.warns(mf.EstimationWarning, match=message):
        model.fit(**options)


def test_a_correction_that_leaves_little_signal_warns():
    rng = np.random.default_rng(3)
    x = rng.normal(size=300)
    term = mf.HighFreq(x, 1, "flat", m=3, error_var=0.95 * x[2::3].var())
    with pytest.warns(mf.EstimationWarning, match="weakly identified"):
        mf.MIDAS(rng.normal(size=100) + 0.05 * x[2::3], term).fit()
