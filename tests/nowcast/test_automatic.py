"""AutoNowcaster: its arithmetic, its choices about the target, and its recipe."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import midas_fast as mf
from helpers import covers, tolerate_doubts
from indicators import as_known, factor_economy, mean_of, quarterly
from simulation import assert_rate, seeds

BRIDGES = {"weights": {"ridge": 1, "components": 1, "elastic_net": 1}}
PATTERN = np.array([-3.0, 2.0, 4.0, -3.0])


@pytest.fixture(scope="module")
def economy():
    return factor_economy(0)[:2]


@pytest.fixture(scope="module")
def base(economy):
    return mf.AutoNowcaster(*economy).fit()


def awkward_economy(kind):
    """Three edges and a persistent series, with the target from the indicators' first quarter."""
    y, x, _ = factor_economy(1, 60, 6, noise=0.5)
    x = x.iloc[6:].copy()
    x["s4"] = x["s4"].ewm(alpha=0.2).mean().where(x["s4"].notna())
    x.iloc[-5:, 5] = np.nan
    if kind == "yearly":
        y = y.rolling(4, min_periods=1).sum() + 5 * np.sin(np.arange(len(y)) / 4)
    if kind == "seasonal":
        y = y + PATTERN[y.index.quarter - 1]
    if kind == "shocks":
        x.iloc[[70, -3]] -= 40 * np.linspace(0.5, 1, 6)
    return y, x


@tolerate_doubts
@pytest.mark.parametrize("kind", ["plain", "yearly", "seasonal", "shocks"])
def test_the_twin_agrees(kind):
    y, x = awkward_economy(kind)
    results = mf.AutoNowcaster(y, x, transform=None, recipe=BRIDGES).fit()
    chosen = results.recipe["own_lag"], results.recipe["seasons"]
    assert chosen == (kind == "yearly", kind == "seasonal")
    rows = y.index.get_indexer(results.resid.index)
    nowcast, errors = mf.reference.auto_nowcast(y, x, rows)
    assert_allclose(mean_of(results), nowcast, rtol=1e-7)
    assert_allclose(results.validation_errors, errors, atol=1e-7)


def test_the_members_at_the_edge_are_those_of_nowcaster(economy, base):
    y, x = economy
    fixed = mf.Nowcaster(y, x, sample=(base.resid.index[0], None)).fit()
    drift = base.members["baseline"] - y[base.resid.index].mean()
    assert_allclose(base.members[["pool", "factors"]] - drift, fixed.members[:2], atol=1e-6)
    assert fixed.recipe["weights"] == dict.fromkeys(fixed.members.index, 1 / 3)
    again = mf.AutoNowcaster(y, x, recipe=fixed.recipe).fit()
    assert mean_of(again) == pytest.approx(again.members[fixed.members.index].mean())


@tolerate_doubts
@pytest.mark.parametrize("kind", ["plain", "yearly", "seasonal", "shocks"])
def test_the_parts_add_up(kind):
    results = mf.AutoNowcaster(*awkward_economy(kind)).fit()
    weights = pd.Series(results.recipe["weights"])
    assert weights.sum() == pytest.approx(1) and (weights >= 0).all()
    assert weights @ results.members == pytest.approx(mean_of(results))
    assert results.contributions().sum() == pytest.approx(mean_of(results))
    assert ("ar" in results.contributions()) == (kind == "yearly")
    assert abs(results.resid.mean()) < 0.02 * results.resid.std()
    assert f"{mean_of(results):.4f}"[:5] in results.summary()
    assert results.plot_members().lines and results.plot_weights().lines


def test_units_order_and_threads_do_not_matter(economy, base):
    y, x = economy
    moved = (x * np.geomspace(1e-6, 1e6, 12) * np.resize([1, -1], 12)).to_timestamp()
    other = mf.AutoNowcaster(1 - 100 * y, moved.iloc[::-1, ::-1]).fit(n_threads=3)
    ours, theirs = (each.contributions()[x.columns] for each in (base, other))
    assert_allclose(theirs / -100, ours, atol=1e-6)
    assert_allclose(other.validation_errors / -100, base.validation_errors, atol=1e-5)
    alone = mf.AutoNowcaster(y, x).fit(n_threads=1)
    assert alone.forecast().equals(base.forecast())


@tolerate_doubts
@pytest.mark.parametrize("horizon", [0, 2])
def test_nothing_after_the_forecasts_date_matters(economy, horizon):
    y, x = economy
    period, steps = y.index[60], max(horizon, 1)
    x = x.assign(index=np.exp(0.01 * (x["s0"] + 1).cumsum()))
    then = as_known(x, (y.index[-1] + steps - period).n)
    x.loc[then["index"].last_valid_index() - 1, "index"] = np.nan
    then = then.where(x.notna())
    record = mf.backtest(mf.AutoNowcaster(y, x, horizon=horizon), period, period)
    alone = mf.AutoNowcaster(y[: period - steps], then, horizon=horizon).fit()
    assert_allclose(record.intervals().iloc[0, 1:], alone.forecast().loc[period])
    y, x = y.mask(y.index > period - steps, 50 * y), x.where(then.notna(), -50 * x)
    spoiled = mf.backtest(mf.AutoNowcaster(y, x, horizon=horizon), period, period)
    assert spoiled.intervals().iloc[:, 1:].equals(record.intervals().iloc[:, 1:])


