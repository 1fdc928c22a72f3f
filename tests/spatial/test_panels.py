"""Time effects, serial correlation and unequal row sums in spatial panels; and W's own tools."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

import midas_fast as mf
from helpers import covers, tolerate_doubts
from simulation import assert_rate, seeds
from spaces import dense, draw, spread, weights

ROOK = weights("row")
DISTANCE = mf.SpatialWeights.inverse_distance(np.random.default_rng(0).uniform(size=(49, 2)))


def contrasts(size, removed):
    return null_space(np.ones((1, size))) if removed else np.eye(size)


def rotated(w, effects, *tables):
    """Lee and Yu's transformation, written out."""
    units, periods = (
        contrasts(w.n, effects != "entity"),
        contrasts(tables[0].shape[1], effects != "time"),
    )
    return units.T @ dense(w) @ units, *(
        np.einsum("ia,it...,tb->ab...", units, t, periods) for t in tables
    )


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("effects", ["entity", "time", "twoway"])
@pytest.mark.parametrize("kind", ["row", "knn"])
def test_the_transformation_is_the_twins_fit_to_rotated_data(kind, effects):
    w = weights(kind, 5)
    for error, model, twin in (
        (False, mf.SpatialLag, mf.reference.spatial_lag),
        (True, mf.SpatialError, mf.reference.spatial_error),
    ):
        y, x = draw(w, periods=5, error=error)
        y = y - y.mean(axis=1, keepdims=True) * (effects == "time")
        small, *data = rotated(w, effects, y, x)
        theirs = twin(*data, small, constant=False)
        ours = model(y, x, w, effects=effects).fit(bias_correction="transform")
        assert_allclose([ours.params, ours.bse], [theirs.params, theirs.bse], rtol=2e-5)
        assert ours.sigma2 == pytest.approx(theirs.sigma2) and "transformation" in ours.summary()


def simple(w, seed, periods=50, rho=0.4, persistence=0.0, error=False):
    x, e = lfilter(
        [1], [1, -persistence], np.random.default_rng(seed).normal(size=(2, w.n, periods + 30))
    )[..., 30:]
    return (x + spread(w, rho, e) if error else spread(w, rho, x + e)), x


@pytest.mark.slow
@tolerate_doubts
@pytest.mark.parametrize("w", [ROOK, DISTANCE], ids=["rook", "distance"])
def test_transformed_intervals_cover(w):
    fits = (
        mf.SpatialLag(*simple(w, s), w, effects="twoway").fit(bias_correction="transform")
        for s in seeds(500)
    )
    assert_rate([covers(fit.conf_int(), [1, 0.4]) for fit in fits], 0.93, 0.97)


def test_a_bias_that_matters_warns_and_the_remedy_is_quiet():
    for w, correction, message in (
        (ROOK, False, "Time effects bias"),
        (DISTANCE, True, "leaves a bias"),
    ):
        for build, error in (mf.SpatialLag, False), (mf.SpatialError, True):
            model = build(*simple(w, 0, error=error), w, effects="twoway")
            with pytest.warns(mf.EstimationWarning, match=f"{message}.*'transform'"):
                biased = model.fit(bias_correction=correction)
            assert model.fit(bias_correction="transform").llf == pytest.approx(biased.llf)
    large = weights("row", 40)
    assert not mf.SpatialLag(*simple(large, 0, 6), large, effects="twoway").fit().warnings
    with pytest.raises(mf.DataError, match="one sum"):
        mf.SpatialLag(*simple(ROOK, 0), weights("binary"), effects="time").fit(
            bias_correction="transform"
        )


@pytest.mark.parametrize("kind", ["row", "directed"])
def test_corrected_lm_tests_are_those_of_rotated_data(kind):
    w = weights(kind, 5)
    y, x = draw(w, periods=8, error=True)
    small, left, right = rotated(w, "twoway", y, x)
    e = left - right @ np.linalg.lstsq(right.reshape(-1, 2), left.ravel(), rcond=None)[0]
    score = np.vdot(e, small @ e) / np.mean(e**2) - 7 * small.trace()
    variance = 7 * (np.vdot(small, small + small.T) - 2 * small.trace() ** 2 / 24)
    ours = mf.spatial_lm_tests(y, x, w, effects="twoway", bias_correction="transform")
    assert ours["error"].statistic == pytest.approx(score**2 / variance)
    with pytest.warns(mf.EstimationWarning, match="do not have their size"):
        mf.spatial_lm_tests(y, x, w, effects="twoway")


