"""Other tools, each run in its own process on one core and timed by its own clock.

A script reads ``data.csv`` and prints a line of numbers that begins with RESULT.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

Columns = Mapping[str, np.ndarray]
# pydynpd needs NumPy 1, and so usually an environment of its own.
PYDYNPD_PYTHON = os.environ.get("PYDYNPD_PYTHON", sys.executable)
# So may mlforecast and statsforecast, which need an older pandas.
NIXTLA_PYTHON = os.environ.get("NIXTLA_PYTHON", sys.executable)
# Where ``pip install --no-deps --target FOLDER`` has put release 0.2.0 of this package.
RELEASE_0_2 = os.environ.get("MIDAS_FAST_0_2")


def run(command: Sequence[str], script: str, **tables: Columns) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        for name, columns in tables.items():
            pd.DataFrame(columns).to_csv(Path(folder, f"{name}.csv"), index=False)
        path = Path(folder, "script")
        path.write_text(script.replace("FOLDER", folder))
        one_core = {"HOME": folder, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run(
            [*command, path], capture_output=True, text=True, env=os.environ | one_core
        )
    lines = [line for line in done.stdout.splitlines() if line.startswith("RESULT")]
    if not lines:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return [float(word) for word in lines[0].split()[1:]]


def run_gretl(data: Columns, script: str) -> list[float]:
    opening = 'set verbose off\nopen "FOLDER/data.csv" --quiet\n'
    return run(["gretlcli", "-b"], opening + script, data=data)


def _succeeds(*command: str) -> bool:
    return (
        bool(shutil.which(command[0]))
        and not subprocess.run(command, capture_output=True).returncode
    )


def has_gretl() -> bool:
    return shutil.which("gretlcli") is not None


@cache
def has_r_package(name: str) -> bool:
    return _succeeds("Rscript", "-e", f"library({name})")


@cache
def has_pydynpd() -> bool:
    check = "import numpy, pydynpd; assert numpy.__version__ < '2'"
    return _succeeds(PYDYNPD_PYTHON, "-c", check)


@cache
def has_nixtla() -> bool:
    return _succeeds(NIXTLA_PYTHON, "-c", "import mlforecast, statsforecast")
