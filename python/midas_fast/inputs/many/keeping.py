"""Wide tables held so that they can be read again later, without any risk of a crash."""

import mmap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from midas_fast.inputs.many.stacks import WideStack

_MOST_COPIED_BYTES = 8 << 20


class Kept(NamedTuple):
    stacks: list[WideStack]
    are_private: bool  # Otherwise their owner may change them.
    files: list[tuple[mmap.mmap, int]]  # mapped anew, each with the length that it needs


def keep(stacks: Sequence[WideStack], *, copying: bool) -> Kept | None:
    """Copies if they are small. None if any lies in memory that could be taken away.

    NumPy keeps its own arrays alive. A mapping can be closed under them, so a file gets another.
    With `copying`, all but mapped files are copied.
    """
    is_small = sum(stack.table.nbytes for stack in stacks) <= _MOST_COPIED_BYTES
    held, files, are_private = [], [], True
    for stack in stacks:
        owner = table = stack.table
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        if not is_small and (mapped := _mapped_anew(table, owner)):
            table, are_private = mapped[0], False
            files.append(mapped[1])
        elif is_small or copying:
            table = table.copy()
        elif owner.base is None:
            table, are_private = table.view(), False
        else:
            return None
        held.append(replace(stack, table=table))
    return Kept(held, are_private, files)


def _mapped_anew(
    table: np.ndarray[Any, Any], owner: np.ndarray[Any, Any]
) -> tuple[np.ndarray[Any, Any], tuple[mmap.mmap, int]] | None:
    if not isinstance(owner, np.memmap) or owner.base is None or owner.mode == "c":
        return None
    try:
        with open(owner.filename or "", "rb") as stream:
            mapping = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        start = owner.offset + table.ctypes.data - owner.ctypes.data
        view = np.ndarray(table.shape, table.dtype, mapping, start, table.strides)
    except (OSError, TypeError, ValueError):
        return None
    return view, (mapping, owner.offset + owner.nbytes)
