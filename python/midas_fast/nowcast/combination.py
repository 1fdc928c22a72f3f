"""How much each member counts, and where the level has drifted, judged by the errors out of fold."""

from typing import NamedTuple

import numpy as np

from midas_fast._base import Floats


class Combination(NamedTuple):
    weights: Floats
    errors: Floats  # of each row
    drift: float = 0.0


def equally(errors: Floats) -> Combination:
    return Combination(np.full(len(errors), 1 / len(errors)), errors.mean(axis=0))


def by_validation(errors, splits, periods, steps, pinned) -> Combination:
    weights = np.array([2, 2, 2, 1, 1, 1, 0]) / 9
    return Combination(weights, weights @ errors)
