"""A row's validation error comes from a fit that saw neither that row nor its neighbours."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import tolerate_doubts
from midas_fast.sparse.fit import contiguous_folds, errors_of_the_mean

pytestmark = tolerate_doubts
ROWS, FOLDS = 60, 5
# The penalised solver stops within about 1e-8, and one leaked row moves a fold by about 0.5 / 45.
UNMOVED = 1e-5


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    months = pd.period_range("1998-01", periods=3 * ROWS + 27, freq="M")
    x = pd.DataFrame(rng.uniform(-1, 1, (len(months), 4)), months, list("abcd"))
    y = x.sum(axis=1).groupby(months.asfreq("Q")).sum()["2000":].iloc[:ROWS]
    return y + rng.uniform(-1, 1, ROWS), x


MODELS = {
    "pool": lambda y, x, **options: mf.Nowcaster(y, x, members=["pool"], **options).fit(),
    "factors": lambda y, x, **options: mf.Nowcaster(y, x, members=["factors"], **options).fit(),
    "sparse": lambda y, x, **options: mf.SparseMIDAS(y, mf.HighFreq(x, 3), **options).fit(0.05),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("horizon", "gap"), [(0, 1), (3, 3)])
def test_a_target_bears_only_on_the_folds_that_learn_from_it(data, model, horizon, gap):
    y, x = data
    x = x.iloc[: len(x) - 3]

    def predictions(target):
        return target - MODELS[model](target, x, horizon=horizon).validation_errors

    before, size = predictions(y), ROWS // FOLDS
    for row in range(2 * size - gap - 1, 3 * size + gap + 1):
        moved = predictions(y + 0.5 * (np.arange(ROWS) == row)) - before
        is_unseen = 2 * size - gap <= row < 3 * size + gap
        assert (moved.iloc[2 * size : 3 * size].abs().max() < UNMOVED) == is_unseen, row


@pytest.mark.parametrize("model", ["pool", "sparse"])
def test_own_lags_widen_the_gap(data, model):
    """With two own lags, a target is a regressor of the two rows after it."""
    y, x = data
    before = MODELS[model](y, x, ar=2).validation_errors
    third = before.index[2 * len(before) // FOLDS : 3 * len(before) // FOLDS]
    moved = MODELS[model](y + 0.5 * (y.index == third[-1]), x, ar=2).validation_errors - before
    assert_allclose(moved[third], 0.5 * (third == third[-1]), atol=UNMOVED)


def test_gaps_count_periods_and_the_mean_is_validated_alike():
    periods = np.array([0, 1, 2, 3, 9, 10, 11, 12, 13, 14, 15, 16])
    folds = contiguous_folds(periods, 4, 2)
    assert [(own.begin, own.end) for own in folds] == [(0, 3), (3, 6), (6, 9), (9, 12)]
    assert [(own.first_unused, own.end_unused) for own in folds] == [
        (0, 4),
        (1, 8),
        (4, 11),
        (7, 12),
    ]
    y = periods**2.0
    means = [y[4:].mean(), y[[0, 8, 9, 10, 11]].mean(), y[[0, 1, 2, 3, 11]].mean(), y[:7].mean()]
    assert_allclose(errors_of_the_mean(y, folds), y - np.repeat(means, 3))