@tolerate_doubts
@pytest.mark.parametrize("periods", [10, pytest.param(200, marks=pytest.mark.slow)])
def test_corrected_lm_tests_and_morans_i_have_their_size(periods):
    rejected = []
    for seed in seeds(400):
        y, x = simple(ROOK, seed, periods, 0.0)
        tests = list(
            mf.spatial_lm_tests(y, x, ROOK, effects="twoway", bias_correction=True).values()
        )
        rejected.append(
            [
                test.pvalue < 0.05
                for test in (*tests[:5], mf.morans_i(y, ROOK, exog=x, effects="twoway"))
            ]
        )
    assert_rate(rejected, 0.03, 0.07)


@tolerate_doubts
def test_morans_i_of_a_panel_has_the_moments_of_its_dense_form():
    w = weights("directed", 4)
    y, x = draw(w, periods=4, error=True)
    columns = np.column_stack(
        [x.reshape(-1, 2), np.eye(16).repeat(4, axis=0), np.tile(np.eye(4), (16, 1))]
    )
    off = np.eye(64) - columns @ np.linalg.pinv(columns)
    inner, spare = (
        off @ np.kron(dense(w) + dense(w).T, np.eye(4)) @ off * 8 / dense(w).sum(),
        off.trace(),
    )
    value, mean = (
        y.ravel() @ inner @ y.ravel() / (y.ravel() @ off @ y.ravel()),
        inner.trace() / spare,
    )
    variance = 2 * ((inner**2).sum() - spare * mean**2) / (spare * (spare + 2))
    test = mf.morans_i(y, w, exog=x, effects="twoway")
    assert_allclose(
        [test.statistic, test.expected, test.z], [value, mean, (value - mean) / variance**0.5]
    )
    residuals = mf.PanelMIDAS(y, [], exog=x, effects="twoway").fit().resid
    assert mf.morans_i(residuals, w) == mf.morans_i(residuals, w, effects="twoway")


def test_serial_correlation_warns_unless_clustered():
    model = mf.SpatialLag(*simple(ROOK, 0, 17, persistence=0.8), ROOK, effects="entity")
    for method, cov_type in ("ml", "nonrobust"), ("ml", "robust"), ("s2sls", "nonrobust"):
        with pytest.warns(mf.EstimationWarning, match="correlated over time.*'cluster'"):
            model.fit(method, cov_type=cov_type)
    assert "clustered by entity" in model.fit(cov_type="cluster").summary()
    assert model.fit("s2sls", cov_type="cluster").cov_type == "cluster"
    for periods in (3, 6, 30):
        mf.SpatialLag(*simple(ROOK, 0, periods), ROOK, effects="entity").fit(cov_type="robust")


@pytest.mark.slow
@tolerate_doubts
@pytest.mark.parametrize(
    ("kind", "effects"),
    [("lag", "entity"), ("lag", "twoway"), ("error", "twoway"), ("endog", None)],
)
def test_clustered_intervals_cover(kind, effects):
    w, covered = weights("knn", 12), []
    for seed in seeds(500):
        y, x = simple(w, seed, 12, persistence=0.8, error=kind == "error")
        model, truth = (
            (mf.SpatialError if kind == "error" else mf.SpatialLag)(y, x, w, effects=effects),
            [1, 0.4],
        )
        if kind == "endog":
            v = simple(w, seed + 500_000, 12, persistence=0.8)[1]
            model = mf.SpatialLag(
                y + spread(w, 0.4, 3 * v), None, w, endog=x + v, instruments=x, constant=False
            )
            truth = [1, 2, 0.4]
        fit = model.fit(cov_type="cluster", bias_correction="transform" if effects else False)
        covered.append(covers(fit.conf_int(), truth))
    assert_rate(covered, 0.93, 0.96)


@tolerate_doubts
@pytest.mark.parametrize("build", [mf.SpatialLag, mf.SpatialError])
@pytest.mark.parametrize("effects", [None, "entity", "time", "twoway"])
def test_a_durbin_model_does_not_depend_on_the_origin_of_its_regressors(build, effects):
    w = weights("disconnected")
    y, x = draw(w, periods=4)
    plain, shifted = (
        build(y, x + shift, w, durbin=True, effects=effects).fit() for shift in (0, 5)
    )
    assert ("W.const" in plain.params) == (effects in (None, "time"))
    assert_allclose(shifted.impacts(), plain.impacts(), rtol=1e-5)
    assert shifted.llf == pytest.approx(plain.llf) and list(plain.impacts().index) == [
        "exog",
        "exog2",
    ]


