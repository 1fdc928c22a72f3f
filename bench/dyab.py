"""Rerun Table 1 of Dyab, ElSayed and Fattah (2023), and check the coverage of the grid's sets.

Run ``python bench/dyab.py``.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import midas_fast as mf
import workers
from timing import print_table

M = 20
SECOND_THETAS = (0.1, 0.05, 0.0, -0.05, -0.1)
SLOPES = np.array([-1, -0.5, 0, 0.5, 1, 2, 3, 4])
METHODS = ("joint", "two_stage", "all")
ESTIMATORS = ("difference", "system")


def backward(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The paper counts positions forward in the period, and the package counts lags backward."""
    return np.column_stack([-first - 2 * second * (M + 1), second])


def replicate(replication: int, points: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each estimator, the table's rejections, and what covers the truth."""
    data, found = mf.simulate.dyab(replication=replication), []
    truth, true_theta = data.params.to_numpy().reshape(2, 2)
    axis = np.linspace(-1, 1, points)
    for estimator in ESTIMATORS:
        model = mf.DynamicPanelMIDAS(
            data.y,
            mf.HighFreq(data.x, M, "exp_almon", m=M),
            instruments=[mf.GMMStyle("y", 2), mf.GMMStyle("x", 1, level_lag=1)],
            system=estimator == "system",
            constant=False,
            first_step="block",
        )
        search = partial(model.grid_search, n_threads=1, progress=False)
        nulls = search(backward(np.zeros(5), np.array(SECOND_THETAS)))
        rejected = np.abs(nulls.params[:, 1:] - SLOPES) > 1.959964 * nulls.bse[:, 1:]
        grid = search(backward(axis.repeat(points), np.tile(axis, points)))
        covered = [np.isclose(grid.confidence_set, true_theta).all(axis=1).any()]
        for method in METHODS:
            lower, upper = grid.conf_int(method).to_numpy().T
            covered += list((lower < truth) & (truth < upper))
        found.append((rejected, np.array(covered)))
    return found


if __name__ == "__main__":
    parser = workers.parser(__doc__, 2000)
    parser.add_argument(
        "--points",
        type=int,
        default=41,
        choices=[41, 81, 201],
        help="on each axis of the grid; the paper has 201",
    )
    arguments = parser.parse_args()
    with workers.executor(arguments.scheduler) as pool:
        draws = workers.run(
            partial(replicate, points=arguments.points), arguments.replications, pool
        )
    published = pd.read_csv(
        Path(__file__).with_name("dyab_published.csv"), comment="#", index_col=[0, 1]
    )
    table, coverage = [], []
    for i, estimator in enumerate(ESTIMATORS):
        rejected, covered = (np.mean([draw[i][part] for draw in draws], axis=0) for part in (0, 1))
        for second, ours in zip(SECOND_THETAS, rejected, strict=True):
            pairs = zip(ours, published.loc[estimator, second], strict=True)
            table.append(
                [estimator, f"{second:g}", *(f"{round(a, 3):g} / {b:g}" for a, b in pairs)]
            )
        coverage.append([estimator, *(f"{100 * share:.1f}" for share in covered)])
    print_table(["Estimator", "θ2", *(f"β = {slope:g}" for slope in SLOPES)], table)
    print()
    print_table(
        ["Estimator", "θ set", *(f"{m}, {p}" for m in METHODS for p in ("ar.L1", "x"))], coverage
    )
