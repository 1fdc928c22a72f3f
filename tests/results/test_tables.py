"""The tables that results hand out are ordinary pandas objects, and the user's own."""

import pickle

import numpy as np
import pandas as pd
import pytest

from midas_fast.results import base


@pytest.mark.parametrize("is_quick", {False, base._HAS_QUICK_SERIES})
def test_a_labelled_series_is_like_any_other(is_quick, monkeypatch):
    monkeypatch.setattr(base, "_HAS_QUICK_SERIES", is_quick)
    values, expected = np.array([1.0, 2.0]), pd.Series([1.0, 2.0], ["a", "b"])
    first = base.labelled(("a", "b"), values)
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(first)), expected)
    first["a"], first.index.name, first.name, first.attrs["seen"] = 9.0, "mine", "mine", True
    second = base.labelled(("a", "b"), values)
    pd.testing.assert_series_equal(second, expected)
    assert not second.attrs and values[0] == 1.0
