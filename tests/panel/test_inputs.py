"""Panels as people hold them, and bad ones."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import tolerate_doubts
from panels import EFFECTS, dated, draw, long, relabel


def fit(y, x, z=None, effects="twoway", m=None, **options):
    term = mf.HighFreq(x, 7, "exp_almon", m=m, **options)
    return mf.PanelMIDAS(y, term, exog=z, effects=effects).fit()


def own_stamp(series, freq):
    """Each entity stamps the period on its own day."""
    shifts = pd.to_timedelta(series.index.codes[0] % 3 * {"Q": 40, "M": 12}[freq], "D")
    return relabel(series, lambda dates: dates + shifts)


HOLDINGS = {
    "shuffled": lambda s, _: s.sample(frac=1, random_state=0),
    "periods": lambda s, freq: relabel(s, lambda d: d.to_period(freq)),
    "strings": lambda s, freq: relabel(s, lambda d: d.to_period(freq).astype(str)),
    "ends": lambda s, freq: relabel(s, lambda d: d.to_period(freq).end_time.tz_localize("EST")),
    "own stamps": own_stamp,
    "frame": lambda s, _: s.astype("Float64").to_frame(),
    "categories": lambda s, _: (
        s.reset_index().astype({"entity": "category"}).set_index(["entity", "date"])
    ),
    "padded": lambda s, _: s.unstack(0).asfreq("MS").unstack(),
    "sliced": lambda s, _: pd.concat([s, s.rename(str.upper, level=0)]).iloc[: len(s)],
}


@pytest.mark.parametrize("holding", HOLDINGS)
def test_any_holding_gives_the_answer_of_arrays(holding):
    expected = fit(*draw(missing=0.2), m=3)
    held = [HOLDINGS[holding](s, freq) for s, freq in zip(dated(missing=0.2), "QMQ", strict=True)]
    copies = [series.copy() for series in held]
    results = fit(*held)
    assert_allclose(results.to_frame(), expected.to_frame(), rtol=1e-9)
    observed = held[0].squeeze().astype(float)
    assert_allclose(results.resid + results.fittedvalues, observed[results.resid.index])
    assert all(series.equals(copy) for series, copy in zip(held, copies, strict=True))


@pytest.mark.parametrize("first", [0, 1])
def test_numbered_periods(first):
    def numbered(table):
        index = pd.MultiIndex.from_product([range(len(table)), first + np.arange(table.shape[1])])
        return pd.Series(table.ravel(), index).dropna()

    y, x, z = draw(missing=0.2)
    z[:, :4] = np.nan
    assert_allclose(fit(*map(numbered, (y, x, z)), m=3).params, fit(y, x, z, m=3).params)
    y[:, :2] = np.nan
    with pytest.raises(mf.DataError, match="unclear which belong together"):
        fit(numbered(y), numbered(x), m=3)


def test_lags_never_cross_entities():
    y, x, z = draw()
    results = fit(y, x, z, m=3)
    assert results.resid.index.get_level_values(1).min() == 2
    y[:, -1], other = np.nan, x.copy()
    other[:, -3:] = 1e6
    assert_allclose(fit(y, other, z, m=3).params, fit(y, x, z, m=3).params, rtol=1e-12)


def test_a_month_missing_for_all_is_a_gap():
    y, x, _ = dated()
    assert fit(y, x).nobs - fit(y, x.drop(pd.Timestamp("2003-03-01"), level=1)).nobs == 3 * 40


@pytest.mark.parametrize("freq", ["B", "W-FRI"])
def test_entities_lag_by_their_own_dates(freq):
    rng, rows, pieces = np.random.default_rng(0), [], {}
    months = pd.period_range("2001-03", "2002-10", freq="M")
    for entity in range(12):
        days = pd.date_range("2001-01-01", "2002-12-31", freq=freq)
        days = (
            days[rng.random(len(days)) > 0.05]
            if freq == "B"
            else days - pd.Timedelta(days=entity % 3)
        )
        pieces[entity] = x = pd.Series(rng.normal(size=len(days)), days)
        rows += [x[: month.end_time].to_numpy()[:-5:-1] for month in months]
    index = pd.MultiIndex.from_product([range(12), months])
    y = pd.Series(np.array(rows) @ [4, 3, 2, 1] + 1e-9 * rng.normal(size=len(rows)), index)
    results = mf.PanelMIDAS(y, mf.HighFreq(pd.concat(pieces), 4, "unrestricted")).fit()
    assert results.nobs == len(y) and "For 2002-10 these are 2002-10-" in " ".join(
        results.summary().split()
    )
    assert_allclose(results.params, [4, 3, 2, 1], rtol=1e-8)
    assert_allclose(results.predict()[y.index], y, atol=1e-7)


@tolerate_doubts
def test_a_series_that_all_share():
    y, x, z = draw()
    expected = fit(y, np.tile(x[0], (40, 1)), z, "entity", m=3).params
    assert_allclose(fit(y, x[0], z, "entity", m=3).params, expected)
    y, x, z = dated()
    assert_allclose(fit(y, x["e000"], [z], "entity").params, expected)
    with pytest.raises(
        mf.IdentificationError, match="'x' is absorbed by the entity and time effects"
    ):
        fit(y, x["e000"], z)


def test_latest_reads_the_ragged_edge():
    y, x, _ = draw()
    latest = fit(y[:, :-1], x[:, :-1], m=3, first_lag="latest")
    assert_allclose(latest.params, fit(y[:, :-1], x, m=3, first_lag=1).params)


@pytest.mark.parametrize("effects", EFFECTS)
def test_units_and_levels_do_not_matter(effects):
    y, x, z = draw(missing=0.1)
    base, moved = fit(y, x, z, effects, 3), fit(y + 1e6, 1e6 * (x + 1e4), 1e-6 * z, effects, 3)
    scales = np.array([1e6, 1e-6, 1, 1])
    assert_allclose(moved.params[-4:], base.params[-4:] * scales, rtol=1e-6)
    assert_allclose(moved.bse[-4:], base.bse[-4:] * scales, rtol=1e-6)


def test_nearly_collinear_regressors_stay_accurate():
    y, x, z = draw()
    near = z + 1e-4 * x[:, ::3]
    results = mf.PanelMIDAS(y, [], exog=[z, near]).fit()
    table = np.dstack([z, near, y])
    table = (table - table.mean(axis=1, keepdims=True)).reshape(-1, 3)
    assert_allclose(results.params, np.linalg.lstsq(table[:, :2], table[:, 2])[0], rtol=1e-9)


def test_the_summary_counts_what_was_left_out():
    y, x, z = dated()
    y, x = y.drop("e000"), x.drop(["e001", "e002"])
    y = y.drop(y[["e003"]].index[:-1])
    with pytest.warns(mf.EstimationWarning, match="2 of the 39 entities.*'e001', 'e002'"):
        summary = " ".join(fit(y, x, z).summary().split())
    for phrase in (
        "2000Q3 to 2005Q4 (793 quarterly observations)",
        "37, with 1 to 22 rows each",
        "120 row(s) of y dropped for want of a lag or value: 120 lack x",
        "in y but not in x: 2 (e001, e002)",
        "in x but not in y: 1 (e000)",
        "one row, which are kept: 1",
        "For 2005Q4 these are 2005-12 back to 2005-06",
    ):
        assert phrase in summary


@pytest.mark.parametrize("missing", [0.0, 0.2])
@pytest.mark.parametrize("level", [0.0, 1e7])
def test_absorbed_regressors_are_named(level, missing):
    y, x, z = draw(missing=missing)
    rng = np.random.default_rng(0)
    size, cycle = level + rng.normal(size=(40, 1)) + 0 * y, level + rng.normal(size=24) + 0 * y
    for effects, column in ("entity", size), ("time", cycle), ("twoway", size + cycle):
        with pytest.raises(mf.IdentificationError, match="'odd' is absorbed by the"):
            fit(y, x, {"z": z, "odd": column}, effects, 3)
    with pytest.raises(mf.IdentificationError, match="'b' is collinear with 'a' and the entity"):
        fit(y, x, {"a": cycle - level, "b": cycle + size - 2 * level}, "entity", 3)
    with pytest.raises(mf.IdentificationError, match="'y' is absorbed"):
        fit(size, x, None, "entity", 3)
    kept = fit(y, x, {"size": size, "z": z}, "random", 3)
    assert kept.sigma2 == pytest.approx(fit(y, x, z, "entity", 3).sigma2, rel=1e-10)


def bad_inputs():
    y, x, z = dated()
    arrays = draw()
    stray = pd.Series(1.0, pd.MultiIndex.from_tuples([("e005", pd.Timestamp("2001-02-15"))]))
    model = mf.PanelMIDAS(y, mf.HighFreq(x, 7))
    return {
        r"repeated pair \('e000', 2000-04-01\)": lambda: fit(pd.concat([y, y.iloc[1:2]]), x),
        r"'e005' of 'x' is monthly, but one period is repeated": lambda: fit(
            y, pd.concat([x, stray])
        ),
        r"infinite at \('e000', 2000-03-01\)": lambda: fit(y, x.mask(x == x.iloc[2], np.inf)),
        "infinite at position 0 of entity 0": lambda: fit(arrays[0], np.inf * arrays[1], m=3),
        "swaplevel": lambda: fit(y.swaplevel(), x),
        "no entity in common": lambda: fit(y, x.rename(str.upper, level=0)),
        "has dates and 'x' has none": lambda: fit(y, arrays[1], m=3),
        "has labels and 'exog' has none": lambda: fit(y, x, arrays[2]),
        "need more than": lambda: fit(arrays[0][:, :3], arrays[1], m=3),
        "has 39 rows": lambda: fit(arrays[0], arrays[1][1:], m=3),
        "needs m": lambda: fit(*arrays),
        "swapped": lambda: fit(x, y),
        "is not a panel": lambda: fit(y["e000"], x),
        "frame.unstack": lambda: fit(y, x.unstack(0)),
        "3 levels": lambda: fit(pd.concat({"a": y}), x),
        "no entity at position": lambda: fit(y.rename({"e001": None}, level=0), x),
        "goes in HighFreq": lambda: fit(y, x, x),
        "dates overlap": lambda: fit(y, long(arrays[1], "MS", start="1950-01-01")),
        "only one date": lambda: fit(y[y.index.codes[1] == 5], x, z, "entity"),
        "no observations": lambda: fit(y.iloc[:0], x),
        "no regressors": lambda: mf.PanelMIDAS(y, []),
        "effects is 'fixed'": lambda: fit(y, x, effects="fixed"),
        "'e001' has no cluster": lambda: model.fit(clusters={"e000": 1}),
        "'e000' is in several clusters": lambda: model.fit(clusters=y),
        "more than one cluster": lambda: model.fit(clusters=0 * y),
        "maxlags applies": lambda: model.fit(maxlags=2),
        "cov_type is 'hac'": lambda: model.fit("hac"),
    }


@pytest.mark.parametrize(
    ("message", "call"), bad_inputs().items(), ids=lambda v: str(v)[:20] * isinstance(v, str)
)
def test_bad_input_is_explained(message, call):
    with pytest.raises(mf.DataError, match=message):
        call()


def test_models_keep_their_own_data_and_pickle():
    y, x, _ = draw()
    model = mf.PanelMIDAS(y, mf.HighFreq(x, 7, "exp_almon", m=3))
    results = model.fit()
    y[:], x[:] = 0, 0
    assert pickle.loads(pickle.dumps(model)).fit().summary() == results.summary()
    assert pickle.loads(pickle.dumps(results)).predict().equals(results.predict())
