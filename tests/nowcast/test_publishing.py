"""Paths, groups, releases, scenarios, annual growth and parts of a record, for every model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import covers, tolerate_doubts
from indicators import as_known, factor_economy, mean_of, quarterly
from simulation import assert_rate, seeds

pytestmark = tolerate_doubts
GROUPS = {f"s{j}": "Even" if j % 2 == 0 else "Odd" for j in range(4)}


def latest(x, weights="almon"):
    return mf.HighFreq(x, 4, weights, first_lag="latest")


def from_levels(y, x):
    return mf.AutoNowcaster(y, x, groups=GROUPS, labels={"s0": "Orders in $ and $"})


MODELS = {
    "midas": lambda y, x: mf.MIDAS(y, latest(x.iloc[:, :3]), ar=1),
    "sparse": lambda y, x: mf.SparseMIDAS(y, latest(x, "legendre"), ar=1),
    "fixed": lambda y, x: mf.Nowcaster(y, x, ar=1),
    "automatic": from_levels,
}
Y, GROWTH, _ = factor_economy(0, count=6)
LEVELS = 100 * np.exp((GROWTH + 0.5).cumsum() / 100)


@pytest.fixture(params=MODELS)
def case(request):
    return MODELS[request.param], LEVELS if request.param == "automatic" else GROWTH


def a_month_earlier(x):
    return x.where(x.shift(-1).notna())


def test_contributions_sum_to_each_step_by_series_and_by_group(case):
    build, x = case
    results = build(Y, x).fit()
    for step, mean in enumerate(results.forecast(3)["mean"], 1):
        parts, groups = (results.contributions(step=step, by=by) for by in (None, "group"))
        assert parts.sum() == pytest.approx(mean) == groups.sum()
        assert parts.index[0] == groups.index[0] == "const" and "Other" in groups
    if build is from_levels:
        assert groups["Even"] == pytest.approx(parts[["s0", "s2"]].sum())
        ticks = [each.get_text() for each in results.plot_contributions().get_yticklabels()]
        assert r"Orders in \$ and \$" in ticks and "Orders in $ and $ (s0)" in results.summary()


def test_known_names_come_with_their_captions(macro):
    gdp, x = 400 * mf.transform(macro.gdp, 5)[:"2019Q3"], mf.datasets.us_indicators()[:"2019-11"]
    table = mf.AutoNowcaster(gdp, x, labels={"PAYEMS": "Jobs"}).fit().indicators
    assert "Other" not in set(table["group"]) and not (table["label"] == table.index).any()
    assert table.loc["PAYEMS", ["group", "label"]].tolist() == ["Labour market", "Jobs"]
    british = mf.MIDAS(gdp, latest(x["RPI"])).fit()
    assert list(british.contributions(by="group").index) == ["const", "Other"]


@pytest.mark.parametrize("rolls_over", [False, True])
def test_impacts_sum_to_the_news(case, rolls_over):
    build, x = case
    earlier = (Y[:-1], as_known(x, 1)) if rolls_over else (Y, a_month_earlier(x))
    old, new = build(*earlier).fit(), build(Y, x).fit()
    change = mf.explain(old, new)
    assert change.period == new.forecast().index[0]
    assert change.old == pytest.approx(old.forecast(2)["mean"][change.period])
    assert change.table.sum().sum() == pytest.approx(mean_of(new) - change.old)
    assert_allclose(change.by_group().sum(), change.table.sum(), atol=1e-12)

    releases = change.releases
    assert list(releases) == ["series", "date", "expected", "actual", "weight", "impact"]
    impacts = releases.groupby("series")["impact"].sum()
    assert_allclose(
        impacts.reindex(change.table.index, fill_value=0), change.table["news"], atol=1e-12
    )
    for row in releases.itertuples():
        assert row.actual == (Y if row.series == "y" else x[row.series])[row.date]
    if rolls_over:
        assert releases.set_index("series").loc["y", "expected"] == pytest.approx(mean_of(old))
    if build is from_levels:
        surprises = releases["actual"] - releases["expected"]
        assert_allclose(releases["impact"], releases["weight"] * surprises, atol=1e-12)


def test_any_common_period_can_be_explained(case):
    build, x = case
    old, new = build(Y, a_month_earlier(x)).fit(), build(Y, x).fit()
    change = mf.explain(old, new, period="2010Q4")
    ends = [each.forecast(2)["mean"].iloc[1] for each in (old, new)]
    assert [change.old, change.new] == pytest.approx(ends)
    with pytest.raises(mf.DataError, match="no change to explain for 2010Q2"):
        mf.explain(old, new, period="2010Q2")


def test_a_scenario_of_the_expected_values_changes_nothing(case):
    build, x = case
    old = build(Y, a_month_earlier(x)).fit()
    releases = mf.explain(old, build(Y, x).fit()).releases
    by_series = releases.set_index("date").groupby("series")["expected"]
    assert_allclose(old.scenario(dict(list(by_series)), 3), old.forecast(3), rtol=1e-9)
    assert_allclose(old.scenario({}), old.forecast())


@pytest.mark.parametrize("model", ["midas", "sparse", "fixed"])
def test_a_scenario_responds_as_the_fit_to_the_later_edge_does(model):
    results = MODELS[model](Y, GROWTH).fit()
    low, high = (results.scenario({"s0": value})["mean"].iloc[0] for value in (0.0, [1.0]))
    later = GROWTH.copy()
    later.loc["2010-09", "s0"] = 0.0
    slope = MODELS[model](Y, later).fit().lag_coefficients("s0")["coef"].iloc[0]
    assert high - low == pytest.approx(slope) and slope


def test_other_series_respond_where_the_model_completes_them():
    """The target is the mean of `late`, and `early` is nearly the same series."""
    rng = np.random.default_rng(0)
    late = pd.Series(rng.normal(size=362), pd.period_range("1990-01", periods=362, freq="M"))
    x = pd.DataFrame({"late": late, "early": late + 0.3 * rng.normal(size=362)})
    results = mf.AutoNowcaster(quarterly(late)[:-1] + 0.02 * rng.normal(size=120), x).fit()
    low, high = (results.scenario({"early": value})["mean"].iloc[0] for value in (0, 1))
    # The slope of one on the other is 1 / 1.09, and is shrunk by 30%.
    assert high - low == pytest.approx(0.7 / 1.09 / 3, rel=0.15)


@pytest.mark.parametrize("kind", ["growth", "index", "seasonal", "total", "second differences"])
def test_expected_values_are_in_the_units_that_were_passed(kind):
    months = GROWTH.index
    shocks = pd.Series(np.random.default_rng(1).normal(size=len(months)), months)
    index = 100 * np.exp((0.02 * shocks + 1).cumsum() / 100)
    seasonal = index * (1 + 0.1 * np.sin(months.month))
    own = {
        "growth": 5 + 0.001 * shocks,
        "index": index,
        "seasonal": seasonal,
        "total": seasonal.groupby(months.year).cumsum(),
        "second differences": index,
    }[kind]
    transform = {"own": 6} if kind == "second differences" else "auto"
    old, new = (
        mf.AutoNowcaster(Y[:"2009Q4"], GROWTH[:last].assign(own=own), transform=transform).fit()
        for last in ("2009-11", "2010-02")
    )
    rows = mf.explain(old, new).releases.query("series == 'own'")
    assert len(rows) == 3
    assert_allclose(rows["expected"], rows["actual"], rtol=2e-3)


def test_a_scenario_supplies_what_fixed_lags_and_exog_need():
    x, z = GROWTH["s0"][:"2010-06"], quarterly(GROWTH["s1"])[:"2010Q2"].rename("z")
    results = mf.MIDAS(Y, mf.HighFreq(x, 3, "unrestricted"), exog=z).fit()
    months, b = [0.1, 0.2, 0.3, 1.0, 2.0, 3.0], results.params.to_numpy()
    table = results.scenario({"s0": months, "z": {"2010Q3": 1.0, "2010Q4": 2.0}}, 2)
    assert_allclose(table["mean"].iloc[0], b @ [1, 1.0, 0.3, 0.2, 0.1])
    other = results.scenario({"s0": [*months[:5], 4.0], "z": [1.0, 2.0]}, 2)
    assert_allclose(other["mean"] - table["mean"], [0, b[2]], atol=1e-12)


def test_a_scenario_of_daily_values():
    days = pd.bdate_range("2000", "2010-08-20")
    daily = pd.Series(np.random.default_rng(0).normal(size=len(days)), days, name="daily")
    y = daily.groupby(days.to_period("Q")).mean()[:-1]
    y += 0.01 * np.sin(np.arange(len(y)) ** 2)
    results = mf.AutoNowcaster(y, daily).fit()
    rest = pd.bdate_range("2010-08-23", "2010-09-30")
    low, high = (results.scenario({"daily": pd.Series(own, rest)}) for own in (0.0, 1.0))
    assert (high - low)["mean"].iloc[0] == pytest.approx(len(rest) / 65, rel=0.05)


def test_scenarios_that_cannot_be_followed():
    results = mf.AutoNowcaster(Y, GROWTH.assign(flat=1.0)).fit()
    for values, message in (
        ({"typo": 1}, "names 'typo'"),
        ({"flat": 1}, "left out 'flat', as it is constant"),
        ({"s0": pd.Series([1.0], pd.PeriodIndex(["2010Q4"], freq="Q"))}, "not one of its periods"),
        ({"s0": [np.inf]}, "infinite"),
        ([1.0], "A scenario is a dict"),
    ):
        with pytest.raises(mf.DataError, match=message):
            results.scenario(values)
    with pytest.warns(mf.EstimationWarning, match="begins in 2011-01, after 2010Q3"):
        results.scenario({"s0": {"2011-01": 1.0}})
    with pytest.warns(mf.EstimationWarning, match="'s0' are far outside"):
        results.scenario({"s0": 1e3})


@pytest.mark.parametrize("year_end", ["DEC", "MAR"])
def test_annual_growth_is_that_of_the_years_total(case, year_end):
    build, x = case
    y = Y.set_axis(Y.index.asfreq("M").asfreq(f"Q-{year_end}"))
    results = build(y, x).fit()
    table, path = results.annual_growth(400, steps=4), results.forecast(7)["mean"]

    def growth(ahead):
        levels = np.exp(pd.concat([y, ahead]).cumsum() / 400)
        return 100 * levels.groupby(levels.index.asfreq(f"Y-{year_end}")).sum().pct_change()

    assert len(table) == 2 and len(results.annual_growth(400)) == 1
    assert_allclose(table["mean"], growth(path)[table.index])
    first_year = path.index.asfreq(f"Y-{year_end}") == table.index[0]
    carried = growth(0 * path)[table.index[0]], growth(path * first_year)[table.index[1]]
    assert_allclose(table["carry_over"], carried)
    with pytest.raises(mf.DataError, match="At scale=1, 'y' has a log change"):
        results.annual_growth(1)


@pytest.mark.slow
def test_the_interval_of_annual_growth_covers():
    covered = []
    for seed in seeds(600):
        y, x, _ = factor_economy(seed, 122, 1)
        y = y.ewm(alpha=0.4).mean()
        levels = np.exp(y.cumsum() / 400)
        outcome = 100 * (levels["2020Q1":"2020Q4"].sum() / levels["2019Q1":"2019Q4"].sum() - 1)
        results = mf.MIDAS(y[:"2019Q4"], latest(x[:"2020-01"]), ar=1).fit()
        covered.append(covers(results.annual_growth(400, alpha=0.1), outcome))
    assert_rate(covered, 0.87, 0.92)


def test_a_replay_of_several_steps_and_its_parts():
    vintages = {"y": mf.Vintages.from_delay(Y, 30), "x": mf.Vintages.from_delay(GROWTH, 10)}
    days = pd.date_range("2007-01-15", "2008-12-15", freq="2MS")
    one, two = (mf.replay(MODELS["midas"], vintages, days, steps=steps) for steps in (1, 2))
    assert two.table.query("step == 1").drop(columns="step").equals(one.table)
    known = {name: own.as_of(days[0]) for name, own in vintages.items()}
    assert_allclose(two.table["forecast"][:2], MODELS["midas"](**known).fit().forecast(2)["mean"])
    assert (two.table["actual"] == Y[two.table["period"]].to_numpy()).all()
    assert two.accuracy_by_days_left()["count"].sum() == 2 * len(days) and two.plot().lines

    part = two.between("2008", "2008Q2")
    rows = two.table[two.table["period"].isin(pd.period_range("2008Q1", "2008Q2", freq="Q"))]
    assert part.table.equals(rows)
    assert part.rmse == pytest.approx(np.sqrt(((rows["actual"] - rows["forecast"]) ** 2).mean()))


def test_part_of_a_backtest_is_the_backtest_of_that_part():
    model = MODELS["midas"](Y, GROWTH)
    whole, alone = mf.backtest(model, "2000Q1"), mf.backtest(model, "2003Q1", "2005Q4")
    part = whole.between(2003, "2005")
    for name in "table", "params", "fits", "accuracy":
        assert_allclose(getattr(part, name), getattr(alone, name))
    assert part.dm_test().pvalue == pytest.approx(alone.dm_test().pvalue)
    assert len(mf.combine_forecasts([whole, whole]).between(None, "2000Q2").weights) == 2
    with pytest.raises(mf.DataError, match="They run from 2000Q1 to 2010Q3"):
        whole.between("2015", None)
