"""The bytes of a saved file: a header, JSON, plain arrays and a checksum."""

import hashlib
import json
import struct
from pathlib import Path
from typing import Any

from midas_fast._base import limits
from midas_fast._base.errors import DataError
from midas_fast._base.files import naming_failures, write_atomically

VERSION = 1
_MAGIC = b"MIDASFST"
# The magic, the version, and the lengths of the JSON and of the arrays. It never changes.
_HEADER = struct.Struct("<8sQQQ")
_CHECKSUM_SIZE = 32
ALIGNMENT = 8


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
        size, header = path.stat().st_size, stream.read(_HEADER.size)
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
