"""How near each of the five kernels comes to this core's limit.

Run ``python bench/kernels.py``. The arithmetic limit is the rate of a large matrix product in
NumPy's BLAS, which may use wider registers than our modules do. The memory limit is the rate at
which NumPy fills a new array.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

import midas_fast as mf
from spatial import lattice
from timing import print_table, race, size, timer

HEADER = ["Kernel", "Work", "Rate", "Limit", "Share"]
RNG = np.random.default_rng(0)


def row(
    kernel: str, work: str, call: Callable[[], object], amount: float, memory: bool = False
) -> list[str]:
    """`amount` is in floating-point operations or, for `memory`, in bytes written."""
    square = RNG.normal(size=(1000, 1000))
    limit = (
        (partial(np.full, int(amount / 8), 1.0), amount)
        if memory
        else (lambda: square @ square, 2e9)
    )
    times = race({"ours": timer(call), "limit": timer(limit[0])}, rounds=7)
    ours, best, unit = (
        amount / times["ours"] / 1e9,
        limit[1] / times["limit"] / 1e9,
        "GB/s" if memory else "GFLOP/s",
    )
    return [kernel, work, f"{ours:.1f} {unit}", f"{best:.1f} {unit}", f"{ours / best:.0%}"]


def gmm_row() -> list[str]:
    entities, periods = size(20_000, 500), 10
    model = mf.DynamicPanelMIDAS(
        RNG.normal(size=(entities, periods)),
        exog=RNG.normal(size=(entities, periods)),
        instruments=[mf.GMMStyle("y", 2), mf.GMMStyle("exog", 1)],
        system=True,
    )
    count = model.fit().n_instruments
    # Only the two matrices of score products are counted, not the assembly or the first step.
    work = f"A system fit, N={entities:,}, {count} instruments"
    return row("GMM instrument blocks", work, model.fit, 2 * entities * count * (count + 1))


def logdet_row() -> list[str]:
    w = mf.SpatialWeights(lattice(size(500, 5), 500), normalize=None)
    filtered = (sparse.identity(w.n) - 0.2 * w.to_sparse()).tocsc()
    # The operations of a Cholesky factorisation under SuperLU's minimum-degree order.
    lower = splu(filtered, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).L
    operations = (np.diff(lower.indptr).astype(float) ** 2).sum()
    return row("Sparse log-determinant", "Lattice, N=250,000", partial(w.logdet, 0.2), operations)


def rows() -> list[list[str]]:
    x, table, lags, steps = RNG.normal(size=600_000), RNG.normal(size=(1000, 400)), 96, 5_000
    normal = mf.kernels.corrected_normal_equations(table[:, :lags], table[:, -1])
    return [
        row(
            "Lag-matrix assembly",
            "200,000 rows, K=24",
            partial(mf.kernels.lag_matrix, x, 24, 3),
            8 * 24 * 200_000,
            True,
        ),
        row(
            "Corrected normal equations",
            "1,000 rows, 400 columns",
            partial(mf.kernels.corrected_normal_equations, table, table[:, 0]),
            1000 * 401 * 402,
        ),
        row(
            "Golden-section search",
            f"{steps:,} steps, K={lags}",
            partial(mf.kernels.golden_section, *normal, lags, iterations=steps),
            steps * lags * (lags + 1),
        ),
        gmm_row(),
        logdet_row(),
    ]


if __name__ == "__main__":
    with threadpool_limits(1):
        print_table(HEADER, rows())
