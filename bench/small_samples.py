"""Size and power of `term_test`, and coverage of `bootstrap`, at 60 and 120 rows.

Run ``python bench/small_samples.py``; it prints the tables of docs/small-samples.md in about a
quarter of an hour. Name ``tests``, ``intervals`` or ``errors`` for one of them.
"""

import argparse
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import midas_fast as mf
from timing import print_table

FAMILIES = {
    "beta1": (mf.weights.Beta(first=1.0, grid="left"), (3.0,)),
    "beta": (mf.weights.Beta(), (2.0, 5.0)),
    "exp_almon": (mf.weights.ExpAlmon(), (0.2, -0.05)),
}
OWN_LAG, PERSISTENCE, BURN_IN, ERROR_VARIANCE = 0.4, 0.8, 30, 0.5
DRAWS = 199
POWER_SLOPE = 0.3


class Cell(NamedTuple):
    weights: str
    rows: int
    unequal: bool = False
    lags: int = 12
    slope: float = 1.0
    horizon: int = 0
    error: str = ""  # "white" or "differenced", in both series


Outcomes = Callable[[Cell, int], Sequence[float] | np.ndarray]
Runner = Callable[[Outcomes, list[Cell]], Iterable[np.ndarray]]


def with_error(
    values: np.ndarray, kind: str, rng: np.random.Generator
) -> tuple[np.ndarray, float | mf.MeasurementError]:
    noise = rng.normal(size=len(values) + 1) * ERROR_VARIANCE**0.5
    if kind == "differenced":
        return values + np.diff(noise) / 2**0.5, mf.MeasurementError.differenced(ERROR_VARIANCE / 2)
    return (values + noise[1:], ERROR_VARIANCE) if kind else (values, 0.0)


def simulate(cell: Cell, seed: int) -> tuple[mf.MIDAS, np.ndarray, np.ndarray, float]:
    """The model, its true parameters and lag coefficients, and the outcome to be forecast."""
    rng, (family, theta) = np.random.default_rng(seed), FAMILIES[cell.weights]
    m, steps = 3 if cell.lags == 12 else cell.lags, max(cell.horizon, 1)
    known = BURN_IN + cell.rows
    x = lfilter([1.0], [1.0, -PERSISTENCE], rng.normal(size=(known + steps) * m))
    shocks = rng.normal(size=known + steps)
    if cell.unequal:
        shocks *= np.sqrt(0.25 + 0.75 * (1 - PERSISTENCE**2) * x[m - 1 :: m] ** 2)
    shocks = lfilter(np.full(steps, steps**-0.5), [1.0, 0.0], shocks)
    coefficients = cell.slope * family(theta, cell.lags)
    effects = lfilter(np.r_[np.zeros(cell.horizon * m), coefficients], [1.0, 0.0], x)[m - 1 :: m]
    y = lfilter([1.0], np.r_[1.0, np.zeros(steps - 1), -OWN_LAG], effects + shocks)
    (y, error), (x, _) = with_error(y, cell.error, rng), with_error(x, cell.error, rng)
    term = mf.HighFreq(x, cell.lags, cell.weights, m=m, error_var=error)
    options = {"ar": 1, "horizon": cell.horizon, "error_var": error, "sample": (BURN_IN, None)}
    return (
        mf.MIDAS(y[:known], term, **options),
        np.r_[0.0, OWN_LAG, cell.slope, theta],
        coefficients,
        y[-1],
    )


def covers(table: pd.DataFrame, truth: np.ndarray | float) -> np.ndarray:
    lower, upper = table[["lower", "upper"]].to_numpy().T
    return (lower <= truth) & (truth <= upper)


def test_outcomes(cell: Cell, seed: int) -> list[bool]:
    noise = simulate(cell._replace(slope=0.0), seed)[0].fit()
    effect = simulate(cell._replace(slope=POWER_SLOPE), seed)[0].fit()
    return [
        noise.pvalues["x"] <= 0.05,
        noise.term_test(seed=seed).pvalue <= 0.05,
        not noise.doubts & mf.Doubt.WEAK_SLOPE,
        effect.term_test(replications=DRAWS, seed=seed).pvalue <= 0.05,
    ]


