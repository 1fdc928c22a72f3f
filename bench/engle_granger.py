"""How often the Engle-Granger test finds cointegration among independent random walks.

Run ``python bench/engle_granger.py``.
"""

import warnings

import numpy as np

import midas_fast as mf
from timing import print_table, size

REPLICATIONS = size(2000, 2)
LAGS = 24
FAMILIES = ("flat", "beta1", "exp_almon", "unrestricted")


def rejection_rate(periods: int, count: int, weights: str) -> float:
    rng, rejections = np.random.default_rng(0), 0
    for _ in range(REPLICATIONS):
        y = rng.normal(size=periods + LAGS // 3 - 1).cumsum()
        walks = rng.normal(size=(count, 3 * len(y))).cumsum(axis=1)
        results = mf.MIDAS(y, [mf.HighFreq(x, LAGS, weights, m=3) for x in walks]).fit()
        rejections += results.engle_granger_test(lags=1).pvalue < 0.05
    return rejections / REPLICATIONS


if __name__ == "__main__":
    warnings.simplefilter("ignore", mf.EstimationWarning)
    print_table(
        ["Rows", "Terms", *FAMILIES],
        [
            [str(periods), str(count)]
            + [f"{100 * rejection_rate(periods, count, family):.1f}" for family in FAMILIES]
            for periods in (54, 200)
            for count in (1, 2)
        ],
    )
