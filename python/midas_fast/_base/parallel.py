"""Processors, thread counts, chunks, executors and progress bars for long work."""

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

from midas_fast._base import limits
from midas_fast._base.checks import flag, integer
from midas_fast._base.errors import DataError

_MEMBERSHIP, _CONTROL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
T = TypeVar("T")

_QUIET_SECONDS = 2.0
# Short enough that the progress bar stays lively; long enough to be worth sending to a worker.
_CHUNK_SECONDS = 0.2
_SENT_CHUNK_SECONDS = 0.5
_RECOUNT_SECONDS = 0.2
_FIRST_CHUNK = 16
_on_a_worker = ContextVar("on_a_worker", default=False)


def default_threads() -> int:
    """Those that it may run on, or fewer if a container's CPU quota allows fewer."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([allowed or 1, *cpu_quotas(_MEMBERSHIP, _CONTROL_GROUPS)])


@cache
def cpu_quotas(membership: Path, root: Path) -> tuple[int, ...]:
    """The quota of each Linux control group that holds this process, in processors, rounded up."""
    found = []
    for files in _quota_files(membership, root):
        # A group may be hidden from a container, and one with no quota says "max" or -1.
        with suppress(OSError, ValueError):
            quota, period = map(int, b" ".join(file.read_bytes() for file in files).split())
            if quota > 0 and period > 0:
                found.append(math.ceil(quota / period))
    return tuple(found)


def _quota_files(membership: Path, root: Path) -> Iterator[list[Path]]:
    try:
        lines = os.fsdecode(membership.read_bytes()).splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, name = line.partition(":")[2].partition(":")
        own = PurePosixPath(name.lstrip("/"))
        for group in own, *own.parents:
            if not controllers:  # Version 2 has one hierarchy.
                yield [root / group / "cpu.max"]
            elif "cpu" in controllers.split(","):
                yield [root / "cpu" / group / f"cpu.cfs_{part}_us" for part in ("quota", "period")]


def thread_count(n_threads: int | None, executor: Executor | None = None) -> int:
    """An executor already has a worker for each processor, so there the default is one."""
    if n_threads is not None:
        return integer(n_threads, "n_threads", 1, limits.THREADS)
    return 1 if executor is not None or _on_a_worker.get() else default_threads()


class _Progress:
    """By default a bar appears only on a long run, and never on a worker."""

    def __init__(self, total: int, unit: str, wanted: bool | None) -> None:
        self._total, self._unit, self._done, self._opened = total, unit, 0, time.perf_counter()
        self._if_long = wanted is None and not _on_a_worker.get()
        self._bar = self._open() if wanted is not None and flag(wanted, "progress") else None

    def _open(self) -> Any:
        if sys.stderr is None:  # As under pythonw.
            return None
        from tqdm import tqdm

        class Bar(tqdm):  # type: ignore[type-arg]
            monitor_interval = 0  # A monitor thread would outlive the call and complicate a fork.

        # tqdm's own lock comes from multiprocessing, and making it fixes the start method.
        Bar.set_lock(threading.RLock())
        return Bar(total=self._total, initial=self._done, unit=self._unit)

    def advance(self, part: slice) -> None:
        self._done += part.stop - part.start
        if self._bar is not None:
            self._bar.update(part.stop - part.start)
        elif self._if_long and time.perf_counter() - self._opened > _QUIET_SECONDS:
            self._bar = self._open()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def chunks(
    total: int,
    unit: str,
    threads: int,
    progress: bool | None,
    largest: int = 1 << 16,
    first: int = _FIRST_CHUNK,
) -> Iterator[slice]:
    """Consecutive slices, each sized by how long the caller took over the one before."""
    shown, begin, size = _Progress(total, unit, progress), 0, float(first * threads)
    try:
        while begin < total:
            end = min(begin + max(threads, int(min(size, largest))), total)
            started = time.perf_counter()
            yield slice(begin, end)
            seconds = time.perf_counter() - started + 1e-9
            shown.advance(slice(begin, end))
            begin, size = end, (end - begin) * _CHUNK_SECONDS / seconds
    finally:
        shown.close()


def _on_worker(work: Callable[[Any], T], piece: Any) -> tuple[T, float]:
    token, started = _on_a_worker.set(True), time.perf_counter()
    try:
        return work(piece), time.perf_counter() - started
    finally:
        _on_a_worker.reset(token)


def _worker_count(executor: Any) -> int:
    """The Executor interface does not tell, so this asks the kinds that are known."""
    if hasattr(client := getattr(executor, "_client", None), "nthreads"):
        return max(sum(client.nthreads().values()), 1)  # type: ignore[union-attr]
    return getattr(executor, "_max_workers", None) or max(default_threads(), 8)


def map_chunks(
    work: Callable[[Any], T],
    piece: Callable[[slice], Any],
    total: int,
    unit: str,
    threads: int,
    executor: Executor | None,
    progress: bool | None,
    largest: int = 1 << 16,
    first: int = _FIRST_CHUNK,
) -> Iterator[tuple[slice, T]]:
    """Each chunk with ``work(piece(chunk))``, in any order. An executor is sent both, pickled.

    At most two chunks a worker are in flight, so memory does not grow with the total.
    """
    if executor is None:
        for part in chunks(total, unit, threads, progress, largest, first):
            yield part, work(piece(part))
        return
    if not isinstance(executor, Executor):
        raise DataError(
            f"executor is a {type(executor).__name__}. Pass a concurrent.futures.Executor; for "
            "Dask, client.get_executor()."
        )
    window, recount_at, shown = 0, time.monotonic(), _Progress(total, unit, progress)
    pending: dict[Future[tuple[T, float]], slice] = {}
    begin, size = 0, float(first)
    try:
        while begin < total or pending:
            if begin < total and time.monotonic() >= recount_at:
                # A cluster's workers can join and leave during a run.
                window = 2 * _worker_count(executor)
                recount_at = time.monotonic() + _RECOUNT_SECONDS
            while begin < total and len(pending) < window:
                end = begin + max(1, int(min(size, largest, total / window, total - begin)))
                span = slice(begin, end)
                pending[executor.submit(_on_worker, work, piece(span))] = span
                begin = end
            # Not every platform can interrupt a wait that has no timeout.
            wait(pending, 0.2, FIRST_COMPLETED)
            # `wait` does not report the futures that an executor cancels as it shuts down.
            for future in [each for each in pending if each.done()]:
                part, (result, seconds) = pending.pop(future), future.result()
                size = (part.stop - part.start) * _SENT_CHUNK_SECONDS / (seconds + 1e-9)
                shown.advance(part)
                yield part, result
    finally:
        for future in pending:
            future.cancel()
        shown.close()
