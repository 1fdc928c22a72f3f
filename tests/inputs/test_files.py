"""read_data and read_fred_md."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import midas_fast as mf
import outside
from simulation import each_seed

CLEAN = "date,a,b\n2000-01-01,1.5,1234.25\n2000-02-01,-2.25,\n2000-03-01,3,1500.5\n"


def read(text, **options):
    return mf.read_data(io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options)


def as_people_save_it(frame, rng):
    """The bytes of a file, with each habit drawn at random."""

    def pick(*options):
        return options[rng.integers(len(options))]

    decimal = pick(".", ",")
    separator, thousands = (
        pick(",", ";", "\t", "|"),
        pick("", "'", "\xa0", "." if decimal == "," else ","),
    )
    missing, minus = pick("", ".", ":", "#N/A", "NA", "..", "n/a"), pick("-{}", "({})", "{}-")
    spelling = pick(
        "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d", "%m/%d/%y", "%Y/%m/%d"
    )

    def cell(value):
        text = f"{abs(value):,.2f}".translate({ord(","): thousands, ord("."): decimal})
        return missing if np.isnan(value) else minus.format(text) if value < 0 else text

    body = [[date.strftime(spelling), *map(cell, row)] for date, row in frame.iterrows()][
        :: pick(1, -1)
    ]
    rows = [[pick("date", "DATE", "observation_date", "Period"), *frame], *body]
    if rng.random() < 0.3:
        rows = [[*row, "provisional" if place else "Remarks"] for place, row in enumerate(rows)]
    if rng.random() < 0.3:
        rows = [[*row[1:], row[0]] for row in rows]
    elif rng.random() < 0.3:
        rows.insert(1, ["", *["Percent"] * frame.shape[1]])
    rows.insert(rng.integers(2, len(rows)), pick([], [""] * 3))
    above = pick(
        [], [["Économie, monthly"], []], [["Exported:", "2024-01-31"], ["Units:", "Percent"]]
    )
    below = pick([], [[], ["Source: the office, 2024"]], [["Notes:", "See the site."]])
    out = io.StringIO()
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    csv.writer(
        out, delimiter=separator, lineterminator=pick("\n", "\r\n", "\r"), quoting=quoting
    ).writerows(above + rows + below)
    return out.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"))


@each_seed(range(400))
def test_an_ordinary_file_gives_the_clean_result(seed):
    rng = np.random.default_rng(seed)
    dates = pd.date_range(
        "1995-01-01", periods=rng.integers(26, 60), freq=["MS", "ME", "QS", "B"][rng.integers(4)]
    )
    shape = len(dates), rng.integers(1, 4)
    values = (rng.normal(size=shape) * 10.0 ** rng.integers(0, 7, shape[1])).round(2)
    frame = pd.DataFrame(values, dates, ["Préis", "b c", "GDP, real"][: shape[1]]).mask(
        rng.random(shape) < 0.1
    )
    found = read(as_people_save_it(frame, rng))
    assert list(found) == list(frame) and list(found.index) == list(frame.index)
    assert_array_equal(found, frame)


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(CLEAN)),
            st.integers(0, 12),
            st.text('019,;.-"\n\t eQ:/(', max_size=6),
        ),
        max_size=4,
    )
)
def test_any_text_is_read_or_refused(edits):
    text = CLEAN
    for place, removed, added in edits:
        text = text[:place] + added + text[place + removed :]
    for reader in (mf.read_data, mf.Vintages.read):
        try:
            assert repr(reader(io.StringIO(text)))
        except mf.DataError as error:
            assert len(str(error).split()) > 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "date;a\n2000-01-01;1.234\n2000-02-01;567\n",
            r"line 2: '1.234' in the column 'a' may have a decimal or a thousands",
        ),
        ("date\ta\n2000-01-01\t1,234\n", "may have a decimal or a thousands"),
        (
            "date;a\n2000-01-01;1,5\n2000-02-01;2,5\n2000-03-01;1.25\n",
            "line 4: '1.25' .* no number with a decimal comma",
        ),
        ("date,a\n01/02/2000,1\n", "dayfirst=True or False"),
        (
            "date,a\n2000-01-01,1,5\n2000-02-01,2,5\n",
            "line 2: the row has 3 cells and the header 2",
        ),
        (
            CLEAN.replace("1.5,", "about 1.5,"),
            "line 2: 'about 1.5' in the column 'a' is not a number",
        ),
        (CLEAN.replace("1.5,", "inf,"), "'inf' in the column 'a' is not a number"),
        (CLEAN.replace("2000-01-01", "2OOO-01-01"), "line 2: '2OOO-01-01' is not a date"),
        (
            CLEAN.replace("2000-03-01", "2000-03-01 (p)"),
            r"line 4: '2000-03-01 \(p\)' is not a date",
        ),
        (CLEAN.replace("2000-02-01", ""), "line 3: the row has values but no date"),
        (CLEAN.replace("02-01", "02-31"), "'2000-02-31' in 'data' is not a valid date"),
        (CLEAN.replace("02-01", "01-01"), "line 3: the date 2000-01-01 comes again"),
        (CLEAN.replace(",b", ",a"), "two columns are named 'a'"),
        (CLEAN.replace(",1.5", ',"1.5'), "line 2: a quotation mark is never closed"),
        (CLEAN[:-8], "may be cut off"),
        ("date,a\n1/1/05,1\n1/1/75,1\n1/1/06,1\n", "two-digit years"),
        ("date,a,b\n2000,$1.2M,1\n2001,$1.3M,2\n", r"'\$1.2M' in the column 'a' is not a number"),
        ("date,a,b\n", "no rows with dates"),
        ("", "is empty"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (b"PK\x03\x04 broken", "not a workbook"),
        (bytes(range(256)), "is not text"),
    ],
)
def test_an_ambiguous_or_broken_file_names_the_cause(text, message):
    with pytest.raises(mf.DataError, match=message):
        read(text)


def test_options_settle_what_is_ambiguous():
    text = "date;a\n01/02/2000;1.234\n"
    assert read(text, decimal=",", dayfirst=True)["a"].to_dict() == {
        pd.Timestamp("2000-02-01"): 1234
    }
    assert read(text, decimal=".", dayfirst=False)["a"].to_dict() == {
        pd.Timestamp("2000-01-02"): 1.234
    }
    assert list(read("date,Цена\n2000,1\n".encode("cp1251"), encoding="cp1251")) == ["Цена"]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("YEAR,QUARTER,a\n2000,4,1999\n2001,1,2000\n", ["2000Q4", "2001Q1"]),
        (",year,a\n0,2000,1999\n1,2001,2000\n", ["2000", "2001"]),
        ("a,period\n1999,2000:Q4\n2000,2001:Q1\n", ["2000Q4", "2001Q1"]),
        ('"a"\n"2000-01" ,1999\n"2000-02",2000\n', ["2000-01", "2000-02"]),
        ("date,a\nDec-99,1999\nJan-00,2000\n", ["1999-12", "2000-01"]),
        ("date,a\n36526,1999\n36557,2000\n", ["2000-01-01", "2000-02-01"]),
        ("Title\nSeries,2000Q4,2001Q1\na,1999,2000\n", ["2000Q4", "2001Q1"]),
        (
            "Title: a\nDATE   a\n2000-01-01   1999\n2000-02-01   2000\n",
            ["2000-01-01", "2000-02-01"],
        ),
        ("date,a\n2000-01,1999\n2000-02,2000\nTotal,3999\n", ["2000-01", "2000-02"]),
    ],
)
def test_layouts(text, labels):
    found = read(text)
    assert found.index.astype(str).tolist() == labels and found.to_dict("list") == {
        "a": [1999, 2000]
    }


def test_excel(tmp_path):
    clean, path = read(CLEAN), tmp_path / "data.csv"
    with pd.ExcelWriter(stream := io.BytesIO(), engine="openpyxl") as book:
        pd.DataFrame({"About": ["These are notes."]}).to_excel(book, sheet_name="README")
        clean.to_excel(book, sheet_name="Monthly", startrow=2, startcol=1, na_rep="#N/A")
    path.write_bytes(stream.getvalue())
    assert mf.read_data(path).equals(clean)
    with pd.ExcelWriter(stream, engine="openpyxl", mode="a") as book:
        (2 * clean).to_excel(book, sheet_name="Other")
    with pytest.raises(
        mf.DataError, match=r"sheets \['Monthly', 'Other'\]. Choose one with sheet="
    ):
        read(stream.getvalue())
    assert read(stream.getvalue(), sheet="Other").equals(2 * clean)


def test_a_missing_file_is_both_kinds_of_error(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"Cannot read .*nothing\.csv") as caught:
        mf.read_data(tmp_path / "nothing.csv")
    assert isinstance(caught.value, mf.DataError)


def test_fred_md_codes_are_applied():
    text = "sasdate,a,b\nTransform:,5,2\n1959-01-01,1,1\n1959-02-01,2,4\n1959-03-01,8,\n,,\n"
    found = mf.read_fred_md(io.StringIO(text))
    assert str(found.index[-1]) == "1959-03"
    assert_allclose(found, [[np.nan, np.nan], [np.log(2), 3], [np.log(4), np.nan]])
    with pytest.raises(mf.DataError, match="no row of codes"):
        mf.read_fred_md(io.StringIO(CLEAN))


@pytest.mark.parametrize("vintage", ["2019-11", "2019-12", "2024-03"])
def test_fred_md_as_published(vintage):
    raw = outside.table(file := f"fred_md_{vintage}.csv").iloc[1:, 1:].dropna(how="all")
    assert_allclose(mf.read_fred_md(outside.path(file), transform=False), raw, rtol=1e-14)
    assert_allclose(
        mf.read_fred_md(outside.path(file))["INDPRO"], np.log(raw["INDPRO"]).diff(), atol=1e-14
    )
