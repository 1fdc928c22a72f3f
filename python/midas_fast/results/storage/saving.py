"""`save` and `load`, and the bytes of a file: a header, JSON, plain arrays and a checksum."""

import hashlib
import json
import os
import struct
from pathlib import Path
from typing import Any

from midas_fast._base import limits
from midas_fast._base.config import __version__
from midas_fast._base.errors import DataError
from midas_fast._base.files import as_path, naming_failures, write_atomically
from midas_fast.results.storage import format_1
from midas_fast.results.storage.document import ALIGNMENT, Reader, Writer

VERSION = 1
_MAGIC = b"MIDASFST"
# The magic, the version, and the lengths of the JSON and of the arrays. It never changes.
_HEADER = struct.Struct("<8sQQQ")
_CHECKSUM_SIZE = 32


def _check_sizes(name: str, text: int, total: int, remedy: str) -> None:
    limits.check_size(total, limits.SAVED_FILE, f"The size of {name}", remedy)
    limits.check_size(text, limits.SAVED_JSON, f"The size of the JSON in {name}", remedy)


def write_file(path: Path, document: dict[str, Any], arrays: list[bytes | memoryview]) -> None:
    text = json.dumps(document, allow_nan=False, separators=(",", ":")).encode()
    text += b" " * (-len(text) % ALIGNMENT)
    parts = [_HEADER.pack(_MAGIC, VERSION, len(text), sum(map(len, arrays))), text, *arrays]
    _check_sizes(
        path.name, len(text), sum(map(len, parts)) + _CHECKSUM_SIZE, "Save fewer series at a time."
    )
    checksum = hashlib.sha256()
    for part in parts:
        checksum.update(part)
    write_atomically(path, [*parts, checksum.digest()])


def damaged(path: Path, sign: str) -> DataError:
    return DataError(
        f"{path.name} is damaged: {sign}. Restore it from a copy, or fit and save again."
    )


def read_file(path: Path) -> tuple[bytes, memoryview]:
    """The JSON and the arrays. Nothing is allocated on the header's word alone."""
    with naming_failures(path, "read"), open(path, "rb") as stream:
        # Of the file that is open, as a save may just have put another in its place.
        size, header = os.fstat(stream.fileno()).st_size, stream.read(_HEADER.size)
        if not header or not header.startswith(_MAGIC[: len(header)]):
            what = "empty" if not header else "not a result that midas_fast saved"
            raise DataError(
                f"{path.name} is {what}. load opens what save() wrote; for data, use mf.read_data."
            )
        if len(header) < _HEADER.size:
            raise damaged(path, "it is cut off")
        _, version, text, arrays = _HEADER.unpack(header)
        if version > VERSION:
            raise DataError(
                f"{path.name} has format version {version:,}, which is newer than the {VERSION} "
                "that this release reads. Upgrade midas_fast."
            )
        _check_sizes(path.name, 0, size, "It is not a file that save() wrote.")
        if size != (expected := _HEADER.size + text + arrays + _CHECKSUM_SIZE):
            raise damaged(
                path,
                f"it {'is cut off, with' if size < expected else 'has'} {size:,} bytes where its "
                f"header says {expected:,}",
            )
        _check_sizes(path.name, text, size, "It is not a file that save() wrote.")
        description, rest = stream.read(text), memoryview(stream.read(arrays + _CHECKSUM_SIZE))
    checksum = hashlib.sha256(header + description)
    checksum.update(rest[:-_CHECKSUM_SIZE])
    if checksum.digest() != rest[-_CHECKSUM_SIZE:] or not version:
        raise damaged(path, "its content does not match its checksum")
    return description, rest[:-_CHECKSUM_SIZE]


def save_result(self: Any, path: "str | os.PathLike[str]") -> None:
    """Write this result to the file `path`, for `mf.load` in this or any later release.

    The file holds JSON and plain arrays, and no code. It replaces any old one in a single
    step, so a failure leaves that whole. It includes the model's data, except for a batch.
    """
    target, writer = as_path(path), Writer()
    result = writer.encode(self)
    write_file(
        target,
        {"release": __version__, "result": result, "objects": writer.objects},
        writer.arrays,
    )


def load(path: "str | os.PathLike[str]") -> Any:
    """Open a result that ``save()`` wrote. It runs no code from the file.

    Parameters
    ----------
    path
        The file, of at most 2 GB. One that is cut off or altered in any byte is refused.

    Returns
    -------
    results
        Of the class that was saved, with the same estimates, summary and forecasts.
    """
    source = as_path(path)
    text, arrays = read_file(source)
    release = None
    try:
        document = json.loads(text)
        release = document["release"]
        result = Reader(document["objects"], arrays).decode(document["result"])
    except MemoryError:
        raise
    except Exception as error:  # The checksum holds, so another program or release wrote this.
        if isinstance(release, str) and release != __version__:
            raise DataError(
                f"{source.name} was saved by midas_fast {release:.20}, and has parts that "
                f"{__version__} does not know ({error!r:.80}). Upgrade midas_fast."
            ) from error
        raise damaged(source, f"it does not follow the format ({error!r:.80})") from error
    record = format_1.record_for(result)
    if record is None or record.name not in format_1.RESULTS:
        raise damaged(source, "it holds no result")
    return result
