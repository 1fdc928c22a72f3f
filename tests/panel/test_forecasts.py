"""Own lags, clusters by period, forecasts and backtests of static and dynamic panels."""

import numpy as np
import pandas as pd
import pytest
from linearmodels import PanelOLS
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import midas_fast as mf
import outside
from helpers import covers, tolerate_doubts
from panels import THETA, dated, draw, long
from simulation import assert_rate, seeds


@tolerate_doubts
@pytest.mark.parametrize("clusters", ["time", "twoway"])
@pytest.mark.parametrize("effects", [None, "entity", "time", "twoway"])
def test_own_lags_and_clusters_against_linearmodels(effects, clusters):
    y, _, z = dated(missing=0.05)
    table = (
        pd.concat([y.unstack().shift(1, axis=1).stack().rename("own"), z], axis=1)
        .reindex(y.index)
        .dropna()
    )
    table = table if effects else table.assign(const=1.0)[["const", "own", "z"]]
    both = {
        "entity_effects": effects in ("entity", "twoway"),
        "time_effects": effects in ("time", "twoway"),
    }
    options = {
        "cluster_time": True,
        "cluster_entity": clusters == "twoway",
        "count_effects": True,
        "auto_df": False,
    }
    theirs = PanelOLS(y[table.index], table, **both).fit(cov_type="clustered", **options)
    ours = mf.PanelMIDAS(y, [], exog=z, ar=1, effects=effects).fit(
        clusters=clusters, count_effects=True
    )
    assert_allclose([ours.params, ours.bse], [theirs.params, theirs.std_errors], rtol=1e-7)


def shared(seed, common, identical=False):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=120)
    y = x.reshape(40, 3).mean(axis=1) + common * rng.normal(size=40) + rng.normal(size=(60, 40))
    return mf.PanelMIDAS(y, mf.HighFreq(np.tile(x, (60, 1)) if identical else x, 3, "flat", m=3))


@tolerate_doubts
def test_common_shocks_warn_and_the_remedy_covers():
    assert "clusters='twoway'" in shared(0, 0.5, identical=True).fit().warnings[0]
    outcomes = [
        [
            shared(s, 0.5).fit().warnings != (),
            shared(s, 0).fit().warnings != (),
            covers(shared(s, 0.5).fit(clusters="twoway").conf_int(), 1)[0],
        ]
        for s in seeds(150)
    ]
    warned, false_alarms, covered = np.transpose(outcomes)
    assert warned.all()
    assert_rate(false_alarms, 0.0, 0.005)
    assert_rate(covered, 0.91, 0.96)


def persistent(seed, entities, periods, common=0.0, spread=0.0):
    """y with an own lag of 0.5, and x; `spread` makes the entities' variances differ."""
    rng = np.random.default_rng(seed)
    x = lfilter([1.0], [1.0, -0.5], rng.normal(size=(entities, 3 * (periods + 15))))
    signal = 2 * lfilter(mf.weights.ExpAlmon()(THETA, 6), [1.0, 0.0], x)[:, 2::3]
    shocks = rng.normal(size=signal.shape) * np.exp(spread * rng.normal(size=(entities, 1)))
    effects = rng.normal(size=(entities, 1)) + common * rng.normal(size=periods + 15)
    return lfilter([1.0], [1.0, -0.5], signal + effects + shocks)[:, 15:], x[:, 45:]


def term(x, **options):
    return mf.HighFreq(x, 6, "exp_almon", m=None if isinstance(x, pd.Series) else 3, **options)


def test_nickells_bias_warns_in_short_panels_only():
    y, x = persistent(0, 20, 200)
    assert mf.PanelMIDAS(y, term(x), ar=1).fit().params["ar.L1"] == pytest.approx(0.5, abs=0.03)
    y, x = persistent(0, 20_000, 12)
    with pytest.warns(mf.EstimationWarning, match="Nickell.*DynamicPanelMIDAS"):
        short = mf.PanelMIDAS(y, term(x), ar=1).fit()
    stated = float(short.warnings[0].split("roughly ")[1].split()[0])
    assert stated == pytest.approx(0.5 - short.params["ar.L1"], rel=0.35)


