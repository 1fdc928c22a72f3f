"""Simulated tables of indicators."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def factor_economy(seed, quarters=80, count=12, noise=1.0, months_known=2):
    """A quarterly target, monthly indicators of its factor with a ragged edge, and the outcome."""
    rng = np.random.default_rng(seed)
    months = pd.period_range("1990-01", periods=3 * (quarters + 3), freq="M")
    factor = lfilter([1.0], [1.0, -0.6], rng.normal(size=len(months)))
    values = factor[:, None] * rng.uniform(0, 1.5, count) + rng.normal(size=(len(months), count))
    x = pd.DataFrame(values, months, [f"s{j}" for j in range(count)])
    for j in range(count):
        x.iloc[len(months) - 3 + months_known - j % 2 :, j] = np.nan
    y = 2 + lfilter(np.array([1, 2, 3, 2, 1]) / 6, [1.0], factor)[2::3]
    y = pd.Series(y + noise * rng.normal(size=len(y)), months[::3].asfreq("Q"), name="y")
    return y.iloc[2:-1], x, y.iloc[-1]


def mean_of(results):
    return results.forecast()["mean"].iloc[-1]


def quarterly(monthly):
    return monthly.groupby(monthly.index.asfreq("Q")).mean()


def as_known(x, quarters):
    """Each indicator with its ragged edge so many quarters earlier."""
    return x.where(x.bfill().shift(-3 * quarters).notna())
