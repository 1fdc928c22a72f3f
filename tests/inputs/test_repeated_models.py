"""A model gives the same whatever was fitted before it."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from dateutil import tz
from numpy.testing import assert_array_equal

import midas_fast as mf
from helpers import tolerate_doubts

pytestmark = tolerate_doubts


def series(start, count, freq, name, **options):
    values = np.random.default_rng(count).normal(size=count)
    return pd.Series(values, pd.date_range(start, periods=count, freq=freq, **options), name=name)


def without(data, *rows):
    data = data.copy()
    data.iloc[list(rows)] = np.nan
    return data


Y, X = series("2000-01-01", 60, "QS", "y"), series("2000-01-01", 180, "MS", "x")
MONTHLY = series("2000-01-01", 179, "MS", "y")
WEEKLY, DAILY = series("2020-01-06", 60, "W-MON", "y"), series("2020-01-01", 430, "D", "x")
PARIS = tz.gettz("Europe/Paris")
INTRADAY = series("2000-01-01", 3000, "8h", "x", tz=PARIS)
MOMENT = pd.Timestamp("2003-03-31 23:00", tz="UTC")
TERM = ("lags", "weights", "first_lag", "m", "theta", "name", "fill")
FIT = ("cov_type", "maxlags", "strict", "correction", "gls")
# Most differ from the first, or from a neighbour, in one thing.
VARIANTS = [
    {},
    {"y": Y**2, "x": X**3},
    {"y": Y.rename("other")},
    {"y": without(Y, 0)},
    {"y": without(Y, 59)},
    {"y": without(Y, 30)},
    {"y": without(Y, 30), "missing": "drop"},
    {"y": without(Y, 30), "missing": "drop", "ar": 0},
    {"y": without(Y, 31), "missing": "drop", "ar": 0},
    {"y": Y.shift(freq="QS")},
    {"y": Y.to_period()},
    {"y": Y[::-1]},
    {"y": Y.set_axis(pd.DatetimeIndex(Y.index.to_numpy()))},
    {"x": X.rename("other")},
    {"x": without(X, 0)},
    {"x": without(X, 179)},
    {"x": without(X, 179), "first_lag": "latest"},
    {"x": without(X, 178, 179), "first_lag": "latest"},
    {"x": without(X, 90), "missing": "drop"},
    {"x": without(X, 90), "fill": "previous"},
    {"x": without(X, 91), "fill": 0.0},
    {"y": MONTHLY},
    {"y": MONTHLY.where(np.arange(179) % 3 == 0).ffill()},
    {"y": WEEKLY, "x": DAILY},
    {"y": WEEKLY.set_axis(pd.DatetimeIndex(WEEKLY.index.to_numpy())), "x": DAILY},
    {"y": MONTHLY.tz_localize(PARIS), "x": INTRADAY},
    {"y": MONTHLY.tz_localize("Asia/Tokyo"), "x": INTRADAY},
    {"y": Y.to_numpy(), "x": X.to_numpy(), "m": 3},
    {"y": Y.to_numpy(), "x": X.to_numpy(), "m": 2},
    {"y": Y.to_numpy(), "x": X.to_numpy(), "m": 4},
    {"y": Y.to_numpy(), "x": np.append(X, np.nan), "m": 4},
    {"y": Y.to_numpy(), "x": X.to_numpy(), "m": 3, "sample": (1, 50)},
    {"y": Y.to_numpy(), "x": X.to_numpy(), "m": 3, "sample": (True, 50)},
    {"lags": 7},
    {"weights": "exp_almon"},
    {"weights": mf.weights.Beta(first=1.0)},
    {"first_lag": 1},
    {"theta": 2.0},
    {"theta": 3.0},
    {"name": "named"},
    {"x_error": 0.1},
    {"x_error": 0.1, "cov_type": "nonrobust"},
    {"x_error": 0.1, "correction": "fuller"},
    {"x_error": mf.MeasurementError([0.1, 0.03])},
    {"error_var": 0.1},
    {"ar": 2},
    {"horizon": 2},
    {"constant": False},
    {"exog": Y.rank().rename("z")},
    {"exog": without(Y.rank().rename("z"), *range(9))},
    {"sample": ("2003", None)},
    {"sample": ("2004", None)},
    {"sample": (MOMENT, None)},
    {"sample": (MOMENT.tz_convert("Asia/Tokyo"), None)},
    {"exclude": ["2005"]},
    {"exclude": ["2006"]},
    {"cov_type": "hc1"},
    {"maxlags": 1},
    {"maxlags": True},
    {"maxlags": "auto"},
    {"strict": 1},
    {"gls": mf.ARErrors()},
]


def outcome(variant):
    options = {"y": Y, "x": X, "lags": 6, "ar": 1, "x_error": 0.0} | variant
    term, fit = ({key: options.pop(key) for key in keys if key in options} for keys in (TERM, FIT))
    term = mf.HighFreq(options.pop("x"), error_var=options.pop("x_error"), **term)
    try:
        results = mf.MIDAS(terms=term, **options).fit(**fit)
    except mf.DataError as error:
        return str(error)
    tables = results.params, results.bse, results.resid
    return [(own.index.tolist(), own.to_numpy().tobytes()) for own in tables], results.warnings


@pytest.fixture(scope="module")
def first_outcomes():
    return [outcome(variant) for variant in VARIANTS]


@pytest.mark.parametrize("backwards", [False, True])
def test_no_model_is_mistaken_for_an_earlier_one(first_outcomes, backwards):
    pairs = list(zip(VARIANTS, first_outcomes, strict=True))
    for variant, expected in pairs[::-1] if backwards else pairs:
        outcome({})
        assert outcome(variant) == expected == outcome(variant), variant


def test_nor_on_threads(first_outcomes):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(outcome, VARIANTS * 2)) == first_outcomes * 2


def test_labels_that_a_user_changes_do_not_reach_later_models():
    def labels():
        return mf.MIDAS(Y.to_numpy(), mf.HighFreq(X.to_numpy(), 6, m=3)).fit().resid.index

    own = labels().to_numpy()
    own.setflags(write=True)
    own[:] = 5
    assert_array_equal(labels(), np.arange(1, 60))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda own: pickle.loads(pickle.dumps(own))])
def test_a_model_that_has_been_fitted_can_be_copied(clone):
    model = mf.MIDAS(Y, mf.HighFreq(X, 6))
    assert_array_equal(model.fit().params, clone(model).fit().params)
