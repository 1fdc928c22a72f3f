"""Timing on a shared machine, and the table that the benchmarks print."""

import ctypes
import gc
import platform
import statistics
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

Timer = Callable[[], float]
SPEED_HEADER = ["Work", "midas_fast", "Against", "Ratio"]
# With --quick a script checks its answers on small inputs. Its timings then mean nothing.
QUICK = "--quick" in sys.argv


def size(full: int, quick: int) -> int:
    return quick if QUICK else full


def timer(work: Callable[[], object], calls: int = 1, items: int = 1) -> Timer:
    """Wall-clock seconds an item, over `calls` calls that each handle `items`."""

    calls = size(calls, 1)

    def measure() -> float:
        started = time.perf_counter()
        for _ in range(calls):
            work()
        return (time.perf_counter() - started) / (calls * items)

    return measure


def race(timers: Mapping[str, Timer], rounds: int = 9) -> dict[str, float]:
    """Median times. Rivals take turns, so a slow spell of the machine falls on all alike."""
    times: dict[str, list[float]] = {name: [] for name in timers}
    for _ in range(size(rounds, 1)):
        for name, measure in timers.items():
            times[name].append(measure())
    return {name: statistics.median(values) for name, values in times.items()}


def megabytes(field: str, settle: bool = False) -> float:
    """A field of the process's status; `settle` first returns freed memory. Needs Linux."""
    if settle:
        gc.collect()
        ctypes.CDLL(None).malloc_trim(0)
    return int(Path("/proc/self/status").read_text().split(field)[1].split()[0]) * 1024 / 1e6


def peak_memory(work: Callable[[], object]) -> float:
    """Megabytes by which the work raises the peak of resident memory, C++ included."""
    before = megabytes("VmRSS:", settle=True)
    Path("/proc/self/clear_refs").write_text("5")
    work()
    return megabytes("VmHWM:") - before


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def speedup_row(work: str, ours: float, rival: str, theirs: float) -> list[str]:
    ratio = theirs / ours
    shown = f"{ratio:.0f}x" if ratio >= 20 else f"{ratio:.1f}x"
    return [work, duration(ours), f"{rival}, {duration(theirs)}", f"{shown} as fast"]


def cost_row(work: str, ours: float, base_name: str, base: float, decimals: int = 1) -> list[str]:
    return [
        work,
        duration(ours),
        f"{base_name}, {duration(base)}",
        f"{ours / base:.{decimals}f}x the time",
    ]


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")


def print_speeds(rows: Sequence[Sequence[str]]) -> None:
    print_table(SPEED_HEADER, rows)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()
