"""Rerun Tables 3.1-3.5 of Lin (2022), and check the coverage of SQLIML's intervals.

Run ``python bench/lin_spatial.py``. All 120 cells at 1,000 replications take about half an hour of
processor time; the flags choose fewer.
"""

from concurrent.futures import Executor
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import midas_fast as mf
import workers
from timing import print_table

MEASURES = {
    "slope_bias": "Bias of β",
    "rho_bias": "Bias of ρ",
    "s2sls_slope_bias": "S2SLS: β",
    "s2sls_rho_bias": "S2SLS: ρ",
    "slope_ratio": "RMSE ratio: β",
    "rho_ratio": "RMSE ratio: ρ",
    "power": "Power",
}


class Cell(NamedTuple):
    units: int
    instruments: int
    strength: float
    endogeneity: float


def replicate(cell: Cell, replication: int) -> list[float]:
    """Both estimators' errors, Lin's t-test of exogeneity, and whether each interval covers."""
    design = {"strength": cell.strength, "endogeneity": cell.endogeneity}
    data = mf.simulate.lin_spatial(cell.units, cell.instruments, replication=replication, **design)
    options = {"endog": {"x": data.x}, "instruments": data.instruments, "constant": False}
    model, truth = mf.SpatialLag(data.y, None, data.W, **options), data.params.to_numpy()
    ours, rival = model.fit(), model.fit("s2sls")
    lower, upper = ours.conf_int().to_numpy().T
    return [
        *(ours.params.to_numpy() - truth)[::2],
        *(rival.params.to_numpy() - truth[::2]),
        ours.pvalues["control.x"] < 0.05,
        *((lower < truth) & (truth < upper)),
    ]


def run_cell(cell: Cell, count: int, pool: Executor) -> tuple[list[float], np.ndarray]:
    draws = np.array(workers.run(partial(replicate, cell), count, pool))
    means, roots = draws.mean(axis=0), np.sqrt((draws[:, :4] ** 2).mean(axis=0))
    errors = draws[:, :2].std(axis=0) / np.sqrt(count)
    return [*means[:4], *(roots[:2] / roots[2:]), means[4]], np.append(errors, means[5:])


if __name__ == "__main__":
    parser = workers.parser(__doc__, 1000)
    parser.add_argument("--units", type=int, nargs="+", default=[500, 1000])
    parser.add_argument("--instruments", type=int, nargs="+", default=[1, 4, 8, 16])
    parser.add_argument("--strength", type=float, nargs="+", default=[0.3, 0.5, 0.8])
    parser.add_argument("--endogeneity", type=float, nargs="+", default=[0, 0.1, 0.5, 1, 1.5])
    arguments = parser.parse_args()
    cells = [Cell(*values) for values in product(*(getattr(arguments, f) for f in Cell._fields))]
    path = Path(__file__).with_name("lin_spatial_published.csv")
    published = pd.read_csv(path, comment="#", index_col=list(Cell._fields)).to_dict("index")
    with workers.executor(arguments.scheduler) as pool:
        results = [run_cell(cell, arguments.replications, pool) for cell in cells]
    rows = []
    for cell, (values, others) in zip(cells, results, strict=True):
        rows.append([f"{value:g}" for value in cell])
        for place, (measure, value) in enumerate(zip(MEASURES, values, strict=True)):
            theirs = published.get(cell, {}).get(measure, np.nan)
            error = f" ({others[place]:.3f})" if place < 2 else ""
            rows[-1].append(
                f"{value:.3f}{error}" + ("" if np.isnan(theirs) else f" / {theirs:.3f}")
            )
        rows[-1].append(", ".join(f"{100 * share:.1f}" for share in others[2:]))
    print_table(["N", "L", "c", "λ", *MEASURES.values(), "Coverage: β, λ, ρ"], rows)
