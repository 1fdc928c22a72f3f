"""The window loop, on a forecaster that records what it is asked."""

import numpy as np
import pytest

import midas_fast as mf
from midas_fast.design.series import read_target
from midas_fast.forecasting.windows import Forecaster, choose_windows, refit_windows
from midas_fast.results.series_forecasts import Report


class Median(Forecaster):
    """Forecasts the median of its window, and cannot fit one that ends in `failing`."""

    param_names, fewest_rows = ("median",), 3

    def __init__(self, horizon=1, failing=None):
        self.target = read_target(np.random.default_rng(0).normal(size=30))
        self.rows, self.horizon, self.failing, self.asked = (
            np.arange(30),
            horizon,
            failing or {},
            [],
        )

    def can_forecast(self, periods):
        return np.ones(len(periods), bool)

    def fit_window(self, window, out, threads):
        first, last = int(window.first[0]), int(window.last[0])
        self.asked.append((first, last, window.periods.tolist()))
        if last in self.failing:
            raise self.failing[last]
        median = np.median(self.target.values[first : last + 1])
        out.record(Report([median], last - first + 1, 0.0, 0.0, 0))
        out.forecast[:] = median


def run(forecaster, start, end=None, window="expanding", size=None, every=1):
    every = 1000 if window == "fixed" else every
    windows, _ = choose_windows(forecaster, start, end, window == "expanding", size, every)
    return refit_windows(forecaster, windows, 1, False)


@pytest.mark.parametrize(
    ("horizon", "options", "asked"),
    [
        (0, {}, [(0, 27, [28]), (0, 28, [29]), (0, 29, [30])]),
        (2, {}, [(0, 26, [28]), (0, 27, [29]), (0, 28, [30]), (0, 29, [31])]),
        (1, {"window": "rolling", "size": 5}, [(23, 27, [28]), (24, 28, [29]), (25, 29, [30])]),
        (1, {"window": "rolling"}, [(0, 27, [28]), (1, 28, [29]), (2, 29, [30])]),
        (1, {"window": "fixed", "size": 5}, [(23, 27, [28, 29, 30])]),
        (1, {"every": 2}, [(0, 27, [28, 29]), (0, 29, [30])]),
        (1, {"end": 28}, [(0, 27, [28])]),
    ],
)
def test_each_window_is_fitted_once_and_ends_before_its_forecasts(horizon, options, asked):
    forecaster = Median(horizon)
    fits = run(forecaster, 28, **options)
    assert forecaster.asked == asked
    medians = [np.median(forecaster.target.values[a : b + 1]) for a, b, own in asked for _ in own]
    assert fits.forecast.tolist() == fits.params[:, 0].tolist() == medians


def test_a_window_that_fails_costs_the_others_nothing():
    failing = {20: mf.DataError(), 22: mf.IdentificationError()}
    fits = run(Median(failing=failing), 20, 24)
    names = [mf.Status(status).name for status in fits.status]
    assert names == ["FITTED", "TOO_FEW_ROWS", "FITTED", "COLLINEAR", "FITTED"]
    assert (np.isnan(fits.forecast) == (fits.status != 0)).all()


@pytest.mark.parametrize("model", [None, mf.MIDAS, mf.MIDAS(np.arange(40.0) % 7, []).fit()])
def test_what_cannot_forecast_is_refused(model):
    with pytest.raises(mf.DataError, match="one that forecasts"):
        mf.backtest(model, 5)
