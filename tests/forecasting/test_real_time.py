"""replay and explain."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
import outside
from helpers import tolerate_doubts
from indicators import factor_economy
from simulation import each_seed

PUBLISHED = json.loads((Path(__file__).parents[1] / "data/realtime.json").read_text())
MODELS = {
    "midas": lambda y, x: mf.MIDAS(
        y, mf.HighFreq(x.iloc[:, :3], 4, "almon", first_lag="latest"), ar=1
    ),
    "sparse": lambda y, x: mf.SparseMIDAS(y, mf.HighFreq(x, 6, first_lag="latest"), ar=1),
    "nowcaster": lambda y, x: mf.Nowcaster(y, x, ar=1),
    "automatic": lambda y, x: mf.AutoNowcaster(y, x),
}
each_model = pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)


def on_production(gdp, production):
    term = mf.HighFreq(production, 6, "unrestricted", first_lag="latest")
    return mf.MIDAS(gdp, term, ar=1, sample=("1985Q1", None))


def test_the_nowcasts_and_the_split_on_alfred():
    files = {"gdp": "alfred_GDPC1_change.csv", "production": "alfred_INDPRO_change.csv"}
    vintages = {name: mf.Vintages.read(outside.path(file)) for name, file in files.items()}
    table = mf.replay(on_production, vintages, pd.period_range("2005Q1", "2019Q4", freq="Q")).table
    assert_allclose(table["forecast"], PUBLISHED["nowcasts"], rtol=0, atol=1e-8)
    assert_allclose(table["actual"], PUBLISHED["first_releases"], rtol=0, atol=1e-8)
    split = PUBLISHED["split"]
    fits = (
        on_production(*(own.as_of(day) for own in vintages.values())).fit()
        for day in split["dates"]
    )
    totals = mf.explain(*fits).table.sum()
    assert_allclose(totals, [split[name] for name in totals.index], rtol=0, atol=1e-8)


def snapshots(seed, spoil_after=None):
    """Monthly vintages of 2008 and 2009, each of which revises all the history."""
    y, x, _ = factor_economy(seed, count=5)
    rng, found = np.random.default_rng(seed), {"y": {}, "x": {}}
    for month in pd.period_range("2008-01", "2009-12", freq="M"):
        day = month.start_time + pd.Timedelta(days=14)
        for name, known in ("y", y[: month.asfreq("Q") - 1]), ("x", x[: month - 1]):
            known = known + 0.1 * rng.normal(size=known.shape)
            if spoil_after is not None and day > spoil_after:
                known = 100 - 7 * (known if name == "y" else known.iloc[9:].assign(extra=1.0))
            found[name][day] = known
    return found


def vintages_of(seed, spoil_after=None):
    return {
        name: mf.Vintages.from_snapshots(own) for name, own in snapshots(seed, spoil_after).items()
    }


@tolerate_doubts
@each_seed(range(30))
def test_a_replay_ignores_every_later_vintage(seed):
    build = list(MODELS.values())[seed // 5 % 3]
    day = pd.Timestamp("2008-02-01") + pd.Timedelta(
        days=int(np.random.default_rng(seed).integers(500))
    )
    dates = [day, day + pd.Timedelta(days=31)]
    honest, spoiled = (
        mf.replay(build, vintages_of(seed, after), dates).table for after in (None, day)
    )
    assert (honest["forecast"] == spoiled["forecast"]).tolist() == [True, False]
    known = (own[max(each for each in own if each <= day)] for own in snapshots(seed).values())
    assert honest["forecast"].iloc[0] == pytest.approx(
        build(*known).fit().forecast()["mean"].iloc[0]
    )


def test_scores():
    vintages, given, build = vintages_of(0), snapshots(0)["y"], MODELS["midas"]
    dates = pd.date_range("2008-01-31", "2009-12-31", freq="ME")
    record = mf.replay(build, vintages, dates)
    table = record.table
    assert table["days_left"].iloc[:3].tolist() == [60, 31, 0] and table["actual"].count() == 21
    for actual, day in (None, "2008-04-15"), (3, "2008-06-15"), ("latest", "2009-12-15"):
        expected = given[pd.Timestamp(day)]["2008Q1"]
        assert (
            mf.replay(build, vintages, dates[:1], actual=actual).table["actual"].iloc[0] == expected
        )
        doubled = mf.replay(lambda y, x: build(2 * y, x), vintages, dates[:1], actual=actual)
        assert doubled.table["actual"].iloc[0] == 2 * expected
    assert mf.replay(build, vintages, dates, actual=vintages["y"].release()).table.equals(table)
    by_days = record.accuracy_by_days_left()
    assert list(by_days.index) == [60, 30, 0] and by_days["count"].sum() == 21
    assert record.rmse == pytest.approx(
        np.sqrt(np.average(by_days["rmse"] ** 2, weights=by_days["count"]))
    )
    assert len(record.plot("2008Q2").lines[0].get_xdata()) == 3 and "24 forecasts" in repr(record)
    with ThreadPoolExecutor(2) as pool:
        assert mf.replay(build, vintages, dates, executor=pool).table.equals(table)


def test_failures_are_named_and_progress_is_shown(capsys):
    def build(y, x):
        return mf.MIDAS(y, mf.HighFreq(x["s0"], 3, "flat", first_lag=1))

    with pytest.warns(
        mf.EstimationWarning, match="1 of 2 dates have no forecast.*On 2008-02-20: The forecast"
    ):
        assert (
            len(mf.replay(build, vintages_of(0), ["2008-02-20", "2008-03-20"], progress=True).table)
            == 1
        )
    assert "2/2" in capsys.readouterr().err
    with pytest.raises(mf.DataError, match="On 2008-02-20"):
        mf.replay(build, vintages_of(0), "2008-02-20")
    with pytest.raises(mf.DataError, match="'y' has no vintage by 2007-12-31"):
        mf.replay(build, vintages_of(0), ["2007"])


@pytest.fixture(scope="module")
def update():
    y, x, _ = factor_economy(0, count=5)
    earlier = x.copy()
    earlier.loc["2010-08", ["s0", "s2"]] = np.nan
    return y, earlier, x


def explained(old, new):
    found = mf.explain(old, new)
    ends = [each.forecast()["mean"].iloc[-1] for each in (old, new)]
    assert_allclose(
        [found.old, found.new, found.table.sum().sum()], [*ends, ends[1] - ends[0]], atol=1e-12
    )
    return found.table


@tolerate_doubts
@each_model
def test_each_cause_lands_in_its_own_cells(build, update):
    y, earlier, x = update
    old = build(y, earlier).fit()
    assert not explained(old, old).any(axis=None)
    table = explained(old, build(y, x).fit())
    assert set(table.index[table["news"] != 0]) == {"s0", "s2"} and "const" in table.index
    assert_allclose(table[["revisions", "reestimation"]], 0, atol=1e-12)

    revised = earlier.copy()
    revised.loc["2010-07", "s0"] += 1
    table = explained(old, build(y, revised).fit())
    assert table.loc["s0", "revisions"] == pytest.approx(old.lag_coefficients("s0")["coef"].iloc[0])
    # Only the completion of AutoNowcaster learns from months that are in no row.
    share = 1 / len(y) if build is MODELS["automatic"] else 1e-6
    assert table.abs().sum().sum() == pytest.approx(abs(table.loc["s0", "revisions"]), rel=share)

    table = explained(old, build(y.mask(y.index == "2000Q1", 3.0), earlier).fit())
    assert table.any().tolist() == [False, False, True]
    everything = mf.explain(old, build(y + 0.1 * np.sin(y), 1.01 * x).fit())
    assert "total" in everything.summary() and len(everything.plot(by="cause").patches) == 3


@tolerate_doubts
@pytest.mark.parametrize("gls", [None, mf.ARErrors(1)])
def test_any_midas_model_adds_up(update, gls):
    y, earlier, x = update
    season = pd.Series(
        list("abcd") * 21, pd.period_range("1990Q1", periods=84, freq="Q"), name="season"
    )

    def fit(y, x, **options):
        term = mf.HighFreq(x["s0"], 6, first_lag="latest", error_var=0.0 if gls else 0.2)
        return mf.MIDAS(y, term, exog=season, **options).fit(gls=gls)

    assert "season" in explained(fit(y, earlier), fit(1.1 * y[4:], x)).index
    ar = int(gls is None)
    table = explained(fit(y[:-1], earlier[:"2010-05"], ar=ar, horizon=2), fit(y, x, ar=ar))
    assert table.loc["s0", "news"] and bool(table.loc["y", "news"]) == bool(ar)


def test_other_series_and_other_periods(update):
    y, earlier, x = update
    old = mf.Nowcaster(y, earlier.drop(columns="s4")).fit()
    with pytest.warns(mf.EstimationWarning, match="Only one of the fits has 's3', 's4'"):
        assert explained(old, mf.Nowcaster(y, x.drop(columns="s3")).fit()).loc["s4", "news"] == 0
    with pytest.raises(mf.DataError, match="forecasts 2010Q3 and the new one 2010Q2"):
        mf.explain(old, mf.Nowcaster(y[:-1], x).fit())
