"""Exceptions and warnings."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class DataError(ValueError):
    """The input is malformed. The message gives the cause and the remedy."""


class IdentificationError(ValueError):
    """The input is well formed, but cannot determine the estimate."""


class ErrorsTooLargeError(IdentificationError):
    """The stated measurement errors exceed what the data can hold."""


class EstimationWarning(UserWarning):
    """An estimate was produced, and there is reason to doubt it."""


class GapError(DataError):
    """A series lacks an observation that the sample needs."""

    def __init__(self, message: str, series: str = "") -> None:
        super().__init__(message)
        self.series = series


class FileError(DataError, OSError):
    """A file cannot be read or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or its folder does not exist."""


# Unlike the filters of the warnings module, this belongs to one thread.
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Within it, this package's warnings go into a list and are not issued."""
    token = _collected.set(messages := list[str]())
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(messages: Iterable[str]) -> None:
    """Issue each message against the line that called into this package."""
    if (collected := _collected.get()) is not None:
        collected.extend(messages)
        return
    for message in messages:
        warnings.warn(message, EstimationWarning, stacklevel=_levels_inside())


def _levels_inside() -> int:
    """The frames from that of `warn` up to the first of another package, counting both."""
    frame, levels = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("midas_fast."):
        frame, levels = frame.f_back, levels + 1
    return levels
