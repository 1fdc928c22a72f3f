"""Dates and samples that can be read in two ways draw a warning, and ordinary ones do not."""

import warnings

import numpy as np
import pandas as pd
import pytest

import midas_fast as mf


def noise(index, name, seed=0):
    return pd.Series(np.random.default_rng(seed).normal(size=len(index)), index, name=name)


def as_from_a_file(index):
    return pd.DatetimeIndex(list(index))


def panel(series):
    return pd.concat({entity: series * (1 + entity) + entity for entity in range(3)})


def said(y, x, build=mf.MIDAS, lags=2, **options):
    """The warnings of one fit, of a batch or of a panel."""
    if build is mf.fit_many:
        y, x = (pd.DataFrame({0: each, 1: each**2}) for each in (y, x))
    elif build is mf.PanelMIDAS:
        y, x = panel(y), panel(x).rename("x")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = build(y, mf.HighFreq(x, lags, "flat", name="x"), **options)
        return " ".join((model if build is mf.fit_many else model.fit()).warnings)


EACH_MODEL = pytest.mark.parametrize("build", [mf.MIDAS, mf.fit_many, mf.PanelMIDAS])


@EACH_MODEL
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Tokyo", "Asia/Kolkata"])
def test_midnights_of_another_zone(build, zone):
    local = (pd.date_range("2000", "2019-12", freq=each, tz=zone) for each in ("QS", "MS"))
    y, x = (noise(index.tz_convert("UTC"), name) for index, name in zip(local, "yx", strict=True))
    assert "time zone further east" in said(y, x, build)
    assert "zone" not in said(y.tz_convert(zone), x.tz_convert(zone), build)


def test_midnights_on_both_sides_of_the_turn_of_a_month():
    x = noise(pd.date_range("2000", "2020", freq="MS", tz="Europe/London").tz_convert("UTC"), "x")
    with pytest.raises(mf.DataError, match=r"time zone further east\. Use tz_convert"):
        mf.MIDAS(x, [], ar=1)


def test_daily_midnights_of_another_zone():
    x = noise(pd.date_range("2015", "2020", tz="Europe/Paris").tz_convert("UTC"), "x")
    assert "time zone further east" in said(
        noise(pd.period_range("2015", "2019-12", freq="M"), "y"), x
    )


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2015", "2020", tz="UTC"),
        pd.date_range("2015", "2020", tz="America/New_York").tz_convert("UTC"),
        pd.bdate_range("2015", "2020", tz="America/New_York") + pd.Timedelta(hours=16),
        (pd.bdate_range("2015", "2020", tz="America/New_York") + pd.Timedelta(hours=16)).tz_convert(
            "UTC"
        ),
        pd.date_range("2015", "2020", freq="ME", tz="UTC") + pd.Timedelta("23:59:59"),
        pd.date_range("2015", "2020", freq="ME") + pd.Timedelta(hours=12),
        pd.date_range("2015", "2020", freq="h", tz="UTC"),
        as_from_a_file(pd.date_range("2015", "2020", freq="W-FRI")),
        as_from_a_file(pd.date_range("2015", "2020", freq="W-SAT")),
        pd.date_range("2015", "2020", freq="W-SUN"),
    ],
)
def test_ordinary_stamps_stay_quiet(index):
    assert not said(noise(pd.period_range("2015", "2019Q4", freq="Q"), "y"), noise(index, "x"))


@EACH_MODEL
@pytest.mark.parametrize("side", ["y", "x"])
def test_sundays_may_begin_their_weeks(build, side):
    sundays = as_from_a_file(pd.date_range("2015", "2020", freq="W-SUN"))
    if side == "y":
        y, x = noise(sundays, "y"), noise(pd.date_range("2014-12", "2020"), "x")
    else:
        y, x = noise(pd.period_range("2015-02", "2019-12", freq="M"), "y"), noise(sundays, "x")
    assert "a week apart, on Sun" in said(y, x, build)
    stated = (each.to_period("W-SAT") if each.name == side else each for each in (y, x))
    assert "Sun" not in said(*stated, build)


