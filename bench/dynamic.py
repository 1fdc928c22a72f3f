"""Speed and memory of dynamic panels.

Run ``python bench/dynamic.py``; with plm and pydynpd it takes several minutes. Answers are
compared before anything is timed.
"""

import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import gmm_rivals
import midas_fast as mf
from timing import (
    QUICK,
    cost_row,
    duration,
    peak_memory,
    print_speeds,
    race,
    size,
    speedup_row,
    timer,
)

SAMPLED = size(500, 5)


def grid_rows() -> list[list[str]]:
    data = mf.simulate.dyab()
    model = mf.DynamicPanelMIDAS(
        data.y,
        mf.HighFreq(data.x, 20, "exp_almon", m=20),
        instruments=[mf.GMMStyle("y", 2), mf.GMMStyle("x", 1, level_lag=1)],
        system=True,
        constant=False,
        first_step="block",
    )
    points = np.random.default_rng(0).uniform(-1, 1, (20, 2)) if QUICK else None
    search = partial(model.grid_search, points, cov_type="nonrobust", n_threads=1, progress=False)
    grid, rival = search(), gmm_rivals.NumpyGrid(data.y, data.x)
    assert grid.best.n_instruments == 21
    sampled = np.random.default_rng(0).choice(len(grid.theta), SAMPLED, replace=False)

    def loop() -> np.ndarray:
        return np.array([rival.solve(theta) for theta in grid.theta[sampled]])

    np.testing.assert_allclose(np.c_[grid.params, grid.bse, grid.statistic][sampled], loop(), 1e-7)
    timers = {
        "ours": timer(search),
        "robust": timer(partial(search, cov_type="robust")),
        "threads": timer(partial(search, n_threads=2)),
        "numpy": timer(loop, items=SAMPLED),
    }
    times = race(timers, rounds=7)
    numpy = times["numpy"] * len(grid.theta)
    return [
        speedup_row("The 40,401-point grid, nonrobust", times["ours"], "NumPy loop", numpy),
        speedup_row("The same grid, robust", times["robust"], "that nonrobust loop", numpy),
        speedup_row("Nonrobust, two threads", times["threads"], "one thread", times["ours"]),
    ]


def fit(data: mf.simulate.PanelSample, system: bool, like: str = "gretl") -> mf.DynamicPanelResults:
    """pydynpd's system always has a constant, and plm's takes the lagged difference of x."""
    instruments = [mf.GMMStyle("y", 2), mf.GMMStyle("x", 1, level_lag=int(like == "plm"))]
    options = {"instruments": instruments, "system": system, "constant": like == "pydynpd"}
    return mf.DynamicPanelMIDAS(data.y, exog={"x": data.x}, **options).fit()


def single_row(
    entities: int, periods: int, system: bool, rivals: dict[str, gmm_rivals.Peer]
) -> list[str]:
    data, repeats = mf.simulate.dyab(entities, periods, 1), size(max(25_000 // entities, 1), 1)
    work = f"N={entities:,}, T={periods}, {'system' if system else 'difference'}"
    ours, first_times = timer(lambda: fit(data, system).bse, 4 * repeats), {}
    for name, peer in rivals.items():
        first_times[name], *found = peer(data.y, data.x, system, repeats)
        own = fit(data, system, name)
        np.testing.assert_allclose(found, [*own.params[-2:], *own.bse[-2:]], rtol=1e-5)
    if not rivals:
        return [work, duration(ours()), "no peer is installed", ""]
    print(f"{work}: " + ", ".join(f"{n} {duration(t)}" for n, t in first_times.items()))
    name = min(first_times, key=first_times.get)
    timers = {"ours": ours, name: lambda: rivals[name](data.y, data.x, system, repeats)[0]}
    times = race(timers, rounds=7 if repeats > 1 else 3)
    return speedup_row(work, times["ours"], name, times[name])


def scaling_row() -> list[str]:
    small, large = (
        partial(fit, mf.simulate.dyab(size(n, 500), 10, 1), True) for n in (20_000, 200_000)
    )
    peak = peak_memory(large)
    print(f"N=200,000, T=10, system: {peak:.0f} MB.")
    times = race({"small": timer(small, 5), "large": timer(large)})
    return cost_row("N=200,000, T=10, system", times["large"], "N=20,000", times["small"])


def joint_rows() -> list[list[str]]:
    data, rows = mf.simulate.dyab(theta=(0.1, -0.02)), []
    for kind in ("difference", "system"):

        def fit(theta: tuple[float, float] | None, system: bool = kind == "system") -> object:
            term = mf.HighFreq(data.x, 20, "exp_almon", m=20, theta=theta)
            return mf.DynamicPanelMIDAS(data.y, term, system=system).fit(shapes="joint").bse

        twin = mf.reference.dynamic_panel(
            data.y, mf.HighFreq(data.x, 20, "exp_almon", m=20), system=kind == "system"
        )
        np.testing.assert_allclose(fit(None), twin.bse, rtol=1e-4)
        times = race(
            {"joint": timer(partial(fit, None), 20), "fixed": timer(partial(fit, (0.1, -0.02)), 20)}
        )
        rows.append(
            cost_row(
                f"Joint shapes, N=500, T=5, {kind}", times["joint"], "a fixed shape", times["fixed"]
            )
        )
    return rows


def rows() -> list[list[str]]:
    rivals = gmm_rivals.installed()
    sizes = [(500, 5), (size(20_000, 500), 10)]
    singles = [single_row(*shape, system, rivals) for shape in sizes for system in (False, True)]
    return [*grid_rows(), *joint_rows(), *singles, scaling_row()]


if __name__ == "__main__":
    warnings.simplefilter("ignore", mf.EstimationWarning)
    with threadpool_limits(1):
        print_speeds(rows())