def interval_outcomes(cell: Cell, seed: int) -> np.ndarray:
    model, params, coefficients, outcome = simulate(cell, seed)
    results = model.fit()
    boot = results.bootstrap(DRAWS, seed=seed, n_threads=1)
    return np.r_[
        covers(results.conf_int(), params),
        covers(boot.conf_int(), params),
        covers(boot.lag_coefficients(), coefficients),
        covers(boot.forecast(), outcome)[-1],
    ]


def error_outcomes(cell: Cell, seed: int) -> np.ndarray:
    model, params, _, _ = simulate(cell, seed)
    results = model.fit()
    return np.r_[results.params, covers(results.conf_int(), params)]


def replicate(outcomes: Outcomes, replications: int, cell: Cell) -> np.ndarray:
    """A row for each sample that can be fitted."""
    warnings.simplefilter("ignore", mf.EstimationWarning)
    found = []
    with threadpool_limits(1):
        for seed in range(replications):
            try:
                found.append(outcomes(cell, seed))
            except mf.IdentificationError:
                print(f"{cell} has no fit at seed {seed}.")
    return np.array(found, float)


def percent(shares: np.ndarray) -> str:
    return ", ".join(f"{100 * share:.1f}" for share in np.atleast_1d(shares))


def report_tests(run: Runner) -> None:
    cells = [
        Cell(weights, rows, unequal, lags)
        for weights in FAMILIES
        for lags in (12, 63)
        for rows in (60, 120)
        for unequal in (False, True)
    ]
    cells += [Cell("exp_almon", rows, horizon=4) for rows in (60, 120)]
    cells += [Cell("exp_almon", 120, error=error) for error in ("white", "differenced")]
    header = ["Weights", "Lags", "Rows", "Case", "t-test", "`term_test`", "No warning", "Power"]
    lines = [
        [
            cell.weights,
            str(cell.lags),
            str(cell.rows),
            case(cell),
            *map(percent, found.mean(axis=0)),
        ]
        for cell, found in zip(cells, run(test_outcomes, cells), strict=True)
    ]
    print_table(header, lines)


def case(cell: Cell) -> str:
    parts = ["unequal"] * cell.unequal + [f"{cell.error} error"] * bool(cell.error)
    return ", ".join(parts + [f"horizon {cell.horizon}"] * bool(cell.horizon)) or "plain"


def report_intervals(run: Runner) -> None:
    cases = [{"rows": rows, "unequal": unequal} for rows in (60, 120) for unequal in (False, True)]
    cases += [{"rows": 120, "error": "white", "unequal": unequal} for unequal in (False, True)]
    cases += [{"rows": 120, "error": "differenced"}, {"rows": 120, "horizon": 4}]
    cells, lines = [Cell(weights, **each) for weights in FAMILIES for each in cases], []
    for cell, found in zip(cells, run(interval_outcomes, cells), strict=True):
        count = 3 + len(FAMILIES[cell.weights][1])
        wald, params, lags, forecast = np.split(found.mean(axis=0), [count, 2 * count, -1])
        spans = [f"{percent(each.min())} to {percent(each.max())}" for each in (wald[1:], lags)]
        shares = map(percent, [*params[:3], params[3:]])
        lines.append(
            [
                cell.weights,
                str(cell.rows),
                case(cell),
                spans[0],
                *shares,
                spans[1],
                percent(forecast),
            ]
        )
    header = ["Weights", "Rows", "Case", "Default", "Constant", "Own lag", "Slope", "Shapes"]
    print_table([*header, "Lags", "Forecast"], lines)


def report_errors(run: Runner) -> None:
    cells = [
        Cell(w, 2000, unequal, error="differenced") for w in FAMILIES for unequal in (False, True)
    ]
    lines = []
    for cell, found in zip(cells, run(error_outcomes, cells), strict=True):
        params, covered = np.split(found, 2, axis=1)
        medians = [f"{median:.3f}" for median in np.median(params[:, 1:3], axis=0)]
        shares = covered.mean(axis=0)
        lines.append(
            [cell.weights, case(cell), *medians, percent(shares[1:3]), percent(shares[3:])]
        )
    print_table(["Weights", "Case", "Own lag", "Slope", "Their coverage", "That of shapes"], lines)


if __name__ == "__main__":
    reports = {"tests": report_tests, "intervals": report_intervals, "errors": report_errors}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(reports))
    parser.add_argument("--replications", type=int, default=2000)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for name in arguments.tables:
            reports[name](
                lambda outcomes, cells: pool.map(
                    partial(replicate, outcomes, arguments.replications), cells
                )
            )
            print(flush=True)
