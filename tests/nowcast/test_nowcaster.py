"""Nowcaster."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import covers, tolerate_doubts
from indicators import factor_economy, mean_of, quarterly
from simulation import assert_rate, seeds


@pytest.fixture(scope="module")
def economy():
    return factor_economy(0)[:2]


@pytest.fixture(scope="module")
def base(economy):
    return mf.Nowcaster(*economy).fit()


@tolerate_doubts
@pytest.mark.parametrize("ar", [0, 1])
def test_each_member_is_what_the_other_models_give(economy, ar):
    y, x = economy
    members = mf.Nowcaster(y, x, ar=ar).fit().members
    term = mf.HighFreq(x, 6, first_lag="latest")
    sparse = mf.SparseMIDAS(y, term, ar=ar).fit()
    assert members["sparse"] == pytest.approx(mean_of(sparse), abs=1e-4)
    alone = mf.Nowcaster(y, x, ar=ar, members=["sparse"]).fit()
    assert_allclose(alone.validation_errors, sparse.validation_errors, atol=1e-4)

    plain = mf.MIDAS(y, [], ar=ar).fit()
    singles = [mf.MIDAS(y, mf.HighFreq(x[name], 6, first_lag="latest"), ar=ar).fit() for name in x]
    ahead = np.array([mean_of(each) for each in singles]) - mean_of(plain)
    ratios = pd.Series([plain.ssr / each.ssr - 1 for each in singles]).nlargest(4)
    assert members["pool"] == pytest.approx(
        mean_of(plain) + np.average(ahead[ratios.index], weights=ratios)
    )

    fitted = np.column_stack([each.fittedvalues - plain.fittedvalues for each in singles])
    loadings = np.linalg.eigh(fitted.T @ fitted)[1][:, -3:]
    slopes = np.linalg.lstsq(fitted @ loadings, plain.resid, rcond=None)[0]
    assert members["factors"] == pytest.approx(mean_of(plain) + ahead @ loadings @ slopes)


def test_the_parts_add_up(base):
    assert base.members.mean() == pytest.approx(mean_of(base)) == base.contributions().sum()
    assert list(base.indicators["first_lag"]) == [1, 2] * 6 and base.dropped == {}
    assert "12 monthly" in base.summary() and base._repr_html_()
    assert len(base.plot_contributions(5).patches) == 6 and base.plot_members().lines


def test_lag_curves_are_scaled_by_the_whole_series(economy):
    y, x = economy
    results = mf.Nowcaster(y, x, sample=("2000", None)).fit()
    expected = results.lag_coefficients("s0")["coef"] * x["s0"].std(ddof=0)
    assert_allclose(results.plot_weights("s0").lines[0].get_ydata(), expected)


def test_units_order_containers_and_threads_do_not_matter(economy, base):
    y, x = economy
    moved = (x * np.geomspace(1e-6, 1e6, 12) - 7).to_timestamp()
    held = {"slow": moved.iloc[::-1, 6:], **{name: moved[name].dropna() for name in x.columns[:6]}}
    other = mf.Nowcaster(1 - 100 * y, held).fit(n_threads=3)
    assert_allclose(
        other.contributions()[x.columns], -100 * base.contributions()[x.columns], atol=1e-3
    )


def test_series_that_cannot_serve_are_dropped_with_their_reasons(economy, base):
    y, x = economy
    own = x["s0"]
    extra = pd.DataFrame(
        {"empty": np.nan * own, "dead": own[:"2005"], "new": own["2009":], "flat": 0 * own + 0.1}
    )
    yearly = own.groupby(own.index.asfreq("Y")).mean().rename("yearly")
    results = mf.Nowcaster(y, [x, extra, yearly]).fit()
    assert results.dropped == {
        "empty": "it has no observation(s)",
        "dead": "it ended in 2005-12",
        "yearly": "it is annual, less frequent than the target",
        "new": "it covers only 5 of the sample's 80 periods",
        "flat": "it is constant over the sample",
    }
    assert_allclose(results.contributions(), base.contributions())
    assert "'dead': it ended" in results.summary()
    with pytest.warns(mf.EstimationWarning, match="4 of the 6 indicators were dropped"):
        mf.Nowcaster(y, [x.iloc[:, :2], extra]).fit()
    with pytest.raises(mf.DataError, match=r"None of the 4 .*'dead': it ended|None of the 2"):
        mf.Nowcaster(y, extra).fit()


def test_late_starts_and_holes_cost_no_rows(economy, base):
    y, x = economy
    ragged = x.mask(np.random.default_rng(0).random(x.shape) < 0.02).assign(s1=x["s1"]["2000":])
    ragged.iloc[-4:] = x.iloc[-4:]
    ragged.iloc[-5, 0] = np.nan
    results = mf.Nowcaster(y, ragged).fit()
    assert results.nobs == base.nobs and not results.dropped and "have holes" in results.summary()
    assert abs(mean_of(results) - mean_of(base)) < 0.5 * base.forecast()["se"].iloc[0]
    assert mf.Nowcaster(y, x["2000":]).fit().resid.index[0] >= pd.Period("2000Q1")


def test_outliers_are_tamed_and_said(economy, base):
    y, x = (each.copy() for each in economy)
    best = base.contributions().iloc[1:].abs().idxmax()
    y.iloc[30], x.loc["1995-02", best] = 1e4, -1e6
    results = mf.Nowcaster(y, x).fit()
    assert abs(mean_of(results) - mean_of(base)) < 0.5 * base.forecast()["se"].iloc[0]
    assert f"extreme in {y.index[30]}" in results.summary()
    x.loc[x[best].last_valid_index(), best] = 1e3
    with pytest.warns(mf.EstimationWarning, match=f"values of '{best}' are far outside"):
        assert mf.Doubt.EXTREME_VALUES in mf.Nowcaster(y, x).fit().doubts


@pytest.mark.parametrize("month", ["2020-05", "2020-08"])
def test_the_pandemic_is_warned_of(macro, month):
    gdp = 400 * mf.transform(macro.gdp, 5)[: pd.Period(month).asfreq("Q") - 1]
    with pytest.warns(mf.EstimationWarning, match="far outside their usual range"):
        mf.Nowcaster(gdp, mf.datasets.us_indicators()[:month]).fit()


def test_daily_weekly_and_quarterly_indicators(economy):
    y, x = economy
    rng = np.random.default_rng(0)
    daily, weekly = (
        pd.Series(rng.normal(size=len(index)), index)
        for index in (
            pd.bdate_range("1990", "2010-08-20"),
            pd.date_range("1990", "2010-08-20", freq="W-SAT"),
        )
    )
    padded = x.assign(survey=x["s0"].iloc[2::3])
    table = mf.Nowcaster(y, {"m": padded, "d": daily, "w": weekly}, lags={"s1": 2}).fit().indicators
    assert table.loc[["s0", "s1", "survey", "d", "w"], "lags"].tolist() == [6, 2, 3, 130, 26]
    assert table.loc[["survey", "d", "w"], "frequency"].tolist() == ["quarterly", "daily", "weekly"]


def test_levels_are_warned_of(macro):
    gdp, levels = (
        400 * mf.transform(macro.gdp, 5)[:"2019Q3"],
        mf.datasets.us_indicators(False)[:"2019-11"],
    )
    growth = mf.datasets.us_indicators()[:"2019-11"].iloc[:, :14]
    with pytest.warns(mf.EstimationWarning, match="'PAYEMS' looks like a trending level"):
        assert (
            mf.Doubt.TRENDING
            in mf.Nowcaster(gdp, growth.assign(PAYEMS=levels["PAYEMS"])).fit().doubts
        )
    with pytest.warns(mf.EstimationWarning) as caught:
        mf.Nowcaster(macro.gdp[:"2019Q3"], growth).fit()
    assert any("'gdp' looks like" in str(each.message) for each in caught)


def test_a_member_that_the_others_hold_back_is_named(economy):
    y, x = economy
    x = 0 * x + np.random.default_rng(0).normal(size=x.shape)
    total = x.iloc[:, ::2].shift(1).sum(axis=1).rolling(6).mean().iloc[2::3]
    with pytest.warns(mf.EstimationWarning, match=r"Use members=\['sparse'\]"):
        mf.Nowcaster(total.set_axis(total.index.asfreq("Q"))[y.index] + 0.01 * y, x).fit()


@tolerate_doubts
@pytest.mark.parametrize("horizon", [0, 2])
def test_a_backtest_learns_nothing_from_later_data(economy, horizon):
    y, x = economy
    period, steps = y.index[60], max(horizon, 1)
    x = x.assign(late=x["s0"]["2003":] ** 2)
    record = mf.backtest(mf.Nowcaster(y, x, ar=1, horizon=horizon), period, period)
    then = x.where(x.shift(-3 * (y.index[-1] + steps - period).n).notna() & x.notna())
    alone = mf.Nowcaster(y[: period - steps], then, ar=1, horizon=horizon).fit()
    assert "late" in alone.dropped and record.params["late"].iloc[0] == 0
    assert_allclose(record.intervals().iloc[0, 1:], alone.forecast().loc[period])
    y, x = y.mask(y.index > period - steps, 50 * y), x.where(then.notna(), 50 * x)
    spoiled = mf.backtest(mf.Nowcaster(y, x, ar=1, horizon=horizon), period, period)
    assert spoiled.table["forecast"].equals(record.table["forecast"])


def test_new_data(economy):
    y, x = economy
    earlier = mf.Nowcaster(y.iloc[:-1], x.where(x.shift(-3).notna())).fit()
    fixed = mf.backtest(mf.Nowcaster(y, x), y.index[-1], window="fixed")
    assert earlier.forecast(y=y, data=x)["mean"].iloc[0] == pytest.approx(fixed.upcoming.iloc[0])
    with pytest.warns(mf.EstimationWarning, match="leaves out the . newer value"):
        earlier.forecast(data=x)
    with pytest.raises(mf.DataError, match=r"needs 's\d+' for 2010-0"):
        earlier.forecast(y=y)
    with pytest.raises(mf.DataError, match="no indicator 'other'"):
        earlier.forecast(data=x.assign(other=1.0))


def test_refusals(economy):
    y, x = economy
    with pytest.raises(mf.DataError, match="has no dates"):
        mf.Nowcaster(y.to_numpy(), x)
    with pytest.raises(mf.DataError, match="'s0' has the text 'high' at 1990-01"):
        mf.Nowcaster(y, x.assign(s0="high"))
    with pytest.raises(mf.DataError, match="lags names 'typo'"):
        mf.Nowcaster(y, x, lags={"typo": 3})
    with pytest.raises(mf.DataError, match="Too few rows"):
        mf.Nowcaster(y.iloc[-8:], x).fit()


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        (lambda y: y + np.array([-3, 2, 4, -3])[y.index.quarter - 1], "has a seasonal pattern"),
        (lambda y: y.rolling(4).sum().dropna(), "an own lag with ar=1"),
    ],
)
def test_patterns_that_it_leaves_out_are_named(economy, change, advice):
    y, x = economy
    with pytest.warns(mf.EstimationWarning) as caught:
        mf.Nowcaster(change(y), x).fit()
    assert any(advice in str(each.message) for each in caught)


@tolerate_doubts
def test_a_target_that_varies_in_one_fold_has_an_interval(economy):
    y, x = economy
    recession = 1.0 * y.index.isin(y.index[36:42]) + 0 * y
    assert np.isfinite(mf.Nowcaster(recession, x).fit().forecast().to_numpy()).all()


def test_an_indicator_that_is_mostly_zero_has_limits(economy, base):
    y, x = economy
    falls = quarterly(x["s0"]).reindex(x.index.asfreq("Q")).set_axis(x.index).clip(upper=-1.5) + 1.5
    falls.iloc[-2] = -999.0
    with pytest.warns(mf.EstimationWarning, match="values of 'falls' are far outside"):
        results = mf.Nowcaster(y, x.iloc[:, :2].assign(falls=falls.iloc[:-1])).fit()
    assert abs(mean_of(results)) < 20


def test_a_series_that_changed_its_frequency_is_dropped(economy, base):
    y, x = economy
    months = pd.PeriodIndex([*x.index[11::12], *x.index[240:242]])
    with pytest.warns(mf.EstimationWarning, match="'jobs' was dropped"):
        results = mf.Nowcaster(y, x.assign(jobs=pd.Series(np.arange(len(months)), months))).fit()
    assert results.forecast().equals(base.forecast())


def test_a_backtest_says_why_it_doubts(economy):
    y, x = economy
    x = x.assign(prices=np.arange(len(x)) + x["s0"])
    with pytest.warns(mf.EstimationWarning, match="TRENDING in 3.*'prices' looks like a trending"):
        mf.backtest(mf.Nowcaster(y, x), y.index[-2])


@pytest.mark.slow
@tolerate_doubts
@pytest.mark.parametrize("quarters", [40, 120])
def test_intervals_cover(quarters):
    covered = []
    for seed in seeds(400):
        y, x, outcome = factor_economy(seed, quarters)
        covered.append(covers(mf.Nowcaster(y, x).fit(n_threads=1).forecast(alpha=0.1), outcome))
    assert_rate(covered, 0.88, 0.92)
