"""Rerun Tables 1.1-1.4 and Figures 1.2-1.5 of Lin (2022), and check coverage.

Run ``python bench/lin_panel.py``. All 216 cells at 1,000 replications take about two hours of
processor time; the flags choose fewer. The full table and the figures are written to ``--output``.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import midas_fast as mf
import workers
from agreement import mean_of, report, rmse_ratio

HERE = Path(__file__).parent
SHAPES = {"rapid": (0, -0.2), "slow": (0, -0.02), "near-flat": (0, -0.0002)}
MEASURES = {
    "midas_bias": "MIDAS bias (1.1)",
    "flat_bias": "Flat bias (1.2)",
    "rmse_ratio": "RMSE ratio (1.3)",
    "power": "Power (1.4)",
}
AUTOCOVARIANCES: dict[str, Callable[[float, np.ndarray], np.ndarray]] = {
    "MA(1)": lambda rho, apart: (1 + rho**2) * (apart == 0) + rho * (apart == 1),
    "AR(1)": lambda rho, apart: rho**apart,
}


class Cell(NamedTuple):
    effects: str
    process: str
    weights: str
    m: int
    lags: int
    entities: int


def flat_slope(cell: Cell, data: mf.simulate.PanelSample, midas: mf.PanelResults) -> float:
    """With random effects, Lin weights this fit by the MIDAS fit's components (Remark 1.2)."""
    entity, idiosyncratic, _ = midas.variance_components
    share = 1 if cell.effects == "entity" else 1 - (1 + 10 * entity / idiosyncratic) ** -0.5
    means = sliding_window_view(data.x, cell.lags, axis=1)[:, :: cell.m].mean(axis=2)
    x, y = (v - share * v.mean(axis=1, keepdims=True) for v in (means, data.y[:, -10:]))
    return np.polyfit(x.ravel(), y.ravel(), 1)[0]


def replicate(cell: Cell, replication: int) -> list[float]:
    """Both slopes' errors, the test's verdict, and whether each clustered interval covers."""
    design = {"theta": SHAPES[cell.weights], "process": cell.process, "effects": cell.effects}
    data = mf.simulate.lin_panel(
        cell.entities, 10, cell.m, cell.lags, replication=replication, **design
    )
    term = mf.HighFreq(data.x, cell.lags, "exp_almon", m=cell.m)
    free = mf.PanelMIDAS(data.y, term, effects=cell.effects)
    clustered = free.fit()
    lower, upper = clustered.conf_int().to_numpy()[-3:].T
    return [
        clustered.params["x"] - 2,
        flat_slope(cell, data, clustered) - 2,
        free.fit("nonrobust").flat_weights_test().pvalue < 0.05,
        *((lower < data.params) & (data.params < upper)),
    ]


def run_cell(cell: Cell, count: int, pool: Executor) -> dict[str, tuple[float, float]]:
    """Each measure with its simulation error."""
    draws = np.array(workers.run(partial(replicate, cell), count, pool))
    names = ["midas_bias", "flat_bias", "power", "covers_slope", "covers_theta1", "covers_theta2"]
    found = dict(zip(names, map(mean_of, draws.T), strict=True))
    return found | {"rmse_ratio": rmse_ratio(*draws.T[:2])}


def draw_figures(path: Path) -> None:
    """A row for each of Figures 1.2-1.5. Curves are (theta2, the coefficient of x, K / m)."""
    panels = {
        "Weights": {
            name: (theta[1], 0.8, 1) for name, theta in (SHAPES | {"flat": (0, 0)}).items()
        },
        "Coefficient of x": {f"{rho:g}": (-0.2, rho, 1) for rho in (0.0, 0.2, 0.5, 0.8)},
        "Lags": {"K = m": (-0.2, 0.8, 1), "K = 2m": (-0.2, 0.8, 2)},
    }
    horizons = np.unique(np.geomspace(3, 200, 40).round().astype(int))
    figure, axes = plt.subplots(4, 3, figsize=(10, 10), sharex=True, layout="constrained")
    for (row, process), (column, title) in product(enumerate(AUTOCOVARIANCES), enumerate(panels)):
        pair = axes[2 * row : 2 * row + 2, column]
        for label, (theta2, rho, span) in panels[title].items():
            options = {
                "periods": 10,
                "slope": 2,
                "autocovariance": partial(AUTOCOVARIANCES[process], rho),
            }
            values = [mf.aggregation_bias((0, theta2), span * m, m=m, **options) for m in horizons]
            for ax, curve in zip(pair, np.transpose(values), strict=True):
                ax.plot(horizons, curve, label=label)
        pair[1].legend(title=title, fontsize="small", loc="center right")
        axes[2 * row, 0].set_ylabel(f"{process}: bias of flat weights")
        axes[2 * row + 1, 0].set_ylabel(f"{process}: variance ratio")
        axes[-1, column].set_xlabel("m")
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    parser = workers.parser(__doc__, 1000)
    parser.add_argument("--entities", type=int, nargs="+", default=[500, 1000])
    parser.add_argument("--m", type=int, nargs="+", default=[12, 60, 120])
    parser.add_argument("--output", type=Path, default=HERE / "output")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    draw_figures(arguments.output / "lin-panel.png")
    designs = product(
        arguments.entities, arguments.m, ("entity", "random"), (1, 2), ("iid", "ma", "ar"), SHAPES
    )
    cells = [Cell(e, x, w, m, span * m, n) for n, m, e, span, x, w in designs]
    with workers.executor(arguments.scheduler) as pool:
        found = {cell: run_cell(cell, arguments.replications, pool) for cell in cells}
    report("lin_panel", found, MEASURES, arguments.replications, arguments.output)
