"""From a long table of many firms to the tables of their fits, forecasts, choices and backtests.

The baseline is the best that release 0.2.0 allows: a pivot and `fit_many`, or loops of single
models. mlforecast and statsforecast are timed on the same target, but fit other models. peers.py
says how to point to all three. Any that is absent is left out.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import midas_fast as mf
import peers
from timing import cost_row, duration, peak_memory, print_speeds, race, size, speedup_row, timer

FIRMS = size(4_000, 30), size(40_000, 60)
LOOPED = size(400, 10)  # The loops of single models are timed on this many firms.
LAGS, CANDIDATES = 13, [3, 5, 7, 9, 11, 13]
START, END = "2021Q4", "2024Q3"  # twelve windows
Tables = tuple[pd.DataFrame, pd.DataFrame]


def tables(firms: int, order: str = "sorted", fiscal: bool = False) -> Tables:
    """The release misreads mixed fiscal quarters, so by default all have the calendar's."""
    sales, visits = mf.simulate.fleet(firms, fiscal=fiscal)
    if order == "shuffled":
        sales, visits = (
            each.sample(frac=1, random_state=0, ignore_index=True) for each in (sales, visits)
        )
    return sales, visits


def model(sales: Any, visits: Any) -> "mf.BatchMIDAS":
    term = mf.HighFreq(mf.Long(visits, value="visits"), LAGS)
    return mf.BatchMIDAS(mf.Long(sales, value="sales"), term, ar=1)


def fit(sales: Any, visits: Any, threads: int = 1) -> np.ndarray:
    results = model(sales, visits).fit(n_threads=threads, progress=False)
    return np.column_stack([results.to_frame()["ssr"], results.forecast()["mean"]])


def backtest(sales: pd.DataFrame, visits: pd.DataFrame) -> np.ndarray:
    record = mf.backtest(model(sales, visits), START, END, n_threads=1, progress=False)
    return record.table.to_numpy()


def choose(sales: pd.DataFrame, visits: pd.DataFrame) -> np.ndarray:
    results = model(sales, visits).select_lags(CANDIDATES, n_threads=1, progress=False)
    return np.column_stack([results.selected["lags"].to_numpy(float), results.to_frame()["ssr"]])


def fit_by_pivot(sales: pd.DataFrame, visits: pd.DataFrame) -> np.ndarray:
    y = sales.pivot(index="ds", columns="unique_id", values="sales")
    x = visits.pivot(index="ds", columns="unique_id", values="visits")
    # With its own edges it forecasts in the same pass, which halves its time.
    options = {"ar": 1, "missing": "drop", "edges": "own", "n_threads": 1, "progress": False}
    results = mf.fit_many(y, mf.HighFreq(x, LAGS), **options)
    return np.column_stack([results.to_frame()["ssr"], results.forecast()["mean"]])


def in_a_loop(
    work: Callable[..., np.ndarray], sales: pd.DataFrame, visits: pd.DataFrame
) -> np.ndarray:
    ys = sales.set_index("ds").groupby("unique_id")["sales"]
    xs = visits.set_index("ds").groupby("unique_id")["visits"]
    return np.vstack([work(y, mf.HighFreq(x, LAGS)) for (_, y), (_, x) in zip(ys, xs, strict=True)])


def backtest_one(y: pd.Series, term: mf.HighFreq) -> np.ndarray:
    single = mf.MIDAS(y, term, ar=1, missing="drop")
    return mf.backtest(single, START, END, n_threads=1, progress=False).table.to_numpy()


def choose_one(y: pd.Series, term: mf.HighFreq) -> np.ndarray:
    found = mf.select_lags(
        y, term, lags=CANDIDATES, ar=1, missing="drop", n_threads=1, progress=False
    )
    return np.array([found.table["visits.lags"].iloc[0], found.best.ssr])


BASELINES = {
    "fit": fit_by_pivot,
    "backtest": partial(in_a_loop, backtest_one),
    "choose": partial(in_a_loop, choose_one),
}


def serve_baseline(path: Path) -> None:
    """In a process that has the release: replaces the file's job with its time and its answer."""
    name, given = pd.read_pickle(path)
    started = time.perf_counter()
    answer = BASELINES[name](*given)
    pd.to_pickle((time.perf_counter() - started, answer), path)


def release_timer(name: str, given: Tables, ours: np.ndarray) -> Callable[[], float]:
    """Seconds a series. It checks the release's answer against the first rows of ours."""

    def measure() -> float:
        with tempfile.TemporaryDirectory() as folder:
            pd.to_pickle((name, given), path := Path(folder, "job"))
            environment = os.environ | {"PYTHONPATH": str(peers.RELEASE_0_2)}
            subprocess.run(
                [sys.executable, __file__, "--baseline", path], env=environment, check=True
            )
            seconds, theirs = pd.read_pickle(path)
        np.testing.assert_allclose(ours[: len(theirs)], theirs, rtol=1e-5, atol=1e-7)
        return seconds / given[0]["unique_id"].nunique()

    return measure


def first_firms(given: Tables, count: int) -> Tables:
    last = given[0]["unique_id"].unique()[count - 1]
    sales, visits = (table[table["unique_id"] <= last] for table in given)
    return sales, visits


