"""Drawn calendars, gaps and edges give a whole, finite answer."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import tolerate_doubts

END = pd.Timestamp("2021-12-31")
# The frequency, and the years of data.
TARGETS = [("QE", 14), ("QS-FEB", 20), ("ME", 5), ("YE-JUN", 44), ("13W-SAT", 12), ("W-FRI", 2)]
INDICATORS = ["ME", "MS", "QE", "W-WED", "B", "D", "SME"]


def published(rng, index):
    shocks = pd.Series(rng.standard_t(3, len(index)), index)
    level = np.exp((shocks + 0.3).cumsum() / len(index))
    kinds = [
        shocks,
        level,
        shocks.cumsum(),
        level * (2 + np.sin(index.month)),
        level.groupby(index.year).cumsum(),
        shocks.where(shocks > 1.5, 0.0),
        1e9 * level.round(1),
    ]
    series = kinds[rng.integers(len(kinds))]
    series = series.mask(rng.random(len(series)) < rng.choice([0, 0.02, 0.3]))
    return series.iloc[rng.choice([0, len(series) // 2]) : len(series) - rng.integers(4)]


def drawn(seed):
    rng = np.random.default_rng(seed)
    frequency, years = TARGETS[seed % len(TARGETS)]
    start = END - pd.DateOffset(years=years)
    dates = pd.date_range(start, END, freq=frequency)[: -rng.integers(1, 3)]
    y = pd.Series(rng.standard_t(3, len(dates)), dates, name="y")
    y.iloc[5:-3] = y.iloc[5:-3].mask(rng.random(len(y) - 8) < rng.choice([0, 0.05]))
    chosen = ["B", *rng.choice(INDICATORS, rng.integers(1, 6))]
    x = {
        f"x{place}": published(rng, pd.date_range(start, END, freq=own))
        for place, own in enumerate(chosen)
    }
    options = [{}, {"horizon": 2}, {"sample": (dates[3], dates[-4])}, {"exclude": dates[-1]}]
    return y, x, options[rng.integers(len(options))]


@tolerate_doubts
@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 120))]
)
def test_everything_answers(seed, tmp_path):
    y, x, options = drawn(seed)
    results = mf.AutoNowcaster(y, x, **options).fit()
    path = results.forecast(3)
    assert np.isfinite(path.to_numpy()).all() and np.isfinite(results.resid).all()
    assert_allclose(results.contributions(step=3).sum(), path["mean"].iloc[2], atol=1e-9)
    again = mf.AutoNowcaster(y, x, recipe=results.recipe, **options).fit()
    assert_allclose(again.forecast().iloc[-1], results.forecast().iloc[-1], atol=1e-9)

    old = mf.AutoNowcaster(y.iloc[:-1], {n: own.iloc[:-2] for n, own in x.items()}, **options).fit()
    change = mf.explain(old, results)
    assert_allclose(change.table.sum().sum(), change.new - change.old, atol=1e-9)
    assert_allclose(change.releases["impact"].sum(), change.table["news"].sum(), atol=1e-9)
    assert np.isfinite(change.releases.iloc[:, 2:].to_numpy()).all()
    name = results.indicators.index[0]
    assert np.isfinite(results.scenario({name: [x[name].dropna().iloc[-1]] * 3}, 2)).all(axis=None)
    results.save(tmp_path / "fit")
    assert mf.load(tmp_path / "fit").summary() == results.summary()
    mf.report(results, tmp_path / "page", since=old)
