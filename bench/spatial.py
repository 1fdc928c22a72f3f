"""Speed and memory of spatial models.

Run ``python bench/spatial.py``; with spatialreg it takes several minutes. Answers are compared
before anything is timed. Every fit starts from a bare sparse matrix, so nothing is reused.
"""

import cProfile
import pstats
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.signal import lfilter
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

import midas_fast as mf
import peers
from timing import cost_row, duration, peak_memory, print_speeds, race, size, speedup_row, timer

RHO = 0.5


def lattice(rows: int, columns: int) -> Any:
    lines = (sparse.diags([np.ones(size - 1)] * 2, [-1, 1]) for size in (rows, columns))
    return sparse.csr_array(sparse.kronsum(*lines))


def spread(matrix: Any, values: np.ndarray) -> np.ndarray:
    """(I - rho W)^-1 values, by its series."""
    w, total = mf.SpatialWeights(matrix).to_sparse(), values
    for _ in range(50):
        total = values + RHO * (w @ total)
    return total


def simulate(matrix: Any, *periods: int) -> tuple[np.ndarray, np.ndarray]:
    rng, shape = np.random.default_rng(0), (matrix.shape[0], *periods)
    x = rng.standard_normal((*shape, 2))
    return spread(matrix, 1 + x @ [1.0, -0.5] + rng.standard_normal(shape)), x


def fit(matrix: Any, y: np.ndarray, x: Any, **options: Any) -> Any:
    return mf.SpatialLag(y, x, mf.SpatialWeights(matrix), **options).fit(n_threads=1).to_frame()


def spatialreg(matrix: Any, y: np.ndarray, x: np.ndarray, method: str) -> list[float]:
    """The seconds that the fit alone takes, and its estimates."""
    script = f"""suppressMessages({{library(spdep); library(spatialreg)}})
d <- read.csv("FOLDER/data.csv")
e <- read.csv("FOLDER/edges.csv")
nb <- structure(unname(split(e$to, e$from)), class = "nb", region.id = as.character(1:nrow(d)))
w <- nb2listw(nb, style = "W")
seconds <- system.time(fit <- lagsarlm(y ~ a + b, d, w, method = "{method}"))[["elapsed"]]
cat("RESULT", format(c(seconds, fit$coefficients, fit$rho), digits = 15), "\\n")
"""
    source, target = matrix.nonzero()
    data, edges = {"y": y, "a": x[:, 0], "b": x[:, 1]}, {"from": source + 1, "to": target + 1}
    return peers.run(["Rscript"], script, data=data, edges=edges)


def peer_row(work: str, matrix: Any, methods: list[str]) -> list[str]:
    y, x = simulate(matrix)
    ours, first_times = timer(partial(fit, matrix, y, x), 3), {}
    if not peers.has_r_package("spatialreg"):
        return [work, duration(ours()), "spatialreg is not installed", ""]
    for method in methods:
        first_times[method], *found = spatialreg(matrix, y, x, method)
        np.testing.assert_allclose(found, fit(matrix, y, x)["coef"], rtol=1e-5)
    print(f"{work}: " + ", ".join(f"{m} {duration(t)}" for m, t in first_times.items()))
    best = min(first_times, key=first_times.get)
    times = race({"ours": ours, "peer": lambda: spatialreg(matrix, y, x, best)[0]}, rounds=3)
    return speedup_row(work, times["ours"], f'spatialreg "{best}"', times["peer"])


def splu_row() -> list[str]:
    matrix = lattice(size(300, 5), 300)
    work, w = partial(fit, matrix, *simulate(matrix)), mf.SpatialWeights(matrix)
    filtered = (sparse.identity(w.n) - RHO * w.to_sparse()).tocsc()
    factorise = partial(splu, filtered, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    np.testing.assert_allclose(np.log(factorise().U.diagonal()).sum(), w.logdet(RHO), rtol=1e-10)
    peak = peak_memory(work)
    print(f"N=90,000: {peak:.0f} MB.")
    times = race({"ours": timer(work), "splu": timer(factorise)}, rounds=5)
    return cost_row("Lattice, N=90,000", times["ours"], "one SciPy `splu`", times["splu"])


def panel_row() -> list[str]:
    matrix = lattice(50, 100)
    panel = partial(fit, matrix, *simulate(matrix, 20), durbin=True, effects="twoway")
    one = partial(fit, matrix, *simulate(matrix), durbin=True)
    times = race({"panel": timer(panel, 3), "one": timer(one, 3)}, rounds=15)
    return cost_row("Two-way Durbin, N=5,000, T=20", times["panel"], "one period", times["one"])


def midas_row() -> list[str]:
    matrix, rng, theta = lattice(50, 60), np.random.default_rng(0), (0.1, -0.05)
    x = rng.standard_normal((3000, 69))
    signal = lfilter(mf.weights.ExpAlmon()(theta, 12), [1.0, 0.0], x)[:, 2::3]
    y = spread(matrix, signal + 0.1 * (matrix @ signal) + rng.standard_normal(signal.shape))
    free, fixed = (
        partial(fit, matrix, y, None, terms=term, durbin=True, effects="twoway")
        for term in (mf.HighFreq(x, 12, "exp_almon", m=3, theta=own) for own in (None, theta))
    )
    np.testing.assert_allclose(free()["coef"][fixed().index], fixed()["coef"], rtol=0.02)
    times = race({"free": timer(free, 3), "fixed": timer(fixed, 3)}, rounds=15)
    work = "Durbin MIDAS, N=3,000, T=20, K=12"
    return cost_row(work, times["free"], "fixed weights", times["fixed"])


def report_a_million() -> None:
    matrix, profile = lattice(size(1000, 2), 1000), cProfile.Profile()
    peak = peak_memory(partial(profile.runcall, fit, matrix, *simulate(matrix)))
    summary = pstats.Stats(profile).get_stats_profile()
    steps = {
        "ordering": "_analyse",
        "three log-determinants": "logdets",
        "one kept factor": "factor",
        "probes": "trace_information",
    }
    parts = (
        f"{step} {duration(summary.func_profiles[name].cumtime)}" for step, name in steps.items()
    )
    print(f"N=1,000,000: {duration(summary.total_tt)} ({', '.join(parts)}), {peak:,.0f} MB.")


def rows() -> list[list[str]]:
    points = np.random.default_rng(0).uniform(size=(size(10_000, 1_000), 2))
    nearest = mf.SpatialWeights.knn(points, 6, normalize=None).to_sparse()
    report_a_million()
    return [
        peer_row("Lattice, N=10,000", lattice(size(100, 10), 100), ["Matrix", "Matrix_J", "LU"]),
        peer_row("Lattice, N=90,000", lattice(size(300, 5), 300), ["Matrix", "Matrix_J"]),
        peer_row("6 nearest neighbours, N=10,000", nearest, ["LU", "LU_prepermutate"]),
        splu_row(),
        panel_row(),
        midas_row(),
    ]


if __name__ == "__main__":
    with threadpool_limits(1):
        print_speeds(rows())