@tolerate_doubts
@pytest.mark.parametrize("effects", [None, "entity", "random"])
@pytest.mark.parametrize("options", [{}, {"ar": 2, "horizon": 2}], ids=str)
def test_a_forecast_is_the_prediction_after_each_entitys_last_value(effects, options):
    y, x, _ = dated()
    y = y.drop(y.index[[22, 23, 47]])
    results = mf.PanelMIDAS(y.loc[:, :"2005-07"], term(x), effects=effects, **options).fit()
    table = results.forecast()
    assert len(table) == 40 * options.get("horizon", 1)
    assert [str(table.loc[e].index[0]) for e in ("e000", "e002")] == ["2005Q3", "2005Q4"]
    assert_allclose(table["mean"], results.predict()[table.index])


@tolerate_doubts
def test_equal_variances_give_the_interval_of_a_regression_on_dummies():
    z = draw(periods=9)[2]
    y = (
        np.random.default_rng(0).normal(size=9)[None, :8]
        * np.random.default_rng(1).choice([-1, 1], (40, 1))
        + 0.01 * z[:, :8]
    )
    table = mf.PanelMIDAS(y, [], exog=z).fit("nonrobust").forecast()
    columns = np.column_stack([z.ravel(), np.eye(40).repeat(9, axis=0)])
    inside = np.arange(360) % 9 < 8
    slopes, (ssr,), *_ = np.linalg.lstsq(columns[inside], y.ravel(), rcond=None)
    leverage = np.diag(
        columns[~inside] @ np.linalg.inv(columns[inside].T @ columns[inside]) @ columns[~inside].T
    )
    assert_allclose(table["mean"], columns[~inside] @ slopes, atol=1e-10)
    assert_allclose(table["se"], np.sqrt(ssr / 279 * (1 + leverage)), rtol=1e-4)


@tolerate_doubts
@pytest.mark.parametrize("build", [mf.PanelMIDAS, mf.DynamicPanelMIDAS])
def test_each_entity_is_nowcast_at_its_own_ragged_edge(build):
    y, x = persistent(0, 200, 9)
    x[:, -1], x[:50, -2], x[0, -15:] = np.nan, np.nan, np.nan
    y, x = long(y[:, :-1], "QS", "y"), long(x, "MS", "x")

    def fit(first_lag):
        model = build(y, term(x, first_lag=first_lag), ar=1)
        return model.fit() if build is mf.PanelMIDAS else model.fit(shapes="joint")

    with pytest.warns(
        mf.EstimationWarning, match="1 of 200 forecasts.*'e000'.*lacks a value of 'x'"
    ):
        table = fit("latest").forecast()
    assert_allclose(table[:49], fit(2).forecast()[:49])
    assert_allclose(table[49:], fit(1).forecast())
    with pytest.raises(mf.DataError, match=r"Nothing can be forecast.*first_lag='latest'"):
        fit(0).forecast()


@tolerate_doubts
def test_the_remedy_for_a_lagged_column_works():
    y, _, z = dated()
    known = y.index.get_level_values(1) < "2005-10"
    with pytest.raises(mf.DataError, match=r"lacks a value of 'z.L1'.*row of NaN"):
        mf.PanelMIDAS(y[known], [], exog=mf.lag(z[known])).fit().forecast()
    assert len(mf.PanelMIDAS(y[known], [], exog=mf.lag(z.where(known))).fit().forecast()) == 40


CASES = {
    "static": (mf.PanelMIDAS, 40, {}, {}),
    "unequal": (mf.PanelMIDAS, 40, {"spread": 0.5}, {}),
    "common shocks": (mf.PanelMIDAS, 40, {"common": 1.0}, {"effects": "twoway"}),
    "dynamic": (mf.DynamicPanelMIDAS, 7, {}, {}),
    "system": (mf.DynamicPanelMIDAS, 7, {"spread": 0.3}, {"system": True}),
}


@pytest.mark.slow
@tolerate_doubts
@pytest.mark.parametrize("case", CASES)
def test_intervals_cover(case):
    (build, periods, design, options), covered = CASES[case], []
    for seed in seeds(600):
        y, x = persistent(seed, 50 if periods > 10 else 200, periods, **design)
        model = build(y[:, :-1], term(x), ar=1, **options)
        results = model.fit() if build is mf.PanelMIDAS else model.fit(shapes="joint")
        covered.append(covers(results.forecast(), y[:, -1])[:3])
    assert_rate(covered, 0.94, 0.96)


