"""A result as JSON and arrays: a list of objects, each of which refers only to earlier ones."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from midas_fast._base.errors import DataError
from midas_fast._base.status import Doubt
from midas_fast.results.storage import format_1, labels

ALIGNMENT = 8
_DTYPES = (
    "bool",
    "float64",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
)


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
            self.objects.append(
                {"type": kind, "fields": {n: self.encode(own) for n, own in fields.items()}}
            )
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
        content = (
            np.ascontiguousarray(array, dtype.newbyteorder("<")).reshape(-1).view(np.uint8).data
        )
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
        return {"tuple": tuple, "dict": dict, "float": float, "doubts": Doubt}[tag](
            self.decode(content)
        )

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
        return (
            np.frombuffer(self._arrays, stored, math.prod(shape), offset)
            .reshape(shape)
            .astype(dtype, copy=False)
        )
