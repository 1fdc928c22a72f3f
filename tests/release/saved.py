"""A small result of each kind that can be saved.

``python tests/release/saved.py FOLDER`` adds those that the folder lacks, with their numbers. Files
that are there stay as they are, as every later release must open them.
"""

import datetime
import decimal
import json
import sys
import uuid
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import midas_fast as mf


def results():
    rng = np.random.default_rng(0)
    months, quarters = (
        pd.period_range("2010-01", periods=98, freq="M"),
        pd.period_range("2010Q1", periods=33, freq="Q"),
    )
    x = pd.DataFrame(rng.normal(size=(98, 3)), months, list("abc"))
    y = (x["a"].rolling(3).sum().iloc[2::3].set_axis(quarters[:32]) + rng.normal(size=32)).rename(
        "y"
    )
    z = pd.Series(rng.normal(size=33), quarters, name="z")
    days = pd.bdate_range("2016", "2018-02-15", tz="America/New_York")
    daily, weekly = (
        pd.Series(rng.normal(size=len(d)), d)
        for d in (days, pd.date_range("2016", "2018-02-15", freq="W-SAT"))
    )
    thirteens = pd.Series(
        rng.normal(size=8), pd.date_range("2016-03-26", periods=8, freq="13W-SAT")
    )

    def term(data, lags=4, weights="beta1", **options):
        return mf.HighFreq(data, lags, weights, first_lag="latest", **options)

    def panel(values, index):
        return pd.DataFrame(
            values, [f"e{i}" for i in range(len(values))], index[: values.shape[1]]
        ).stack()

    px = rng.normal(size=(20, 20))
    py = px[:, 1:18:3] + px[:, 0:18:3] + rng.normal(size=(20, 6))
    long_y, long_x = panel(py, quarters), panel(px, months)
    noise = mf.error_variance_from_revisions(x["a"] + 0.2 * rng.normal(size=98), x["a"])
    exog = {"z": z, "sign": (z > 0).map({True: "up", False: "down"})}
    volatile = mf.simulate.garch_midas(2, nu=5)
    plain = mf.MIDAS(y, term(x["a"]), ar=1)
    linear = (
        mf.weights.Step([2]),
        mf.weights.Fixed([1, 2, 0, 1]),
        mf.weights.Basis(np.eye(4)[:, :2]),
        "almon",
        "exp_almon",
    )
    return (
        {
            "midas": mf.MIDAS(
                y,
                term(x["a"], error_var=noise),
                ar=1,
                exog=exog,
                sample=(pd.Timestamp("2010-07"), None),
                exclude=[quarters[9]],
            ).fit(),
            "weights": mf.MIDAS(
                y, [term(x["b"].shift(i * 4), 4, w, name=f"x{i}") for i, w in enumerate(linear)]
            ).fit("nonrobust"),
            "days": mf.MIDAS(
                thirteens, [term(daily, 5, "flat"), term(weekly, 2, "unrestricted")]
            ).fit(),
            "ar_errors": mf.MIDAS(y, term(x["a"])).fit(gls=mf.ARErrors(1)),
            "variance_model": plain.fit(gls=mf.VarianceModel(z.to_frame())),
            "known_weights": plain.fit(gls=mf.KnownWeights(np.exp(z))),
            "garch": mf.GarchMIDAS(volatile.returns, mf.HighFreq(volatile.x, 6), dist="t").fit(),
            "bootstrap": plain.fit().bootstrap(39),
            "batch": mf.fit_many(y, term(x), edges="own", cov_type="hac"),
            "sparse": mf.SparseMIDAS(y, term(x, 3)).fit(0.3),
            "nowcaster": mf.Nowcaster(y, x.assign(dead=x["b"][:"2012"]), ar=1).fit(),
            "panel": mf.PanelMIDAS(long_y, term(long_x, 3), effects="twoway").fit(),
            "random_effects": mf.PanelMIDAS(py, term(px, 3, "flat", m=3), effects="random").fit(),
            "dynamic": mf.DynamicPanelMIDAS(long_y, term(long_x, 3), collapse=True).fit(
                shapes="joint"
            ),
            "dynamic_grid": mf.DynamicPanelMIDAS(py, term(px, 3, m=3), collapse=True)
            .grid_search(np.array([[1.0], [3.0]]))
            .best,
        }
        | unusual_dates_and_labels()
        | fleets()
        | automatic_nowcasts()
    )


def automatic_nowcasts():
    gdp = 400 * mf.transform(mf.datasets.us_macro().gdp, 5)["2005":"2020Q1"]
    levels = mf.datasets.us_indicators(False).loc["2005":"2020-05"].iloc[:, :8]
    sales = levels["INDPRO"] * (1 + 0.01 * levels.index.month % 0.05)
    levels = levels.assign(sales=sales.groupby(sales.index.year).cumsum(), flat=1.0)
    captions = {"groups": {"sales": "Trade"}, "labels": {"sales": "Sales this year"}}
    return {"auto_nowcaster": mf.AutoNowcaster(gdp, levels, **captions).fit()}


