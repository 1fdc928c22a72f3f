"""Each error names the series, the place and the remedy."""

import numpy as np
import pandas as pd
import pytest

import midas_fast as mf


def with_value(series, label, value):
    series = series.astype(object) if not isinstance(value, float) else series.copy()
    series[label] = value
    return series


def strings(series, spelling):
    return series.set_axis(series.index.to_timestamp().strftime(spelling))


def with_extra_stamp(x):
    return pd.concat(
        [x.to_timestamp(), pd.Series([0.1], [pd.Timestamp("2000-05-20")], name=x.name)]
    )


CASES = {
    "gap in x": (lambda y, x: (y, x.drop(pd.Period("2000-05"))), "'payrolls' has a gap.*2000-05"),
    "gap in y": (lambda y, x: (with_value(y, "2000Q2", np.nan), x), "'gdp' has a gap.*2000Q2"),
    "infinity": (lambda y, x: (y, with_value(x, "2000-05", -np.inf)), "'payrolls' is inf.*2000-05"),
    "huge": (lambda y, x: (y * 1e200, x), "'gdp'.*Rescale"),
    "tiny": (lambda y, x: (y, x * 1e-200), "'payrolls'.*Rescale"),
    "repeat": (lambda y, x: (pd.concat([y, y[5:6]]), x), "'gdp' has the repeated date 1985Q2"),
    "twice a month": (lambda y, x: (y, with_extra_stamp(x)), "repeated.*2000-05-01 and 2000-05-20"),
    "text": (lambda y, x: (y, with_value(x, "2000-05", ".")), r"'payrolls'.*'\.' at 2000-05.*NaN"),
    "comma": (lambda y, x: (y, with_value(x, "2000-05", "1,5")), "'1,5' at 2000-05"),
    "complex": (lambda y, x: (y * 1j, x), "real numbers"),
    "too few": (lambda y, x: (y[:4], x), r"Too few rows: 3 period"),
    "short x": (lambda y, x: (y, x["2000-01":"2000-06"]), "Too few rows.*9 lag"),
    "no overlap": (lambda y, x: (y[:"1990"], x["2000":]), "'gdp'.*'payrolls'.*do not overlap"),
    "swapped": (lambda y, x: (x, y), "swapped"),
    "ambiguous": (
        lambda y, x: (y, strings(x[:12], "%d/%m/%Y")),
        "'01/02/1980'.*ambiguous.*format=",
    ),
    "two-digit year": (lambda y, x: (y, strings(x, "%m/%d/%y")), "ambiguous"),
    "no such day": (lambda y, x: (y, strings(x, "%Y-%m-31")), "'1980-02-31'.*not a valid date"),
    "footer": (lambda y, x: (y.rename(str).rename({"2019Q4": "Total"}), x), "'Total' in 'gdp'"),
    "no date": (lambda y, x: (y.set_axis(y.index.where(y > -2)), x), "no date at position"),
    "one undated": (lambda y, x: (y.to_numpy(), x), "'payrolls' has dates and 'y' has none"),
    "no m": (lambda y, x: (y.to_numpy(), x.to_numpy()), "needs m"),
    "swapped arrays": (lambda y, x: (x.to_numpy(), y.to_numpy()), "swapped"),
    "holes in positions": (
        lambda y, x: (y.reset_index(drop=True).drop(7), x),
        "rows may be missing",
    ),
    "empty": (lambda y, x: (y[:0], x), "'gdp' has no observations"),
    "all missing": (lambda y, x: (y, x * np.nan), "'payrolls' has no observations"),
    "table": (lambda y, x: (y.reset_index(), x), "must be one series"),
    "none": (lambda y, x: (None, x), "must be one series"),
    "ragged": (lambda y, x: ([[1, 2], [3]], x), "rectangular"),
    "panel": (lambda y, x: (pd.concat({"a": y, "b": y}), x), "MultiIndex"),
}


@pytest.mark.parametrize("case", CASES)
def test_data(gdp, payrolls, case):
    change, message = CASES[case]
    y, x = change(gdp, payrolls)
    with pytest.raises(mf.DataError, match=message):
        mf.MIDAS(y, mf.HighFreq(x, 9), ar=1)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ({"lags": 0}, "at least 1"),
        ({"lags": 9.0}, "integer"),
        ({"lags": True}, "integer"),
        ({"lags": 10**12}, "limit of 5,000"),
        ({"first_lag": -1}, "at least 0"),
        ({"first_lag": "last"}, "first_lag"),
        ({"first_lag": 10**30}, "limit"),
        ({"m": 12}, "m is 12.*monthly"),
        ({"error_var": -0.1}, "error_var of 'payrolls'.*negative"),
        ({"error_var": np.nan}, "finite"),
        ({"error_var": 1e300}, "error_var"),
        ({"weights": "nealmon"}, "'exp_almon'"),
        ({"weights": [1, 2]}, "weights"),
        ({"theta": (1, 2)}, "takes 1 parameter"),
        ({"theta": np.inf}, "infinite"),
        ({"theta": 0.5}, "at least 1"),
        ({"theta": 1, "weights": "almon"}, "no shape parameters"),
        ({"weights": mf.weights.Fixed([1, 2])}, "2 fixed weights for 9 lags"),
        ({"weights": mf.weights.Step([3, 9])}, "break at 9"),
        ({"name": "const"}, "named 'const'"),
    ],
)
def test_term_options(gdp, payrolls, term, message):
    with pytest.raises(mf.DataError, match=message):
        mf.MIDAS(gdp, mf.HighFreq(payrolls, **{"lags": 9} | term)).fit()


