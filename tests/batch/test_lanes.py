"""A batch without standard errors fits members side by side. Each must equal its fit alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import midas_fast as mf
from helpers import tolerate_doubts
from simulation import each_seed

pytestmark = tolerate_doubts
FAMILIES = [
    "beta1",
    mf.weights.Beta(first=1.0, grid="right"),
    mf.weights.Beta(first=2.0),
    mf.weights.ExpAlmon(1),
]


def draw(seed, members=43):
    """A model, and members from noise to exact fits, with some that are broken."""
    rng = np.random.default_rng(seed)
    periods, m, lags = (int(rng.choice(each)) for each in ([40, 121], [1, 3, 5], [3, 7, 12, 25]))
    x = lfilter([1], [1, -rng.choice([0, 0.8, 1])], rng.normal(size=(members, m * periods)))
    effect = lfilter(0.7 ** np.arange(lags), [1, 0], x)[:, m - 1 :: m]
    y = effect + rng.choice([1e-7, 0.3, 1, 3, 30], (members, 1)) * rng.normal(size=effect.shape)
    x = (x + rng.choice([0, 0, 1e3, 1e9], (members, 1))) * 10.0 ** rng.integers(-2, 3)
    y[3], x[5], y[7, 20], y[8, -1], x[9, 4] = 1.0, 2.0, np.nan, np.nan, np.inf
    y[10:17, :1] = x[14:21, :2] = np.nan
    errors = rng.choice([0, 0, 0.05, 0.4]) * np.diff(x[0]).var()
    if errors and seed % 2:
        errors = mf.MeasurementError([errors, -errors / 2])
    options = {
        "ar": int(rng.integers(4)),
        "horizon": int(rng.integers(3)),
        "constant": seed % 5 > 0,
        "exog": rng.normal(size=(periods, 2)) if seed % 3 == 0 else None,
        "error_var": 0.05 * (seed % 4 == 0),
        "progress": False,
    }

    def fit(rows=slice(None), **more):
        term = mf.HighFreq(x[rows], lags, FAMILIES[seed % 4], m=m, error_var=errors)
        return mf.fit_many(y[rows], term, **options, **more)

    return fit


@each_seed(range(150))
def test_members_agree_with_fits_one_at_a_time(seed):
    fit = draw(seed)
    together, alone = fit(), fit(cov_type="hac")
    assert_array_equal(together.status, alone.status)
    assert_array_equal(together.nobs, alone.nobs)
    assert (alone.status == 0).any()
    assert_array_equal(together.doubts, alone.doubts)
    assert_allclose(together.sigma2, alone.sigma2, rtol=1e-7)
    # A maximiser is found to about the square root of the precision, unless it is not identified.
    sound = alone.doubts == 0
    assert_allclose(together.ssr[sound], alone.ssr[sound], rtol=1e-7)
    assert_allclose(together.params[sound], alone.params[sound], rtol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_member_does_not_depend_on_its_neighbours_or_the_threads(seed):
    fit, order = draw(seed), np.random.default_rng(seed).permutation(43)
    whole = fit(n_threads=1).to_frame().to_numpy()
    assert_array_equal(fit(order, n_threads=3).to_frame(), whole[order])
    assert_array_equal(fit(slice(1)).to_frame(), whole[:1])


def test_doubts_are_those_of_the_general_path():
    data = mf.simulate.kaur(60, 12, replications=2000)
    y = data.y + np.linspace(0, 3, 2000)[:, None] * np.random.default_rng(0).normal(size=(2000, 60))
    # Members that end before the others are fitted one at a time.
    longer_y, longer_x = (
        np.vstack([np.pad(a, ((0, 0), (0, m)), constant_values=np.nan), np.resize(a, (1, 61 * m))])
        for a, m in ((y, 1), (data.x, 3))
    )
    together, alone = (
        mf.fit_many(target, mf.HighFreq(x, 12, m=3, error_var=0.5), ar=2, horizon=1)
        for target, x in ((y, data.x), (longer_y, longer_x))
    )
    assert {0, mf.Doubt.ON_BOUND, mf.Doubt.WEAK_SLOPE} <= set(together.doubts)
    assert_array_equal(together.doubts, alone.doubts[:-1])
    assert (together.ssr != alone.ssr[:-1])[together.status == 0].any()
