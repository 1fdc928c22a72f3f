"""The files that the benchmarks of nowcasts and volatility use, which are not distributed.

MIDAS_FAST_TEST_DATA names their folder. Without them the bundled data stand in.
"""

import os
from pathlib import Path

import pandas as pd

import midas_fast as mf
from timing import QUICK

FOLDER = Path(os.environ.get("MIDAS_FAST_TEST_DATA", "."))


def has(*files: str) -> bool:
    return not QUICK and all((FOLDER / file).exists() for file in files)


def bundled_gdp() -> pd.Series:
    return 400 * mf.transform(mf.datasets.us_macro().gdp, 5)


def dynamic_factor(gdp: pd.Series, indicators: pd.DataFrame) -> float:
    """The nowcast of statsmodels' DynamicFactorMQ from 1985, with one factor and its defaults."""
    from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

    quarterly = gdp["1985":].to_frame("gdp")
    quarterly = quarterly.to_period("Q") if isinstance(gdp.index, pd.DatetimeIndex) else quarterly
    results = DynamicFactorMQ(indicators["1985":], endog_quarterly=quarterly, factors=1).fit(disp=0)
    month = (quarterly.index[-1] + 1).asfreq("M", "end")
    return float(results.predict(start=month, end=month)["gdp"].iloc[0])
