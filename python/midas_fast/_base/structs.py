"""The core's structs that every fit passes, as tuples, which are quick to make and to read.

cpp/bindings/tuples.hpp reads their fields in this order. None stands for an empty array.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from midas_fast._base.types import Floats, Ints

if TYPE_CHECKING:
    from midas_fast._core_baseline import Kernel, Shape

NO_COVARIANCE, NONROBUST, SANDWICH = range(3)
# How stamps mark their periods; see cpp/dates/layout.hpp.
OBSERVATIONS, MONTHS, WEEKS, SPANS, ENTITY_ENDS, MONTH_PARTS = range(6)


class Reading(NamedTuple):
    """What the rules for calendars make of a spacing."""

    marks: int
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
