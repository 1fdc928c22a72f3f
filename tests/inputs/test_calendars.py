"""Which observations land in which row, read back through regressions that must fit exactly."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf

COEFFICIENTS = np.array([1.0, -2.0, 3.0, 0.5])


def noise(index, seed=0):
    return pd.Series(np.random.default_rng(seed).normal(size=len(index)), index)


def target_from(x, periods, first_lag=0, horizon=0):
    """An exact function of the last observed values up to the end of each anchor period."""
    x = x.dropna()
    stamps = x.index.to_timestamp(how="end") if isinstance(x.index, pd.PeriodIndex) else x.index
    recent = [x.to_numpy()[stamps <= end][::-1] for end in (periods - horizon).end_time]
    return pd.Series(
        [values[first_lag : first_lag + 4] @ COEFFICIENTS for values in recent], periods
    )


def exact_fit(y, x, first_lag=0, **options):
    term = mf.HighFreq(x, 4, "unrestricted", first_lag=first_lag)
    results = mf.MIDAS(y, term, **options).fit("nonrobust")  # Some have few rows.
    assert_allclose(results.lag_coefficients()["coef"], COEFFICIENTS, atol=1e-10)
    return results


def stamps(frequency):
    days = pd.date_range("1998-01-01", "2021-12-31")
    rng = np.random.default_rng(1)
    if frequency == "holidays":
        return days[(days.day_of_week < 5) & (rng.random(len(days)) > 0.04)]
    if frequency == "irregular":
        return days[rng.random(len(days)) < 0.2]
    if frequency == "moved Fridays":
        fridays = days[days.day_of_week == 4]
        return fridays - pd.to_timedelta(1 * (rng.random(len(fridays)) < 0.1), "D")
    if frequency == "week periods":
        return pd.period_range(days[0], days[-1], freq="W-WED")
    return pd.date_range(days[0], days[-1], freq=frequency)


@pytest.mark.parametrize(("first_lag", "horizon"), [(0, 0), (2, 1)])
@pytest.mark.parametrize(
    ("low", "high"),
    [
        *(("Y", high) for high in ("QS", "ME", "W-SAT")),
        *(("Q", high) for high in ("QE", "MS", "W-MON", "B", "2W", "week periods")),
        *(("M", high) for high in ("D", "holidays", "irregular", "moved Fridays", "SMS")),
        *(("Y-JUN", "MS"), ("Q-NOV", "ME"), ("W-FRI", "B"), ("W", "D"), ("D", "6h")),
    ],
)
def test_frequencies(low, high, first_lag, horizon):
    x = noise(stamps(high))
    periods = pd.period_range("2001-01-01", "2020-06-30", freq=low)[:150]
    results = exact_fit(
        target_from(x, periods, first_lag, horizon)[:-1], x, first_lag, horizon=horizon
    )
    assert results.nobs == len(periods) - 1
    forecast = results.forecast()["mean"]
    assert forecast.index[0] == periods[-1]
    assert_allclose(forecast, target_from(x, periods[-1:], first_lag, horizon), atol=1e-9)


QUARTERS = pd.period_range("2000Q1", "2020Q4", freq="Q")


def test_holidays_marked_nan_are_skipped():
    x = noise(stamps("holidays")).reindex(stamps("D"))
    assert exact_fit(target_from(x, QUARTERS), x).nobs == len(QUARTERS)


@pytest.mark.parametrize(
    ("high", "lost", "named", "rows_lost"),
    [
        ("MS", slice("2010-06", "2010-06"), "2010-06", 2),
        ("W-FRI", slice("2010-06-18", "2010-06-18"), "2010-06-18", 1),
        ("B", slice("2010-05-15", "2010-07-15"), "2010-06", 1),
    ],
)
def test_a_gap_never_closes_up(high, lost, named, rows_lost):
    x = noise(stamps(high))
    y = target_from(x, QUARTERS)
    for holed in (x.drop(x[lost].index), x.mask(x.index.isin(x[lost].index))):
        with pytest.raises(mf.DataError, match=f"gap.*{named}.*missing='drop'"):
            exact_fit(y, holed)
        results = exact_fit(y, holed, missing="drop")
        assert results.nobs == len(y) - rows_lost
        assert f"{rows_lost} more dropped" in results.summary()
        assert exact_fit(y, holed, sample=("2011", None)).nobs == 40


@pytest.mark.parametrize(
    ("high", "edge", "first_lag"),
    [
        ("MS", "2020-08", 4),
        ("MS", "2020-10", 2),
        ("MS", "2020-11", 1),
        ("MS", "2020-12", 0),
        ("MS", "2021-06", 0),
        ("W-FRI", "2020-12-04", 3),
        ("B", "2020-12-18", 9),
        ("D", "2020-12-18", 13),
    ],
)
def test_latest_reads_the_ragged_edge(high, edge, first_lag):
    x = noise(stamps(high))
    y = target_from(x, QUARTERS, first_lag)
    results = exact_fit(y[:-1], x[:edge], "latest")
    assert results.lag_coefficients().index[0] == first_lag
    assert_allclose(results.forecast()["mean"], y[-1:])


def test_latest_uses_data_from_beyond_the_anchor_period():
    x = noise(stamps("MS"))
    y = target_from(x, QUARTERS, first_lag=1)
    with pytest.warns(mf.EstimationWarning, match="horizon is 1.*a horizon of 0"):
        results = exact_fit(y[:-1], x[:"2020-11"], "latest", horizon=1)
    assert_allclose(results.forecast()["mean"], y[-1:])


@pytest.mark.parametrize(
    ("edge", "last"), [("2018-06-28", "2018Q1"), ("2018-06-29", "2018Q2"), ("2020-12-30", "2020Q4")]
)
def test_a_daily_period_counts_only_once_it_is_complete(edge, last):
    days = stamps("B")
    x = noise(days[days.strftime("%m-%d") != "12-31"])
    assert str(exact_fit(target_from(x, QUARTERS), x[:edge]).resid.index[-1]) == last


@pytest.mark.parametrize("low", ["QS", "W-FRI", "B"])
def test_exog_is_matched_by_date(low):
    exog = noise(stamps(low)[:90]).rename("z")
    y = 2 * exog[5:-1]
    results = mf.MIDAS(y, [], exog=exog[::-1]).fit()
    assert_allclose(results.params, [0, 2], atol=1e-12)
    assert_allclose(results.forecast()["mean"], 2 * exog.iloc[-1])
    with pytest.raises(mf.DataError, match="'z' has a gap"):
        mf.MIDAS(y, [], exog=exog.drop(exog.index[30]))
