"""Rivals for dynamic panels: a NumPy loop over the grid, and gretl, plm and pydynpd."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve

import peers


class NumpyGrid:
    """Dyab's system estimator on a balanced panel, vectorised over entities.

    Whatever does not depend on theta is built once, and products go through BLAS.
    """

    def __init__(self, y: np.ndarray, x: np.ndarray) -> None:
        entities, periods = y.shape
        self.lags, self.rows = x.reshape(entities * periods, -1)[:, ::-1].copy(), periods - 2
        self.powers = np.arange(1.0, self.lags.shape[1] + 1) ** [[1], [2]]
        self.z = np.zeros((entities, 2 * self.rows, self.rows * (periods + 2)))
        self.data = np.zeros((entities, 2 * self.rows, 3))
        self._place(y, 2, 0)
        self.data[:, :, 0] = np.hstack([np.diff(y)[:, :-1], y[:, 1:-1]])
        self.data[:, :, 2] = np.hstack([np.diff(y)[:, 1:], y[:, 2:]])
        self.first_of_x = self.rows * (self.rows + 3) // 2
        self.h = np.eye(2 * self.rows)
        self.h[: self.rows, : self.rows] = (
            2 * np.eye(self.rows) - np.eye(self.rows, k=1) - np.eye(self.rows, k=-1)
        )

    def _place(self, values: np.ndarray, min_lag: int, column: int) -> None:
        for row in range(self.rows):
            count = row + 3 - min_lag
            self.z[:, row, column : column + count] = values[:, :count]
            self.z[:, self.rows + row, column + count] = values[:, row + 1] - values[:, row]
            column += count + 1

    def solve(self, theta: np.ndarray) -> np.ndarray:
        """Both slopes, their nonrobust errors and the modified Sargan statistic."""
        logs = theta @ self.powers
        weights = np.exp(logs - logs.max())
        x = (self.lags @ (weights / weights.sum())).reshape(len(self.z), -1)
        self._place(x, 1, self.first_of_x)
        self.data[:, :, 1] = np.hstack([np.diff(x)[:, 1:], x[:, 2:]])
        flat = self.z.reshape(-1, self.z.shape[2])
        cross = flat.T @ self.data.reshape(-1, 3)
        s = flat.T @ (self.h @ self.z).reshape(flat.shape)
        for _ in range(2):
            normal = cross.T @ cho_solve(
                cho_factor(s, check_finite=False), cross, check_finite=False
            )
            inverse = np.linalg.inv(normal[:2, :2])
            params = inverse @ normal[:2, 2]
            residuals = self.data.reshape(-1, 3) @ np.append(-params, 1)
            scores = (residuals.reshape(len(x), 1, -1) @ self.z)[:, 0]
            s = scores.T @ scores
        total = scores.sum(axis=0)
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
    script = f"""import time, pandas
from pydynpd import regression
d = pandas.read_csv("FOLDER/data.csv")
started = time.perf_counter()
fit = regression.abond("y L1.y x | gmm(y, 2:.) gmm(x, 1:.){"" if system else " | nolevel"}", d,
["id", "t"]) table = fit.models[0].regression_table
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
