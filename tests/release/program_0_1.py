"""A user's program, written against release 0.1.0. Never edit it to make a test pass."""

import dataclasses

import numpy as np
import pandas as pd

import midas_fast as mf


def _macro():
    data = mf.datasets.us_macro()
    gdp = 100 * np.log(data.gdp).diff()["1984":"2019Q3"]
    payrolls = 100 * np.log(data.payrolls).diff()[:"2019-11"]
    production = 100 * np.log(data.industrial_production).diff()[:"2019-10"]
    return gdp, payrolls, production


def _fit(results):
    return {"table": results.to_frame(), "nobs": results.nobs, "resid": results.resid.iloc[-3:]}


def _test(test):
    return [test.statistic, test.pvalue]


def nowcast():
    gdp, payrolls, production = _macro()
    terms = [
        mf.HighFreq(payrolls, 9, "beta1", first_lag="latest"),
        mf.HighFreq(production, 6, mf.weights.Almon(2), first_lag="latest", name="ip"),
    ]
    trend = pd.Series(np.arange(150.0), pd.period_range("1984Q1", periods=150, freq="Q"))
    model = mf.MIDAS(gdp, terms, ar=1, exog=trend.rename("trend"), sample=("1986Q1", None))
    results = model.fit("hac", kernel="parzen", maxlags=3)
    return _fit(results) | {
        "criteria": [results.llf, results.aic, results.bic, results.hq, results.rsquared],
        "forecast": results.forecast(2, alpha=0.1),
        "lags": results.lag_coefficients("payrolls"),
        "wald": _test(results.wald_test("ar.L1 = 0", None)),
        "lm": _test(results.lm_test({"ar.L1": 0})),
        "hah": _test(results.hah_test(True)),
        "serial": _test(results.serial_correlation_test(2)),
        "profile": results.profile("payrolls", [1.5, 4.0]),
        "gls": mf.MIDAS(gdp, terms).fit("nonrobust", gls=mf.ARErrors(1)).gls_params,
    }


def workflow():
    gdp, payrolls, production = _macro()
    models = [
        mf.MIDAS(gdp, mf.HighFreq(x, 6, "almon", first_lag=2), ar=1) for x in (payrolls, production)
    ]
    tests = [mf.backtest(model, "2005Q1", "2018Q4", window="rolling") for model in models]
    combined = mf.combine_forecasts(tests, "dmsfe")
    selection = mf.select_lags(gdp, mf.HighFreq(payrolls, 3), lags=[3, 6, 12], ar=range(2))
    return {
        "forecasts": tests[0].table.iloc[-3:],
        "fits": tests[0].fits.iloc[-2:],
        "params": tests[0].params.iloc[-1],
        "upcoming": mf.backtest(models[0], "2015").upcoming,
        "dm": _test(tests[0].dm_test(tests[1])),
        "combined": combined.accuracy,
        "bic weights": mf.combine_forecasts(tests, "bic").weights.iloc[-1],
        "selection": selection.table[["ar", "payrolls.lags", "bic"]],
    }


def measurement_error():
    data, stack = mf.simulate.kaur(400, 9), mf.simulate.kaur(200, 9, replications=3)
    estimate = mf.error_variance_from_revisions(data.x, data.x_true)
    term = mf.HighFreq(data.x, 9, m=3, error_var=estimate)
    rows = list(np.random.default_rng(0).normal(size=(400, 2)))
    model = mf.MIDAS(data.y, term, ar=2, exog=rows, horizon=1, error_var=0.5)
    many = dataclasses.replace(term, data=stack.x)
    batch = mf.fit_many(stack.y, many, ar=2, horizon=1, error_var=0.5, cov_type="hac")
    return _fit(model.fit(correction="fuller")) | {
        "variance": [estimate.value, estimate.se, float(term.error_var)],
        "sensitivity": mf.error_sensitivity(model, "x", [0.0, 0.4]).table.loc["x"],
        "batch": batch.to_frame(),
    }


def _long(table, freq, name):
    dates = pd.date_range("2000-01-01", periods=table.shape[1], freq=freq)
    index = pd.MultiIndex.from_product([range(len(table)), dates], names=["firm", "date"])
    return pd.Series(table.ravel(), index, name=name).dropna()


