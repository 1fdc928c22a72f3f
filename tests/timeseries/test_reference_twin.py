"""Against mf.reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import kaur_model, tolerate_doubts
from midas_fast.weights import Almon, Beta, ExpAlmon, Fixed, Step

pytestmark = tolerate_doubts

FAMILIES = [
    "beta1",
    "beta",
    "exp_almon",
    "almon",
    "unrestricted",
    "flat",
    Beta(first=2.0, grid="right"),
    Beta(grid="left"),
    Beta(first=1.0, bounds=(3, 9)),
    ExpAlmon(1),
    ExpAlmon(3),
    Almon(4),
    Step([2, 5]),
    Fixed(np.arange(9.0, 0, -1)),
]


def assert_same(ours, twin, rtol=2e-4):
    assert_allclose(ours.sigma2, twin.sigma2, rtol=1e-6)
    assert_allclose(ours.params, twin.params, rtol=rtol, atol=1e-6)
    assert_allclose(ours.bse, twin.bse, rtol=rtol)
    assert_allclose(ours.resid, twin.resid, atol=1e-4)


@pytest.mark.parametrize("error_var", [0.0, 0.2])
@pytest.mark.parametrize("weights", FAMILIES, ids=str)
def test_every_family(weights, error_var):
    data = mf.simulate.kaur(1500, 9, theta=3, y_error_var=0.2, x_error_var=0.2, seed=5)
    arguments = data.y, data.x, 9, error_var, weights
    twin = kaur_model(*arguments, mf.reference.midas, cov_type="hac", maxlags=6)
    assert_same(kaur_model(*arguments).fit(maxlags=6), twin)


@pytest.mark.parametrize("error_var", [0.0, 0.5])
@pytest.mark.parametrize(
    "options",
    [
        {"cov_type": "nonrobust"},
        {"cov_type": "hc0"},
        {"cov_type": "hc1"},
        {"cov_type": "hac", "maxlags": 0},
        {"cov_type": "hac", "maxlags": 500},
        {"cov_type": "hac", "maxlags": 9, "kernel": "parzen"},
        {"cov_type": "hac", "maxlags": 9, "kernel": "qs"},
        {"cov_type": "hc0", "search": "golden"},
    ],
    ids=str,
)
def test_every_covariance(options, error_var):
    data = mf.simulate.kaur(200, 12, seed=1)
    twin = kaur_model(data.y, data.x, 12, error_var, build=mf.reference.midas, **options)
    assert_same(kaur_model(data.y, data.x, 12, error_var).fit(**options), twin, rtol=1e-5)


@pytest.mark.parametrize("constant", [True, False])
@pytest.mark.parametrize("horizon", [0, 1, 3])
def test_terms_of_several_frequencies_with_exog(horizon, constant):
    rng = np.random.default_rng(horizon)
    monthly, weekly, exog = rng.normal(size=2100), rng.normal(size=9100), rng.normal(size=(700, 2))
    signal = mf.kernels.lag_matrix(monthly, 7, 3, first_lag=1 + 3 * horizon) @ 0.7 ** np.arange(7)
    signal += mf.kernels.lag_matrix(weekly, 20, 13, first_lag=13 * horizon) @ 0.8 ** np.arange(20)
    y = np.nan_to_num(signal) + exog[:, 0] + rng.normal(size=700)
    terms = [
        mf.HighFreq(monthly, 7, "exp_almon", m=3, first_lag=1, error_var=0.1),
        mf.HighFreq(rng.normal(size=2100), 2, "beta", m=3, theta=(1.0, 1.01)),
        mf.HighFreq(weekly, 20, "beta1", m=13, error_var=0.05),
    ]
    model = {"ar": 2, "exog": exog, "horizon": horizon, "constant": constant, "error_var": 0.1}
    ours = mf.MIDAS(y, terms, **model).fit(maxlags=5)
    assert_same(ours, mf.reference.midas(y, terms, **model, cov_type="hac", maxlags=5))
    first = max(horizon, 1)
    assert list(ours.params.index) == ["const"] * constant + [
        *(f"ar.L{first}", f"ar.L{first + 1}", "exog", "exog2"),
        *("x", "x.theta1", "x.theta2", "x2", "x3", "x3.theta"),
    ]


def test_small_samples_with_poles_take_the_best_admissible_maximum():
    data = mf.simulate.kaur(30, 24, y_error_var=1.5, x_error_var=1.5, replications=60)
    batch = kaur_model(data.y, data.x, 24, 1.5, build=mf.fit_many)
    for y, x, params, status in zip(data.y, data.x, batch.params, batch.status, strict=True):
        if status == mf.Status.ERRORS_TOO_LARGE:
            with pytest.raises(mf.IdentificationError):
                kaur_model(y, x, 24, 1.5, build=mf.reference.midas)
        else:
            twin = kaur_model(y, x, 24, 1.5, build=mf.reference.midas)
            assert_allclose(params, twin.params, rtol=1e-4, atol=1e-5)
    assert 10 < np.count_nonzero(batch.status) < 50
    assert np.count_nonzero(batch.doubts & mf.Doubt.POLES) >= 3


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("periods", [32, 300])
def test_fuller(periods, seed):
    data = mf.simulate.kaur(periods, 24, y_error_var=1.5, x_error_var=1.5, seed=seed)
    options = {
        "cov_type": "hac",
        "maxlags": 7,
        "correction": "fuller",
        "fuller_alpha": 1 + seed % 4,
    }
    twin = kaur_model(data.y, data.x, 24, 1.5, build=mf.reference.midas, **options)
    ours = kaur_model(data.y, data.x, 24, 1.5).fit(**options)
    assert_same(ours, twin)
    assert ours.sigma2 > 0
