"""This version against another, on one call of each kind that the benchmarks time.

Install the other with ``pip install --no-deps --target FOLDER <its source or wheel>``, and run
``python bench/versions.py FOLDER``. Each version has its own process. Their answers are compared,
and they then take turns.
"""

import argparse
import multiprocessing
import os
import re
import sys
import warnings
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from timing import cost_row, print_speeds, size, timer

SECONDS_A_TURN, TURNS = 0.02, size(31, 1)


def workloads() -> dict[str, Callable[[], Any]]:
    """Each returns numbers. The imports wait until the process has chosen its version."""
    import dynamic
    import midas_fast as mf
    import panel
    import spatial
    import speed
    import workflow

    found: dict[str, Callable[[], Any]] = {}
    for periods in (120, 1200):
        one = mf.simulate.kaur(periods, 24)
        y = pd.Series(one.y, pd.date_range("1700-01-01", periods=periods, freq="QS"))
        x = pd.Series(one.x, pd.date_range("1700-01-01", periods=3 * periods, freq="MS"))
        inputs = {"arrays": (one.y, one.x, 3), "DatetimeIndex": (y, x)}
        for kind, given in (inputs | {"PeriodIndex": (y.to_period(), x.to_period())}).items():
            found[f"One fit, T={periods}, {kind}"] = lambda given=given: speed.fit_one(*given)[1]
    unseen = speed.on_new_dates(mf.simulate.kaur(120, 24))
    found["One fit, T=120, dates not seen before"] = lambda: unseen()[1]
    days = pd.bdate_range("1990-01-01", "2019-12-31")
    daily = pd.Series(np.random.default_rng(0).normal(size=len(days)), days)
    quarterly = daily.resample("QE").mean() + one.y[:120]
    found["One fit, T=120, daily dates"] = lambda: speed.fit_one(quarterly, daily)[1]

    many, long = mf.simulate.kaur(120, 24, replications=size(5000, 20)), mf.simulate.kaur(220, 24)
    found["Batch"] = lambda: speed.fit_batch(many.y, many.x).params
    found["Batch, exp_almon with HAC errors"] = lambda: (
        speed.fit_almon_batch(many.y[:1000], many.x[:1000]).ssr
    )
    gappy = speed.weekly_with_gaps(size(500, 20))
    found["Batch, weekly with gaps"] = lambda: gappy().params
    for count, common in (size(12, 3), 0.0), (size(12, 3), 0.6):
        work = f"{count} terms, correlated by {common}"
        wide = speed.many_terms(count, common)
        found[work] = lambda wide=wide: wide.fit().ssr
    model = mf.MIDAS(long.y, mf.HighFreq(long.x, 24, "exp_almon", m=3), ar=2, horizon=1)
    found["Backtest"] = lambda: mf.backtest(model, 120, n_threads=1).fits["ssr"]
    target, series, exog = workflow.lin_data()
    terms = [mf.HighFreq(series[name], 12, m=m) for name, m in workflow.PER_YEAR.items()]
    search = partial(mf.select_lags, target, terms, lags=range(4, 10), exog=exog, n_threads=1)
    found["Lag selection"] = lambda: search().table["ssr"]
    betas = [mf.HighFreq(series[n], 4, "beta", m=m, name=n) for n, m in workflow.PER_YEAR.items()]
    lags = {"monthly": range(12, size(97, 13), 21), ("first", "second"): range(4, 33, 7)}
    found["Lag selection, two-parameter Beta"] = lambda choices=lags: mf.select_lags(
        target, betas, lags=choices, exog=exog, n_threads=1
    ).table["ssr"]

    for lags in (24, 240):
        data = panel.simulate(1000, lags)
        found[f"Static panel, K={lags}"] = lambda d=data, k=lags: panel.ours(d, k).bse
    for entities, periods in (500, 5), (size(20_000, 500), 10):
        data = mf.simulate.dyab(entities, periods, 1)
        for kind in ("difference", "system"):
            fit = partial(dynamic.fit, data, kind == "system")
            found[f"GMM, N={entities:,}, {kind}"] = lambda fit=fit: fit().bse
    data, points = mf.simulate.dyab(), np.random.default_rng(0).uniform(-1, 1, (size(2000, 5), 2))
    free = mf.DynamicPanelMIDAS(data.y, mf.HighFreq(data.x, 20, "exp_almon", m=20), system=True)
    found["GMM grid"] = lambda: free.grid_search(points, n_threads=1).statistic

    matrix = spatial.lattice(size(50, 3), 100)
    section, table = spatial.simulate(matrix), spatial.simulate(matrix, 20)
    both = {"durbin": True, "effects": "twoway"}
    found["Spatial lag"] = partial(spatial.fit, matrix, *section)
    found["Spatial panel"] = partial(spatial.fit, matrix, *table, **both)
    monthly = np.random.default_rng(0).normal(size=(len(table[0]), 60))
    term, y = mf.HighFreq(monthly, 6, m=3), table[0] + monthly[:, 2::3] + monthly[:, 1::3] / 2
    found["Spatial MIDAS"] = partial(spatial.fit, matrix, y, None, terms=term, **both)
    return found


def serve(folder: str | None, only: str, pipe: Connection) -> None:
    # Both versions on one processor, as the processors of a shared machine differ in speed.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    sys.path[:0] = [folder] if folder else []
    warnings.simplefilter("ignore")
    calls = {name: call for name, call in workloads().items() if re.search(only, name)}
    with threadpool_limits(1):
        pipe.send({name: np.asarray(call()) for name, call in calls.items()})
        repeats = {name: 1 + int(SECONDS_A_TURN / timer(call)()) for name, call in calls.items()}
        while name := pipe.recv():
            pipe.send(timer(calls[name], repeats[name])())


def ask(pipe: Connection, name: str) -> float:
    pipe.send(name)
    return pipe.recv()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="where the other version is installed")
    parser.add_argument("--only", default="", help="time only the work whose name matches this")
    parser.add_argument("--quick", action="store_true", help="only check the answers")
    arguments, context, pipes = parser.parse_args(), multiprocessing.get_context("spawn"), {}
    for version, folder in {"this": None, "other": arguments.folder}.items():
        pipes[version], far_end = context.Pipe()
        context.Process(target=serve, args=(folder, arguments.only, far_end), daemon=True).start()
        far_end.close()
    ours, theirs = (pipe.recv() for pipe in pipes.values())
    rows = []
    for name in ours:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-5, atol=1e-9, err_msg=name)
        turns = np.array([[ask(pipe, name) for pipe in pipes.values()] for _ in range(TURNS)])
        # Neighbouring turns meet the same load on the machine, so their ratios are steadier.
        ratio, other = np.median(turns[:, 0] / turns[:, 1]), np.median(turns[:, 1])
        rows.append(cost_row(name, ratio * other, "the other", other, decimals=2))
    for pipe in pipes.values():
        pipe.send(None)
    print_speeds(rows)
