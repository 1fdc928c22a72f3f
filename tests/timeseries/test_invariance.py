"""Identities and invariances."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import tolerate_doubts

pytestmark = tolerate_doubts

FAMILIES = ["beta1", "beta", "exp_almon", "almon", "unrestricted", "flat"]


def fit(y, x, exog, weights, y_scale=1.0, x_scale=1.0, correction="score"):
    term = mf.HighFreq(x, 12, weights, m=3, error_var=0.3 * x_scale**2)
    model = mf.MIDAS(y, term, ar=2, horizon=1, exog=exog, error_var=0.3 * y_scale**2)
    return model.fit(correction=correction)


@pytest.fixture(scope="module")
def data():
    sample = mf.simulate.kaur(400, 12, theta=3, seed=4)
    return sample.y, sample.x, np.random.default_rng(0).normal(size=401)


@pytest.mark.parametrize("shifted", range(3))
@pytest.mark.parametrize("weights", FAMILIES)
def test_shifting_a_series_by_1e9(data, weights, shifted):
    moved = [series + 1e9 * (i == shifted) for i, series in enumerate(data)]
    # Adding 1e9 rounds the data; the comparison starts from the same rounded values.
    base = fit(*(series - 1e9 * (i == shifted) for i, series in enumerate(moved)), weights)
    other = fit(*moved, weights)
    assert_allclose(other.params[1:], base.params[1:], rtol=1e-9)
    assert_allclose(other.bse[1:], base.bse[1:], rtol=1e-9)
    assert_allclose(other.resid, base.resid, atol=1e-9)
    offset = np.array([1e9, 0, 1e9, 1e9]) * (shifted == 0)
    assert_allclose(other.forecast() - offset, base.forecast(), atol=1e-6)


@pytest.mark.parametrize("correction", ["score", "fuller"])
@pytest.mark.parametrize(
    "scales", [(1e8, 1, 1), (1, 1e-8, 1e8), (1e-8, 1e8, 1e-8), (1e50, 1e-50, 1)]
)
@pytest.mark.parametrize("weights", FAMILIES)
def test_scaling(data, weights, scales, correction):
    base = fit(*data, weights, correction=correction)
    scaled = [series * scale for series, scale in zip(data, scales, strict=True)]
    other = fit(*scaled, weights, *scales[:2], correction)
    assert_allclose(other.tvalues, base.tvalues, rtol=1e-7)
    assert_allclose(other.sigma2, base.sigma2 * scales[0] ** 2, rtol=1e-9)
    assert_allclose(other.lag_coefficients() * scales[1] / scales[0], base.lag_coefficients(), 1e-7)


@given(
    periods=st.integers(60, 700),
    m=st.integers(1, 13),
    lags=st.integers(1, 20),
    first_lag=st.integers(0, 5),
    ar=st.integers(0, 5),
    horizon=st.integers(0, 3),
    constant=st.booleans(),
    gap=st.booleans(),
)
def test_any_layout_matches_the_twin(periods, m, lags, first_lag, ar, horizon, constant, gap):
    rng = np.random.default_rng(periods)
    y, x = 2 + rng.normal(size=periods), 1 + rng.normal(size=m * periods)
    if gap:
        y[periods // 2] = np.nan
    term = mf.HighFreq(x, lags, "unrestricted", m=m, first_lag=first_lag)
    options = {"ar": ar, "horizon": horizon, "constant": constant}
    twin = mf.reference.midas(y, term, **options)
    if len(twin.resid) > len(twin.params):
        ours = mf.MIDAS(y, term, missing="drop", **options).fit()
        assert_allclose(ours.params, twin.params, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"weights": "flat"}, {"weights": "beta1", "theta": 1.0}),
        ({"weights": "flat"}, {"weights": "exp_almon", "theta": (0, 0)}),
        ({"weights": "unrestricted"}, {"weights": mf.weights.Almon(5)}),
        ({"weights": "unrestricted"}, {"weights": mf.weights.Step(range(1, 6))}),
    ],
)
def test_families_that_coincide(gdp, payrolls, one, other):
    a, b = (mf.MIDAS(gdp, mf.HighFreq(payrolls, 6, **each), ar=1).fit() for each in (one, other))
    assert_allclose(a.lag_coefficients(), b.lag_coefficients(), rtol=1e-9)


def test_order_of_terms_does_not_matter(gdp, payrolls, production):
    terms = [mf.HighFreq(payrolls, 9, "beta"), mf.HighFreq(production, 12, "exp_almon")]
    a, b = mf.MIDAS(gdp, terms, ar=1).fit(), mf.MIDAS(gdp, terms[::-1], ar=1).fit()
    assert_allclose(a.to_frame(), b.to_frame().loc[a.params.index], rtol=1e-7, atol=1e-12)


def test_horizon_is_a_shift_of_the_lags(gdp, payrolls):
    a = mf.MIDAS(gdp, mf.HighFreq(payrolls, 9), ar=1, horizon=1).fit()
    b = mf.MIDAS(gdp, mf.HighFreq(payrolls, 9, first_lag=3), ar=1).fit()
    assert a.to_frame().equals(b.to_frame())


def test_hac_measures_time_across_dropped_rows(gdp, payrolls):
    term = mf.HighFreq(payrolls, 3, "flat")
    dropped = mf.MIDAS(gdp.drop(gdp.index[50]), term, missing="drop").fit(maxlags=4)
    # A dummy for the period gives it a score of zero, and keeps the distances between the rest.
    dummied = mf.MIDAS(gdp, term, exog=1.0 * (np.arange(len(gdp)) == 50)).fit(maxlags=4)
    assert_allclose(dropped.to_frame(), dummied.to_frame().drop("exog"), rtol=1e-9)
