"""Thread counts, chunks and progress bars for long runs."""

import os
import time
from collections.abc import Iterator
from typing import Any

from midas_fast import _limits
from midas_fast.inputs.options import flag, integer

_QUIET_SECONDS = 2.0
# Short enough that Ctrl-C and the progress bar stay responsive.
_CHUNK_SECONDS = 0.2
_FIRST_CHUNK = 16


def default_threads() -> int:
    """The number of processors that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count(n_threads: int | None) -> int:
    if n_threads is None:
        return default_threads()
    return integer(n_threads, "n_threads", 1, _limits.THREADS)


def _bar(total: int, done: int, unit: str) -> Any:
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[type-arg]
        monitor_interval = 0  # A monitor thread would outlive the call and complicate a fork.

    return Bar(total=total, initial=done, unit=unit)


def chunks(
    total: int, unit: str, threads: int, progress: bool | None, largest: int = 1 << 16
) -> Iterator[slice]:
    """Consecutive slices, each sized by how long the caller took over the one before.

    By default a progress bar appears only on a long run.
    """
    bar = _bar(total, 0, unit) if progress is not None and flag(progress, "progress") else None
    begin, size, opened = 0, float(_FIRST_CHUNK * threads), time.perf_counter()
    try:
        while begin < total:
            end = min(begin + max(threads, int(min(size, largest))), total)
            started = time.perf_counter()
            yield slice(begin, end)
            now = time.perf_counter()
            if bar is not None:
                bar.update(end - begin)
            elif progress is None and now - opened > _QUIET_SECONDS:
                bar = _bar(total, end, unit)
            begin, size = end, (end - begin) * _CHUNK_SECONDS / (now - started + 1e-9)
    finally:
        if bar is not None:
            bar.close()
