"""Exceptions and warnings, and errors from the system put in the package's words."""

import os
import secrets
import shutil
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any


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


class RepeatedPeriodError(DataError):
    """Two dates of a series lie in one of its periods."""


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


def as_path(path: Any) -> Path:
    if not isinstance(path, (str, os.PathLike)) or "\0" in os.fsdecode(path):
        raise DataError(f"path must be the name of a file, not {path!r:.60}.")
    return Path(os.path.expanduser(os.fsdecode(path)))


@contextmanager
def naming_failures(path: Path, verb: str) -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except OSError as error:
        kind = MissingFileError if isinstance(error, FileNotFoundError) else FileError
        reason = error.strerror or error
        raise kind(f"Cannot {verb} {str(path)!r}: {reason}. Check the path.") from None


def write_atomically(path: Path, parts: Iterable[bytes | memoryview]) -> None:
    """Whenever this is stopped, the path holds either its old content or all of the new."""
    with replacing(path, parts):
        pass


@contextmanager
def replacing(path: Path, parts: Iterable[bytes | memoryview]) -> Iterator[None]:
    """The new content is written first, and takes the path only if the block succeeds."""
    target = Path(os.path.realpath(path))
    # File systems limit a name's bytes, and not its characters.
    stem = os.fsencode(target.name)[:100].decode(errors="ignore")
    draft = target.parent / f".{stem}.{secrets.token_hex(4)}.partial"
    with naming_failures(path, "write"):
        if target.exists() and not target.is_file():
            raise FileError(
                f"Cannot write {str(path)!r}, which is a folder or a device. Name a file."
            )
        if target.exists() and not os.access(target, os.W_OK):
            # Replacing a file asks only for the right to write in its folder.
            raise FileError(
                f"Cannot write {str(path)!r}, which is read-only. Make it writable, or name "
                "another file."
            )
    try:
        with naming_failures(path, "write"), open(draft, "xb") as stream:
            with suppress(OSError):
                shutil.copymode(target, draft)
            stream.writelines(parts)
            stream.flush()
            os.fsync(stream.fileno())
        yield
        with naming_failures(path, "write"):
            os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()
