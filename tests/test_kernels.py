import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import midas_fast as mf
from helpers import kaur_model


def test_lag_matrix():
    expected = [[1, 0, np.nan], [4, 3, 2], [np.nan, 6, 5]]
    assert_array_equal(mf.kernels.lag_matrix(np.arange(7), 3, 3, first_lag=1), expected)
    assert mf.kernels.lag_matrix([], 3, 3).shape == (0, 3)


@given(st.integers(1, 1200), st.integers(1, 14))
def test_corrected_normal_equations(rows, columns):
    rng = np.random.default_rng(rows)
    x, y, errors = rng.normal(size=(rows, columns)), rng.normal(size=rows), rng.random(columns)
    matrix, vector = mf.kernels.corrected_normal_equations(x, y, errors)
    assert_allclose(matrix, x.T @ x - rows * np.diag(errors), atol=1e-10)
    assert_allclose(vector, x.T @ y, atol=1e-10)


def test_the_kernels_compose_into_kaurs_estimator():
    data = mf.simulate.kaur(200, 12)
    lags = mf.kernels.lag_matrix(data.x, 12, 3, first_lag=3)
    x = np.column_stack([np.ones(200), mf.kernels.lag_matrix(data.y, 2, 1, first_lag=1), lags])[4:]
    y = data.y[4:]
    equations = mf.kernels.corrected_normal_equations(x, y, [0] + [0.5] * 14)
    theta, criterion = mf.kernels.golden_section(*equations, 12)
    twin = kaur_model(data.y, data.x, 12, 0.5, build=mf.reference.midas, search="golden")
    assert_allclose(theta, twin.params[-1], rtol=1e-6)
    assert_allclose((y @ y - criterion) / len(y) - 0.5, twin.sigma2, rtol=1e-10)
    assert abs(mf.kernels.golden_section(*equations, 12, iterations=3).theta - theta) > 1


@pytest.mark.parametrize(
    "call",
    [
        lambda k: k.lag_matrix(np.ones((3, 3)), 2, 1),
        lambda k: k.lag_matrix(np.ones(9), 2, 0),
        lambda k: k.lag_matrix(np.broadcast_to(1.0, 10**7), 5000, 1),
        lambda k: k.corrected_normal_equations(np.ones((3, 2)), np.ones(4)),
        lambda k: k.corrected_normal_equations(np.ones((0, 2)), np.ones(0)),
        lambda k: k.corrected_normal_equations(np.ones((3, 2)), [1, np.nan, 1]),
        lambda k: k.corrected_normal_equations(np.ones((3, 2)), np.ones(3), [1, -1]),
        lambda k: k.golden_section(np.eye(3), np.ones(4), 2),
        lambda k: k.golden_section(np.eye(3), np.ones(3), 4),
        lambda k: k.golden_section(np.tri(3), np.ones(3), 3),
        lambda k: k.golden_section(np.eye(3), np.ones(3), 3, "exp_almon"),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(mf.DataError):
        call(mf.kernels)