@tolerate_doubts
@pytest.mark.parametrize("window", ["expanding", "rolling"])
@pytest.mark.parametrize(
    ("build", "options"),
    [(mf.PanelMIDAS, {"effects": "twoway"}), (mf.DynamicPanelMIDAS, {"time_effects": True})],
)
def test_a_backtest_uses_only_what_was_known(build, options, window):
    y, x = persistent(0, 150, 14, common=0.5)
    record = mf.backtest(
        build(long(y[:, :-1], "QS", "y"), term(long(x, "MS", "x")), ar=1, **options),
        "2002Q3",
        window=window,
    )
    assert len(record.table) == 450 and len(record.upcoming) == 150
    first = "2000Q1" if window == "expanding" else "2000Q3"
    model = build(
        long(y[:, :11], "QS", "y"),
        term(long(x[:, :36], "MS", "x")),
        ar=1,
        sample=(first, None),
        **options,
    )
    alone = (model.fit() if build is mf.PanelMIDAS else model.fit(shapes="joint")).forecast()
    ours = record.intervals().loc[alone.index]
    assert_allclose(
        ours[["forecast", "lower", "upper"]], alone[["mean", "lower", "upper"]], rtol=1e-6
    )
    assert_allclose(ours["actual"], y[:, 11])
    assert record.accuracy.loc["ratio", "rmse"] < 0.8 and record.dm_test().df == 2


@tolerate_doubts
def test_panel_backtests_combine_compare_and_plot():
    y, x = persistent(0, 30, 40)
    records = [
        mf.backtest(mf.PanelMIDAS(y, mf.HighFreq(x, 6, w, m=3), ar=1), 25)
        for w in ("flat", "almon")
    ]
    combined = mf.combine_forecasts(records, "msfe")
    assert (
        combined.table.index.equals(records[0].table.index) and combined.weights.iloc[-1, 1] > 0.5
    )
    assert records[1].dm_test(records[0]).statistic < -2 and records[1].cw_test().pvalue < 0.01
    assert_allclose(combined.plot().lines[0].get_ydata(), y[:, 25:].mean(axis=0))
    assert "450 forecasts" in repr(combined) and 0.9 < combined.coverage() < 0.99


@tolerate_doubts
@pytest.mark.parametrize("build", [mf.PanelMIDAS, mf.DynamicPanelMIDAS])
def test_the_states_backtest(build):
    def read(name):
        table = outside.table(f"us_state_{name}.csv")
        return table.set_index(["entity", "date"])["value"].rename(name)

    growth = 100 * np.log(read("real_gdp_quarterly")).groupby("entity").diff()
    changes = read("unemployment_rate_monthly").groupby("entity").diff()
    record = mf.backtest(build(growth, mf.HighFreq(changes, 6), ar=1), "2015Q1", "2018Q4")
    assert record.table.index.get_level_values(1).nunique() == 16 and record.table.notna().all(
        axis=None
    )


@pytest.mark.filterwarnings("ignore::midas_fast.EstimationWarning")
@pytest.mark.parametrize("family", ["static", "dynamic"])
def test_new_data_are_forecast_by_the_old_coefficients(family):
    rng, ids = np.random.default_rng(0), [f"e{i}" for i in range(40)]
    x = pd.DataFrame(
        rng.normal(size=(40, 39)), ids, pd.period_range("2000-01", periods=39, freq="M")
    )
    y = pd.DataFrame(
        x.to_numpy()[:, :36:3] + rng.normal(size=(40, 12)),
        ids,
        pd.period_range("2000Q1", periods=12, freq="Q"),
    )

    def fit(y, x, **options):
        term = mf.HighFreq(x.stack(), 3, "almon", first_lag="latest")
        if family == "static":
            return mf.PanelMIDAS(y.stack(), term, ar=1, **options).fit()
        return mf.DynamicPanelMIDAS(y.stack(), term, collapse=True, **options).fit()

    old = fit(y.iloc[:, :-1], x.iloc[:, :-3])
    for newer in (x, x.iloc[:, :-1]):
        found = old.forecast(y=y.iloc[::-1].stack(), data=newer.stack())
        pd.testing.assert_frame_equal(found, fit(y, newer, sample=(None, "2002Q3")).forecast())
