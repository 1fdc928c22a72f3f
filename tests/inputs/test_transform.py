"""FRED-MD's transformations, and the bundled indicators."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf

X = pd.Series(
    np.exp(np.sin(np.arange(24.0))), pd.period_range("2000-01", periods=24, freq="M"), name="x"
)


def test_each_code():
    logs = np.log(X)
    expected = [
        X,
        X.diff(),
        X.diff().diff(),
        logs,
        logs.diff(),
        logs.diff().diff(),
        X.pct_change().diff(),
    ]
    table = pd.DataFrame(dict.fromkeys(range(7), X))
    assert_allclose(mf.transform(table, range(1, 8)), np.transpose(expected))
    assert_allclose(mf.transform(X.to_numpy(), 6), expected[5])


def test_changes_follow_each_series_own_dates():
    table = pd.DataFrame({"monthly": X.drop(X.index[7]), "quarterly": X.iloc[2::3]}).iloc[::-1]
    found = mf.transform(table, {"quarterly": 2, "monthly": 2, "other": 1})
    assert found.index.equals(table.index)
    assert_allclose(found["quarterly"].dropna().sort_index(), X.iloc[2::3].diff().dropna())
    assert np.isnan(found["monthly"][X.index[8]]) and found["monthly"].count() == 21


@pytest.mark.parametrize(
    ("data", "codes", "message"),
    [
        (X - 1, 5, "'x' is 0 in 2000-01, so code 5 cannot take its logarithm"),
        (X - 1, 7, "cannot divide"),
        (X, 8, "from 1 to 7"),
        (X.to_frame(), {"y": 1}, "none for 'x'"),
        (X.to_frame(), [1, 2], "one for each"),
    ],
)
def test_refusals(data, codes, message):
    with pytest.raises(mf.DataError, match=message):
        mf.transform(data, codes)


def test_the_bundled_indicators(macro):
    levels, codes = mf.datasets.us_indicators(transform=False), mf.datasets.us_indicator_codes()
    assert list(levels) == list(codes.index) and len(codes) == 53
    assert_allclose(levels["PAYEMS"], macro.payrolls["1980":])
    assert_allclose(mf.datasets.us_indicators()["UNRATE"], levels["UNRATE"].diff())
