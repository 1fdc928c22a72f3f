"""A series that cannot be fitted, or trusted, is named with its cause and spares the others."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import midas_fast as mf
from helpers import tolerate_doubts
from simulation import assert_rate, seeds

SALES, VISITS = mf.simulate.fleet(5, missing=0)
FIRM = "firm 3"


def model(sales=SALES, visits=VISITS, **options):
    term = mf.HighFreq(mf.Long(visits, value="visits"), 13, "almon", first_lag="latest")
    return mf.BatchMIDAS(mf.Long(sales, value="sales"), term, ar=1, **options)


def row_of(table, day):
    return (table["unique_id"] == FIRM) & (table["ds"] == day)


def changed(table, day, column, value):
    table = table.astype({column: object}) if isinstance(value, str) else table.copy()
    table.loc[row_of(table, day), column] = value
    return table


def without(table, rows=True):
    return table[~((table["unique_id"] == FIRM) & rows)]


def constant(table):
    return table.assign(visits=table["visits"].where(table["unique_id"] != FIRM, 1.0))


QUARTER, WEEK = "2020-03-31", "2020-03-14"
FAULTS = {
    "repeated quarter": (
        {"sales": pd.concat([SALES, SALES[row_of(SALES, QUARTER)]])},
        "BAD_DATES",
        f"'sales' has the repeated date {QUARTER}",
    ),
    "repeated week": (
        {"visits": pd.concat([VISITS[row_of(VISITS, WEEK)], VISITS])},
        "BAD_DATES",
        f"'visits' has the repeated date {WEEK}",
    ),
    "no date": ({"sales": changed(SALES, QUARTER, "ds", pd.NaT)}, "BAD_DATES", "with no date"),
    "text for a date": (
        {"sales": changed(SALES.astype({"ds": str}), QUARTER, "ds", "soon")},
        "BAD_DATES",
        "the date 'soon'",
    ),
    "text for a value": (
        {"visits": changed(VISITS, WEEK, "visits", "n/a")},
        "BAD_VALUES",
        "'visits' has 'n/a' where a number belongs",
    ),
    "infinity": (
        {"visits": changed(VISITS, WEEK, "visits", np.inf)},
        "BAD_VALUES",
        "'visits' has an infinite",
    ),
    "no indicator": ({"visits": without(VISITS)}, "TOO_FEW_ROWS", "'visits' has no observations"),
    "young": (
        {"sales": without(SALES, SALES["ds"] < "2023-06")},
        "TOO_FEW_ROWS",
        "5 period(s) of 'sales' have all their lags, and the model needs at least 6",
    ),
    "one row": ({"sales": without(SALES, SALES["ds"] != QUARTER)}, "TOO_FEW_ROWS", "'sales'"),
    "constant": ({"visits": constant(VISITS)}, "COLLINEAR", "constant over the sample"),
    "gap": (
        {"visits": without(VISITS, VISITS["ds"] == WEEK), "missing": "raise"},
        "MISSING",
        f"'visits' has a gap: its value for {WEEK} is missing",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_costs_the_others_nothing(fault, reloaded):
    given, status, sentence = FAULTS[fault]
    with pytest.warns(mf.EstimationWarning, match=f"1 of 5 series .* the first is '{FIRM}'"):
        results = model(**given).fit()
    problems = reloaded(results).problems()
    assert problems.index.tolist() == [FIRM]
    assert mf.Status(problems["status"].item()).name == status
    assert sentence in problems["problem"].item()
    sound, others = model().fit(), [0, 1, 2, 4]
    assert sound.problems().empty and not sound.warnings
    assert_array_equal(results.params[others], sound.params[others])
    means = results.forecast(steps=2)["mean"]
    assert means[FIRM].isna().all()
    assert_array_equal(means.drop(FIRM), sound.forecast(steps=2)["mean"].drop(FIRM))


@pytest.mark.parametrize("fault", FAULTS)
def test_nor_in_a_choice_or_a_backtest(fault):
    faulty = model(**FAULTS[fault][0])
    with pytest.warns(mf.EstimationWarning):
        results, record = faulty.select_lags([6, 13]), mf.backtest(faulty, "2022-06-01")
    assert results.selected["lags"].isna().tolist() == [False, False, False, True, False]
    assert record.problems().index.tolist() == [FIRM] and record.problems()["status"].item()
    assert_array_equal(record.table, mf.backtest(model(), "2022-06-01").table.drop(FIRM))
    assert record.accuracy_by_series.loc[FIRM, "forecasts"] == 0


def test_rows_without_an_id_are_reported():
    with pytest.warns(mf.EstimationWarning, match=r"1 row\(s\) of 'sales' have no id"):
        results = model(changed(SALES, QUARTER, "unique_id", None)).fit()
    assert len(results) == 5


def test_a_dead_feed_is_flagged():
    with pytest.warns(mf.EstimationWarning, match="1 STALE"):
        results = model(visits=without(VISITS, VISITS["ds"] > "2021")).fit()
    assert results.doubts.tolist() == [0, 0, 0, mf.Doubt.STALE, 0]
    assert "2020-12-26" in results.problems().loc[FIRM, "problem"]


@tolerate_doubts
def test_a_series_joins_once_it_has_min_rows():
    young = model(without(SALES, SALES["ds"] < "2016"), min_rows=25)
    assert young.fit().nobs[3] == 34
    assert mf.backtest(young, "2020").table.loc[FIRM].index[0] == pd.Timestamp("2022-09-30")
    assert model(without(SALES, SALES["ds"] < "2019"), min_rows=25).fit().status[3]


def test_firms_come_and_go(reloaded):
    fitted = reloaded(model(SALES[SALES["unique_id"] != "firm 0"]).fit())
    sales, visits = mf.Long(without(SALES), value="sales"), mf.Long(VISITS, value="visits")
    with pytest.warns(mf.EstimationWarning) as caught:
        table = fitted.forecast(y=sales, data=visits)
    new, gone = (str(each.message) for each in caught)
    assert "not in the fit" in new and "'firm 0'" in new
    assert "gone" in gone and repr(FIRM) in gone
    assert table["mean"].isna().tolist() == [False, False, True, False]
    np.testing.assert_allclose(table["mean"].drop(FIRM), fitted.forecast()["mean"].drop(FIRM))
    with pytest.raises(mf.DataError, match="Pass them again"):
        fitted.forecast(steps=2)


@tolerate_doubts
@pytest.mark.parametrize("rows", [12, 20, 40])
@pytest.mark.parametrize("weights", ["flat", "beta1", "almon"])
def test_intervals_hold_or_the_fit_is_flagged(rows, weights):
    draws = seeds(4000)
    rng = np.random.default_rng(draws[0])
    x = rng.normal(size=(len(draws), rows + 2, 13))
    y = x @ np.linspace(0, 0.5, 13) + 0.5 * rng.normal(size=x.shape[:2])
    term = mf.HighFreq(x.reshape(len(x), -1), 13, weights, m=13)
    results = mf.BatchMIDAS(y[:, :-1], term, ar=1).fit()
    table = results.forecast()
    holds = (table["lower"] < y[:, -1]) & (y[:, -1] < table["upper"])
    assert (results.nobs == rows).all()
    is_flagged = results.doubts != 0
    if rows == 12:
        assert is_flagged.all()
    else:
        assert is_flagged.mean() < 0.5
        assert_rate(holds[~is_flagged], 0.92, 0.96)


def test_a_quarter_that_is_not_over_is_named():
    so_far = pd.DataFrame({"unique_id": [FIRM], "ds": pd.Timestamp("2024-12-31"), "sales": 40.0})
    sales, visits = SALES.assign(sales=SALES["sales"] + 100), VISITS[VISITS["ds"] < "2024-12"]
    assert model(sales, visits).fit().problems().empty
    with pytest.warns(mf.EstimationWarning, match="period that is not over"):
        problems = model(pd.concat([sales, so_far]), visits).fit().problems()
    assert problems.index.tolist() == [FIRM] and "is 40 in 2024Q4" in problems["problem"].item()
