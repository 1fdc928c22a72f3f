import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import midas_fast as mf
from midas_fast.weights import (
    Almon,
    Basis,
    Beta,
    ExpAlmon,
    Fixed,
    Flat,
    Legendre,
    Step,
    Unrestricted,
)

POSITION = np.arange(1.0, 8)
ENDS = np.clip((POSITION - 1) / 6, 2.0**-52, 1 - 2.0**-52)
SHAPES = [
    (Beta(first=1.0, grid="left"), [3.5], (1 - (POSITION - 1) / 7) ** 2.5),
    (Beta(), [1.1, 4.0], ENDS**0.1 * (1 - ENDS) ** 3),
    (Beta(first=2.0), [4.0], ENDS * (1 - ENDS) ** 3),
    (Beta(grid="left"), [2.0, 3.0], (POSITION - 1) * (8 - POSITION) ** 2),
    (Beta(grid="right"), [0.5, 3.0], POSITION**-0.5 * (7 - POSITION) ** 2),
    (ExpAlmon(), [0.4, -0.1], np.exp(0.4 * POSITION - 0.1 * POSITION**2)),
    (ExpAlmon(3), [0.0, 0.1, -0.02], np.exp(0.1 * POSITION**2 - 0.02 * POSITION**3)),
]


@pytest.mark.parametrize(("family", "theta", "proportional"), SHAPES)
def test_formula_and_derivatives(family, theta, proportional):
    assert_allclose(family(theta, 7), proportional / proportional.sum(), rtol=1e-12)
    steps = 1e-6 * np.eye(len(theta))
    slopes = [(family(theta + step, 7) - family(theta - step, 7)) / 2e-6 for step in steps]
    assert_allclose(family.jacobian(theta, 7), np.transpose(slopes), atol=1e-8)


@pytest.mark.parametrize("grid", ["ends", "left", "right"])
@pytest.mark.parametrize("lags", [1, 2, 5])
def test_beta_is_flat_at_one(grid, lags):
    assert_allclose(Beta(grid=grid)([1, 1], lags), Flat()(None, lags))


@given(st.floats(-1e6, 1e6), st.floats(-1e6, 1e6), st.integers(1, 400))
def test_no_parameters_overflow(a, b, lags):
    for weights in (ExpAlmon()([a, b], lags), Beta()([abs(a) + 1e-9, abs(b) + 1e-9], lags)):
        assert (weights >= 0).all()
        assert_allclose(weights.sum(), 1)


def test_linear_families():
    assert_allclose(Almon(2)([1, 2, 3], 3), [6, 17, 34])
    assert_array_equal(Step([1, 3])([5, 6, 7], 5), [5, 6, 6, 7, 7])
    assert_array_equal(Unrestricted()([4, 2], 2), [4, 2])
    assert_array_equal(Fixed([3, 1])(None, 2), [3, 1])


@pytest.mark.parametrize(
    "make",
    [
        lambda: Beta(grid="middle"),
        lambda: Beta(first=0.0),
        lambda: Beta(first=0.5, grid="left"),
        lambda: Beta(bounds=(5, 1)),
        lambda: Beta(bounds=(0, 5)),
        lambda: Beta(bounds=(1, np.inf)),
        lambda: Beta(bounds=[(1, 2)] * 3),
        lambda: Beta(grid="right")([2, 0.5], 5),
        lambda: ExpAlmon(0),
        lambda: ExpAlmon()([1], 5),
        lambda: ExpAlmon()([1, 1], 10**9),
        lambda: Step([3, 2]),
        lambda: Step([1.5]),
        lambda: Fixed([0, 0]),
        lambda: Fixed([]),
        lambda: Legendre(-1),
        lambda: Basis([]),
        lambda: Basis([[1, 2], [2, 4], [3, 6]]),
        lambda: Basis([[1, 0], [1, 0]]),
        lambda: Basis([[1, np.nan]]),
        lambda: Basis(np.eye(3))([1, 1, 1], 4),
    ],
)
def test_bad_arguments(make):
    with pytest.raises(mf.DataError):
        make()


def test_legendre_columns_are_the_scaled_polynomials():
    u = np.linspace(0, 1, 9)
    expected = [1 + 0 * u, 3**0.5 * (2 * u - 1), 5**0.5 * (6 * u**2 - 6 * u + 1)]
    assert_allclose(Legendre(2).jacobian(None, 9), np.transpose(expected), atol=1e-14)
    long = Legendre().jacobian(None, 5000)
    assert_allclose(long.T @ long / 5000, np.eye(4), atol=7 / 5000)


@pytest.mark.parametrize(
    "family", [Legendre(), Basis(np.cos(np.outer(POSITION, [0.1, 0.5])))], ids=str
)
def test_new_linear_families_match_the_twin(family):
    data = mf.simulate.kaur(200, 7)
    term = mf.HighFreq(data.x, 7, family, m=3)
    ours, twin = mf.MIDAS(data.y, term).fit("hc0"), mf.reference.midas(data.y, term, cov_type="hc0")
    assert_allclose([ours.params, ours.bse], [twin.params, twin.bse], 1e-9)


def test_a_basis_is_copied_and_may_lack_flat_weights():
    matrix, data = np.eye(3)[:, :2], mf.simulate.kaur(100, 3)
    family = Basis(matrix)
    matrix[:] = 0
    results = mf.MIDAS(data.y, mf.HighFreq(data.x, 3, family, m=3)).fit()
    assert results.params.index.tolist() == ["const", "x.b1", "x.b2"]
    with pytest.raises(mf.DataError, match="no shapes near flat"):
        results.flat_weights_test()
