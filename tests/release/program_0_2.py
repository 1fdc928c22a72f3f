"""A user's program, written against release 0.2.0. Never edit it to make a test pass."""

import contextlib
import io
import json
import runpy
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import midas_fast as mf


def _economy(last_month="2019-11"):
    gdp = 400 * mf.transform(mf.datasets.us_macro().gdp, 5)["1985":"2019Q3"]
    return gdp, mf.datasets.us_indicators().loc[:last_month].iloc[:, ::5]


def _noise(seed, index, columns=None):
    rng = np.random.default_rng(seed)
    if columns is None:
        return pd.Series(rng.normal(size=len(index)), index)
    return pd.DataFrame(rng.normal(size=(len(index), len(columns))), index, columns)


def nowcaster():
    gdp, indicators = _economy()
    model = mf.Nowcaster(gdp, indicators, ar=1, exclude=["2001Q3"])
    results, earlier = model.fit(), mf.Nowcaster(*_economy("2019-10"), ar=1).fit()
    record = mf.backtest(model, "2017Q1", refit_every=4)
    return {
        "forecast": results.forecast(3, alpha=0.1),
        "members": results.members,
        "contributions": results.contributions(),
        "errors": results.validation_errors.iloc[-4:],
        "lags": results.indicators[["first_lag", "lags"]],
        "new data": earlier.forecast(data=indicators),
        "explanation": mf.explain(earlier, results).table,
        "backtest": record.intervals(),
        "clark-west": [record.cw_test().statistic, record.coverage()],
    }


def sparse():
    gdp, indicators = _economy()
    term = mf.HighFreq(indicators.loc["1983":].dropna(axis=1), 6, first_lag="latest")
    model = mf.SparseMIDAS(gdp, term, ar=2)
    results = model.fit(l1_ratio=0.3, folds=4)
    return {
        "params": results.params,
        "penalty": [results.penalty, model.fit("bic").penalty],
        "forecast": results.forecast(2),
        "fitted": results.fittedvalues.iloc[-3:],
        "fixed": model.fit(0.2).contributions(),
        "backtest": mf.backtest(model, "2018Q1", window="rolling", size=80).table,
    }


def volatility():
    data = mf.simulate.garch_midas(12, lags=6, nu=6)
    realized = mf.realized_variance(data.returns, "M")
    terms = [mf.HighFreq(data.x, 6), mf.HighFreq(realized, 3, "flat", first_lag=1)]
    results = mf.GarchMIDAS(data.returns, terms, dist="t").fit()
    record = mf.backtest(
        mf.GarchMIDAS(data.returns, terms[0]), data.returns.index[-60], refit_every=30
    )
    return {
        "realized": realized.iloc[-2:],
        "table": results.to_frame(),
        "fit": [results.llf, results.bic, results.persistence, results.variance_ratio],
        "forecast": results.forecast(3),
        "components": results.components.iloc[-2:],
        "at risk": [results.value_at_risk(0.01), results.value_at_risk(0.05, 5, seed=1)],
        "backtest": record.intervals(0.02).iloc[-3:],
        "qlike": [record.qlike, record.dm_test().statistic],
    }


def _batch(batch):
    forecast = batch.forecast()
    table = pd.concat([batch.to_frame(), forecast, batch.first_lags], axis=1)
    return table.set_index("period", append=True)


def batches():
    gdp, indicators = _economy()
    term = mf.HighFreq(indicators, 6, "almon", first_lag="latest")
    weeks = pd.date_range("2005", "2019-11-15", freq="W-FRI")
    x = _noise(1, weeks, list("abcd"))
    y = x.resample("QE").mean().iloc[:-1] + _noise(2, weeks[:59], list("abcd")).to_numpy() / 9
    x.iloc[[100, 300], 0], x.iloc[:90, 1], x.iloc[-3:, 2] = np.nan, np.nan, np.nan
    weekly = mf.HighFreq(x, 13, first_lag="latest")
    data = mf.simulate.kaur(120, 9, replications=4)
    noisy = mf.HighFreq(data.x, 9, m=3, error_var=0.3)
    return {
        "one target": _batch(mf.fit_many(gdp, term, ar=1, edges="own", missing="drop")),
        "gaps": _batch(mf.fit_many(y, weekly, missing="drop", edges="own", cov_type="hc1")),
        "arrays": _batch(mf.fit_many(data.y, noisy, ar=2, horizon=1, error_var=0.2)),
    }


def vintages():
    gdp, indicators = _economy()
    revised = {"2019-07-30": gdp[:"2019Q2"] + 0.1, "2019-10-30": gdp}
    snapshots = mf.Vintages.from_snapshots(revised)
    delayed = {
        "y": mf.Vintages.from_delay(gdp, 30),
        "x": mf.Vintages.from_delay(indicators.iloc[:, 0], 15),
    }

    def build(y, x):
        return mf.MIDAS(y, mf.HighFreq(x, 6, "almon", first_lag="latest"), ar=1)

    record = mf.replay(build, delayed, ["2019-05-20", "2019-06-20", "2019-08-20"])
    return {
        "as of": snapshots.as_of("2019-09-01").iloc[-2:],
        "release": snapshots.release(1).iloc[-1:],
        "replay": record.intervals().drop(columns="period"),
        "accuracy": record.accuracy_by_days_left(),
    }


