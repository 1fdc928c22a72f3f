"""On mixed calendars, with gaps and in any order, each series gets its single model's answers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import midas_fast as mf
from fleets import Fleet, draw_fleet, draw_setting
from helpers import tolerate_doubts

pytestmark = tolerate_doubts
each_seed = pytest.mark.parametrize("seed", range(25))
# A shape is found to about the square root of the precision.
CLOSE = {"rtol": 1e-5, "atol": 1e-7}


def draw(seed):
    rng = np.random.default_rng(seed)
    return rng, draw_fleet(rng), draw_setting(rng)


def assert_same_fit(batch, firm, single):
    row = batch.to_frame().loc[firm]
    own = row[batch.names].dropna()
    assert (row["status"], row["nobs"], row["doubts"]) == (0, single.nobs, single.doubts)
    assert_allclose(own, single.params, **CLOSE)
    assert row["ssr"] == pytest.approx(single.ssr, rel=1e-9)
    if batch.bse is not None:
        assert_allclose(row[own.index + ".se"], single.bse, rtol=1e-4)


def forecasts_of(results, **options):
    try:
        return results.forecast(**options)
    except mf.DataError:
        return None


def assert_same_forecasts(table, firm, single, steps, **new):
    """Returns how many steps the single fit could forecast."""
    expected = None
    while steps and (expected := forecasts_of(single, steps=steps, **new)) is None:
        # The first step that it refuses is missing from the batch's table.
        is_first = steps == 1 or forecasts_of(single, steps=steps - 1, **new) is not None
        assert table is None or not is_first or np.isnan(table.loc[[firm], "mean"].iloc[steps - 1])
        steps -= 1
    if expected is not None:
        own = table.loc[[firm]].iloc[:steps]
        assert own["period"].tolist() == expected.index.tolist()
        assert_allclose(own[["mean", "se"]], expected[["mean", "se"]], **CLOSE)
    return steps


@each_seed
def test_fits_and_forecasts(seed):
    rng, fleet, setting = draw(seed)
    batch = setting.batch(fleet, rng).fit("hac")
    table = forecasts_of(batch, steps=3)
    for firm in fleet.y:
        single = setting.single(fleet, firm).fit()
        assert_same_fit(batch, firm, single)
        assert_same_forecasts(table, firm, single, 3)
        if table is not None:
            # The exog of these tables runs on, and so has the dates to come.
            later = fleet.z[firm].index[fleet.z[firm].index > fleet.y[firm].index[-1]]
            assert table.loc[firm, "date"].tolist() == later[:3].tolist()
    assert_frame_equal(setting.batch(fleet).fit("hac", n_threads=1).to_frame(), batch.to_frame())


@each_seed
def test_choices(seed):
    rng, fleet, setting = draw(seed)
    candidates = {
        "weights": ["flat", "beta1", "almon"],
        "ar": [0, 1, 2],
        "criterion": ["aic", "bic", "hq"][seed % 3],
    }
    batch = setting.batch(fleet, rng).select_lags([2, 4, 8], **candidates)
    table = forecasts_of(batch, steps=3)
    for firm in fleet.y:
        data, options = setting.single_arguments(fleet, firm)
        single = mf.select_lags(*data, lags=[2, 4, 8], **options | candidates)
        best = single.table.iloc[0]
        assert batch.selected.loc[firm].tolist() == best[["x.lags", "x.weights", "ar"]].tolist()
        assert_same_fit(batch, firm, single.best)
        assert_same_forecasts(table, firm, single.best, 3)


WINDOWS = [
    {},
    {"window": "rolling"},
    {"window": "rolling", "size": 20},
    {"window": "fixed"},
    {"refit_every": 3, "benchmark_ar": 0},
]


@each_seed
def test_backtests(seed):
    rng, fleet, setting = draw(seed)
    options = WINDOWS[seed % len(WINDOWS)]
    batch = mf.backtest(setting.batch(fleet, rng), "2022-06-15", **options)
    for firm in fleet.y:
        single = mf.backtest(setting.single(fleet, firm), "2022-06-15", **options)
        own = batch.table.loc[firm]
        assert_allclose(own, single.table, **CLOSE)
        assert_array_equal(own["actual"], fleet.y[firm][own.index])
        upcoming = batch.upcoming[batch.upcoming.index.get_level_values(0) == firm]
        assert_allclose(upcoming, single.upcoming, **CLOSE)
        assert upcoming.index.get_level_values(1).isin(fleet.z[firm].index).all()
        accuracy = batch.accuracy_by_series.loc[
            firm, ["rmse", "mae", "benchmark_rmse", "benchmark_mae", "ratio"]
        ]
        assert_allclose(accuracy, single.accuracy.to_numpy().ravel()[:5], **CLOSE)


@each_seed
def test_forecasts_from_tomorrows_tables(seed, reloaded):
    rng, fleet, setting = draw(seed)
    old = fleet.until("2023-08-31")
    batch = reloaded(setting.batch(old, rng).fit())
    y, x, exog = setting.tables(fleet, rng)
    steps = max(setting.options["horizon"], 1)
    table = forecasts_of(batch, steps=steps, y=y, data=x, exog=exog)
    for firm in fleet.y:
        (y, term), options = setting.single_arguments(fleet, firm)
        new = {"y": y, "data": term.data, "exog": options["exog"]}
        assert_same_forecasts(table, firm, setting.single(old, firm).fit(), steps, **new)


def test_the_draws_have_forecasts_and_lack_some():
    tables = [forecasts_of(draw(seed)[2].batch(draw(seed)[1]).fit(), steps=3) for seed in range(25)]
    made = pd.concat([table for table in tables if table is not None])["mean"].notna()
    assert 300 < made.sum() < len(made)


@each_seed
def test_no_forecast_knows_the_future(seed):
    """Nor does any series know of the others."""
    rng, fleet, setting = draw(seed)
    before = mf.backtest(setting.batch(fleet, rng), "2022").table
    firm = rng.choice(list(fleet.y))
    place = len(before.loc[firm]) // 2
    date = before.loc[firm].index[place]
    period = mf.backtest(setting.single(fleet, firm), "2022").table.index[place]

    def spoiled(series, unknown):
        changed = {name: own + rng.normal(size=len(own)) for name, own in series.items()}
        return changed | {firm: series[firm].where(~unknown, changed[firm])}

    other = Fleet(
        spoiled(fleet.y, fleet.y[firm].index >= date),
        spoiled(fleet.x, fleet.x[firm].index > period.end_time),
        spoiled(fleet.z, fleet.z[firm].index > date),
    )
    after = mf.backtest(setting.batch(other, rng), "2022").table
    ours, theirs = (table.loc[firm, ["forecast", "benchmark"]] for table in (before, after))
    assert_allclose(theirs.iloc[: place + 1], ours.iloc[: place + 1], **CLOSE)
    assert not np.allclose(theirs.iloc[place + 1 :], ours.iloc[place + 1 :])


def test_fits_match_the_plain_twin():
    sales, visits = mf.simulate.fleet(6, missing=0)
    term = mf.HighFreq(mf.Long(visits, value="visits"), 13, "unrestricted")
    batch = mf.BatchMIDAS(mf.Long(sales, value="sales"), term, ar=1).fit()
    for member, (firm, own) in enumerate(sales.groupby("unique_id")):
        weekly = visits[visits["unique_id"] == firm].set_index("ds")["visits"]
        lags = [weekly[:end].to_numpy()[:-14:-1] for end in own["ds"].iloc[1:]]
        design = np.column_stack([np.ones(len(lags)), own["sales"].iloc[:-1], lags])
        assert_allclose(
            batch.params[member], np.linalg.lstsq(design, own["sales"].iloc[1:], None)[0]
        )
