"""What is known at the edge of the data, and what a forecast makes of it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.tseries.holiday import USFederalHolidayCalendar

import midas_fast as mf
from helpers import growth, tolerate_doubts


def noise(index, seed=0, name="x"):
    return pd.Series(np.random.default_rng(seed).normal(size=len(index)), index, name=name)


def first_lag(x, last_period):
    periods = pd.period_range(end=last_period, periods=40, freq="M")
    results = mf.MIDAS(noise(periods, 1, "y"), mf.HighFreq(x, 1, "flat", first_lag="latest")).fit()
    assert results.forecast()["mean"].item() == pytest.approx(
        results.params @ [1, x.dropna().iloc[-1]]
    )
    return results.lag_coefficients().index[0]


def trading_days(end):
    days = pd.bdate_range("2010", end)
    good_fridays = [pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in range(2010, 2026)]
    closed = USFederalHolidayCalendar().holidays("2010", "2026")
    return days.difference(closed.union(pd.DatetimeIndex(good_fridays) - pd.Timedelta(days=2)))


@pytest.mark.parametrize(
    ("end", "last_period", "lag"),
    [
        ("2024-03-28", "2024-02", 0),  # Good Friday ends the month
        ("2021-05-28", "2021-04", 0),  # so does Memorial Day
        ("2024-03-27", "2024-02", 1),
        ("2023-11-21", "2023-10", 6),  # Thanksgiving is still to come
        ("2023-10-30", "2023-09", 1),
    ],
)
@pytest.mark.parametrize("empty_rows", [False, True])
def test_holidays_neither_shorten_nor_complete_a_month(end, last_period, lag, empty_rows):
    x = noise(trading_days(end))
    if empty_rows:
        x = x.reindex(pd.bdate_range("2010", "2024-12-31"))
    assert first_lag(x, last_period) == lag


@pytest.mark.parametrize(
    ("end", "last_period", "lag"),
    [
        ("2024-03-31 23:00", "2024-02", 0),  # a day of 23 hours
        ("2021-10-31 23:00", "2021-09", 0),  # and one of 25
        ("2021-10-31 22:00", "2021-09", 1),
        ("2024-03-31 20:00", "2024-02", 3),
    ],
)
def test_daylight_saving(end, last_period, lag):
    hours = pd.date_range("2018", end, freq="h", tz="Europe/Berlin")
    assert first_lag(noise(hours), last_period) == lag


@pytest.mark.parametrize(
    ("end", "lag"), [("2023-02-28", 0), ("2023-03-20", 1), ("2023-02-10", 2), ("2023-01-31", 0)]
)
def test_ten_day_data(end, lag):
    days = pd.date_range("2015", end)
    x = noise(days[days.day.isin([10, 20]) | days.is_month_end])
    assert first_lag(x, pd.Period(end, "M") - 1) == lag


def test_further_steps_use_the_newest_month(macro):
    gdp, payrolls = growth(macro.gdp)["1985":"2004Q3"], growth(macro.payrolls)[:"2005-01"]
    term = mf.HighFreq(payrolls, 5, "unrestricted", first_lag="latest")
    found = mf.MIDAS(gdp, term, ar=2).fit().forecast(steps=2)["mean"]["2005Q1"]
    quarters = pd.period_range("1985Q4", "2005Q1", freq="Q")
    rows = np.array(
        [
            [1, gdp[q - 2], gdp[q - 3], *(payrolls[q.asfreq("M", "S") - lag] for lag in range(5))]
            for q in quarters
        ]
    )
    assert found == pytest.approx(
        rows[-1] @ np.linalg.lstsq(rows[:-2], gdp["1985Q4":], rcond=None)[0]
    )


@pytest.mark.parametrize(("lag", "remedy"), [("latest", "fit again"), (2, "first_lag='latest'")])
def test_new_data_that_goes_unused_is_reported(gdp, payrolls, lag, remedy):
    term = mf.HighFreq(payrolls[:"2008-10"], 6, "flat", first_lag=lag)
    results = mf.MIDAS(gdp[:"2008Q3"], term).fit()
    with pytest.warns(mf.EstimationWarning, match=f"2 newer value.*2008-12.*{remedy}"):
        results.forecast(data=payrolls[:"2008-12"])
    # One quarter on, the same lags fit the new edge, and nothing is said.
    assert results.forecast(y=gdp[:"2008Q4"], data=payrolls[:"2009-01"]).index[0] == pd.Period(
        "2009Q1"
    )


@tolerate_doubts
def test_a_shortened_horizon_is_reported_everywhere(gdp, payrolls):
    y, term = gdp[:"2015Q4"], mf.HighFreq(payrolls[:"2016-02"], 6, "flat", first_lag="latest")
    panel = pd.concat({key: y + noise(y.index, key) for key in range(40)})
    for call in (
        mf.MIDAS(y, term, horizon=1).fit,
        lambda: mf.backtest(mf.MIDAS(y, term, horizon=1), "2010Q1"),
        lambda: mf.fit_many(y.to_frame(), term, horizon=1),
        mf.PanelMIDAS(panel, term, horizon=1).fit,
    ):
        with pytest.warns(mf.EstimationWarning, match="horizon is 1.*set horizon=0"):
            call()


@pytest.mark.parametrize("fill", ["previous", 0.0])
def test_a_month_that_was_never_published(gdp, payrolls, fill):
    y, x = gdp[:"2019Q3"], payrolls[:"2019-11"].drop(pd.Period("2019-08"))

    def fit(x, missing="raise", **options):
        term = mf.HighFreq(x, 6, "flat", first_lag="latest", **options)
        return mf.MIDAS(y, term, missing=missing).fit()

    with pytest.raises(mf.DataError, match=r"2019-08.*fill='previous'") as caught:
        fit(x, "drop").forecast()
    assert "latest" not in str(caught.value) and "missing=" not in str(caught.value)
    whole = x.reindex(payrolls[:"2019-11"].index)
    whole = whole.ffill() if fill == "previous" else whole.fillna(fill)
    # An empty row at the edge is no hole.
    results = fit(x.reindex(payrolls.index), fill=fill)
    assert_allclose(results.forecast(), fit(whole).forecast(), 1e-12)
    assert "1 missing value" in " ".join(results.summary().split())


@tolerate_doubts
@pytest.mark.parametrize("window", ["expanding", "rolling"])
def test_a_dummy_is_left_out_of_windows_without_its_event(gdp, payrolls, window):
    term, event = mf.HighFreq(payrolls, 6, "flat"), pd.Period("2008Q4")
    dummy = pd.Series(gdp.index == event, gdp.index, name="crisis")
    options = {"start": "2005Q1", "window": window, "size": 20 if window == "rolling" else None}
    record = mf.backtest(mf.MIDAS(gdp, term, exog=dummy), **options)
    plain = mf.backtest(mf.MIDAS(gdp, term), **options).table["forecast"]
    dropped = record.params["crisis"].isna()
    periods = dropped.index
    assert (
        dropped == ((periods <= event) | ((periods > event + 20) & (window == "rolling")))
    ).all()
    assert_allclose(record.table["forecast"][dropped], plain[dropped], 1e-10)
    first = None if window == "expanding" else "2005Q1"
    alone = mf.MIDAS(gdp[:"2009Q4"], term, exog=dummy, sample=(first, None)).fit().forecast()
    assert record.table["forecast"]["2010Q1"] == pytest.approx(alone["mean"].item())


def test_a_backtest_neither_fits_nor_scores_what_is_excluded(gdp, payrolls):
    def table(y):
        model = mf.MIDAS(y, mf.HighFreq(payrolls, 6, "flat"), exclude=[("2008Q3", "2009Q2")])
        return mf.backtest(model, "2005Q1", benchmark_ar=0).table

    wild = gdp.copy()
    wild["2008Q3":"2009Q2"] = 1e3
    assert len(table(gdp)) == 56
    assert_allclose(table(wild), table(gdp), 1e-9)


@pytest.mark.parametrize("scale", [1e-7, 1, 1e9])
def test_printed_errors_suit_their_scale(gdp, payrolls, scale):
    record = mf.backtest(mf.MIDAS(scale * gdp, mf.HighFreq(payrolls, 6, "flat")), "2005Q1")
    line = next(line for line in repr(record).splitlines() if line.startswith("forecast"))
    assert float(line.split()[1]) == pytest.approx(record.rmse, 1e-3) and len(line) < 40
