"""Long tables, in each form that people hold them in, give the same answers."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import midas_fast as mf
from fleets import assert_same_numbers, assert_same_tables, job
from helpers import tolerate_doubts

pytestmark = tolerate_doubts
SALES, VISITS = mf.simulate.fleet(12)


@cache
def expected():
    return job(SALES, VISITS)


def shuffled(table):
    return table.sample(frac=1, random_state=0)


def arrow(table, id_type=None):
    table = pa.Table.from_pandas(table, preserve_index=False)
    return table.set_column(0, "unique_id", table["unique_id"].cast(id_type or pa.string()))


def in_chunks(table):
    whole = arrow(shuffled(table))
    return pa.concat_tables([whole[:7], whole[7:7], whole[7:300], whole[300:]])


def with_null_rows(table):
    """A null value is the same as no row."""
    nulls = table[::50].assign(ds=lambda own: own["ds"] - pd.DateOffset(years=28))
    return pd.concat([table, nulls.assign(**{table.columns[-1]: np.nan})])


SAME_LABELS = {
    "shuffled": shuffled,
    "by date": lambda table: table.sort_values("ds", kind="stable"),
    "newest first": lambda table: table[::-1],
    "objects": lambda table: table.astype({"unique_id": object, table.columns[-1]: object}),
    "categories": lambda table: table.astype({"unique_id": "category", "ds": "category"}),
    "unused categories": lambda table: table.astype(
        {"unique_id": pd.CategoricalDtype(["gone", *SALES["unique_id"].unique()[::-1]])}
    ),
    "nullable": lambda table: with_null_rows(table).convert_dtypes(),
    "backed by Arrow": lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
    "indexed": lambda table: table.set_index(["unique_id", "ds"]),
    "seconds": lambda table: table.astype({"ds": "datetime64[s]"}),
    "nanoseconds": lambda table: table.astype({"ds": "datetime64[ns]"}),
    "Polars": lambda table: pl.from_pandas(shuffled(table)),
    "Polars with nulls": lambda table: pl.from_pandas(with_null_rows(table)),
    "Polars, lazy": lambda table: pl.from_pandas(table).lazy(),
    "Polars categories": lambda table: pl.from_pandas(table).cast({"unique_id": pl.Categorical}),
    "Polars dates": lambda table: pl.from_pandas(table).cast({"ds": pl.Date}),
    "Arrow": arrow,
    "Arrow in chunks": in_chunks,
    "Arrow large text": lambda table: arrow(table, pa.large_string()),
    "Arrow dictionary": lambda table: arrow(table, pa.dictionary(pa.int8(), pa.string())),
}


@pytest.mark.parametrize("form", SAME_LABELS)
def test_containers(form):
    assert_same_tables(job(*map(SAME_LABELS[form], (SALES, VISITS))), expected())


def test_the_tables_may_differ_in_form():
    assert_same_tables(job(SAME_LABELS["categories"](SALES), pl.from_pandas(VISITS)), expected())


def numbered(table):
    return table["unique_id"].str[-2:].astype(int)


def in_zone(table, zone, hour):
    return table.assign(ds=(table["ds"] + pd.Timedelta(hours=hour)).dt.tz_localize(zone))


OTHER_LABELS = {
    "integers": lambda table: table.assign(unique_id=numbered(table)),
    "huge integers": lambda table: pl.from_pandas(table.assign(unique_id=2**62 + numbered(table))),
    "long text": lambda table: pl.from_pandas(
        table.assign(unique_id="Société générale des " + table["unique_id"] + " et compagnie, SA")
    ),
    "text dates": lambda table: table.astype({"ds": str}),
    "text dates in Polars": lambda table: pl.from_pandas(table.astype({"ds": str})),
    "Python dates": lambda table: table.assign(ds=table["ds"].dt.date),
    "Tokyo": lambda table: in_zone(table, "Asia/Tokyo", 0),
    "New York in Polars": lambda table: pl.from_pandas(in_zone(table, "America/New_York", 23)),
    "Auckland in Arrow": lambda table: arrow(in_zone(table, "Pacific/Auckland", 0)),
}


@pytest.mark.parametrize("form", OTHER_LABELS)
def test_ids_and_dates(form):
    sales, visits = map(OTHER_LABELS[form], (SALES, VISITS))
    found = job(sales, visits)
    assert_same_numbers(found, expected())
    days = found["forecasts"]["date"].astype(str).str[:10]
    assert days.tolist() == expected()["forecasts"]["date"].astype(str).tolist()


@pytest.mark.parametrize("convert", [shuffled, pl.from_pandas])
def test_ids_of_several_columns(convert):
    def split(table):
        number = numbered(table)
        return convert(table.assign(land=np.where(number < 6, "DE", "FR"), shop=number % 6))

    found = job(split(SALES), split(VISITS), id=["land", "shop"])
    assert_same_numbers(found, expected())
    assert found["fits"].index[7] == ("FR", 1)
    assert found["backtest"].index.names == ["land", "shop", "date"]


@pytest.mark.parametrize("form", ["shuffled", "Tokyo", "text dates", "Python dates"])
def test_forecasts_join_the_table_once_it_has_their_periods(form):
    convert = (SAME_LABELS | OTHER_LABELS)[form]
    earlier = SALES.groupby("unique_id").head(-2)
    table = job(convert(earlier), convert(VISITS[VISITS["ds"] < "2024-07"]))["forecasts"]
    joined = table.reset_index().merge(
        convert(SALES), left_on=["unique_id", "date"], right_on=["unique_id", "ds"]
    )
    assert len(joined) == len(table) == 24


@pytest.mark.parametrize("partition", [None, "unique_id", "year"])
def test_parquet(partition, tmp_path):
    for name, table in ("sales", SALES), ("visits", VISITS):
        own = arrow(table.assign(year=table["ds"].dt.year))
        if partition:
            pq.write_to_dataset(own, tmp_path / name, [partition])
        else:
            pq.write_table(own, tmp_path / name, row_group_size=100)
    assert_same_tables(job(tmp_path / "sales", str(tmp_path / "visits")), expected())


def test_files_that_are_no_parquet(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        mf.Long(tmp_path / "absent")
    SALES.to_csv(tmp_path / "sales.csv")
    with pytest.raises(mf.DataError, match=r"sales\.csv.* cannot be read as Parquet"):
        mf.Long(tmp_path / "sales.csv")


def test_the_columns_are_checked():
    with pytest.raises(mf.DataError, match=r"no column 'y'.*'sales'"):
        mf.Long(SALES)
    with pytest.raises(mf.DataError, match="only once"):
        mf.Long(SALES, value="ds")
    with pytest.raises(mf.DataError, match="dates of 'sales' are numbers"):
        job(SALES.assign(ds=SALES.groupby("unique_id").cumcount()), VISITS)
    with pytest.raises(mf.DataError, match="same ids, of the same type"):
        job(SALES, OTHER_LABELS["integers"](VISITS))


def test_the_callers_tables_are_neither_changed_nor_followed():
    sales, visits = shuffled(SALES).copy(), shuffled(VISITS).copy()
    term = mf.HighFreq(mf.Long(visits, value="visits"), 13, first_lag="latest", fill="previous")
    model = mf.BatchMIDAS(mf.Long(sales, value="sales"), term, ar=1)
    before = model.select_lags([6, 13])
    assert sales.equals(shuffled(SALES)) and visits.equals(shuffled(VISITS))
    sales.iloc[:, 2] = visits.iloc[:, 2] = 0.0
    for results in before, model.select_lags([6, 13]):
        assert_frame_equal(results.forecast(steps=2), expected()["forecasts"])
    assert_frame_equal(pickle.loads(pickle.dumps(before)).forecast(), before.forecast())


def wide(table):
    return table.pivot(index="ds", columns="unique_id", values=table.columns[-1])


def by_id(table):
    return table.set_index(["unique_id", "ds"]).iloc[:, 0]


def long(table):
    return mf.Long(table, value=table.columns[-1])


@pytest.mark.parametrize("of_y", [long, by_id, wide])
@pytest.mark.parametrize("of_x", [long, by_id, wide])
def test_each_variable_in_each_form(of_y, of_x):
    price = SALES.assign(sales=np.sin(np.arange(len(SALES)))).rename(columns={"sales": "price"})

    def fit(of_y, of_x):
        term = mf.HighFreq(of_x(VISITS), 13, "almon")
        return mf.BatchMIDAS(of_y(SALES), term, exog=of_x(price)).fit()

    found, usual = fit(of_y, of_x), fit(long, long)
    assert not found.status.any() and len(found.names) == 5
    assert_array_equal(found.params, usual.params)


def test_several_columns_of_values_and_series_that_all_share():
    rng = np.random.default_rng(0)
    sales, visits = mf.simulate.fleet(3, fiscal=False)
    visits["clicks"] = rng.normal(size=len(visits))
    sales[["price", "stock"]] = rng.normal(size=(len(sales), 2))
    months = pd.Series(rng.normal(size=200), pd.date_range("2009", periods=200, freq="MS"))
    shared = mf.HighFreq(months, 3, "flat", name="rate")
    terms = [mf.HighFreq(mf.Long(visits, value=["visits", "clicks"]), 4, "flat"), shared]
    exog = mf.Long(sales, value=["price", "stock"])
    batch = mf.BatchMIDAS(mf.Long(sales, value="sales"), terms, exog=exog).fit()
    own, weekly = (
        table[table["unique_id"] == "firm 1"].set_index("ds").drop(columns="unique_id")
        for table in (sales, visits)
    )
    terms = [mf.HighFreq(weekly, 4, "flat"), shared]
    single = mf.MIDAS(own["sales"], terms, exog=own[["price", "stock"]], missing="drop").fit()
    assert batch.names == single.params.index.tolist()
    assert_allclose(batch.params[1], single.params)


def test_fit_many_takes_long_tables():
    term = mf.HighFreq(long(VISITS), 13)
    many = mf.fit_many(long(SALES), term, ar=1, missing="drop")
    assert_frame_equal(many.to_frame(), mf.BatchMIDAS(long(SALES), term, ar=1).fit().to_frame())


@pytest.mark.parametrize("model", [mf.PanelMIDAS, mf.DynamicPanelMIDAS])
def test_panels_take_long_tables(model):
    sales, visits = mf.simulate.fleet(60, fiscal=False, missing=0)
    sales = sales[sales["ds"] > "2023-06"]

    def fit(form, convert):
        term = mf.HighFreq(form(convert(visits)), 13, "flat")
        return model(form(convert(sales)), term).fit().params

    in_polars = fit(lambda table: mf.Long(table, value=table.columns[-1]), pl.from_pandas)
    pd.testing.assert_series_equal(in_polars, fit(by_id, shuffled))


def test_a_progress_bar(capsys):
    mf.BatchMIDAS(long(SALES), [], ar=1).fit(progress=True)
    assert "12/12" in capsys.readouterr().err
