"""Untidy series give exactly the answer of clean ones."""

import datetime
import decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import midas_fast as mf


def stamped(change, how="start"):
    return lambda s: s.set_axis(change(s.index.to_timestamp(how=how)))


def any_day(s):
    offsets = np.random.default_rng(0).random(len(s)) * (s.index.end_time - s.index.start_time)
    return s.set_axis(s.index.start_time + offsets)


def mixed_zones(index):
    zones = [datetime.timezone(datetime.timedelta(hours=h)) for h in (9, -5)]
    return pd.Index([t.to_pydatetime().replace(tzinfo=zones[t.year % 2]) for t in index], object)


FORMS = {
    "start": stamped(lambda i: i),
    "end": stamped(lambda i: i, "end"),
    "last day": stamped(lambda i: i.normalize(), "end"),
    "middle": stamped(lambda i: i + pd.Timedelta(days=14)),
    "any day": any_day,
    "seconds": stamped(lambda i: i.as_unit("s")),
    "Tokyo": stamped(lambda i: i.tz_localize("Asia/Tokyo")),
    "New York, end": stamped(lambda i: i.floor("h").tz_localize("America/New_York"), "end"),
    "mixed zones": stamped(mixed_zones),
    "dates": stamped(lambda i: i.date),
    "period objects": lambda s: s.set_axis(s.index.astype(object)),
    "period strings": lambda s: s.set_axis(s.index.astype(str)),
    "categorical": lambda s: s.set_axis(pd.CategoricalIndex(s.index.astype(str))),
    "ISO days": stamped(lambda i: i.strftime("%Y-%m-%d"), "end"),
    "ISO times": stamped(lambda i: i.strftime("%Y-%m-%dT%H:%M:%S+09:00")),
    "year and month": stamped(lambda i: i.strftime(" %Y-%m ")),
    "IMF months": stamped(lambda i: i.strftime("%YM%m")),
    "month names": stamped(lambda i: i.strftime("%b %Y")),
    "written out": stamped(lambda i: i.strftime("%B %d, %Y")),
    "day first": stamped(lambda i: i.strftime("%d.%m.%Y"), "end"),
    "month first": stamped(lambda i: i.strftime("%m/%d/%Y"), "end"),
    "yyyymm": stamped(lambda i: 100 * i.year + i.month),
    "yyyymmdd": stamped(lambda i: i.strftime("%Y%m%d").astype(int)),
    "newest first": lambda s: s[::-1],
    "shuffled": lambda s: s.sample(frac=1, random_state=0),
    "nullable": lambda s: s.astype("Float64").reindex(s.index.insert(0, s.index[0] - 1)),
    "objects": lambda s: pd.Series([None, *s], s.index.insert(0, s.index[0] - 1), object),
    "decimals": lambda s: s.map(decimal.Decimal),
    "numbers as text": lambda s: s.map(repr),
    "frame": lambda s: s.to_frame(),
}


def answer(y, x, **options):
    results = mf.MIDAS(y, mf.HighFreq(x, 9), ar=1, horizon=1, **options).fit()
    forecast = results.forecast()
    return [*results.params, *results.bse, *forecast.iloc[0], forecast.index[0].ordinal]


@pytest.mark.parametrize("form", FORMS)
def test_form(gdp, payrolls, form):
    y, x = FORMS[form](gdp), FORMS[form](payrolls)
    before = y.copy(), x.copy()
    for pair in ((y, payrolls), (gdp, x), (y, x)):
        assert answer(*pair) == answer(gdp, payrolls)
    assert y.equals(before[0]) and x.equals(before[1])


@pytest.mark.parametrize("spelling", ["%Y-Q%q", "%Y Q%q", "Q%q %Y", "%Yq%q", "%Y:Q%q"])
def test_spellings_of_quarters(gdp, payrolls, spelling):
    assert answer(gdp.set_axis(gdp.index.strftime(spelling)), payrolls) == answer(gdp, payrolls)


@pytest.mark.parametrize("month", [0, 1, 2])
@pytest.mark.parametrize("form", ["start", "period strings", "period objects"])
def test_quarterly_column_padded_into_a_monthly_table(gdp, payrolls, month, form):
    table = payrolls.to_frame().assign(gdp=gdp.set_axis(gdp.index.asfreq("M", "S") + month))
    table = FORMS[form](table)
    assert answer(table["gdp"], table["payrolls"]) == answer(gdp, payrolls)


def test_both_padded_into_a_daily_table(gdp, payrolls):
    days = pd.date_range("1980-01-01", "2020-06-30")
    y, x = (s.to_timestamp().reindex(days) for s in (gdp, payrolls))
    assert answer(y, x) == answer(gdp, payrolls)


def test_a_quarterly_column_filled_into_months_warns(gdp, payrolls):
    filled = gdp.resample("M").ffill()
    with pytest.warns(mf.EstimationWarning, match="repeats each value"):
        mf.MIDAS(filled, mf.HighFreq(payrolls, 9, "flat")).fit()


@pytest.mark.parametrize("kind", [int, float, str])
def test_years(gdp, payrolls, kind):
    annual = gdp.groupby(gdp.index.asfreq("Y")).sum()
    term = mf.HighFreq(payrolls, 24, "almon")
    by_year = mf.MIDAS(annual.set_axis(annual.index.year.astype(kind)), term, sample=(1990, 2010))
    clean = mf.MIDAS(annual, term, sample=("1990", "2010"))
    assert_array_equal(by_year.fit().params, clean.fit().params)
    assert clean.fit().nobs == 21


@pytest.mark.parametrize(
    "convert", [np.array, list, tuple, lambda s: pd.Series(s.to_numpy()), np.ma.masked_invalid]
)
def test_arrays_start_together(gdp, payrolls, convert):
    x = payrolls["1984":]
    plain = mf.MIDAS(convert(gdp), mf.HighFreq(convert(x), 9, m=3), ar=1).fit()
    assert_array_equal(plain.params, mf.MIDAS(gdp, mf.HighFreq(x, 9), ar=1).fit().params)


@pytest.mark.parametrize(
    "sample",
    [
        ("1990", "2010"),
        (1990, 2010),
        ["1990-02", "2010-10-01"],
        (pd.Period("1990Q1"), pd.Timestamp("2010-12-31")),
        (datetime.date(1990, 1, 1), np.datetime64("2010-11-15")),
    ],
)
def test_spellings_of_the_sample(gdp, payrolls, sample):
    assert answer(gdp, payrolls, sample=sample) == answer(
        gdp, payrolls, sample=("1990Q1", "2010Q4")
    )
