"""Backtests and combinations serve any model that follows the protocol."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from midas_fast.design.series import read_target
from midas_fast.results.windows import WindowFits


class Median:
    """A family of its own, which forecasts the median of its window."""

    horizon, own_lags, param_names, fewest_rows = 1, 0, ("median",), 3
    exclude, warnings = (), ()

    def __init__(self, y):
        self.target = read_target(y)
        self.rows = np.arange(len(y))

    def _forecaster(self):
        return self

    def can_forecast(self, periods):
        return np.ones(len(periods), bool)

    def refit(self, windows, threads, progress):
        fits = WindowFits.unfitted(windows.last - windows.first + 1, 1)
        spans = zip(windows.first, windows.last + 1, strict=True)
        fits.forecast[:] = [np.median(self.target.values[a:b]) for a, b in spans]
        fits.params[:, 0], fits.status[:] = fits.forecast, mf.Status.FITTED
        return fits


def test_another_family_is_backtested_and_combined(gdp, payrolls):
    median = mf.backtest(Median(gdp), "2005Q1", window="rolling", size=21)
    expected = gdp.rolling(21).median()
    assert_allclose(median.table["forecast"], expected.shift()["2005":])
    assert_allclose(median.upcoming, expected.iloc[-1])
    midas = mf.backtest(mf.MIDAS(gdp, mf.HighFreq(payrolls, 3, "flat")), "2005Q1")
    combined = mf.combine_forecasts([median, midas])
    assert_allclose(combined.table["forecast"], (median.table + midas.table)["forecast"] / 2)
    assert midas.dm_test(median).statistic < 0


@pytest.mark.parametrize("model", [None, mf.MIDAS, mf.MIDAS(np.arange(9.0) % 4, []).fit()])
def test_what_cannot_forecast_is_refused(model):
    with pytest.raises(mf.DataError, match="one that forecasts"):
        mf.backtest(model, 5)
