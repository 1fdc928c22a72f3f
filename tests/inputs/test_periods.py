"""Periods other than the calendar's months, quarters and years."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import midas_fast as mf
from calendars import DAY, MONTHS, WEEKDAYS, in_months, in_weeks, plain, retail, stacked
from helpers import tolerate_doubts
from midas_fast._base.native import core

DAYS = pd.date_range("1988-01-01", "2024-12-31")
MONTHLY = pd.period_range("1980-01", "2060-12", freq="M")
RUNS = {
    "two months": in_months(2, 1, 40),
    "half-years": in_months(6, 1, 40),
    "fiscal half-years": in_months(6, 4, 40),
    "fiscal quarters": in_months(3, 2, 40),
    "five years": in_months(60, 1, 12),
    "fortnights": in_weeks(2, 5, 40),
    "13 weeks": retail(True, 40),
    "52 weeks": retail(False, 30),
}
EACH_RUN = pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)


def noise(index, seed=0, name="x"):
    return pd.Series(np.random.default_rng(seed).normal(size=len(index)), index, name=name)


def last_value_slope(y, x, **options):
    """1, if y is the last value of x in each of its periods."""
    y = y + 1e-3 * np.random.default_rng(9).normal(size=len(y))
    return mf.MIDAS(y.rename("y"), mf.HighFreq(x, 1, "flat"), **options).fit().params["x"]


def test_the_cores_calendar_is_numpys():
    days = np.arange(-400_000, 400_000, 7)
    months = days.astype("M8[D]").astype("M8[M]")
    assert_array_equal(core.months_of(days), months.astype(np.int64))
    assert_array_equal(
        core.first_days_of(months.astype(np.int64)), months.astype("M8[D]").astype(int)
    )


@pytest.mark.parametrize(
    "rule",
    [
        *(f"W-{day}" for day in WEEKDAYS[1:]),
        *(f"{code}-{month}" for code in ("QE", "QS", "YE", "YS", "BQE") for month in MONTHS[:4]),
        *["2W-TUE", "4W-SAT", "2ME", "2MS", "4MS", "6ME", "6MS", "2QS", "2QE", "2YE", "2YS", "10D"],
    ],
)
def test_a_resampled_target_ends_where_pandas_ends_it(rule):
    x = noise(pd.bdate_range(DAYS[0], DAYS[-1]) if rule.startswith("B") else DAYS)
    assert last_value_slope(x.resample(rule).last()[1:-1], x) == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("day", WEEKDAYS[1:4])
def test_midweek_stamps_that_declare_nothing_end_their_weeks_and_warn(day):
    x = noise(DAYS[:2000])
    y = x.resample(f"W-{day}").last()[:-1]
    with pytest.warns(mf.EstimationWarning, match="last days of its weeks.*to_period") as caught:
        assert last_value_slope(y.set_axis(plain(y.index)), x) == pytest.approx(1, abs=1e-3)
    assert len(caught) == 1
    stated = y.set_axis(plain(y.index).to_period(f"W-{day}"))
    assert last_value_slope(stated, x) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("side", "stated"), [("right", "W-MON"), ("left", "W-SUN")])
def test_mondays_may_end_or_begin_weeks_of_one_frequency(side, stated):
    x = noise(DAYS[:2000])
    y = x.resample("W-MON", closed=side, label=side).last()[1:-1]
    with pytest.warns(mf.EstimationWarning, match=f"as its frequency says.*{stated}"):
        assert last_value_slope(y, x) == pytest.approx(int(side == "right"), abs=0.3)
    assert last_value_slope(y.to_period(stated), x) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("rule", ["SME", "2B", "WOM-4SAT"])
def test_other_stamps_that_could_mean_two_things_warn(rule):
    y = noise(pd.date_range("1990", "2000", freq=rule), 1)
    with pytest.warns(mf.EstimationWarning, match="more than one thing.*IntervalIndex"):
        last_value_slope(y, noise(DAYS))


def test_first_days_of_odd_months_warn_and_the_remedy_works():
    x = noise(DAYS)
    y = x.resample("YS-JUL").last()[1:-1]
    y.index = plain(y.index)
    with pytest.warns(mf.EstimationWarning, match="fall in Jul.*'Y-JUN'. for periods that begin"):
        last_value_slope(y, x)
    assert last_value_slope(y.to_period("Y-JUN"), x) == pytest.approx(1, abs=1e-3)


@EACH_RUN
def test_lags_follow_the_periods_and_a_gap_stays_one(run):
    for name, index in run.clear.items():
        series = noise(index)
        kept = np.arange(len(series)) != 5
        expected = series.where(kept).shift(2)[kept]
        assert_allclose(mf.lag(series[kept], 2), expected, err_msg=name)
        panel = pd.concat({"a": series, "b": series[kept]})
        assert_allclose(mf.lag(panel, 2)["b"], expected, err_msg=name)


@tolerate_doubts
@EACH_RUN
def test_hac_lags_count_the_periods(run):
    y, z = (noise(run.clear["ends"], seed, name) for seed, name in enumerate("yz"))
    dated = mf.MIDAS(y, [], exog=z, ar=1).fit("hac", maxlags=2)
    arrays = mf.MIDAS(y.to_numpy(), [], exog=z.to_numpy(), ar=1).fit("hac", maxlags=2)
    assert_allclose(dated.bse, arrays.bse, 1e-10)


@tolerate_doubts
@pytest.mark.parametrize("step", [2, 5, 10])
def test_gmm_on_years_that_are_steps_apart(step):
    y, z = np.random.default_rng(0).normal(size=(2, 80, 7))
    index = pd.MultiIndex.from_product([range(80), 1952 + step * np.arange(7)])
    dated = mf.DynamicPanelMIDAS(pd.Series(y.ravel(), index), exog=pd.Series(z.ravel(), index))
    assert_allclose(dated.fit().params, mf.DynamicPanelMIDAS(y, exog=z).fit().params, 1e-9)


@pytest.mark.parametrize("length", [2, 3, 6])
def test_a_term_may_come_every_few_months(length):
    x, years = noise(in_months(length, 1, 360 // length).clear["starts"]), range(1990, 2020)
    y = pd.Series(x.to_numpy().reshape(30, -1)[:, -2], years)
    y += 1e-3 * noise(y.index, 1)
    results = mf.MIDAS(y, mf.HighFreq(x, 2, "unrestricted")).fit()
    assert_allclose(results.params, [0, 0, 1], atol=1e-3)


@tolerate_doubts
@pytest.mark.parametrize("quarters", [True, False])
def test_a_forecast_is_for_the_next_retail_period(quarters):
    run, x = retail(quarters, 21), noise(DAYS)
    results = mf.MIDAS(noise(run.clear["ends"][:-1], 1, "y"), mf.HighFreq(x, 1, "flat")).fit()
    table = results.forecast()
    last_day = run.ends[-2] + ((91 if quarters else 364) - 1) * DAY
    assert table.index[0] == last_day.to_period("D")
    assert table["mean"].item() == pytest.approx(results.params @ [1, x[last_day]])


@tolerate_doubts
@pytest.mark.parametrize("frequency", ["Q-MAR", "Q-NOV", "Y-JUN"])
def test_sample_start_and_end_are_in_the_targets_calendar(frequency):
    periods = pd.period_range("1990", periods=60, freq=frequency)
    y, term = noise(periods, 1, "y"), mf.HighFreq(noise(MONTHLY), 3, "flat")
    first, last = str(periods[5]), str(periods[40])
    results = mf.MIDAS(y, term, sample=(first, last), exclude=[str(periods[9])]).fit()
    assert results.resid.index.equals(periods[5:41].delete(4))
    assert results.forecast(start=first, end=last).index.equals(periods[5:41])
    assert mf.backtest(mf.MIDAS(y, term), last, last).table.index.equals(periods[40:41])
    panel = pd.concat({"a": y, "b": -y, "c": y**2})
    rows = mf.PanelMIDAS(panel, term, sample=(first, last)).fit().resid
    assert rows["a"].index.equals(periods[5:41])


@tolerate_doubts
@pytest.mark.parametrize("spelling", ["ends", "periods", "end strings", "intervals", "52 weeks"])
def test_each_firm_has_its_own_year_end(spelling):
    x, y = {}, {}
    for firm, month in enumerate([1, 4, 7, 10, 2] * 3):
        x[firm] = noise(DAYS[:5000], firm)
        if spelling == "52 weeks":
            offset = pd.offsets.FY5253(weekday=5, startingMonth=month, variation="nearest")
            index = last_days = plain(pd.date_range("1990", periods=8, freq=offset))
        else:
            run = in_months(12, month, 8)
            index, last_days = run.clear[spelling], run.ends - DAY
        y[firm] = pd.Series(x[firm][last_days].to_numpy(), index)
    y, x = stacked(y), pd.concat(x, names=["firm", "date"]).rename("x")
    y += 1e-3 * noise(y.index, 99).to_numpy()
    results = mf.PanelMIDAS(y, mf.HighFreq(x, 1, "flat"), exog=mf.lag(y).rename("before")).fit()
    assert results.nobs == 15 * 7
    assert_allclose(results.params[["x", "before"]], [1, 0], atol=1e-3)


@pytest.mark.parametrize(
    ("frequency", "pattern"),
    [
        *(("W-SUN", each) for each in ("%G-W%V", "%GW%V", "%G-W%V-%u")),
        *(("MS", each) for each in ("%Y%b", "%Y:%m", "%Y %B", "%Y-M%m", "%m/%d/%Y", "%d.%m.%Y")),
    ],
)
def test_spellings_of_terms(frequency, pattern):
    x, y = noise(pd.date_range("2000", "2021", freq=frequency)), noise(MONTHLY[240:480:3], 1, "y")
    y.index = y.index.asfreq("Q")

    def fit(x):
        return mf.MIDAS(y, mf.HighFreq(x, 3, "unrestricted")).fit().params

    assert_allclose(fit(x.set_axis(x.index.strftime(pattern))), fit(x), 1e-12)


@pytest.mark.parametrize("pattern", ["{0}-{2:02}", "{0}/{1}", "FY{1}", "FY{0}-{2:02}"])
def test_fiscal_years_say_which_end_is_assumed(pattern):
    x = noise(MONTHLY)
    y = x[x.index.month == 3]["1991":"2030"]
    labels = [pattern.format(year - 1, year, year % 100) for year in y.index.year]
    with pytest.warns(mf.EstimationWarning, match="years that end in March.*Y-JUN"):
        assert last_value_slope(y.set_axis(labels), x) == pytest.approx(1, abs=1e-3)


@tolerate_doubts
def test_a_sample_of_fiscal_years_is_not_read_as_months():
    y = noise([f"{year - 1}-{year % 100:02}" for year in range(1991, 2021)], name="y")
    rows = mf.MIDAS(y, [], ar=1, sample=("2001-02", "2015-16"), exclude="2003-04").fit().resid
    assert rows.index.equals(y.index[11:26].drop("2003-04"))


def test_exog_whose_periods_end_later_is_not_taken_from_the_future():
    z = noise(pd.period_range("1985", "2030", freq="Y"), name="z")
    y = pd.Series(z["1989":"2018"].to_numpy(), pd.period_range("1990", "2019", freq="Y-MAR"))
    with pytest.warns(mf.EstimationWarning, match="periods of 'z' end at other times"):
        results = mf.MIDAS(y + 1e-3 * noise(y.index, 1), [], exog=z).fit()
    assert results.params["z"] == pytest.approx(1, abs=1e-3)


@tolerate_doubts
@EACH_RUN
def test_a_batch_reads_the_periods_as_one_model_does(run):
    frame = pd.DataFrame({name: noise(run.clear["ends"], seed) for seed, name in enumerate("abc")})
    term = mf.HighFreq(noise(pd.date_range("1989", "2051")), 2, "unrestricted")
    batch = mf.fit_many(frame, term, ar=1)
    assert_allclose(batch.params[1], mf.MIDAS(frame["b"], term, ar=1).fit().params, 1e-9)


def test_hours_in_another_time_zone_warn_and_the_remedy_works():
    x = noise(pd.date_range("2019", "2020", freq="h", tz="Asia/Tokyo"))
    y = x.resample("D").last()[:-2]
    with pytest.warns(mf.EstimationWarning, match=r"dated in UTC.*tz_convert\('Asia/Tokyo'\)"):
        last_value_slope(y, x.tz_convert("UTC"))
    assert last_value_slope(y, x.tz_convert("Asia/Seoul")) == pytest.approx(1, abs=1e-3)


def test_dates_that_were_seen_before_keep_no_trace_of_the_earlier_series():
    x = noise(DAYS)
    y = x.resample("QS-FEB").last()[1:-1]
    assert last_value_slope(y, x) == pytest.approx(1, abs=1e-3)
    with pytest.warns(mf.EstimationWarning, match="fall in Feb"):
        last_value_slope(y.set_axis(plain(y.index)), x)
    twice = pd.concat([y, y[5:6].shift(freq="3D")])
    for name in ("gdp", "sales"):
        with pytest.raises(
            mf.DataError, match=f"'{name}' is quarterly, but one period is repeated"
        ):
            mf.MIDAS(twice.rename(name), [], ar=1)


@pytest.mark.parametrize("periods", [[70, 75, 80, 85], [1990, 1995, 2001, 2004]])
def test_steps_that_leave_no_lag_are_reported(periods):
    y = noise(pd.MultiIndex.from_product([range(50), periods]))
    with pytest.warns(mf.EstimationWarning, match="Every lag of 'x' is missing"):
        mf.lag(y)
    with pytest.raises(mf.DataError, match=r"gaps.*number the periods"):
        mf.DynamicPanelMIDAS(y).fit()
    assert mf.lag(y.rename(periods.index, level=1)).count() == 150


def test_latest_with_a_year_end_for_each_firm_warns_and_takes_no_later_month():
    ends = {firm: in_months(12, (1, 4, 7)[firm % 3], 8).clear["ends"] for firm in range(45)}
    y = pd.concat({firm: noise(index, firm, "y") for firm, index in ends.items()})
    x = noise(MONTHLY, 99)[:"1999-10"]
    with pytest.warns(mf.EstimationWarning, match="no one ragged edge.*as 2"):
        latest = mf.PanelMIDAS(y, mf.HighFreq(x, 3, "flat", first_lag="latest")).fit()
    assert latest.params.equals(
        mf.PanelMIDAS(y, mf.HighFreq(x, 3, "flat", first_lag=2)).fit().params
    )
