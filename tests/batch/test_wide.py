"""fit_many."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import midas_fast as mf
from helpers import kaur_model, tolerate_doubts

pytestmark = tolerate_doubts


@pytest.fixture
def data():
    return mf.simulate.kaur(80, 9, replications=40)


def many(y, x, weights="beta1", **options):
    return kaur_model(y, x, 9, 0.3, weights, mf.fit_many, **options)


def assert_row_is(batch, row, single):
    assert batch.names == list(single.params.index)
    assert_array_equal(batch.params[row], single.params)
    assert_array_equal(batch.bse[row], single.bse)
    found = batch.ssr[row], batch.sigma2[row], batch.nobs[row], batch.doubts[row]
    assert found == (single.ssr, single.sigma2, single.nobs, single.doubts)


@pytest.mark.parametrize("correction", ["score", "fuller"])
@pytest.mark.parametrize("weights", ["beta1", "exp_almon", "almon"])
def test_each_row_is_the_single_fit_on_any_number_of_threads(data, weights, correction):
    options = {"cov_type": "hac", "correction": correction}
    batches = [many(data.y, data.x, weights, n_threads=n, **options) for n in (1, 2, 7)]
    for row, (y, x) in enumerate(zip(data.y, data.x, strict=True)):
        single = kaur_model(y, x, 9, 0.3, weights).fit(**options)
        for batch in batches:
            assert_row_is(batch, row, single)


def test_a_bad_series_costs_the_others_nothing(data):
    y, x = data.y.copy(), data.x.copy()
    y[0], y[1, 40], x[2, 100], x[3, 7], x[4], y[5, :75] = np.nan, np.nan, np.nan, np.inf, 1, np.nan
    x[6] *= 1e-3
    y[7] *= 1e200
    with pytest.warns(mf.EstimationWarning, match="8 of 40 series could not be fitted"):
        batch = many(y, x, cov_type="hac")
    names = (
        "TOO_FEW_ROWS MISSING MISSING BAD_VALUES COLLINEAR TOO_FEW_ROWS ERRORS_TOO_LARGE BAD_VALUES"
    )
    assert [mf.Status(status).name for status in batch.status[:8]] == names.split()
    assert batch.to_frame().iloc[:8, :-3].isna().all(axis=None)
    assert batch.to_frame()[8:].equals(many(data.y, data.x, cov_type="hac").to_frame()[8:])


@pytest.mark.parametrize("missing", ["raise", "drop"])
def test_histories_of_different_lengths_are_trimmed_one_by_one(data, missing):
    y, x = data.y.copy(), data.x.copy()
    y[:, 0] = np.nan
    for row in range(40):
        y[row, : row % 7], x[row, 240 - row % 5 * 2 :] = np.nan, np.nan
        if missing == "drop":
            y[row, 30], x[row, 100 + row] = np.nan, np.nan
    batch = many(y, x, cov_type="hac", missing=missing)
    for row in range(40):
        assert_row_is(batch, row, kaur_model(y[row], x[row], 9, 0.3, missing=missing).fit())


def test_frames_are_matched_by_date_and_column(data):
    columns = [f"s{i}" for i in range(40)]
    y = pd.DataFrame(data.y.T, pd.date_range("2000-01-01", periods=80, freq="QS"), columns)
    x = pd.DataFrame(data.x.T, pd.date_range("2000-01-01", periods=240, freq="MS"), columns)
    padded = y.reindex(x.index).astype("Float64")
    batch = many(padded[::-1], x.iloc[:, ::-1].sample(frac=1, random_state=0))
    assert_array_equal(batch.params, many(data.y, data.x).params)
    assert list(batch.to_frame().index) == columns
    assert batch.bse is None
    lacking = many(y, x.drop(columns="s3"))
    assert np.flatnonzero(lacking.status).tolist() == [3]
    assert "'x' has no observations" in lacking.problems().loc["s3", "problem"]
    with pytest.raises(mf.DataError, match="no id, or column, of the batch"):
        many(y, x.add_prefix("other "))


def test_daily_columns_keep_their_own_holidays():
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2010-01-01", "2019-12-31")
    x = pd.DataFrame(rng.normal(size=(len(days), 3)), days).mask(rng.random((len(days), 3)) < 0.03)
    y = x.groupby(days.to_period("M")).mean() + 0.1 * rng.normal(size=(120, 3))
    batch = mf.fit_many(y, mf.HighFreq(x, 30), cov_type="hac")
    for j in range(3):
        assert_row_is(batch, j, mf.MIDAS(y[j], mf.HighFreq(x[j], 30, name="x")).fit())


def test_shared_series(data):
    exog = np.arange(80.0)
    batch = many(data.y, data.x[0], exog=exog, cov_type="hac")
    assert_row_is(batch, 5, kaur_model(data.y[5], data.x[0], 9, 0.3, exog=exog).fit())
    with pytest.raises(mf.DataError, match="position 100 is missing"):
        many(data.y, np.where(np.arange(240) == 100, np.nan, data.x[0]))


@pytest.mark.parametrize(
    "convert",
    [
        np.asfortranarray,
        lambda a: a.repeat(2, axis=1)[:, ::2],
        np.float32,
        np.int32,
        np.ndarray.tolist,
    ],
)
def test_any_layout_or_dtype(data, convert):
    y, x = (10 * data.y).round(), (10 * data.x).round()
    assert_array_equal(many(convert(y), convert(x)).params, many(y, x).params)


def test_input_is_not_copied():
    y, x = (np.random.default_rng(0).normal(size=(20_000, size)) for size in (120, 360))
    many(y[:5], x[:5])
    tracemalloc.start()
    many(y, x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.05 * (y.nbytes + x.nbytes)


def test_progress_bar(data, capsys):
    many(data.y, data.x, progress=False)
    assert not capsys.readouterr().err
    many(data.y, data.x, progress=True)
    assert "40/40" in capsys.readouterr().err


def test_results_are_read_only_and_pickle(data):
    batch = many(data.y, data.x)
    with pytest.raises(ValueError, match="read-only"):
        batch.params[0] = 0
    assert_allclose(pickle.loads(pickle.dumps(batch)).to_frame(), batch.to_frame())


def test_mismatched_input_is_refused(data):
    with pytest.raises(mf.DataError, match="has 39 series and 'Y' has 40"):
        many(data.y, data.x[1:])
    with pytest.raises(mf.DataError, match="swapped"):
        many(data.x, data.y)
    with pytest.raises(mf.DataError, match="a row a series"):
        many(data.y[0], data.x[0])
    with pytest.raises(mf.DataError, match="n_threads"):
        many(data.y, data.x, n_threads=0)
    text = data.y.astype(object)
    text[2, 5] = "n/a"
    with pytest.raises(mf.DataError, match="'n/a' at position 5 of series 2"):
        many(text, data.x)
