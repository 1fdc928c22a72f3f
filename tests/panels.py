"""Small panels, as arrays and as people hold them."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import midas_fast as mf

EFFECTS = [None, "entity", "time", "twoway", "random"]
THETA = (0.3, -0.1)


def draw(seed=0, entities=40, periods=24, missing=0.0, lags=7):
    """y and z, (N, T), and x, (N, 3T), with entity and time effects."""
    rng = np.random.default_rng(seed)
    x = lfilter([1.0], [1.0, -0.5], rng.normal(size=(entities, 3 * periods)))
    z = rng.normal(size=(entities, periods))
    signal = lfilter(mf.weights.ExpAlmon()(THETA, lags), [1.0, 0.0], x)[:, 2::3]
    y = 1 + 2 * signal - z + rng.normal(size=(entities, 1)) + 0.3 * rng.normal(size=periods)
    y += 0.5 * rng.normal(size=y.shape) * rng.uniform(0.5, 1.5, size=(entities, 1))
    for table, share in (y, missing), (z, missing / 3), (x, missing / 10):
        table[rng.random(table.shape) < share] = np.nan
    return y, x, z


def long(table, freq, name=None, start="2000-01-01"):
    dates = pd.date_range(start, periods=table.shape[1], freq=freq)
    entities = [f"e{i:03}" for i in range(len(table))]
    index = pd.MultiIndex.from_product([entities, dates], names=["entity", "date"])
    return pd.Series(table.ravel(), index, name=name).dropna()


def dated(*arguments, **options):
    y, x, z = draw(*arguments, **options)
    return long(y, "QS", "y"), long(x, "MS", "x"), long(z, "QS", "z")


def relabel(series, dates):
    """The same rows, with the dates that a function makes of theirs."""
    entities, old = (series.index.get_level_values(level) for level in (0, 1))
    return series.set_axis(pd.MultiIndex.from_arrays([entities, dates(old)]))
