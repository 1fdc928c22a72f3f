"""gretl's midasreg, timed by gretl's own clock so that start-up and loading do not count."""

import numpy as np

import midas_fast as mf
import peers

AVAILABLE = peers.has_gretl()


def run(y: np.ndarray, x: np.ndarray, script: str) -> list[float]:
    """Run a script on quarterly `y` and the monthly MIDAS list `X`; return its RESULT line."""
    columns = dict(zip(("x3", "x2", "x1"), mf.kernels.lag_matrix(x, 3, 3).T, strict=True))
    opening = "setobs 4 1700:1 --time-series\nlist X = x3 x2 x1\nsetinfo X --midas\n"
    return peers.run_gretl({"y": y} | columns, opening + script)


def exp_almon_command(lags: int) -> str:
    """Two own lags, horizon 1, and gretl's default starting values."""
    # gretl's lag 1 is the last month of the quarter before the target.
    return f'midasreg y 0 y(-1) y(-2) ; mds(X, 1, {lags}, "nealmon", 2) --quiet'


def fit_exp_almon(y: np.ndarray, x: np.ndarray, lags: int, repeats: int) -> tuple[float, float]:
    """Seconds a fit, and the SSR."""
    command = exp_almon_command(lags)
    seconds, ssr = run(
        y,
        x,
        f"{command}\nset stopwatch\nloop {repeats} --quiet\n{command}\nendloop\n"
        'printf "RESULT %.17g %.17g\\n", $stopwatch, $ess\n',
    )
    return seconds / repeats, ssr
