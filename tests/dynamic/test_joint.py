"""Shapes that GMM estimates with the slopes, and clusters of entities."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import midas_fast as mf
import outside
from helpers import covers, tolerate_doubts
from simulation import assert_rate, seeds

THETA = (0.3, -0.1)


def draw(seed=0, entities=300, periods=6, slope=2.0, missing=0.0):
    """y, x with 8 values a period, and z."""
    rng = np.random.default_rng(seed)
    x, z = (
        rng.normal(size=(entities, 8 * (periods + 12))),
        rng.normal(size=(entities, periods + 12)),
    )
    x = lfilter([1.0], [1.0, -0.6], x)
    signal = slope * lfilter(mf.weights.ExpAlmon()(THETA, 8), [1.0, 0.0], x)[:, 7::8] + z
    y = lfilter(
        [1.0], [1.0, -0.5], signal + rng.normal(size=(entities, 1)) + rng.normal(size=z.shape)
    )
    y[rng.random(y.shape) < missing] = np.nan
    return y[:, 12:], x[:, 96:], z[:, 12:]


def term(x, weights="exp_almon", **options):
    return mf.HighFreq(x, 8, weights, m=8, **options)


def assert_same(ours, twin, rtol):
    assert ours.n_instruments == twin.n_instruments
    assert_allclose(ours.params, twin.params, rtol=rtol, atol=rtol / 10)
    assert_allclose(ours.bse, twin.bse, rtol=rtol)
    for name in ("sargan", "hansen", "modified_sargan"):
        assert_allclose(getattr(ours, name).statistic, getattr(twin, name), rtol)


@pytest.mark.parametrize(
    ("weights", "options", "method"),
    [
        ("exp_almon", {}, {}),
        ("beta1", {"system": True, "time_effects": True}, {"basis": 3}),
        ("exp_almon", {"system": True, "transform": "fod", "collapse": True}, {"steps": 1}),
        ("beta1", {"transform": "fod", "ar": 2}, {"cov_type": "nonrobust"}),
        ("beta1", {"instruments": [mf.GMMStyle("y", 2), mf.GMMStyle("x", 1), mf.IVStyle("z")]}, {}),
        ("beta1", {"collapse": True}, {"clusters": np.arange(300) % 70}),
        ("exp_almon", {"instruments": [mf.GMMStyle("y", 2), mf.IVStyle("x", "z")]}, {}),
    ],
    ids=str,
)
def test_against_the_twin(weights, options, method):
    y, x, z = draw(missing=0.03)
    options = options | {"exog": {"z": z}}
    ours = mf.DynamicPanelMIDAS(y, term(x, weights), **options).fit(shapes="joint", **method)
    assert_same(ours, mf.reference.dynamic_panel(y, term(x, weights), **options, **method), 1e-5)
    assert ours.hansen.df == ours.n_instruments - len(ours.params)


def test_several_terms_against_the_twin():
    (y, x, _), (more, other, _), (_, third, _) = draw(0), draw(1), draw(2)
    terms = [term(x, "beta1"), term(third, "flat", name="flat"), term(other, "beta1", name="other")]
    ours = mf.DynamicPanelMIDAS(y + more, terms, collapse=True).fit(shapes="joint")
    assert list(ours.params.index) == ["ar.L1", "x", "x.theta", "flat", "other", "other.theta"]
    assert_same(ours, mf.reference.dynamic_panel(y + more, terms, collapse=True), 1e-5)


def test_two_lags_with_a_shape_are_two_free_regressors():
    y, x, _ = draw()
    shaped, free = (mf.HighFreq(x, 2, w, m=8) for w in (mf.weights.ExpAlmon(1), "unrestricted"))
    instruments = [mf.GMMStyle("y", 2), mf.GMMStyle("x", 0, 1)]
    ours, plain = (
        mf.DynamicPanelMIDAS(y, each, instruments=instruments, system=True).fit(shapes="joint")
        for each in (shaped, free)
    )
    assert_allclose(ours.lag_coefficients(), plain.lag_coefficients(), rtol=1e-6)
    tests = [
        [r.hansen, r.ar_test(2), r.ar_test(3), *r.difference_in_hansen().values()]
        for r in (ours, plain)
    ]
    assert_allclose(*([[t.statistic, t.pvalue] for t in each] for each in tests), rtol=1e-5)


def test_units_pickles_and_the_summary():
    y, x, _ = draw()
    results = mf.DynamicPanelMIDAS(y, term(x), system=True).fit(shapes="joint")
    scaled = mf.DynamicPanelMIDAS(1e8 * y, term(1e-4 * x), system=True).fit(shapes="joint")
    assert_allclose(scaled.params / [1e8, 1, 1e12, 1, 1], results.params, rtol=1e-6)
    assert_allclose(scaled.tvalues, results.tvalues, rtol=1e-5)
    summary = pickle.loads(pickle.dumps(results)).summary()
    assert "joint shapes" in summary and "conditional" not in summary and "- Sargan" not in summary
    assert "Use hansen" in results.sargan.notes[0]
    with pytest.raises(mf.DataError, match="at least 3 polynomials"):
        mf.DynamicPanelMIDAS(y, term(x)).fit(shapes="joint", basis=2)
    with pytest.raises(mf.IdentificationError, match="cannot identify 4 parameters"):
        mf.DynamicPanelMIDAS(y, term(x), instruments=mf.GMMStyle("y", 2, 3), collapse=True).fit(
            shapes="joint"
        )


@tolerate_doubts
@pytest.mark.parametrize("options", [{}, {"system": True}, {"transform": "fod", "ar": 2}], ids=str)
@pytest.mark.parametrize("periods", [5, 20, 70])
def test_default_instruments_are_few_enough_for_fifty_entities(periods, options):
    y, x, _ = draw(entities=50, periods=periods)
    results = mf.DynamicPanelMIDAS(y, term(x), **options).fit(shapes="joint")
    assert 15 <= results.n_instruments <= 25 and not results.doubts & mf.Doubt.MANY_INSTRUMENTS


@tolerate_doubts
def test_state_income_and_unemployment():
    def read(name):
        return outside.table(f"us_state_{name}.csv").set_index(["entity", "date"])["value"]

    growth = 100 * np.log(read("percapita_income_annual")).groupby("entity").diff()
    changes = read("unemployment_rate_monthly").groupby("entity").diff().rename("u")
    results = mf.DynamicPanelMIDAS(growth, mf.HighFreq(changes, 12, "exp_almon")).fit(
        shapes="joint"
    )
    assert results.n_instruments <= 24 and results.n_entities == 48


@tolerate_doubts
def test_noise_is_doubted():
    fits = [
        mf.DynamicPanelMIDAS(y, term(x)).fit(shapes="joint")
        for y, x, _ in (draw(s, slope=0) for s in seeds(150))
    ]
    assert_rate([not fit.doubts & mf.Doubt.WEAK_SLOPE for fit in fits], 0.0, 0.08)


@pytest.mark.slow
@tolerate_doubts
@pytest.mark.parametrize("system", [False, True])
def test_coverage_and_size(system):
    covered, rejected = [], []
    for seed in seeds(600):
        y, x, z = draw(seed, 500, 5)
        results = mf.DynamicPanelMIDAS(y, term(x), exog=z, system=system).fit(shapes="joint")
        covered.append(covers(results.conf_int()[-5:], [0.5, 1.0, 2.0, *THETA]))
        rejected.append([results.hansen.pvalue < 0.05, results.ar_test(2).pvalue < 0.05])
    assert_rate(covered, 0.91, 0.97)
    assert_rate(rejected, 0.03, 0.07)


@pytest.mark.parametrize("steps", [1, 2])
def test_copies_of_an_entity_in_one_cluster_add_nothing(steps):
    y, x, _ = draw(entities=700, missing=0.03)
    once = mf.DynamicPanelMIDAS(y, term(x, theta=THETA), system=True).fit(steps)
    model = mf.DynamicPanelMIDAS(
        np.vstack([y, y]), term(np.vstack([x, x]), theta=THETA), system=True
    )
    twice = model.fit(steps, clusters=np.arange(1400) % 700)
    assert_allclose(twice.to_frame(), once.to_frame(), rtol=1e-7, atol=1e-12)
    assert_allclose(*([r.hansen.statistic, r.ar_test(2).statistic] for r in (once, twice)))
    assert twice.n_entities == 2 * once.n_entities and "by group" in twice.summary()
    with pytest.warns(mf.EstimationWarning, match="only 20 clusters"):
        model.fit(1, clusters=np.arange(1400) % 20)
    with pytest.raises(mf.DataError, match="time_effects=True"):
        model.fit(clusters="time")


@tolerate_doubts
def test_the_joint_test_of_a_shape_and_slopes():
    y, x, _ = draw()
    model, fixed = (
        mf.DynamicPanelMIDAS(y, term(x)),
        mf.DynamicPanelMIDAS(y, term(x, theta=THETA)).fit(2, "nonrobust"),
    )
    shape = dict(zip(["x.theta1", "x.theta2"], THETA, strict=True))
    alone, whole = (
        model.joint_test(shape),
        model.joint_test(pd.Series(shape | {"ar.L1": 0.4, "x": 2})),
    )
    assert (alone.statistic, alone.df) == pytest.approx((fixed.hansen.statistic, fixed.hansen.df))
    wald = fixed.wald_test({"ar.L1": 0.4, "x": 2})
    assert whole.statistic == pytest.approx(alone.statistic + wald.statistic)
    assert whole.df == fixed.n_instruments
    with pytest.raises(mf.DataError, match=r"x\.theta2"):
        model.joint_test({"x.theta1": 0})


@tolerate_doubts
def test_the_joint_test_has_its_size():
    truth = {"ar.L1": 0.5, "exog": 1.0, "x": 2.0, "x.theta1": THETA[0], "x.theta2": THETA[1]}
    models = (
        mf.DynamicPanelMIDAS(y, term(x), exog=z)
        for y, x, z in (draw(s, 500, 5) for s in seeds(300))
    )
    assert_rate([model.joint_test(truth).pvalue < 0.05 for model in models], 0.04, 0.07)