@EACH_MODEL
@pytest.mark.parametrize("offset", [pd.offsets.FY5253, pd.offsets.FY5253Quarter])
def test_periods_of_whole_weeks_that_end_days_before_a_month(build, offset):
    ends = pd.date_range("1981", "2019", freq=offset(weekday=5, startingMonth=12))
    y, x = noise(ends, "y"), noise(pd.date_range("1980", "2020", freq="ME"), "x")
    assert "days before 'x' for" in said(y, x, build)
    nearest = (ends + pd.Timedelta(days=7)).to_period("M").to_timestamp() - pd.Timedelta(days=1)
    assert "days before" not in said(y.set_axis(nearest), x, build)
    assert "days before" not in said(y[1:].set_axis(pd.IntervalIndex.from_breaks(ends)), x, build)
    assert "days before" not in said(
        y, noise(pd.date_range("1980", "2020", freq="W-SAT"), "x"), build
    )


@pytest.mark.parametrize("growth", [False, True])
@pytest.mark.parametrize(("last_day", "is_partial"), [("08", True), ("20", True), ("30", False)])
def test_a_last_period_that_sums_a_part_of_its_days(last_day, is_partial, growth):
    x = noise(pd.date_range("2010", f"2019-11-{last_day}"), "x")
    y = (
        (100 + x).resample("MS").mean()
        * x.resample("MS").size()
        / x.resample("MS").size().index.days_in_month
    )
    y = y.pct_change() if growth else y
    assert ("sums only a part" in said(y.rename("y"), x)) == is_partial
    assert not said(y.iloc[:-1], x)


def test_a_late_indicator_beside_a_usual_last_value_stays_quiet():
    x = noise(pd.date_range("2010", "2019-11-08"), "x")
    assert not said(100 + noise(pd.period_range("2010", "2019-11", freq="M"), "y"), x)


@EACH_MODEL
@pytest.mark.parametrize(
    ("dates", "sample", "expected"),
    [
        (
            ("1996", "2019"),
            ("1990", "2018"),
            "The first 24 periods of the stated sample, 1990Q1 to 1995Q4",
        ),
        (
            ("1980", "2015-12"),
            ("1990", "2018"),
            "The last 12 periods of the stated sample, 2016Q1 to 2018Q4",
        ),
        (("1990-05", "2018-09"), ("1990", "2018"), ""),
        (("1996", "2019"), (None, "2018"), ""),
        (("1996", "2019"), None, ""),
    ],
)
def test_a_stated_sample_that_a_series_cuts_short(build, dates, sample, expected):
    y, x = (
        noise(pd.period_range("1985", "2019", freq="Q"), "y"),
        noise(pd.period_range(*dates, freq="M"), "x"),
    )
    found = said(y, x, build, sample=sample)
    assert expected in found and ("stated sample" in found) == bool(expected)
    assert not expected or "lag(s) of 'x'" in found


def test_so_does_a_volatility_models():
    data = mf.simulate.garch_midas(15)
    first = str(data.returns.index[0].year)
    term = mf.HighFreq(mf.realized_variance(data.returns, "M"), 36)
    with pytest.warns(mf.EstimationWarning) as caught:
        mf.GarchMIDAS(data.returns, term, sample=(first, None)).fit()
    assert any("36 lag(s) of 'rv'" in str(each.message) for each in caught)


@pytest.mark.parametrize("frequency", ["MS", "ME", "2ME", "6ME"])
@pytest.mark.parametrize("start", ["1990-01", "1990-02", "1990-06", "1990-12"])
def test_years_in_a_sample_do_not_depend_on_where_a_series_starts(frequency, start):
    dates = pd.date_range(start, "2020", freq=frequency)
    model = mf.MIDAS(noise(as_from_a_file(dates), "y"), [], sample=("2005", "2010"))
    rows = model.fit("nonrobust").resid.index
    assert rows.equals(dates[(dates.year >= 2005) & (dates.year <= 2010)])


@pytest.mark.parametrize("ar", [1, 2, 3])
def test_a_huge_value_that_is_only_an_own_lag(ar):
    rng = np.random.default_rng(0)
    x = rng.normal(size=240)
    y = x[2::3] + rng.normal(size=80)
    y[0] = -99_999_999.0
    found = mf.MIDAS(y, mf.HighFreq(x, 1, "unrestricted", m=3), ar=ar).fit().params
    columns = [np.ones(80 - ar), *(y[ar - k : -k] for k in range(1, ar + 1)), x[2::3][ar:]]
    sizes = np.linalg.norm(columns, axis=1)
    expected = np.linalg.lstsq(np.transpose(columns) / sizes, y[ar:], rcond=None)[0]
    np.testing.assert_allclose(found * sizes, expected, atol=1e-6)
