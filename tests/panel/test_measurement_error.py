"""Terms with measurement error in a static panel."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import tolerate_doubts
from simulation import SEED, assert_mean, assert_nominal, margin, seeds

EFFECTS = [None, "entity", "time", "twoway", "random"]


def noisy(entities, periods=5, missing=0.2, seed=0):
    """Lags span three periods, and errors of variance 1 are over a third of x's."""
    data = mf.simulate.lin_panel(
        entities, periods, 3, 9, theta=(0, -0.1), effects="random", replication=seed
    )
    rng = np.random.default_rng([1, seed])
    y = np.where(rng.uniform(size=data.y.shape) < missing, np.nan, data.y)
    return y, data.x + rng.normal(size=data.x.shape), data.params


def term(x, error_var=1.0, weights="exp_almon", **options):
    return mf.HighFreq(x, 9, weights, m=3, error_var=error_var, **options)


@tolerate_doubts
@pytest.mark.parametrize(
    ("entities", "periods", "missing"), [(40, 6, 0), (40, 6, 0.25), (9, 30, 0.2)]
)
@pytest.mark.parametrize("effects", EFFECTS)
def test_against_the_dense_twin(effects, entities, periods, missing):
    y, x, _ = noisy(entities, periods, missing)
    other, z = np.random.default_rng(2).normal(size=(2, *x.shape))
    terms = [
        term(x, weights="beta1"),
        mf.HighFreq(other, 5, "almon", m=3, error_var=0.1, first_lag=1),
    ]
    options = {"exog": z[:, ::3], "effects": effects}
    ours, twin = (
        mf.PanelMIDAS(y, terms, **options).fit(),
        mf.reference.panel_midas(y, terms, **options),
    )
    assert_allclose(ours.params, twin.params, rtol=1e-5, atol=1e-7)
    assert_allclose(ours.bse, twin.bse, rtol=1e-5)
    assert ours.sigma2 == pytest.approx(twin.sigma2, rel=1e-5)


@pytest.mark.parametrize("effects", EFFECTS)
def test_a_vanishing_variance_gives_the_uncorrected_fit(effects):
    y, x, _ = noisy(100)
    terms = mf.HighFreq(x, 9, "exp_almon", m=3), term(x, 0.0), term(x, 1e-12)
    plain, zero, tiny = (
        mf.PanelMIDAS(y, t, effects=effects).fit(count_effects=False) for t in terms
    )
    assert zero.to_frame().equals(plain.to_frame())
    assert_allclose(tiny.to_frame(), plain.to_frame(), rtol=1e-6, atol=1e-9)
    assert np.isnan(tiny.aic) and "error variances: x 1e-12" in tiny.summary()


@pytest.mark.slow
@tolerate_doubts
@pytest.mark.parametrize("effects", ["entity", "twoway", "random"])
def test_intervals_cover_where_the_naive_fit_is_biased(effects):
    covered, naive = [], []
    for seed in seeds(2000):
        y, x, truth = noisy(1000, seed=seed)
        lower, upper = mf.PanelMIDAS(y, term(x), effects=effects).fit().conf_int().to_numpy()[-3:].T
        covered.append((lower < truth) & (truth < upper))
        if len(naive) < 20:
            naive.append(mf.PanelMIDAS(y, term(x, 0.0), effects=effects).fit().params["x"])
    assert_nominal(covered, 0.95)
    assert np.mean(naive) + margin() * np.std(naive) < 2


def test_the_bias_vanishes():
    samples = [noisy(10_000, seed=seed) for seed in seeds(20)]
    fits = [mf.PanelMIDAS(y, term(x)).fit() for y, x, _ in samples]
    assert_mean([[*fit.params, fit.sigma2] for fit in fits], [*samples[0][2], 0.25])


@tolerate_doubts
def test_entities_with_their_own_trading_days():
    rng, days = np.random.default_rng(SEED), pd.bdate_range("2020-01-01", "2020-08-31")
    x = pd.Series(
        rng.normal(size=2000 * len(days)), pd.MultiIndex.from_product([range(2000), days])
    )
    x = x[rng.uniform(size=len(x)) < 0.8]
    means = x.groupby(level=0).transform(lambda own: own.rolling(40).mean()).dropna()
    entity, day = (means.index.get_level_values(level) for level in (0, 1))
    y = means.groupby([entity, day.to_period("M")]).last()
    observed = mf.HighFreq(x + rng.normal(size=len(x)), 40, "flat", error_var=1.0)
    results = mf.PanelMIDAS(y, observed).fit()
    assert abs(results.params["x"] - 1) < margin() * results.bse["x"] < 0.1


def test_what_cannot_honour_an_error_variance_refuses_it():
    y, x, _ = noisy(60, missing=0)
    fixed, random = (
        mf.PanelMIDAS(y, term(x, 0.1, "flat"), effects=e) for e in ("entity", "random")
    )
    w = mf.SpatialWeights.knn(np.arange(60.0), 2)
    for call, message in [
        (lambda: fixed.fit("nonrobust"), "Use 'cluster'"),
        (lambda: fixed.fit("driscoll-kraay"), "Use 'cluster'"),
        (lambda: mf.hausman(fixed.fit(), random.fit()), "robust=True"),
        (lambda: mf.PanelMIDAS(y, term(x[0])), "all entities share"),
        (lambda: mf.DynamicPanelMIDAS(y, term(x)), "cannot correct"),
        (lambda: mf.SpatialLag(y, None, w, terms=term(x)), "cannot correct"),
    ]:
        with pytest.raises(mf.DataError, match=message):
            call()
    assert mf.hausman(fixed.fit(), random.fit(), robust=True).df == 1


def test_variances_that_the_data_contradict():
    y, x, _ = noisy(200)
    with pytest.raises(mf.IdentificationError, match=r"50 for 'x'.*Lower error_var"):
        mf.PanelMIDAS(y, term(x, 50.0)).fit()
    with pytest.raises(mf.IdentificationError, match="'x' is absorbed"):
        mf.PanelMIDAS(y, term(x[:, :1] + 0 * x, 0.1)).fit()
    with pytest.warns(mf.EstimationWarning, match="sigma2 is negative"):
        mf.PanelMIDAS(y, term(x, 1.6, theta=(0, -0.1))).fit()
