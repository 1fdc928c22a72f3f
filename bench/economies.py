"""Eleven targets in ten economies, whose files are not distributed; see fred.py.

The folder `economies` holds NAME_target.csv, NAME_indicators.csv, which are stationary, and for
some NAME_levels.csv, which has the same series as they are published. A file's ragged edge belongs
to the quarter after the target's last, and a backtest moves it back three months a quarter.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

import fred

CRISIS = pd.period_range("2020Q1", "2021Q2", freq="Q")


class Target(NamedTuple):
    """The quarters to nowcast, and the RMSEs of release 0.2.0's Nowcaster on them."""

    first: str
    last: str
    calm: float
    crisis: float


TARGETS = {
    "australia": Target("2007Q3", "2022Q2", 0.5647, 3.1505),
    "belgium": Target("2010Q3", "2025Q2", 0.3148, 6.3777),
    "brazil": Target("2013Q2", "2026Q1", 0.6275, 3.4085),
    "brazil_yoy": Target("2014Q1", "2026Q1", 1.5354, 4.1143),
    "canada": Target("2008Q2", "2023Q1", 0.3859, 4.8819),
    "euro_area_bm": Target("1994Q3", "2009Q2", 0.3018, np.nan),
    "germany": Target("2010Q3", "2025Q2", 0.4302, 4.7635),
    "italy": Target("2010Q3", "2025Q2", 0.3597, 7.1645),
    "portugal": Target("2010Q3", "2025Q2", 0.6205, 8.6074),
    "spain": Target("2010Q3", "2025Q2", 0.3066, 9.7926),
    "uk": Target("2008Q1", "2022Q2", 0.571, 9.6962),
}


def read(name: str, kind: str = "indicators") -> tuple[pd.Series, pd.DataFrame] | None:
    """The target, from the first quarter that begins within the indicators' dates, and those."""
    file = f"economies/{name.removesuffix('_yoy')}_{kind}.csv"
    if not fred.has(file):
        return None
    x = pd.read_csv(fred.FOLDER / file, index_col="date")
    y = pd.read_csv(fred.FOLDER / f"economies/{name}_target.csv", index_col="date")["target"]
    x.index, y.index = pd.PeriodIndex(x.index, freq="M"), pd.PeriodIndex(y.index, freq="Q")
    return y[y.index.start_time >= x.index[0].start_time], x
