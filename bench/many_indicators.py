"""The speed of the sparse-group LASSO, of nowcasts, and of batches with their own edges.

Run ``python bench/many_indicators.py``. It times skglm if that is installed; see also fred.py.
"""

import importlib.util
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import fred
import midas_fast as mf
from midas_fast._base.native import core
from timing import QUICK, cost_row, print_speeds, race, size, speedup_row, timer

ACCURACY = 1e-8  # of the objective, which is about 2.5 at zero


def standardised_design() -> tuple[np.ndarray, np.ndarray]:
    if fred.has("sgl_design.csv"):
        table = mf.read_data(fred.FOLDER / "sgl_design.csv").to_numpy()
    else:
        x = mf.datasets.us_indicators()["1982":"2019"].dropna(axis=1).iloc[:, : size(50, 8)]
        basis = mf.weights.Legendre().jacobian(None, 12)
        columns = [mf.kernels.lag_matrix(own, 12, 3)[-140:] @ basis for _, own in x.items()]
        table = np.column_stack([fred.bundled_gdp()["1985":"2019"], *columns])
    table = table - table.mean(axis=0)
    return np.asfortranarray(table[:, 1:] / table[:, 1:].std(axis=0)), table[:, 0].copy()


def objectives(x: np.ndarray, y: np.ndarray, penalties: np.ndarray, path: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(path.reshape(len(path), -1, 4), axis=2).sum(axis=1)
    return np.mean((y - path @ x.T) ** 2, axis=1) / 2 + penalties * (
        np.abs(path).sum(axis=1) / 2 + norms
    )


def our_path(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
    groups = np.arange(x.shape[1]) // 4
    largest = core.largest_penalty(x, y, np.arange(0, x.shape[1] + 1, 4), 0.5)
    penalties = largest * np.geomspace(1, 0.01, 100)
    return penalties, partial(mf.kernels.sparse_group_lasso, x, y, groups, penalties, 0.5)


def skglm_path(x: np.ndarray, y: np.ndarray, penalties: np.ndarray, tolerance: float) -> np.ndarray:
    from skglm.datafits import QuadraticGroup
    from skglm.penalties import WeightedL1GroupL2
    from skglm.solvers import GroupBCD
    from skglm.utils.data import grp_converter

    indices, pointers = grp_converter(4, x.shape[1])
    weights = np.ones(len(pointers) - 1), np.full(x.shape[1], 0.5)
    solver = GroupBCD(ws_strategy="fixpoint", fit_intercept=False, tol=tolerance, max_epochs=10_000)
    b, path = np.zeros(x.shape[1]), []
    for penalty in penalties:
        parts = (
            QuadraticGroup(pointers, indices),
            WeightedL1GroupL2(penalty, *weights, pointers, indices),
        )
        b = solver.solve(x, y, *parts, b.copy(), x @ b)[0]
        path.append(b)
    return np.array(path)


def path_rows() -> list[list[str]]:
    x, y = standardised_design()
    # Nine more copies of the indicators, each shifted in time so that it is new but as correlated.
    wide = np.asfortranarray(np.hstack([np.roll(x, 13 * copy, axis=0) for copy in range(10)]))
    (penalties, ours), (_, larger) = our_path(x, y), our_path(wide, y)
    timers, work = (
        {"ours": timer(ours, 3), "larger": timer(larger)},
        f"A path of 100 penalties, {x.shape[1] // 4} terms",
    )
    if importlib.util.find_spec("skglm") and not QUICK:
        best = objectives(x, y, penalties, ours())
        for tolerance in 10 ** -np.arange(3, 10, 0.5):
            gaps = objectives(x, y, penalties, skglm_path(x, y, penalties, tolerance)) - best
            if gaps.max() < ACCURACY:
                break
        assert gaps.min() > -ACCURACY and gaps.max() < ACCURACY
        print(
            f"skglm has the loosest tolerance, {tolerance:.0e}, that brings it within "
            f"{ACCURACY:g} of our objectives."
        )
        timers["skglm"] = timer(partial(skglm_path, x, y, penalties, tolerance))
    times = race(timers, 5)
    rows = [speedup_row(work, times["ours"], "skglm", times["skglm"])] if "skglm" in times else []
    return [*rows, cost_row("Ten times the terms", times["larger"], "that path", times["ours"])]


def us_data(transform: bool) -> tuple[pd.Series, pd.DataFrame]:
    gdp, file = fred.bundled_gdp()["1985":"2019Q3"], "fred_md_2019-12.csv"
    if fred.has(file):
        return gdp, mf.read_fred_md(fred.FOLDER / file, transform=transform)
    return gdp, mf.datasets.us_indicators(transform)[:"2019-11"].iloc[:, : size(53, 2)]


def nowcast(model: type, gdp: pd.Series, indicators: pd.DataFrame) -> float:
    return model(gdp, indicators).fit(n_threads=1).forecast()["mean"].iloc[0]


def with_copies(x: pd.DataFrame, count: int) -> pd.DataFrame:
    """So many series: these over and over, each copy with noise of its own."""
    copies = x.iloc[:, np.arange(count) % x.shape[1]].set_axis(range(count), axis=1)
    return copies + 0.5 * copies.std().to_numpy() * np.random.default_rng(0).normal(
        size=copies.shape
    )


def nowcast_rows() -> list[list[str]]:
    (gdp, x), (_, levels) = us_data(True), us_data(False)
    few, many = size(200, 3), size(2_000, 30)
    calls = {
        "automatic": partial(nowcast, mf.AutoNowcaster, gdp, levels),
        "fixed": partial(nowcast, mf.Nowcaster, gdp, x),
        "few": partial(nowcast, mf.AutoNowcaster, gdp, with_copies(x, few)),
        "many": partial(nowcast, mf.AutoNowcaster, gdp, with_copies(x, many)),
    }
    timers = {name: timer(call, 3) for name, call in calls.items()}
    times = race(timers | {"theirs": timer(partial(fred.dynamic_factor, gdp, x))}, 3)
    print(
        f"For 2019Q4, AutoNowcaster gives {calls['automatic']():.2f}, Nowcaster "
        f"{calls['fixed']():.2f} and the factor model {fred.dynamic_factor(gdp, x):.2f}."
    )
    work = f"`AutoNowcaster`, {x.shape[1]} indicators in levels"
    return [
        speedup_row(work, times["automatic"], "`DynamicFactorMQ`", times["theirs"]),
        cost_row(work, times["automatic"], "`Nowcaster`", times["fixed"]),
        cost_row(f"{many:,} indicators", times["many"], f"{few}", times["few"]),
    ]


def report_row() -> list[str]:
    """A new process each time, with its imports, from the files to the page."""
    with tempfile.TemporaryDirectory() as folder:
        us_data(False)[0].to_csv(Path(folder, "gdp.csv"))
        files = [fred.FOLDER.resolve() / f"fred_md_2019-{month}.csv" for month in (11, 12)]
        if not fred.has(*(file.name for file in files)):
            files, levels = (
                [Path(folder, name) for name in ("old.csv", "new.csv")],
                us_data(False)[1],
            )
            for file, known in zip(files, (levels[:-1], levels), strict=True):
                known.to_csv(file)

        def run(file: Path, *options: str) -> None:
            command = [sys.executable, "-m", "midas_fast", "nowcast", "gdp.csv", file, "--auto"]
            subprocess.run([*command, *options], cwd=folder, check=True, capture_output=True)

        run(files[0], "--save", "fit")
        timers = {
            "report": timer(partial(run, files[1], "--since", "fit", "--report", "page.html")),
            "number": timer(partial(run, files[1])),
        }
        times = race(timers, 5)
        assert "The releases that moved it most" in Path(folder, "page.html").read_text("utf-8")
    work = "The command, from the files to a report with the change since last month"
    return cost_row(work, times["report"], "the nowcast alone", times["number"])


def batch_row() -> list[str]:
    count, rng = size(100_000, 50), np.random.default_rng(0)
    data = mf.simulate.kaur(121, 24, replications=count)
    y, x = data.y[:, :-1].copy(), data.x
    starts, edges = rng.integers(0, 30, (count, 1)), rng.integers(0, 4, (count, 1))
    own_y = np.where(np.arange(120) < rng.integers(0, 30, (count, 1)), np.nan, y)
    own_x = np.where((np.arange(363) < 3 * starts) | (np.arange(363) >= 363 - edges), np.nan, x)

    def uniform() -> mf.BatchResults:
        return mf.fit_many(y, mf.HighFreq(x, 24, m=3), ar=2, n_threads=1, progress=False)

    def ragged() -> np.ndarray:
        term = mf.HighFreq(own_x, 24, m=3, first_lag="latest")
        return mf.fit_many(own_y, term, ar=2, n_threads=1, progress=False, edges="own").forecast()

    table = ragged()
    for row in range(0, count, count // 50):
        single = mf.MIDAS(own_y[row], mf.HighFreq(own_x[row], 24, m=3, first_lag="latest"), ar=2)
        np.testing.assert_allclose(table.iloc[row, 1:], single.fit().forecast().iloc[0], rtol=1e-9)
    times = race({"ragged": timer(ragged), "uniform": timer(uniform)}, 5)
    work = f"{count:,} series with their own starts and edges, fitted and forecast"
    return cost_row(work, times["ragged"], "a uniform batch, only fitted", times["uniform"])


def rows() -> list[list[str]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [*path_rows(), *nowcast_rows(), report_row(), batch_row()]


if __name__ == "__main__":
    with threadpool_limits(1):
        print_speeds(rows())
