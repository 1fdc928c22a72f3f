"""How many processors this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_MEMBERSHIP, _CONTROL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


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
