"""Rivals for dynamic panels: a NumPy loop over the grid, and gretl, plm and pydynpd."""

from collections.abc import Callable

import numpy as np

import peers


class NumpyGrid:
    """Dyab's system estimator on a balanced panel, vectorised over entities.

    Each equation keeps only its own instruments, and products go through BLAS.
    """

    def __init__(self, y: np.ndarray, x: np.ndarray) -> None:
        self.y, self.dy = y.T.copy(), np.diff(y).T.copy()
        self.lags = x.reshape(*y.shape, -1)[:, :, ::-1].transpose(1, 0, 2).reshape(y.size, -1)
        self.powers = np.arange(1.0, self.lags.shape[1] + 1) ** [[1], [2]]
        periods = y.shape[1]
        # Rows of vstack([y, x, dy, dx]) that instrument the differenced, then the level equations.
        chosen = [[*range(t - 1), *range(periods, periods + t)] for t in range(2, periods)]
        chosen += [[2 * periods + t, 3 * periods - 1 + t] for t in range(periods - 2)]
        self.chosen = np.concatenate(chosen)
        self.equations = np.repeat(np.arange(len(chosen)), [len(own) for own in chosen])
        h, rows = np.eye(len(chosen)), periods - 2
        h[:rows, :rows] = 2 * np.eye(rows) - np.eye(rows, k=1) - np.eye(rows, k=-1)
        self.h = h[np.ix_(self.equations, self.equations)]

    def solve(self, theta: np.ndarray) -> np.ndarray:
        """Both slopes, their nonrobust errors and the modified Sargan statistic."""
        logs = theta @ self.powers
        weights = np.exp(logs - logs.max())
        y, x = self.y, (self.lags @ (weights / weights.sum())).reshape(self.y.shape)
        dy, dx = self.dy, x[1:] - x[:-1]
        z = np.concatenate([y, x, dy, dx])[self.chosen]
        data = np.concatenate([dy[:-1], y[1:-1], dx[1:], x[2:], dy[1:], y[2:]])
        cross = (z @ data.T).reshape(len(z), 3, -1)[np.arange(len(z)), :, self.equations]
        s = self.h * (z @ z.T)
        for _ in range(2):
            normal = cross.T @ np.linalg.solve(s, cross)
            inverse = np.linalg.inv(normal[:2, :2])
            params = inverse @ normal[:2, 2]
            residuals = np.append(-params, 1) @ data.reshape(3, -1)
            scores = z * residuals.reshape(-1, z.shape[1])[self.equations]
            s = scores @ scores.T
        total = scores.sum(axis=1)
        return np.array([*params, *np.sqrt(inverse.diagonal()), total @ np.linalg.solve(s, total)])


# Each peer fits y on its lag and a predetermined x by two steps with Windmeijer's errors, and
# returns the seconds a fit, both slopes and their errors.


def _long(y: np.ndarray, x: np.ndarray) -> peers.Columns:
    entity, period = np.indices(y.shape).reshape(2, -1) + 1
    return {"id": entity, "t": period, "y": y.ravel(), "x": x.ravel()}


def gretl(y: np.ndarray, x: np.ndarray, system: bool, repeats: int) -> list[float]:
    levels = " GMMlevel(y,1,1) GMMlevel(x,0,0) --system" * system
    command = f"dpanel 1 ; y x ; GMM(y,2,99) GMM(x,1,99){levels} --two-step --quiet"
    script = f"""setobs id t --panel-vars
set stopwatch
loop {repeats} --quiet
{command}
endloop
printf "RESULT %.17g", $stopwatch / {repeats}
printf "%26.17g", ($coeff | $stderr)'
"""
    return peers.run_gretl(_long(y, x), script)


def plm(y: np.ndarray, x: np.ndarray, system: bool, repeats: int) -> list[float]:
    script = f"""library(plm)
d <- pdata.frame(read.csv("FOLDER/data.csv"), c("id", "t"))
seconds <- system.time({{
  fit <- pgmm(y ~ lag(y, 1) + x | lag(y, 2:99) + lag(x, 1:99), d, effect = "individual",
              model = "twosteps", transformation = "{"ld" if system else "d"}")
  errors <- sqrt(diag(vcovHC(fit)))
}})[["elapsed"]]
cat("RESULT", format(c(seconds, coef(fit), errors), digits = 15), "\\n")
"""
    return peers.run(["Rscript"], script, data=_long(y, x))


def pydynpd(y: np.ndarray, x: np.ndarray, system: bool, repeats: int) -> list[float]:
    command = "y L1.y x | gmm(y, 2:.) gmm(x, 1:.)" + ("" if system else " | nolevel")
    script = f"""import time, pandas
from pydynpd import regression
d = pandas.read_csv("FOLDER/data.csv")
started = time.perf_counter()
table = regression.abond("{command}", d, ["id", "t"]).models[0].regression_table
print("RESULT", time.perf_counter() - started, *table.coefficient[:2], *table.std_err[:2])
"""
    return peers.run([peers.PYDYNPD_PYTHON], script, data=_long(y, x))


Peer = Callable[[np.ndarray, np.ndarray, bool, int], list[float]]


def installed() -> dict[str, Peer]:
    found = {
        gretl: peers.has_gretl(),
        plm: peers.has_r_package("plm"),
        pydynpd: peers.has_pydynpd(),
    }
    for peer, present in found.items():
        if not present:
            print(f"{peer.__name__} is not installed.")
    return {peer.__name__: peer for peer, present in found.items() if present}
