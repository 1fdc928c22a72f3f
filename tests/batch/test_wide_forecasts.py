"""Batches with one target, with their own edges, and with forecasts."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import midas_fast as mf
from helpers import kaur_model, tolerate_doubts
from indicators import factor_economy
from simulation import each_seed

pytestmark = tolerate_doubts


def assert_member_is(batch, table, row, single, **new):
    assert_allclose(batch.params[row], single.params, rtol=1e-9)
    assert batch.nobs[row] == single.nobs
    expected = single.forecast(**new).iloc[-1]
    assert table["period"].iloc[row] == expected.name
    assert_allclose(table.iloc[row, 1:].astype(float), expected, rtol=1e-6)


def ragged(frame, rng, longest_start, longest_edge):
    rows = np.arange(len(frame))[:, None]
    starts, edges = (
        rng.integers(0, most + 1, frame.shape[1]) for most in (longest_start, longest_edge)
    )
    return frame.where((rows >= starts) & (rows < len(frame) - edges))


@each_seed(range(40))
def test_each_member_is_its_single_fit(seed):
    rng = np.random.default_rng(seed)
    frequency = ["MS", "B", "W-FRI", "MS"][seed // 5 % 4]
    dates, quarters = (
        pd.date_range("2000", "2014-12-31", freq=frequency),
        pd.period_range("2000", "2014Q3", freq="Q"),
    )
    x = pd.DataFrame(rng.normal(size=(len(dates), 8)), dates)
    y = x.groupby(dates.to_period("Q")).sum().loc[quarters] + rng.normal(size=(59, 8))
    x, y = ragged(x, rng, len(x) // 4, len(x) // 20), ragged(y, rng, 10, 3)
    x.iloc[len(x) // 2, 0] = np.nan
    options = {
        "ar": int(rng.integers(3)),
        "horizon": int(rng.integers(3)),
        "sample": [None, ("2002", "2013")][rng.integers(2)],
        "exclude": [None, ["2009Q1"]][rng.integers(2)],
        "missing": "drop",
        "error_var": rng.choice([0, 0.01]),
    }
    own = {"weights": str(rng.choice(["beta1", "almon"])), "first_lag": "latest", "name": "x"}
    cov_type, one_target = [None, "hac", "nonrobust"][rng.integers(3)], rng.random() < 0.5
    batch = mf.fit_many(
        y[0] if one_target else y,
        mf.HighFreq(x, 5, **own),
        edges="own",
        cov_type=cov_type,
        **options,
    )
    table = batch.forecast()
    for j in x:
        single = mf.MIDAS(y[0 if one_target else j], mf.HighFreq(x[j], 5, **own), **options).fit(
            cov_type or "hac"
        )
        assert_member_is(batch, table, j, single)
        assert batch.first_lags["x"][j] == single.lag_coefficients().index[0]


def test_the_rules_for_dates_run_once_for_each_calendar(monkeypatch):
    y, x, _ = factor_economy(0, count=16)
    rng, spacings = np.random.default_rng(0), []
    x = ragged(x, rng, 60, 6).mask(rng.random(x.shape) < 0.01)
    x.iloc[:48] = np.nan

    def counted(*arguments, **named):
        spacings.append(arguments)
        return read_spacing(*arguments, **named)

    read_spacing = mf.inputs.many.placing.read_spacing
    monkeypatch.setattr(mf.inputs.many.placing, "read_spacing", counted)
    term = mf.HighFreq(
        x.reindex(columns=np.tile(x.columns, 50)).set_axis(range(800), axis=1),
        6,
        first_lag="latest",
    )
    fit = partial(mf.fit_many, y, term, edges="own", missing="drop", n_threads=1)
    batch = fit()
    assert not batch.status.any() and 0 < len(spacings) < 80
    with ThreadPoolExecutor(2) as pool:
        assert fit(executor=pool).to_frame().equals(batch.to_frame())


def test_a_shared_edge_leaves_late_series_without_a_forecast():
    y, x, _ = factor_economy(0, count=4)
    batch = mf.fit_many(y, mf.HighFreq(x, 6, first_lag="latest"))
    with pytest.warns(mf.EstimationWarning, match="2 of 4 series lack a value.*first is 's1'"):
        assert batch.forecast()["mean"].isna().tolist() == [False, True] * 2
    with pytest.raises(mf.DataError, match="first_lag='latest'"):
        mf.fit_many(y, mf.HighFreq(x, 6)).forecast()


def test_a_batch_that_put_its_forecasts_off():
    data = mf.simulate.kaur(80, 9, replications=5)
    batch = kaur_model(data.y, data.x, 9, 0.3, build=mf.fit_many)
    sent = pickle.dumps(batch)
    assert len(sent) < 2 * data.x.nbytes
    assert_member_is(
        batch, pickle.loads(sent).forecast(), 3, kaur_model(data.y[3], data.x[3], 9, 0.3).fit()
    )


@pytest.mark.parametrize("weights", ["beta1", "almon", "unrestricted"])
def test_new_data(weights):
    y, x, _ = factor_economy(0, count=4)
    old_y, old_x = y.iloc[:-1], x.where(x.shift(-3).notna())
    batch = mf.fit_many(
        old_y, mf.HighFreq(old_x, 6, weights, first_lag="latest"), ar=1, edges="own"
    )
    table = batch.forecast(y=y, data=x.iloc[:, ::-1])
    for j, name in enumerate(x):
        single = mf.MIDAS(
            old_y, mf.HighFreq(old_x[name], 6, weights, first_lag="latest"), ar=1
        ).fit()
        assert_member_is(batch, table, j, single, y=y, data=x[name])
    with pytest.warns(mf.EstimationWarning, match="4 of 4 forecasts leave out values"):
        batch.forecast(data=x)
    with pytest.raises(mf.DataError, match="must include 'x' for every member"):
        batch.forecast(y=y)


def test_a_frame_in_a_single_model_is_a_term_for_each_column():
    y, x, _ = factor_economy(0, count=2)
    together = mf.MIDAS(y, mf.HighFreq(x, 4, "almon", first_lag="latest")).fit()
    apart = mf.MIDAS(y, [mf.HighFreq(x[name], 4, "almon", first_lag="latest") for name in x]).fit()
    assert together.params.equals(apart.params)
    assert_array_equal(together.forecast(data=x), apart.forecast())
    assert "m.s1" in mf.MIDAS(y, mf.HighFreq(x, 4, "flat", name="m")).fit().params
    with pytest.raises(mf.DataError, match="SparseMIDAS and Nowcaster take more"):
        mf.MIDAS(y, mf.HighFreq(factor_economy(0, count=51)[1], 3))
