"""Against linearmodels, dummy variables and the NumPy twin."""

import numpy as np
import pandas as pd
import pytest
from linearmodels import PanelOLS, RandomEffects
from numpy.testing import assert_allclose
from scipy.linalg import orth

import midas_fast as mf
import outside
from helpers import tolerate_doubts
from panels import EFFECTS, THETA, dated, draw

COVARIANCES = {
    "nonrobust": {"cov_type": "unadjusted"},
    "cluster": {"cov_type": "clustered", "cluster_entity": True},
    "driscoll-kraay": {"cov_type": "kernel"},
}


def aggregated(y, x, z, weights):
    """The table that a user of linearmodels would make by hand."""
    wide = x.unstack(0).asfreq("MS")
    total = sum(weight * wide.shift(lag) for lag, weight in enumerate(weights)).shift(-2, "MS")
    return pd.concat({"y": y, "z": z, "x": total.unstack()}, axis=1).dropna().assign(const=1.0)


def panel_ols(table, effects, names):
    options = {"entity_effects": effects in ("entity", "twoway")}
    return PanelOLS(table["y"], table[names], time_effects=effects in ("time", "twoway"), **options)


@pytest.mark.parametrize("missing", [0.0, 0.2])
@pytest.mark.parametrize("cov_type", COVARIANCES)
@pytest.mark.parametrize("effects", EFFECTS[:4])
def test_fixed_weights_match_panel_ols(effects, cov_type, missing):
    y, x, z = dated(missing=missing)
    term = mf.HighFreq(x, 7, "exp_almon", theta=THETA)
    ours = mf.PanelMIDAS(y, term, exog=z, effects=effects).fit(cov_type)
    table = aggregated(y, x, z, mf.weights.ExpAlmon()(THETA, 7))
    theirs = panel_ols(table, effects, ours.params.index).fit(**COVARIANCES[cov_type])
    assert (ours.nobs, ours.df_resid) == (theirs.nobs, theirs.df_resid)
    assert_allclose(ours.params, theirs.params, rtol=1e-8)
    assert_allclose(ours.bse, theirs.std_errors, rtol=1e-8)
    assert_allclose(ours.resid, theirs.resids[ours.resid.index], atol=1e-9)
    assert_allclose([ours.rsquared, ours.llf], [theirs.rsquared, theirs.loglik], rtol=1e-8)

    centred = panel_ols(table, effects, ["const", "z", "x"]).fit()
    for kind in ("within", "between", "overall"):
        name = f"rsquared_{kind}"
        assert getattr(ours, name) == pytest.approx(getattr(centred, name), abs=1e-8)


@pytest.mark.parametrize("effects", EFFECTS[:4])
def test_coarser_clusters_match_panel_ols(effects):
    y, x, z = dated(missing=0.2)
    groups = {f"e{i:03}": f"g{i % 13}" for i in range(40)}
    model = mf.PanelMIDAS(y, mf.HighFreq(x, 5, "flat"), exog=z, effects=effects)
    ours, table = model.fit(clusters=groups), aggregated(y, x, z, [0.2] * 5)
    by_row = pd.Series(table.index.get_level_values(0).map(groups), table.index)
    codes = by_row.astype("category").cat.codes
    theirs = panel_ols(table, effects, ours.params.index).fit(cov_type="clustered", clusters=codes)
    assert_allclose(ours.bse, theirs.std_errors, rtol=1e-8)
    assert_allclose(model.fit(clusters=by_row).bse, ours.bse, rtol=1e-12)


@pytest.mark.parametrize("missing", [0.0, 0.2])
def test_random_effects_differ_from_linearmodels_only_by_the_components(missing, monkeypatch):
    y, x, z = dated(missing=missing)
    table = aggregated(y, x, z, [0.2] * 5)
    theirs = RandomEffects(table["y"], table[["const", "z", "x"]]).fit(**COVARIANCES["cluster"])
    model = mf.PanelMIDAS(y, mf.HighFreq(x, 5, "flat"), exog=z, effects="random")
    entity, idiosyncratic, _ = theirs.variance_decomposition
    components = model.fit().variance_components
    assert components["idiosyncratic"] == pytest.approx(idiosyncratic, rel=1e-10)
    assert 1e-4 < abs(components["entity"] / entity - 1) < 0.2

    internals = mf.panel.fit
    imposed = internals.Components(entity, idiosyncratic, idiosyncratic)
    monkeypatch.setattr(internals, "_variance_components", lambda *_: imposed)
    assert_allclose(model.fit().params, theirs.params, rtol=1e-8)
    assert_allclose(model.fit().bse, theirs.std_errors, rtol=1e-8)


