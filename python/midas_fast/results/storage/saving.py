"""`save` and `load`. A file is a header, then JSON that lists objects, then their arrays."""

import hashlib
import json
import math
import os
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from midas_fast._base import DataError, Doubt, limits
from midas_fast._base.config import __version__
from midas_fast._base.errors import as_path, naming_failures, write_atomically
from midas_fast.results.storage import format_1, labels

ALIGNMENT = 8
_DTYPES = (
    "bool",
    "float64",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
)
VERSION = 1
_MAGIC = b"MIDASFST"
# The magic, the version, and the lengths of the JSON and of the arrays. It never changes.
_HEADER = struct.Struct("<8sQQQ")
_CHECKSUM_SIZE = 32
Parts = list[bytes | memoryview]


class Writer:
    """An object that is met twice is stored once, so that the loaded result shares it too."""

    def __init__(self) -> None:
        self.objects: list[dict[str, Any]] = []
        self.arrays: list[bytes | memoryview] = []
        self._size = 0
        self._seen: dict[int, tuple[int, Any]] = {}  # holding each object keeps its id its own

    def encode(self, value: Any) -> Any:
        if isinstance(value, Doubt):
            return {"doubts": int(value)}
        if isinstance(value, (np.number, np.bool_, np.str_)):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": repr(value)}
        if value is None or isinstance(value, (bool, int, float, str)):
            return value
        if isinstance(value, list):
            return [self.encode(each) for each in value]
        if type(value) is tuple:
            return {"tuple": [self.encode(each) for each in value]}
        if isinstance(value, Mapping):
            return {"dict": [[self.encode(key), self.encode(own)] for key, own in value.items()]}
        if id(value) not in self._seen:
            kind, fields = self._take_apart(value)
            encoded = {name: self.encode(own) for name, own in fields.items()}
            self.objects.append({"type": kind, "fields": encoded})
            self._seen[id(value)] = len(self.objects) - 1, value
        return {"ref": self._seen[id(value)][0]}

    def _take_apart(self, value: Any) -> tuple[str, dict[str, Any]]:
        if record := format_1.record_for(value):
            return record.name, record.write(value)
        if found := labels.take_apart(value):
            return found
        if hasattr(value, "__array__"):
            return self._array(np.asarray(value))
        if callable(value):
            raise DataError(
                "This fit holds a function of yours, and a saved file holds no code. Fit "
                "VarianceModel without scale=, or keep the tables of this fit instead."
            )
        raise DataError(
            f"This fit holds a label of type {type(value).__name__}, {value!r:.40}, which a file "
            "cannot store. Label the data with text, numbers or dates, and fit again."
        )

    def _array(self, array: np.ndarray[Any, Any]) -> tuple[str, dict[str, Any]]:
        if array.dtype.kind not in "fiub":
            return "list_array", {"values": array.tolist()}
        dtype = np.dtype(np.float64 if array.dtype.kind == "f" else array.dtype.name)
        little_endian = np.ascontiguousarray(array, dtype.newbyteorder("<"))
        content = little_endian.reshape(-1).view(np.uint8).data
        fields = {"dtype": dtype.name, "shape": list(array.shape), "offset": self._size}
        self.arrays += [content, bytes(-len(content) % ALIGNMENT)]
        self._size += len(content) + len(self.arrays[-1])
        return "array", fields


class Reader:
    """It raises whatever Python does on a document that breaks the format."""

    def __init__(self, objects: list[dict[str, Any]], arrays: memoryview) -> None:
        self._arrays, self._built = arrays, list[Any]()
        for each in objects:
            fields = {name: self.decode(own) for name, own in each["fields"].items()}
            self._built.append(self._put_together(each["type"], fields))

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.decode(each) for each in value]
        if not isinstance(value, dict):
            return value
        ((tag, content),) = value.items()
        if tag == "ref" and content >= 0:
            return self._built[content]
        build = {"tuple": tuple, "dict": dict, "float": float, "doubts": Doubt}[tag]
        return build(self.decode(content))

    def _put_together(self, kind: str, fields: dict[str, Any]) -> Any:
        if kind == "array":
            return self._array(**fields)
        if kind == "list_array":
            return np.array(fields["values"], object)
        if kind in labels.PUT_TOGETHER:
            return labels.PUT_TOGETHER[kind](**fields)
        return format_1.by_name()[kind].read(fields)

    def _array(self, dtype: str, shape: list[int], offset: int) -> np.ndarray[Any, Any]:
        """A read-only view of the file's bytes, so that no file takes more memory than its size."""
        if dtype not in _DTYPES or min(shape, default=0) < 0 or offset % ALIGNMENT:
            raise ValueError("a malformed array")
        stored = np.dtype(dtype).newbyteorder("<")
        flat = np.frombuffer(self._arrays, stored, math.prod(shape), offset)
        return flat.reshape(shape).astype(dtype, copy=False)


def _check_sizes(name: str, text: int, total: int, remedy: str) -> None:
    limits.check_size(total, limits.SAVED_FILE, f"The size of {name}", remedy)
    limits.check_size(text, limits.SAVED_JSON, f"The size of the JSON in {name}", remedy)


def pack(name: str, document: dict[str, Any], arrays: Parts) -> Parts:
    text = json.dumps(document, allow_nan=False, separators=(",", ":")).encode()
    text += b" " * (-len(text) % ALIGNMENT)
    parts = [_HEADER.pack(_MAGIC, VERSION, len(text), sum(map(len, arrays))), text, *arrays]
    array_bytes = sum(map(len, parts)) + _CHECKSUM_SIZE
    _check_sizes(name, len(text), array_bytes, "Save fewer series at a time.")
    checksum = hashlib.sha256()
    for part in parts:
        checksum.update(part)
    return [*parts, checksum.digest()]


def file_parts(result: Any, name: str) -> Parts:
    """The content of a file of this name that holds the result."""
    writer = Writer()
    encoded = writer.encode(result)
    document = {"release": __version__, "result": encoded, "objects": writer.objects}
    return pack(name, document, writer.arrays)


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
            has = "is cut off, with" if size < expected else "has"
            raise damaged(path, f"it {has} {size:,} bytes where its header says {expected:,}")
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
    target = as_path(path)
    write_atomically(target, file_parts(self, target.name))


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
