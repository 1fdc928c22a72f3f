"""This version's optima against another's, on seeded searches that are hard.

Install the other as for versions.py, and run ``python bench/optima.py FOLDER``. The regressors are
persistent and correlated, the effects run from none to strong, and the true weights are often in
no family. It fails if any sum of squares is larger than the other version's.
"""

import argparse
import multiprocessing
import sys
import warnings
from typing import Any

import numpy as np
from scipy.signal import lfilter

from timing import print_table, size

CASES = {1: 5000, 2: 1500, 3: 1000, 5: 200, 7: 100, 10: 40}  # by the number of terms
REAL_CASES, TOLERANCE = 1000, 1e-7


def true_weights(rng: np.random.Generator, lags: int) -> np.ndarray:
    centres, widths = rng.uniform(-1, lags, (2, 1)), rng.uniform(0.5, lags / 3, (2, 1))
    one, other = np.exp(-0.5 * ((np.arange(lags) - centres) / widths) ** 2)
    return one + rng.choice([0, 0, 1, -1]) * other


def simulated(rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    periods = rng.choice([50, 80, 120, 200] if count < 5 else [120, 200])
    lags = rng.choice([6, 12, 24, 40] if count < 3 else [6, 12], count)
    common, strength = rng.choice([0, 0, 0.5, 0.8, 0.95]), rng.choice([0, 0.15, 0.4, 1, 4])
    shared, *own = rng.normal(size=(count + 1, 3 * periods))
    shocks = np.sqrt(common) * shared + np.sqrt(1 - common) * np.array(own)
    x = lfilter([1], [1, -rng.choice([-0.5, 0, 0.5, 0.9, 0.98, 1])], shocks)
    y = rng.normal(size=periods)
    for series, own_lags in zip(x, lags, strict=True):
        effect = lfilter(true_weights(rng, own_lags), [1, 0], series)[2::3]
        y += strength * rng.uniform(-1, 1) * effect / effect.std()
    return y, x, lags


def real(rng: np.random.Generator, table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The quarterly sums of one US indicator, on up to four others."""
    target, *others = rng.permutation(table.T)[: rng.integers(2, 6)]
    return target.reshape(-1, 3).sum(axis=1), np.array(others), rng.choice([6, 12, 18], len(others))


def optima(folder: str | None, cases: dict[str, list[Any]]) -> dict[str, np.ndarray]:
    sys.path[:0] = [folder] if folder else []
    import midas_fast as mf

    def ssr(number: int, y: np.ndarray, x: np.ndarray, lags: np.ndarray) -> float:
        family = ["exp_almon", "beta", "exp_almon", "beta", "beta1"][number % 5]
        terms = [mf.HighFreq(own, int(k), family, m=3) for own, k in zip(x, lags, strict=True)]
        return mf.MIDAS(y, terms, ar=number % 2).fit().ssr

    warnings.simplefilter("ignore")
    return {name: np.array([ssr(i, *c) for i, c in enumerate(own)]) for name, own in cases.items()}


def indicators() -> np.ndarray:
    import midas_fast as mf

    return mf.datasets.us_indicators()["1985":"2019"].dropna(axis=1).to_numpy()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="where the other version is installed")
    parser.add_argument("--quick", action="store_true", help="try only a few cases")
    folder, rng, table = parser.parse_args().folder, np.random.default_rng(0), indicators()
    cases = {
        f"{count} term(s)": [simulated(rng, count) for _ in range(size(many, 1))]
        for count, many in CASES.items()
    }
    cases["US indicators"] = [real(rng, table) for _ in range(size(REAL_CASES, 2))]
    with multiprocessing.get_context("spawn").Pool(2, maxtasksperchild=1) as pool:
        ours, theirs = pool.starmap(optima, [(None, cases), (folder, cases)], chunksize=1)
    excess = {name: ours[name] / theirs[name] - 1 for name in cases}
    rows = [
        [name, *map(str, [len(own), (own < -TOLERANCE).sum(), (own > TOLERANCE).sum()])]
        for name, own in excess.items()
    ]
    print_table(["Searches", "Cases", "Better", "Worse"], rows)
    if (worst := max(own.max() for own in excess.values())) > TOLERANCE:
        raise SystemExit(f"A sum of squares is larger than the other version's, by {worst:.2g}.")
