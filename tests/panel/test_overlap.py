"""Lags that overlap share their products. The result must be that of the plain formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import tolerate_doubts


@tolerate_doubts
@pytest.mark.parametrize("effects", ["entity", "random", "twoway"])
@pytest.mark.parametrize("shape", ["balanced", "ragged", "gap"])
def test_long_lags_match_the_twin(effects, shape):
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(40, 100)) + rng.normal(size=(40, 1)) * 10, rng.normal(size=(40, 60))
    y = x[:, 4::5] + z[:, 2::3] + rng.normal(size=(40, 20))
    if shape != "balanced":
        y[:5, 8:] = y[5:10, :11] = y[10, :19] = np.nan
    if shape == "gap":
        y[20, 12] = np.nan
    terms = [mf.HighFreq(x, 33, "almon", m=5), mf.HighFreq(z, 17, "unrestricted", m=3)]
    ours = mf.PanelMIDAS(y, terms, effects=effects).fit()
    twin = mf.reference.panel_midas(y, terms, effects=effects)
    assert_allclose(ours.params, twin.params, rtol=1e-7)
    assert_allclose(ours.bse, twin.bse, rtol=1e-7)
