"""The grid search over shapes."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import midas_fast as mf
import outside
from helpers import tolerate_doubts
from simulation import assert_rate, seeds

THETA = (-0.3, 0.02)
NEAR = np.array([(a, b) for a in np.linspace(-0.9, 0.3, 13) for b in np.linspace(-0.06, 0.1, 9)])


def model(data, theta=None, weights="exp_almon", **options):
    term = mf.HighFreq(data.x, 8, weights, m=8, theta=theta)
    return mf.DynamicPanelMIDAS(data.y, term, **options)


@cache
def sample(entities=402, replication=0):
    return mf.simulate.dyab(entities, 5, 8, theta=THETA, burn_in=20, replication=replication)


@tolerate_doubts
@pytest.mark.parametrize(("statistic", "cov_type"), [("sargan", "robust"), ("hansen", "nonrobust")])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"system": True, "time_effects": True},
        {"system": True, "transform": "fod", "collapse": True},
    ],
)
@pytest.mark.parametrize("missing", [0.0, 0.02])
def test_points_equal_single_fits_on_any_threads(missing, options, statistic, cov_type):
    data = mf.simulate.dyab(650, 6, 8, theta=THETA, burn_in=5)
    rng = np.random.default_rng(0)
    data.y[rng.random(data.y.shape) < 3 * missing] = data.x[
        rng.random(data.x.shape) < missing / 4
    ] = np.nan
    points = np.vstack([rng.uniform(-1, 1, (30, 2)), rng.uniform(-1, 1, (30, 2)) * [1, 9]])
    grid, *others = (
        model(data, **options).grid_search(
            points, statistic=statistic, cov_type=cov_type, n_threads=n
        )
        for n in (1, 2, 5)
    )
    assert all(grid.to_frame().equals(other.to_frame()) for other in others)
    for i, theta in enumerate(points):
        single = model(data, theta, **options).fit(2, cov_type)
        test = single.hansen if statistic == "hansen" else single.modified_sargan
        assert grid.names == tuple(single.params.index) and grid.df[i] == test.df
        assert_allclose([grid.params[i], grid.bse[i]], [single.params, single.bse], rtol=1e-8)
        assert_allclose([grid.statistic[i], grid.pvalues[i]], [test.statistic, test.pvalue], 1e-8)


@tolerate_doubts
def test_fit_is_the_best_point_of_the_default_grid():
    grid, results = model(sample()).grid_search(), model(sample()).fit()
    assert grid.theta.shape == (40_401, 2)
    assert grid.best_index == grid.statistic.argmin()
    assert results.params.equals(grid.best.params)
    assert list(results.params.index) == ["ar.L1", "x", "x.theta1", "x.theta2"]
    assert_allclose(results.params, [*grid.params[grid.best_index], *grid.theta[grid.best_index]])
    assert grid.pvalues[np.abs(grid.theta - THETA).sum(axis=1).argmin()] > 0.05
    assert results.bse[2:].isna().all() and "conditional on theta" in results.summary()
    weights = mf.weights.ExpAlmon()(results.params[2:], 8)
    assert_allclose(results.lag_coefficients(), np.outer(weights, results.to_frame().iloc[1, :2]))
    assert pickle.loads(pickle.dumps(grid)).summary() == grid.summary()
    with pytest.raises(ValueError, match="read-only"):
        grid.params[0] = 0


@tolerate_doubts
def test_intervals_follow_their_definitions():
    grid = model(sample()).grid_search(NEAR, alpha=0.1, statistic="hansen", cov_type="nonrobust")
    room = stats.chi2.isf(0.1, grid.best.n_instruments) - grid.statistic
    for method, kept, factor in (
        ("all", grid.pvalues >= 0, stats.norm.isf(0.05)),
        ("two_stage", grid.pvalues > 0.05, stats.norm.isf(0.025)),
        ("joint", room > 0, np.sqrt(room[room > 0])[:, None]),
    ):
        margins, centres = factor * grid.bse[kept], grid.params[kept]
        expected = np.column_stack([(centres - margins).min(0), (centres + margins).max(0)])
        assert_allclose(grid.conf_int(method), expected)


@pytest.mark.slow
@tolerate_doubts
def test_the_set_and_the_intervals_cover():
    covered, truth = [], [0.5, 2.0]
    for replication in seeds(600):
        grid = model(sample.__wrapped__(500, replication)).grid_search(NEAR, n_threads=1)
        tables = [grid.conf_int(method) for method in ("joint", "two_stage", "all")]
        hits = [hit for table in tables for hit in (table.lower < truth) & (truth < table.upper)]
        covered.append([np.isclose(grid.confidence_set, THETA).all(axis=1).any(), *hits])
    assert_rate(covered, 0.94, 1.0)


def test_an_empty_set_gives_no_estimate():
    with pytest.warns(mf.EstimationWarning, match="is empty.*not an estimate"):
        grid = model(sample(30_000), system=True).grid_search(
            [[-1.0, -1.0], [1.0, 1.0], [0.3, -0.02]]
        )
    assert grid.is_empty and grid.confidence_set.shape == (0, 2)
    assert "REJECTED" in grid.best.summary() and "ar.L1" not in grid.summary()
    assert grid.best_index == grid.statistic.argmin()
    for method in ("joint", "two_stage"):
        with pytest.warns(mf.EstimationWarning, match="region is empty"):
            assert grid.conf_int(method).isna().all(axis=None)
    assert grid.plot().get_title().endswith("empty")


def test_the_edge_is_reported():
    line = NEAR[np.isclose(NEAR[:, 1], THETA[1])]
    grid = model(sample(5000), system=True).grid_search(line)
    assert len(grid.confidence_set) and not grid.touches_edge
    assert grid.plot().get_xlabel() == "x.theta1"
    with pytest.warns(mf.EstimationWarning, match="touches the edge"):
        assert model(sample(5000), system=True).grid_search(line[line[:, 0] < -0.29]).touches_edge


def test_a_singular_point_is_marked():
    data = sample()
    repeated = {"last": data.x[:, 7::8]}
    with pytest.warns(mf.EstimationWarning, match="1 grid point.* singular|touches"):
        grid = model(data, exog=repeated).grid_search([THETA, (-90, 0)])
    assert grid.singular.tolist() == [False, True] and np.isnan(grid.params[1]).all()
    assert np.isfinite(grid.conf_int("all")).all(axis=None)


@tolerate_doubts
@pytest.mark.parametrize("weights", ["beta1", "beta", mf.weights.ExpAlmon(3)], ids=str)
def test_other_families_have_default_grids(weights):
    grid = model(sample(100), weights=weights, collapse=True).grid_search()
    single = model(sample(100), grid.theta[grid.best_index], weights, collapse=True).fit()
    assert_allclose(grid.params[grid.best_index], single.params, rtol=1e-8)
    assert grid.plot().get_legend() is not None


@tolerate_doubts
@pytest.mark.slow
def test_several_free_terms():
    data, other = sample(), sample(402, 1).x

    def both(first=None, second=None):
        terms = [
            mf.HighFreq(data.x, 8, "exp_almon", m=8, theta=first),
            mf.HighFreq(other, 6, m=8, theta=second),
        ]
        return mf.DynamicPanelMIDAS(data.y, terms, system=True, time_effects=True, collapse=True)

    best = both().fit().params
    assert list(best.index[:7]) == ["const", "ar.L1", "x", "x.theta1", "x.theta2", "x2", "x2.theta"]
    single = both(best.iloc[3:5], best["x2.theta"]).fit().params
    assert_allclose(best[single.index], single)


def test_bad_grids_are_explained():
    for error, message, call in (
        (mf.DataError, "no free shape", lambda: model(sample(), THETA).grid_search()),
        (
            mf.DataError,
            "a column for each of the 2",
            lambda: model(sample()).grid_search([1, 2, 3]),
        ),
        (mf.DataError, "missing or infinite", lambda: model(sample()).grid_search([[0, np.nan]])),
        (
            mf.DataError,
            "not defined",
            lambda: model(sample(), weights="beta1").grid_search([2, -1]),
        ),
        (mf.IdentificationError, "only 12 entities", lambda: model(sample(12)).fit()),
        (
            mf.IdentificationError,
            "exactly identified",
            lambda: model(sample(), collapse=True, instruments=[mf.GMMStyle("x", 1, 2)]).fit(),
        ),
    ):
        with pytest.raises(error, match=message):
            call()


@tolerate_doubts
def test_state_income_and_unemployment():
    def read(name):
        return outside.table(f"us_state_{name}.csv").set_index(["entity", "date"])["value"]

    growth = 100 * np.log(read("percapita_income_annual")).groupby("entity").diff()
    changes = read("unemployment_rate_monthly").groupby("entity").diff().rename("u")
    recent = growth.loc[pd.IndexSlice[:, 1990:]]
    instruments = [mf.GMMStyle("y", 2, 5), mf.GMMStyle("u", 1, 4)]
    options = {"instruments": instruments, "collapse": True, "time_effects": True}
    grid = mf.DynamicPanelMIDAS(
        recent, mf.HighFreq(changes, 12, "exp_almon"), **options
    ).grid_search()
    assert grid.best.n_entities == 48 and not grid.singular.any()
    assert grid.best.modified_sargan.statistic == pytest.approx(grid.statistic.min())


@tolerate_doubts
def test_the_best_points_tables_and_plot_allow_for_the_search():
    grid = model(sample(), system=True, time_effects=True).grid_search(NEAR)
    results, slopes = grid.best, list(grid.names)
    assert_allclose(results.conf_int(0.1).loc[slopes], grid.conf_int(alpha=0.1))
    assert_allclose(results.conf_int().loc["x.theta1"], np.sort(grid.confidence_set[:, 0])[[0, -1]])
    assert_allclose(results.to_frame()[["lower", "upper"]], results.conf_int())
    for name, pvalue in results.pvalues[slopes].items():
        if 1e-10 < pvalue < 0.99:
            products = [results.conf_int(pvalue * f).loc[name].prod() for f in (0.999, 1.001)]
            assert products[0] < 0 and (products[1] > 0 or name.startswith(("time", "const")))
    kept = grid.pvalues > 0.025
    tops = (grid.params + stats.norm.isf(0.0125) * grid.bse)[kept, slopes.index("x"), None]
    tops = tops * [mf.weights.ExpAlmon()(theta, 8) for theta in grid.theta[kept]]
    heights = results.plot_weights().collections[0].get_paths()[0].vertices[:, 1]
    assert heights.max() == pytest.approx(tops.max())


def test_a_wide_set_names_the_joint_estimator():
    with pytest.warns(mf.EstimationWarning, match=r"shapes='joint'"):
        model(sample(100), collapse=True).fit()


@tolerate_doubts
def test_the_papers_grid_counts_positions_forward():
    theta = model(sample(100), collapse=True).grid_search("dyab").theta
    forward = np.exp(-1.0 * np.arange(1, 9) - 0.99 * np.arange(1, 9) ** 2)
    assert theta.shape == (40_401, 2)
    assert_allclose(mf.weights.ExpAlmon()(theta[1], 8), forward[::-1] / forward.sum())
    with pytest.raises(mf.DataError, match="one free term"):
        model(sample(), weights="beta1").grid_search("dyab")


@tolerate_doubts
@pytest.mark.parametrize("noise", [1.0, 0.01])
def test_the_default_grid_finds_a_small_set_at_daily_lags(noise):
    rng, theta = np.random.default_rng(0), (0.08, -0.002)
    x = rng.normal(size=(300, 4, 63))
    y = 5 * x[..., ::-1] @ mf.weights.ExpAlmon()(theta, 63) + noise * rng.normal(size=(300, 4))
    sums = mf.IVStyle({f"sum{j}": x[..., 9 * j : 9 * j + 9].sum(axis=2) for j in range(7)})
    term = mf.HighFreq(x.reshape(300, -1), 63, "exp_almon", m=63)
    free = mf.DynamicPanelMIDAS(y, term, ar=0, instruments=sums)
    level = free.grid_search([theta]).pvalues[0]
    grid = free.grid_search(alpha=level / 2)
    assert not grid.is_empty and (len(grid.theta) > 40_401) == (noise < 1)
    assert_allclose(grid.theta[grid.best_index], theta, rtol=0.3 * noise**0.5)