@tolerate_doubts
@pytest.mark.parametrize("member", ["ridge", "elastic_net", "sparse", "pool"])
def test_a_fold_makes_its_choices_without_its_own_rows(economy, member):
    """The first row of a fold has no drift from that fold, so only a leak could move it."""
    y, x = economy
    recipe = {"weights": {member: 1}}
    before = mf.AutoNowcaster(y, x, recipe=recipe).fit().validation_errors
    fold = before.index[1 : len(before) // 5]
    moved = y.mask(y.index.isin(fold), 2 + 2 * quarterly(x["s3"]).reindex(y.index))
    after = mf.AutoNowcaster(moved, x, recipe=recipe).fit().validation_errors
    assert after.iloc[0] == pytest.approx(before.iloc[0], abs=1e-6)
    assert abs(after.iloc[-1] - before.iloc[-1]) > 1e-4


def test_the_growth_of_an_average_gets_its_own_weights():
    rng = np.random.default_rng(0)
    x = pd.Series(rng.normal(size=363), pd.period_range("1990-01", periods=363, freq="M"), name="x")
    y = quarterly(x.cumsum()).diff().dropna() + 0.1 * rng.normal(size=120)
    results = mf.AutoNowcaster(y[:-1], x).fit()
    expected = np.array([1, 2, 3, 2, 1, 0]) / 3
    assert_allclose(results.lag_coefficients("x")["coef"][:6], expected, atol=0.05)
    assert results.forecast()["se"].iloc[0] < 0.125


@tolerate_doubts
def test_on_pure_noise_it_stays_near_the_mean_and_says_so():
    distances, said = [], []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        y, x, _ = factor_economy(seed, 80, 40)
        y = 0 * y + rng.normal(size=len(y))
        results = mf.AutoNowcaster(y, x).fit()
        distances.append(mean_of(results) - y.mean())
        said.append(mf.Doubt.WEAK_SIGNAL in results.doubts)
    # That distance would add 6% to the mean squared error.
    assert np.sqrt(np.mean(np.square(distances))) < 0.25
    assert_rate(said, 0.9, 1.0)


def test_a_monthly_target_from_weeks_days_and_months():
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2005", "2020-06-17")
    daily = pd.Series(rng.normal(size=len(days)), days, name="daily")
    weekly = daily.resample("W-FRI").mean()[:-1].rename("weekly")
    signal = daily.groupby(days.to_period("M")).mean()
    y = signal + 0.05 * rng.normal(size=len(signal)) + np.where(signal.index.month == 12, 5, 0)
    monthly = (signal + rng.normal(size=len(signal)))[:-1].rename("monthly")
    results = mf.AutoNowcaster(
        y[:-1], [np.exp((daily + 0.3).cumsum() / 100), weekly, monthly]
    ).fit()
    table = results.indicators
    assert table["frequency"].tolist() == ["daily", "weekly", "monthly"]
    assert table["transform"].tolist() == [5, 1, 1] and results.recipe["seasons"]
    assert results.nobs >= len(y) - 3
    # Nine of the month's 22 days are to come.
    assert results.forecast()["se"].iloc[0] < 1.25 * np.hypot(np.sqrt(9) / 22, 0.05)


def test_a_quarterly_indicator_that_is_out_is_used(economy, base):
    y, x, outcome = factor_economy(0)
    full = pd.concat([y, pd.Series([outcome], [y.index[-1] + 1])])
    survey = full + 0.3 * np.random.default_rng(1).normal(size=len(full))
    results = mf.AutoNowcaster(y, {"monthly": x, "survey": survey}).fit()
    assert results.forecast()["se"].iloc[0] < 0.4 and abs(mean_of(results) - outcome) < 1


@tolerate_doubts
@pytest.mark.parametrize("model", [mf.AutoNowcaster, mf.Nowcaster])
def test_each_step_of_the_path_uses_all_that_is_known(economy, model):
    y, x = economy
    y = y.iloc[:-1]
    path = model(y, x).fit().forecast(3)
    for horizon in 2, 3:
        results = model(y, x, horizon=horizon).fit()
        assert_allclose(results.forecast(), path.iloc[:horizon])
        assert_allclose(results.forecast(1), path.iloc[:1])
    assert path["se"].iloc[2] > 1.2 * path["se"].iloc[:2].max()


def test_quantiles_and_probabilities_agree_with_the_interval(base):
    table = base.forecast(1, alpha=0.1, quantiles=[0.05, 0.5, 0.95])
    assert_allclose(table[[0.05, 0.5, 0.95]], table[["lower", "mean", "upper"]])
    assert base.probability(table[0.05].iloc[0]).iloc[0] == pytest.approx(0.05)
    assert_allclose(base.probability(), norm.cdf(-table["mean"] / table["se"]))
    with pytest.raises(mf.DataError, match="A quantile is 5"):
        base.forecast(quantiles=[5])


@tolerate_doubts
@pytest.mark.parametrize("kind", ["plain", "yearly", "seasonal", "shocks"])
def test_a_recipe_through_json_and_a_saved_file_give_the_same_path(kind, tmp_path):
    y, x = awkward_economy(kind)
    x["index"] = np.exp(0.01 * (x["s0"] + 1).cumsum())
    results = mf.AutoNowcaster(y, x, labels={"s0": "Output"}).fit()
    recipe = json.loads(json.dumps(results.recipe, allow_nan=False))
    again = mf.AutoNowcaster(y, x, recipe=recipe).fit()
    results.save(tmp_path / "fit")
    for other in again, mf.load(tmp_path / "fit"):
        assert other.recipe == recipe and other.forecast(2).equals(results.forecast(2))


def test_a_recipe_pins_its_choices_on_other_data(economy, base):
    y, x = economy
    recipe = base.recipe | {"own_lag": True, "seasons": True, "ridge_penalty": 7.0}
    recipe["indicators"]["s0"] |= {"transform": 2, "seasonal": True, "aggregation": "yearly"}
    pinned = mf.AutoNowcaster(y[:-20], as_known(x, 20), recipe=recipe).fit().recipe
    assert pinned.pop("weights") == pytest.approx(recipe.pop("weights")) and pinned == recipe
    assert not base.recipe["own_lag"]
    with pytest.warns(mf.EstimationWarning, match="The recipe names 's0', which the indicators"):
        mf.AutoNowcaster(y, x.iloc[:, 1:], recipe=recipe).fit()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"recipe": "{}"}, "json.loads"),
        ({"recipe": {"ownlag": True}}, "A key of recipe is 'ownlag'"),
        ({"recipe": {"indicators": {"s0": {"transform": 9}}}}, r"\['s0'\]\['transform'\] is 9"),
        ({"recipe": {"indicators": {"s0": {"year_to_date": 13}}}}, "has 12 season"),
        ({"recipe": {"weights": {"ridge": -1, "pool": 2}}}, "must not be negative"),
        ({"recipe": {"net_penalty": 0}}, "must be from 0.0001"),
        ({"transform": {"typo": 5}}, "transform names 'typo'"),
        ({"transform": "log"}, "Use one of 'auto'"),
        ({"transform": {"s0": 8}}, "The code for 's0' is 8"),
        ({"groups": {"Output": ["s0", "s1"]}}, "groups names 'Output'"),
        ({"labels": ["a"]}, "labels must be a dict"),
    ],
)
def test_refusals(economy, options, message):
    with pytest.raises(mf.DataError, match=message):
        mf.AutoNowcaster(*economy, **options).fit()


