"""Rerun Tables 3.1-3.5 and B.1-B.3 of Lin (2022), and check the coverage of SQLIML's intervals.

Run ``python bench/lin_spatial.py``. All 120 cells at 1,000 replications take about half an hour of
processor time; the flags choose fewer. The full tables are written to ``--output``.
"""

from concurrent.futures import Executor
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

import midas_fast as mf
import workers
from agreement import HERE, mean_of, report, rmse_ratio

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
    """Errors, the t-test of exogeneity and coverage; then the first two for a nonlinear error."""

    def model(nonlinearity: float) -> mf.SpatialLag:
        design = {
            "strength": cell.strength,
            "endogeneity": cell.endogeneity,
            "nonlinearity": nonlinearity,
        }
        data = mf.simulate.lin_spatial(
            cell.units, cell.instruments, replication=replication, **design
        )
        options = {"endog": {"x": data.x}, "instruments": data.instruments, "constant": False}
        return mf.SpatialLag(data.y, None, data.W, **options)

    linear, truth = model(0.0), np.array([1.0, cell.endogeneity, 0.5])
    ours, rival, misled = linear.fit(), linear.fit("s2sls"), model(0.5).fit()
    lower, upper = ours.conf_int().to_numpy().T
    return [
        *(ours.params.to_numpy() - truth)[::2],
        *(rival.params.to_numpy() - truth[::2]),
        ours.pvalues.iloc[1] < 0.05,
        *((lower < truth) & (truth < upper)),
        *(misled.params.to_numpy() - truth)[::2],
        misled.pvalues.iloc[1] < 0.05,
    ]


def run_cell(cell: Cell, count: int, pool: Executor) -> list[dict[str, tuple[float, float]]]:
    """The measures of Tables 3.1-3.5, and those of Tables B.1-B.3."""
    draws = np.array(workers.run(partial(replicate, cell), count, pool)).T
    names = [*list(MEASURES)[:4], "power", "covers_slope", "covers_control", "covers_rho"]
    tables = [
        dict(zip(own, map(mean_of, rows), strict=True))
        for own, rows in ((names, draws[:8]), (["slope_bias", "rho_bias", "power"], draws[8:]))
    ]
    for table, (slopes, rhos) in zip(tables, (draws[2:4], draws[8:10]), strict=True):
        table |= {
            "slope_ratio": rmse_ratio(draws[0], slopes),
            "rho_ratio": rmse_ratio(draws[1], rhos),
        }
    return tables


if __name__ == "__main__":
    parser = workers.parser(__doc__, 1000)
    parser.add_argument("--units", type=int, nargs="+", default=[500, 1000])
    parser.add_argument("--instruments", type=int, nargs="+", default=[1, 4, 8, 16])
    parser.add_argument("--strength", type=float, nargs="+", default=[0.3, 0.5, 0.8])
    parser.add_argument("--endogeneity", type=float, nargs="+", default=[0, 0.1, 0.5, 1, 1.5])
    parser.add_argument("--output", type=Path, default=HERE / "output")
    arguments = parser.parse_args()
    cells = [Cell(*values) for values in product(*(getattr(arguments, f) for f in Cell._fields))]
    with workers.executor(arguments.scheduler) as pool:
        found = [run_cell(cell, arguments.replications, pool) for cell in cells]
    for name, own in zip(("lin_spatial", "lin_nonlinear"), zip(*found, strict=True), strict=True):
        measures = {key: label for key, label in MEASURES.items() if key in own[0]}
        report(
            name,
            dict(zip(cells, own, strict=True)),
            measures,
            arguments.replications,
            arguments.output,
        )