def test_the_error_model_is_nested_through_the_lagged_constant():
    w, rejected = weights("spectral", 20), []
    for seed in seeds(60):
        y, x = draw(w, seed=seed, error=True)
        results = mf.SpatialLag(y + 10, x, w, durbin=True).fit()
        tests = [results.durbin_tests(kind)["vs_error"] for kind in ("wald", "lr")]
        rejected.append([test.pvalue < 0.05 for test in tests])
    assert tests[0].df == 3 and results.params.index[3] == "W.const"
    assert_rate(rejected, 0.03, 0.07)
    own = mf.SpatialLag(y, np.column_stack([x, w.lag(np.ones(w.n))]), w, durbin=["exog"]).fit()
    assert "W.const" not in own.params


def midas_data(w, error=True):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(w.n, 72))
    signal = 2 * x.reshape(w.n, 12, 6)[..., ::-1] @ mf.weights.Beta(first=1.0, grid="left")(3.0, 6)
    return signal + w.lag(signal) + spread(w, 0.5 * error, 0.5 * rng.normal(size=signal.shape)), x


@tolerate_doubts
@pytest.mark.parametrize(
    ("durbin", "effects", "correction"),
    [(False, None, False), (True, "entity", False), (True, "twoway", "transform")],
)
def test_an_error_model_with_a_term_maximises_over_its_shape(durbin, effects, correction):
    y, x = midas_data(ROOK)

    def fit(theta=None):
        term = mf.HighFreq(x, 6, m=6, theta=theta)
        return mf.SpatialError(y, None, ROOK, terms=term, durbin=durbin, effects=effects).fit(
            bias_correction=correction
        )

    def loss(theta):
        own = fit(theta)
        rho, units = own.params["lambda"], 49 - bool(correction)
        return units * np.log(own.ssr) / 2 - ROOK.logdet(rho) + bool(correction) * np.log(1 - rho)

    results = fit()
    best = minimize_scalar(loss, bounds=(1.5, 6), options={"xatol": 1e-6}, method="bounded").x
    assert results.params["x.theta"] == pytest.approx(best, abs=1e-4)
    assert_allclose(results.params.drop("x.theta"), fit(best).params, rtol=1e-4, atol=1e-6)
    curvature = (
        (loss(best + 0.01) + loss(best - 0.01) - 2 * loss(best)) / 1e-4 * (12 - bool(correction))
    )
    assert results.bse["x.theta"] == pytest.approx(curvature**-0.5, rel=0.1)
    if durbin:
        assert results.impacts().loc["x", "indirect"] == pytest.approx(results.params["W.x"])
        assert results.impacts().loc["x", "indirect_se"] == pytest.approx(results.bse["W.x"])
        assert results.durbin_tests("lr")["vs_error"].pvalue < 1e-9


def test_a_durbin_error_model_is_the_twins_with_the_lags_as_columns():
    y, x = draw(ROOK, error=True)
    twin = mf.reference.spatial_error(y, np.column_stack([x, ROOK.lag(x)]), dense(ROOK))
    ours = mf.SpatialError(y, x, ROOK, durbin=True).fit()
    assert_allclose([ours.params, ours.bse], [twin.params, twin.bse], rtol=1e-5)


def test_lm_tests_estimate_a_free_shape_by_least_squares():
    y, x = midas_data(ROOK)
    theta = mf.PanelMIDAS(y, mf.HighFreq(x, 6, m=6)).fit().params["x.theta"]
    free, fixed = (
        mf.spatial_lm_tests(y, None, ROOK, effects="entity", terms=mf.HighFreq(x, 6, m=6, theta=t))
        for t in (None, theta)
    )
    assert free["error"].statistic == pytest.approx(fixed["error"].statistic)
    assert free["lag"].statistic == pytest.approx(fixed["lag"].statistic, rel=0.02)


def test_lags_keep_their_labels_and_subsets_are_normalised_afresh():
    w = mf.SpatialWeights([[0, 1, 3], [1, 0, 0], [1, 1, 0]], ids=list("abc"))
    values = pd.Series([4.0, 1.0, 8.0], list("cab"), name="x")
    pd.testing.assert_series_equal(
        w.lag(values), pd.Series([4.5, 5.0, 1.0], list("cab"), name="W.x")
    )
    panel = pd.concat({2000: values, 2001: 2 * values.drop("b")}).swaplevel().to_frame()
    assert_allclose(w.lag(panel)["W.x"], [4.5, 5.0, 1.0, np.nan, np.nan])
    assert_allclose(w.lag(np.eye(3)), dense(w))
    part = w.subset(["c", "a"])
    assert list(part.ids) == ["c", "a"] and dense(part).tolist() == [[0, 1], [1, 0]]
    with pytest.raises(mf.DataError, match="'d'"):
        w.subset(["a", "d"])