def calendars():
    days = pd.bdate_range("2006", "2019-11-13")
    daily = _noise(3, days).drop(days[(days.month == 12) & (days.day == 25)]).rename("daily")
    weekly = _noise(4, pd.date_range("2006", "2019-11-13", freq="W-WED")).rename("weekly")
    retail = pd.date_range("2007-04-28", periods=51, freq="13W-SAT")
    fiscal = pd.period_range("2008Q1", "2020Q2", freq="Q-FEB")
    terms = [
        mf.HighFreq(daily, 20, "almon", first_lag="latest"),
        mf.HighFreq(weekly, 4, "flat", first_lag="latest"),
    ]
    found = {}
    for name, index in {"retail": retail, "fiscal": fiscal}.items():
        model = mf.MIDAS(_noise(5, index), terms, ar=1, sample=("2009", None))
        found[name] = model.fit().forecast(2)
        found[f"{name} backtest"] = mf.backtest(model, "2018").table
    return found


def inference():
    gdp, indicators = _economy()
    results = mf.MIDAS(gdp, mf.HighFreq(indicators.iloc[:, 0], 6, first_lag=1), ar=1).fit()
    draws = results.bootstrap(99, seed=3)
    return {
        "intervals": draws.conf_int(0.1),
        "quantiles": draws.forecast(0.1, [0.25]),
        "term test": [results.term_test(replications=99).statistic],
    }


def panel_forecasts():
    months = pd.period_range("2010-01", periods=122, freq="M")
    x = _noise(6, months, range(25))
    y = x.rolling(3).mean().iloc[2::3].set_axis(pd.period_range("2010Q1", periods=40, freq="Q"))
    y += _noise(7, y.index, range(25)) / 2
    x.iloc[-1, :5] = np.nan
    term = mf.HighFreq(x.unstack().dropna().rename("x"), 4, first_lag="latest")
    static = mf.PanelMIDAS(y.unstack(), term, effects="twoway", ar=1)
    dynamic = mf.DynamicPanelMIDAS(y.iloc[-8:].unstack(), term, collapse=True)
    joint = dynamic.fit(shapes="joint")
    return {
        "static": static.fit().forecast().iloc[3:7],
        "static backtest": mf.backtest(static, "2019Q1").accuracy,
        "joint": joint.to_frame(),
        "dynamic": joint.forecast().iloc[3:7],
        "dynamic backtest": mf.backtest(dynamic, "2019Q4").accuracy,
    }


def spatial_shapes():
    rng = np.random.default_rng(8)
    w = mf.SpatialWeights.knn(rng.uniform(size=(200, 2)), 5)
    x, spread = rng.normal(size=(200, 18)), np.eye(200) - 0.5 * w.to_sparse()
    signal = 0.6 * x[:, 2::3] + 0.3 * x[:, 1::3] + 0.1 * x[:, ::3]
    y = signal + np.linalg.solve(spread, rng.normal(size=(200, 6)) / 2)
    options = {"terms": mf.HighFreq(x, 3, m=3), "effects": "twoway", "durbin": True}
    return {
        model.__name__: model(y, None, w, **options).fit(bias_correction="transform").to_frame()
        for model in (mf.SpatialLag, mf.SpatialError)
    }


def run_command(*arguments):
    """What ``python -m midas_fast`` prints."""
    printed = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["midas-fast", *arguments]),
        contextlib.redirect_stdout(printed),
        contextlib.suppress(SystemExit),
    ):
        runpy.run_module("midas_fast", run_name="__main__")
    return printed.getvalue()


def command():
    gdp, indicators = _economy()
    flags = "--json --alpha 0.2 --start 1990Q1 --exclude 2001Q1..2001Q4 --members pool,factors"
    with tempfile.TemporaryDirectory() as folder:
        y, x, kept = (str(Path(folder, name)) for name in ("y.csv", "x.csv", "kept.midas"))
        gdp.to_csv(y)
        indicators.iloc[:-1].to_csv(x)
        run_command("nowcast", y, x, *flags.split(), "--save", kept)
        indicators.to_csv(x)
        found = json.loads(run_command("nowcast", y, x, *flags.split(), "--since", kept))
    by_series = found["change"].pop("by_series")
    numbers = {key: found[key] for key in ("mean", "se", "lower", "upper", "alpha", "nobs")}
    return {
        "forecast": pd.Series(numbers, name=found["period"]).to_frame(),
        "members": pd.Series(found["members"]),
        "contributions": pd.Series(found["contributions"]),
        "change": pd.Series(found["change"])[["old", "new", "news", "revisions", "reestimation"]],
        "by series": pd.DataFrame(by_series),
        "dropped": [len(found["dropped"]), isinstance(found["warnings"], list)],
    }


PARTS = [
    nowcaster,
    sparse,
    volatility,
    batches,
    vintages,
    calendars,
    inference,
    panel_forecasts,
    spatial_shapes,
    command,
]
