"""Bad input and doubtful estimates in spatial models."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import tolerate_doubts
from spaces import draw, spread, weights

IDS = pd.Index([f"u{i}" for i in range(49)])
W = mf.SpatialWeights(weights("row"), ids=IDS)
Y = pd.Series(draw(W)[0], IDS, name="y")
X = pd.DataFrame(draw(W)[1], IDS, ["a", "b"])
LONG = pd.MultiIndex.from_product([IDS, range(2001, 2009)])
PANEL_Y = pd.Series(draw(W, periods=8)[0].ravel(), LONG, name="y")
PANEL_X = pd.DataFrame(draw(W, periods=8)[1].reshape(-1, 2), LONG, ["a", "b"])


@pytest.mark.parametrize(
    ("y", "exog", "options", "message"),
    [
        (Y.rename({"u3": "zz"}), X, {}, "in W but not in 'y': 'u3'; in 'y' but not in W: 'zz'"),
        (Y, X.drop("u7"), {}, "in W but not in 'a': 'u7'"),
        (Y.rename({"u3": "u4"}), X, {}, r"repeats the id\(s\) 'u4'"),
        (Y, X.assign(b=X.b.drop("u5")), {}, r"'b' is missing at id\(s\) 'u5'"),
        (Y.where(IDS != "u2", np.inf), X, {}, "infinite at id 'u2'"),
        (Y.values[:-1], None, {}, "48 values and W has 49"),
        (Y[::-1], X.values, {}, "order is unclear"),
        (np.ones((8, 49)), None, {}, "a row a unit"),
        (Y, X, {"effects": "entity"}, "need a panel"),
        (Y, X, {"durbin": ["c"]}, "durbin names 'c'"),
        (Y, X.a, {"endog": X.b}, "0 instrument"),
        (Y, X.rename(columns={"b": "W.a"}), {"durbin": True}, "named 'W.a'"),
        (PANEL_Y.drop(("u9", 2004)), PANEL_X, {}, "unbalanced: 'y'.*'u9' in period 2004"),
        (PANEL_Y, PANEL_X.drop(("u9", 2004)), {}, "unbalanced: 'a'.*'u9' in period 2004"),
        (PANEL_Y.drop("u9", level=0), PANEL_X, {}, "in W but not in 'y': 'u9'"),
    ],
)
def test_bad_data(y, exog, options, message):
    with pytest.raises(mf.DataError, match=message):
        mf.SpatialLag(y, exog, W, **options)


@pytest.mark.parametrize("model", [mf.SpatialLag, mf.SpatialError, mf.spatial_lm_tests])
@pytest.mark.parametrize(
    ("y", "exog", "effects", "message"),
    [
        (Y, X.assign(c=X.a - X.b), None, "'c' is collinear with 'a', 'b'"),
        (Y, X.assign(c=0.1), None, "'c' is constant"),
        (0 * Y + 0.1, X, None, "'y' is constant"),
        (X.a + X.b, X, None, "exactly"),
        (PANEL_Y, PANEL_X.groupby(level=0).transform("mean"), "twoway", "'a' is absorbed"),
    ],
)
def test_what_cannot_be_identified(model, y, exog, effects, message):
    with pytest.raises(mf.IdentificationError, match=message):
        model(y, exog, W, effects=effects).fit()


def test_options_that_do_not_apply():
    with pytest.raises(mf.DataError, match=r"mf\.SpatialWeights\(W\)"):
        mf.SpatialLag(Y, X, W.to_sparse())
    plain = mf.SpatialLag(Y, X, W)
    for call, message in [
        (lambda: plain.fit("sqliml"), "has no endog"),
        (lambda: mf.SpatialLag(Y, None, W, endog=X.a, instruments=X.b).fit("ml"), "would ignore"),
        (lambda: plain.fit(bias_correction=True), "panel with effects"),
        (plain.fit().exogeneity_test, "needs control functions"),
        (plain.fit().durbin_tests, "no Durbin lags"),
        (lambda: plain.fit(cov_type="cluster"), "several periods"),
    ]:
        with pytest.raises(mf.DataError, match=message):
            call()


def test_what_all_units_share_is_not_lagged():
    own_constant = mf.SpatialLag(Y, X.assign(one=1), W, durbin=True, constant=False).fit()
    plain = mf.SpatialLag(Y, X, W, durbin=True).fit()
    assert plain.params.index.tolist() == ["const", "a", "b", "W.a", "W.b", "rho"]
    assert_allclose(own_constant.params.rename({"one": "const"})[plain.params.index], plain.params)
    trend = pd.Series(np.arange(8.0), range(2001, 2009), name="trend")
    results = mf.SpatialLag(PANEL_Y, [PANEL_X, trend], W, durbin=True, effects="entity").fit()
    assert "W.trend" not in results.params and results.durbin_tests()["vs_error"].pvalue >= 0
    partly = mf.SpatialLag(Y, X, W, durbin=["a"]).fit().durbin_tests()
    assert np.isnan(partly["vs_error"].statistic) and partly["vs_lag"].df == 1


@tolerate_doubts
def test_panels_in_any_order_keep_their_labels():
    plain = mf.SpatialLag(*draw(W, periods=8), W, effects="twoway").fit()
    mixed = [data.sample(frac=1, random_state=1) for data in (PANEL_Y, PANEL_X)]
    results = mf.SpatialLag(*mixed, W, effects="twoway").fit()
    assert_allclose(results.params, plain.params)
    assert_allclose(results.resid[LONG], plain.resid, atol=1e-9)


def test_islands_and_the_normalisation_are_in_the_summary():
    w = weights("disconnected")
    results = mf.SpatialLag(*draw(w), w).fit()
    assert f"{len(w.islands)} island(s); row-standardised" in results.summary() and len(w.islands)
    assert np.isfinite(results.impacts()).all(axis=None)


def test_no_regressors():
    for constant in True, False:
        lag = mf.SpatialLag(Y, None, W, constant=constant).fit()
        error = mf.SpatialError(Y, None, W, constant=constant).fit()
        assert lag.params["rho"] == pytest.approx(error.params["lambda"]) and lag.impacts().empty
    assert np.isnan(mf.spatial_lm_tests(Y, None, W)["robust_lag"].statistic)
    with pytest.raises(mf.IdentificationError, match="spatial lags of exog"):
        mf.SpatialLag(Y, None, W).fit("s2sls")


@pytest.mark.parametrize("method", ["sqliml", "liml", "s2sls"])
def test_dependent_and_weak_instruments_warn(method):
    data = mf.simulate.lin_spatial(200, 2, strength=2.0)
    z = pd.DataFrame(data.instruments, columns=["p", "q"])

    def fit(instruments):
        return mf.SpatialLag(data.y, None, data.W, endog=data.x, instruments=instruments).fit(
            method
        )

    with pytest.warns(mf.EstimationWarning, match="'r' adds nothing"):
        redundant = fit(z.assign(r=1e6 * (z.p + z.q)))
    assert_allclose(redundant.to_frame(), fit(z).to_frame(), rtol=1e-6)
    with pytest.warns(mf.EstimationWarning) as caught:
        fit(np.cos(np.arange(200.0) ** 2))
    assert any("weak" in str(warning.message) for warning in caught)
    with pytest.raises(mf.IdentificationError, match="exactly"):
        fit(z.assign(r=data.x))


def test_rho_outside_its_range_has_no_impacts():
    y = spread(W, 1.03, X.a.values + 0.01 * X.b.values)
    with pytest.warns(mf.EstimationWarning, match="outside its range"):
        results = mf.SpatialLag(y, X.a.values, W).fit("s2sls")
    with pytest.raises(mf.IdentificationError, match="impacts are not defined"):
        results.impacts()


@pytest.mark.usefixtures("either_path")
def test_an_estimate_at_the_end_of_the_range_warns():
    # The eigenvalues of a directed ring of odd length put no pole at the lower end.
    w = mf.SpatialWeights(np.roll(np.eye(7), 1, axis=1))
    x = np.random.default_rng(0).normal(size=(2, 7, 20))
    with pytest.warns(mf.EstimationWarning, match="end of its range"):
        results = mf.SpatialLag(spread(w, -2.0, x[0] + 0.1 * x[1]), x[0], w).fit()
    assert results.params["rho"] == pytest.approx(w.rho_range[0], rel=1e-5)


def test_short_panels_warn():
    y, x = draw(W, periods=3)
    with pytest.warns(mf.EstimationWarning, match="only 3 periods"):
        mf.SpatialLag(y, x, W, effects="entity").fit()
    with pytest.warns(mf.EstimationWarning, match="reject too often"):
        mf.spatial_lm_tests(y, x, W, effects="entity")


@tolerate_doubts
def test_equal_weights_on_all_units():
    w = mf.SpatialWeights(1 - np.eye(49))
    assert np.isnan(mf.morans_i(Y.values, w).statistic)
    for model in mf.SpatialLag, mf.SpatialError:
        try:
            assert "end of its range" in model(Y.values, X.values, w).fit().warnings[0]
        except mf.IdentificationError as error:
            assert "weigh all units alike" in str(error)