def static_panel():
    data = mf.simulate.lin_panel(80, 8, 3, 6, theta=(0.2, -0.1), effects="random")
    y, term = _long(data.y, "QS", "y"), mf.HighFreq(_long(data.x, "MS", "x"), 6, "exp_almon")
    fixed, random, both = (
        mf.PanelMIDAS(y.iloc[3:], term, effects=effects).fit("cluster")
        for effects in ("entity", "random", "twoway")
    )
    return _fit(both) | {
        "random": random.to_frame(),
        "components": random.variance_components,
        "hausman": _test(mf.hausman(fixed, random)),
        "flat": fixed.compare_flat(),
        "predicted": fixed.predict().iloc[-2:],
        "sizes": [both.n_entities, both.n_periods, both.df_resid],
    }


def dynamic_panel():
    data = mf.simulate.dyab(300, 6, 4, theta=(-0.5, 0.05), burn_in=10)
    term = mf.HighFreq(data.x, 4, "exp_almon", m=4, theta=(-0.5, 0.05))
    instruments = [mf.GMMStyle("y", 2, 4), mf.GMMStyle("x", 1, 2)]
    options = {"instruments": instruments, "system": True, "time_effects": True}
    results = mf.DynamicPanelMIDAS(data.y, term, **options).fit(2, "robust")
    free = mf.DynamicPanelMIDAS(data.y, dataclasses.replace(term, theta=None))
    grid = free.grid_search([(a, b) for a in (-0.8, -0.5, 0.0) for b in (0.0, 0.05)])
    return _fit(results) | {
        "tests": [*_test(results.hansen), *_test(results.ar_test(2)), results.n_instruments],
        "grid": grid.to_frame(),
        "intervals": grid.conf_int("joint", 0.1),
    }


def spatial():
    rng = np.random.default_rng(0)
    w = mf.SpatialWeights.knn(rng.uniform(size=(60, 2)), 4)
    x, z = rng.normal(size=(60, 24)), rng.normal(size=(60, 8))
    signal = 0.6 * x[:, 2::3] + 0.3 * x[:, 1::3] + 0.1 * x[:, ::3] + z
    shocks = rng.normal(size=(60, 8)) / 2 + rng.normal(size=(60, 1))
    y = np.linalg.solve(np.eye(60) - 0.4 * w.to_sparse(), signal + shocks)
    model = mf.SpatialLag(y, z, w, terms=mf.HighFreq(x, 3, m=3), durbin=True, effects="twoway")
    results = model.fit("ml", cov_type="robust", bias_correction=True)
    data = mf.simulate.lin_spatial(200, 3)
    endogenous = mf.SpatialLag(data.y, None, data.W, endog=data.x, instruments=data.instruments)
    tests = mf.spatial_lm_tests(y, z, w, effects="entity")
    return _fit(results) | {
        "impacts": results.impacts(),
        "error": mf.SpatialError(y, z, w, effects="time").fit().to_frame(),
        "lm": [test.statistic for test in tests.values()],
        "moran": _test(mf.morans_i(y[:, 0], w)),
        **{name: endogenous.fit(name).to_frame() for name in ("sqliml", "liml", "s2sls")},
    }


def kernels_and_weights():
    data = mf.simulate.kaur(100, 6)
    lags = mf.kernels.lag_matrix(data.x, 6, 3)[2:]
    equations = mf.kernels.corrected_normal_equations(lags, data.y[2:], 0.1)
    return {
        "golden": list(mf.kernels.golden_section(equations.matrix, equations.vector, 6, "beta1")),
        "blocks": mf.kernels.instrument_blocks(data.y.reshape(25, 4), 2, 3).sum(axis=0),
        "beta": mf.weights.Beta(1.0, "right")(2.0, 5),
        "jacobian": mf.weights.ExpAlmon(2).jacobian([0.1, -0.1], 4),
        "step": mf.weights.Step([2])([1.0, 2.0], 4),
        "twin": mf.reference.midas(data.y, mf.HighFreq(data.x, 6, m=3), ar=1).params,
        "bias": list(mf.aggregation_bias((0, -0.2), 6, m=3, periods=5, autocovariance=[1, 0.5])),
    }


PARTS = [
    nowcast,
    workflow,
    measurement_error,
    static_panel,
    dynamic_panel,
    spatial,
    kernels_and_weights,
]


def plain(value):
    """Labels as text, and numbers as nested lists."""
    labels = [[str(label) for label in axis] for axis in getattr(value, "axes", [])]
    return {"labels": labels, "values": np.asarray(value, float).tolist()}
