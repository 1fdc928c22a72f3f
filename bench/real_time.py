"""The default Nowcaster's record: US GDP in real time, and other targets on the bundled data.

Run ``python bench/real_time.py``. The first table needs fred_md_vintages.tar.xz and
alfred_GDPC1_change.csv; see fred.py. ``--rival`` adds DynamicFactorMQ, which takes ten minutes.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import fred
import midas_fast as mf
from timing import QUICK, print_table

QUARTERS = pd.period_range("2005Q1", "2014Q4", freq="Q")
TARGETS = {
    "PAYEMS": "Payrolls",
    "CPIAUCSL": "Consumer prices",
    "PCE": "Consumption",
    "HOUST": "Housing starts",
}


def with_members(members: list[str], gdp: pd.Series, indicators: pd.DataFrame) -> mf.Nowcaster:
    return mf.Nowcaster(gdp, indicators, sample=("1985Q1", None), members=members)


def real_time() -> list[list[str]]:
    files = {"gdp": "alfred_GDPC1_change.csv", "indicators": "fred_md_vintages.tar.xz"}
    if not fred.has(*files.values()):
        print(f"Not found in {fred.FOLDER}: {', '.join(files.values())}")
        return []
    vintages = {name: mf.Vintages.read(fred.FOLDER / file) for name, file in files.items()}
    builds = {"`Nowcaster`": fred.nowcaster}
    builds |= {
        f'Its member `"{name}"`': partial(with_members, [name])
        for name in ("pool", "factors", "sparse")
    }
    builds["The mean since 1985"] = lambda gdp, indicators: mf.MIDAS(gdp["1985":], [])
    rows = []
    for name, build in builds.items():
        record = mf.replay(build, vintages, QUARTERS, progress=False)
        rows.append([name, f"{record.rmse:.2f}", f"{record.coverage(0.1) * len(QUARTERS):.0f}"])
    if "--rival" in sys.argv:
        known = ([own.as_of(quarter) for own in vintages.values()] for quarter in QUARTERS)
        errors = record.table["actual"] - [fred.dynamic_factor(*data) for data in known]
        rows.append(["`DynamicFactorMQ`, one factor", f"{np.sqrt(np.mean(errors**2)):.2f}", ""])
    return rows


def other_targets() -> list[list[str]]:
    """Each monthly series is among the indicators of its own quarterly growth, two months in."""
    levels, indicators = mf.datasets.us_indicators(False), mf.datasets.us_indicators()[:"2019-11"]
    means = levels.groupby(levels.index.asfreq("Q")).mean()
    targets = {"GDP": fred.bundled_gdp()} | {
        label: mf.transform(means[name], 5) for name, label in TARGETS.items()
    }
    rows = []
    for name, y in list(targets.items())[: 1 if QUICK else None]:
        record = mf.backtest(
            mf.Nowcaster(y[:"2019Q3"], indicators), "2019Q1" if QUICK else "2000Q1", progress=False
        )
        rows.append(
            [name, f"{record.accuracy.loc['ratio', 'rmse']:.2f}", f"{record.coverage(0.1):.0%}"]
        )
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table(["Forecast", "RMSE", "Of 40 inside the 90% interval"], real_time())
    print_table(["Growth of", "RMSE over an AR(1)'s", "Inside the 90% interval"], other_targets())
