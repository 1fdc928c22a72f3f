"""Paths, and errors from the system put in the package's words."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from midas_fast._base.errors import DataError, FileError, MissingFileError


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
        raise kind(
            f"Cannot {verb} {str(path)!r}: {error.strerror or error}. Check the path."
        ) from None


def write_atomically(path: Path, parts: Iterable[bytes | memoryview]) -> None:
    """Whenever this is stopped, the path holds either its old content or all of the new."""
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
            with open(draft, "xb") as stream:
                with suppress(OSError):
                    shutil.copymode(target, draft)
                stream.writelines(parts)
                stream.flush()
                os.fsync(stream.fileno())
            os.replace(draft, target)
        finally:
            with suppress(OSError):
                draft.unlink()
