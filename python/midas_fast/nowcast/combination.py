"""How much each member counts, and how the level has drifted, by the errors out of fold."""

from typing import NamedTuple

import numpy as np

from midas_fast._base import Floats, Ints
from midas_fast.design.series import SeriesDesign
from midas_fast.nowcast.members import Split
from midas_fast.nowcast.recipe import BRIDGE_MEMBERS

# Trend growth moves over a business cycle or more, and the indicators do not show all of that.
_HALF_LIFE_DAYS = 4 * 365.25
_SHARE_OF_DRIFT = 0.5  # The rest of the recent errors' mean is taken as noise.


class Combination(NamedTuple):
    weights: Floats
    errors: Floats  # of each row
    drift: float = 0.0


def equally(errors: Floats) -> Combination:
    return Combination(np.full(len(errors), 1 / len(errors)), errors.mean(axis=0))


def _weights(errors: Floats, in_shock: bool) -> Floats:
    """Inverse to the square of each member's mean squared error. The last one is the baseline.

    That gets a weight only if the others lose to it, and just enough to make up for the loss. In a
    broad shock the months must be weighed as they add up, which only the bridges do.
    """
    count = len(BRIDGE_MEMBERS) if in_shock else len(errors) - 1
    baseline, weights = errors[-1], np.zeros(len(errors))
    losses = np.sum(errors[:count] ** 2, axis=1)
    weights[:count] = np.divide(losses.min(), losses, out=np.ones(count), where=losses > 0) ** 2
    weights /= weights.sum()
    moves = baseline - weights @ errors
    gain, size = 2 * moves @ baseline, moves @ moves
    if gain < size:
        trust = max(gain, 0.0) / size
        weights *= trust
        weights[-1] = 1 - trust
    return weights


def _drifts(design: SeriesDesign, periods: Ints, errors: Floats) -> Floats:
    """A share of the exponentially weighted mean of the errors, up to each row."""
    halvings = design.target.calendar.spacing / _HALF_LIFE_DAYS
    discounts = 0.5 ** np.minimum((periods[-1] - periods) * halvings, 500)
    return _SHARE_OF_DRIFT * (1 - 0.5**halvings) * np.cumsum(discounts * errors) / discounts


def by_validation(
    design: SeriesDesign,
    periods: Ints,
    errors: Floats,
    splits: list[Split],
    pinned: dict[str, float] | None,
    in_shock: bool,
) -> Combination:
    """From (members, rows) errors. A fold gets its weights from the errors of the other rows."""
    weights = np.array([_weights(errors[:, split.known], in_shock) for split in splits])
    # Weights that the sample would have chosen anyway count as learnt from it.
    if pinned and not np.allclose(list(pinned.values()), weights[0], rtol=0, atol=1e-9):
        weights[:] = list(pinned.values())
    pairs = zip(splits, weights, strict=True)
    combined = np.concatenate([own @ errors[:, split.held] for split, own in pairs])
    drifts = np.append(0.0, _drifts(design, periods, combined))
    known = periods.searchsorted(periods - design.steps, "right")
    return Combination(weights[0], combined - drifts[known], float(drifts[-1]))
