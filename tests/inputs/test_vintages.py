"""Vintages, from each layout."""

import io
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
import outside
from simulation import each_seed

LONG = """realtime_start,realtime_end,date,value
2001-01-01,2001-05-29,2000-07-01,1
2001-05-30,9999-12-31,2000-07-01,10
2001-01-30,2001-02-27,2000-10-01,2
2001-02-28,2001-05-29,2000-10-01,2.5
2001-05-30,9999-12-31,2000-10-01,25
2001-04-30,2001-05-14,2001-01-01,3
2001-05-30,9999-12-31,2001-01-01,.
"""


def test_the_long_layout():
    for vintages in (
        mf.Vintages.read(io.StringIO(LONG)),
        mf.Vintages.from_long(pd.read_csv(io.StringIO(LONG))),
    ):
        days = ["2001-01-29", "2001-01-30", "2001Q1", "2001-05-14", "2001-05-15", "2030"]
        expected = [[1], [1, 2], [1, 2.5], [1, 2.5, 3], [1, 2.5], [10, 25]]
        assert [vintages.as_of(day).tolist() for day in days] == expected
        assert vintages.release().tolist() == [2, 3] and vintages.release(2).tolist() == [2.5]
        with pytest.raises(mf.DataError, match="first vintage is that of 2001-01-01"):
            vintages.as_of("2000-12-31")


def test_a_vintage_without_a_day_counts_from_the_end_of_its_period():
    text = "DATE,M199Q4,M100Q1\n1999:Q2,1,2\n1999:Q3,2,4\n1999:Q4,#N/A,6\n"
    for vintages in (
        mf.Vintages.read(io.StringIO(text)),
        mf.Vintages.from_wide(pd.read_csv(io.StringIO(text))),
    ):
        assert vintages.dates.astype(str).tolist() == ["1999-12-31", "2000-03-31"]
        assert vintages.as_of("2000-03-30").name == "M1" and vintages.release().tolist() == [2, 6]
        # The base changed, so only growth within a vintage means anything.
        assert vintages.apply(lambda own: own.pct_change()).release().tolist() == [1.0, 0.5]


@each_seed(range(25))
def test_snapshots_come_back_as_they_were_given(seed):
    rng, months = np.random.default_rng(seed), pd.period_range("2000-01", periods=40, freq="M")
    table, snapshots = pd.DataFrame(rng.normal(size=(40, 4)), months, list("abcd")), {}
    for end in range(20, 40, 2):
        table = table.mask(rng.random(table.shape) < 0.03, rng.normal())
        own = table.iloc[rng.integers(3) : end, : 3 + (end > 30)].copy()
        own.iloc[rng.integers(1, 15), 0] = own.iloc[-1, 1] = np.nan
        snapshots[months[end].end_time.date()] = own
    vintages = mf.Vintages.from_snapshots(dict(reversed(snapshots.items())))
    for day, own in snapshots.items():
        pd.testing.assert_frame_equal(vintages.as_of(day), own)
    assert len(vintages._revisions.values) < sum(own.size for own in snapshots.values()) / 3
    assert vintages.release()["d"].first_valid_index() >= months[31]


def test_a_fixed_delay(macro):
    table = pd.concat([macro.payrolls, macro.unemployment], axis=1)["2000":].to_timestamp()
    vintages = mf.Vintages.from_delay(table, {"payrolls": 7, "unemployment": 40})
    assert vintages.as_of("2010-03-06").count().tolist() == [121, 120]
    assert vintages.as_of("2010-03-07").count().tolist() == [122, 120]
    assert vintages.release().equals(table)


@pytest.mark.parametrize("packing", [None, "zip", "gztar"])
def test_a_folder_or_an_archive(tmp_path, packing):
    (folder := tmp_path / "vintages").mkdir()
    (folder / "md_2000-03.csv").write_text("date,a\nTransform:,2\n2000-01-01,1\n2000-02-01,3\n")
    (folder / "md_2000-04-15.csv").write_text("date,a\nTransform:,1\n2000-01-01,1\n2000-02-01,4\n")
    (folder / "README.txt").write_text("Notes")
    vintages = mf.Vintages.read(
        shutil.make_archive(tmp_path / "all", packing, folder) if packing else folder
    )
    assert [vintages.as_of(day)["a"].tolist() for day in ("2000-04-14", "2000-04-15")] == [
        [2],
        [1, 4],
    ]


def test_revisions_give_an_error_variance():
    rng, months = np.random.default_rng(0), pd.period_range("1980-01", periods=400, freq="M")
    true, noise = pd.Series(rng.normal(size=400), months), 0.5 * rng.normal(size=400)
    vintages = mf.Vintages.from_snapshots(
        {
            months[t] + 1: true[: t + 1] + noise[t] * (months[: t + 1] == months[t])
            for t in range(400)
        }
    )
    found = mf.error_variance_from_revisions(vintages.release(1), vintages.release(2))
    assert found.value == pytest.approx(noise[:-1].var(), rel=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG.replace("2001-02-28", "2001-01-30"), "vintage of 2001-01-30 has two values"),
        (LONG.replace("2001-02-28", "soon"), "line 5: 'soon' in 'realtime_start' is not a date"),
        ("date,gdp,jobs\n2000Q1,1,2\n", "'gdp' does not name a vintage"),
        ("date,A00Q2,B00Q2\n2000Q1,1,2\n", "several series"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(mf.DataError, match=message):
        mf.Vintages.read(io.StringIO(text))


def test_first_releases_of_gdp_are_the_published_ones():
    levels = mf.Vintages.read(outside.path("philly_ROUTPUTQvQd.csv"))
    first = levels.apply(lambda own: 100 * ((own / own.shift()) ** 4 - 1)).release()
    published = mf.read_data(outside.path("philly_gdp_first_second_third.csv"))["First"]
    assert_allclose(first["2005":"2019"], published["2005":"2019"], rtol=0, atol=1e-4)


@pytest.mark.parametrize("series", ["GDPC1", "INDPRO", "RSAFS", "UNRATE"])
def test_alfred_as_published(series):
    rows = outside.table(file := f"alfred_{series}_change.csv")
    rows = rows[(rows["realtime_start"] <= "2010-06-15") & (rows["realtime_end"] >= "2010-06-15")]
    assert_allclose(
        mf.Vintages.read(outside.path(file)).as_of("2010-06-15"), rows["value"], atol=1e-13
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "count"), [("philly_employMvMd.csv", 291), ("fred_md_vintages.tar.xz", 40)]
)
def test_monthly_vintages_as_published(file, count):
    vintages = mf.Vintages.read(outside.path(file))
    assert len(vintages.dates) == count and str(vintages.as_of("2010-06").index[-1]) == "2010-05"
