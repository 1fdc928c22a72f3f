"""gretl's midasreg, timed by gretl's own clock so that start-up and loading do not count."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import midas_fast as mf

AVAILABLE = shutil.which("gretlcli") is not None


def run(y: np.ndarray, x: np.ndarray, script: str) -> list[float]:
    """Run a script on quarterly `y` and the monthly MIDAS list `X`; return its RESULT line."""
    table = np.column_stack([y, mf.kernels.lag_matrix(x, 3, 3)])
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "data.csv"), table, "%.17g", ",", header="y,x3,x2,x1", comments="")
        opening = (
            f'set verbose off\nopen "{folder}/data.csv" --quiet\nsetobs 4 1700:1 --time-series\n'
            "list X = x3 x2 x1\nsetinfo X --midas\n"
        )
        Path(folder, "run.inp").write_text(opening + script)
        one_core = {"HOME": folder, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        output = subprocess.run(
            ["gretlcli", "-b", f"{folder}/run.inp"],
            capture_output=True,
            text=True,
            check=True,
            env=os.environ | one_core,
        ).stdout
    line = next(line for line in output.splitlines() if line.startswith("RESULT"))
    return [float(word) for word in line.split()[1:]]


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
