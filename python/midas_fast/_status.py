"""Outcomes of a fit. The numbers mirror cpp/common/status.hpp."""

from enum import IntEnum, IntFlag


class Status(IntEnum):
    """Whether a series of a batch was fitted, and if not, why."""

    FITTED = 0
    MISSING = 1
    BAD_VALUES = 2
    TOO_FEW_ROWS = 3
    COLLINEAR = 4
    ERRORS_TOO_LARGE = 5


class Doubt(IntFlag):
    """Reasons to doubt an estimate that was nevertheless produced."""

    ON_BOUND = 1
    SHAPE_UNIDENTIFIED = 2
    WEAK_SLOPE = 4
    NOT_CONVERGED = 8
    NEGATIVE_VARIANCE = 16
    POLES = 32
    WEAK_SIGNAL = 64
    INDEFINITE = 128
