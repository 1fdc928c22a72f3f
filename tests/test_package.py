"""The installed package as a whole."""

import os
import re
import subprocess
import sys
from importlib import metadata, resources

import numpy as np

import midas_fast as mf
from simulation import assert_mean, seeds


def run(*arguments, **environment):
    command = [sys.executable, "-W", "error", *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_main_job_is_the_same_on_both_modules():
    chosen, baseline = (run("-m", "midas_fast", MIDAS_FAST_ISA=isa) for isa in ("", "baseline"))
    assert chosen.returncode == 0, chosen.stderr
    assert chosen.stdout == baseline.stdout
    assert re.match(r"Nowcast of gdp for 2022Q3\n=+\nForecast: +\d\.\d+", chosen.stdout)
    for phrase in ("53 monthly", "PAYEMS", "corrected", "assumed for illustration"):
        assert phrase in chosen.stdout


def test_instruction_set_can_be_forced():
    show = "import midas_fast; midas_fast.show_config()"
    assert "instruction set  baseline" in run("-c", show, MIDAS_FAST_ISA="baseline").stdout
    assert "MIDAS_FAST_ISA is 'avx9'" in run("-c", show, MIDAS_FAST_ISA="avx9").stderr


def test_metadata():
    assert mf.__version__ == metadata.version("midas_fast")
    assert resources.files(mf).joinpath("py.typed").is_file()
    assert issubclass(mf.DataError, ValueError) and issubclass(mf.IdentificationError, ValueError)


def test_bundled_data(macro):
    assert macro.gdp["1947Q1"] == 2034.45
    for series in vars(macro).values():
        assert series.notna().all() and (np.diff(series.index.asi8) == 1).all()


def test_simulated_replications_do_not_depend_on_their_number():
    few, many = (mf.simulate.kaur(20, 6, replications=count, seed=3) for count in (2, 5))
    assert (few.y == many.y[:2]).all() and (mf.simulate.kaur(20, 6, seed=3).x == many.x[0]).all()
    assert (few.y != mf.simulate.kaur(20, 6, replications=2, seed=4).y).all()


def test_simulated_design():
    def measure(seed):
        data = mf.simulate.kaur(2000, 9, theta=5, y_error_var=0.5, x_error_var=1.5, seed=seed)
        term = mf.HighFreq(data.x_true, 9, m=3, theta=5)
        fit = mf.reference.midas(data.y_true, term, ar=2, horizon=1)
        variances = np.var(data.y - data.y_true), np.var(data.x - data.x_true)
        return [
            *variances,
            np.corrcoef(data.x_true[1:], data.x_true[:-1])[0, 1],
            *fit.params,
            fit.sigma2,
        ]

    # Each of these estimators has a bias of order 1 / T.
    assert_mean([measure(seed) for seed in seeds(40)], [0.5, 1.5, 0.8, 0, 0.3, 0.2, 1, 1], 4 / 2000)
