"""The nowcasters' record: US GDP in real time, other economies, and other US targets.

Run ``python bench/real_time.py``. The first table needs fred_md_vintages.tar.xz and
philly_ROUTPUTQvQd.csv; see fred.py and economies.py. ``--rival`` adds DynamicFactorMQ, which takes
ten minutes.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import economies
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


def since_1985(model: type, gdp: pd.Series, indicators: pd.DataFrame) -> object:
    return model(gdp["1985":], indicators)


def real_time() -> list[list[str]]:
    files = "philly_ROUTPUTQvQd.csv", "fred_md_vintages.tar.xz"
    if not fred.has(*files):
        print(f"Not found in {fred.FOLDER}: {', '.join(files)}")
        return []
    levels_of_gdp, archive = mf.Vintages.read(fred.FOLDER / files[0]), fred.FOLDER / files[1]
    gdp = levels_of_gdp.apply(lambda own: 100 * ((own / own.shift()) ** 4 - 1))
    prepared, levels = (mf.Vintages.read(archive, transform=coded) for coded in (True, False))
    models = {
        "`AutoNowcaster`, from FRED-MD's transformations": (mf.AutoNowcaster, prepared),
        "`AutoNowcaster`, from levels": (mf.AutoNowcaster, levels),
        "`Nowcaster`": (mf.Nowcaster, prepared),
        "The mean since 1985": (lambda y, _: mf.MIDAS(y, []), prepared),
    }
    rows = []
    for name, (model, indicators) in models.items():
        vintages = {"gdp": gdp, "indicators": indicators}
        record = mf.replay(partial(since_1985, model), vintages, QUARTERS, progress=False)
        rows.append([name, f"{record.rmse:.2f}", f"{record.coverage(0.1) * len(QUARTERS):.0f}"])
    if "--rival" in sys.argv:
        known = ((gdp.as_of(quarter).dropna(), prepared.as_of(quarter)) for quarter in QUARTERS)
        errors = record.table["actual"] - [fred.dynamic_factor(*data) for data in known]
        rows.append(["`DynamicFactorMQ`, one factor", f"{rmse(errors):.2f}", ""])
    return rows


def rmse(errors: pd.Series) -> float:
    return float(np.sqrt((errors**2).mean()))


def outcomes(name: str, kind: str) -> pd.DataFrame | None:
    """Each quarter's `error`, whether its 90% interval `covers`, and whether it is `calm`."""
    if (data := economies.read(name, kind)) is None:
        return None
    target = economies.TARGETS[name]
    record = mf.backtest(mf.AutoNowcaster(*data), target.first, target.last, progress=False)
    table = record.intervals(0.1)
    return pd.DataFrame(
        {
            "error": table["actual"] - table["forecast"],
            "covers": table["actual"].between(table["lower"], table["upper"]),
            "calm": ~table.index.isin(economies.CRISIS),
        }
    )


def other_economies() -> list[list[str]]:
    ratios, tables = {}, {}
    for name, release in economies.TARGETS.items():
        if (table := outcomes(name, "indicators")) is None:
            return []
        calm, crisis = rmse(table["error"][table["calm"]]), rmse(table["error"][~table["calm"]])
        levels = outcomes(name, "levels")
        from_levels = np.nan if levels is None else rmse(levels["error"][levels["calm"]])
        ratios[name] = calm / release.calm, crisis / release.crisis, from_levels / calm
        tables[name] = table
    ratios["All"] = np.exp(np.nanmean(np.log(list(ratios.values())), axis=0))
    tables["All"] = pd.concat(tables.values())
    rows = []
    for name, table in tables.items():
        shown = ["" if np.isnan(ratio) else f"{ratio:.2f}" for ratio in ratios[name]]
        calm, crisis = table["covers"][table["calm"]], table["covers"][~table["calm"]]
        in_crisis = f"{crisis.sum()} of {len(crisis)}" if len(crisis) else ""
        rows.append([name, *shown, f"{calm.mean():.1%}", in_crisis])
    return rows


def other_targets() -> list[list[str]]:
    """Each monthly series is among the indicators of its own quarterly growth, two months in."""
    levels = mf.datasets.us_indicators(False)
    means = levels.groupby(levels.index.asfreq("Q")).mean()
    targets = {"GDP": fred.bundled_gdp()} | {
        label: mf.transform(means[name], 5) for name, label in TARGETS.items()
    }
    prepared = mf.datasets.us_indicators()
    models = (mf.AutoNowcaster, levels), (mf.AutoNowcaster, prepared), (mf.Nowcaster, prepared)
    start, rows = "2019Q1" if QUICK else "2000Q1", []
    for name, y in list(targets.items())[: 1 if QUICK else None]:
        rows.append([name])
        for model, indicators in models:
            record = mf.backtest(model(y[:"2019Q3"], indicators[:"2019-11"]), start, progress=False)
            ratio = record.accuracy.loc["ratio", "rmse"]
            rows[-1].append(f"{ratio:.2f}, {record.coverage(0.1):.0%}")
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table(["Forecast", "RMSE", "Of 40 inside the 90% interval"], real_time())
    ratios = ["Calm", "Crisis", "From levels"]
    print_table(["Target", *ratios, "Covered, calm", "Covered, crisis"], other_economies())
    models = ["`AutoNowcaster`, from levels", "From prepared series", "`Nowcaster`"]
    print_table(["Growth of", *models], other_targets())
