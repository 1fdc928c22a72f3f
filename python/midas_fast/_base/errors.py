"""Exceptions and warnings."""

import warnings
from collections.abc import Iterable


class DataError(ValueError):
    """The input is malformed. The message gives the cause and the remedy."""


class IdentificationError(ValueError):
    """The input is well formed, but cannot determine the estimate."""


class EstimationWarning(UserWarning):
    """An estimate was produced, and there is reason to doubt it."""


class GapError(DataError):
    """A series lacks an observation that the sample needs."""

    def __init__(self, message: str, series: str = "") -> None:
        super().__init__(message)
        self.series = series


def warn(messages: Iterable[str], depth: int = 0) -> None:
    """Issue each message against the line that called the caller, or `depth` calls further up."""
    for message in messages:
        warnings.warn(message, EstimationWarning, stacklevel=3 + depth)
