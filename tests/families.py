"""One small data set, and a way to fit each family of models to it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import midas_fast as mf

UNITS, PERIODS = 70, 12


def _panel(table, freq, name):
    dates = pd.period_range("2000-01", periods=table.shape[1], freq=freq)
    index = pd.MultiIndex.from_product([range(len(table)), dates], names=["entity", "date"])
    return pd.Series(table.ravel(), index, name=name)


def _draw(units, periods):
    rng = np.random.default_rng(0)
    x, (a, b, shocks) = rng.normal(size=(units, 3 * periods)), rng.normal(size=(3, units, periods))
    y = x.reshape(units, periods, 3) @ [0.3, 0.7, 1.0] + a - b + shocks / 2
    return _panel(y, "Q", "y"), _panel(x, "M", "x"), _panel(a, "Q", "a"), _panel(b, "Q", "b")


class Data(NamedTuple):
    y: pd.Series
    x: pd.Series
    a: pd.Series
    b: pd.Series


SERIES = Data(*(each[0] for each in _draw(1, 80)))
PANEL = Data(*_draw(UNITS, PERIODS))
W = mf.SpatialWeights.knn(np.random.default_rng(1).uniform(size=(UNITS, 2)), 4)


class Family(NamedTuple):
    data: Data
    build: object  # (y, terms, exog, **options) to a model
    robust: str  # what the summary calls the recommended covariance
    has_terms: bool = True

    @property
    def is_panel(self):
        return self.data is PANEL

    def model(self, weights="almon", *, y=None, term=None, **options):
        data = self.data
        term = term or mf.HighFreq(
            data.x, 3, mf.weights.Almon(1) if weights == "almon" else weights
        )
        options = {"exog": pd.concat([data.a, data.b], axis=1)} | options
        return self.build(data.y if y is None else y, term, **options)


def _dynamic(y, term, **options):
    return mf.DynamicPanelMIDAS(y, term, collapse=True, system=True, **options)


def _spatial_lag(y, term, exog, **options):
    return mf.SpatialLag(y, exog, W, terms=term, **options)


def _spatial_error(y, term, exog, **options):
    return mf.SpatialError(y, exog, W, **options)


FAMILIES = {
    "timeseries": Family(SERIES, lambda *a, **k: mf.MIDAS(*a, ar=1, **k), "hac (Bartlett"),
    "panel": Family(PANEL, mf.PanelMIDAS, "clustered by entity"),
    "dynamic": Family(PANEL, _dynamic, "Windmeijer"),
    "spatial lag": Family(PANEL, _spatial_lag, "robust to non-normal errors"),
    "spatial error": Family(PANEL, _spatial_error, "robust to non-normal errors", False),
}
