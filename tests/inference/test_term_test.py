"""The test that a term has no effect, and the warning that rests on it."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import growth, short_model, short_sample, tolerate_doubts
from simulation import assert_rate, margin, seeds

pytestmark = tolerate_doubts


def is_weak(doubts):
    return np.asarray(doubts) & int(mf.Doubt.WEAK_SLOPE) > 0


def test_a_linear_term_has_the_lm_statistic_of_statsmodels():
    data = mf.datasets.us_macro()
    gdp, payrolls = growth(data.gdp)["1984Q4":"2019"], growth(data.payrolls)
    test = mf.MIDAS(gdp, mf.HighFreq(payrolls, 3, "unrestricted"), ar=1).fit().term_test()
    y, own = gdp.to_numpy()[1:], sm.add_constant(gdp.to_numpy()[:-1])
    full = np.column_stack([own, payrolls["1985":"2019"].to_numpy().reshape(-1, 3)])
    expected = sm.OLS(y, full).fit().compare_lm_test(sm.OLS(y, own).fit())[0]
    assert test.statistic == pytest.approx(expected) and test.pvalue == 0.001


@pytest.mark.parametrize("weights", ["beta1", "exp_almon", "almon"])
def test_against_refits_of_the_twin_to_data_drawn_under_the_null(weights):
    rng = np.random.default_rng(0)
    x = rng.normal(size=900)
    y = 0.1 * x[2::3] + rng.normal(size=300) * np.sqrt(0.5 + 0.5 * x[2::3] ** 2)
    term, centred = mf.HighFreq(x, 3, weights, m=3), y - y.mean()
    test = mf.MIDAS(y, term).fit().term_test(replications=9999)
    gain = centred @ centred - mf.reference.midas(y, term).ssr
    # The grid falls a little short of the best shape.
    assert 0.97 < test.statistic / (300 * gain / (centred @ centred)) < 1 + 1e-9
    drawn = centred * rng.choice([-1, 1], (4000, 300))
    reached = np.mean(300 * drawn.var(axis=1) - mf.fit_many(drawn, term).ssr >= gain)
    error = np.sqrt(reached * (1 - reached) * (1 / 4000 + 1 / 9999))
    assert 0.01 < reached < 0.9 and abs(test.pvalue - reached) < margin(3) * error


@pytest.mark.parametrize("error_var", [0.0, 0.2])
def test_units_and_the_covariance_do_not_matter(error_var):
    y, x = short_sample(1, slope=0.1)
    test = short_model(y, x, "exp_almon", error_var).fit().term_test()
    term = mf.HighFreq(1e-20 * (5 - x), 12, "exp_almon", m=3, error_var=1e-40 * error_var)
    scaled = mf.MIDAS(1e30 * (y + 7), term, ar=1, error_var=1e60 * error_var, sample=(30, None))
    other = scaled.fit("hc0").term_test("x")
    assert_allclose([other.statistic, other.pvalue], [test.statistic, test.pvalue], rtol=1e-6)
    assert 0.001 < test.pvalue < 1


def test_seeds_and_the_summary():
    results = short_model(*short_sample(1, slope=0.1)).fit()
    first, again, other = (results.term_test(seed=seed) for seed in (0, 0, 1))
    assert first == again and other.pvalue != first.pvalue and other.statistic == first.statistic
    assert f"x: p = {first.pvalue:.3f} for no effect" in results.summary()
    assert "no effect" not in short_model(*short_sample(1), "almon").fit().summary()
    with pytest.raises(mf.DataError, match="replications"):
        results.term_test(replications=5)


def test_only_the_idle_one_of_two_terms_is_doubted():
    outcomes = []
    for seed in seeds(200):
        (y, x), (_, idle) = short_sample(seed), short_sample(seed + 500_000)
        terms = [mf.HighFreq(each, 12, m=3, name=n) for n, each in {"x": x, "idle": idle}.items()]
        results = mf.MIDAS(y, terms, ar=1).fit()
        doubted = [any(f"slope of {n!r}" in w for w in results.warnings) for n in ("x", "idle")]
        assert results.term_test("x", replications=99).pvalue == 0.01 and not doubted[0]
        outcomes.append([results.term_test("idle", replications=99).pvalue <= 0.05, not doubted[1]])
    assert_rate(outcomes, 0.035, 0.065)


@pytest.mark.parametrize("weights", ["beta1", "exp_almon"])
def test_the_warning_follows_the_test_in_single_fits_and_batches(weights):
    y, x = map(np.array, zip(*(short_sample(s, 60, 0.2) for s in range(120)), strict=True))
    fits = [short_model(*pair, weights).fit() for pair in zip(y, x, strict=True)]
    weak = is_weak([int(fit.doubts) for fit in fits])
    assert (is_weak(short_model(y, x, weights, build=mf.fit_many).doubts) == weak).all()
    pvalues = np.array([fit.term_test().pvalue for fit in fits])
    assert weak[pvalues > 0.07].all() and not weak[pvalues < 0.01].any() and 0.2 < weak.mean() < 0.8


@pytest.mark.parametrize("weights", ["beta1", "beta", "exp_almon"])
def test_noise_at_63_lags_seldom_escapes_the_warning(weights):
    rng = np.random.default_rng(seeds(1)[0])
    term = mf.HighFreq(rng.normal(size=(500, 60 * 63)), 63, weights, m=63)
    assert_rate(~is_weak(mf.fit_many(rng.normal(size=(500, 60)), term).doubts), 0.035, 0.065)


def test_unrelated_persistent_series_are_not_taken_for_an_effect():
    pairs = [short_sample(seed, slope=0.0, own_lag=0.9) for seed in seeds(1000)]
    batch = short_model(*map(np.array, zip(*pairs, strict=True)), build=mf.fit_many, ar=0)
    assert_rate(~is_weak(batch.doubts), 0.0, 0.065)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("weights", "rows", "options"),
    [
        ("beta1", 60, {"unequal": True}),
        ("beta", 60, {}),
        ("exp_almon", 120, {"unequal": True}),
        ("exp_almon", 120, {"horizon": 4}),
        ("beta1", 120, {"error": [0.5]}),
    ],
)
def test_size(weights, rows, options):
    rejected = []
    for seed in seeds(1500):
        data = short_sample(seed, rows, 0.0, **options)
        error_var, horizon = 0.25 * ("error" in options), options.get("horizon", 0)
        results = short_model(*data, weights, error_var, horizon=horizon).fit()
        rejected.append(results.term_test(replications=99, seed=seed).pvalue <= 0.05)
    assert_rate(rejected, 0.035, 0.065)


def panel(seed, slope=0.0, entities=40, common=0.0, error_var=0.0, **options):
    """Persistent within entities; `common` weighs what all of them share in a period."""
    rng = np.random.default_rng(seed)
    periods = 60 if common else 8
    x = rng.normal(size=(entities, 3 * periods)).cumsum(axis=1) / 4
    y = rng.normal(size=(entities, periods)).cumsum(axis=1) / 4
    if common:
        x = rng.normal(size=x.shape) + common * rng.normal(size=3 * periods)
        y = rng.normal(size=y.shape) + common * rng.normal(size=periods)
    noisy = x + error_var**0.5 * rng.normal(size=x.shape)
    term = mf.HighFreq(noisy, 6, "exp_almon", m=3, error_var=error_var)
    return mf.PanelMIDAS(y + slope * (x[:, 2::3] + x[:, 1::3]), term, **options)


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ({}, {}),
        ({"effects": "twoway", "error_var": 0.01}, {}),
        ({"effects": "random"}, {}),
        ({"common": 1.0, "entities": 10}, {"cov_type": "driscoll-kraay"}),
    ],
    ids=str,
)
@pytest.mark.parametrize("count", [60, pytest.param(800, marks=pytest.mark.slow)])
def test_panels(design, options, count):
    outcomes = []
    for seed in seeds(count):
        results = panel(seed, **design).fit(**options)
        pvalue = results.term_test(replications=99, seed=seed).pvalue
        outcomes.append([pvalue <= 0.05, not is_weak(int(results.doubts))])
    assert_rate(np.array(outcomes)[:, 0], 0.035, 0.065)
    assert_rate(np.array(outcomes)[:, 1], 0.0, 0.08)
    real = panel(0, 1.0, **design).fit(**options)
    assert real.term_test().pvalue < 0.01 and not is_weak(int(real.doubts))
    assert "x: p = 0.00" in real.summary()


@pytest.mark.parametrize("entities", [3, 8, 10])
def test_a_plain_effect_is_not_doubted_for_want_of_clusters(entities):
    results = panel(0, 3.0, entities).fit()
    assert results.term_test().pvalue <= 0.05 and not is_weak(int(results.doubts))
