"""Spatial fits against their dense twins, and by their properties."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import tolerate_doubts
from simulation import assert_nominal, seeds
from spaces import KINDS, dense, draw, force_large, lattice, spread, weights

EFFECTS = [None, "entity", "time", "twoway"]


def assert_same(results, twin, errors=2e-5):
    assert_allclose(results.params, twin.params, rtol=1e-6, atol=1e-6)
    assert_allclose(
        results.cov_params() / np.outer(twin.bse, twin.bse),
        twin.cov / np.outer(twin.bse, twin.bse),
        atol=errors,
    )
    assert_allclose(results.resid, twin.resid, atol=1e-5)


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("share", [-0.95, 0.1, 0.6, 0.99])
@pytest.mark.parametrize("kind", KINDS)
def test_cross_sections(kind, share):
    w = weights(kind, 9)
    for cov_type, constant in ("nonrobust", True), ("robust", True), ("robust", False):
        y, x = draw(w, share)
        ours = mf.SpatialLag(y, x, w, durbin=not constant, constant=constant).fit(cov_type=cov_type)
        options = {"constant": constant, "cov_type": cov_type}
        assert_same(
            ours, mf.reference.spatial_lag(y, x, dense(w), durbin=not constant, **options), 2e-4
        )
        y, x = draw(w, share, error=True)
        ours = mf.SpatialError(y, x, w, constant=constant).fit(cov_type=cov_type)
        assert_same(ours, mf.reference.spatial_error(y, x, dense(w), **options), 2e-4)


@tolerate_doubts
@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("kind", ["row", "disconnected", "directed"])
def test_panels_equal_fits_with_dummies(kind, effects):
    w = weights(kind, 5)
    y, x = draw(w, periods=7)
    ours = mf.SpatialLag(y, x, w, durbin=True, effects=effects).fit()
    assert_same(ours, mf.reference.spatial_lag(y, x, dense(w), durbin=True, effects=effects))
    y, x = draw(w, periods=7, error=True)
    ours = mf.SpatialError(y, x, w, effects=effects).fit()
    assert_same(ours, mf.reference.spatial_error(y, x, dense(w), effects=effects))


def endogenous(w, periods=None):
    rng, shape = np.random.default_rng(1), (w.n,) if periods is None else (w.n, periods)
    z, v, x = rng.normal(size=(*shape, 4)), rng.normal(size=(*shape, 2)), rng.normal(size=shape)
    endog = z @ [[1, 0], [1, 1], [0, -1], [0.5, 1]] + v + x[..., None]
    y = spread(w, 0.4, 1 + x + endog @ [1, -1] + v @ [1, 0.5] + rng.exponential(size=shape))
    return y, x, {"endog": endog, "instruments": z}


@tolerate_doubts
@pytest.mark.parametrize(
    ("periods", "effects", "cov_type"),
    [(None, None, "nonrobust"), (None, None, "robust"), (6, "twoway", "nonrobust")],
)
def test_control_functions(periods, effects, cov_type):
    w = weights("knn", 6 if periods else 14)
    y, x, options = endogenous(w, periods)
    options |= {"effects": effects, "durbin": True}
    model = mf.SpatialLag(y, x, w, **options)
    two_step, joint = model.fit(cov_type=cov_type), model.fit("liml", cov_type=cov_type)
    assert_same(two_step, mf.reference.spatial_lag(y, x, dense(w), cov_type=cov_type, **options))
    twin = mf.reference.spatial_lag(y, x, dense(w), method="liml", **options)
    assert_allclose(joint.params, twin.params, atol=1e-6)
    assert_allclose(joint.bse, two_step.bse, rtol=0.15)
    assert joint.llf > two_step.llf and two_step.exogeneity_test().pvalue < 1e-6
    assert two_step.params.index[-4:].tolist() == [
        "W.exog",
        "control.endog",
        "control.endog2",
        "rho",
    ]


def test_exactly_identified_liml_is_sqliml():
    data = mf.simulate.lin_spatial()
    model = mf.SpatialLag(data.y, None, data.W, endog=data.x, instruments=data.instruments)
    assert_allclose(model.fit("liml").params, model.fit().params, atol=1e-7)
    slope = np.corrcoef(data.x, data.instruments[:, 0])[0, 1] ** 2
    strength = model.fit().first_stage().loc["endog", ["f", "partial_rsquared"]]
    assert_allclose(strength, [498 * slope / (1 - slope), slope])


@pytest.mark.parametrize("share", [-0.7, 0.5, 0.9])
@pytest.mark.parametrize("kind", ["row", "knn", "disconnected"])
def test_probes_give_the_exact_errors_to_a_fifth_of_a_percent(kind, share, monkeypatch):
    w = weights(kind, 21)
    y, x = draw(w, share, error=True)
    models = mf.SpatialLag(y, x, w), mf.SpatialError(y, x, w)
    exact = [model.fit(cov_type=c).bse for model in models for c in ("nonrobust", "robust")]
    force_large(monkeypatch)
    probed = [model.fit(cov_type=c).bse for model in models for c in ("nonrobust", "robust")]
    assert_allclose(probed, exact, rtol=2e-3)


@pytest.mark.parametrize("kind", ["row", "disconnected", "directed"])
def test_impacts_follow_their_definition(kind):
    w = weights(kind)
    y, x = draw(w)
    results = mf.SpatialLag(y, {"a": x[:, 0], "b": x[:, 1]}, w, durbin=["b"], constant=False).fit()

    def impacts(params):
        a, b, lagged, rho = params
        inverse = np.linalg.inv(np.eye(w.n) - rho * dense(w))
        effects = [a * inverse, inverse @ (b * np.eye(w.n) + lagged * dense(w))]
        return np.array([[s.trace(), s.sum() - s.trace(), s.sum()] for s in effects]) / w.n

    params = results.params.to_numpy()
    slopes = np.array([impacts(params + h) - impacts(params - h) for h in 1e-6 * np.eye(4)]) / 2e-6
    errors = np.sqrt(np.einsum("aij,ab,bij->ij", slopes, results.cov_params(), slopes))
    assert_allclose(results.impacts(), np.hstack([impacts(params), errors]), rtol=1e-6)


@tolerate_doubts
def test_impacts_cumulate_over_time_lags():
    w = weights("row")
    y, x = draw(w, periods=9)
    index = pd.MultiIndex.from_product([range(w.n), range(2000, 2009)])
    y, x = pd.Series(y.ravel(), index), pd.Series(x[..., 0].ravel(), index, name="x")
    results = mf.SpatialLag(
        y, [mf.lag(x, 2), x, mf.lag(x, 1)], w, durbin=True, effects="twoway"
    ).fit()
    by_lag, summed = results.lag_impacts("x"), results.lag_impacts("x", cumulative=True)
    assert results.nobs == 7 * w.n and by_lag.index.tolist() == [0, 1, 2]
    assert_allclose(by_lag, results.impacts().loc[["x", "x.L1", "x.L2"]])
    assert_allclose(summed.iloc[:, :3], by_lag.iloc[:, :3].cumsum())
    test = results.wald_test(lambda p: p.iloc[:-1].sum() / (1 - p["rho"]))
    assert (summed.total[2] / summed.total_se[2]) ** 2 == pytest.approx(test.statistic, rel=1e-6)


@pytest.mark.parametrize("model", [mf.SpatialLag, mf.SpatialError])
def test_order_scale_shift_and_threads_do_not_matter(model):
    w = weights("knn", 15)
    y, x = draw(w)
    plain = model(y, x, w).fit()
    ids = pd.Index([f"u{i}" for i in range(w.n)])
    named = mf.SpatialWeights(w, ids=ids)
    target = pd.Series(1e8 * y, ids).sample(frac=1, random_state=0)
    moved = model(target, pd.DataFrame(x * [1e-8, 1] + [0, 1e6], ids)[::-1], named).fit(n_threads=3)
    assert_allclose(moved.params.iloc[1:], plain.params.iloc[1:] * [1e16, 1e8, 1], rtol=1e-7)
    assert_allclose(moved.bse.iloc[1:], plain.bse.iloc[1:] * [1e16, 1e8, 1], rtol=1e-6)
    assert moved.resid.index.equals(target.index)
    assert_allclose(moved.resid[ids], 1e8 * plain.resid, atol=10)
    assert_allclose(moved.resid + moved.fittedvalues, target)
    shifted = model(y + 1e9, x, w).fit()
    assert_allclose(shifted.params.iloc[1:], plain.params.iloc[1:], rtol=1e-5)
    assert pickle.loads(pickle.dumps(moved)).summary() == moved.summary()


def test_a_large_fit_is_the_same_on_any_number_of_threads():
    w = mf.SpatialWeights(lattice(145))
    model = mf.SpatialLag(*draw(w), w)
    one, three = model.fit(n_threads=1), model.fit(n_threads=3)
    assert one.to_frame().equals(three.to_frame()) and abs(one.params["rho"] - 0.5) < 0.02


def covered(fit, truth, count=2000):
    bounds = np.array([fit(seed).conf_int().to_numpy()[-len(truth) :].T for seed in seeds(count)])
    return (bounds[:, 0] < truth) & (truth < bounds[:, 1])


@pytest.mark.slow
@tolerate_doubts
@pytest.mark.parametrize("instruments", [1, 4])
def test_sqliml_intervals_cover(instruments):
    def fit(seed):
        data = mf.simulate.lin_spatial(500, instruments, replication=seed)
        options = {"endog": data.x, "instruments": data.instruments, "constant": False}
        return mf.SpatialLag(data.y, None, data.W, **options).fit()

    assert_nominal(covered(fit, [1, 1, 0.5]), 0.95)


@pytest.mark.slow
@tolerate_doubts
@pytest.mark.parametrize("error", [False, True])
def test_short_panels_cover_with_the_correction_and_robust_errors(error):
    w, model = weights("knn", 8), mf.SpatialError if error else mf.SpatialLag

    def fit(seed):
        y, x = draw(w, 0.5, 3, seed, error)
        return model(y, x, w, effects="twoway").fit(cov_type="robust", bias_correction=True)

    assert_nominal(covered(fit, [1, -0.5, 0.5]), 0.95)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["knn", "disconnected"])
def test_diagnostics_have_their_size_under_normal_errors(kind):
    w, pvalues = weights(kind, 12), []
    for seed in seeds(2000):
        y, x = np.random.default_rng(seed).normal(size=(2, w.n, 3))
        target = y[:, 0] + x[:, 0]
        tests = [*mf.spatial_lm_tests(target, x, w).values(), mf.morans_i(target, w, exog=x)]
        tests += mf.spatial_lm_tests(y + x, x, w, effects="twoway", bias_correction=True).values()
        pvalues.append([test.pvalue for test in tests])
    assert_nominal(np.array(pvalues) < 0.05, 0.05)


def test_morans_moments_are_cliff_and_ords():
    w = weights("knn")
    matrix, n = dense(w), w.n
    s1, s2 = ((matrix + matrix.T) ** 2).sum() / 2, ((matrix.sum(0) + matrix.sum(1)) ** 2).sum()
    variance = (n**2 * s1 - n * s2 + 3 * n**2) / ((n**2 - 1) * n**2) - 1 / (n - 1) ** 2
    test = mf.morans_i(draw(w)[0], w)
    assert test.z == pytest.approx((test.statistic + 1 / (n - 1)) / np.sqrt(variance))
    assert f"z {test.z:.4f}" in repr(test)


@tolerate_doubts
def test_tests_of_effects_compare_likelihoods():
    w = weights("row")
    y, x = draw(w, periods=6)
    fits = {effects: mf.SpatialLag(y, x, w, effects=effects).fit() for effects in EFFECTS}
    tests = fits["twoway"].effects_tests()
    assert tests["time_effects"].statistic == pytest.approx(
        2 * (fits["twoway"].llf - fits["entity"].llf)
    )
    assert (tests["entity_effects"].df, tests["time_effects"].df) == (48, 5)
    alone = fits["time"].effects_tests()["time_effects"]
    assert alone.statistic == pytest.approx(2 * (fits["time"].llf - fits[None].llf))
