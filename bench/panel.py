"""Speed and memory of static panels.

Run ``python bench/panel.py``. Answers are compared before anything is timed.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from linearmodels import PanelOLS
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

import midas_fast as mf
from timing import cost_row, peak_memory, print_speeds, race, size, speedup_row, timer

PERIODS = 10
THETA = (0.0, -0.02)


def simulate(entities: int, lags: int) -> mf.simulate.PanelSample:
    return mf.simulate.lin_panel(
        size(entities, entities // 20), PERIODS, lags // 2, lags, theta=THETA
    )


def ours(data: mf.simulate.PanelSample, lags: int, theta: Any = None) -> mf.PanelResults:
    term = mf.HighFreq(data.x, lags, "exp_almon", m=lags // 2, theta=theta)
    return mf.PanelMIDAS(data.y, term).fit()


def lag_cube(data: mf.simulate.PanelSample, lags: int) -> np.ndarray:
    """A view, (entities, periods, lags), oldest lag first."""
    return sliding_window_view(data.x, lags, axis=1)[:, :: lags // 2]


def scipy_fit(data: mf.simulate.PanelSample, lags: int) -> tuple[float, np.ndarray]:
    """The SSR and clustered errors, from flat weights and with an analytic Jacobian."""
    cube, y = lag_cube(data, lags), data.y[:, 1:]
    x = (cube - cube.mean(axis=1, keepdims=True)).reshape(-1, lags)
    y = (y - y.mean(axis=1, keepdims=True)).ravel()
    powers = np.arange(lags, 0.0, -1) ** [[1], [2]]

    def weights(params: np.ndarray) -> np.ndarray:
        logs = params[1:] @ powers
        raw = np.exp(logs - logs.max())
        return raw / raw.sum()

    def residuals(params: np.ndarray) -> np.ndarray:
        return x @ (params[0] * weights(params)) - y

    def jacobian(params: np.ndarray) -> np.ndarray:
        w = weights(params)
        return x @ np.vstack([w, params[0] * w * (powers - (powers @ w)[:, None])]).T

    found = least_squares(residuals, [1.0, 0.0, 0.0], jacobian)
    scores = (found.jac * found.fun[:, None]).reshape(-1, PERIODS, 3).sum(axis=1)
    shares = scores @ np.linalg.inv(found.jac.T @ found.jac)
    return 2 * found.cost, np.sqrt((shares**2).sum(axis=0) * len(y) / (len(y) - 3))


def speed_rows(lags: int) -> list[list[str]]:
    data = simulate(1000, lags)
    ssr, errors = scipy_fit(data, lags)
    np.testing.assert_allclose(ours(data, lags).ssr, ssr, rtol=1e-8)
    np.testing.assert_allclose(ours(data, lags).bse, errors, rtol=1e-3)
    aggregated = lag_cube(data, lags) @ mf.weights.ExpAlmon()(THETA, lags)[::-1]
    columns = {"y": data.y[:, 1:].ravel(), "x": aggregated.ravel()}
    table = pd.DataFrame(columns, pd.MultiIndex.from_product(map(range, aggregated.shape)))

    def linear() -> pd.Series:
        model = PanelOLS(table["y"], table[["x"]], entity_effects=True)
        return model.fit(cov_type="clustered", cluster_entity=True).std_errors

    np.testing.assert_allclose(ours(data, lags, THETA).bse, linear(), rtol=1e-8)
    calls = 2400 // lags // 4
    times = race(
        {
            "ours": timer(lambda: ours(data, lags).bse, calls),
            "scipy": timer(partial(scipy_fit, data, lags), calls // 2),
            "linear": timer(linear),
        }
    )
    work = f"N=1,000, K={lags}, with clustered errors"
    return [
        speedup_row(work, times["ours"], "SciPy", times["scipy"]),
        speedup_row(work, times["ours"], "linearmodels at fixed weights", times["linear"]),
    ]


def scaling_row() -> list[str]:
    timers = {n: timer(partial(ours, simulate(n, 24), 24)) for n in (10_000, 100_000)}
    times = race({str(n): measure for n, measure in timers.items()})
    return cost_row("N=100,000, K=24", times["100000"], "N=10,000", times["10000"])


def report_memory() -> None:
    data = simulate(100_000, 24)
    extra, given = peak_memory(partial(ours, data, 24)), (data.y.nbytes + data.x.nbytes) / 1e6
    print(f"N=100,000 takes {extra:.0f} MB beyond its {given:.0f} MB of input.")


def rows() -> list[list[str]]:
    report_memory()
    return [*speed_rows(24), *speed_rows(240), scaling_row()]


if __name__ == "__main__":
    with threadpool_limits(1):
        print_speeds(rows())