NIXTLA_SCRIPT = """
import time, warnings
import pandas as pd
from mlforecast import MLForecast
from sklearn.linear_model import LinearRegression
from statsforecast import StatsForecast
from statsforecast.models import AutoRegressive

warnings.simplefilter("ignore")
data = pd.read_csv("FOLDER/data.csv", parse_dates=["ds"])
few = data[data["unique_id"].isin(data["unique_id"].unique()[:LOOPED])]
pooled = lambda: MLForecast(LinearRegression(), "QE", lags=[1], num_threads=1)
each = lambda: StatsForecast([AutoRegressive(1)], "QE", n_jobs=1)
jobs = [
    (lambda table: pooled().fit(table).predict(1), data),
    (lambda table: each().forecast(df=table, h=1), few),
    (lambda table: pooled().cross_validation(table, n_windows=12, h=1), data),
    (lambda table: each().cross_validation(df=table, n_windows=12, h=1), few),
]
times = []
for job, table in jobs:
    job(table[table["unique_id"] == table["unique_id"].iloc[0]])
    started = time.perf_counter()
    job(table)
    times.append((time.perf_counter() - started) / table["unique_id"].nunique())
print("RESULT", *times)
"""


def compared(work: str, ours: float, rival: str, theirs: float) -> list[str]:
    return (speedup_row if ours < theirs else cost_row)(work, ours, rival, theirs)


def nixtla_rows(sales: pd.DataFrame, ours: dict[str, float]) -> list[list[str]]:
    """They see only the target, which is a fourteenth of the rows."""
    data = {"unique_id": sales["unique_id"], "ds": sales["ds"], "y": sales["sales"]}
    times = peers.run(
        [peers.NIXTLA_PYTHON], NIXTLA_SCRIPT.replace("LOOPED", str(LOOPED)), data=data
    )
    rivals = "mlforecast's one pooled AR(1)", "statsforecast's AR(1) for each"
    works = [
        (work, rival) for work in ("Fit and forecast", "Backtest, 12 windows") for rival in rivals
    ]
    return [
        compared(f"{work}, against another model", ours[work], rival, theirs)
        for (work, rival), theirs in zip(works, times, strict=True)
    ]


def rows() -> list[list[str]]:
    found = []
    for firms in FIRMS:
        given, ours = tables(firms), {}
        jobs = [
            ("Fit and forecast", "fit", fit, given, "a pivot and `fit_many`"),
            ("The same, rows shuffled", "fit", fit, tables(firms, "shuffled"), "the same"),
            ("Backtest, 12 windows", "backtest", backtest, given, "a loop of `backtest`"),
            ("Choosing among 6 lag lengths", "choose", choose, given, "a loop of `select_lags`"),
        ]
        for work, name, call, own, rival in jobs:
            timers = {"ours": timer(partial(call, *own), 12_000 // firms or 1, firms)}
            if peers.RELEASE_0_2:
                theirs = own if name == "fit" else first_firms(own, LOOPED)
                timers["release"] = release_timer(name, theirs, call(*own))
            times, label = race(timers, 3), f"{work}, {firms:,} series"
            ours[work] = times["ours"]
            if peers.RELEASE_0_2:
                found.append(speedup_row(label, times["ours"], f"0.2.0: {rival}", times["release"]))
            else:
                found.append([label, duration(times["ours"]), "", ""])
        if firms == FIRMS[0] and peers.has_nixtla():
            found += nixtla_rows(given[0], ours)
    if not (peers.RELEASE_0_2 and peers.has_nixtla()):
        print("Release 0.2.0, mlforecast or statsforecast was absent.")
    return found + scaling_rows()


def second_time(measure: Callable[[], float]) -> float:
    """A virtual machine returns idle memory to its host, and the next large job pays for that."""
    measure()
    return measure()


def scaling_rows() -> list[list[str]]:
    few, many = FIRMS
    given, fiscal = tables(many), tables(many, fiscal=True)
    timers = {
        "few": timer(partial(fit, *tables(few)), many // few, few),
        "many": timer(partial(fit, *given), 1, many),
        "two threads": timer(partial(fit, *given, 2), 1, many),
        "fiscal": timer(partial(fit, *fiscal), 1, many),
    }
    times = race({name: partial(second_time, measure) for name, measure in timers.items()}, 5)
    print("Times are for each series, from the long pandas table to the table of results.")
    if sys.platform == "linux":
        taken = sum(table.memory_usage(deep=True).sum() for table in given) / 1e6
        peak = peak_memory(partial(fit, *given))
        print(
            f"The tables of {many:,} series take {taken:,.0f} MB, and the fit {peak:,.0f} MB more "
            "at its peak."
        )
    return [
        cost_row(
            f"Fit and forecast, {many:,} series", times["many"], f"{few:,} series", times["few"], 2
        ),
        cost_row(
            "The same, three fiscal calendars", times["fiscal"], "one calendar", times["many"], 2
        ),
        speedup_row("The same, two threads", times["two threads"], "one thread", times["many"]),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        if "--baseline" in sys.argv:
            serve_baseline(Path(sys.argv[-1]))
        else:
            print_speeds(rows())
