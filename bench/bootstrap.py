"""Speed of the bootstrap and of the term test.

Run ``python bench/bootstrap.py``. gretl's fit is compared with ours before anything is timed.
"""

import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import gretl_peer
import midas_fast as mf
from timing import duration, print_speeds, race, size, speedup_row, timer

PERIODS, LAGS, DRAWS = 120, 12, 999


def all_intervals(results: mf.MIDASResults) -> None:
    boot = results.bootstrap(DRAWS, n_threads=1)
    boot.conf_int(), boot.lag_coefficients(), boot.forecast()


def rows() -> list[list[str]]:
    data = mf.simulate.kaur(PERIODS, LAGS, y_error_var=0.0, x_error_var=0.0)
    fits = {
        weights: mf.MIDAS(data.y, mf.HighFreq(data.x, LAGS, weights, m=3), ar=2, horizon=1).fit()
        for weights in ("beta1", "exp_almon")
    }
    timers = {}
    for weights, results in fits.items():
        timers[f"`bootstrap`, `{weights}`"] = timer(lambda fit=results: all_intervals(fit))
        timers[f"`term_test`, `{weights}`"] = timer(results.term_test, 10)
    if not gretl_peer.AVAILABLE:
        return [
            [work, duration(each), "gretl is not installed", ""]
            for work, each in race(timers).items()
        ]

    def gretl() -> tuple[float, float]:
        return gretl_peer.fit_exp_almon(data.y, data.x, LAGS, size(100, 1))

    np.testing.assert_allclose(gretl()[1], fits["exp_almon"].ssr, rtol=1e-7)
    times = race(timers | {"gretl": lambda: gretl()[0]})
    one = times.pop("gretl")
    cost = times["`bootstrap`, `beta1`"] / one
    print(f"The `beta1` bootstrap takes as long as {cost:.0f} of gretl's fits.")
    return [
        speedup_row(work, each, f"{DRAWS} fits in gretl", DRAWS * one)
        for work, each in times.items()
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", mf.EstimationWarning)
    with threadpool_limits(1):
        print_speeds(rows())
