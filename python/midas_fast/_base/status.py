"""Outcomes of a fit. Their numbers come from the core."""

from enum import IntEnum, IntFlag
from typing import Any

import numpy as np

from midas_fast._base.native import core


class Status(IntEnum):
    """Whether one fit among many succeeded, and if not, why."""

    FITTED = core.Status.fitted.value
    MISSING = core.Status.missing.value
    BAD_VALUES = core.Status.bad_values.value
    TOO_FEW_ROWS = core.Status.too_few_rows.value
    COLLINEAR = core.Status.collinear.value
    ERRORS_TOO_LARGE = core.Status.errors_too_large.value


class Doubt(IntFlag):
    """Reasons to doubt an estimate that was nevertheless produced."""

    ON_BOUND = core.Doubt.on_bound.value
    SHAPE_UNIDENTIFIED = core.Doubt.shape_unidentified.value
    WEAK_SLOPE = core.Doubt.weak_slope.value
    NOT_CONVERGED = core.Doubt.not_converged.value
    NEGATIVE_VARIANCE = core.Doubt.negative_variance.value
    POLES = core.Doubt.poles.value
    WEAK_SIGNAL = core.Doubt.weak_signal.value
    INDEFINITE = core.Doubt.indefinite.value
    MANY_INSTRUMENTS = core.Doubt.many_instruments.value
    REJECTED = core.Doubt.rejected.value
    TRENDING = core.Doubt.trending.value
    EXTREME_VALUES = core.Doubt.extreme_values.value
    SHORT_SAMPLE = core.Doubt.short_sample.value
    PERSISTENT = core.Doubt.persistent.value


def any_doubts(flags: Any) -> Doubt:
    """The reasons that hold for at least one of several fits."""
    return Doubt(int(np.bitwise_or.reduce(np.asarray(flags, np.int64))))
