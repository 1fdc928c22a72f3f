"""Type aliases, the outcomes of a fit, and the structs that every fit passes to the core.

Those are tuples, which are quick to make and to read. cpp/bindings/tuples.hpp reads their fields
in this order, and None stands for an empty array. The outcomes' numbers come from the core.
"""

from collections.abc import Sequence
from enum import IntEnum, IntFlag
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from midas_fast._base.native import core

if TYPE_CHECKING:
    from midas_fast._core_baseline import Kernel, Shape

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Codes = NDArray[np.int32]  # places among distinct values
NO_COVARIANCE, NONROBUST, SANDWICH = range(3)


class Status(IntEnum):
    """Whether one fit among many succeeded, and if not, why."""

    FITTED = core.Status.fitted.value
    MISSING = core.Status.missing.value
    BAD_VALUES = core.Status.bad_values.value
    TOO_FEW_ROWS = core.Status.too_few_rows.value
    COLLINEAR = core.Status.collinear.value
    ERRORS_TOO_LARGE = core.Status.errors_too_large.value
    BAD_DATES = core.Status.bad_dates.value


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
    STALE = core.Doubt.stale.value


def any_doubts(flags: Any) -> Doubt:
    """The reasons that hold for at least one of several fits."""
    return Doubt(int(np.bitwise_or.reduce(np.asarray(flags, np.int64))))


class Marks(IntEnum):
    """How stamps mark their periods; see cpp/dates/layout.hpp."""

    OBSERVATIONS, MONTHS, WEEKS, SPANS, ENTITY_ENDS, MONTH_PARTS = range(6)


class Reading(NamedTuple):
    """What the rules for calendars make of a spacing."""

    marks: Marks
    months: int = 0
    month_shift: int = 0
    round_to: int = 1
    year_end: int = 12
    named_by_last_year: bool = False
    to_end: int = 1
    cycle: int = 1
    cycle_days: int = 0


class Block(NamedTuple):
    """Consecutive raw columns, and the restriction on their coefficients."""

    column: int
    lags: int
    own_lag: int = 0  # if the columns are the target's own lags, the first of them
    shape: "Shape | None" = None
    basis: Floats | None = None  # orthonormal
    to_params: Floats | None = None  # from the coefficients on that basis
    errors: Floats | None = None  # autocovariances of the measurement error


class Uncertainty(NamedTuple):
    """Estimated autocovariances are off by `pattern` times a number with this variance."""

    blocks: Sequence[int]
    pattern: Floats
    variance: float


class Model(NamedTuple):
    blocks: Sequence[Block]
    constant: bool
    target_errors: Floats | None = None
    uncertainties: Sequence[Uncertainty] | None = None
    doubts: int = 0  # about its data, whatever the estimates


class Design(NamedTuple):
    # Each (series, lags, newest) has ``series[newest[t] - k]`` in row t and column k.
    windows: Sequence[tuple[int, int, Ints]]
    model: Model
    band: Floats | None  # Row t is transformed to ``sum_j band[t, j] * row[t - j]``.


class Settings(NamedTuple):
    """See cpp/profile/model.hpp."""

    fuller: bool = False
    fuller_alpha: float = 4.0
    golden: bool = False
    strict: bool = True
    covariance: int = NO_COVARIANCE
    kernel: "Kernel | None" = None
    bandwidth: float = 0.0
    small_sample: bool = False
    automatic_bandwidth: bool = False
    overlap: int = 0
