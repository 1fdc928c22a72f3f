"""A small result of each kind that can be saved.

``python tests/release/saved.py FOLDER`` adds those that the folder lacks, with their numbers. Files
that are there stay as they are, as every later release must open them.
"""

import json
import sys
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
    return {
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
        "dynamic": mf.DynamicPanelMIDAS(long_y, term(long_x, 3), collapse=True).fit(shapes="joint"),
        "dynamic_grid": mf.DynamicPanelMIDAS(py, term(px, 3, m=3), collapse=True)
        .grid_search(np.array([[1.0], [3.0]]))
        .best,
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
        "forecast": forecast.select_dtypes(float).to_numpy().ravel().tolist(),
        "estimates": np.nan_to_num(np.ravel(estimates)).tolist(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", mf.EstimationWarning)
    (folder := Path(sys.argv[1])).mkdir(exist_ok=True)
    for name, each in results().items():
        if not (folder / f"{name}.midas").exists():
            each.save(folder / f"{name}.midas")
            (folder / f"{name}.json").write_text(json.dumps(numbers(each)) + "\n")