@pytest.mark.parametrize(
    ("model", "fit", "message"),
    [
        ({"ar": -1}, {}, "ar is -1"),
        ({"ar": 4999}, {}, "limit of 5,000"),
        ({"ar": 200}, {}, "Too few rows"),
        ({"horizon": 10**6}, {}, "Too few rows"),
        ({"error_var": -1}, {}, "negative"),
        ({"constant": "no"}, {}, "True or False"),
        ({"missing": "skip"}, {}, "'raise', 'drop'"),
        ({"sample": "1990"}, {}, "pair"),
        ({"sample": ("2010", "1990")}, {}, "in that order"),
        ({"sample": (5, 50)}, {}, "Give a date"),
        ({"exog": np.ones(7)}, {}, "has none"),
        ({}, {"cov_type": "HC3"}, "'hc1'"),
        ({}, {"cov_type": None}, "'hc1'"),
        ({}, {"cov_type": "hc0", "maxlags": 4}, "maxlags applies"),
        ({}, {"maxlags": -1}, "at least 0"),
        ({}, {"kernel": "box"}, "'bartlett'"),
        ({}, {"correction": "none"}, "'fuller'"),
        ({}, {"fuller_alpha": -1}, "negative"),
        ({}, {"search": "golden"}, "one shape parameter"),
    ],
)
def test_model_options(gdp, payrolls, model, fit, message):
    with pytest.raises(mf.DataError, match=message):
        mf.MIDAS(gdp, mf.HighFreq(payrolls, 9, "beta"), **model).fit(**fit)


def test_a_series_where_a_term_or_exog_belongs(gdp, payrolls):
    with pytest.raises(mf.DataError, match="HighFreq"):
        mf.MIDAS(gdp, payrolls)
    with pytest.raises(mf.DataError, match=r"'payrolls' is monthly.*HighFreq"):
        mf.MIDAS(gdp, [], exog=payrolls)


def test_a_wrong_m_warns():
    data = mf.simulate.kaur(200, 9)
    with pytest.warns(mf.EstimationWarning, match="exactly 3 value.*m is 12"):
        mf.MIDAS(data.y, mf.HighFreq(data.x, 9, "flat", m=12)).fit()


def test_sizes_are_refused_before_allocation():
    endless = np.broadcast_to(1.0, 10**11)
    with pytest.raises(mf.DataError, match="limit of 50,000,000"):
        mf.MIDAS(endless, [])
    with pytest.raises(mf.DataError, match="limit of 500,000,000"):
        mf.MIDAS(endless[:200_000], mf.HighFreq(endless[:200_000], 5000, m=1))
    with pytest.raises(mf.DataError, match="limit of 1,000,000,000"):
        mf.fit_many(np.broadcast_to(1.0, (10**10, 50)), [])


@pytest.mark.parametrize("shift", [0, 1e9])
@pytest.mark.parametrize("weights", ["beta1", "exp_almon", "flat"])
def test_collinear_and_constant_columns_are_named(gdp, payrolls, weights, shift):
    term = mf.HighFreq(payrolls + shift, 9, weights)
    a, b, c = np.random.default_rng(0).normal(size=(3, len(gdp)))
    exog = pd.DataFrame({"a": a, "b": b, "c": c, "sum": a - 1e3 * c + shift}, gdp.index)
    cases = {
        "'sum' is collinear with 'a', 'c' over": (gdp, term, exog),
        "'level' is constant": (gdp, term, pd.Series(0.1 + shift, gdp.index, name="level")),
        "'payrolls' is constant": (gdp, mf.HighFreq(0 * payrolls + 0.1 + shift, 9, weights), None),
        "'payrolls2' is collinear with 'payrolls'": (gdp, [term, term], None),
        "'gdp' is constant": (0 * gdp + 0.3 + shift, term, None),
    }
    for message, (y, terms, extra) in cases.items():
        with pytest.raises(mf.IdentificationError, match=message):
            mf.MIDAS(y, terms, exog=extra).fit()


@pytest.mark.parametrize(("weights", "lags"), [("beta1", 1), ("exp_almon", 2), ("almon", 2)])
def test_too_few_lags_for_the_family(gdp, payrolls, weights, lags):
    with pytest.raises(mf.IdentificationError, match="more lags"):
        mf.MIDAS(gdp, mf.HighFreq(payrolls, lags, weights)).fit()