def test_new_data_replays_and_explanations(economy):
    y, x = economy
    x = np.exp(0.01 * (x + 1).cumsum())
    earlier = mf.AutoNowcaster(y.iloc[:-1], as_known(x, 1)).fit()
    fixed = mf.backtest(mf.AutoNowcaster(y, x), y.index[-1], window="fixed")
    assert earlier.forecast(y=y, data=x)["mean"].iloc[0] == pytest.approx(fixed.upcoming.iloc[0])

    old, new = (mf.AutoNowcaster(y, own).fit() for own in (x.where(x.shift(-1).notna()), x))
    change = mf.explain(old, new)
    assert (change.old, change.new) == pytest.approx((mean_of(old), mean_of(new)))
    assert change.table["news"].sum() == pytest.approx(change.new - change.old)

    vintages = {"y": mf.Vintages.from_delay(y, 30), "indicators": mf.Vintages.from_delay(x, 10)}
    day = "2009-11-20"
    known = {name: own.as_of(day) for name, own in vintages.items()}
    record = mf.replay(mf.AutoNowcaster, vintages, [day])
    assert record.table["forecast"].iloc[0] == mean_of(mf.AutoNowcaster(**known).fit())


@pytest.mark.slow
@tolerate_doubts
@pytest.mark.parametrize(("quarters", "count"), [(40, 12), (120, 12), (60, 100)])
def test_intervals_cover(quarters, count):
    covered = []
    for seed in seeds(400):
        y, x, outcome = factor_economy(seed, quarters, count)
        results = mf.AutoNowcaster(y, x).fit(n_threads=1)
        covered.append(covers(results.forecast(alpha=0.1), outcome))
    assert_rate(covered, 0.88, 0.92)
