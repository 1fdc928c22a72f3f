"""High-frequency terms in a spatial panel."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.signal import lfilter

import midas_fast as mf
import outside
from helpers import tolerate_doubts
from midas_fast.reference.parts import panel_lags
from simulation import SEED, assert_nominal, margin, seeds
from spaces import dense, spread, weights

THETA = (0.2, -0.1)
TRUTH = np.array([1.0, *THETA, 0.5, 0.4])


def draw(w, periods=10, seed=0, lagged=0.5):
    rng = np.random.default_rng(seed)
    # Flat weights bias the slope only if the regressor is persistent.
    x = lfilter([1.0], [1.0, -0.8], rng.normal(size=(w.n, 3 * periods + 6)))
    cube = np.lib.stride_tricks.sliding_window_view(x, 9, axis=1)[:, ::3, ::-1]
    signal = cube @ mf.weights.ExpAlmon()(THETA, 9)
    effects = rng.normal(size=(w.n, 1)) + rng.normal(size=periods)
    shocks = 0.5 * rng.normal(size=signal.shape)
    y = spread(w, 0.4, signal + lagged * (w.to_sparse() @ signal) + effects + shocks)
    return np.hstack([np.full((w.n, 2), np.nan), y]), x


def model(y, x, w, family="exp_almon", theta=None, exog=None, **options):
    term = mf.HighFreq(x, 9, family, m=3, theta=theta)
    return mf.SpatialLag(y, exog, w, terms=term, **{"durbin": True, "effects": "twoway"} | options)


def ordinary(y, x, w, basis, **options):
    columns = panel_lags(mf.HighFreq(x, 9, m=3), y.shape[1])[:, 2:] @ basis
    return mf.SpatialLag(y[:, 2:], columns, w, **{"durbin": True, "effects": "twoway"} | options)


@tolerate_doubts
@pytest.mark.parametrize("corrected", [False, True])
def test_fixed_weights_give_the_ordinary_panel(corrected):
    w = weights("disconnected")
    y, x = draw(w)
    for family, theta, basis in [
        ("exp_almon", THETA, mf.weights.ExpAlmon()(THETA, 9)),
        ("almon", None, np.vander(np.arange(1.0, 10), 3, True)),
        ("unrestricted", None, np.eye(9)),
    ]:
        ours = model(y, x, w, family, theta).fit(bias_correction=corrected)
        plain = ordinary(y, x, w, basis).fit(bias_correction=corrected)
        assert_allclose(ours.to_frame(), plain.to_frame(), rtol=1e-6, atol=1e-9)
        assert ours.llf == pytest.approx(plain.llf, rel=1e-12)
    assert_allclose(ours.lag_impacts("x"), plain.impacts(), rtol=1e-6)
    assert_allclose(ours.lag_impacts("x", cumulative=True).iloc[-1], ours.impacts().iloc[0])


@tolerate_doubts
@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("effects", [None, "entity", "time", "twoway"])
@pytest.mark.parametrize(
    ("durbin", "lagged"), [(False, 0), pytest.param(True, 0.5, marks=pytest.mark.slow), (True, -4)]
)
def test_free_shapes_maximise_the_likelihood(durbin, lagged, effects):
    w, options = weights("knn"), {"durbin": durbin, "effects": effects}
    y, x = draw(w, lagged=lagged)
    results = model(y, x, w, **options).fit()
    theta = results.params[["x.theta1", "x.theta2"]].to_numpy()

    def loss(theta):
        return -model(y, x, w, theta=theta, **options).fit().llf

    assert -loss(theta) == pytest.approx(results.llf, rel=1e-11)
    assert minimize(loss, THETA, options={"maxiter": 12}).fun > -results.llf - 1e-7


@tolerate_doubts
@pytest.mark.parametrize("effects", [None, "entity"])
def test_the_joint_covariance_is_the_inverse_information(effects):
    w = weights("directed", 6)
    w = mf.SpatialWeights(w.to_sparse() / 4, normalize=None)
    y, x = draw(w)
    results = model(y, x, w, effects=effects).fit()
    slope, first, second, lagged, rho = results.params[["x", "x.theta1", "x.theta2", "W.x", "rho"]]
    family, cube = (
        mf.weights.ExpAlmon(),
        panel_lags(mf.HighFreq(x, 9, m=3), 12)[:, 2:].reshape(-1, 9),
    )
    big, bends = np.kron(dense(w), np.eye(10)), cube @ family.jacobian((first, second), 9)
    signal, g = cube @ family((first, second), 9), big @ np.linalg.inv(np.eye(len(big)) - rho * big)
    mean = big @ y[:, 2:].ravel() - g @ results.resid.to_numpy()
    dummies = np.kron(np.eye(w.n), np.ones((10, 1))) if effects else np.ones(len(big))
    bent, sums = slope * bends + lagged * big @ bends, [] if effects else [big @ dummies]
    columns = np.column_stack([dummies, signal, bent, *sums, big @ signal])
    information = mf.reference.spatial._information(columns, mean, g, results.sigma2)
    own = slice(-1 - len(results.params), -1)
    assert_allclose(
        results.cov_params(), np.linalg.inv(information)[own, own], rtol=1e-6, atol=1e-12
    )
    gradient = np.column_stack(
        [lagged * family.jacobian((first, second), 9), family((first, second), 9)]
    )
    own = ["x.theta1", "x.theta2", "W.x"]
    errors = np.sqrt(np.diag(gradient @ results.cov_params().loc[own, own].to_numpy() @ gradient.T))
    assert_allclose(results.lag_coefficients("W.x")["se"], errors)


@pytest.mark.slow
@tolerate_doubts
def test_intervals_cover_where_flat_weights_are_biased():
    w, covered, flat = weights("knn", 12), [], []
    total = (TRUTH[0] + TRUTH[3]) / (1 - TRUTH[4])
    for seed in seeds(1000):
        y, x = draw(w, seed=seed)
        results = model(y, x, w).fit(cov_type="robust", bias_correction=True)
        lower, upper = results.conf_int().to_numpy().T
        impact = results.impacts().loc["x"]
        covered.append(
            [*(lower < TRUTH) & (upper > TRUTH), abs(impact.total - total) < 1.96 * impact.total_se]
        )
        if len(flat) < 20:
            flat.append(model(y, x, w, "flat").fit().params["x"])
    assert_nominal(covered, 0.95)
    assert np.mean(flat) + 10 * np.std(flat) / np.sqrt(len(flat)) < TRUTH[0]


def test_the_bias_vanishes():
    w = weights("row", 150)
    results = model(*draw(w, seed=SEED), w).fit(bias_correction=True)
    assert (np.abs(results.params - TRUTH) < margin(len(TRUTH)) * results.bse).all()
    assert results.bse.max() < 0.01
    assert results.flat_weights_test().df == 2 and results.flat_weights_test().pvalue < 1e-9
    assert results.durbin_tests()["vs_lag"].df == 1 and len(results.plot_weights().lines) >= 2


@tolerate_doubts
def test_several_terms_with_one_shared_by_all_units():
    w, rng = weights("row", 10), np.random.default_rng(5)
    y, x = draw(w, 30)
    common, z = rng.normal(size=x.shape[1]), rng.normal(size=y.shape)
    terms = [mf.HighFreq(x, 9, "exp_almon", m=3), mf.HighFreq(common, 6, m=3, name="c")]
    results = mf.SpatialLag(
        y + 3 * common[2::3], z, w, terms=terms, durbin=True, effects="entity"
    ).fit()
    names = ["exog", "x", "x.theta1", "x.theta2", "c", "c.theta", "W.exog", "W.x", "rho"]
    assert results.params.index.tolist() == names and results.impacts().index.tolist() == [
        "exog",
        "x",
        "c",
    ]
    assert results.lag_coefficients("c")["coef"].idxmax() == 0


@tolerate_doubts
def test_units_with_their_own_trading_days():
    w, rng = weights("row"), np.random.default_rng(0)
    days, months = (
        pd.bdate_range("2020-01-01", "2020-11-30"),
        pd.period_range("2020-01", "2020-10", freq="M"),
    )
    x = pd.Series(rng.normal(size=w.n * len(days)), pd.MultiIndex.from_product([w.ids, days]))
    x = x[rng.uniform(size=len(x)) < 0.9]
    known = x[x.index.get_level_values(1) < "2020-11-01"]
    entity, day = (known.index.get_level_values(level) for level in (0, 1))
    lags = np.stack(known.groupby([entity, day.to_period("M")]).apply(lambda v: v.values[:-10:-1]))
    y = spread(
        w, 0.4, (lags @ mf.weights.ExpAlmon()(THETA, 9) + rng.normal(size=490) / 4).reshape(-1, 10)
    )
    dated = pd.Series(y.ravel(), pd.MultiIndex.from_product([w.ids, months]))
    fits = [
        mf.SpatialLag(target, None, w, terms=term, durbin=True, effects="entity").fit().to_frame()
        for target, term in [
            (dated, mf.HighFreq(x, 9, "exp_almon")),
            (y, mf.HighFreq(lags[:, ::-1].reshape(w.n, -1), 9, "exp_almon", m=9)),
        ]
    ]
    assert_allclose(*fits, rtol=1e-6, atol=1e-9)


def test_doubts_and_refusals():
    w = weights("row")
    y, x = draw(w)
    with pytest.warns(mf.EstimationWarning) as caught:
        model(y, np.random.default_rng(3).normal(size=x.shape), w).fit()
    assert any("'x'" in str(warning.message) for warning in caught)
    with pytest.raises(mf.IdentificationError, match="'x' is absorbed"):
        model(y, 0 * x + x[0], w).fit()
    with pytest.raises(mf.DataError, match="free shape"):
        model(y, x, w).fit("s2sls")


@tolerate_doubts
def test_okuns_law_with_spillovers():
    def read(name):
        return outside.table(f"us_state_{name}.csv").set_index(["entity", "date"])["value"]

    edges = outside.table("us_state_contiguity.csv")
    w = mf.SpatialWeights.from_edges(edges["entity"], edges["neighbour"])
    growth = 100 * np.log(read("real_gdp_quarterly")).groupby("entity").diff().loc[w.ids]
    term = mf.HighFreq(read("unemployment_rate_monthly").groupby("entity").diff(), 12, name="u")
    model = mf.SpatialLag(growth, None, w, terms=term, durbin=True, effects="twoway")
    results = model.fit(bias_correction=True)
    assert w.n == 48 and results.tvalues["rho"] > 2 and results.impacts().loc["u", "total"] < 0
