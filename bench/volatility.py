"""The speed of GARCH-MIDAS, against NumPy with SciPy and against arch's plain GJR-GARCH.

Run ``python bench/volatility.py``. It uses sp500_daily_macro.csv if that is at hand (see fred.py),
and else simulated returns of the same length.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import optimize, signal
from threadpoolctl import threadpool_limits

import fred
import midas_fast as mf
from timing import print_speeds, race, size, speedup_row, timer

LAGS, WEIGHTS = 36, mf.weights.Beta(first=1.0, grid="interior")


def data() -> tuple[pd.Series, pd.Series]:
    if not fred.has(file := "sp500_daily_macro.csv"):
        return mf.simulate.garch_midas(size(43, 8), LAGS)[:2]
    table = mf.read_data(fred.FOLDER / file)
    return table["return"]["1974":], table["dindpro"].groupby(table.index.to_period("M")).first()


def with_scipy(
    r: np.ndarray, lags: np.ndarray, months: np.ndarray, tolerance: float
) -> tuple[float, np.ndarray]:
    """The likelihood and the sandwich errors, from one good start. Nothing loops over days."""
    decay = np.log1p(-np.arange(1, LAGS + 1) / (LAGS + 1))

    def by_day(p: np.ndarray) -> np.ndarray:
        mu, alpha, beta, gamma, m, slope, theta = p
        weights, e = np.exp((theta - 1) * decay), r - mu
        tau = np.exp(m + slope * (lags @ weights) / weights.sum())[months]
        shocks = 1 - alpha - beta - gamma / 2 + (alpha + gamma * (e < 0)) * e * e / tau
        h = tau * signal.lfilter([1.0], [1.0, -beta], np.append(1.0, shocks[:-1]))
        return -(np.log(2 * np.pi * h) + e * e / h) / 2

    bounds = [(None, None), (0, 1), (0, 1), (0, 1), (None, None), (None, None), (1, 500)]
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda p: np.nan_to_num(-by_day(p).mean(), nan=1e10),
            [r.mean(), 0.03, 0.9, 0.08, np.log(r.var()), 0.0, 3.0],
            method="SLSQP",
            bounds=bounds,
            constraints=optimize.LinearConstraint([0, 1, 1, 0.5, 0, 0, 0], ub=1 - 1e-6),
            options={"ftol": tolerance, "maxiter": 500},
        )
    steps, centre = np.diag(1e-5 * np.maximum(np.abs(found.x), 0.1)), by_day(found.x)
    moved = np.array([by_day(found.x + step) - centre for step in steps])
    both = np.zeros((7, 7))
    for i, j in zip(*np.triu_indices(7), strict=True):
        both[i, j] = both[j, i] = np.sum(
            by_day(found.x + steps[i] + steps[j]) - centre - moved[i] - moved[j]
        )
    return centre.sum(), steps.diagonal() * np.linalg.norm(np.linalg.solve(both, moved), axis=1)


def rows() -> list[list[str]]:
    from arch import arch_model

    returns, x = data()
    months = x.index.get_indexer(returns.index.to_period("M")) - 1
    arrays = returns.to_numpy(), np.nan_to_num(mf.kernels.lag_matrix(x, LAGS, 1)), months

    def ours() -> mf.GarchResults:
        return mf.GarchMIDAS(returns, mf.HighFreq(x, LAGS, WEIGHTS)).fit()

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mf.EstimationWarning)
        results = ours()
        for tolerance in 10.0 ** -np.arange(6, 15):
            llf, errors = with_scipy(*arrays, tolerance)
            if llf > results.llf - 1e-4:
                break
        assert abs(llf - results.llf) < 1e-4
        np.testing.assert_allclose(errors, results.bse, rtol=0.05)
        print(
            f"SciPy has the loosest tolerance, {tolerance:.0e}, that brings it within 1e-4 of our "
            "likelihood."
        )
        times = race(
            {
                "ours": timer(lambda: ours().bse, 10),
                "scipy": timer(lambda: with_scipy(*arrays, tolerance)),
                "arch": timer(
                    lambda: arch_model(returns, p=1, o=1, q=1).fit(disp="off").std_err, 2
                ),
            }
        )
    work = f"A fit and its `bse`, {results.nobs:,} days, K={LAGS}"
    return [
        speedup_row(work, times["ours"], "NumPy and SciPy", times["scipy"]),
        speedup_row(work, times["ours"], "arch without the term", times["arch"]),
    ]


if __name__ == "__main__":
    with threadpool_limits(1):
        print_speeds(rows())