def fleets():
    sales, visits = mf.simulate.fleet(4)
    sales = pd.concat([sales, sales[-1:]])  # The last firm has a repeated date.
    term = mf.HighFreq(mf.Long(visits, value="visits"), 6, first_lag="latest", fill="previous")
    model = mf.BatchMIDAS(mf.Long(sales, value="sales"), term, ar=1)
    return {"fleet": model.select_lags([4, 13], weights=["flat", "beta1"], cov_type="hac")}


def unusual_dates_and_labels():
    rng = np.random.default_rng(1)

    def noise(index, name=None):
        return pd.Series(rng.normal(size=len(index)), index, name=name)

    def by_firm(indexes, name):
        return pd.concat({firm: noise(index, name) for firm, index in enumerate(indexes)})

    def latest(data, lags):
        return mf.HighFreq(data, lags, "flat", first_lag="latest")

    months = noise(pd.period_range("1990-01", "2016-02", freq="M"), "x")
    julys = pd.DatetimeIndex([f"{year}-07-01" for year in range(1992, 2016)])
    year_ends = [
        pd.date_range("2000", "2015", freq=rule)
        for rule in ("YE-MAR", "YE-SEP", "YE-DEC", pd.offsets.FY5253(weekday=5, startingMonth=1))
    ]
    year_ends[1] = year_ends[1].delete(4)
    days = pd.bdate_range("2014", "2015-06-30")
    holidays = [days[rng.random(len(days)) > 0.05] for _ in range(3)]
    weekdays = [pd.date_range("2014", "2015-07-08", freq=f"W-{d}") for d in ("WED", "THU", "FRI")]
    monthly = by_firm([pd.period_range("2014-03", "2015-05", freq="M")] * 3, "y")

    thirds = pd.DatetimeIndex([f"{m}-{d:02}" for m in months.index[-14:] for d in (1, 11, 21)])
    intervals = pd.IntervalIndex.from_breaks(thirds[:-3], "left")
    zone = datetime.timezone(datetime.timedelta(hours=-3))
    hours = noise(pd.date_range("2015", "2016-01-25 09:00", freq="8h", tz=zone), "hours")
    gappy = noise(pd.RangeIndex(5, 45), "y").drop(20)
    ids = [datetime.date(2020, 1, 1), decimal.Decimal("1.5"), uuid.UUID(int=7), b"id", pd.NA]
    ids.append(pd.Interval(0, 1))
    table = pd.DataFrame(rng.normal(size=(30, 6)), columns=pd.Index(ids, dtype=object))
    kinds = np.array(list("ab") * 16, object)
    return {
        "ambiguous_dates": mf.MIDAS(noise(julys), latest(months, 3), ar=1).fit(),
        "own_year_ends": mf.PanelMIDAS(by_firm(year_ends, "y"), mf.HighFreq(months, 4)).fit(),
        "own_days": mf.PanelMIDAS(
            monthly,
            [
                mf.HighFreq(by_firm(holidays, "daily"), 5, "flat"),
                mf.HighFreq(by_firm(weekdays, "weekly"), 2, "flat"),
            ],
        ).fit(),
        "intervals": mf.MIDAS(noise(intervals), latest(hours, 4)).fit(),
        "gap": mf.MIDAS(gappy, [], ar=1, missing="drop").fit(),
        "nowcaster_with_gap": mf.Nowcaster(
            noise(pd.period_range("2000Q1", "2015Q4", freq="Q")).drop(pd.Period("2005Q1")), months
        ).fit(),
        "odd_labels": mf.fit_many(table, [], ar=1, exog=np.arange(31.0)),
        "categorical_labels": mf.fit_many(
            table.set_axis(pd.CategoricalIndex(list("fedcba")), axis=1), [], ar=2
        ),
        "variance_by_category": mf.MIDAS(rng.normal(size=31), [], ar=1).fit(
            gls=mf.VarianceModel([pd.array(rng.normal(size=32), "Float64"), kinds])
        ),
    }


def numbers(found):
    forecast = found.forecast()
    estimates = (
        found.conf_int()
        if hasattr(found, "conf_int")
        else found.contributions()
        if hasattr(found, "contributions")
        else found.params
    )
    return {
        "class": type(found).__name__,
        "labels": [str(label) for label in forecast.index],
        "forecast": np.nan_to_num(forecast.select_dtypes(float)).ravel().tolist(),
        "estimates": np.nan_to_num(np.ravel(estimates)).tolist(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", mf.EstimationWarning)
    (folder := Path(sys.argv[1])).mkdir(exist_ok=True)
    for name, each in results().items():
        if not (folder / f"{name}.midas").exists():
            each.save(folder / f"{name}.midas")
            (folder / f"{name}.json").write_text(json.dumps(numbers(each)) + "\n")