@pytest.mark.parametrize("shape", [(30, 12), (10, 40)])
@pytest.mark.parametrize("effects", ["entity", "time", "twoway"])
def test_free_weights_give_the_dummy_variable_fit(effects, shape):
    y, x, z = draw(1, *shape, missing=0.2)
    # Two parts that share no period, so that two of the dummies are redundant.
    y[::2, : shape[1] // 2] = y[1::2, shape[1] // 2 :] = np.nan
    ours = mf.PanelMIDAS(y, mf.HighFreq(x, 7, "exp_almon", m=3), exog=z, effects=effects)
    ours = ours.fit("nonrobust")
    entity, period = (ours.resid.index.get_level_values(level) for level in (0, 1))
    dummies = [np.eye(shape[0])[entity]] * (effects != "time")
    dummies = np.hstack(dummies + [np.eye(shape[1])[period]] * (effects != "entity"))
    exog = np.column_stack([z[entity, period], orth(dummies)])
    lags = x[np.array(entity)[:, None], 3 * np.array(period)[:, None] + np.arange(-4, 3)]
    term = mf.HighFreq(lags.ravel(), 7, "exp_almon", m=7)
    stacked = mf.MIDAS(y[entity, period], term, exog=exog, constant=False).fit("nonrobust")
    assert ours.ssr == pytest.approx(stacked.ssr, rel=1e-10)
    assert ours.df_resid == stacked.df_resid
    assert_allclose(
        ours.to_frame(), stacked.to_frame().loc[ours.params.index], rtol=1e-5, atol=1e-12
    )


@pytest.mark.parametrize("cov_type", COVARIANCES)
@pytest.mark.parametrize("effects", EFFECTS)
def test_effects_and_covariances_match_the_twin(effects, cov_type):
    y, x, z = draw(2, 15, missing=0.1)
    options = {"maxlags": 3, "kernel": "parzen"} if cov_type == "driscoll-kraay" else {}
    term = mf.HighFreq(x, 7, "exp_almon", m=3)
    ours = mf.PanelMIDAS(y, term, exog=z, effects=effects).fit(cov_type, **options)
    twin = mf.reference.panel_midas(y, term, exog=z, effects=effects, cov_type=cov_type, **options)
    assert_allclose([ours.ssr, ours.sigma2], [twin.ssr, twin.sigma2], rtol=1e-9)
    assert_allclose(ours.params, twin.params, rtol=1e-5)
    assert_allclose(ours.bse, twin.bse, rtol=1e-5)


@tolerate_doubts
@pytest.mark.parametrize(
    "weights", ["beta1", "beta", "almon", "unrestricted", "flat", mf.weights.Step([2, 5])], ids=str
)
def test_families_and_several_terms_match_the_twin(weights):
    y, x, z = draw(3, 15, missing=0.1)
    y = np.roll(y, 1, axis=1)
    terms = [mf.HighFreq(x, 8, weights, m=3), mf.HighFreq(z, 3, "unrestricted", m=1, name="z")]
    ours = mf.PanelMIDAS(y, terms, effects="twoway", horizon=1).fit()
    twin = mf.reference.panel_midas(y, terms, effects="twoway", horizon=1)
    assert ours.ssr == pytest.approx(twin.ssr, rel=1e-9)
    assert_allclose(ours.params, twin.params, rtol=1e-4)
    assert_allclose(ours.bse, twin.bse, rtol=1e-4)


@tolerate_doubts
def test_okuns_law_in_the_states():
    def read(name):
        return outside.table(f"us_state_{name}.csv").set_index(["entity", "date"])["value"]

    growth = 100 * np.log(read("real_gdp_quarterly")).groupby("entity").diff()
    changes = read("unemployment_rate_monthly").groupby("entity").diff()
    results = mf.PanelMIDAS(growth, mf.HighFreq(changes, 12, "exp_almon", name="x")).fit()
    assert results.n_entities >= 50 and results.tvalues["x"] < -10

    def stamped(series):
        return series.set_axis(
            series.index.set_levels(pd.to_datetime(series.index.levels[1]), level=1)
        )

    weights = mf.weights.ExpAlmon()(results.params.iloc[1:], 12)
    table = aggregated(stamped(growth), stamped(changes), stamped(growth), weights)
    theirs = panel_ols(table, "entity", ["x"]).fit()
    assert_allclose(
        [results.params["x"], results.ssr], [*theirs.params, theirs.resid_ss], rtol=1e-8
    )
