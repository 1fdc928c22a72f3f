"""Indicators as agencies publish them: levels, seasons, totals, holes, errors and crises."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import midas_fast as mf
import outside
from helpers import tolerate_doubts
from indicators import factor_economy, mean_of, quarterly

both_models = pytest.mark.parametrize("model", [mf.AutoNowcaster, mf.Nowcaster])
SEASONS = np.array([-8, -6, 3, 1, 2, 4, -2, -9, 3, 4, 2, 6])


@pytest.fixture(scope="module")
def economy():
    return factor_economy(0, 100)[:2]


@pytest.fixture(scope="module")
def base(economy):
    return mf.AutoNowcaster(*economy).fit()


def index_of(growth):
    return 100 * np.exp((growth + 0.5).cumsum() / 100)


def with_seasons(levels):
    return levels * np.exp(SEASONS[levels.index.month - 1] / 100)


def year_to_date(flows, year="Y-DEC"):
    return flows.groupby(flows.index.asfreq(year)).cumsum()


def without_januaries(totals):
    return totals.mask(totals.index.month == 1)


def survey(shocks):
    return 50 + 0 * shocks + lfilter([1.0], [1.0, -0.9], shocks.fillna(0))


@pytest.mark.parametrize(
    ("publish", "expected"),
    [
        (lambda own: own, (1, 0, False)),
        (lambda own: own + 100, (1, 0, False)),
        (survey, (1, 0, False)),
        (index_of, (5, 0, False)),
        (lambda own: (own + 1).cumsum() - 100, (2, 0, False)),
        (lambda own: own + SEASONS[own.index.month - 1], (1, 0, True)),
        (lambda own: with_seasons(index_of(own)), (5, 0, True)),
        (lambda own: year_to_date(index_of(own)), (5, 1, False)),
        (lambda own: year_to_date(with_seasons(index_of(own)), "Y-MAR"), (5, 4, True)),
        (lambda own: without_januaries(year_to_date(with_seasons(index_of(own)))), (5, 1, True)),
    ],
)
def test_each_kind_of_series_is_recognised(economy, publish, expected):
    y, x = economy
    results = mf.AutoNowcaster(y, x.assign(s0=publish(x["s0"]))).fit()
    assert (
        tuple(results.indicators.loc["s0", ["transform", "year_to_date", "seasonal"]]) == expected
    )


def test_levels_and_totals_give_the_nowcast_of_their_growth_rates(economy):
    y, x = economy
    sample = {"sample": ("1993", None)}
    growth = mf.AutoNowcaster(y, x, **sample).fit()
    se = growth.forecast()["se"].iloc[0]
    # The levels' first month has no growth rate, which moves the scales and means a little.
    for levels in index_of(x), year_to_date(index_of(x)):
        assert abs(mean_of(mf.AutoNowcaster(y, levels, **sample).fit()) - mean_of(growth)) < se / 20
    # Each month's effect is estimated from 25 years, and so is off by a fifth of a month's shock.
    seasonal = mf.AutoNowcaster(y, index_of(x).apply(with_seasons), **sample).fit()
    assert abs(mean_of(seasonal) - mean_of(growth)) < se / 2


@pytest.mark.parametrize("code", range(1, 8))
def test_a_stated_code_is_that_of_transform(economy, code):
    y, x = economy
    own = survey(x["s0"]) if code in (1, 4) else index_of(x["s0"])
    x = x.assign(s0=own)
    stated = mf.AutoNowcaster(y, x, transform={"s0": code}, sample=("1995", None)).fit()
    given = x.assign(s0=mf.transform(own, code))
    by_hand = mf.AutoNowcaster(y, given, transform=None, sample=("1995", None)).fit()
    assert stated.recipe["indicators"]["s0"]["transform"] == code
    assert_allclose(stated.forecast(), by_hand.forecast(), rtol=1e-3)


def test_levels_that_are_kept_as_they_are_get_a_warning(economy):
    y, x = economy
    with pytest.warns(mf.EstimationWarning, match="'s0' looks like a trending level"):
        mf.AutoNowcaster(y, x.assign(s0=index_of(x["s0"])), transform=None).fit()


def test_a_hole_is_filled_from_its_neighbours(economy):
    _, x = economy
    own = survey(x["s0"])
    own.iloc[-10:] += 12
    y = quarterly(own).iloc[:-1]
    y += 0.1 * np.random.default_rng(0).normal(size=len(y))
    whole = mf.AutoNowcaster(y, own).fit()
    month = own.last_valid_index() - 1
    holed = mf.AutoNowcaster(y, own.drop(month)).fit()
    between = (own[month - 1] + own[month + 1]) / 2
    weight = whole.lag_coefficients()["coef"].iloc[1]
    expected = mean_of(whole) + weight * (between - own[month])
    assert abs(mean_of(holed) - expected) < 0.1 < weight * abs(own[month] - own.mean()) / 10
    assert "have holes, which were filled" in holed.summary()


def odd_series(x):
    own, days = x["s0"], pd.date_range("2014", "2015-08", freq="h")
    months = pd.PeriodIndex([*own.index[11::12], *own.index[300:302]])
    return {
        "text": (own.astype(object).mask(own > 2, "high"), "has the text 'high'"),
        "infinite": (own.mask(own > 2, np.inf), "infinite"),
        "twice": (pd.concat([own, own.iloc[5:6]]), "repeated date 1990-06"),
        "undated": (own.reset_index(drop=True), "has none"),
        "turned": (pd.Series(np.arange(len(months)), months), "one period is repeated"),
        "hourly": (pd.Series(np.sin(np.arange(len(days))), days), "daily or weekly means"),
    }


@pytest.mark.parametrize("name", ["text", "infinite", "twice", "undated", "turned", "hourly"])
def test_a_series_that_cannot_be_read_is_dropped_and_named(economy, base, name):
    y, x = economy
    series, reason = odd_series(x)[name]
    with pytest.warns(mf.EstimationWarning, match=f"The indicator '{name}' was dropped"):
        results = mf.AutoNowcaster(y, {"table": x, name: series}).fit()
    assert reason in results.dropped[name] and results.forecast().equals(base.forecast())


def test_series_of_no_use_change_nothing(economy, base):
    y, x = economy
    own = x["s0"]
    extra = {"flat": 0 * own + 3, "new": own["2014":], "dead": own[:"2005"], "signed": own}
    results = mf.AutoNowcaster(y, x.assign(**extra), transform={"signed": 5}).fit()
    assert set(results.dropped) == set(extra)
    assert "which transformation 5 cannot take" in results.dropped["signed"]
    assert_allclose(results.forecast(), base.forecast())


def test_a_new_value_without_a_logarithm_is_named(economy):
    y, x = economy
    levels = index_of(x)
    results = mf.AutoNowcaster(y, levels).fit()
    levels.loc["2015-07", "s0"] = 0.0
    with pytest.warns(mf.EstimationWarning, match="'s0' counts as missing: it is 0 in 2015-07"):
        assert np.isfinite(results.forecast(data=levels).to_numpy()).all()


def test_frames_by_country_keep_their_keys(economy, base):
    y, x = economy
    frames = {"north": x.iloc[:, :6], "south": x.iloc[:, 6:].rename(columns={"s6": "s0"})}
    captions = {"groups": {"south.s0": "South", "other": "Unused"}, "labels": {"s1": "Orders"}}
    results = mf.AutoNowcaster(y, frames, **captions).fit()
    table = results.indicators
    assert table.loc[["north.s0", "south.s0", "s1"], "group"].tolist() == [
        "Other",
        "South",
        "Other",
    ]
    assert table.loc[["s1", "s2"], "label"].tolist() == ["Orders", "s2"]
    assert results.forecast(data={"south": frames["south"]}).equals(base.forecast())


@both_models
def test_the_target_among_its_indicators_is_dropped(model):
    y, x, outcome = factor_economy(0)
    leak = pd.concat([y, pd.Series([outcome], [y.index[-1] + 1])]) / 100
    with pytest.warns(mf.EstimationWarning, match="'leak' was dropped, as it is the target"):
        results = model(y, {"table": x, "leak": leak}).fit()
    assert_allclose(results.forecast(), model(y, x).fit().forecast())


def collapse(count):
    """In April 2020 so many of twenty indicators fall by 40 standard deviations."""
    rng = np.random.default_rng(3)
    months = pd.period_range("2000-01", "2020-06", freq="M")
    common = pd.Series(rng.normal(size=len(months)), months)
    x = pd.DataFrame({f"x{i}": common + 0.5 * rng.normal(size=len(months)) for i in range(20)})
    x.iloc[-3, :count] -= 40
    y = quarterly(common) + 0.1 * rng.normal(size=82)
    return y[:-1], x, y.iloc[-1]


def test_a_broad_shock_is_followed_and_widens_the_interval():
    y, x, calm = collapse(20)
    with pytest.warns(mf.EstimationWarning, match="taken as a real shock"):
        results = mf.AutoNowcaster(y, x).fit()
    assert mean_of(results) == pytest.approx(calm - 40 / 3, rel=0.15)
    assert mf.Doubt.EXTREME_VALUES in results.doubts
    assert results.forecast()["se"].iloc[0] > 5 * results.validation_errors.std()


def test_a_shock_to_levels_that_have_ranged_widely_shows_in_their_jumps(economy):
    y, x = economy
    levels = x.apply(survey)
    levels.iloc[-3:] -= 25
    assert (
        (levels.median() - levels.min()) < 5 * (levels.quantile(0.75) - levels.quantile(0.25))
    ).mean() > 0.5
    with pytest.warns(mf.EstimationWarning, match="taken as a real shock"):
        results = mf.AutoNowcaster(y, levels).fit()
    assert results.forecast()["se"].iloc[0] > 3 * results.validation_errors.std()


def test_a_typing_error_is_clipped_and_named():
    y, x, calm = collapse(1)
    with pytest.warns(mf.EstimationWarning, match="values of 'x0' are far outside"):
        results = mf.AutoNowcaster(y, x).fit()
    assert abs(mean_of(results) - calm) < 0.5


def test_an_extreme_last_target_widens_the_interval(economy, base):
    y, x = economy
    with pytest.warns(mf.EstimationWarning, match="wider, as 'y' was -60 in 2015Q2"):
        results = mf.AutoNowcaster(y.mask(y.index == y.index[-1], -60), x).fit()
    assert results.forecast()["se"].iloc[0] > 10
    assert abs(mean_of(results) - mean_of(base)) < base.forecast()["se"].iloc[0] / 2


@both_models
@tolerate_doubts
def test_there_is_no_cliff_as_the_sample_shrinks(model):
    y, x, _ = factor_economy(2, 64, noise=0.5)
    y.iloc[-12:-9] = [-25.0, -90.0, 70.0]
    if model is mf.AutoNowcaster:
        y.iloc[[-22, -32]] = -16.0, -30.0
    errors = [model(y[-rows:], x).fit().forecast()["se"].iloc[0] for rows in range(56, 65)]
    assert max(errors) / min(errors) < 1.3


def test_outliers_that_are_common_are_warned_of(economy):
    y, x = economy
    with pytest.warns(mf.EstimationWarning, match="'y' is often far outside its usual range"):
        mf.AutoNowcaster(y + 50 * (np.arange(len(y)) % 7 == 3), x).fit()


@tolerate_doubts
def test_2020_is_followed_in_the_united_states(macro):
    gdp, levels = 400 * mf.transform(macro.gdp, 5), mf.datasets.us_indicators(False)
    for quarter in pd.period_range("2020Q2", "2020Q3", freq="Q"):
        results = mf.AutoNowcaster(gdp[: quarter - 1], levels[: quarter.asfreq("M") - 1]).fit()
        row = results.forecast(alpha=0.1).iloc[0]
        assert 0.4 < row["mean"] / gdp[quarter] < 1.6 and row["lower"] < gdp[quarter] < row["upper"]


@tolerate_doubts
def test_it_is_as_good_as_the_professional_forecasters_in_real_time():
    """Their RMSE is 1.14. That of 40 errors has a standard error of a ninth of itself."""
    growth = mf.Vintages.read(outside.path("philly_ROUTPUTQvQd.csv")).apply(
        lambda gdp: 100 * ((gdp / gdp.shift()) ** 4 - 1)
    )
    levels = mf.Vintages.read(outside.path("fred_md_vintages.tar.xz"), transform=False)
    quarters = pd.period_range("2005Q1", "2014Q4", freq="Q")

    def build(y, x):
        return mf.AutoNowcaster(y["1985":], x)

    record = mf.replay(build, {"y": growth, "x": levels}, quarters, progress=False)
    assert record.rmse < 1.14 * (1 + 1 / 9) and record.coverage(0.1) >= 0.85
