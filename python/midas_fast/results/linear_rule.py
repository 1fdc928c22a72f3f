"""A forecast that is linear in many lags, with an interval from validation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base.status import Doubt
from midas_fast._base.types import Floats, Ints
from midas_fast.design.doubtful_series import some_of
from midas_fast.design.series import SeriesDesign


class LinearRule(NamedTuple):
    """``level + (row - means) @ coefficients``, for a row of raw columns held within limits.

    Arrays have an entry for each raw column. The first is the target's, whose mean is the level.
    """

    coefficients: Floats
    means: Floats
    lower: Floats
    upper: Floats

    def deviations(self, rows: Floats, *, clipped: bool = True) -> Floats:
        """A missing value counts as the mean."""
        values = np.clip(rows, self.lower, self.upper) if clipped else rows
        return np.nan_to_num(values - self.means)

    def predict(self, rows: Floats) -> Floats:
        return self.means[0] + self.deviations(rows) @ self.coefficients


class LinearFit(NamedTuple):
    """What one estimation gives."""

    rule: LinearRule
    params: Floats  # as the design names them
    periods: Ints  # the rows that it used
    errors: Floats  # of each of those, when its fold was left out
    doubts: Doubt
    warnings: tuple[str, ...]
    details: Any  # the model's own

    @property
    def se(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))


# From a design, the (rows, raw columns) table of some periods, those periods, and threads.
Estimator = Callable[[SeriesDesign, Floats, Ints, int], LinearFit]


def by_regressor(design: SeriesDesign, values: Floats) -> Floats:
    """Sums over each regressor's raw columns, along the last axis."""
    return np.add.reduceat(values, [each.column for each in design.regressors], axis=-1)


def beats_the_mean(errors: Floats, of_the_mean: Floats) -> bool:
    """Whether out-of-fold errors are smaller by more than one standard error of the difference."""
    gains = of_the_mean**2 - errors**2
    return bool(gains.mean() > gains.std() / np.sqrt(len(gains)))


def clipping_warnings(
    design: SeriesDesign, fit: LinearFit, rows: Floats, periods: Ints
) -> list[str]:
    """Of forecasts whose parts the limits change by more than a standard error in all.

    A collapse and a rebound may cancel in the forecast, and are no less a sign of trouble.
    """
    rule = fit.rule
    moves = (rule.deviations(rows, clipped=False) - rule.deviations(rows)) * rule.coefficients
    sizes = by_regressor(design, np.abs(moves))
    worst = int(sizes.sum(axis=1).argmax())
    if not sizes[worst].sum() > fit.se:
        return []
    order = np.argsort(-sizes[worst])[: np.count_nonzero(sizes[worst])]
    return [
        f"For {design.target.calendar.label(periods[worst])}, the latest values of "
        f"{some_of([design.regressors[place].name for place in order])} are far outside their "
        "usual range, and were clipped, so the interval is not to be trusted. Taken as they are, "
        f"they would move the forecast by {moves[worst].sum():+.3g}. Check them for errors."
    ]
