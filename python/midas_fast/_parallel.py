"""Thread counts and progress bars for long runs."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from midas_fast import _limits
from midas_fast.inputs.options import flag, integer

_QUIET_SECONDS = 2.0


def default_threads() -> int:
    """The number of processors that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count(n_threads: int | None) -> int:
    if n_threads is None:
        return default_threads()
    return integer(n_threads, "n_threads", 1, _limits.THREADS)


@contextmanager
def progress_bar(total: int, unit: str, progress: bool | None) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a bar. By default the bar appears only on a long run."""
    if progress is not None and not flag(progress, "progress"):
        yield lambda done: None
        return
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[type-arg]
        monitor_interval = 0  # A monitor thread would outlive the call and complicate a fork.

    with Bar(total=total, unit=unit, delay=0.0 if progress else _QUIET_SECONDS) as bar:
        yield bar.update
