"""Seeds and tolerances for the tests that simulate.

Each check states what is true of the population, and allows for the simulation's own error alone:
a correct package fails it with a probability of at most FALSE_ALARM, at any seed.
``MIDAS_FAST_TEST_SEED=1 python -m pytest -m ""`` runs the simulations on other draws, and
``MIDAS_FAST_TEST_SHORT=1`` on a twentieth of them, for builds that are slow.
"""

import os

import numpy as np
import pytest
from scipy import stats

SEED = int(os.environ.get("MIDAS_FAST_TEST_SEED", "0"))
IS_SHORT = os.environ.get("MIDAS_FAST_TEST_SHORT") == "1"
FALSE_ALARM = 1e-3


def seeds(count):
    count = min(count, max(count // 20, 40)) if IS_SHORT else count
    return range(SEED * 10**6, SEED * 10**6 + count)


def each_seed(values):
    """Run a test on each `seed`. One in five is enough for the quick tests; the rest are slow."""
    values = [seed for seed in values if not (IS_SHORT and seed % 5)]
    cases = [pytest.param(seed, marks=[pytest.mark.slow] * bool(seed % 5)) for seed in values]
    return pytest.mark.parametrize("seed", cases)


def _tail(cells):
    """The chance that each side of each cell may take."""
    return FALSE_ALARM / (2 * cells)


def margin(cells=1):
    """The number of standard errors that a check of so many normal estimates allows."""
    return stats.norm.isf(_tail(cells))


def assert_rate(outcomes, lowest, highest=None):
    """Each column of (replications, ...) outcomes is true with a probability in that range."""
    outcomes = np.asarray(outcomes, bool)
    count, hits = len(outcomes), outcomes.sum(axis=0)
    fewest = stats.binom.ppf(_tail(hits.size), count, lowest)
    most = stats.binom.isf(_tail(hits.size), count, lowest if highest is None else highest)
    assert ((fewest <= hits) & (hits <= most)).all(), (hits / count, fewest / count, most / count)


def assert_nominal(outcomes, level):
    """For a rate that holds only asymptotically: it is within a point of its nominal level."""
    assert_rate(outcomes, level - 0.01, level + 0.01)


def assert_mean(draws, expected, bias=0.0):
    """Each column of (replications, ...) draws has a mean within `bias` of `expected`."""
    draws = np.asarray(draws, float)
    means, errors = draws.mean(axis=0), draws.std(axis=0, ddof=1) / np.sqrt(len(draws))
    allowed = bias + stats.t.isf(_tail(means.size), len(draws) - 1) * errors
    assert (np.abs(means - expected) <= allowed).all(), (means, expected, allowed)


def assert_median(draws, expected, bias=0.0):
    """The same for the median, by the sign test, which needs no moments."""
    assert_rate(np.asarray(draws) < np.asarray(expected) - bias, 0.0, 0.5)
    assert_rate(np.asarray(draws) > np.asarray(expected) + bias, 0.0, 0.5)
